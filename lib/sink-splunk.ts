// The sink for Splunk's HTTP Event Collector.

import { hostname } from "node:os";
import { timeOf } from "./audit-record.ts";
import { tryParse, valueAt } from "./base-json.ts";
import { bracketed, Outage, Refusal, type Sink } from "./sink.ts";
import { endpoint, outageOf, post, type Reply } from "./sink-http.ts";
import type { SinkItem } from "./sink-item.ts";

/** Success, and success with a warning that the queues are nearly full. */
const ACCEPTED: unknown[] = [0, 24, 25];
/** The codes of a 400 that are about an event. The others are about the set-up, and would reject every record. */
const BAD_EVENT: unknown[] = [6, 12, 13, 15];
const NO_ACKNOWLEDGEMENT = "the token must have indexer acknowledgement turned off";
const BAD_SETUP = new Map<unknown, string>([
  [7, "the token may not write to that index"],
  [10, NO_ACKNOWLEDGEMENT],
  [11, NO_ACKNOWLEDGEMENT],
  [21, "the token was not accepted"],
  [22, "the token was not accepted"],
]);

function check(reply: Reply): void {
  const body = tryParse(reply.text);
  const code = valueAt(body, ["code"]);
  const index = valueAt(body, ["invalid-event-number"]);
  const status = `HTTP ${reply.status}${typeof code === "number" ? bracketed(code) : ""}`;
  if (reply.status === 200 && ACCEPTED.includes(code)) return;
  if (reply.status === 413 || (reply.status === 400 && BAD_EVENT.includes(code))) {
    throw new Refusal(status, Number.isInteger(index) ? (index as number) : undefined);
  }
  if (reply.status !== 200 && reply.status !== 400) throw outageOf(reply);
  throw new Outage(
    `${status}: ${BAD_SETUP.get(code) ?? "not the answer of an HTTP Event Collector, so check its url"}`,
  );
}

/** Splunk's HTTP Event Collector. A batch stays under the 1 MB that Splunk Cloud takes. */
export function splunkSink(base: URL, token: string, index: string | undefined): Sink {
  const url = endpoint(base, "/services/collector/event", /\/services\/collector(\/event)?$/);
  const host = hostname();
  const event = ({ id, log, text, record }: SinkItem): string => {
    const time = timeOf(record);
    const about = { time: time && time / 1000, host, source: "jc", sourcetype: `jc:audit:${log}`, index };
    return `${JSON.stringify({ ...about, fields: { record_id: id } }).slice(0, -1)},"event":${text}}\n`;
  };
  return {
    limits: { records: 500, bytes: 700_000 },
    async send(items, signal) {
      check(await post(url, { authorization: `Splunk ${token}` }, items.map(event).join(""), signal));
    },
  };
}

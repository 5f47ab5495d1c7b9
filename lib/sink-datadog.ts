// The sink for Datadog's log intake.

import { hostname } from "node:os";
import { outcomeOf, timeOf } from "./audit-record.ts";
import { Refusal, type Sink } from "./sink.ts";
import { checkStatus, endpoint, post } from "./sink-http.ts";
import type { SinkItem } from "./sink-item.ts";

/** Datadog cuts a longer entry short and still answers 202. */
const LONGEST_ENTRY = 1_000_000;
/** Datadog drops an entry dated over 18 hours ago, so an older one is dated now. The record keeps its own time. */
const OLDEST_MS = 17 * 3_600_000;

/** Datadog's log intake. A signed record goes as text, since Datadog may reshape attributes. */
export function datadogSink(base: URL, token: string, now: () => Date): Sink {
  const url = endpoint(base, "/api/v2/logs", /\/api\/v2\/logs$/);
  const source = { ddsource: "jc", service: "jc", hostname: hostname() };
  const entry = ({ id, log, text, record }: SinkItem): string => {
    const [time = 0, present] = [timeOf(record), now().getTime()];
    const about = JSON.stringify({
      ...source,
      ddtags: `log:${log}`,
      timestamp: time > present - OLDEST_MS && time < present ? time : present,
      message: `jc ${String(record.tool).slice(0, 128)} ${log === "signed" ? "signed" : outcomeOf(record)}`,
    });
    const content = log === "signed" ? `"line":${JSON.stringify(text)}` : `"record":${text}`;
    return `${about.slice(0, -1)},"jc":{"v":1,"id":"${id}","log":"${log}",${content}}}`;
  };
  return {
    limits: { records: 1000, bytes: 1_500_000 },
    async send(items, signal) {
      const entries = items.map(entry);
      const long = entries.findIndex((text) => Buffer.byteLength(text) > LONGEST_ENTRY);
      if (long >= 0) throw new Refusal("over 1 MB, which Datadog would cut short", long);
      checkStatus(await post(url, { "dd-api-key": token }, `[${entries.join(",")}]`, signal));
    },
  };
}

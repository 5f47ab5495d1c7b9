import { EventCollector, reconcile } from "../../lib/audit-reconcile.ts";
import { Changes } from "../../lib/audit-reconcile-records.ts";

/** Sends `METHOD /path` to a sandbox with its API key, as a script would that goes around jc. */
export function sendDirectly(sandbox, line, body = undefined, headers = undefined) {
  const [method, path] = line.split(" ");
  return fetch(sandbox.url + path, {
    method,
    headers: { "content-type": "application/json", ...(headers ?? { "x-api-key": sandbox.apiKey }) },
    body: body === undefined ? undefined : JSON.stringify(body),
  });
}

/** A signed record as the verifier lists it. */
export function listed({ tool, target = "", timestamp, nonce, operator_pubkey, args_redacted }, index = 0) {
  const { _jc: provenance = {}, ...args } = args_redacted;
  const place = { file: "signed.log", line: index + 1, index, nonce, key: operator_pubkey };
  return { ...place, status: "verified", tool, target, time: timestamp, args, provenance };
}

/** Reconciles events with listed records in this process, over all time unless `period` says otherwise. */
export function reconciled(events, records, { plain = [], slice = undefined, ...period } = {}) {
  const whole = { since: 0, until: Number.POSITIVE_INFINITY, now: Date.now(), tolerance: 300_000, ...period };
  using taken = new EventCollector(whole);
  taken.add(events);
  using changes = new Changes();
  for (const record of records) changes.addSigned(record);
  for (const line of plain) if (changes.lacks(line)) changes.plain.add(line, Date.parse(line.timestamp));
  const slices = [...reconcile(taken, changes, whole, [], slice)];
  const all = (list) => slices.flatMap((each) => each[list]);
  const [matched, outside, unconfirmed] = ["matched", "outside", "unconfirmed"].map(all);
  const counted = { ...taken.counted, ignored: 0 };
  return { matched, outside, unconfirmed, unknown: all("unknown"), unclear: all("unclear"), counted };
}

// Makes changes through today's binary, and compares what it signs and sends with what a release did.

import { signingByFile } from "./signing.ts";
import { prepare } from "./tool-calls.ts";
import { startDirectory } from "./tools.ts";

/** A signing server over a sandbox. End it with `close()`. */
export async function startSigning() {
  const directory = await startDirectory({ config: signingByFile() });
  let seen = 0;
  const newRecords = () => {
    const records = directory.jc.signedRecords(seen);
    seen += records.length;
    return records.filter(({ tool }) => !tool.startsWith("audit_"));
  };
  return {
    close: directory.close,
    /** What one call signs and sends on a fresh org, `after` the calls that it needs. */
    async outcomeOf({ tool, args, after = [] }) {
      directory.reset();
      prepare(directory.org, tool);
      for (const call of after) await directory.execute(call.tool, call.args);
      newRecords();
      directory.requests.length = 0;
      await directory.execute(tool, args);
      const signed = newRecords().map(({ tool, args_redacted: { _jc } }) => {
        const set = _jc.set && { ..._jc.set, id: "SET_ID", undoes: _jc.set.undoes && "UNDONE_ID" };
        return { tool, plan: _jc.plan, result: _jc.result, set };
      });
      const sent = directory.writes().map(({ method, path, query, body }) => {
        // A Mac's PIN is drawn at random, unless the caller gave one.
        const drawn = !args.pin && /^\d{6}$/.test(body?.pin) && { ...body, pin: "SIX_DIGITS" };
        return { method, path: query.size > 0 ? `${path}?${query}` : path, body: drawn || body };
      });
      return JSON.parse(JSON.stringify({ signed, sent }));
    },
  };
}

/** Each place where two JSON values differ, as a line. */
export function differences(was, now, path = "") {
  if (Bun.deepEquals(was, now, true)) return [];
  const kindOf = (value) => (Array.isArray(value) ? "array" : value === null ? "null" : typeof value);
  const kind = kindOf(was);
  if (kind !== kindOf(now) || (kind !== "array" && kind !== "object")) {
    return [`${path} was ${JSON.stringify(was) ?? "absent"}, and is ${JSON.stringify(now) ?? "absent"}`];
  }
  const under = (key) => (kind === "array" ? `${path}[${key}]` : path ? `${path}.${key}` : key);
  return Object.keys({ ...was, ...now }).flatMap((key) => differences(was[key], now[key], under(key)));
}

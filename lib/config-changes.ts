// Says which safeguards differ between two versions of the config file, fit for a signed record.

import { isRow, type Row, rowsIn } from "./base-json.ts";
import { maskedSetting } from "./config-mask.ts";
import { isUnder, safeguardAt } from "./config-safeguards.ts";
import { parseBoolean } from "./config-section.ts";

/** Not safeguards, but they say which org a log is about, what is kept where, and whose word on an address counts. */
const ALSO_RECORDED = ["profiles.*.org_id", "audit.retention_days", "jobs", "mcp.trusted_proxies"];

function settingsIn(row: Row, prefix = ""): [name: string, value: unknown][] {
  return Object.entries(row).flatMap(([key, value]) => {
    // Such a key is never read, whatever its dotted name looks like.
    if (key.includes(".") && /^(\w+\.)?$/.test(prefix) && prefix !== "profiles.") return [];
    const isBranch = isRow(value) && Object.keys(value).length > 0;
    return isBranch ? settingsIn(value, `${prefix}${key}.`) : [[prefix + key, value]];
  });
}

/** The setting of each dotted name, where a switch is true or false however it is spelled, and even if it is absent. */
function reader(content: Row): { names: string[]; settingAt(name: string): unknown } {
  const settings = new Map(settingsIn(content));
  const settingAt = (name: string): unknown => {
    const value = settings.get(name);
    const sides = safeguardAt(name)?.sides;
    if (!sides) return value === "" ? null : (value ?? null);
    return value === undefined ? sides.usual : (parseBoolean(String(value)) ?? value);
  };
  return { names: [...settings.keys()], settingAt };
}

function differences(before: Row, after: Row): { name: string; sides: unknown[] }[] {
  const versions = [reader(before), reader(after)];
  return [...new Set(versions.flatMap(({ names }) => names))]
    .map((name) => ({ name, sides: versions.map(({ settingAt }) => settingAt(name)) }))
    .filter(({ sides: [old, next] }) => !Bun.deepEquals(old, next));
}

/** The dotted names of the safeguards that differ. */
export function changedSafeguards(before: Row, after: Row): string[] {
  return differences(before, after).flatMap(({ name }) => (safeguardAt(name) ? [name] : []));
}

/** A key's hash would let a weak key be guessed from the log, so callers' keys go by their IDs. */
function recorded(name: string, value: unknown): unknown {
  if (name === "mcp.auth.api_keys" && value !== null) return rowsIn(value).map(({ id }) => String(id));
  return maskedSetting(name.split("."), value);
}

/** Each side of what differs, by dotted name and with its secrets masked. Undefined if nothing worth a record does. */
export function settingsChange(before: Row, after: Row): { before: Row; after: Row } | undefined {
  const changes = differences(before, after).filter(
    ({ name }) => safeguardAt(name) || ALSO_RECORDED.some((other) => isUnder(name, other)),
  );
  const side = (index: number): Row =>
    Object.fromEntries(changes.map(({ name, sides }) => [name, recorded(name, sides[index])]));
  return changes.length > 0 ? { before: side(0), after: side(1) } : undefined;
}

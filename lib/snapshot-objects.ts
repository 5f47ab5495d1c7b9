// Makes of an object what a snapshot keeps of it: no secret, and nothing that changes from minute to minute.

import { isRow, type Row } from "./base-json.ts";
import { REDACTED, redactorFor } from "./base-redact.ts";
import type { Kind } from "./jumpcloud-kind.ts";
import { canonical } from "./record-format.ts";
import { type Digest, isDigest } from "./record-plan.ts";

/** Looking for secrets is slow, and most values of a field repeat from one object to the next. */
const MOST_REMEMBERED = 200;

/** What stands for a value that is not kept. It is the hash that a signed plan has of the same value. */
export function digestOf(value: unknown): Digest {
  if (isDigest(value)) return value;
  return { sha256: Bun.CryptoHasher.hash("sha256", typeof value === "string" ? value : canonical(value), "hex") };
}

function inOrderOfKeys(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(inOrderOfKeys);
  if (!isRow(value)) return value;
  const keys = Object.keys(value).sort();
  return Object.fromEntries(keys.map((key) => [key, inOrderOfKeys(value[key])]));
}

/** Gives the text that is kept of each object of a kind. The same object always gives the same text. */
export function keeperOf(kind: Kind, keepScripts: boolean): (row: Row) => string {
  const redactor = redactorFor({});
  const remembered = new Map<string, Map<unknown, string>>();
  const keptField = (field: string, value: unknown): string => {
    if (value === undefined || kind.volatile?.test(field)) return "";
    const masked = redactor.value(value, field);
    const isHashed = !keepScripts && kind.opaque?.test(field) && masked !== null && masked !== REDACTED;
    return `${JSON.stringify(field)}:${JSON.stringify(isHashed ? digestOf(masked) : inOrderOfKeys(masked))}`;
  };
  return (row) => {
    const texts: string[] = [];
    for (const field of Object.keys(row).sort()) {
      const value = row[field];
      const known = remembered.get(field) ?? remembered.getOrInsert(field, new Map());
      const key = typeof value === "object" || typeof value === "string" ? JSON.stringify(value) : value;
      let text = known.get(key);
      if (text === undefined) {
        if (known.size >= MOST_REMEMBERED) known.clear();
        text = keptField(field, value);
        known.set(key, text);
      }
      if (text) texts.push(text);
    }
    return `{${texts.join(",")}}`;
  };
}

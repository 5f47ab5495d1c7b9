// Takes from an object the settings that its kind declares, with no secret, and tells where two such differ.

import { asText, isRow, type Row, rowsIn } from "./base-json.ts";
import { REDACTED, redactorFor } from "./base-redact.ts";
import type { FieldChange } from "./directory-effect.ts";
import { replacingReferences } from "./directory-references.ts";
import { isSame } from "./directory-values.ts";
import type { Kind } from "./jumpcloud-kind.ts";
import type { FieldType } from "./jumpcloud-kind-settings.ts";
import { canonical } from "./record-format.ts";
import { isDigest } from "./record-plan.ts";

const MASKER = redactorFor({});
const ASTERISKS = /"\*{3,}"/;
const REFERENCE_MARK = "\0";

/** Whether a value holds a secret, or stands in for one. A script is searched as closely as any other text. */
export function holdsSecret(value: unknown): boolean {
  const masked = JSON.stringify(MASKER.value(value)) ?? "";
  return masked.includes(REDACTED) || ASTERISKS.test(masked) || isDigest(value);
}

/** What a field of this type holds when it is unset. A number is then left out. */
export function unset(type: FieldType): unknown {
  return typeof type === "string" ? { text: "", flag: false, number: undefined, object: {}, list: [] }[type] : "";
}

const UNSET_HASHES = ["", "[]", "{}"].map((text) => Bun.CryptoHasher.hash("sha256", text, "hex"));
const isHashOfUnset = (value: unknown): boolean => isDigest(value) && UNSET_HASHES.includes(value.sha256);

function withKeys(value: unknown, keys: readonly string[] | undefined): unknown {
  if (Array.isArray(value)) return value.map((item) => withKeys(item, keys));
  if (!keys || !isRow(value)) return value;
  return Object.fromEntries(keys.flatMap((key) => (value[key] === undefined ? [] : [[key, value[key]]])));
}

/** The entries of a field that is set piecemeal, by what tells them apart. */
function entriesIn(value: unknown, key: string): Map<string, unknown> {
  return new Map(isRow(value) ? Object.entries(value) : rowsIn(value).map((entry) => [asText(entry[key]), entry]));
}

/** Such a field with only some of its entries. */
function withEntries(value: unknown, key: string, keeps: (name: string, entry: unknown) => boolean): unknown {
  const kept = [...entriesIn(value, key)].filter(([name, entry]) => keeps(name, entry));
  return isRow(value) ? Object.fromEntries(kept) : kept.map(([, entry]) => entry);
}

/** An object's settings. A field that is `withheld` is left out, or lacks the entries that are secret. */
export function settingsIn(kind: Kind, data: Row): { fields: Row; withheld: string[] } {
  const { fields: declared = {}, keys, piecemeal, withSecret = [] } = kind.settings ?? {};
  const fields: Row = {};
  const withheld = new Set<string>();
  for (const [field, type] of Object.entries(declared)) {
    let value = isHashOfUnset(data[field]) ? unset(type) : (data[field] ?? unset(type));
    const key = piecemeal?.[field];
    if (key !== undefined && typeof value === "object" && !isDigest(value)) {
      value = withEntries(value, key, (name, entry) => {
        const isSecret = withSecret.includes(name) || holdsSecret({ [name]: entry });
        if (isSecret) withheld.add(field);
        return !isSecret;
      });
    }
    if (field !== kind.nameField && holdsSecret(value)) withheld.add(field);
    else if (value !== undefined) fields[field] = withKeys(value, keys?.[field]);
  }
  return { fields, withheld: [...withheld] };
}

function sortedLists(value: unknown, isSet: boolean): unknown {
  if (typeof value === "string") return value.startsWith(REFERENCE_MARK) ? value.slice(1) : value;
  if (isRow(value))
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, sortedLists(item, false)]));
  if (!Array.isArray(value)) return value;
  const items = value.map((item) => sortedLists(item, false));
  const refers = value.some((item) => JSON.stringify(item).includes('"\\u0000'));
  return isSet || refers ? items.sort((a, b) => (canonical(a) < canonical(b) ? -1 : 1)) : items;
}

/** Settings with one order for the lists whose order means nothing: a field's own, and those of references. */
export function inOneOrder(kind: Kind, fields: Row): Row {
  const marked = replacingReferences(kind, fields, (text) => REFERENCE_MARK + text) as Row;
  return Object.fromEntries(Object.entries(marked).map(([field, value]) => [field, sortedLists(value, true)]));
}

/** The changes that give an object these settings. Whatever they leave out stays, and so does any other piecemeal entry. */
export function changesBetween(kind: Kind, held: Row, wanted: Row): FieldChange[] {
  const orderedHeld = inOneOrder(kind, held);
  const orderedWanted = inOneOrder(kind, wanted);
  return Object.keys(wanted).flatMap((field) => {
    const key = kind.settings?.piecemeal?.[field];
    if (key === undefined) {
      const isSo = field in held && isSame(orderedHeld[field], orderedWanted[field]);
      return isSo ? [] : { field, before: held[field], after: wanted[field] };
    }
    const present = entriesIn(held[field], key);
    const after = withEntries(wanted[field], key, (name, entry) => !isSame(present.get(name), entry));
    const changed = entriesIn(after, key);
    return changed.size === 0
      ? []
      : { field, before: withEntries(held[field], key, (name) => changed.has(name)), after };
  });
}

/** The objects that some settings refer to, each with the types that it may be of. */
export function referencesIn(kind: Kind, fields: unknown): { id: string; types: readonly string[] }[] {
  const found: ReturnType<typeof referencesIn> = [];
  replacingReferences(kind, fields, (id, { to, among = [to] }) => {
    found.push({ id, types: among });
    return id;
  });
  return found;
}

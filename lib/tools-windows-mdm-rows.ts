// Checks the rows of a custom Windows policy: OMA-URI settings, and registry values.

import { JcError, Problems } from "./base-errors.ts";
import { isRow, type Row, tryParse } from "./base-json.ts";
import { isSecretName } from "./base-secret-names.ts";
import { quoted } from "./base-text.ts";

type Texts = Record<string, string>;

/** One kind of row. No fault quotes a value, since that may be a secret. */
export interface MdmRowKind {
  /** What one is called, which is also the flag that gives one. The argument is its plural. */
  word: string;
  /** The last field holds the value. */
  fields: readonly string[];
  /** The row in JumpCloud's spelling of its type, and what is wrong with it. */
  checked(row: Texts): [row: Texts, faults: (string | false)[]];
  /** Whether its name says that its value is a secret. A number or a switch, as `AllowSimplePassword` has, is none. */
  isSecret(row: Texts): boolean;
  sent(row: Texts): Texts;
}

/** Each spelling of a type in lower case, given JumpCloud's own and then the others. */
const spellings = (...types: string[]): Map<string, string> =>
  new Map(types.flatMap((each) => each.split(" ").map((word, _, [own = ""]) => [word.toLowerCase(), own] as const)));

const FORMATS = spellings("int integer", "chr string", "float", "bool boolean", "xml", "b64 base64");
const TYPES = spellings(
  "DWORD REG_DWORD",
  "QWORD REG_QWORD",
  "String SZ REG_SZ",
  "expandString EXPAND_SZ REG_EXPAND_SZ",
  "multiString MULTI_SZ REG_MULTI_SZ",
);
const VALUES: Record<string, [RegExp, string]> = {
  int: [/^[+-]?\d{1,19}$/, "a whole number"],
  float: [/^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i, "a number"],
  bool: [/^(true|false|t|f|1|0)$/i, "true or false"],
  b64: [/^[a-z\d+/\s]+(=\s*){0,2}$/i, "base64"],
};
const BITS: Record<string, bigint> = { DWORD: 32n, QWORD: 64n };

const anyOf = (types: Map<string, string>): string => [...new Set(types.values())].join(", ");

export const OMA_URI: MdmRowKind = {
  word: "setting",
  fields: ["uri", "format", "value"],
  checked({ uri = "", format: given = "", value = "" }) {
    const format = FORMATS.get(given.toLowerCase()) ?? "";
    const [pattern, what] = VALUES[format] ?? [];
    const faults = [
      !uri.startsWith("./") && "uri must start with ./",
      /^\.\/user\//i.test(uri) && "uri is for a user, and JumpCloud sets only those of a device",
      /\{instance\}/i.test(uri) && "uri still has {instance} in place of a name",
      !format && `format must be one of ${anyOf(FORMATS)}`,
      pattern?.test(value) === false && `value must be ${what}`,
    ];
    return [{ uri, format, value }, faults];
  },
  isSecret: ({ uri = "", format = "" }) => /chr|b64|xml/.test(format) && isSecretName(uri.split("/").at(-1) ?? ""),
  sent: (row) => row,
};

export const REGISTRY: MdmRowKind = {
  word: "key",
  fields: ["location", "name", "type", "data"],
  checked({ location = "", name = "", type: given = "", data = "" }) {
    const type = TYPES.get(given.toLowerCase()) ?? "";
    const bits = BITS[type];
    const faults = [
      /^(computer\\|\\)?(HKEY_\w+|HK(LM|CU|CR|CC|U))(\\|:|\/|$)/i.test(location) &&
        "location is always under HKEY_LOCAL_MACHINE, and must not name a hive",
      location.length > 255 && "location is longer than 255 characters",
      name.length > 99 && "name is longer than 99 characters",
      !type && `type must be one of ${anyOf(TYPES)}`,
      bits !== undefined &&
        !(/^\d{1,20}$/.test(data) && BigInt(data) < 2n ** bits) &&
        `data must be a decimal number from 0 to ${2n ** bits - 1n}`,
    ];
    return [{ location, name, type, data }, faults];
  },
  isSecret: ({ name = "", type = "" }) => !BITS[type] && isSecretName(name),
  sent: ({ location = "", name = "", type = "", data = "" }) => ({
    customLocation: location,
    customValueName: name,
    customRegType: type,
    customData: data,
  }),
};

/** A row from a flag such as `uri=…,format=…,value=…`. Only a comma before a field that is yet to come ends a value. */
export function rowInFlag({ fields, word }: MdmRowKind, text: string): Texts {
  const row: Texts = {};
  let field: string | undefined;
  for (const piece of text.split(",")) {
    const [, name = "", value = ""] = /^\s*(\w+)=(.*)$/s.exec(piece) ?? [];
    if (fields.includes(name) && !Object.hasOwn(row, name)) [field, row[name]] = [name, value];
    else if (field) row[field] += `,${piece}`;
    else {
      const form = fields.map((each) => `${each}=…`).join(",");
      throw new JcError("USAGE_ERROR", `--${word} does not start with one of its fields`, `Write --${word} '${form}'.`);
    }
  }
  return row;
}

/** The rows in JSON text, unchecked. */
export function rowsInText({ word, fields }: MdmRowKind, text: string): unknown[] {
  const rows = tryParse(text.trim());
  if (Array.isArray(rows) && rows.length > 0) return rows;
  const remedy = `Give at least one, like [{${fields.map((field) => `"${field}": "…"`).join(", ")}}].`;
  throw new JcError("USAGE_ERROR", `${word}s is not a JSON array of ${word}s`, remedy);
}

const MOST_FAULTS = 50;

/** The rows in JSON text, checked. Every fault is reported at once. */
export function checkedRows(kind: MdmRowKind, text: string): Texts[] {
  const problems: string[] = [];
  const seen = new Set<string>();
  const rows = rowsInText(kind, text).map((each, index) => {
    const given: Row = isRow(each) ? each : {};
    // A long number has lost digits by the time that it is parsed.
    const isText = (value: unknown): boolean =>
      typeof value === "string" ? value !== "" : typeof value === "boolean" || Number.isSafeInteger(value);
    const shapeFaults = [
      ...kind.fields.flatMap((field) => (isText(given[field]) ? [] : `${field} must be given, as text`)),
      ...Object.keys(given).flatMap((name) => (kind.fields.includes(name) ? [] : `${quoted(name, 40)} is not a field`)),
    ];
    const [row, faults] = kind.checked(Object.fromEntries(kind.fields.map((field) => [field, String(given[field])])));
    const place = Object.values(row).slice(0, -2).join("\n").toLowerCase();
    const all = shapeFaults.length > 0 ? shapeFaults : [...faults, seen.has(place) && "an earlier one sets the same"];
    seen.add(place);
    for (const fault of all) if (fault) problems.push(`${kind.word} ${index + 1}: ${fault}`);
    return row;
  });
  if (problems.length === 0) return rows;
  throw new Problems("USAGE_ERROR", `the ${kind.word}s have faults`, problems.slice(0, MOST_FAULTS), "Correct them.");
}

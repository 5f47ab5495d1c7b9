// What a file of configuration holds: its name, its keys, and the JSON Schema that tells editors of them.

import type { Row } from "./base-json.ts";
import { folded } from "./base-name-match.ts";
import type { Kind } from "./jumpcloud-kind.ts";
import type { FieldType } from "./jumpcloud-kind-settings.ts";
import { boundKinds, FOLDERS, memberKind } from "./sync-kinds.ts";

/** A file that gives no version has this one's first. */
export const VERSION = 1;
export const SCHEMA_FILE = "jc.schema.json";

const LONGEST_STEM = 60;
/** Windows lets no file bear these names, whatever follows the dot. */
const RESERVED = /^(con|prn|aux|nul|(com|lpt)\p{N})$/u;

/** The fields that a file spells more plainly than JumpCloud does. */
const RESPELLED: Record<string, FieldType> = { template: "text", values: "object" };

/** The name of the file for an object of this name. Every file system takes it, and keeps it as it is. */
export function stemFor(name: string): string {
  const plain = folded(name.normalize("NFKD").replace(/[\u0300-\u036f]/g, ""));
  const words = plain.replace(/[^\p{L}\p{M}\p{N}]+/gu, "-").replace(/^-|-$/g, "");
  const stem = [...words].slice(0, LONGEST_STEM).join("").replace(/-$/, "") || "unnamed";
  return RESERVED.test(stem) ? `${stem}-file` : stem;
}

/** The path of a file. Objects whose names give the same stem are numbered from the second on, the oldest first. */
export function pathFor(kind: Kind, stem: string, number: number): string {
  return `${FOLDERS.get(kind)}/${stem}${number > 1 ? `~${number}` : ""}.yaml`;
}

/** What `pathFor` was given. */
export function stemIn(path: string): { stem: string; number: number } {
  const [, stem = "", number = "1"] = /^[^/]*\/(.*?)(?:~(\d+))?\.ya?ml$/is.exec(path) ?? [];
  return { stem: stemFor(stem), number: Number(number) };
}

/** The keys of a kind's files besides `version` and `kind`, in their order. */
export function keysOf(kind: Kind): Record<string, FieldType> {
  const settings = Object.entries(kind.settings?.fields ?? {}).map(([field, type]) => [
    field,
    RESPELLED[field] ?? type,
  ]);
  return {
    ...Object.fromEntries(settings),
    ...(memberKind(kind) && { members: "list" }),
    ...(boundKinds(kind).length > 0 && { bound_to: "list" }),
  };
}

const TEXT = { type: ["string", "integer"] };

function schemaOfKey(kind: Kind, key: string, type: FieldType): Row {
  if (key === "bound_to") {
    const types = boundKinds(kind).map((other) => other.type);
    const rights = { sudo: { type: "boolean" }, sudo_nopasswd: { type: "boolean" } };
    const properties = { ...Object.fromEntries(types.map((each) => [each, TEXT])), ...rights };
    const oneOf = types.map((each) => ({ required: [each] }));
    return { type: "array", items: { type: "object", properties, additionalProperties: false, oneOf } };
  }
  if (typeof type !== "string") return { enum: [...type, ""] };
  const others = { flag: { type: "boolean" }, number: { type: "integer" }, object: { type: "object" } };
  return { ...others, text: TEXT, list: { type: "array", items: TEXT } }[type];
}

/** The text of the JSON Schema, which goes by a file's `kind`. */
export function schemaText(): string {
  const kinds = [...FOLDERS.keys()];
  const definitions = kinds.map((kind) => {
    const own = Object.entries(keysOf(kind)).map(([key, type]) => [key, schemaOfKey(kind, key, type)]);
    const properties = { version: { const: VERSION }, kind: { const: kind.type }, ...Object.fromEntries(own) };
    const description = `A file in ${FOLDERS.get(kind)}. What it leaves out is left alone.`;
    return [
      kind.type,
      { description, type: "object", properties, required: ["kind", "name"], additionalProperties: false },
    ];
  });
  const schema = {
    $schema: "http://json-schema.org/draft-07/schema#",
    title: "A file of jc export and jc sync",
    anyOf: kinds.map(({ type }) => ({ $ref: `#/definitions/${type}` })),
    definitions: Object.fromEntries(definitions),
  };
  return `${JSON.stringify(schema, null, 2)}\n`;
}

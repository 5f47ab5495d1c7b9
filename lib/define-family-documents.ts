// Builds the tools for resources that are sent inside a wrapper, and that a caller may give whole as JSON.

import { JcError } from "./base-errors.ts";
import { type Row, without } from "./base-json.ts";
import { type Arg, jsonArg, jsonObject, withClear } from "./define-args.ts";
import { setting, updating } from "./define-effect.ts";
import { type Family, one } from "./define-family.ts";
import { actionTool, createTool, echoed } from "./define-family-changes.ts";
import { orFromFile } from "./define-file-flags.ts";
import type { Tool } from "./define-tool.ts";
import { withIds } from "./directory-resolve.ts";
import { isSame } from "./directory-values.ts";
import { writableFields } from "./jumpcloud-kind.ts";
import type { Wrapped } from "./jumpcloud-kinds-wrapped.ts";

/** A family whose creates and updates take the resource as JSON. */
export interface DocumentFamily extends Family {
  kind: Wrapped;
  /** The argument is `<word>_json`, and the flag for a file `--<word>-file`. */
  word: string;
  /** The main fields, in a sentence. */
  fields: string;
  /** The fields that it cannot be without. */
  needs: readonly string[];
}

function declared({ word }: DocumentFamily, help: string): Pick<Tool, "input" | "commandLine"> {
  const json: Arg = { ...jsonArg(help), required: true };
  return { input: { [`${word}_json`]: json }, commandLine: orFromFile(`${word}_json`, json, `${word}_file`) };
}

/** The fields that a caller gave, bare or inside the wrapper. The result of a get will do. */
function given({ word, kind }: DocumentFamily, args: Row): Row {
  const json = jsonObject(`${word}_json`, String(args[`${word}_json`])) ?? {};
  const fields = without(kind.shape(json), kind.setByServer ?? []);
  if (Object.keys(fields).length > 0) return fields;
  throw new JcError("USAGE_ERROR", `${word}_json sets no field`, `Write it like {"${kind.nameField}": "…"}.`);
}

/** The fields of a document that are sent, which must have all that it needs. */
function complete({ word, needs, kind }: DocumentFamily, fields: Row): Row {
  const document = writableFields(kind, fields);
  const lacking = needs.filter((name) => ["", "[]", undefined].includes(textOf(document[name])));
  if (lacking.length === 0) return document;
  throw new JcError("USAGE_ERROR", `${one(kind.noun)} needs ${lacking.join(", ")}`, `Give it in ${word}_json.`);
}

const textOf = (value: unknown): string | undefined =>
  typeof value === "string" ? value.trim() : JSON.stringify(value);

/** `<prefix>_create`, from JSON. */
export function createDocumentTool(family: DocumentFamily, example: string): Tool {
  const { envelope = "" } = family.kind;
  return createTool(family, {
    ...declared(family, `The ${family.kind.noun} as JSON. ${family.fields}`),
    example: `--${family.word}-json '${example}'`,
    body: (args) => ({ [envelope]: complete(family, given(family, args)) }),
  });
}

/** The empty value of a value's own type. */
function emptied(value: unknown): unknown {
  if (typeof value === "object") return Array.isArray(value) ? [] : {};
  return typeof value === "string" ? "" : typeof value === "number" ? 0 : false;
}

/** `<prefix>_update`, from JSON. Each top-level field that is given is replaced whole, and the others are sent back. */
export function updateDocumentTool(family: DocumentFamily, example: string): Tool {
  const { kind, word, prefix } = family;
  const { input, commandLine } = declared(family, "Fields as JSON. Each is replaced whole; null empties it.");
  return actionTool(family, "update", {
    description: `Change ${one(kind.noun)}. Fields left out keep their values.`,
    input: withClear(input),
    commandLine,
    example: `--${word}-json '${example}'`,
    idempotent: true,
    inverse({ target, changes }) {
      const json = JSON.stringify(Object.fromEntries(changes.map(({ field, before }) => [field, before])));
      const step = { tool: `${prefix}_update`, arguments: { identifier: target.id, [`${word}_json`]: json } };
      return { steps: changes.length > 0 ? [step] : [] };
    },
    async plan(subject, args, context) {
      const current = subject.data;
      // A PATCH may keep a field that is left out, so there an empty value is sent.
      const asSent = ([name, value]: [string, unknown]): [string, unknown] =>
        value === null && kind.update?.method === "PATCH" && current[name]
          ? [name, emptied(current[name])]
          : [name, value];
      const fields = Object.fromEntries(Object.entries(given(family, args)).map(asSent));
      const patch = await withIds(context, kind, fields);
      complete(family, { ...current, ...patch });
      const update = updating(kind, subject, patch);
      const changes = update.changes.filter(({ before, after }) => !isSame(before || null, after || null));
      return {
        ...update,
        ...setting(subject, changes),
        notes: changes.length === 0 ? ["Each field has that value already."] : undefined,
        answer: echoed(family),
      };
    },
  });
}

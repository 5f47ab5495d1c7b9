// Builds the tools for resources that are sent inside a wrapper, and that a caller may give whole as JSON.

import { JcError } from "./base-errors.ts";
import { type Row, without } from "./base-json.ts";
import { type Arg, jsonArg, jsonObject, withClear } from "./define-args.ts";
import { setting } from "./define-effect.ts";
import { below, type Family, one } from "./define-family.ts";
import { actionTool, createTool, echoed } from "./define-family-changes.ts";
import { orFromFile } from "./define-file-flags.ts";
import { changesTo, type Plan } from "./define-plan.ts";
import type { Tool } from "./define-tool.ts";
import { isSame } from "./directory-values.ts";
import type { Wrapped } from "./jumpcloud-kinds-wrapped.ts";

/** The fields that JumpCloud sets itself. */
export const SET_BY_JUMPCLOUD =
  `id objectId organizationObjectId createdAt createdBy createdByObjectId updatedAt updatedBy
  updatedBySource lastUpdatedAt lastUpdatedBy cronExpression nextRunAt lastRunAt lastRunStatus`.split(/\s+/);

/** A family whose creates and updates take the resource as JSON. */
export interface DocumentFamily extends Family {
  kind: Wrapped;
  /** The argument is `<word>_json`, and the flag for a file `--<word>-file`. */
  word: string;
  /** The main fields, in a sentence. */
  fields: string;
  /** The fields that it cannot be without. */
  needs: readonly string[];
  /** The fields that hold the IDs of other resources, each with their type. */
  refersTo?: Record<string, string>;
}

/** The resource as a plan will leave it, and as it is. A new one has no `before`, and a deleted one no `after`. */
export function beforeAndAfter({ subject, request, changes = [] }: Plan): { before?: Row; after?: Row } {
  const after = { ...subject.data, ...Object.fromEntries(changes.map(({ field, after }) => [field, after])) };
  return { before: subject.id ? subject.data : undefined, after: request?.method === "DELETE" ? undefined : after };
}

function referred({ refersTo = {} }: DocumentFamily, document: Row): Plan["others"] {
  return Object.entries(refersTo).flatMap(([field, type]) =>
    [document[field]].flat().flatMap((id) => (id && typeof id === "string" ? { type, id, name: id } : [])),
  );
}

function declared({ word }: DocumentFamily, help: string): Pick<Tool, "input" | "commandLine"> {
  const json: Arg = { ...jsonArg(help), required: true };
  return { input: { [`${word}_json`]: json }, commandLine: orFromFile(`${word}_json`, json, `${word}_file`) };
}

/** The fields that a caller gave, bare or inside the wrapper. The result of a get will do. */
function given({ word, kind }: DocumentFamily, args: Row): Row {
  const fields = without(kind.shape(jsonObject(`${word}_json`, String(args[`${word}_json`])) ?? {}), SET_BY_JUMPCLOUD);
  if (Object.keys(fields).length > 0) return fields;
  throw new JcError("USAGE_ERROR", `${word}_json sets no field`, `Write it like {"${kind.nameField}": "…"}.`);
}

/** A document fit to send. A reply may say null for a field that is unset, which a request may not. */
function complete({ word, needs, kind }: DocumentFamily, fields: Row): Row {
  const document = Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== null));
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
    amend: (body) => ({ others: referred(family, family.kind.shape(body)) }),
  });
}

/** The empty value of a value's own type. */
function emptied(value: unknown): unknown {
  if (typeof value === "object") return Array.isArray(value) ? [] : {};
  return typeof value === "string" ? "" : typeof value === "number" ? 0 : false;
}

/** `<prefix>_update`, from JSON. Each top-level field that is given is replaced whole, and the others are sent back. */
export function updateDocumentTool(family: DocumentFamily, method: "PUT" | "PATCH", example: string): Tool {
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
    plan(subject, args) {
      const current = without(subject.data, SET_BY_JUMPCLOUD);
      // A PATCH may keep a field that is left out, so there an empty value is sent.
      const asSent = ([name, value]: [string, unknown]): [string, unknown] =>
        value === null && method === "PATCH" && current[name] ? [name, emptied(current[name])] : [name, value];
      const patch = Object.fromEntries(Object.entries(given(family, args)).map(asSent));
      const document = complete(family, { ...current, ...patch });
      const changes = changesTo(current, patch).filter(({ before, after }) => !isSame(before || null, after || null));
      return {
        ...setting(subject, changes),
        notes: changes.length === 0 ? ["Each field has that value already."] : undefined,
        others: referred(family, document),
        request: { method, ...below(kind, subject), body: { [kind.envelope ?? ""]: document } },
        answer: echoed(family),
      };
    },
  });
}

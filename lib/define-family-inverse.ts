// The inverses that a family's creates and updates have by default.

import { isRow, type Row } from "./base-json.ts";
import type { Arg, Args } from "./define-args.ts";
import { type Family, namingArgument, type Own } from "./define-family.ts";
import { merged } from "./define-plan.ts";
import { type Inverse, notPutBack } from "./define-undo.ts";
import type { FieldChange } from "./directory-effect.ts";
import { isEmpty } from "./directory-values.ts";

/** What an update may say of how its fields are put back. */
export interface PuttingBack {
  /** The argument that sets a field, where it is neither spelled alike nor `name` for the resource's name. */
  argumentFor?: Record<string, string>;
  /** What to give a field in order to put it back, where that is not its earlier value; or why that cannot be. */
  earlier?(change: FieldChange, now: Date): { value: unknown } | string | undefined;
}

const bare = (name: string): string => name.replaceAll("_", "").toLowerCase();

/** Undoes a create by deleting what it made. */
export function deletingIt(family: Family): Inverse {
  return ({ target }) => ({
    steps: [{ tool: `${family.prefix}_delete`, arguments: { [namingArgument(family, {})]: target.id } }],
  });
}

/** The arguments that give a field a value, where `path` leads into the argument; or why none do. */
function argumentsFor(name: string, declared: Arg, path: string[], value: unknown): Row | string {
  const { type, json, empty, choices } = declared;
  if (type === "boolean") return { [name]: value === true };
  // JSON that cannot be emptied is laid over the present value, so its empty parts say something.
  const isLaidOver = json && empty === undefined && isRow(value) && Object.keys(value).length > 0;
  if (isEmpty(value) && !isLaidOver) {
    const emptiable = empty !== undefined && (type === "map" || path.length === 0);
    return emptiable ? { clear: [[name, ...path].join(".")] } : "had no value before, and cannot be emptied";
  }
  const fits = path.length > 0 ? json || type === "map" : json || !isRow(value);
  if (!fits || (choices && !choices.includes(String(value)))) return "had a value that jc cannot set";
  return { [name]: path.reduceRight((inner, key) => ({ [key]: inner }), value) };
}

/** Undoes an update by another, which gives the fields that can be put back their earlier values. */
export function updatingBack(family: Family, own: Own<Args> & PuttingBack & { input: Args }): Exclude<Inverse, string> {
  const { input, argumentFor, earlier } = own;
  const names = Object.keys(input);
  // Where a map is all that an update takes, each field is one of its labels.
  const map = names.find((name) => names.length === 1 && input[name]?.type === "map");

  function putBack(change: FieldChange, now: Date): Row | string {
    const given = earlier?.(change, now) ?? { value: change.before };
    if (typeof given === "string") return given;
    const [field = "", ...path] = change.field.split(".");
    const spelled = names.find((each) => bare(each) === bare(field));
    const name = map ?? argumentFor?.[field] ?? spelled ?? (field === family.kind.nameField ? "name" : "");
    const declared = input[name];
    if (!declared) return "is not a field that jc can set";
    const label = map ? change.field : path.join(".");
    return argumentsFor(name, declared, declared.type === "map" ? [label] : path, given.value);
  }

  return ({ target, changes }, context) => {
    let args: Row = {};
    const clear: unknown[] = [];
    const cannot: string[] = [];
    for (const change of changes) {
      const back = putBack(change, context.now());
      if (typeof back === "string") cannot.push(notPutBack(target, change.field, back));
      else if (Array.isArray(back.clear)) clear.push(...back.clear);
      else args = merged(args, back);
    }
    const all = { [namingArgument(family, own)]: target.id, ...args, ...(clear.length > 0 && { clear }) };
    return {
      steps: cannot.length < changes.length ? [{ tool: `${family.prefix}_update`, arguments: all }] : [],
      cannot,
    };
  };
}

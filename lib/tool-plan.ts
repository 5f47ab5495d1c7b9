import { JcError } from "./base-errors.ts";
import { defined, isRow, type Row, valueAt } from "./base-json.ts";
import { isSecretName } from "./base-redact.ts";
import { quoted } from "./base-text.ts";
import type { Subject } from "./jumpcloud-resolve.ts";
import type { Answer, Plan } from "./tool.ts";

const DEEPEST = 20;

/** For a plan whose route is the Go jc's, with nothing to show that JumpCloud serves it. */
export const UNDOCUMENTED = "JumpCloud does not document this operation, and may refuse it.";

/** A subject in a sentence: `user "alice" (5f9c…)`. */
export function described({ type, name, id }: Subject): string {
  return `${type.replaceAll("_", " ")} ${quoted(name)}${id === name ? "" : ` (${id})`}`;
}

/** A plan's `answer` that is one fixed sentence. */
export function saying(text: string): () => Answer {
  return () => ({ text: text.charAt(0).toUpperCase() + text.slice(1) });
}

/** `patch` laid over `base`: objects are merged key by key, and anything else is replaced. */
export function merged(base: Row, patch: Row, depth = 0): Row {
  if (depth > DEEPEST) throw new JcError("USAGE_ERROR", `the value is nested over ${DEEPEST} levels deep`);
  const laid = Object.entries(defined(patch)).map(([key, value]) => {
    const under = valueAt(base, [key]);
    return [key, isRow(value) ? merged(isRow(under) ? under : {}, value, depth + 1) : value];
  });
  return { ...base, ...Object.fromEntries(laid) };
}

/** Each field that `patch` sets, beside its present value. */
export function changesTo(current: Row, patch: Row, prefix = ""): NonNullable<Plan["changes"]> {
  return Object.entries(defined(patch)).map(([key, after]) => ({
    field: prefix + key,
    before: valueAt(current, [key]),
    after,
  }));
}

/** As `changesTo`, for a patch that is `merged`. A secret stays whole, so that its name still gets it masked. */
export function mergedChanges(current: Row, patch: Row, prefix = ""): NonNullable<Plan["changes"]> {
  return changesTo(current, patch, prefix).flatMap((change) => {
    const { field, before, after } = change;
    return isRow(before) && isRow(after) && !isSecretName(field) ? mergedChanges(before, after, `${field}.`) : [change];
  });
}

/** The fields of an update that were given. None at all is an error. */
export function someOf(fields: Row, argumentNames: string[]): Row {
  const patch = defined(fields);
  if (Object.keys(patch).length > 0) return patch;
  throw new JcError("USAGE_ERROR", "no fields to update", `Give at least one of ${argumentNames.join(", ")}.`);
}

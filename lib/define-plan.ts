// What a plan holds, with the pieces that tools build one from.

import { JcError } from "./base-errors.ts";
import { defined, isRow, type Row, valueAt } from "./base-json.ts";
import { isSecretName } from "./base-secret-names.ts";
import { quoted } from "./base-text.ts";
import { idInWords } from "./define-job.ts";
import type { Effect, FieldChange } from "./directory-effect.ts";
import type { Subject } from "./jumpcloud-kind.ts";
import type { ApiReply, ApiRequest } from "./jumpcloud-request.ts";

/** A single result: JSON as JumpCloud sent it, or a sentence. */
export type Answer = { json: unknown } | { text: string };

/** What a change would do. The same state always gives the same plan. */
export interface Plan {
  /** A verb: `delete`, `update`, `lock`. */
  action: string;
  /** What it acts on, in words: `user`, `device group`. */
  resource: string;
  /** The target as the caller named it. */
  target: string;
  /** The target as resolved, or as it would be created. */
  subject: Subject;
  /** Resources that the request names and that were not resolved, such as a user's SSH key. The gate adds those that were. */
  others?: Pick<Subject, "type" | "id" | "name">[];
  /** What it does. Most steps have one effect. One with nothing to do has the effects that it finds in force. */
  effects: Effect[];
  /** The fields that are shown as set, which for most plans are those of the effect. The gate masks secrets in them. */
  changes?: FieldChange[];
  /** Whatever else an approver should know, a sentence each: the devices reached, that it will be queued. */
  notes?: string[];
  /** What to say where a job finds its effects in force already. */
  ifSo?: string;
  /** For a request with several effects, of which a job finds some in force: the plan for those that are `left`. */
  narrowed?(left: boolean[]): Partial<Plan>;
  /** Whom the change reaches, and what they gain or lose. */
  impact?: string[];
  /** What must not be missed, such as that it would lock the administrators out. */
  warnings?: string[];
  /** The scripts that it runs. They are shown whole and signed as hashes, so they never belong in `notes`. */
  scripts?: { name: string; text: string }[];
  irreversible?: boolean;
  /** Arguments as they may be logged in place of those given, now that it is known which parts are secret. */
  vetted?: Row;
  /** What the gate sends. Left out when there is nothing to do, as for a create that `if_not_exists` finds done. */
  request?: ApiRequest;
  /**
   * A secret made up for this one request, such as a Mac's PIN. The gate adds `body` to the request's own as it sends,
   * and never compares, shows or logs it. If the outcome is unknown, the caller alone is told `note`.
   */
  madeUp?: { body: Row; note: string };
  /** Set where the answer holds a new secret that JumpCloud gives only once, so that it is never left out. */
  showsOnce?: boolean;
  /** For a route that answers with success when it has done nothing: why not, if that is what this reply says. */
  failure?(reply: ApiReply): string | undefined;
  /** The result for the caller. It must not throw: by then the change has happened. */
  answer(reply: ApiReply | undefined): Answer;
}

const DEEPEST = 20;

/** For a plan whose route is the Go jc's, with nothing to show that JumpCloud serves it. */
export const UNDOCUMENTED = "JumpCloud does not document this operation, and may refuse it.";

/** A subject in a sentence: `user "alice" (5f9c…)`. */
export function described({ type, name, id }: Subject): string {
  return `${type.replaceAll("_", " ")} ${quoted(name)}${id === name ? "" : ` (${idInWords(id)})`}`;
}

/** A plan's `answer` that is one fixed sentence. */
export function saying(text: string): () => { text: string } {
  return () => ({ text: text.charAt(0).toUpperCase() + text.slice(1) });
}

/** The parts of a plan that sends nothing, and says why. */
export function nothingToDo(
  why: string,
): Pick<Plan, "request" | "changes" | "notes" | "impact" | "warnings" | "irreversible" | "answer"> {
  const answer = saying(why);
  const none = { request: undefined, changes: undefined, impact: undefined, warnings: undefined, irreversible: false };
  return { ...none, notes: [`${answer().text} Nothing will be sent.`], answer };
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
export function changesTo(current: Row, patch: Row, prefix = ""): FieldChange[] {
  return Object.entries(defined(patch)).map(([key, after]) => ({
    field: prefix + key,
    before: valueAt(current, [key]),
    after,
  }));
}

/** As `changesTo`, for a patch that is `merged`. A secret stays whole, so that its name still gets it masked. */
export function mergedChanges(current: Row, patch: Row, prefix = ""): FieldChange[] {
  return changesTo(current, patch, prefix).flatMap((change) => {
    const { field, before, after } = change;
    return isRow(before) && isRow(after) && !isSecretName(field) ? mergedChanges(before, after, `${field}.`) : [change];
  });
}

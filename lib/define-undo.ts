// What a tool declares of its inverse, and works out which fields of a change can be put back.

import type { Row } from "./base-json.ts";
import { asText, fieldOf, rowsIn } from "./base-json.ts";
import { REDACTED } from "./base-redact.ts";
import { quoted } from "./base-text.ts";
import type { Step } from "./define-job.ts";
import { described } from "./define-plan.ts";
import type { Resolver, Subject } from "./jumpcloud-resolve.ts";
import type { Named, SignedPlan } from "./record-plan.ts";
import { isDigest } from "./record-plan.ts";

/** A change as its signed record has it, with the real ID for whatever was made. */
export interface Done {
  /** Its arguments, with secrets masked. Names in them may be out of date: use the IDs. */
  args: Row;
  plan: SignedPlan;
  /** What it changed or created, as that is now. */
  target: Subject;
  /** The ID of what it created, where that is not its target but a part of it, such as an SSH key. */
  madeId: string | undefined;
  /** The other resources that it named. Those of a kind that jc can look up still exist. */
  others: Named[];
  /** The fields that can be put back: they still hold what it wrote, and their earlier value is known. */
  changes: SignedPlan["changes"];
}

/** What undoes a change, and a sentence for each thing that cannot be brought back. */
export interface Undoing {
  steps?: Step[];
  cannot?: string[];
}

/** How a tool's change is undone, or else why it cannot be: `an erased device cannot be restored`. */
export type Inverse = string | ((done: Done, context: Resolver) => Undoing | Promise<Undoing>);

/** A field as a plan names it. In a list of `{name, value}` or `{type, number}`, an entry goes by its name or type. */
export function plannedValue(data: Row, field: string): unknown {
  const [list = "", ...rest] = field.split(".");
  const entry = rest.length > 0 && rowsIn(data[list]).find(({ name, type }) => (name ?? type) === rest.join("."));
  return entry ? (entry.value ?? entry.number) : fieldOf(data, field);
}

/** Whether two values are times, and the same one however it is written. */
export function isSameMoment(a: unknown, b: unknown): boolean {
  const moment = (value: unknown): number =>
    typeof value === "string" && /^\d{4}-\d\d-\d\dT/.test(value) ? Date.parse(value) : Number.NaN;
  return moment(a) === moment(b);
}

const same = (a: unknown, b: unknown): boolean => Bun.deepEquals(a ?? "", b ?? "");

/** The changes of a plan that can be put back, given each field's value now, and a sentence for each of the others. */
export function restorable(
  plan: SignedPlan,
  now: (field: string) => unknown,
): Pick<Done, "changes"> & { cannot: string[] } {
  const found: ReturnType<typeof restorable> = { changes: [], cannot: [] };
  for (const change of plan.changes) {
    const { field, before, after } = change;
    const hidden = (value: unknown): boolean => asText(value).includes(REDACTED);
    const what = `${quoted(field)} of ${described({ ...plan.target, data: {} })}`;
    if (hidden(before) || hidden(after)) found.cannot.push(`${what} is a secret, which the log does not hold.`);
    else if (same(before, after)) continue;
    else if (isDigest(before) || isDigest(after)) found.cannot.push(`${what} was recorded only as a hash.`);
    else if (same(now(field), after)) found.changes.push(change);
    else if (!same(now(field), before))
      found.cannot.push(`${what} has been changed again since, and is left as it is.`);
  }
  return found;
}

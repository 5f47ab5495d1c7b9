// What a tool declares of its inverse, and works out which fields of a change can be put back.

import { asText, type Row } from "./base-json.ts";
import { REDACTED } from "./base-redact.ts";
import { quoted } from "./base-text.ts";
import type { Step } from "./define-job.ts";
import { described } from "./define-plan.ts";
import type { Directory, Link } from "./directory.ts";
import type { Resolver } from "./directory-resolve.ts";
import { isSame } from "./directory-values.ts";
import { sudoIn } from "./jumpcloud-graph.ts";
import type { Subject } from "./jumpcloud-kind.ts";
import { isDigest, type NamedResource, type SignedPlan } from "./record-plan.ts";

/** A change as its signed record has it, with the real ID for whatever was made. */
export interface Done {
  /** Its arguments, with secrets masked. Names in them may be out of date: use the IDs. */
  args: Row;
  plan: SignedPlan;
  /** What it changed or created, as that is now. What it deleted has no data. */
  target: Subject;
  /** Whether the same undo goes on to delete the target, which the same job created. */
  isDeletedToo: boolean;
  /** The ID of what it created, where that is not its target but a part of it, such as an SSH key. */
  madeId: string | undefined;
  /** The other resources that it named, each with whether it is known to have been deleted since. */
  others: (NamedResource & { gone: boolean })[];
  /** The fields of the target, or of its link, that can be put back: they still hold what it wrote, and their earlier value is known. */
  changes: SignedPlan["changes"];
}

/** What undoes a change, and a sentence for each thing that cannot be brought back. */
export interface Undoing {
  steps?: Step[];
  cannot?: string[];
}

/** How a tool's change is undone, or else why it cannot be: `an erased device cannot be restored`. */
export type Inverse =
  string | ((done: Done, context: Resolver & { present: Directory; now(): Date }) => Undoing | Promise<Undoing>);

/** The field under which a plan on a link has its attributes. They are null where there is no link. */
export const LINK_ATTRIBUTES = "link.attributes";

/** A link's attributes as a plan has them. Sudo is always spelled out, so that a plain link is told from none. */
export function attributesOf(link: Link | undefined): Row | null {
  return link && link.lagging !== "removed" ? { ...link.attributes, sudo: sudoIn(link.attributes) } : null;
}

/** Why a create cannot be undone, where the reply was empty. */
export const NO_ID = "JumpCloud did not give the ID of what it made";

/** Why a deletion cannot be undone, of a kind that jc keeps before it deletes one. */
export const NOT_KEPT = "the job store has no copy of it. If a snapshot has one, use jc restore";

/** The undoing of a change of which nothing can be brought back. */
export function notUndone({ action, resource, target }: SignedPlan, why: string): Undoing {
  return { cannot: [`Cannot undo ${action} ${resource} ${quoted(target.name)}: ${why}.`] };
}

/** The reason where a resource has been deleted. */
export function isGone(named: NamedResource): string {
  return `${described({ ...named, data: {} })} no longer exists`;
}

/** The sentence for one field that is not put back. */
export function notPutBack(target: NamedResource, field: string, why: string): string {
  return `Cannot put back ${quoted(field)} of ${described({ ...target, data: {} })}: it ${why}.`;
}

/** The inverse of a change that concerns one other resource, such as a group's member, which must still exist. */
export function withOther(undo: (other: NamedResource, done: Done) => Undoing): Inverse {
  return (done) => {
    const [other] = done.others;
    if (other && !other.gone) return undo(other, done);
    return notUndone(done.plan, other ? isGone(other) : "what else it concerned is not on record");
  };
}

/** The changes of a plan that can be put back, given each field's value now, and a sentence for each of the others. */
export function restorable(
  plan: SignedPlan,
  now: (field: string) => unknown,
): Pick<Done, "changes"> & { cannot: string[] } {
  const found: ReturnType<typeof restorable> = { changes: [], cannot: [] };
  const hidden = (value: unknown): boolean => asText(value).includes(REDACTED);
  for (const change of plan.changes) {
    const { field, before, after } = change;
    const cannot = (why: string): number => found.cannot.push(notPutBack(plan.target, field, why));
    if (hidden(before) || hidden(after)) cannot("holds a secret, which the log does not");
    else if (isSame(before, after)) continue;
    else if (isDigest(before) || isDigest(after)) cannot("was recorded only as a hash");
    else if (isSame(now(field), after)) found.changes.push(change);
    else if (!isSame(now(field), before)) cannot("has been changed again since, and is left as it is");
  }
  return found;
}

// Counts the changes by how they were approved, and by whom.

import { counted } from "./base-text.ts";
import type { Segment } from "./verifier-link-records.ts";
import type { Approvals, Caveat } from "./verifier-verdict.ts";

/** How one change was approved. */
interface Manner {
  status: "none" | "asserted" | "proven" | "faulty";
  approver: string;
  argumentsOnly: boolean;
}

/** The tags that a record has in its trail. Any later one stands for a `Manner`. */
export const UNAPPROVED = 0;
export const NO_CHANGE = 1;

/** Past this many manners, new approvers are counted together, so that a log cannot fill the memory with names. */
const MOST_MANNERS = 1000;
const LONGEST_NAME = 200;

/** Gives each manner of approval a tag, and adds the tags up once it is known which records count. */
export class ApprovalTally {
  private readonly manners: (Manner | undefined)[] = [
    { status: "none", approver: "", argumentsOnly: false },
    undefined,
  ];
  private readonly tags = new Map<string, number>();

  tagFor(manner: Manner): number {
    if (manner.status === "none") return UNAPPROVED;
    const idOf = (approver: string): string => `${manner.status} ${manner.argumentsOnly} ${approver}`;
    const named = manner.approver.slice(0, LONGEST_NAME).normalize();
    const approver = this.tags.size < MOST_MANNERS || this.tags.has(idOf(named)) ? named : "(others)";
    return this.tags.getOrInsertComputed(idOf(approver), () => this.manners.push({ ...manner, approver }) - 1);
  }

  /** The count for the trusted segments. A record that is in the log twice counts once. */
  total(segments: Segment[]): Approvals {
    const counts = new Float64Array(this.manners.length);
    for (const { trail, start, repeats } of segments) {
      for (let offset = repeats ? repeats.upTo - start.seq : 0; offset < trail.length; offset++) {
        (counts[trail.tagAt(offset)] as number)++;
      }
    }
    return this.totalOf(counts);
  }

  /** The count, given how many changes have each tag. */
  totalOf(counts: Float64Array | number[]): Approvals {
    const total = { changes: 0, proven: 0, arguments_only: 0, asserted: 0, faulty: 0, none: 0 };
    const by = new Map<string, Approvals["by"][number]>();
    for (const [tag, count = 0] of counts.entries()) {
      const manner = this.manners[tag];
      if (!manner || count === 0) continue;
      const { status, approver, argumentsOnly } = manner;
      total.changes += count;
      total[status] += count;
      if (status === "proven" && argumentsOnly) total.arguments_only += count;
      if (status === "proven" || status === "asserted") {
        by.getOrInsert(approver, { approver, proven: 0, asserted: 0 })[status] += count;
      }
    }
    return { ...total, by: [...by.values()].sort((a, b) => b.proven + b.asserted - a.proven - a.asserted) };
  }
}

/** The caveat of the changes that have no approval, if there are any. */
export function unapproved({ none: count, changes }: Approvals): Caveat[] {
  const message = `${count} of ${counted(changes, "change")} ${count === 1 ? "has" : "have"} no approval. Add --require-approval to list each as a fault.`;
  return count > 0 ? [{ kind: "no_approval", message, count }] : [];
}

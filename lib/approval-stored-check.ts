// Checks the approvals of a job that has waited, as if they had just arrived.

import { readApprovers } from "./approval-approvers.ts";
import { examined, type PasskeyAnswer, stillEnrolled } from "./approval-ballot.ts";
import { notApproved } from "./approval-channel.ts";
import { rowsIn, valueAt } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import type { Order } from "./job-stored.ts";

/** Throws NOT_APPROVED unless an examiner would take each approval now, and everyone who gave it is still an approver. */
export function checkStored({ drafts, approvals = [] }: Order, folder: string, now: Date): void {
  const [first] = approvals;
  const approvers = first?.method === "passkey" ? readApprovers(folder) : undefined;
  const answers = rowsIn(valueAt(first, ["proof", "answers"])) as unknown as PasskeyAnswer[];
  const gone = approvers && answers.find((answer) => stillEnrolled([answer], approvers).length === 0);
  if (gone) throw notApproved(`the passkey of ${quoted(gone.approver, 128)}, who approved it, has been removed`);
  for (const [at, draft] of drafts.entries())
    examined({ drafts: [draft] }, approvals.slice(at, at + 1), approvers, now);
}

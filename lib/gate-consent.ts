// Has changes confirmed and approved, as the settings demand.

import type { Approver } from "./approval.ts";
import type { Operation } from "./approval-channel.ts";
import type { Door } from "./caller.ts";
import type { Change } from "./gate-plan.ts";
import type { Org } from "./jumpcloud-org.ts";
import type { Approval } from "./record-manifest.ts";

/** The approver, for callers who may hang up: once `hungUp` aborts, nobody is asked or waited for. */
export function whileConnected(approver: Approver, hungUp: AbortSignal): Approver {
  const approve = (operations: Operation[], door: Door, org: Org): Promise<Approval[]> =>
    approver.approve(operations, { ...door, signal: AbortSignal.any([door.signal, hungUp]) }, org);
  return { ...approver, approve };
}

/**
 * Shows the changes of one batch, and throws unless they are confirmed and approved as the settings demand. True if a
 * person was asked, during which the directory may have moved.
 */
export async function seekConsent(changes: Change[], approver: Approver): Promise<boolean> {
  const { tool, org, entry } = changes[0] as Change;
  const { door } = entry;
  const operations = changes.map((change) => change.entry.operation(change.plan));
  const views = operations.map(({ view }) => view);
  door.preview?.(views);
  await door.confirm?.(views);
  if (!approver.covers(tool)) return door.confirm !== undefined;
  const approvals = await approver.approve(operations, door, org);
  for (const [index, change] of changes.entries()) change.entry.approval = approvals[index];
  return true;
}

// Has changes confirmed and approved, as the settings demand.

import type { Approver } from "./approval.ts";
import { Denial, numbered, type Operation } from "./approval-channel.ts";
import { deniedDraft } from "./approval-record.ts";
import type { Door } from "./caller.ts";
import type { Config } from "./config.ts";
import type { Tool } from "./define-tool.ts";
import type { Ruling } from "./gate-approval-rules.ts";
import type { CallRecord } from "./gate-call.ts";
import type { Ready } from "./gate-plan.ts";
import type { PlannedJob } from "./gate-plan-job.ts";
import type { Recorder } from "./gate-recorder.ts";
import type { JobRun } from "./gate-run.ts";
import type { Services } from "./gate-steps.ts";
import type { Org } from "./jumpcloud-org.ts";
import type { Approval } from "./record-format.ts";

/** What to do with the error of a question: if a person was asked, that is signed. It is thrown on either way. */
function signingDenial(operations: Operation[], org: Org, recorder: Recorder): (error: unknown) => Promise<never> {
  return async (error) => {
    if (error instanceof Denial) await recorder.note(org, deniedDraft(operations, error));
    throw error;
  };
}

/**
 * The approver as the gate uses it. Once `hungUp` aborts nobody is asked or waited for, and a question that a person
 * did not answer with a yes is signed.
 */
export function recorded(approver: Approver, recorder: Recorder, hungUp: AbortSignal): Approver {
  const approve = (operations: Operation[], door: Door, org: Org): Promise<Approval[]> =>
    approver
      .approve(operations, { ...door, signal: AbortSignal.any([door.signal, hungUp]) }, org)
      .catch(signingDenial(operations, org, recorder));
  return { ...approver, approve };
}

/** How a job stands under the approval rules, which are loaded only where there are any. */
export async function rulingOn(
  planned: PlannedJob,
  services: Services,
  config: Config,
  catalogue: readonly Tool[],
): Promise<Ruling | undefined> {
  if (config.approval.rules.length === 0) return undefined;
  const { Ruling } = await import("./gate-approval-rules.ts");
  return new Ruling(planned, services, config, catalogue).judge();
}

/** Whether a job needs approval, which it does if any of its calls does. */
export function needsApproval(calls: CallRecord[], approver: Approver): boolean {
  return calls.some(
    ({ tool, result, isPast, rules }) => tool && !result && !isPast && (rules || approver.covers(tool)),
  );
}

/**
 * Shows the changes of a job, and throws unless they are confirmed and approved as the settings demand. True if a
 * person was asked, during which the directory may have moved. A request has no `approver`, since it is answered later.
 */
export async function seekConsent(
  run: JobRun,
  changes: Ready[],
  approver: Approver | undefined,
  recorder: Recorder,
): Promise<boolean> {
  const { door } = run;
  const { org } = changes[0] as Ready;
  const operations = changes.map(({ operation }) => operation);
  const views = operations.map(({ view }) => view);
  door.preview?.(views);
  door.vet?.(views);
  const isNeeded = approver !== undefined && needsApproval([...run.givers, ...run.steps], approver);
  await door
    .confirm?.(
      numbered(operations),
      operations[0]?.draft.provenance.set,
      isNeeded && (await approver.asksCaller(operations, door)),
    )
    .catch(signingDenial(operations, org, recorder));
  if (!isNeeded) return door.confirm !== undefined;
  const approvals = await approver.approve(operations, door, org);
  for (const [index, change] of changes.entries()) change.entry.approval = approvals[index];
  return true;
}

// Tells the request that a person approved how far its job has got, so that their page can say what was done.

import type { Approver } from "./approval.ts";
import { type Progress, requestBehind } from "./approval-request.ts";
import { planHeadline } from "./define-plan-view.ts";
import type { CallRecord } from "./gate-call.ts";
import { type Result, statusOf } from "./gate-result.ts";
import type { JobRun } from "./gate-run.ts";
import { countByStatus } from "./job-json.ts";
import { isOver } from "./job-steps.ts";

/** To an approver, a step that was refused before it was sent has not been run. */
function statusShown({ result, sent }: CallRecord): ReturnType<typeof statusOf> | "to_go" {
  const status = result ? statusOf(result as Result) : "to_go";
  return status === "failed" && !sent ? "not_run" : status;
}

/** Only an error's message is told, since its remedy may hold the only copy of a secret. */
function progressOf(run: JobRun, entries: CallRecord[]): Progress {
  const problems = entries.flatMap(({ result, view, name }) =>
    result?.kind === "error" && result.error.code !== "NOT_RUN"
      ? [`${view ? planHeadline(view) : name}: ${result.error.message}`]
      : [],
  );
  const sentNothing = entries.every(({ sent }) => !sent);
  const refusal = run.ending?.kind === "error" ? run.ending.error.message : undefined;
  return {
    detail: sentNothing && (refusal || problems[0]) ? "Nothing was changed." : undefined,
    counts: countByStatus(entries.map((entry) => ({ status: statusShown(entry) }))),
    problems: refusal && (sentNothing || problems.length === 0) ? [refusal] : problems,
  };
}

/** The approver for one run, which reports on that run to each request whose yes it takes up. */
export function followed(approver: Approver, run: JobRun, calls: CallRecord[]): Approver {
  // The rest of a batch goes on without a call that failed in planning, which nobody was asked about.
  const entries = (): CallRecord[] =>
    (run.steps.length > 0 ? run.steps : calls).filter(
      ({ approval, result }) => approval || (run.form !== "batch" && result?.kind === "error"),
    );
  const approve: Approver["approve"] = async (...question) => {
    const approvals = await approver.approve(...question);
    const request = requestBehind(approvals[0]);
    request?.start(() => progressOf(run, entries()));
    run.onFinished = () => {
      if (run.filed) return request?.end("scheduled", { detail: `See jc jobs show ${run.filed}.` });
      const isWhole = entries().every(({ result }) => result && isOver(statusOf(result as Result)));
      request?.end(isWhole && run.ending?.kind !== "error" ? "done" : "stopped", progressOf(run, entries()));
    };
    return approvals;
  };
  return { ...approver, approve };
}

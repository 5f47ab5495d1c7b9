// The ways in which a call can end, which each door then words for itself.

import type { JcError } from "./base-errors.ts";
import { asText, defined, type Row } from "./base-json.ts";
import type { Reading } from "./define-job.ts";
import type { Answer } from "./define-plan.ts";
import { countsInWords, warningsOf } from "./define-plan-summary.ts";
import { type PlanView, planHeadline } from "./define-plan-view.ts";
import { countByStatus, countsOfStatuses, resumeCommand } from "./job-json.ts";
import { isOver } from "./job-steps.ts";
import type { JobStatus } from "./job-stored.ts";
import type { Page } from "./jumpcloud-skip-limit.ts";
import type { NamedResource } from "./record-plan.ts";

/** How a call ended. `notes` say which of its arguments were set aside, and `source` which snapshot answered it. */
export type Result = { notes?: string[]; source?: string } & (
  | {
      kind: "answer";
      answer: Answer;
      checkpoint?: string;
      /** The answer holds the only copy of a secret, such as a Mac's PIN. */
      mustShow?: boolean;
      /** There was nothing to do, or JumpCloud said that it was already so. */
      unchanged?: boolean;
      /** The ID of what was created, or of the run that was started. */
      id?: string;
    }
  | { kind: "page"; page: Page; skip: number; fields: string[] | undefined }
  | { kind: "plan"; view: PlanView }
  | {
      kind: "error";
      error: JcError;
      /** The error's remedy holds the only copy of a secret. It has been logged without that. */
      mustShow?: boolean;
    }
);

/** How a call ended, if it may have been that of a job. */
export type Ending = Result | { kind: "job"; job: JobResult; notes?: string[] };

/** One step of a job that was planned, or of which something was sent. */
export interface StepResult {
  step: number;
  label: string;
  origin?: number;
  tool: string;
  status: "planned" | "done" | "unchanged" | "failed" | "unknown" | "not_run";
  view: PlanView | undefined;
  /** Its plan in one line, where an earlier run has made it and there is no view. */
  change?: string;
  /** What its plan is about, in this run or the one that made it. */
  target?: NamedResource;
  /** Why it was not done, where that comes from the store. */
  error?: string;
  result: Result;
}

/** How a job ended. One that is refused before anything is sent ends in an error instead. */
export interface JobResult {
  id: string;
  title: string;
  notes: string[];
  executed: boolean;
  status: JobStatus;
  /** Set where a step that is left has a secret, so that only sending the job again can resume it. */
  needsRepeating: boolean;
  /** Why it could not be executed as it is planned. */
  obstacle: string | undefined;
  steps: StepResult[];
  readings: Reading[];
  /** The checkpoint after its last signed record. */
  checkpoint: string | undefined;
  /** Set for a job that waits or has waited: whether more of it is to come, and what it waits for or why it ended. */
  later?: { isPending: boolean; isRetried: boolean; why: string | undefined };
}

/** The line by which a signed change gives its checkpoint, the same through every door. */
export function signedNotice(checkpoint: string): string {
  return `Signed. Checkpoint: ${checkpoint}`;
}

/** An answer's sentence or its data. */
export function contentOf(answer: Answer): unknown {
  return "text" in answer ? answer.text : answer.json;
}

/** A result as text, if it holds the only copy of a secret. */
export function onlyCopyIn(result: Result): string | undefined {
  if (result.kind === "error") return result.mustShow ? result.error.sentence : undefined;
  return result.kind === "answer" && result.mustShow ? asText(contentOf(result.answer)) : undefined;
}

/** How a step has ended, in a word. */
export function statusOf(result: Result): StepResult["status"] {
  if (result.kind === "plan") return result.view.plan.request ? "planned" : "unchanged";
  if (result.kind !== "error") return result.kind === "answer" && result.unchanged ? "unchanged" : "done";
  const { code } = result.error;
  return code === "OUTCOME_UNKNOWN" ? "unknown" : code === "NOT_RUN" || code === "INTERRUPTED" ? "not_run" : "failed";
}

/** Whether every step of a job is done, or had nothing to do. */
export function isWhole({ steps }: JobResult): boolean {
  return steps.every(({ status }) => isOver(status));
}

/** Whether a job is whole, or waits as it was asked to with nothing amiss so far. */
export function hasGoneWell(job: JobResult): boolean {
  if (!job.later) return isWhole(job);
  const isAmiss = job.later.isRetried || job.steps.some(({ status }) => status === "failed" || status === "unknown");
  return job.status === "done" || (job.later.isPending && job.status !== "denied" && !isAmiss);
}

/** How many steps ended in each way: `3 done, 1 failed, 2 not run`. */
export function tally({ steps }: JobResult): string {
  return countsOfStatuses(countByStatus(steps));
}

/** A step as a row: what it is, and how it ended. */
export function stepRow({ step, label, tool, status, view, change, error, result }: StepResult): Row {
  const answer = result.kind === "answer" ? result : undefined;
  const notes = [...((result.kind === "plan" && result.view.effects) || []), ...(result.notes ?? [])];
  return defined({
    step,
    source: label === `step ${step}` ? undefined : label,
    tool,
    change: view ? planHeadline(view) : change,
    status,
    id: answer?.id,
    notes: notes.length > 0 ? notes : undefined,
    result: answer && contentOf(answer.answer),
    error: result.kind === "error" ? result.error.sentence : error,
    ...(result.kind === "plan" && {
      changes: result.view.changes.length > 0 ? result.view.changes : undefined,
      irreversible: result.view.irreversible || undefined,
    }),
  });
}

/** How a job that has stopped is taken up again. */
export function howToResume({ id, needsRepeating }: JobResult): string {
  if (needsRepeating) return "To do the rest, send the same job again: it has a secret, which jc does not keep.";
  return `To do the rest, run: ${resumeCommand(id)}`;
}

/** How a job that was executed has ended, in a sentence or two. */
export function endInWords(job: JobResult): string {
  if (job.later && job.status !== "done" && job.status !== "stopped") {
    const { isPending, why = "" } = job.later;
    const hasBegun = job.steps.some(({ status }) => status !== "not_run");
    const lead = isPending && job.status !== "denied" ? `${job.status}, NOT DONE YET` : job.status;
    return `${job.title}: ${lead}${hasBegun ? `, with ${tally(job)}` : ""} (job ${job.id}). ${why}`.trim();
  }
  const sentences = [
    `${job.title}: ${tally(job)} (job ${job.id}).`,
    job.later?.why,
    job.status === "cancelled" && "It was cancelled.",
    !isWhole(job) && "What was done stays done.",
    job.steps.some(({ status }) => status === "unknown") && "Look first at the steps whose outcome is unknown.",
    job.status === "stopped" && !job.later && howToResume(job),
  ];
  return sentences.filter(Boolean).join(" ");
}

/** A job as data, the same on the command line and over MCP. */
export function jobJson(job: JobResult): Row {
  const { id, title, notes, executed, status, obstacle, steps, readings, checkpoint } = job;
  const views = steps.flatMap(({ view }) => view ?? []);
  const head = executed
    ? { set_id: id, title, status, complete: isWhole(job), message: endInWords(job), counts: countByStatus(steps) }
    : {
        plan: true,
        title,
        summary: countsInWords(views, steps.length),
        irreversible: views.some(({ irreversible }) => irreversible),
      };
  const some = <T>(items: T[]): T[] | undefined => (items.length > 0 ? items : undefined);
  const warnings = executed ? [] : [...(obstacle ? [obstacle] : []), ...warningsOf(views)];
  return defined({
    ...head,
    done: job.later && status === "done",
    warnings: some(warnings),
    notes: some(notes),
    steps: steps.map(stepRow),
    readings: some(readings),
    checkpoint,
  });
}

// The ways in which a call can end, which each door then words for itself.

import type { JcError } from "./base-errors.ts";
import type { Row } from "./base-json.ts";
import { asText, defined } from "./base-json.ts";
import type { Reading } from "./define-job.ts";
import type { Answer } from "./define-plan.ts";
import { countsInWords, warningsOf } from "./define-plan-summary.ts";
import type { PlanView } from "./define-plan-view.ts";
import { planHeadline } from "./define-plan-view.ts";
import type { Page } from "./jumpcloud-window.ts";

/** How a call ended. `notes` say which of its arguments were set aside. */
export type Result = { notes?: string[] } & (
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
export type Ending = Result | { kind: "set"; set: SetResult; notes?: string[] };

/** One step of a set that was planned, or of which something was sent. */
export interface StepResult {
  step: number;
  label: string;
  tool: string;
  status: "planned" | "done" | "unchanged" | "failed" | "unknown" | "not_run";
  view: PlanView | undefined;
  result: Result;
}

/** How a job ended. One that is refused before anything is sent ends in an error instead. */
export interface SetResult {
  id: string;
  title: string;
  notes: string[];
  executed: boolean;
  steps: StepResult[];
  readings: Reading[];
  /** The checkpoint after its last signed record. */
  checkpoint: string | undefined;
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

/** Whether every step of a set is done, or had nothing to do. */
export function isWhole({ steps }: SetResult): boolean {
  return steps.every(({ status }) => status === "done" || status === "unchanged");
}

/** How many steps ended in each way: `3 done, 1 failed, 2 not run`. */
export function tally({ steps }: SetResult): string {
  const counts = [...Map.groupBy(steps, ({ status }) => status)];
  return counts.map(([status, { length }]) => `${length} ${status.replace("_", " ")}`).join(", ") || "nothing to do";
}

/** A step as a row: what it is, and how it ended. */
export function stepRow({ step, label, tool, status, view, result }: StepResult): Row {
  const answer = result.kind === "answer" ? result : undefined;
  const notes = [...((result.kind === "plan" && result.view.effects) || []), ...(result.notes ?? [])];
  return defined({
    step,
    source: label === `step ${step}` ? undefined : label,
    tool,
    change: view && planHeadline(view),
    status,
    id: answer?.id,
    notes: notes.length > 0 ? notes : undefined,
    result: answer && contentOf(answer.answer),
    error: result.kind === "error" ? result.error.sentence : undefined,
    ...(result.kind === "plan" && {
      changes: result.view.changes.length > 0 ? result.view.changes : undefined,
      irreversible: result.view.irreversible || undefined,
    }),
  });
}

/** How a job that was executed has ended, in a sentence or two. */
export function endInWords(set: SetResult): string {
  const rest = isWhole(set)
    ? ""
    : " What was done stays done. Running the job again skips what is already so, and does the rest.";
  const unknown = set.steps.some(({ status }) => status === "unknown")
    ? " Look first at the steps whose outcome is unknown."
    : "";
  return `${set.title}: ${tally(set)} (set ${set.id}).${rest}${unknown}`;
}

/** A job as data, the same on the command line and over MCP. */
export function setJson(set: SetResult): Row {
  const { id, title, notes, executed, steps, readings, checkpoint } = set;
  const views = steps.flatMap(({ view }) => view ?? []);
  const counts = Object.fromEntries(
    [...Map.groupBy(steps, ({ status }) => status)].map(([status, { length }]) => [status, length]),
  );
  const head = executed
    ? { set_id: id, title, complete: isWhole(set), message: endInWords(set), counts }
    : {
        plan: true,
        title,
        summary: countsInWords(views),
        irreversible: views.some(({ irreversible }) => irreversible),
      };
  const some = <T>(items: T[]): T[] | undefined => (items.length > 0 ? items : undefined);
  const warnings = executed ? [] : warningsOf(views);
  return defined({
    ...head,
    warnings: some(warnings),
    notes: some(notes),
    steps: steps.map(stepRow),
    readings: some(readings),
    checkpoint,
  });
}

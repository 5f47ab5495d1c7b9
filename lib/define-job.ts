// What a job holds: the steps that are planned, approved and made together.

import { JcError, Problems } from "./base-errors.ts";
import { isRow, type Row, tryParse, valueAt } from "./base-json.ts";
import { counted, quoted } from "./base-text.ts";
import { arg } from "./define-args.ts";
import type { StoredJob, StoredStep } from "./job-stored.ts";
import { isYetToBeMade } from "./record-plan.ts";

const LONGEST_TITLE = 200;

/** One call of a job. `label` says where it came from, such as `line 4`, where its number would not. */
export interface Step {
  tool: string;
  arguments: Row;
  label?: string;
  /** Which part of the caller's input gave it, such as a row of a sheet. The steps that it gives have the same. */
  origin?: number;
  /** Whether the other steps go on after this one has failed. */
  keepGoing?: boolean;
  /** Set where the arguments come from the store, so that what is blank in them has been dealt with. */
  isStored?: boolean;
  /** Set where jc has worked it out by comparing, so that it may have `CARRIED` in place of its tool's own arguments. */
  carries?: boolean;
}

/** The argument that holds any of an object's settings. No caller can give it, so it widens no tool that a role grants. */
export const CARRIED = "carried";

/** Lets a caller send a job as if it had never been sent. */
export const AGAIN = arg.boolean("Plan it afresh, as if this job had never run before.");

/** How a step has ended. */
export interface Ended {
  origin?: number;
  status: string;
  result: { kind: string; id?: string };
  target?: { id: string };
}

/** What a read that belongs to a job came to. */
export type Reading = { name: string } & ({ result: unknown; note?: string } | { error: string });

/** Several changes that are one piece of work. JumpCloud has no transactions, so some may be made and others not. */
export interface Job {
  /** The job in a sentence. */
  title: string;
  /** Set where that is the caller's own text, which an approver must not take for jc's. */
  titledByCaller?: boolean;
  steps: Step[];
  /** What a person should know of it as a whole, such as what it cannot do. */
  notes?: string[];
  /** Whether the other steps go on after one has failed. */
  keepGoing?: boolean;
  /** The ID of the job, or of the single change, that it undoes. */
  undoes?: string;
  /** What makes it the same job when it is sent again, where its steps vary with the directory. It holds no secret. */
  source?: unknown;
  /** The stored job that it takes up again, or that it ends. It then has no steps of its own. */
  resumes?: StoredJob;
  cancels?: StoredJob;
  /** What was read in order to plan it, for the caller to see. */
  readings?: Reading[];
  /** Reads once a step has been sent, before any step that depends on it is. It must not throw. */
  afterStep?(step: StoredStep): Promise<void>;
  /** Reads once the steps have ended, and may add to the result. */
  finish?(ended: readonly Ended[]): Promise<Reading[]>;
}

/** The refusal of a job in which some steps cannot be planned. */
export class Unplannable extends Problems {
  constructor(
    { code, headline, problems, suggestion }: Problems,
    readonly steps: { origin?: number; error: JcError }[],
    /** Whether they are the stored steps of a job that is taken up again. */
    readonly resumes: boolean,
  ) {
    super(code, headline, problems, suggestion);
  }

  override reworded(change: (text: string) => string): Unplannable {
    const steps = this.steps.map(({ origin, error }) => ({ origin, error: error.reworded(change) }));
    return new Unplannable(super.reworded(change), steps, this.resumes);
  }
}

/** An ID as a sentence has it: a stand-in reads `made in step 1`. */
export function idInWords(id: string): string {
  return isYetToBeMade(id) ? id.replaceAll("-", " ") : id;
}

/** The job that a caller has written out as a list of `{tool, arguments}`. */
export function listedJob(changes: unknown, title: string | undefined, keepGoing: boolean | undefined): Job {
  const remedy = 'Write a list like [{"tool": "users_suspend", "arguments": {"identifier": "bob"}}].';
  if (!Array.isArray(changes) || changes.length === 0)
    throw new JcError("USAGE_ERROR", "there is no list of changes", remedy);
  const problems = changes.flatMap((change, index) => {
    const stranger = Object.keys(isRow(change) ? change : {}).find((key) => key !== "tool" && key !== "arguments");
    if (stranger !== undefined) return `step ${index + 1} has the unknown key ${quoted(stranger, 60)}`;
    return typeof valueAt(change, ["tool"]) === "string" ? [] : `step ${index + 1} names no tool`;
  });
  if (problems.length > 0)
    throw new Problems("USAGE_ERROR", "nothing was changed, because the list is malformed", problems, remedy);
  const steps = changes.map(({ tool, arguments: given }) => ({
    tool,
    arguments: (typeof given === "string" && tryParse(given)) || (given ?? {}),
  }));
  const named = title?.trim().slice(0, LONGEST_TITLE);
  return {
    title: named || `Make ${counted(steps.length, "change")}`,
    titledByCaller: Boolean(named),
    steps,
    keepGoing,
  };
}

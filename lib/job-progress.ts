// Stores the progress of a job that this process runs, for as long as no other has taken it over.

import { JcError } from "./base-errors.ts";
import type { JobDatabase, Writing } from "./job-database.ts";
import { Unavailable } from "./job-driver.ts";
import type { Holders } from "./job-holders.ts";
import { type JobRow, LAST_SENT, putSteps, type StepRow, stepRow } from "./job-rows.ts";
import type { HeldJob, JobStatus, RunEnd, StoredStep } from "./job-stored.ts";

/** `lost` is a job that this holder no longer has. */
type HoldState = "running" | "cancelled" | "lost";

interface StepWrite {
  row: StepRow;
  isSending: boolean;
}

export class JobHolder implements HeldJob {
  /** The steps that wait to be written. They share their statements, and one wait for the disk. */
  private batch: { entries: StepWrite[]; written: Promise<HoldState>; synced?: Promise<void> } | undefined;

  constructor(
    private readonly database: JobDatabase,
    private readonly holders: Holders,
    private readonly job: JobRow,
    private readonly holder: string,
  ) {}

  async sending(step: StoredStep): Promise<void> {
    const batch = this.add({ row: stepRow(step), isSending: true });
    const state = await batch.written;
    if (state !== "running") {
      const cause = state === "cancelled" ? "the job was cancelled" : "another process has taken the job over";
      throw new JcError("NOT_RUN", `not run, since ${cause}`, `See jc jobs show ${this.job.id}.`);
    }
    batch.synced ??= this.database.sync();
    await batch.synced;
  }

  async ended(step: StoredStep): Promise<void> {
    if ((await this.add({ row: stepRow(step), isSending: false }).written) !== "lost") return;
    const message = `the end of step ${step.step} was not stored, since another process has taken the job over`;
    throw new Unavailable(message, `See jc jobs show ${this.job.id}.`);
  }

  async end(status: RunEnd, steps: StoredStep[]): Promise<JobStatus> {
    let isWritten = false;
    this.batch = undefined;
    try {
      const rows = steps.map(stepRow);
      const final = await this.database.write((writing) => this.finish(writing, status, rows));
      isWritten = true;
      return final;
    } finally {
      this.holders.release(this.holder, !isWritten);
    }
  }

  private add(entry: StepWrite): NonNullable<JobHolder["batch"]> {
    if (!this.batch) {
      const entries: StepWrite[] = [];
      const closeBatch = (): void => {
        if (this.batch?.entries === entries) this.batch = undefined;
      };
      const written = this.database.write((writing) => {
        closeBatch();
        return this.store(writing, entries);
      });
      this.batch = { entries, written: written.finally(closeBatch) };
    }
    this.batch.entries.push(entry);
    return this.batch;
  }

  private async holdState({ query }: Writing): Promise<HoldState> {
    const [row] = await query("SELECT status FROM jc_jobs WHERE id = ? AND holder = ?", [this.job.id, this.holder]);
    if (!row) return "lost";
    return row.status === "running" ? "running" : "cancelled";
  }

  /** Stores steps, and makes one more change to the job's row. */
  private async put(writing: Writing, rows: StepRow[], change: string): Promise<void> {
    await putSteps(writing, this.job, rows);
    const values = [this.database.workspace.now().getTime(), this.job.id];
    await writing.query(`UPDATE jc_jobs SET ${change}, sent_tick = ${LAST_SENT}, updated_at = ? WHERE id = ?`, values);
  }

  private async store(writing: Writing, entries: StepWrite[]): Promise<HoldState> {
    const state = await this.holdState(writing);
    if (state === "lost") return state;
    const rows = entries.filter(({ isSending }) => state === "running" || !isSending).map(({ row }) => row);
    await this.put(writing, rows, `lease_until = ${writing.leaseEnd}`);
    return state;
  }

  private async finish(writing: Writing, wanted: RunEnd, rows: StepRow[]): Promise<JobStatus> {
    const state = await this.holdState(writing);
    if (state === "lost") {
      const column = await this.holders.statusColumn(writing);
      const [row] = await writing.query(`SELECT ${column} AS status FROM jc_jobs WHERE id = ?`, [this.job.id]);
      return (row?.status as JobStatus | undefined) ?? "stopped";
    }
    const status = state === "cancelled" ? state : wanted;
    await this.put(writing, rows, `status = '${status}', holder = NULL`);
    return status;
  }
}

// Erases a person from the job store by dropping the jobs that name them, so that none is resumed with pseudonyms.

import { asJcError, type JcError } from "./base-errors.ts";
import { isRow, type Row } from "./base-json.ts";
import type { Workspace } from "./config-workspace.ts";
import { JobDatabase, type StoreSession } from "./job-database.ts";
import { type SqlValue, WAITS } from "./job-driver.ts";
import { Holders, holderColumns } from "./job-holders.ts";
import { dropJobs, jobIn, STILL_DUE, stepIn } from "./job-rows.ts";
import type { StoredJob, StoredStep } from "./job-stored.ts";
import type { PlainRecordStore } from "./retention-log.ts";
import type { ErasedPerson } from "./retention-pseudonym.ts";

const PAGE = 1000;
const REAL_ID = /^[0-9a-f]{24}$/;

/** What an erasure did, or would do, to the job store. */
export interface JobErasure {
  dropped: number;
  /** Those that are left because a process is still running them, or they wait. */
  running: number;
  error?: JcError;
}

/** Every row of a query, a page at a time. `after` gives the values that follow on from a row. */
async function* paged(database: JobDatabase, sql: string, after: (last: Row | undefined) => SqlValue[]) {
  let rows: Row[] = [];
  do {
    const values = after(rows.at(-1));
    rows = (await database.read(({ query }) => query(`${sql} LIMIT ${PAGE}`, values))) ?? [];
    yield* rows;
  } while (rows.length === PAGE);
}

async function* allJobs(database: JobDatabase): AsyncIterable<[key: string, job: StoredJob]> {
  const sql = "SELECT * FROM jc_jobs WHERE id > ? ORDER BY id";
  for await (const row of paged(database, sql, (last) => [String(last?.id ?? "")])) yield [String(row.id), jobIn(row)];
}

async function* allSteps(database: JobDatabase): AsyncIterable<[jobKey: string, step: StoredStep]> {
  const sql = "SELECT job, step, effects, body FROM jc_job_steps WHERE (job, step) > (?, ?) ORDER BY job, step";
  for await (const row of paged(database, sql, (last) => [String(last?.job ?? ""), Number(last?.step ?? 0)])) {
    yield [String(row.job), stepIn(row)];
  }
}

/** Every text in a value. Keys count below the first level, where they can be names. */
function textsIn(value: unknown, isTop = true): string[] {
  if (Array.isArray(value)) return value.flatMap((item) => textsIn(item, false));
  if (isRow(value)) return [...(isTop ? [] : Object.keys(value)), ...textsIn(Object.values(value))];
  return typeof value === "string" ? [value] : [];
}

/** The keys of the jobs that name the subject, or with none of all jobs, that were made before a time. */
async function jobsNaming(
  database: JobDatabase,
  subject: ErasedPerson | undefined,
  before = Infinity,
): Promise<Set<string>> {
  const isNamed = (value: unknown): boolean => !subject || subject.isIn(textsIn(value).join("\n"));
  const naming = new Set<string>();
  const inDoubt = new Set<string>();
  for await (const [key, job] of allJobs(database)) {
    if (job.createdAt < before) (isNamed(job) ? naming : inDoubt).add(key);
  }
  if (inDoubt.size === 0) return naming;
  for await (const [key, step] of allSteps(database)) {
    if (inDoubt.has(key) && !naming.has(key) && isNamed(step)) naming.add(key);
  }
  return naming;
}

/** The keys that no living process holds. One that runs a cancelled job may still store the end of a step. */
async function unheld(session: StoreSession, holders: Holders, keys: Set<string>): Promise<string[]> {
  const rows = await session.query(`SELECT id, ${holderColumns(session)} FROM jc_jobs WHERE holder IS NOT NULL`);
  const held = new Set(rows.filter((row) => holders.isAlive(row)).map(({ id }) => String(id)));
  // To drop a job that waits would leave what it has granted in place for good.
  for (const { job } of await session.query(STILL_DUE)) held.add(String(job));
  return [...keys.difference(held)];
}

/** Drops the jobs, or with `really` false only counts them. Undefined if there is no store. Never throws. */
export async function eraseJobs(
  workspace: Workspace,
  subject: ErasedPerson | undefined,
  before: number | undefined,
  really: boolean,
): Promise<JobErasure | undefined> {
  await using database = new JobDatabase(workspace, WAITS);
  const holders = new Holders(database);
  let tally = { dropped: 0, running: 0 };
  try {
    const naming = await jobsNaming(database, subject, before);
    let free = await database.read((session) => unheld(session, holders, naming));
    if (!free) return undefined;
    if (really) {
      free = await database.write(async (writing) => {
        const keys = await unheld(writing, holders, naming);
        await dropJobs(writing.query, keys);
        return keys;
      });
    }
    tally = { dropped: free.length, running: naming.size - free.length };
    // Even if none was dropped now, since one that was dropped for its age may linger in the file.
    if (really) await database.use(false, (driver) => driver.scrub());
    return tally;
  } catch (error) {
    return { ...tally, error: asJcError(error) };
  }
}

/** Who ran each job and whom each step changed, in the shape of plain records, which may be off or pruned. */
export function jobRecords(workspace: Workspace): Pick<PlainRecordStore, "records" | "close"> {
  return {
    async *records() {
      await using database = new JobDatabase(workspace, WAITS);
      for await (const [, { caller }] of allJobs(database)) yield [{ user: caller }];
      for await (const [, step] of allSteps(database)) {
        const target = step.provenance?.plan?.target;
        // What stands in for the ID of a new object is the same in every job.
        if (step.status !== "done" || !REAL_ID.test(target?.id ?? "")) continue;
        const { identifier: _, ...parameters } = step.arguments;
        yield [{ tool: step.tool, parameters, success: true, resources: [target] }];
      }
    },
    close() {},
  };
}

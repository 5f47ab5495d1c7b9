// Keeps count of each caller's changes under the approval rules that have `per`.

import type { JobDatabase, StoreSession } from "./job-database.ts";
import { callerKey, keyOf } from "./job-rows.ts";
import type { Count, Counter, RuleCounts } from "./job-stored.ts";

/** A hash, so that the table names nobody. */
function keyFor({ profile, caller, rule }: Counter): string {
  return Bun.CryptoHasher.hash("sha256", JSON.stringify([profile, callerKey(caller), rule]), "hex");
}

async function byJob({ query }: StoreSession, counter: Counter, now: number): Promise<Map<string, number>> {
  const sql = "SELECT job, changes FROM jc_rule_counts WHERE counter = ? AND counted_at > ?";
  const rows = await query(sql, [keyFor(counter), now - counter.periodMs]);
  return new Map(rows.map(({ job, changes }) => [String(job), Math.max(Number(changes) || 0, 0)]));
}

/** The changes of a caller's other jobs. A job counts for no less than the log shows of it. */
function sum(stored: Map<string, number> | undefined, { logged }: Counter, job: string): number {
  const jobs = new Set([...(stored?.keys() ?? []), ...logged.keys()]).difference(new Set([job]));
  return [...jobs].reduce((total, id) => total + Math.max(stored?.get(id) ?? 0, logged.get(id) ?? 0), 0);
}

async function put({ query }: StoreSession, job: string, { counter, changes }: Count, now: number): Promise<void> {
  await query(
    `INSERT INTO jc_rule_counts (counter, job, changes, counted_at, kept_until) VALUES (?, ?, ?, ?, ?)
    ON CONFLICT (counter, job) DO UPDATE
    SET changes = excluded.changes, counted_at = excluded.counted_at, kept_until = excluded.kept_until`,
    [keyFor(counter), keyOf(job), changes, now, now + counter.periodMs],
  );
}

export function ruleCounts(database: JobDatabase): RuleCounts {
  const clock = (): number => database.workspace.now().getTime();
  return {
    others: async (counter, job) =>
      sum(await database.read((session) => byJob(session, counter, clock())), counter, job),
    async claim(job, counts) {
      const passed = await database.write(async (writing) => {
        const now = clock();
        await writing.query("DELETE FROM jc_rule_counts WHERE kept_until < ?", [now]);
        for (const count of counts) {
          const { counter, changes, most } = count;
          if (most !== undefined && sum(await byJob(writing, counter, now), counter, job) + changes > most)
            return count;
        }
        for (const count of counts) await put(writing, job, count, now);
        return undefined;
      });
      await database.sync();
      return passed;
    },
  };
}

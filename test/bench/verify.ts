import { appendFileSync, copyFileSync, existsSync, mkdirSync, rmSync } from "node:fs";
import { availableParallelism } from "node:os";
import { dirname, join } from "node:path";
import { lineBatches } from "../../lib/base-stream.ts";
import { FORMATS } from "../../lib/config-formats.ts";
import { MOST_DEFAULT_THREADS } from "../../lib/verifier-threads.ts";
import { sharedPath } from "../support/needs.ts";
import { scratch } from "../support/scratch.ts";
import { chainWriter, logText, named, planned } from "../support/signed-log.ts";
import { type Figure, median, peakMegabytes } from "./figure.ts";

const [SHORT, LISTED, LONG, STEP] = [100_000, 200_000, 1_000_000, 10_000];
const rate = (ms: number) => `${Math.round((SHORT / ms) * 1000).toLocaleString("en")} records/s`;
const seconds = (ms: number) => `${(ms / 1000).toFixed(2)} s`;

/** Runs a verifier to its end. A run that does not pass the whole log is no measurement. */
async function run(command: string[], records: number) {
  const start = performance.now();
  const child = Bun.spawn(command, { stderr: "inherit" });
  const [output, code, megabytes] = await Promise.all([child.stdout.text(), child.exited, peakMegabytes(child)]);
  const ms = performance.now() - start;
  if (code !== 0 || !output.includes(`${records} `)) throw new Error(`${command.join(" ")} failed: ${output}`);
  return { ms, megabytes };
}

/** Every other record has a plan, so the log is as one that an earlier release began. Each is about another user. */
function nextLine(writer): string {
  const { seq } = writer.state();
  if (seq % 2 === 0) return writer.write();
  const [user, group] = [named(`user${seq}`), named("Engineering", "user_group")];
  const changes = [{ field: "department", before: "Sales", after: "R&D" }];
  const notes = [`Adds user "${user.name}" (${user.id}) to the group.`];
  return writer.write(
    seq % 4 === 1
      ? planned("users_update", user, { plan: { changes } })
      : planned("groups_add_member", group, { others: [user], plan: { notes } }),
  );
}

/** The highest peak of `audit show`, in each format and when it searches. Each run must list what it should. */
async function showMegabytes(command: string[]): Promise<number> {
  const peaks = [];
  for (const flags of [...FORMATS.map((format) => ["--output", format]), ["--target", "user*"]]) {
    const child = Bun.spawn([...command, ...flags], { stderr: "inherit" });
    const peak = peakMegabytes(child);
    let rows = 0;
    for await (const lines of lineBatches(child.stdout, 2 ** 20)) {
      rows += lines.filter((line) => line.includes("verified")).length;
    }
    if ((await child.exited) !== 0 || rows !== LISTED) throw new Error(`show ${flags.join(" ")} listed ${rows} rows`);
    peaks.push(await peak);
  }
  return Math.max(...peaks);
}

function goVerifier(folder: string): string | undefined {
  const [source, built] = [sharedPath("tools", "verify.go"), join(folder, "go-verify")];
  if (Bun.which("go") && existsSync(source) && Bun.spawnSync(["go", "build", "-o", built, source]).success)
    return built;
  console.warn("Leaving out the comparison with the Go verifier, which could not be built.");
  return undefined;
}

/** Verifying beside the Go verifier, then the memory of listing, and time and memory on a log ten times as long. */
export async function measure(binary: string): Promise<Figure[]> {
  const folder = scratch();
  const log = join(folder, "signed.log");
  const writer = chainWriter();
  const growTo = (records: number) => {
    while (writer.state().seq < records)
      appendFileSync(log, logText(Array.from({ length: STEP }, () => nextLine(writer))));
  };
  const ours = (...flags: string[]) =>
    run([binary, "audit", "verify", "--log", log, "--checkpoint", writer.checkpoint(), ...flags], writer.state().seq);

  try {
    growTo(SHORT);
    const go = goVerifier(folder);
    const rounds = { go: [], full: [], quick: [], single: [] };
    for (let round = 0; round < 3; round++) {
      if (go) rounds.go.push((await run([go, log, writer.key], SHORT)).ms);
      rounds.full.push((await ours()).ms);
      rounds.quick.push((await ours("--quick")).ms);
      rounds.single.push((await ours("--threads", "1")).ms);
    }
    const [baseline, full, quick, single] = [rounds.go, rounds.full, rounds.quick, rounds.single].map(median);
    const shortLog = join(folder, "short", "signed.log");
    mkdirSync(dirname(shortLog));
    copyFileSync(log, shortLog);
    const verifyShort = [binary, "audit", "verify", "--log", shortLog, "--checkpoint", writer.checkpoint()];
    growTo(LISTED);
    const listedBytes = Bun.file(log).size;
    const shown = await showMegabytes([binary, "audit", "show", "--log", log, "--checkpoint", writer.checkpoint()]);
    growTo(LONG);
    // A shared machine's speed drifts, so the short log is timed for as long as the long one, half before and half after.
    const fiveShort = async () => {
      let ms = 0;
      for (let round = 0; round < 5; round++) ms += (await run(verifyShort, SHORT)).ms;
      return ms;
    };
    const [before, long, after] = [await fiveShort(), await ours(), await fiveShort()];
    const short = (before + after) / 10;
    const longQuick = await ours("--quick");
    // A machine with many cores starts this many threads.
    const crowded = await ours("--threads", String(MOST_DEFAULT_THREADS));
    const megabytes = Math.max(long.megabytes, longQuick.megabytes, crowded.megabytes);
    const cores = Math.min(availableParallelism(), MOST_DEFAULT_THREADS);

    const faster = (name: string, ms: number, than: number, whose: string, atLeast: number): Figure => {
      return {
        name,
        ours: rate(ms),
        baseline: `${rate(than)} (${whose})`,
        value: than / ms,
        unit: "x",
        aim: { atLeast },
      };
    };
    const besideGo = [
      faster(`Verify every signature, ${cores} cores`, full, baseline, "Go", 1.8),
      faster("Verify with --quick", quick, baseline, "Go", 15),
    ];
    return [
      ...(go ? besideGo : []),
      faster(`Verify on ${cores} cores against one`, full, single, "--threads 1", 0.8 * cores),
      {
        name: "Verify 1,000,000 records against 100,000",
        ours: seconds(long.ms),
        baseline: seconds(short),
        value: long.ms / short,
        unit: "x",
      },
      {
        name: `Peak memory, verifying 1,000,000 records on up to ${MOST_DEFAULT_THREADS} threads`,
        ours: `${Math.round(megabytes)} MB`,
        baseline: `a log of ${Math.round(Bun.file(log).size / 1e6)} MB`,
        value: megabytes,
        unit: "MB",
        aim: { atMost: 200 },
      },
      {
        name: "Peak memory, `audit show` on 200,000 records in any format",
        ours: `${Math.round(shown)} MB`,
        baseline: `a log of ${Math.round(listedBytes / 1e6)} MB`,
        value: shown,
        unit: "MB",
        aim: { atMost: 200 },
      },
    ];
  } finally {
    rmSync(folder, { recursive: true });
  }
}

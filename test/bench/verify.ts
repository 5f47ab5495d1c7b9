import { appendFileSync, existsSync, rmSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { MOST_DEFAULT_THREADS } from "../../lib/verifier-threads.ts";
import { sharedPath } from "../support/needs.ts";
import { scratch } from "../support/scratch.ts";
import { chainWriter, logText } from "../support/signed-log.ts";
import { type Figure, median, peakMegabytes } from "./figure.ts";

const [SHORT, LONG, STEP] = [100_000, 1_000_000, 10_000];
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

function goVerifier(folder: string): string | undefined {
  const [source, built] = [sharedPath("tools", "verify.go"), join(folder, "go-verify")];
  if (Bun.which("go") && existsSync(source) && Bun.spawnSync(["go", "build", "-o", built, source]).success)
    return built;
  console.warn("Leaving out the comparison with the Go verifier, which could not be built.");
  return undefined;
}

/** Verifying beside the Go verifier, then time and memory on a log ten times as long. */
export async function measure(binary: string): Promise<Figure[]> {
  const folder = scratch();
  const log = join(folder, "signed.log");
  const writer = chainWriter();
  const growTo = (records: number) => {
    while (writer.state().seq < records) appendFileSync(log, logText(writer.lines(STEP)));
  };
  const ours = (...flags: string[]) =>
    run([binary, "audit", "verify", "--log", log, "--checkpoint", writer.checkpoint(), ...flags], writer.state().seq);

  try {
    growTo(SHORT);
    const go = goVerifier(folder);
    const rounds = { go: [], full: [], quick: [] };
    for (let round = 0; round < 3; round++) {
      if (go) rounds.go.push((await run([go, log, writer.key], SHORT)).ms);
      rounds.full.push((await ours()).ms);
      rounds.quick.push((await ours("--quick")).ms);
    }
    const [baseline, full, quick] = [median(rounds.go), median(rounds.full), median(rounds.quick)];
    const single = (await ours("--threads", "1")).ms;
    growTo(LONG);
    const [long, longQuick] = [await ours(), await ours("--quick")];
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
        baseline: seconds(full),
        value: long.ms / full,
        unit: "x",
        aim: { atMost: 10 },
      },
      {
        name: `Peak memory, verifying 1,000,000 records on up to ${MOST_DEFAULT_THREADS} threads`,
        ours: `${Math.round(megabytes)} MB`,
        baseline: `a log of ${Math.round(Bun.file(log).size / 1e6)} MB`,
        value: megabytes,
        unit: "MB",
        aim: { atMost: 200 },
      },
    ];
  } finally {
    rmSync(folder, { recursive: true });
  }
}

import { statSync } from "node:fs";
import { startSandbox } from "../../lib/sandbox.ts";
import { forgetIndexes } from "../../lib/sandbox-index.ts";
import { machine } from "../support/jc.ts";
import { signingByFile } from "../support/signing.ts";
import { storeOf } from "../support/snapshots.ts";
import { type Figure, median, peakMegabytes, timed } from "./figure.ts";

const SIZE = { users: 5000, devices: 4000, groups: 300 };
const LATENCY_MS = 50;
const RUNS = 3;
/** Sending every request in turn would take five minutes, so only one in so many is timed. */
const SAMPLED_ONE_IN = 25;

const seconds = (ms: number): string => `${(ms / 1000).toFixed(2)} s`;

/** The requests of a take without those that only confirm: each page once, and none past a list's end. */
function needed(urls: Map<string, number>): string[] {
  return [...urls].flatMap(([url, rows]) => {
    const { searchParams } = new URL(url);
    const isPastEnd = rows === 0 && Number(searchParams.get("skip")) > 0;
    return isPastEnd || searchParams.has("fields") ? [] : url;
  });
}

/** Changes one in a hundred users, devices and memberships, and every device's last contact. */
function changeOnePercent({ users, systems, memberships }): void {
  for (let at = 50; at < users.length; at += 100) users[at].jobTitle = "Changed";
  for (let at = 50; at < systems.length; at += 100) systems[at].displayName += " (changed)";
  for (let at = memberships.length - 50; at > 0; at -= 100) memberships.splice(at, 1);
  for (const device of systems) device.lastContact = new Date().toISOString();
  forgetIndexes();
}

async function trial(binary: string, scale: number, latencyMs: number) {
  const urls = new Map<string, number>();
  const sandbox = startSandbox({
    ...Object.fromEntries(Object.entries(SIZE).map(([name, count]) => [name, count * scale])),
    latencyMs,
    async intercept({ path, query }, proceed) {
      const reply = await proceed();
      if (latencyMs > 0)
        urls.set(`${sandbox.url}${path}?${query}`, Number(!/^\[\]$|"results":\[\]/.test(await reply.clone().text())));
      return reply;
    },
  });
  const jc = machine({ config: signingByFile(), env: sandbox.env });
  let megabytes = 0;
  const run = async (...args: string[]) => {
    const started = performance.now();
    const child = Bun.spawn([binary, ...args], { env: jc.env, stderr: "pipe" });
    const [peak, stdout, stderr] = await Promise.all([peakMegabytes(child), child.stdout.text(), child.stderr.text()]);
    const ms = performance.now() - started;
    if (child.exitCode !== 0) throw new Error(`jc ${args.join(" ")}: ${stderr}`);
    megabytes = Math.max(megabytes, peak);
    return { ms, result: JSON.parse(stdout) };
  };
  const usually = async (holds: (result) => boolean, ...args: string[]): Promise<number> => {
    const times = [];
    for (let count = 0; count < RUNS; count++) {
      const { ms, result } = await run(...args);
      if (!holds(result)) throw new Error(`jc ${args.join(" ")} gave a wrong answer`);
      times.push(ms);
    }
    return median(times);
  };
  try {
    const first = await run("snapshot", "take");
    const requests = needed(urls);
    const forUsers = [...urls.keys()].filter((url) => /users\/\w/.test(url)).length;
    const sample = requests.filter((_, index) => index % SAMPLED_ONE_IN === 0);
    const sampleMs = await timed(async () => {
      for (const url of sample) await (await fetch(url, { headers: { "x-api-key": sandbox.apiKey } })).json();
    });
    const bytes = statSync(storeOf(jc)).size;
    changeOnePercent(sandbox.org);
    const second = await run("snapshot", "take");
    const changed = (SIZE.users + SIZE.devices) * scale * 0.01;
    return {
      take: first.ms,
      requests: requests.length,
      forUsers,
      oneByOne: (sampleMs / sample.length) * requests.length,
      bytes,
      added: statSync(storeOf(jc)).size - bytes,
      diff: await usually(
        ({ counts }) => counts.total > changed,
        "snapshot",
        "diff",
        first.result.id,
        second.result.id,
      ),
      access: await usually((rows) => rows.length > 0, "users", "access", "user00100", "--as-of", first.result.id),
      megabytes,
      listing: await usually((rows) => rows.length === SIZE.users * scale, "users", "list"),
    };
  } finally {
    await sandbox.stop();
  }
}

function beside(where: string, { diff, access, listing, added, bytes }): Figure[] {
  const quicker = (name: string, ms: number): Figure => ({
    name: `${name}, ${where}`,
    ours: seconds(ms),
    baseline: `${seconds(listing)} to list the users live`,
    value: listing / ms,
    unit: "x",
    aim: { atLeast: 1 },
  });
  return [
    quicker("Compare two snapshots", diff),
    quicker("Ask for a user's access as of a snapshot", access),
    {
      name: `Disk for a second snapshot after 1% of change, ${where}`,
      ours: `${(added / 1e6).toFixed(2)} MB`,
      baseline: `${(bytes / 1e6).toFixed(1)} MB for the first`,
      value: (100 * added) / bytes,
      unit: "%",
      aim: { atMost: 5 },
    },
  ];
}

export async function measure(binary: string): Promise<Figure[]> {
  const slow = await trial(binary, 1, LATENCY_MS);
  const small = await trial(binary, 1, 0);
  const large = await trial(binary, 10, 0);
  return [
    {
      name: `Snapshot 5,000 users, 4,000 devices and 300 groups at ${LATENCY_MS} ms of latency`,
      ours: seconds(slow.take),
      baseline: `${seconds(slow.oneByOne)} for ${slow.requests} requests in turn, from timing 1 in ${SAMPLED_ONE_IN}`,
      value: slow.oneByOne / slow.take,
      unit: "x",
      aim: { atLeast: 8 },
    },
    {
      name: "Requests of that snapshot about a single user",
      ours: String(slow.forUsers),
      baseline: `${SIZE.users} users`,
      value: slow.forUsers,
      unit: "",
      aim: { atMost: 0 },
    },
    ...beside(`5,000 users at ${LATENCY_MS} ms`, slow),
    {
      name: "Snapshot ten times that org, with no latency",
      ours: seconds(large.take),
      baseline: `${seconds(small.take)} for a tenth`,
      value: large.take / small.take,
      unit: "x",
      aim: { atMost: 12 },
    },
    ...beside("50,000 users with no latency", large),
    {
      name: "Most memory to take, compare or ask, with 50,000 users",
      ours: `${Math.round(large.megabytes)} MB`,
      baseline: `${Math.round(small.megabytes)} MB for a tenth`,
      value: large.megabytes,
      unit: "MB",
      aim: { atMost: 400 },
    },
  ];
}

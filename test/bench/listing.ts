import { startSandbox } from "../../lib/sandbox.ts";
import { machine } from "../support/jc.ts";
import { idOfUser, largeUser, listing, nameOfUser } from "../support/many-users.ts";
import { type Figure, median, peakMegabytes, timed } from "./figure.ts";

const USERS = 10_000;
const LATENCY_MS = 50;
const RUNS = 3;
const MANY_USERS = 100_000;
const OUTPUTS = [
  "-o json",
  "-o ndjson",
  "-o yaml",
  "-o csv",
  "-o csv --all",
  "-o human",
  "-o table",
  "--ids",
  "--sort _id",
];

/** The plain way: one request after another, until a short page. */
async function pageByPage(sandbox): Promise<string[]> {
  const ids = [];
  for (let full = true; full; ) {
    const url = `${sandbox.url}/api/systemusers?sort=_id&limit=100&skip=${ids.length}`;
    const { results } = await (await fetch(url, { headers: { "x-api-key": sandbox.apiKey } })).json();
    ids.push(...results.map((user) => user._id));
    full = results.length === 100;
  }
  return ids;
}

/** Listing a large org, and finding one name in it. Our time includes starting the program and printing the rows. */
async function speed(binary: string): Promise<Figure[]> {
  const sandbox = startSandbox({ users: USERS, latencyMs: LATENCY_MS });
  const { env } = machine({ env: sandbox.env });
  const jc = (...args) => Bun.spawn([binary, ...args], { env, stderr: "ignore" }).stdout.json();
  try {
    let expected: string[];
    const baseline = await timed(async () => {
      expected = await pageByPage(sandbox);
    });
    const times = [];
    for (let run = 0; run < RUNS; run++) {
      let users = [];
      times.push(await timed(async () => (users = await jc("users", "list"))));
      if (users.length !== USERS || users.some((user, index) => user._id !== expected[index])) {
        throw new Error("the listing lost, doubled or moved a row");
      }
    }
    sandbox.requests.length = 0;
    if ((await jc("users", "get", "user09999")).username !== "user09999") throw new Error("the name was not resolved");
    const [ours, requests] = [median(times), sandbox.requests.length];
    return [
      {
        name: `List 10,000 users at ${LATENCY_MS} ms of latency`,
        ours: `${Math.round(ours)} ms`,
        baseline: `${Math.round(baseline)} ms, page by page`,
        value: baseline / ours,
        unit: "x",
        aim: { atLeast: 4 },
      },
      {
        name: "Requests to resolve an exact name among 10,000 users",
        ours: String(requests),
        baseline: `${USERS / 100}, to scan them`,
        value: requests,
        unit: "",
        aim: { atMost: 2 },
      },
    ];
  } finally {
    await sandbox.stop();
  }
}

/** How many users the output names one after another, by ID or by username. */
async function usersInOrder(output: AsyncIterable<Uint8Array>, ids: boolean): Promise<number> {
  let [count, rest] = [0, ""];
  for await (const bytes of output) {
    const text = rest + Buffer.from(bytes).toString("latin1");
    const wanted = (): string => (ids ? idOfUser(count) : nameOfUser(count));
    for (let at = text.indexOf(wanted()); at >= 0; at = text.indexOf(wanted(), at)) count++;
    rest = text.slice(-24);
  }
  return count;
}

/** The peak memory of listing a very large org, in each format, beside the size of the list. */
async function memory(binary: string): Promise<Figure[]> {
  const users = Array.from({ length: MANY_USERS }, (_, index) => JSON.stringify(largeUser(index)));
  const size = users.reduce((sum, { length }) => sum + length, 0) / 1e6;
  const sandbox = startSandbox({ intercept: listing(users) });
  const { env } = machine({ env: sandbox.env });
  const figures: Figure[] = [];
  try {
    for (const flags of OUTPUTS) {
      const start = performance.now();
      const child = Bun.spawn([binary, "users", "list", ...flags.split(" ")], { env, stderr: "ignore" });
      const [megabytes, count] = await Promise.all([
        peakMegabytes(child),
        usersInOrder(child.stdout, flags === "--ids"),
      ]);
      if (child.exitCode !== 0 || count !== MANY_USERS) throw new Error(`${flags} listed ${count} users in order`);
      figures.push({
        name: `Peak memory listing 100,000 users, \`${flags}\``,
        ours: `${Math.round(megabytes)} MB, in ${((performance.now() - start) / 1000).toFixed(1)} s`,
        baseline: `${Math.round(size)} MB of JSON`,
        value: megabytes,
        unit: "MB",
        aim: { atMost: 200 },
      });
    }
    return figures;
  } finally {
    await sandbox.stop();
  }
}

export async function measure(binary: string): Promise<Figure[]> {
  return [...(await speed(binary)), ...(await memory(binary))];
}

import { startSandbox } from "../../lib/sandbox.ts";
import { machine } from "../support/jc.ts";
import { type Figure, median, timed } from "./figure.ts";

const USERS = 10_000;
const LATENCY_MS = 50;
const RUNS = 3;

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
export async function measure(binary: string): Promise<Figure[]> {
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

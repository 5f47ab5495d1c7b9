import { startSandbox } from "../../lib/sandbox.ts";
import { machine } from "../support/jc.ts";
import { KEYRING_PROGRAMS, startKeyring } from "../support/keyring.ts";
import { lacksPrograms } from "../support/needs.ts";
import { SIGNING_ON } from "../support/signing.ts";
import { type Figure, median, peakMegabytes, timed } from "./figure.ts";

const LATENCY_MS = 50;
const CHANGES = 1000;
/** The loop takes a tenth of a second for each change, so its rate is taken from fewer. */
const LOOPED = 200;
const LARGEST_JOB = 10_000;

async function succeed(running): Promise<void> {
  const { code, stderr } = await running;
  if (code !== 0) throw new Error(stderr.slice(-500));
}

const namesIn = (sandbox, count) => sandbox.org.users.slice(-count).map(({ username }) => username);
const rate = (count, ms) => `${((count * 1000) / ms).toFixed(1)} changes/s`;

/** Finds and changes each user in turn, with no gate and no log. */
async function plainLoop({ env }, names): Promise<void> {
  const headers = { "x-api-key": env.JC_API_KEY, "content-type": "application/json" };
  const users = `${env.JC_API_BASE_URL}/systemusers`;
  for (const name of names) {
    const { results } = await (await fetch(`${users}?filter=username:$eq:${name}`, { headers })).json();
    await (
      await fetch(`${users}/${results[0]._id}`, { method: "PUT", headers, body: '{"account_locked":false}' })
    ).json();
  }
}

async function speed(keyring): Promise<Figure[]> {
  const sandbox = startSandbox({ users: CHANGES + 100, latencyMs: LATENCY_MS });
  try {
    const env = { ...sandbox.env, ...keyring.env };
    const [signed, unsigned] = [machine({ config: SIGNING_ON, env }), machine({ env })];
    const one = (jc) => timed(() => succeed(jc.run(["users", "unlock", "bob", "--force"])));
    const times = [];
    for (let round = 0; round <= 30; round++) times.push([await one(signed), await one(unsigned)]);
    const [withSigning, without] = [0, 1].map((at) => median(times.slice(1).map((pair) => pair[at])));

    const stdin = namesIn(sandbox, CHANGES).join("\n");
    const batch = await timed(() => succeed(signed.run(["users", "lock", "--stdin", "--force"], { stdin })));
    if (signed.signedSteps().length !== CHANGES + times.length) throw new Error("a change was not signed");
    const loop = await timed(() => plainLoop(sandbox, namesIn(sandbox, LOOPED)));
    return [
      {
        name: "1,000 signed changes at 50 ms of latency",
        ours: rate(CHANGES, batch),
        baseline: `${rate(LOOPED, loop)}, a plain loop`,
        value: CHANGES / batch / (LOOPED / loop),
        unit: "x",
        aim: { atLeast: 10 },
      },
      {
        name: "One signed change on the command line, at 50 ms of latency",
        ours: `${withSigning.toFixed(0)} ms`,
        baseline: `${without.toFixed(0)} ms unsigned`,
        value: withSigning / without,
        unit: "x",
        aim: { atMost: 1.3 },
      },
    ];
  } finally {
    await sandbox.stop();
  }
}

async function memory(keyring): Promise<Figure> {
  const sandbox = startSandbox({ users: LARGEST_JOB + 100 });
  try {
    const jc = machine({ config: SIGNING_ON, env: { ...sandbox.env, ...keyring.env } });
    const names = namesIn(sandbox, LARGEST_JOB);
    const steps = names.map((identifier) => ({
      tool: "users_update",
      arguments: { identifier, department: "Counsel" },
    }));
    const peaks = [];
    for (const [args, stdin] of [
      [["apply", "-"], JSON.stringify(steps)],
      [["users", "lock", "--stdin"], names.join("\n")],
    ]) {
      const child = jc.spawn([...args, "--force"], { stdin });
      const [peak, , stderr] = await Promise.all([peakMegabytes(child), child.stdout.text(), child.stderr.text()]);
      await succeed({ code: child.exitCode, stderr });
      peaks.push(peak);
    }
    const [job, batch] = peaks.map((peak) => `${peak.toFixed(0)} MB`);
    const name = "Peak memory, a signed job of 10,000 steps";
    return {
      name,
      ours: `${job} as a job`,
      baseline: `${batch} as a batch`,
      value: Math.max(...peaks),
      unit: "MB",
      aim: { atMost: 400 },
    };
  } finally {
    await sandbox.stop();
  }
}

/** A sheet with a row for each user, sent twice: first every row changes something, and then none does. */
async function requests(): Promise<Figure[]> {
  let count = 0;
  const sandbox = startSandbox({ users: LARGEST_JOB + 100, intercept: () => void count++ });
  try {
    const jc = machine({ env: sandbox.env });
    const rows = namesIn(sandbox, LARGEST_JOB).map((name) => `update,${name},Counsel`);
    const stdin = ["operation,username,department", ...rows].join("\n");
    const figures = [];
    for (const [which, atMost] of [
      ["changed", 12_000],
      ["unchanged", 300],
    ]) {
      count = 0;
      await succeed(jc.run(["bulk", "users", "--file", "-", "--force"], { stdin }));
      const name = `Requests for a sheet of 10,000 ${which} rows`;
      figures.push({
        name,
        ours: count.toLocaleString("en-US"),
        baseline: "None",
        value: count,
        unit: "",
        aim: { atMost },
      });
    }
    return figures;
  } finally {
    await sandbox.stop();
  }
}

export async function measure(): Promise<Figure[]> {
  if (lacksPrograms(...KEYRING_PROGRAMS)) return [];
  const keyring = await startKeyring();
  try {
    return [...(await speed(keyring)), ...(await requests()), await memory(keyring)];
  } finally {
    await keyring.stop();
  }
}

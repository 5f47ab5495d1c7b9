// Runs jobs on the binary, and makes them stop, hang or die at a chosen request.

import { Database } from "bun:sqlite";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { isWrite, orgs } from "./org.ts";
import { signingByFile } from "./signing.ts";

export const step = (tool, args) => ({ tool, arguments: args });
export const update = (identifier, department = "Counsel") => step("users_update", { identifier, department });
export const rename = (identifier, name) => step("groups_user_update", { identifier, name });
export const THREE = [update("bob"), update("carol"), update("dave")];
export const statusesOf = ({ result, stderr, text }) =>
  result?.steps?.map(({ status }) => status).join(" ") ?? stderr ?? text;

/** As `orgs`, with signing on. Assign a machine's `intercept` to change how its sandbox answers. */
export function jobOrgs() {
  const newOrg = orgs();
  return (options = {}) => {
    const jc = newOrg({
      config: signingByFile(),
      intercept: (request, proceed) => jc.intercept?.(request, proceed),
      ...options,
    });
    return Object.assign(jc, { departments: (...names) => names.map((name) => jc.user(name).department).join(" ") });
  };
}

/** Runs a command, and gives its JSON as `result`. */
export async function json(jc, args, stdin = undefined) {
  const { code, stdout, stderr } = await jc.run([...args, "-o", "json"], { stdin });
  return { code, stderr, result: /^[[{]/.test(stdout) ? JSON.parse(stdout) : undefined };
}

export const force = (jc, args, stdin = undefined) => json(jc, [...args, "--force"], stdin);
export const apply = (jc, steps, ...flags) => force(jc, ["apply", "-", ...flags], JSON.stringify(steps));
export const latestJob = async (jc) => (await json(jc, ["jobs", "list"])).result[0];

/** Has `act` answer one of the writes to come, counted from 1, in the sandbox's place. */
export function atWrite(jc, number, act) {
  let writes = 0;
  jc.intercept = (request, proceed) => (isWrite(request) && ++writes === number ? act(proceed, request) : undefined);
}

export const refuseWrite = (jc, number) => atWrite(jc, number, () => Response.json({ message: "no" }, { status: 400 }));

/** Runs a job whose second write is refused, and gives its ID. */
export async function stopped(jc, steps = THREE) {
  refuseWrite(jc, 2);
  return (await apply(jc, steps)).result.set_id;
}

/** Runs a command on `machine`, and kills it once the sandbox of `jc` has made that write and not yet answered. */
export async function killAtWrite(jc, number, args, stdin = undefined, machine = jc) {
  atWrite(jc, number, async (proceed) => {
    const reply = await proceed();
    child.kill("SIGKILL");
    await child.exited;
    return reply;
  });
  const child = machine.spawn([...args, "--force"], { stdin });
  await child.exited;
}

/** Leaves a write unanswered until `release`. `reached` resolves when it arrives. */
export function holdWrite(jc, number) {
  const reached = Promise.withResolvers();
  const released = Promise.withResolvers();
  atWrite(jc, number, (proceed) => {
    reached.resolve();
    return released.promise.then(proceed);
  });
  return { reached: reached.promise, release: released.resolve };
}

export const storeFiles = ({ folder }) => ["", "-wal", "-shm"].map((ending) => join(folder, `jobs.db${ending}`));

export function withoutStore(jc) {
  for (const path of storeFiles(jc)) rmSync(path, { force: true });
}

/** Runs SQL on a machine's job store. */
export function editStore(jc, sql) {
  using store = new Database(storeFiles(jc)[0]);
  store.run(`PRAGMA busy_timeout = 5000; ${sql}`);
}

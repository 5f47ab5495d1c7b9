import { join } from "node:path";
import { parseConfig } from "../../lib/config.ts";
import { WAITS } from "../../lib/job-driver.ts";
import { jobStore } from "../../lib/job-store.ts";

/** As much of a workspace as the job store uses. `url` is a PostgreSQL store's. */
export function workspaceAt({ folder, url = undefined, jobs = {}, now = () => new Date(), env = {} }) {
  const config = parseConfig({ jobs: { ...(url && { store: url }), ...jobs } }, join(folder, "config.yaml"));
  return { config, env, now, warn() {} };
}

export const storeAt = (place) => jobStore(workspaceAt(place), { ...WAITS, ...place.waits });

export const jobOf = (id, more = {}) => ({
  id,
  profile: "acme",
  caller: { id: "ana", auth: "os" },
  fingerprint: `of-${id}`,
  status: "running",
  runs: 1,
  createdAt: Date.now(),
  updatedAt: Date.now(),
  about: { form: "job", title: "A job", notes: [], via: "cli", origin: "http://127.0.0.1", calls: [] },
  ...more,
});

export const stepOf = (step, more = {}) => ({
  step,
  label: `Step ${step}`,
  tool: "users_unlock",
  arguments: { identifier: `user${step}` },
  names: {},
  status: "not_run",
  effects: [{ is: "action", target: { type: "user", id: `id${step}` }, name: "unlock" }],
  ...more,
});

/**
 * Runs an async function in a process of its own, from its source, with `{store, jobOf, stepOf, say, hear, given}`.
 * `next` gives what it says, and ends with what it returns. `tell` answers a `hear`. `prefix` goes before the command.
 */
export function inProcess(place, work, given = {}, prefix = []) {
  const code = `import { jobOf, stepOf, storeAt } from ${JSON.stringify(import.meta.path)};
    const say = (value) => console.log(JSON.stringify(value ?? null));
    let lines;
    const hear = () => (lines ??= console[Symbol.asyncIterator]()).next();
    const store = storeAt(${JSON.stringify(place)});
    say(await (${work})({ store, jobOf, stepOf, say, hear, given: ${JSON.stringify(given)} }));`;
  const child = Bun.spawn([...prefix, process.execPath, "-e", code], { stdin: "pipe", stderr: "inherit" });
  const reader = child.stdout.pipeThrough(new TextDecoderStream()).getReader();
  let unread = "";
  async function kill() {
    child.kill("SIGKILL");
    await child.exited;
  }
  return {
    child,
    kill,
    [Symbol.asyncDispose]: kill,
    tell() {
      child.stdin.write("\n");
      child.stdin.flush();
    },
    async next() {
      while (!unread.includes("\n")) {
        const { value, done } = await reader.read();
        if (done) throw new Error("the process ended without a word");
        unread += value;
      }
      const line = unread.slice(0, unread.indexOf("\n"));
      unread = unread.slice(line.length + 1);
      return JSON.parse(line);
    },
  };
}

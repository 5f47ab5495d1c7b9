import { Database } from "bun:sqlite";
import { afterAll, beforeEach } from "bun:test";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { startSandbox } from "../../lib/sandbox.ts";
import { seedOrg } from "../../lib/sandbox-seed.ts";
import { machine } from "./jc.ts";

/** Whether a request that the sandbox received could have changed something. */
export const isWrite = ({ method, path }) =>
  method !== "GET" && !/^\/(api\/search\/|insights\/directory\/v1\/events)|translation-rules\/preview$/.test(path);

/** Empties a machine's job store, which would otherwise remember the jobs of an org that has been replaced. */
export function forgetJobs({ folder }) {
  const path = join(folder, "jobs.db");
  if (!existsSync(path)) return;
  using store = new Database(path);
  store.run("PRAGMA busy_timeout = 5000; PRAGMA synchronous = OFF; DELETE FROM jc_job_steps; DELETE FROM jc_jobs");
}

/** The compiled MCP server over a sandbox. `reset` gives a fresh org; set `intercept` to answer in its place. */
export async function startDirectory({ serve = [], config = {}, env = {} } = {}) {
  const sandbox = startSandbox({ intercept: (request, proceed) => directory.intercept?.(request, proceed) });
  const jc = machine({
    config: { ...config, mcp: { rate_limit: 1e6, ...config.mcp } },
    env: { ...sandbox.env, ...env },
  });
  const server = await jc.mcp(serve);
  const answer = async (name, args) => {
    const { isError, text } = await server.call(name, args);
    if (isError) throw new Error(text);
    return /^[[{]/.test(text) ? JSON.parse(text) : text;
  };
  const directory = {
    jc,
    org: sandbox.org,
    requests: sandbox.requests,
    intercept: undefined,
    /** A tool's result, parsed if it is JSON. An error is thrown. */
    call: answer,
    execute: (name, args) => answer(name, { ...args, execute: true }),
    /** The text of the error that a call must end in. */
    async refusal(name, args) {
      const { isError, text } = await server.call(name, args);
      if (!isError) throw new Error(`${name} was not refused: ${text}`);
      return text;
    },
    writes: () => sandbox.requests.filter(isWrite),
    reset(users = 0) {
      Object.assign(sandbox.org, seedOrg(sandbox.orgId, users));
      sandbox.requests.length = 0;
      forgetJobs(jc);
      directory.intercept = undefined;
    },
    async close() {
      await server.close();
      await sandbox.stop();
    },
  };
  return directory;
}

/** One directory for a whole test file, with a fresh org for each test. */
export async function sharedDirectory(options = {}) {
  const directory = await startDirectory(options);
  beforeEach(() => directory.reset());
  afterAll(() => directory.close());
  return directory;
}

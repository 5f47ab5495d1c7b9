// Runs commands in this process on a clock that a test can move, for jobs that wait.

import { main } from "../../lib/cmd.ts";

export const HOUR = 3_600_000;

/** Gives a machine `now`, `wait(ms)`, `inHours(n)` and `cli(line)`, which forces, and reads the JSON. */
export function withClock(jc) {
  let aheadMs = 0;
  const now = () => new Date(Date.now() + aheadMs);
  async function cli(line, { stdin = "", signal = new AbortController().signal } = {}) {
    const written = { stdout: "", stderr: "" };
    const output = (name) => ({
      async write(text) {
        written[name] += text;
      },
    });
    const words = typeof line === "string" ? line.split(" ") : line;
    const code = await main([...words, "--force", "-o", "json"], {
      ...{ env: jc.env, platform: process.platform, self: [], now, terminal() {}, interruption: () => signal },
      ...{ stdin: new Blob([stdin]).stream(), stdout: output("stdout"), stderr: output("stderr") },
      warn: (message) => output("stderr").write(`warning: ${message}\n`),
    });
    return { code, ...written, result: /^[[{]/.test(written.stdout) ? JSON.parse(written.stdout) : undefined };
  }
  return Object.assign(jc, {
    now,
    cli,
    wait(ms) {
      aheadMs += ms;
    },
    inHours: (hours) => `${new Date(now().getTime() + hours * HOUR).toISOString().slice(0, 19)}Z`,
    /** Moves the clock, and runs what is due. */
    after(ms) {
      aheadMs += ms;
      return cli("jobs run");
    },
    job: async (id) => (await cli(`jobs show ${id}`)).result,
    isIn: async (user, group) => JSON.stringify((await cli(`users groups ${user}`)).result).includes(`"${group}"`),
    events: () =>
      jc.signedRecords().flatMap(({ tool, args_redacted }) => (tool === "audit_wait" ? args_redacted.event : [])),
    async verdict(...flags) {
      const { result } = await cli(["audit", "verify", ...flags]);
      return [...result.faults, ...result.caveats].map(({ kind }) => kind).filter((kind) => kind !== "end_not_proven");
    },
  });
}

import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { formatApprovers } from "../../lib/record-approvers.ts";
import { startSandbox } from "../../lib/sandbox.ts";
import { machine } from "./jc.ts";
import { until } from "./wait.ts";

export const deletion = (identifier, more = {}) => ({ identifier, execute: true, ...more });

/** Hands out a growing list's items in turn, waiting for each. */
function inTurn(items) {
  let taken = 0;
  return () => {
    const at = taken++;
    return until(() => items()[at]);
  };
}

/** A webhook receiver that only keeps what it is sent. `reply` may answer in place of its 202. */
export function startReceiver(reply = (_request) => undefined) {
  const requests = [];
  const server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    async fetch(incoming) {
      if (incoming.method !== "POST") return new Response(null, { status: 405 });
      const request = await incoming.json();
      requests.push(request);
      return (await reply(request)) ?? new Response(null, { status: 202 });
    },
  });
  const stop = () => server.stop(true);
  return { url: `${server.url}hook-path`, requests, next: inTurn(() => requests), [Symbol.asyncDispose]: stop };
}

/** Posts a receiver's decision. */
export const answer = ({ callback_url }, decision = { decision: "approve", approver: "grace" }, headers = {}) =>
  fetch(callback_url, {
    method: "POST",
    headers,
    body: typeof decision === "string" ? decision : JSON.stringify(decision),
  });

/** A `machine` over its own sandbox, with approval required and these `mcp` settings. Its browser notes each link. */
export async function guarded(mcp = {}, { env = {}, passkeys = [], profiles = {}, ...options } = {}) {
  const sandbox = await startSandbox(options);
  const base = machine({ env: { ...sandbox.env, ...env } });
  const settle = (settings) =>
    base.configure({ profiles, mcp: { require_step_up_for_destructive: true, ...settings } });
  settle(mcp);
  const [browser, opened] = [join(base.folder, "a browser"), join(base.folder, "opened")];
  writeFileSync(browser, `#!/bin/sh\necho "$1$JC_API_KEY" >> "$HOME/opened"\n`, { mode: 0o755 });
  base.env.BROWSER = browser;
  const approversPath = join(base.folder, "approvers.json");
  if (passkeys.length > 0) writeFileSync(approversPath, formatApprovers(passkeys.map(({ entry }) => entry)));
  const links = () => (existsSync(opened) ? readFileSync(opened, "utf8").split("\n").slice(0, -1) : []);
  return {
    ...base,
    sandbox,
    settle,
    approversPath,
    links,
    nextLink: inTurn(links),
    has: (name) => sandbox.org.users.some(({ username }) => username === name),
    lastRecord: () => base.plainRecords().at(-1),
    /** `mcp`, for `await using`. */
    async agent(...args) {
      const client = await base.mcp(...args);
      return { ...client, [Symbol.asyncDispose]: client.close };
    },
    [Symbol.asyncDispose]: () => sandbox.stop(),
  };
}

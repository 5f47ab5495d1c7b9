// Logs failed authentication, at a rate that cannot fill the disk.

import { appendRecord, newRecord } from "./audit-log.ts";
import { messageOf } from "./base-errors.ts";
import { defined } from "./base-json.ts";
import { rateLimiter } from "./base-rate-limit.ts";
import type { Workspace } from "./config-workspace.ts";
import type { Via } from "./record-caller.ts";

const A_MINUTE_FROM_ONE_ADDRESS = 10;
const A_MINUTE_IN_ALL = 30;

/** Records failed authentication, at a bounded rate. Failures past it are counted, and the next record says how many. */
interface FailureLog {
  /** Neither text may hold anything that the client sent, unless an issuer vouches for it. */
  note(error: string, cause: string, clientIp: string): Promise<void>;
  /** Records the count that no later failure has carried. */
  close(): Promise<void>;
}

/** Writes to the plain log, or with that off to standard error. */
export function failureLog(workspace: Workspace, via: Via): FailureLog {
  const { config, now, warn } = workspace;
  const each = rateLimiter(A_MINUTE_FROM_ONE_ADDRESS, now);
  const all = rateLimiter(A_MINUTE_IN_ALL, now);
  let unlogged = 0;

  async function write(error: string, cause: string, clientIp?: string): Promise<void> {
    const parameters = defined({ cause, unlogged_failures: unlogged || undefined });
    unlogged = 0;
    if (!config.mcp.auditLog) return warn(`${error} ${JSON.stringify({ ...parameters, client_ip: clientIp })}`);
    const record = newRecord({
      at: now(),
      tool: "authenticate",
      parameters,
      type: "auth",
      outcome: "denied",
      error,
      caller: { id: "anonymous", auth: "none", roles: [] },
      via,
      clientIp,
    });
    await appendRecord(config.folder, { ...record, error_code: "AUTH_FAILED" }, false).catch((failure: unknown) =>
      warn(messageOf(failure)),
    );
  }

  return {
    async note(error, cause, clientIp) {
      if (each(clientIp) > 0 || all("") > 0) unlogged++;
      else await write(error, cause, clientIp);
    },
    async close() {
      if (unlogged > 0) await write("unauthorized", "more failures than are logged one by one");
    },
  };
}

// The safeguards that bind now. A running gate takes up a changed config between calls.

import type { Approver } from "./approval.ts";
import { createApprover } from "./approval.ts";
import { asJcError } from "./base-errors.ts";
import type { RateLimiter } from "./base-rate-limit.ts";
import { rateLimiter } from "./base-rate-limit.ts";
import type { Config } from "./config.ts";
import type { Workspace } from "./config-workspace.ts";
import type { Admission, GateOptions } from "./gate-admit.ts";
import { createAdmission } from "./gate-admit.ts";

/** The settings in force, and what is built from them. */
export interface Rules {
  workspace: Workspace;
  admission: Admission;
  approver: Approver;
}

/** What of a config decides whether a call may go through. */
function safeguardsOf({ unsafe, mcp, access, approval, audit, profiles }: Config): unknown {
  const readOnly = [...profiles.values()].filter((profile) => profile.readOnly).map(({ name }) => name);
  return [unsafe, mcp, access, approval, audit.requireReason, readOnly];
}

/** Gives the rules in force, which are the same object for as long as no safeguard changes. */
export function liveRules(start: Workspace, options: GateOptions): { current(): Rules; close(): Promise<void> } {
  const approvers: Approver[] = [];
  const limits = new Map<number, RateLimiter>();
  const build = (config: Config): Rules => {
    const workspace = { ...start, config };
    const limit = limits.get(config.mcp.rateLimit) ?? rateLimiter(config.mcp.rateLimit, start.now);
    limits.set(config.mcp.rateLimit, limit);
    const admission = createAdmission(workspace, options, limit);
    const approver = createApprover(workspace, options.catalogue);
    approvers.push(approver);
    return { workspace, admission, approver };
  };
  let [seen, rules] = [start.config, build(start.config)];
  const rebuilt = (config: Config): Rules => {
    try {
      return build(config);
    } catch (error) {
      const before = rules.workspace.config;
      return build({ ...before, unsafe: [...before.unsafe, asJcError(error).sentence] });
    }
  };
  return {
    current() {
      const config = options.currentConfig?.() ?? seen;
      if (config !== seen && !Bun.deepEquals(safeguardsOf(config), safeguardsOf(seen))) rules = rebuilt(config);
      seen = config;
      return rules;
    },
    close: async () => void (await Promise.all(approvers.map((approver) => approver.close()))),
  };
}

// The safeguards that bind now. A running gate takes up a changed config between calls.

import type { Approver } from "./approval.ts";
import { createApprover } from "./approval.ts";
import { asJcError } from "./base-errors.ts";
import type { RateLimiter } from "./base-rate-limit.ts";
import { rateLimiter } from "./base-rate-limit.ts";
import { oncePerTurn } from "./base-time.ts";
import type { Config } from "./config.ts";
import type { Workspace } from "./config-workspace.ts";
import type { Tool } from "./define-tool.ts";
import type { Admission, GateOptions } from "./gate-admit.ts";
import { createAdmission } from "./gate-admit.ts";
import type { CallRecord } from "./gate-call.ts";
import type { Metered } from "./gate-meter.ts";
import type { Ready } from "./gate-plan.ts";
import { fallsShort, isTightened } from "./gate-tightened.ts";

/** The settings in force, and what is built from them. */
export interface Rules {
  workspace: Metered;
  admission: Admission;
  approver: Approver;
}

interface LiveRules {
  /** The same object for as long as no safeguard changes, and the config is not reloaded. */
  current(): Rules;
  /** The same for a call that is beginning, which shares its look at the config file with those that begin beside it. */
  forNewCall(): Promise<Rules>;
  /** The rules as they were at the last look at the config file. */
  lastSeen(): Rules;
  /** Whether a safeguard that bears on a change, or on the jobs that it is part of, is stricter than in `began`. */
  tightened(began: Rules, change: Ready, jobs: CallRecord[]): boolean;
  close(): Promise<void>;
}

/** What of a config decides whether a call may go through. */
function safeguardsOf({ unsafe, mcp, access, approval, audit, profiles }: Config): unknown {
  const readOnly = [...profiles.values()].filter((profile) => profile.readOnly).map(({ name }) => name);
  return [unsafe, mcp, access, approval, audit.requireReason, readOnly];
}

/** Gives the rules in force. */
export function liveRules(start: Workspace, options: GateOptions): LiveRules {
  const { catalogue, meter } = options;
  const approvers = new Map<string, Approver>();
  const limits = new Map<number, RateLimiter>();

  /** Each approver may hold a listener, so the same settings keep the same one. */
  function approverFor(workspace: Workspace): Approver {
    const key = JSON.stringify(workspace.config.approval);
    const known = approvers.get(key);
    if (known) return known;
    const inner = createApprover(workspace, catalogue);
    const approve: Approver["approve"] = (...question) => {
      meter?.waiting(1);
      return inner.approve(...question).finally(() => meter?.waiting(-1));
    };
    const approver = { ...inner, approve };
    approvers.set(key, approver);
    return approver;
  }

  const build = (config: Config): Rules => {
    const workspace = { ...start, config, meter };
    const limit = limits.get(config.mcp.rateLimit) ?? rateLimiter(config.mcp.rateLimit, start.now);
    limits.set(config.mcp.rateLimit, limit);
    return { workspace, admission: createAdmission(workspace, options, limit), approver: approverFor(workspace) };
  };
  let seen = start.config;
  let rules = build(start.config);
  const rebuilt = (config: Config): Rules => {
    try {
      return build(config);
    } catch (error) {
      const before = rules.workspace.config;
      return build({ ...before, unsafe: [...before.unsafe, asJcError(error).sentence] });
    }
  };

  function current(): Rules {
    const config = options.currentConfig?.() ?? seen;
    if (config === seen) return rules;
    // Only a reload brings other content. The credentials are then read again, even if no setting differs.
    const isReloaded = config.content !== seen.content;
    if (isReloaded || !Bun.deepEquals(safeguardsOf(config), safeguardsOf(seen))) rules = rebuilt(config);
    seen = config;
    return rules;
  }

  return {
    current,
    forNewCall: oncePerTurn(current),
    lastSeen: () => rules,
    tightened(began, change, jobs) {
      const { workspace, admission, approver } = current();
      const before = began.workspace.config;
      const now = workspace.config;
      if (now === before) return false;
      const { approval } = change.entry;
      const tools = [change.tool, ...jobs.flatMap(({ tool }) => tool ?? [])];
      const lacksApproval = !approval || fallsShort(approval.method, before.approval, now.approval);
      const isRuled = change.entry.rules !== undefined;
      const reached = admission.toolsFor(change.entry.door.caller);
      const isBarred = (tool: Tool): boolean =>
        !reached.includes(tool) || (lacksApproval && (approver.covers(tool) || isRuled));
      return tools.some(isBarred) || isTightened(before, now, change, tools);
    },
    close: async () => void (await Promise.all([...approvers.values()].map((approver) => approver.close()))),
  };
}

// What every transport of `jc mcp serve` needs: its settings, and the work that goes on beside the calls.

import { idlePatterns } from "./access.ts";
import { JcError, messageOf } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { quoted } from "./base-text.ts";
import { parseDuration } from "./base-time.ts";
import type { Given } from "./cli-command.ts";
import { openWorkspace, profileInUse, withConfig } from "./cli-workspace.ts";
import { takeSnapshots } from "./cmd-jobs-snapshots.ts";
import { splitPatterns } from "./config-access.ts";
import type { Workspace } from "./config-workspace.ts";
import type { Gate } from "./gate.ts";
import type { Metered } from "./gate-meter.ts";
import { recoverChanges } from "./gate-recorder.ts";
import type { Via } from "./record-caller.ts";
import { startShipping } from "./sink-shipping.ts";
import { CATALOGUE } from "./tools.ts";

/** The workspace with the server's flags applied. `--allow` and `--block` add to the config's lists. */
export function serverWorkspace(given: Given, host: Host): Workspace {
  const workspace = openWorkspace(given, host);
  const { config } = workspace;
  const profile = profileInUse(given, workspace);
  if (profile.readOnly && given.boolean("read-only") === false) {
    const message = `--read-only=false conflicts with auth_profile_role: read_only in profile ${quoted(profile.name)}`;
    throw new JcError("USAGE_ERROR", message, "Use another profile for changes.");
  }
  const patterns = (flag: string): string[] => splitPatterns(given.list(flag));
  const access = {
    ...config.access,
    readOnly: given.boolean("read-only") ?? config.access.readOnly,
    allowed: given.list("allow").length > 0 ? [...config.access.allowed, patterns("allow")] : config.access.allowed,
    blocked: [...config.access.blocked, ...patterns("block")],
    toolsets: patterns("toolsets").length > 0 ? patterns("toolsets") : config.access.toolsets,
  };
  for (const warning of idlePatterns(CATALOGUE, access)) host.warn(warning);
  const mcp = { ...config.mcp, rateLimit: given.integer("rate-limit") ?? config.mcp.rateLimit };
  const wait = given.string("approval-wait");
  const approval = { ...config.approval, waitMs: wait === undefined ? config.approval.waitMs : parseDuration(wait) };
  if (wait !== undefined && !(approval.waitMs && approval.waitMs < 2 ** 31)) {
    throw new JcError("USAGE_ERROR", "--approval-wait must be a duration with its unit", "Give one such as 45s.");
  }
  return withConfig(host, { ...config, access, mcp, approval }, workspace.keychain);
}

/** Records what a crash interrupted, and then ships and stamps the logs, and on the network runs what is due. */
export async function startChores(
  gate: Gate,
  given: Given,
  workspace: Metered,
  via: Via,
): Promise<{ stop(): Promise<void> }> {
  await recoverChanges(workspace).catch((error: unknown) => workspace.warn(messageOf(error)));
  const problem = await gate.approvalProblem(via);
  if (problem) workspace.warn(`whatever needs approval will be refused: ${problem}`);
  const shipping = await startShipping(workspace);
  const everyMs = workspace.config.audit.timestamp?.everyMs;
  const stamping = everyMs
    ? (await import("./cmd-mcp-serve-stamps.ts")).startStamping(given, workspace, via, everyMs)
    : undefined;
  const { access } = workspace.config;
  const shift = new AbortController();
  const signal = AbortSignal.any([shift.signal, workspace.interruption()]);
  const isRunner = via !== "stdio" && !access.readOnly && !profileInUse(given, workspace).readOnly;
  const running = isRunner && gate.runDue({ signal, watches: true, isAside: true });
  const taking = via !== "stdio" && takeSnapshots(given, workspace, via, signal, true);
  return {
    async stop() {
      shift.abort();
      await Promise.all([running, taking]);
      await stamping?.stop();
      await shipping.stop();
    },
  };
}

// Opens the gate for a command line. It is a file apart, so that other commands do not load the tools.

import { blockDoubts } from "./access.ts";
import type { Given } from "./cli-command.ts";
import { followConfig } from "./cli-follow-config.ts";
import { keepingStricter } from "./cli-stricter-config.ts";
import { chosenProfile, orgOptions, showWarnings } from "./cli-workspace.ts";
import { type Config, unguardedRefusal } from "./config.ts";
import { blockPatterns } from "./config-access.ts";
import type { Workspace } from "./config-workspace.ts";
import { createGate, type Gate } from "./gate.ts";
import type { GateOptions } from "./gate-admit.ts";
import type { Meter } from "./gate-meter.ts";
import { CATALOGUE } from "./tools.ts";

/** A workspace as it was opened, and the config that binds now. */
export interface Following {
  workspace: Workspace;
  currentConfig(): Config;
}

/** Follows a workspace's config file, taking up each safeguard that is tightened. Throws if not even reads are safe. */
export function followSafeguards(given: Given, opened: Workspace): Following {
  const networked = (given.string("transport") ?? "stdio") !== "stdio";
  const refusal = unguardedRefusal(opened.config, networked);
  if (refusal) throw refusal;
  const blocks = blockDoubts(CATALOGUE, blockPatterns(opened.config.access));
  showWarnings({ unsafe: blocks }, opened);
  const config = { ...opened.config, unsafe: [...opened.config.unsafe, ...blocks] };
  const workspace = { ...opened, config };
  const start = { catalogue: CATALOGUE, profile: chosenProfile(given, workspace), config, networked };
  return { workspace, currentConfig: followConfig(workspace, keepingStricter(start)) };
}

/** The gate for a command line's profile and flags, bound by whatever config is being followed. */
export function gateOn(given: Given, { workspace, currentConfig }: Following, meter?: Meter): Gate {
  const readCommand: GateOptions["readCommand"] = async (words) =>
    (await import("./cli-line.ts")).readCommand(words, { workspace });
  const own = { catalogue: CATALOGUE, profile: chosenProfile(given, workspace), currentConfig, readCommand, meter };
  return createGate(workspace, { ...orgOptions(given, workspace), ...own });
}

/** The gate for a command line. While it is open, it takes up each safeguard that is tightened. */
export function openGate(given: Given, opened: Workspace): Gate {
  return gateOn(given, followSafeguards(given, opened));
}

// Opens the gate for a command line. It is a file apart, so that other commands do not load the tools.

import { blockDoubts } from "./access.ts";
import type { Given } from "./cli-command.ts";
import { followConfig } from "./cli-follow-config.ts";
import { keepingStricter } from "./cli-stricter-config.ts";
import { chosenProfile, orgOptions, showWarnings } from "./cli-workspace.ts";
import { unguardedRefusal } from "./config.ts";
import type { Workspace } from "./config-workspace.ts";
import { createGate, type Gate } from "./gate.ts";
import type { GateOptions } from "./gate-admit.ts";
import { CATALOGUE } from "./tools.ts";

/** The gate for a command line's profile and flags. While it is open, it takes up each safeguard that is tightened. */
export function openGate(given: Given, opened: Workspace): Gate {
  const networked = (given.string("transport") ?? "stdio") !== "stdio";
  const refusal = unguardedRefusal(opened.config, networked);
  if (refusal) throw refusal;
  const blocks = blockDoubts(CATALOGUE, opened.config.access.blocked);
  showWarnings({ unsafe: blocks }, opened);
  const config = { ...opened.config, unsafe: [...opened.config.unsafe, ...blocks] };
  const workspace = { ...opened, config };
  const start = { catalogue: CATALOGUE, profile: chosenProfile(given, workspace) };
  const currentConfig = followConfig(workspace, keepingStricter({ ...start, config, networked }));
  const readCommand: GateOptions["readCommand"] = async (words) =>
    (await import("./cli-line.ts")).readCommand(words, { workspace });
  return createGate(workspace, { ...orgOptions(given, workspace), ...start, currentConfig, readCommand });
}

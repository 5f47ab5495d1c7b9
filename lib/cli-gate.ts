// Opens the gate for a command line. It is a file apart, so that other commands do not load the tools.

import type { Given } from "./cli-command.ts";
import { chosenProfile, orgOptions } from "./cli-workspace.ts";
import type { Workspace } from "./config-workspace.ts";
import { createGate, type Gate } from "./gate.ts";
import { CATALOGUE } from "./tools.ts";

/** The gate for a command line's profile and flags. */
export function openGate(given: Given, workspace: Workspace): Gate {
  const profile = chosenProfile(given, workspace);
  return createGate(workspace, { ...orgOptions(given, workspace), catalogue: CATALOGUE, profile });
}

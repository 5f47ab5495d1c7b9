import type { Flags, Given } from "./cli-command.ts";
import { JcError } from "./errors.ts";
import type { Gate } from "./gate.ts";
import type { Workspace } from "./workspace.ts";

/** The flags of `jc mcp serve` that apply to the network transports only. */
export const HTTP_FLAGS: Flags = {};

/** Serves until `stop` aborts, and then until the calls under way have their replies. */
export async function serveOverHttp(
  _gate: Gate,
  transport: "http" | "sse",
  _given: Given,
  _workspace: Workspace,
  _stop: AbortSignal,
): Promise<void> {
  throw new JcError("USAGE_ERROR", `the ${transport} transport is not available`);
}

import { coverage } from "./approval-cover.ts";
import type { Desk } from "./approval-desk.ts";
import type { Workspace } from "./config-workspace.ts";
import type { Tool } from "./define-tool.ts";
import type { Door, Operation } from "./gate-call.ts";
import type { Org } from "./jumpcloud-org.ts";
import type { Via } from "./record-caller.ts";
import type { Approval } from "./record-manifest.ts";

/** Gets a person's approval. */
export interface Approver {
  /** Whether calls of this tool need it. */
  covers(tool: Tool): boolean;
  /** One approval for each operation, asked for once. Throws for anything but a yes. */
  approve(operations: Operation[], door: Door, org: Org): Promise<Approval[]>;
  /** Why no approval can be had through this door, if none can. */
  problem(via: Via): Promise<string | undefined>;
  close(): Promise<void>;
}

/** The approver that the settings ask for. The channels load only when someone is to be asked. */
export function createApprover(workspace: Workspace, catalogue: readonly Tool[]): Approver {
  const { required, tools, distinct } = workspace.config.approval;
  const { covers, warnings } = coverage(required ? tools : [], catalogue);
  for (const warning of warnings) workspace.warn(warning);
  let opened: Promise<Desk> | undefined;
  const desk = (): Promise<Desk> => {
    opened ??= import("./approval-desk.ts").then(({ Desk }) => new Desk(workspace));
    return opened;
  };
  return {
    covers: (tool) => required && covers(tool),
    approve: async (operations, door, org) => (await desk()).approve(operations, door, org),
    async problem(via) {
      if (required) return (await desk()).problem(via);
      const idle = tools.length > 0 ? "mcp.step_up_tools" : distinct && "mcp.require_distinct_approver";
      if (idle) workspace.warn(`${idle} does nothing until mcp.require_step_up_for_destructive is true`);
      return undefined;
    },
    close: async () => (await opened)?.listener.close(),
  };
}

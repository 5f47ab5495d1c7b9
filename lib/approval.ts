import type { Via } from "./caller.ts";
import { JcError } from "./errors.ts";
import type { Door, Operation } from "./gate-call.ts";
import type { Approval } from "./manifest.ts";
import type { Org } from "./org.ts";
import type { Tool } from "./tool.ts";
import type { Workspace } from "./workspace.ts";

/** Gets a person's approval. */
export interface Approver {
  /** Whether calls of this tool need it. */
  covers(tool: Tool): boolean;
  /** One approval for each operation, asked for once. Throws NOT_APPROVED for anything but a yes. */
  approve(operations: Operation[], door: Door, org: Org): Promise<Approval[]>;
  /** Why no approval can be had through this door, if none can. */
  problem(via: Via): Promise<string | undefined>;
  close(): Promise<void>;
}

/** The approver that the settings ask for. With no channel to ask through, it refuses. */
export function createApprover({ config }: Workspace): Approver {
  const problem = "no approval channel is available";
  return {
    covers: (tool) => config.approval.required && tool.kind === "change",
    approve: () => Promise.reject(new JcError("NOT_APPROVED", problem)),
    problem: async () => (config.approval.required ? problem : undefined),
    close: async () => {},
  };
}

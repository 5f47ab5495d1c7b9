// Decides which calls need a person's approval, and gives the gate the means to ask.

import type { Asker } from "./approval-ask.ts";
import type { Operation, RequestPage } from "./approval-channel.ts";
import { didYouMean } from "./base-suggest.ts";
import { quoted } from "./base-text.ts";
import type { Door } from "./caller.ts";
import { matchesAny } from "./config-access.ts";
import { asksAnyone } from "./config-approval.ts";
import type { Workspace } from "./config-workspace.ts";
import { revealsSecret } from "./define-schema.ts";
import type { Tool } from "./define-tool.ts";
import { twinsOf } from "./define-tool.ts";
import type { Order } from "./job-stored.ts";
import type { Org } from "./jumpcloud-org.ts";
import type { Via } from "./record-caller.ts";
import type { Approval } from "./record-format.ts";
import type { RuleTerms } from "./record-plan.ts";

/** A glob reaches changes and reads that reveal a secret. Any other read must be named in full. */
function reaches(pattern: string, tool: Tool): boolean {
  return tool.kind === "change" || revealsSecret(tool) ? matchesAny([pattern], tool.name) : pattern === tool.name;
}

/**
 * Which tools `mcp.step_up_tools` puts to a person. The list narrows the changes only when it names some and holds no
 * pattern that matches nothing, so a slip of the pen never lets a change through unasked.
 */
export function coverage(
  patterns: readonly string[],
  catalogue: readonly Tool[],
): { covers(tool: Tool): boolean; warnings: string[] } {
  const listed = (tool: Tool): boolean => patterns.some((pattern) => reaches(pattern, tool));
  const idle = patterns.filter((pattern) => !catalogue.some((tool) => reaches(pattern, tool)));
  const narrows = idle.length === 0 && catalogue.some((tool) => tool.kind === "change" && listed(tool));
  const warning = (pattern: string): string => {
    const names = catalogue.map(({ name }) => name);
    const cause = `${quoted(pattern)} in mcp.step_up_tools matches no change or secret, so every change needs approval.`;
    return `${cause} ${didYouMean(pattern, names)}`.trim();
  };
  const guarded = (tool: Tool): boolean => listed(tool) || twinsOf(tool, catalogue).some(({ twin }) => listed(twin));
  return { covers: (tool) => (tool.kind === "change" && !narrows) || guarded(tool), warnings: idle.map(warning) };
}

/** Gets a person's approval. */
export interface Approver {
  /** Whether calls of this tool need it. */
  covers(tool: Tool): boolean;
  /** One approval for each operation, asked for once. Throws for anything but a yes. */
  approve(operations: Operation[], door: Door, org: Org): Promise<Approval[]>;
  /** Whether the caller can give the approval themselves, so that it is the only question that they need. */
  asksCaller(operations: Operation[], door: Door): Promise<boolean>;
  /** Why no approval can be had through this door, if none can. */
  problem(via: Via): Promise<string | undefined>;
  /** Throws if nobody could satisfy a rule. */
  vet(rule: RuleTerms): Promise<void>;
  /** How a request that waits in the store would be answered. Throws if it could not be. */
  methodForRequest(operations: Operation[], door: Door): Promise<"passkey" | "webhook">;
  /** Tells the webhook, if there is one, of such a request. */
  announce(order: Order, door: Door): Promise<void>;
  /** Tells it how a job that waited has ended. It never throws. */
  tellEnd(order: Order, status: string, why: string): Promise<void>;
  /** Serves the links of stored requests, if they have a fixed address. */
  serveLinks(): Promise<void>;
  /** With no ID, the page is the inbox. */
  pageOf(id: string | undefined): Promise<RequestPage>;
  close(): Promise<void>;
}

/** The approver that the settings ask for. The channels load only when someone is to be asked. */
export function createApprover(workspace: Workspace, catalogue: readonly Tool[]): Approver {
  const { required, tools, distinct } = workspace.config.approval;
  const { covers, warnings } = coverage(required ? tools : [], catalogue);
  for (const warning of warnings) workspace.warn(warning);
  let opened: Promise<Asker> | undefined;
  const asker = (): Promise<Asker> => {
    opened ??= import("./approval-ask.ts").then(({ Asker }) => new Asker(workspace));
    return opened;
  };
  return {
    covers: (tool) => required && covers(tool),
    approve: async (operations, door, org) => (await asker()).approve(operations, door, org),
    asksCaller: async (operations, door) => (await asker()).asksCaller(operations, door),
    vet: async (rule) => (await asker()).vet(rule),
    async problem(via) {
      if (required) return (await asker()).problem(via);
      const idle =
        tools.length > 0
          ? "mcp.step_up_tools"
          : distinct && !asksAnyone(workspace.config.approval) && "mcp.require_distinct_approver";
      if (idle) workspace.warn(`${idle} does nothing until mcp.require_step_up_for_destructive is true`);
      return undefined;
    },
    methodForRequest: async (operations, door) => (await asker()).methodForRequest(operations, door),
    announce: async (order, door) => (await asker()).stored.announce(order, door.signal),
    tellEnd: async (...ending) => (await asker()).stored.tellEnd(...ending),
    serveLinks: async () => (await asker()).stored.serve(),
    pageOf: async (id) => (await asker()).stored.pageOf(id),
    close: async () => (await opened)?.close(),
  };
}

// Makes the drafts that record how a question, or the change that it approved, has ended.

import type { Denial, Operation } from "./approval-channel.ts";
import { timestamp } from "./base-time.ts";
import type { Approval, Draft } from "./record-format.ts";
import { DENIED_TOOL, READ_TOOL, UNKNOWN_TOOL } from "./record-format.ts";

const MOST_STEPS = 500;
const LONGEST_WHY = 1000;

/** A draft with the approval that it was given, if it needed one. */
export function approved(draft: Draft, approval: Approval | undefined): Draft {
  return approval ? { ...draft, provenance: { ...draft.provenance, approval } } : draft;
}

/** The one record of a question that a person did not answer with a yes. */
export function deniedDraft(operations: Operation[], { asked, ended, message }: Denial): Draft {
  const [{ draft, view }] = operations as [Operation];
  const { plan, set, resources: _resources, ...provenance } = draft.provenance;
  const steps = operations.slice(0, MOST_STEPS).map(({ view: { tool, plan } }) => {
    const { type, id, name } = plan.target;
    return { tool, action: plan.action, resource: plan.resource, target: { type, id, name } };
  });
  const common = { steps, asked, ended, why: message.slice(0, LONGEST_WHY) };
  if (operations.length === 1)
    return { ...draft, tool: DENIED_TOOL, args: { ...common, tool: view.tool, arguments: draft.args } };
  const tools = new Set(operations.map((each) => each.view.tool));
  const args = {
    ...common,
    tool: [...tools].join(", "),
    arguments: { reason: draft.args.reason },
    count: operations.length,
  };
  return {
    tool: DENIED_TOOL,
    args,
    target: set?.title ?? "",
    provenance: { ...provenance, target_id: undefined, set },
  };
}

/** The record of a change that was sent, and of which it is not known whether it was made. */
export function unknownDraft(draft: Draft, why: string, sent: Date): Draft {
  return {
    ...draft,
    tool: UNKNOWN_TOOL,
    args: { tool: draft.tool, arguments: draft.args, why: why.slice(0, LONGEST_WHY), sent: timestamp(sent) },
  };
}

/** The record that a secret was read. It holds the call, and nothing of the result. */
export function readDraft(draft: Draft): Draft {
  return { ...draft, tool: READ_TOOL, args: { tool: draft.tool, arguments: draft.args } };
}

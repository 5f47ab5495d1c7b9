// Helps the tools for things that live below another object, such as a user's SSH keys. The subject of such a call is the owner.

import { JcError } from "./base-errors.ts";
import { quoted } from "./base-text.ts";
import { deleting } from "./define-effect.ts";
import type { PartialPlan } from "./define-family-changes.ts";
import { described, saying } from "./define-plan.ts";
import type { ToolContext } from "./define-tool.ts";
import { type Inverse, NO_ID, notUndone } from "./define-undo.ts";
import type { Subject } from "./jumpcloud-kind.ts";
import type { OwnedKind } from "./jumpcloud-kinds-owned.ts";

/** The error for a part that its owner does not have. */
export function noSuchPart(kind: OwnedKind, owner: Subject, id: string): JcError {
  const message = `${described(owner)} has no ${kind.noun} with the ID ${quoted(id)}`;
  return new JcError("RESOURCE_NOT_FOUND", message, `List its ${kind.noun}s to see their IDs.`);
}

/** The one with this ID, which its owner must have. */
export async function partOf(
  { directory }: ToolContext,
  kind: OwnedKind,
  owner: Subject,
  id: string,
): Promise<Subject> {
  const part = await directory.get({ type: kind.type, id, owner: owner.id });
  if (!part) throw noSuchPart(kind, owner, id);
  return part;
}

/** The words of a plan about a part: `delete` `SSH key of user`. */
export function onPart(kind: OwnedKind, action: string): Pick<PartialPlan, "action" | "resource"> {
  return { action, resource: `${kind.noun} of ${kind.owner.noun}` };
}

/** Undoes the creation of a part with the tool that deletes one, given its arguments for the owner and the part. */
export function deletingPart(kind: OwnedKind, tool: string, ownerArgument: string, idArgument: string): Inverse {
  return async ({ plan, target, madeId }, { directory }) => {
    if (!madeId) return notUndone(plan, NO_ID);
    const isThere = await directory.get({ type: kind.type, id: madeId, owner: target.id });
    return { steps: isThere ? [{ tool, arguments: { [ownerArgument]: target.id, [idArgument]: madeId } }] : [] };
  };
}

/** The plan that deletes a part. */
export async function partDeletion(
  context: ToolContext,
  kind: OwnedKind,
  owner: Subject,
  id: string,
): Promise<PartialPlan> {
  const part = await partOf(context, kind, owner, id);
  const label = `${kind.noun} ${quoted(part.name)} (${id})`;
  return {
    ...onPart(kind, "delete"),
    ...deleting(kind, part),
    others: [{ type: kind.type, id, name: part.name }],
    notes: [`Deletes the ${label}. The ${kind.owner.noun} itself stays.`],
    irreversible: true,
    answer: saying(`${label} deleted from ${described(owner)}.`),
  };
}

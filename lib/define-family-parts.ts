// Helps the tools for things that live below another object, such as a user's SSH keys. The subject of such a call is the owner.

import { JcError } from "./base-errors.ts";
import { printable, quoted } from "./base-text.ts";
import { deleting } from "./define-effect.ts";
import type { PartialPlan } from "./define-family-changes.ts";
import { described, saying } from "./define-plan.ts";
import type { ToolContext } from "./define-tool.ts";
import { type Inverse, NO_ID, notUndone } from "./define-undo.ts";
import { bears } from "./directory.ts";
import { refTo } from "./directory-effect.ts";
import { looksLikeId } from "./directory-references.ts";
import type { Resolver } from "./directory-resolve.ts";
import type { Subject } from "./jumpcloud-kind.ts";
import type { OwnedKind } from "./jumpcloud-kinds-owned.ts";

/** Those of an owner's parts that a name or ID stands for. An exact spelling wins. */
async function bearers({ directory }: Resolver, kind: OwnedKind, owner: Subject, text: string): Promise<Subject[]> {
  if (looksLikeId(text)) return [(await directory.get({ type: kind.type, id: text, owner: owner.id })) ?? []].flat();
  const all = await directory.list(kind, owner.id);
  const spelled = all.filter((each) => bears(kind, each, text, true));
  return spelled.length > 0 ? spelled : all.filter((each) => bears(kind, each, text, false));
}

/** The one part of an owner that a name or ID stands for. A name is bound, as `resolve` binds that of any other object. */
export async function partOf(context: Resolver, kind: OwnedKind, owner: Subject, text: string): Promise<Subject> {
  const { directory, names } = context;
  const key = `${kind.type} ${text}`;
  const bound = names?.[key];
  const found = bound ? [(await directory.get(bound)) ?? []].flat() : await bearers(context, kind, owner, text);
  const [part, another] = found;
  if (!part) {
    const message = `${described(owner)} has no ${kind.noun} with the ${looksLikeId(text) ? "ID" : "name or ID"} ${quoted(text)}`;
    throw new JcError("RESOURCE_NOT_FOUND", message, `List its ${kind.noun}s to see their IDs.`);
  }
  if (another) {
    const ids = printable(found.map(({ id }) => id).join(", "));
    const message = `${quoted(text)} matches more than one ${kind.noun} of ${described(owner)}: ${ids}`;
    throw new JcError("AMBIGUOUS_NAME", message, "Use the ID of the one you mean.");
  }
  if (names && part.id !== text) names[key] = refTo(part);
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
  identifier: string,
): Promise<PartialPlan> {
  const part = await partOf(context, kind, owner, identifier);
  const { id } = part;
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

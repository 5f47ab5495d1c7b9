// Helps the tools for things that live below another resource, such as a user's SSH keys.

import { JcError } from "./base-errors.ts";
import type { Row } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import { below } from "./define-family.ts";
import type { PartialPlan } from "./define-family-changes.ts";
import { madeAlready } from "./define-family-existing.ts";
import { described, saying } from "./define-plan.ts";
import type { ToolContext } from "./define-tool.ts";
import type { Inverse } from "./define-undo.ts";
import { NO_ID, notUndone } from "./define-undo.ts";
import { readAll } from "./jumpcloud-pages.ts";
import { findRow, idOf } from "./jumpcloud-reply.ts";
import type { Resource, Subject } from "./jumpcloud-resolve.ts";

/** Something that lives below another resource and is named by its ID. The subject of a call on it is its owner. */
export interface Part {
  owner: Resource;
  segment: string;
  type: string;
  noun: string;
  paging?: "none";
}

/** The error for a part that its owner does not have. */
export function noSuchPart(part: Part, owner: Subject, id: string): JcError {
  const message = `${described(owner)} has no ${part.noun} with the ID ${quoted(id)}`;
  return new JcError("RESOURCE_NOT_FOUND", message, `List its ${part.noun}s to see their IDs.`);
}

/** One part, as JumpCloud holds it now. */
export async function readPart(context: ToolContext, part: Part, owner: Subject, id: string): Promise<Row> {
  const row = await findRow(context.api, below(part.owner, owner, part.segment, id));
  if (!row) throw noSuchPart(part, owner, id);
  return row;
}

/** The words of a plan about a part: `delete` `SSH key of user`. */
export function onPart(part: Part, action: string): Pick<PartialPlan, "action" | "resource"> {
  return { action, resource: `${part.noun} of ${part.owner.noun}` };
}

/** A part, as a plan names it among its `others`. */
export function partNamed(part: Part, id: string, row: Row): Pick<Subject, "type" | "id" | "name"> {
  return { type: part.type, id, name: String(row.name ?? row.email ?? id) };
}

/** In a job: the parts of a plan that creates nothing, where the owner has a part of this name already. */
export async function partMadeAlready(
  context: ToolContext,
  part: Part,
  owner: Subject,
  body: Row,
): Promise<Partial<PartialPlan>> {
  if (!context.inJob) return {};
  const rows = await readAll(context.api, { ...below(part.owner, owner, part.segment), paging: part.paging });
  const data = rows.find(({ name }) => name === body.name);
  return data ? { ...madeAlready({ ...partNamed(part, idOf(data), data), data }, body), restsOn: [idOf(data)] } : {};
}

/** Undoes the creation of a part with the tool that deletes one, given its arguments for the owner and the part. */
export function deletingPart(part: Part, tool: string, ownerArgument: string, idArgument: string): Inverse {
  return async ({ plan, target, madeId }, { api }) => {
    if (!madeId) return notUndone(plan, NO_ID);
    const isThere = await findRow(api, below(part.owner, target, part.segment, madeId));
    return { steps: isThere ? [{ tool, arguments: { [ownerArgument]: target.id, [idArgument]: madeId } }] : [] };
  };
}

/** The plan that deletes a part, given its row. */
export function partDeletion(part: Part, owner: Subject, id: string, row: Row): PartialPlan {
  const named = partNamed(part, id, row);
  const label = `${part.noun} ${quoted(named.name)} (${id})`;
  return {
    ...onPart(part, "delete"),
    others: [named],
    effects: [`Deletes the ${label}. The ${part.owner.noun} itself stays.`],
    irreversible: true,
    request: { method: "DELETE", ...below(part.owner, owner, part.segment, id) },
    answer: saying(`${label} deleted from ${described(owner)}.`),
  };
}

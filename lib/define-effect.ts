// Makes the parts of a plan that follow from its effect: the changes that are shown, and the usual request.

import { defined, type Row } from "./base-json.ts";
import type { Plan } from "./define-plan.ts";
import { type Effect, type FieldChange, type Ref, refTo } from "./directory-effect.ts";
import { isGroupOf, sourceOf, theirs } from "./jumpcloud-graph.ts";
import { type Kind, routeOf, type Subject, uniqueFields } from "./jumpcloud-kind.ts";
import { kindOf } from "./jumpcloud-kinds.ts";
import type { ApiRequest } from "./jumpcloud-request.ts";

type Effective = Pick<Plan, "effects"> & { request: ApiRequest };

/** Fields of an object are set. */
export function setting(target: Ref, changes: FieldChange[]): Pick<Plan, "effects" | "changes"> {
  const kind = kindOf(target.type, target.owner);
  const renames = changes.flatMap((change) =>
    change.field === kind?.renamedBy ? { ...change, field: kind.nameField } : [],
  );
  return { effects: [{ is: "set", target: refTo(target), changes: [...changes, ...renames] }], changes };
}

/** An object is made with these fields, below this owner if its kind has one. `body` is how they are sent. */
export function creating(
  kind: Kind,
  fields: Row,
  { owner, body = fields }: { owner?: Ref; body?: Row } = {},
): Effective {
  const { api, path } = routeOf(kind, owner?.id);
  return {
    effects: [{ is: "create", target: refTo({ type: kind.type, id: "", owner: owner?.id }), fields }],
    request: { method: "POST", api, path, body },
  };
}

export function deleting(kind: Kind, subject: Subject): Effective {
  const { api, path } = routeOf(kind, subject.owner);
  const was = defined(Object.fromEntries(uniqueFields(kind).map((field) => [field, subject.data[field]])));
  return {
    effects: [{ is: "delete", target: refTo(subject), was }],
    request: { method: "DELETE", api, path: [...path, subject.id] },
  };
}

/** A link is made or removed, from the end at which JumpCloud takes that: of a membership, the group. */
export function linking(is: "link" | "unlink", target: Ref, other: Ref): Effective {
  const segment = isGroupOf(target.type, other.type) ? "members" : "associations";
  return {
    effects: [{ is, target: refTo(target), other: refTo(other) }],
    request: {
      method: "POST",
      api: "v2",
      path: [sourceOf(target.type)?.route ?? "", target.id, segment],
      body: { op: is === "link" ? "add" : "remove", type: theirs(other.type), id: other.id },
    },
  };
}

/** Something is done that leaves nothing to compare. */
export function acting(target: Ref, name: string): Pick<Plan, "effects"> {
  return { effects: [{ is: "action", target: refTo(target), name }] };
}

/** The status with which JumpCloud says that a link is as an effect would leave it. */
export function statusIfSo({ is }: Pick<Effect, "is">): number[] {
  return is === "link" ? [409] : is === "unlink" ? [404] : [];
}

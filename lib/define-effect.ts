// Makes the parts of a plan that follow from its effect: the changes that are shown, and the usual request.

import { defined, isRow, type Row, rowsIn, without } from "./base-json.ts";
import { merged, mergedChanges, type Plan } from "./define-plan.ts";
import { type Effect, type FieldChange, type Ref, refTo } from "./directory-effect.ts";
import { entryAt, valueOfField, withChanges } from "./directory-values.ts";
import { isGroupOf, sourceOf, theirs } from "./jumpcloud-graph.ts";
import { type Kind, routeOf, type Subject, subjectOf, uniqueFields, writableFields } from "./jumpcloud-kind.ts";
import { kindOf } from "./jumpcloud-kinds.ts";
import type { ApiRequest } from "./jumpcloud-request.ts";

type Effective = Pick<Plan, "effects"> & { request: ApiRequest };
type Setting = Pick<Plan, "effects"> & { changes: FieldChange[] };

/** Fields of an object are set. */
export function setting(target: Ref, changes: FieldChange[]): Setting {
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
  // What is addressed by its name, as a custom email is, needs no stand-in.
  const id = kind.idField === kind.nameField ? subjectOf(kind, fields).id : "";
  return {
    effects: [{ is: "create", target: refTo({ type: kind.type, id, owner: owner?.id }), fields }],
    request: defined({ method: "POST", api, path, body, headers: kind.headers?.(body) }),
  };
}

/** A patch as it is sent. An entry such as `attributes.desk` goes with the rest of its list, which JumpCloud writes whole. */
export function withWholeLists(kind: Kind, current: Row, patch: Row): Row {
  const entries = Object.keys(patch).filter((field) => entryAt(kind, field));
  const changes = entries.map((field) => ({ field, after: patch[field] }));
  const changed = withChanges(kind, current, changes);
  const lists = entries
    .flatMap((field) => entryAt(kind, field) ?? [])
    .map(({ list, label, value }) => {
      const held = rowsIn(changed[list]).filter((each) => each[value] !== undefined);
      return [list, held.map((each) => ({ [label]: each[label], [value]: each[value] }))];
    });
  return { ...without(patch, entries), ...Object.fromEntries(lists) };
}

/** Fields of an object are set, by the request that its kind takes. */
export function updating(kind: Kind, subject: Subject, given: Row): Effective & Setting {
  const { update, atomic = [] } = kind;
  if (!update) throw new Error(`the kind ${kind.type} has no update`);
  const { data } = subject;
  const patch = defined(given);
  const isMerged = (field: string): boolean =>
    update.replaces === true && atomic !== "all" && !atomic.includes(field) && isRow(patch[field]);
  const changes = Object.entries((!update.replaces && kind.shape?.(patch)) || patch).flatMap(([field, after]) =>
    isMerged(field)
      ? mergedChanges(data, { [field]: after })
      : { field, before: valueOfField(kind, data, field), after },
  );
  const sent = withWholeLists(kind, data, patch);
  const laid = Object.entries(sent).map(([field, value]) => [
    field,
    isMerged(field) ? merged(data, { [field]: value })[field] : value,
  ]);
  const fields = update.replaces ? writableFields(kind, { ...data, ...Object.fromEntries(laid) }) : sent;
  const body = update.body?.(fields, data) ?? fields;
  const { api, path } = routeOf(kind, subject.owner);
  return {
    ...setting(subject, changes),
    request: defined({ method: update.method, api, path: [...path, subject.id], body, headers: kind.headers?.(body) }),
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

/**
 * A link is made or removed, from the end at which JumpCloud takes that: of a membership, the group. One that `exists`
 * is given other attributes.
 */
export function linking(
  is: "link" | "unlink",
  target: Ref,
  other: Ref,
  { attributes, exists }: { attributes?: Row; exists?: boolean } = {},
): Effective {
  const segment = isGroupOf(target.type, other.type) ? "members" : "associations";
  const op = is === "unlink" ? "remove" : exists ? "update" : "add";
  return {
    effects: [defined({ is, target: refTo(target), other: refTo(other), attributes })],
    request: {
      method: "POST",
      api: "v2",
      path: [sourceOf(target.type)?.route ?? kindOf(target.type)?.path[0] ?? "", target.id, segment],
      body: defined({ op, type: theirs(other.type), id: other.id, attributes }),
    },
  };
}

/** Something is done that leaves nothing to compare. */
export function acting(target: Ref, name: string): Pick<Plan, "effects"> {
  return { effects: [{ is: "action", target: refTo(target), name }] };
}

/** The status with which JumpCloud says that a link is as an effect would leave it. It says nothing of attributes. */
export function statusIfSo(effect: Effect): number[] {
  if (effect.is === "link") return effect.attributes ? [] : [409];
  return effect.is === "unlink" ? [404] : [];
}

/** A plan's subject as it is, and as the plan leaves it. A new one has no `before`, and a deleted one no `after`. */
export function beforeAndAfter({ subject, effects }: Plan): { before?: Row; after?: Row } {
  const own = effects.find(({ target }) => target.id === subject.id);
  if (own?.is === "create") return { after: subject.data };
  if (own?.is === "delete") return { before: subject.data };
  const changes = own?.is === "set" ? own.changes : [];
  return { before: subject.data, after: withChanges(kindOf(subject.type), subject.data, changes) };
}

// What a step does to the directory, as a value that can be shown, laid over a directory, stored and looked for.

import type { Row } from "./base-json.ts";

/** One object. What lives below another, as an SSH key does below its user, has that one's ID as `owner`. */
export interface Ref {
  type: string;
  id: string;
  owner?: string;
}

/** One field that is set. `a.b` reaches into an object, or names an entry of a list such as a user's attributes. */
export interface FieldChange {
  field: string;
  before: unknown;
  after: unknown;
  /** The value may hold a secret under no telling name, so it is signed only as its hash. */
  opaque?: boolean;
}

/** What a create makes has an empty ID while it is planned, then `made-in-step-N`, and at last its own. */
export type Effect =
  /** `madeFor` is what it stands for: the ID of a deleted object, or a file. */
  | { is: "create"; target: Ref; fields: Row; madeFor?: string }
  | { is: "set"; target: Ref; changes: FieldChange[] }
  /** `was` holds the values that no other object could have while this one did, such as its name. */
  | { is: "delete"; target: Ref; was: Row }
  /** Membership is a link too. `unlisted` marks the removal of a link that JumpCloud did not list. */
  | { is: "link" | "unlink"; target: Ref; other: Ref; attributes?: Row; unlisted?: boolean }
  /** It leaves nothing to compare, so nobody can tell by looking whether it was done. */
  | { is: "action"; target: Ref; name: string };

const ALIAS = "made-for-";

/** What the later steps of a job call the object that is made for something, whatever its name and place. */
export const aliasFor = (madeFor: string): string => ALIAS + madeFor;
export const isAlias = (text: string): boolean => text.startsWith(ALIAS);
export const madeForOf = (alias: string): string => alias.slice(ALIAS.length);

/** No more of an object than says which it is. */
export function refTo({ type, id, owner }: Ref): Ref {
  return owner ? { type, id, owner } : { type, id };
}

/** The objects that an effect is on: its target, or that one's owner, and the other end of a link. */
export function idsIn(effect: Effect): string[] {
  return [effect.target.owner ?? effect.target.id, ...("other" in effect ? [effect.other.id] : [])];
}

/** Whether an effect does nothing but end someone's access. Taking a device out of a group lifts its policies. */
export function takesAccessAway(effect: Effect): boolean {
  if (effect.is === "set")
    return (
      effect.target.type === "user" &&
      effect.changes.every(({ field, after }) => field === "state" && after === "SUSPENDED")
    );
  if (effect.is !== "unlink") return false;
  const types = [effect.target.type, effect.other.type];
  return (
    types.some((type) => type === "user" || type === "user_group") && !types.some((type) => type.startsWith("policy"))
  );
}

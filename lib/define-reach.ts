// Lets a tool that tells of many resources leave out those that its caller may not reach.

import { JcError } from "./base-errors.ts";
import type { Row } from "./base-json.ts";
import type { Subject } from "./jumpcloud-kind.ts";
import type { Page } from "./jumpcloud-skip-limit.ts";
import { type Caller, isSameCaller } from "./record-caller.ts";

/** The `rowType` of a list that has held its own rows to the caller's reach. */
export const SIFTED = "sifted";

/** How far a call may see beyond the resources that it names. */
export interface Reach {
  /** Whether `sift` may leave anything out. It then needs each resource whole. */
  limited: boolean;
  /** Whether a role that has no `where` names the tool in full. Undefined when roles are not in use. */
  namedOutright: boolean | undefined;
  /** Those that the caller may see. `where` is not applied to what `belongs` to a resource that the call has touched. */
  sift(subjects: Subject[], belongs?: (subject: Subject) => boolean): Promise<Subject[]>;
}

/** A page with these notes too, of which any may be left out. */
export function noted(page: Page, ...notes: (string | false | undefined)[]): Page {
  const all = [...(page.notes ?? []), ...notes.flatMap((note) => note || [])];
  return all.length > 0 ? { ...page, notes: all } : page;
}

/** The note that fewer rows are `left` than were `found`. None at all is refused, as it would pass for "there are none". */
export function leftOut(left: number, found: number): string | undefined {
  if (left === found) return undefined;
  if (left > 0) return "Some rows are left out, because this caller may not reach them.";
  const message = "forbidden: all that was found is outside what this caller may reach";
  throw new JcError("FORBIDDEN", message, "Ask someone whose role covers it.");
}

/** Whether a caller may know what someone has done: they see their own records, or all but other tenants'. */
export function mayLearnOf({ caller, seesOthers }: { caller: Caller; seesOthers: boolean }, actor: Row): boolean {
  if (!seesOthers) return isSameCaller(actor, caller);
  return caller.auth === "os" || actor.tenant === undefined || actor.tenant === caller.tenant;
}

// Lets a tool that tells of many resources leave out those that its caller may not reach.

import { JcError } from "./base-errors.ts";
import type { Row } from "./base-json.ts";
import type { Subject } from "./jumpcloud-resolve.ts";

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

/** Rows of which the first bears the notes that concern them all. */
export function noted(rows: Row[], ...notes: (string | false | undefined)[]): Row[] {
  const [first, note] = [rows[0], [rows[0]?.note, ...notes].filter(Boolean).join(" ")];
  return first && note ? rows.with(0, { ...first, note }) : rows;
}

/** The rows that are left of those `found`, saying so if they are fewer. An empty list would pass for "there are none". */
export function whatIsLeft(rows: Row[], found: number): Row[] {
  if (rows.length === found) return rows;
  if (rows.length > 0) return noted(rows, "Some rows are left out, because this caller may not reach them.");
  const message = "forbidden: all that was found is outside what this caller may reach";
  throw new JcError("FORBIDDEN", message, "Ask someone whose role covers it.");
}

// Goes through a whole collection a part at a time, and says what a user's record shows of their standing.

import { fieldOf, type Row } from "./base-json.ts";
import { EVERYTHING } from "./jumpcloud-pages.ts";
import { queryRows } from "./jumpcloud-query.ts";
import type { Reader } from "./jumpcloud-request.ts";
import { type Resource, type Subject, subjectOf } from "./jumpcloud-resolve.ts";

/** The fields that `isActive` and `hasMfa` read. */
export const STANDING_FIELDS = "activated suspended account_locked totp_enabled mfa mfaEnrollment";

/** Whether a user can sign in at all. */
export function isActive({ activated, suspended, account_locked }: Row): boolean {
  return activated === true && !suspended && !account_locked;
}

/** Whether a user has a second factor. Only the overall status tells of push and security keys. */
export function hasMfa(user: Row): boolean {
  const enrolled = fieldOf(user, "mfaEnrollment.overallStatus") === "ENROLLED";
  return enrolled || user.totp_enabled === true || fieldOf(user, "mfa.configured") === true;
}

/** Every resource of a kind, in parts. `fields`, separated by spaces, are all that a v1 route is then asked for. */
export async function* scan(api: Reader, kind: Resource, fields?: string): AsyncGenerator<Subject[]> {
  const collection = fields ? { ...kind, query: [["fields", `_id ${kind.nameField} ${fields}`] as const] } : kind;
  const { listInParts } = await import("./jumpcloud-parts.ts");
  for await (const { rows } of listInParts((window) => queryRows(api, collection, {}, window), EVERYTHING, false)) {
    yield rows.map((row) => subjectOf(kind, row));
  }
}

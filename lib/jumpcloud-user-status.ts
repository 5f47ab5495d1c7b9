// Tells from someone's account whether they can sign in, have MFA, or still hold a timed grant.

import { fieldOf, type Row } from "./base-json.ts";

/** The fields that `canSignIn` and `hasMfa` read. */
export const USER_STATUS_FIELDS = "state suspended account_locked totp_enabled mfa mfaEnrollment";

/** Whether a user has access. `activated` says only that a password is set. A record with no state is not let off. */
export function isActive({ state, suspended }: Row): boolean {
  return state ? state === "ACTIVATED" : suspended !== true;
}

/** Whether a user can sign in at this moment. */
export function canSignIn(user: Row): boolean {
  return isActive(user) && !user.account_locked;
}

/** Whether a user has a second factor. Only the overall status tells of push and security keys. */
export function hasMfa(user: Row): boolean {
  const enrolled = fieldOf(user, "mfaEnrollment.overallStatus") === "ENROLLED";
  return enrolled || user.totp_enabled === true || fieldOf(user, "mfa.configured") === true;
}

/** The test of `hasMfa` in JMESPath, for recipes. */
export const HAS_MFA = "(mfaEnrollment.overallStatus == 'ENROLLED' || totp_enabled || mfa.configured)";

/** Whether an access request is no longer in force. */
export function hasEnded({ accessState }: Row): boolean {
  return /revoked|expired|denied/i.test(String(accessState));
}

/** The names of an administrator's roles. */
export function rolesOf({ roleName, roleNames }: Row): string[] {
  return [roleName, roleNames].flat().flatMap((role) => (typeof role === "string" && role.trim()) || []);
}

// What the views say of a user or a device, so that all of them say the same.

import { asText, type Row } from "./base-json.ts";
import { isActive } from "./jumpcloud-user-status.ts";

export const HOUR = 3_600_000;
export const DAY = 24 * HOUR;

/** A user's one state. Locked comes before suspended, and that before staged. */
export function stateOf(user: Row): "locked" | "suspended" | "staged" | "active" {
  if (user.account_locked) return "locked";
  if (isActive(user)) return "active";
  return user.state === "STAGED" ? "staged" : "suspended";
}

/** How long ago a time was, in milliseconds; NaN for what is no time. */
export function ageOf(time: unknown, now: Date): number {
  return typeof time === "string" ? now.getTime() - Date.parse(time) : Number.NaN;
}

/** How lately a device was heard from. One that never was is offline. */
export function connectivityOf({ lastContact }: Row, now: Date): "online" | "recent" | "stale" | "offline" {
  const age = ageOf(lastContact, now);
  if (age < HOUR) return "online";
  if (age < DAY) return "recent";
  return age < 7 * DAY ? "stale" : "offline";
}

export function osOf({ os }: Row): string {
  return asText(os || "Unknown");
}

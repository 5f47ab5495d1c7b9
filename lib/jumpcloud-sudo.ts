// Finds the temporary grants that are in force, and every reason why a user is an administrator of a device.

import { asJcError } from "./base-errors.ts";
import { asText, type Row } from "./base-json.ts";
import type { Grant } from "./jumpcloud-grants.ts";
import { sudoIn } from "./jumpcloud-graph.ts";
import type { Subject } from "./jumpcloud-kind.ts";
import { hasEnded } from "./jumpcloud-user-status.ts";

/** Whether an access request still gives anything. One with no expiry that can be read is taken to. */
export function isOpen(request: Row, now: Date): boolean {
  return !hasEnded(request) && !(Date.parse(asText(request.expiry)) <= now.getTime());
}

/** Those of all access requests that are in force. JumpCloud publishes no list of them, so undefined if there is none. */
export async function openAmong(listing: Promise<Subject[]>, now: Date): Promise<Subject[] | undefined> {
  try {
    return (await listing).filter(({ data }) => isOpen(data, now));
  } catch (error) {
    if (asJcError(error).code === "INTERRUPTED") throw error;
    return undefined;
  }
}

/** What bears on one user's rights on one device. */
interface Footing {
  user: Row;
  grant: Grant;
  /** The user groups by which they reach it, each with the name to call it by. */
  groups: Pick<Subject, "name" | "data">[];
  /** Their open access requests for it. */
  requests: Subject[];
}

/** Each source of a user's sudo on a device, in words. */
export function sourcesOfSudo({ user, grant, groups, requests }: Footing): string[] {
  const ofGroups = groups.filter(({ data }) => sudoIn(data.attributes).enabled).map(({ name }) => `group ${name}`);
  const sources = [
    ...(user.sudo === true ? ["own record"] : []),
    ...ofGroups,
    ...(grant.sudoOnLink ? ["link"] : []),
    ...requests
      .filter(({ data }) => sudoIn(data.additionalAttributes).enabled)
      .map(({ data }) => `temporary grant until ${asText(data.expiry)}`),
  ];
  return sources.length === 0 && grant.sudo ? ["as JumpCloud reports"] : [...new Set(sources)];
}

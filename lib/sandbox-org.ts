// What the sandbox's org holds.

import type { Row } from "./base-json.ts";

/** Every plain collection the stand-in API stores. Child rows name their owner in `parentId`. */
export const COLLECTIONS = [
  "organizations",
  "admins",
  "users",
  "sshKeys",
  "userStates",
  "systems",
  "fdeKeys",
  "userGroups",
  "systemGroups",
  "commands",
  "commandResults",
  "policies",
  "policyStatuses",
  "policyTemplates",
  "policyGroups",
  "authPolicies",
  "ipLists",
  "identityProviders",
  "softwareApps",
  "softwareStatuses",
  "deviceAssets",
  "accessoryAssets",
  "locationAssets",
  "ldapServers",
  "sambaDomains",
  "activeDirectories",
  "applications",
  "applicationTemplates",
  "radiusServers",
  "appleMdms",
  "appleDevices",
  "enrollmentProfiles",
  "gsuites",
  "office365s",
  "translationRules",
  "importUsers",
  "duoAccounts",
  "duoApplications",
  "saasApplications",
  "saasAccounts",
  "saasUsage",
  "saasLicenses",
  "saasCatalog",
  "accessRequests",
  "customEmails",
  "emailTemplates",
  "systemInsights",
  "events",
  "androidDevices",
  "roles",
  "serviceAccounts",
  "credentials",
  "adRules",
  "alerts",
  "alertOccurrences",
  "alertNotes",
  "healthRules",
  "ruleTemplates",
  "channels",
  "reportTemplates",
  "customReports",
  "builderReports",
  "scheduledReports",
  "reportRuns",
  "savedViews",
] as const;

/** The name of one of the org's collections. */
export type CollectionName = (typeof COLLECTIONS)[number];

/** One end of an association. */
export interface GraphNode {
  type: string;
  id: string;
}

/** The whole state of the invented org. Changing it changes the next reply. */
export interface SandboxOrg extends Record<CollectionName, Row[]> {
  id: string;
  users: (Row & { _id: string; username: string })[];
  systems: (Row & { _id: string; hostname: string })[];
  userGroups: (Row & { id: string; name: string })[];
  systemGroups: (Row & { id: string; name: string })[];
  /** A null member is served as a null row, as real device groups have done. */
  memberships: { groupId: string; memberId: string | null }[];
  /** Direct links, each readable from both ends. */
  associations: { from: GraphNode; to: GraphNode; attributes: unknown }[];
  /** Every lock, restart, erase and shutdown accepted. */
  deviceCommands: {
    systemId: string;
    command: string;
    via: "agent" | "mdm" | "emm";
    queued: boolean;
  }[];
  /** Every run of a command, with the devices it reached. */
  commandRuns: { commandId: string; systemIds: string[] }[];
  /** Path prefixes of features that are not set up, which answer 404. */
  unconfigured: string[];
  /** Path prefixes of features that the org has not bought, which answer 402. */
  unlicensed: string[];
  /** Whether the credentials are those of an administrator who must send `x-org-id`. */
  multiTenant: boolean;
  /** Issued access tokens, with the time in milliseconds at which each expires. */
  accessTokens: Map<string, number>;
  tokenLifetimeSeconds: number;
  createdCount: number;
}

/** A 24-digit hex ID that is the same on every run, and ascends within a collection. */
export function idFor(collection: CollectionName, serial: number): string {
  const kind = (0xa0 + COLLECTIONS.indexOf(collection)).toString(16);
  return `64${kind}c0de${serial.toString(16).padStart(16, "0")}`;
}

/** An ID that sorts after every seeded or earlier one of the collection. */
export function newId(org: SandboxOrg, collection: CollectionName): string {
  org.createdCount += 1;
  return idFor(collection, 0x1000_0000 + org.createdCount);
}

/** A record's ID under any of the API's names for it. */
export function idOf(row: Row): string {
  return String(row._id ?? row.id ?? row.objectId);
}

/** Removes the matching items in place, so references to the array stay current. */
export function removeWhere<T>(items: T[], matches: (item: T) => boolean): void {
  let kept = 0;
  for (const item of items) if (!matches(item)) items[kept++] = item;
  items.length = kept;
}

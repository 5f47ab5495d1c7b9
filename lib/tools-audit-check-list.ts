// The health checks of a directory: what each looks at, what it finds, and how that is mended.

import { fieldOf, type Row } from "./base-json.ts";
import type { Directory } from "./directory.ts";
import type { Kind, Subject } from "./jumpcloud-kind.ts";
import { ADMIN, AUTH_POLICY, DEVICE, DEVICE_GROUP, IP_LIST, USER, USER_GROUP } from "./jumpcloud-kinds-plain.ts";
import { platformOf } from "./jumpcloud-platform.ts";
import { hasMfa, isActive, USER_STATUS_FIELDS } from "./jumpcloud-user-status.ts";
import { keptInGroups, lostReferences } from "./tools-audit-check-links.ts";

/** From the least grave. */
export const SEVERITIES = ["info", "low", "medium", "high", "critical"] as const;
export type Severity = (typeof SEVERITIES)[number];
export const CATEGORIES = ["security", "compliance", "hygiene", "identity"] as const;

/** A list that checks go through. */
export interface CheckedList {
  resource: Kind;
  /** The tool that a caller must be able to use for it. */
  tool: string;
  /** What a finding's `resource_ref` begins with. */
  ref: string;
  /** The fields that its checks read, where the route can be asked for only some. */
  fields?: string;
}

interface Common {
  id: string;
  title: string;
  category: (typeof CATEGORIES)[number];
  source: CheckedList;
  /** What is wrong with one resource, in words, if anything. One that cannot be judged is at fault. */
  fault(row: Row, daysSince: (time: unknown) => number | undefined): string | false;
  /** For a check that takes further reads: what is really wrong with each of those that `fault` has picked out. */
  examine?(suspects: Subject[], directory: Directory): Promise<(string | false)[]>;
  advice: string;
}

/** A check with a finding for each resource at fault. Its command is given a word that names that resource. */
interface EachCheck extends Common {
  severity: Severity;
  command(word: string): string;
}

/** A check with one finding for the org, if any is at fault of those that it counts. */
interface ShareCheck extends Common {
  counts(row: Row): boolean;
  /** What is counted, in the plural. */
  counted: string;
  /** The severity of the first percentage that the share in order falls below. */
  below: [percent: number, severity: Severity][];
  command: string;
}

export type HealthCheck = EachCheck | ShareCheck;

const USERS = { resource: USER, tool: "users_list", ref: "user", fields: `${USER_STATUS_FIELDS} email password_date` };
const DEVICES = { resource: DEVICE, tool: "devices_list", ref: "device", fields: "os osFamily fde lastContact" };
const ADMINS = { resource: ADMIN, tool: "admins_list", ref: "admin" };
const IP_LISTS = { resource: IP_LIST, tool: "iplists_list", ref: "iplist" };
const POLICIES = { resource: AUTH_POLICY, tool: "auth_policies_list", ref: "auth-policy" };

const adminHasMfa = (admin: Row): boolean => admin.enableMultiFactor === true && admin.totpEnrolled === true;
const ACTIVE = "--filter state=ACTIVATED";

const LOST = { category: "hygiene", severity: "medium", examine: lostReferences } as const;

function rulesCheck(member: "user" | "device", resource: Kind): HealthCheck {
  return {
    id: `${member}-group-rules-broken`,
    title: `Rules of ${member} groups that name what is deleted`,
    ...LOST,
    source: { resource, tool: `groups_${member}_list`, ref: `${member}-group` },
    // The list may leave out both the rule and the method.
    fault: ({ membershipMethod }) => membershipMethod !== "STATIC" && "It may have a rule",
    advice: "Look at its rule and exemptions, and take out what is gone",
    command: (group) => `jc groups ${member} get ${group}`,
  };
}

export const CHECKS: HealthCheck[] = [
  {
    id: "admins-without-mfa",
    title: "Administrators without MFA",
    category: "security",
    severity: "critical",
    source: ADMINS,
    fault: (admin) =>
      !adminHasMfa(admin) && (admin.enableMultiFactor ? "MFA is required, but not set up" : "MFA is not required"),
    advice: "Require MFA, and have them set it up at their next sign-in",
    command: (admin) => `jc admins update ${admin} --enable-mfa`,
  },
  {
    id: "users-without-mfa",
    title: "Active users without MFA",
    category: "security",
    severity: "high",
    source: USERS,
    fault: (user) => isActive(user) && !hasMfa(user) && `No second factor (${user.email})`,
    advice: "Start their enrolment period",
    command: (user) => `jc users reset-mfa ${user}`,
  },
  {
    id: "suspended-not-locked",
    title: "Suspended users who are not locked",
    category: "security",
    severity: "medium",
    source: USERS,
    fault: (user) => user.suspended === true && !user.account_locked && "Suspended, but not locked",
    examine: keptInGroups,
    advice: "Lock the account, or offboard them if they have left",
    command: (user) => `jc users lock ${user}`,
  },
  {
    id: "iplists-empty",
    title: "Empty IP lists",
    category: "security",
    severity: "low",
    source: IP_LISTS,
    fault: ({ ips }) => !(Array.isArray(ips) && ips.length > 0) && "No address matches it",
    advice: "Add addresses, or delete it if no policy uses it",
    command: (list) => `jc iplists delete ${list}`,
  },
  {
    id: "mfa-adoption-rate",
    title: "MFA among active users",
    category: "compliance",
    source: USERS,
    counts: isActive,
    counted: "active users",
    fault: (user) => !hasMfa(user) && "have no MFA",
    below: [
      [50, "critical"],
      [80, "high"],
      [95, "medium"],
    ],
    advice: "List them, each with the command that starts their enrolment",
    command: "jc audit --check users-without-mfa",
  },
  {
    id: "admin-mfa-coverage",
    title: "MFA among administrators",
    category: "compliance",
    source: ADMINS,
    counts: () => true,
    counted: "administrators",
    fault: (admin) => !adminHasMfa(admin) && "have no MFA",
    below: [[100, "critical"]],
    advice: "List them, each with the command that requires it",
    command: "jc audit --check admins-without-mfa",
  },
  {
    id: "password-age",
    title: "Passwords over 90 days old",
    category: "compliance",
    source: USERS,
    counts: isActive,
    counted: "active users",
    fault: ({ password_date }, daysSince) => {
      const days = daysSince(password_date);
      return days === undefined
        ? "have a password of unknown age, or none"
        : days > 90 && "have a password over 90 days old";
    },
    below: [[100, "medium"]],
    advice: "Expire those passwords",
    command: `jc users list --filter 'password_date<90d' ${ACTIVE} --ids | jc users reset-password --stdin`,
  },
  {
    id: "fde-coverage",
    title: "Disk encryption on Macs and Windows devices",
    category: "compliance",
    source: DEVICES,
    counted: "Macs and Windows devices",
    // One whose system is not known may be either.
    counts: (device) => ["mac", "windows"].includes(platformOf(device) ?? "mac"),
    fault: (device) => fieldOf(device, "fde.active") !== true && "are not known to be encrypted",
    below: [
      [50, "critical"],
      [90, "high"],
      [100, "medium"],
    ],
    advice: "Bind a FileVault or BitLocker policy to the devices that this lists",
    command: "jc devices list --filter 'fde.active!=true' --filter 'osFamily:in:darwin|windows' --users -t",
  },
  {
    id: "stale-devices",
    title: "Devices not seen for over 30 days",
    category: "hygiene",
    severity: "medium",
    source: DEVICES,
    fault: ({ lastContact }, daysSince) => {
      const days = daysSince(lastContact);
      return days === undefined ? "No contact is recorded" : days > 30 && `Last seen ${Math.floor(days)} days ago`;
    },
    advice: "Find the device, or remove it if it is retired",
    command: (device) => `jc devices delete ${device}`,
  },
  {
    id: "auth-policies-disabled",
    title: "Authentication policies that are switched off",
    category: "hygiene",
    severity: "low",
    source: POLICIES,
    fault: ({ disabled }) => disabled === true && "It governs no sign-in",
    advice: "See whom it would lock out (jc auth-policies blast-radius), then delete it or switch it on",
    command: (policy) => `jc auth-policies enable ${policy}`,
  },
  {
    id: "auth-policies-broken",
    title: "Authentication policies that name what is deleted",
    ...LOST,
    source: POLICIES,
    fault: () => "It may name what is gone",
    advice: "Look at its targets and conditions, and take out what is gone",
    command: (policy) => `jc auth-policies get ${policy}`,
  },
  rulesCheck("user", USER_GROUP),
  rulesCheck("device", DEVICE_GROUP),
  {
    id: "recently-created-admins",
    title: "Administrators added in the last 14 days",
    category: "identity",
    severity: "info",
    source: ADMINS,
    fault: ({ created }, daysSince) => {
      const days = daysSince(created);
      return days === undefined ? "It is not known when they were added" : days <= 14 && `Added ${created}`;
    },
    advice: "If nobody meant to add them, remove them",
    command: (admin) => `jc admins delete ${admin}`,
  },
];

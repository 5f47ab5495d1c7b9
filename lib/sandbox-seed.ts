// The people, devices and groups that the invented org starts with.

import type { Row } from "./base-json.ts";
import { copySshKeys } from "./sandbox-api-directory.ts";
import { deviceFields, mfaEnrollment, NEW_USER, unixIds } from "./sandbox-fields.ts";
import { COLLECTIONS, type CollectionName, idFor, type SandboxOrg } from "./sandbox-org.ts";
import { seedFeatures } from "./sandbox-seed-features.ts";
import { seedInsights } from "./sandbox-seed-insights.ts";
import { seedMonitoring } from "./sandbox-seed-monitoring.ts";

const CREATED = "2025-01-06T09:00:00.000Z";
const DAY = 86_400_000;

const STAFF = `alice:Engineering bob:Sales carol:Sales dave:Finance erin:Engineering frank:Support grace:Engineering
  heidi:Marketing ivan:Engineering judy:Legal karl:Support lena:Finance mike:Sales nina:Engineering oscar:IT
  peggy:Marketing quinn:Support rosa:IT sam:Engineering tina:Sales uma:People victor:Finance wendy:Support
  xavier:Marketing yara:Engineering`.split(/\s+/);

const UMA = idFor("users", STAFF.indexOf("uma:People") + 1);

const USER_QUIRKS: Record<string, Row> = {
  alice: {
    jobTitle: "Staff Engineer",
    attributes: [{ name: "costCode", value: "E-100" }],
  },
  frank: { account_locked: true },
  victor: { state: "SUSPENDED", suspended: true },
  wendy: { manager: UMA },
  xavier: { manager: UMA },
  yara: {
    state: "STAGED",
    activated: false,
    totp_enabled: false,
    mfa: { configured: false, exclusion: false },
    mfaEnrollment: mfaEnrollment("NOT_ENROLLED"),
    password_date: null,
  },
};

/** What a user has once they have set up their account. */
const SETTLED_USER: Row = {
  ...NEW_USER,
  lastname: "Example",
  company: "Example Org",
  employeeType: "Full time",
  location: "Head office",
  state: "ACTIVATED",
  activated: true,
  password_date: CREATED,
  totp_enabled: true,
  mfa: { configured: true, exclusion: false },
  mfaEnrollment: mfaEnrollment("ENROLLED"),
  addresses: [
    {
      type: "work",
      streetAddress: "1 Example Street",
      extendedAddress: "",
      poBox: "",
      locality: "Exampleton",
      region: "",
      postalCode: "00000",
      country: "US",
    },
  ],
  phoneNumbers: [{ type: "work", number: "+1 202 555 0100" }],
  created: CREATED,
};

/** Hostname, platform, and whether it is online. */
const DEVICES = [
  ["ALICE-MBP", "darwin", true],
  ["BOB-WIN", "windows", true],
  ["build-01", "linux", true],
  ["CAROL-WIN", "windows", false],
  ["kiosk", "windows", true],
  ["kiosk", "linux", false],
  ["DAVE-MBP", "darwin", true],
  ["build-02", "linux", true],
  ["ERIN-PHONE", "android", true],
] as const;

function user(orgId: string, index: number): SandboxOrg["users"][number] {
  const [username = "", department] = (STAFF[index] ?? `user${String(index + 1).padStart(5, "0")}:Operations`).split(
    ":",
  );
  const id = idFor("users", index + 1);
  const firstname = username.charAt(0).toUpperCase() + username.slice(1);
  return {
    _id: id,
    id,
    // The numbered users share their nested values, which no route changes in place.
    ...(index < STAFF.length ? structuredClone({ ...SETTLED_USER, ...USER_QUIRKS[username] }) : SETTLED_USER),
    username,
    email: `${username}@example.com`,
    firstname,
    department,
    ...unixIds(index + 1),
    organization: orgId,
  };
}

function system(
  orgId: string,
  [hostname, osFamily, active]: (typeof DEVICES)[number],
  index: number,
): SandboxOrg["systems"][number] {
  const id = idFor("systems", index + 1);
  const encrypted = index < 2;
  return {
    _id: id,
    id,
    hostname,
    displayName: hostname,
    active,
    serialNumber: `SBX${1001 + index}`,
    lastContact: new Date(Date.now() - (active ? 60_000 : 12 * DAY)).toISOString(),
    fde: { active: encrypted, keyPresent: encrypted },
    ...deviceFields(osFamily, index + 1),
    organization: orgId,
    created: CREATED,
  };
}

function seedGroups(org: SandboxOrg): void {
  const group = (
    kind: "userGroups" | "systemGroups",
    name: string,
    members: (string | null)[],
    extra: Row = {},
  ): void => {
    const id = idFor(kind, org[kind].length + 1);
    const type = kind === "userGroups" ? "user_group" : "system_group";
    org[kind].push({
      id,
      name,
      type,
      description: "",
      attributes: {},
      memberQuery: null,
      membershipMethod: "STATIC",
      ...extra,
    });
    for (const memberId of members) org.memberships.push({ groupId: id, memberId });
  };
  const staff = (department: string): string[] =>
    org.users.filter((row) => row.department === department).map((row) => row._id);
  const hosts = (...names: string[]): string[] =>
    org.systems.filter((row) => names.includes(row.hostname)).map((row) => row._id);
  group("userGroups", "Engineering", staff("Engineering"), {
    description: "Builds the product",
    membershipMethod: "DYNAMIC_REVIEW_REQUIRED",
    attributes: {
      sudo: { enabled: true, withoutPassword: false },
      posixGroups: [{ id: 5001, name: "engineering" }],
    },
    memberQuery: {
      queryType: "FilterQuery",
      filters: [{ field: "department", operator: "eq", value: "Engineering" }],
    },
  });
  group("userGroups", "Sales", staff("Sales"), {
    description: "Sells the product",
  });
  group(
    "userGroups",
    "Everyone",
    org.users.map((row) => row._id),
  );
  group("systemGroups", "Laptops", [...hosts("ALICE-MBP"), null, ...hosts("BOB-WIN", "CAROL-WIN")], {
    description: "Staff laptops",
  });
  group("systemGroups", "Servers", hosts("build-01", "build-02"), {
    description: "Build machines",
    membershipMethod: "DYNAMIC_REVIEW_REQUIRED",
    attributes: { tier: "build" },
    memberQuery: { filters: [{ field: "osFamily", operation: "equals", value: "linux" }] },
  });
  group("systemGroups", "Quarantine", []);
}

/** Enrols the first Mac in Apple MDM; the second stays out of it. */
function seedAppleMdm(org: SandboxOrg): void {
  const parentId = idFor("appleMdms", 1);
  const id = idFor("appleDevices", 1);
  const [mac] = org.systems;
  if (!mac) return;
  mac.mdm = {
    vendor: "internal",
    internal: { deviceId: id },
    providerId: parentId,
    dep: true,
    userApproved: true,
    enrollmentType: "automated device",
  };
  org.appleMdms.push({
    id: parentId,
    name: "Example MDM",
    organization: org.id,
    apnsPushTopic: "com.example.push",
    depServerTokenState: "valid",
  });
  org.enrollmentProfiles.push({
    id: idFor("enrollmentProfiles", 1),
    parentId,
    name: "Default enrollment",
  });
  org.appleDevices.push({
    id,
    parentId,
    serialNumber: mac.serialNumber,
    udid: "00000000-0000-4000-8000-000000001001",
    enrolled: true,
    depRegistered: true,
    osVersion: mac.version,
    deviceInformation: { deviceName: mac.hostname },
  });
}

function seedAndroid(org: SandboxOrg): void {
  for (const phone of org.systems.filter(({ osFamily }) => osFamily === "android")) {
    const id = idFor("androidDevices", org.androidDevices.length + 1);
    phone.mdm = { vendor: "internal", internal: { deviceId: id } };
    org.androidDevices.push({ id, systemId: phone._id });
  }
}

/** A fresh invented org, padded with numbered users up to `userCount`. */
export function seedOrg(id: string = idFor("organizations", 1), userCount = 0): SandboxOrg {
  const empty = Object.fromEntries(COLLECTIONS.map((name): [string, Row[]] => [name, []])) as Record<
    CollectionName,
    Row[]
  >;
  const org: SandboxOrg = {
    ...empty,
    id,
    organizations: [
      {
        _id: id,
        id,
        displayName: "Example Org",
        created: CREATED,
        settings: {
          name: "Example Org",
          contactEmail: "it@example.com",
          passwordCompliance: "custom",
          passwordPolicy: { minLength: 12, needsNumeric: true },
          newSystemUserStateDefaults: { manualEntry: "STAGED" },
        },
      },
    ],
    users: Array.from({ length: Math.max(userCount, STAFF.length) }, (_, index) => user(id, index)),
    systems: DEVICES.map((device, index) => system(id, device, index)),
    userGroups: [],
    systemGroups: [],
    memberships: [],
    associations: [],
    deviceCommands: [],
    commandRuns: [],
    unconfigured: [],
    unlicensed: [],
    multiTenant: false,
    accessTokens: new Map(),
    tokenLifetimeSeconds: 3600,
    createdCount: 0,
  };
  seedGroups(org);
  seedAppleMdm(org);
  seedAndroid(org);
  seedFeatures(org);
  seedMonitoring(org);
  seedInsights(org);
  org.sshKeys.push({
    _id: idFor("sshKeys", 1),
    parentId: idFor("users", 1),
    name: "laptop",
    public_key: "ssh-ed25519 AAAAsandbox alice@example.com",
    create_date: CREATED,
  });
  copySshKeys(org, idFor("users", 1), org.sshKeys);
  org.fdeKeys = org.systems.slice(0, 2).map(({ _id, serialNumber }) => ({
    id: _id,
    parentId: _id,
    key: `RECOVERY-${serialNumber}`,
  }));
  return org;
}

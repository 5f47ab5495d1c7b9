// The applications, policies, integrations and inventory that the invented org starts with.

import type { Row } from "./base-json.ts";
import { EMAIL_TYPES } from "./sandbox-api-integrations.ts";
import { type CollectionName, idFor, type SandboxOrg } from "./sandbox-org.ts";

const V1_COLLECTIONS: CollectionName[] = [
  "admins",
  "commands",
  "commandResults",
  "applications",
  "applicationTemplates",
  "radiusServers",
];
const CREATED = "2025-01-06T09:00:00.000Z";
const FAR_AHEAD = "2099-01-01T00:00:00.000Z";

const first = (collection: CollectionName): string => idFor(collection, 1);
const ALICE = idFor("users", 1);
const BOB = idFor("users", 2);
const ALICE_MBP = idFor("systems", 1);
const BOB_WIN = idFor("systems", 2);
const BUILD_01 = idFor("systems", 3);
const SCREEN_LOCK = { name: "lock_screen_darwin", displayName: "Lock Screen", osMetaFamily: "darwin" };
const TIMEOUT_FIELD = {
  id: idFor("policyTemplates", 0x100),
  name: "timeout",
  displayType: "number",
  defaultValue: 600,
};
const MANUAL = { launchType: "manual", timeout: "120", schedule: "", commandRunners: [], systems: [] };
const template = (name: string, displayName: string): Row => ({ name, displayName, active: true, config: {} });
const TEMPLATES = {
  saml: template("saml2", "SAML 2.0"),
  aws: template("aws-sso", "AWS IAM Identity Center"),
  oidc: template("oidc", "OpenID Connect"),
  bookmark: template("bookmark", "URL Bookmark"),
};
const ROOT = "000000000000000000000000";

/** More people than one page holds. */
const importable = (row: (email: string, familyName: string) => Row): Row[] =>
  Array.from({ length: 105 }, (_, index) => ({
    givenName: "Hire",
    ...row(`hire${index + 1}@example.com`, `Number ${index + 1}`),
  }));

const rows = (): Partial<Record<CollectionName, Row[]>> => ({
  admins: [
    { email: "admin@example.com", roleName: "Administrator With Billing", enableMultiFactor: true, apiKeySet: true },
    { email: "helpdesk@example.com", roleName: "Help Desk", enableMultiFactor: false, apiKeySet: false },
  ],
  userStates: [
    {
      id: undefined,
      scheduledJobId: first("userStates"),
      scheduledDate: FAR_AHEAD,
      state: "SUSPENDED",
      systemUserId: BOB,
    },
  ],
  commands: [
    { ...MANUAL, name: "Check disk space", command: "df -h", commandType: "linux", user: ROOT },
    {
      ...MANUAL,
      name: "Flush DNS",
      command: "Clear-DnsClientCache",
      commandType: "windows",
      shell: "powershell",
      timeout: "300",
      commandRunners: [idFor("admins", 2)],
    },
    {
      ...MANUAL,
      name: "Rotate logs",
      command: "logrotate -f /etc/logrotate.conf",
      commandType: "linux",
      user: ROOT,
      launchType: "trigger",
      trigger: "rotate-logs",
    },
  ],
  commandResults: [
    {
      name: "Check disk space",
      command: "df -h",
      workflowId: first("commands"),
      system: "build-01",
      systemId: BUILD_01,
      requestTime: CREATED,
      responseTime: CREATED,
      response: { data: { exitCode: 0, output: "/dev/sda1 41% /" }, error: "" },
    },
  ],
  policyTemplates: [{ ...SCREEN_LOCK, configFields: [TIMEOUT_FIELD] }],
  policies: [
    {
      name: "Screen lock",
      notes: "Five minutes",
      template: { id: first("policyTemplates"), ...SCREEN_LOCK },
      configFields: [TIMEOUT_FIELD],
      values: [{ configFieldID: TIMEOUT_FIELD.id, value: 300 }],
    },
  ],
  policyStatuses: [
    {
      parentId: first("policies"),
      policyID: first("policies"),
      systemID: ALICE_MBP,
      state: "success",
      success: true,
      exitStatus: 0,
    },
  ],
  policyGroups: [
    { name: "Baseline", description: "Applies to every laptop", type: "policy_group", email: "", attributes: {} },
  ],
  authPolicies: [
    {
      name: "Require MFA",
      type: "user_portal",
      disabled: false,
      conditions: {},
      effect: { action: "allow", obligations: { mfa: { required: true } } },
      targets: { resources: [{ type: "user_portal" }], userGroups: { inclusions: [first("userGroups")] } },
    },
  ],
  ipLists: [{ name: "Office", description: "Head office", ips: ["192.0.2.0/24", "198.51.100.7"] }],
  identityProviders: [
    {
      name: "Example IdP",
      type: "OIDC",
      oidc: { clientId: "example-client", clientSecret: "sandbox-idp-secret", url: "https://idp.example.com" },
    },
  ],
  applications: [
    {
      ...TEMPLATES.saml,
      displayLabel: "Wiki",
      description: "Team wiki",
      ssoUrl: "https://sso.example.com/saml2/wiki",
      config: { acsUrl: { value: "https://wiki.example.com/acs" } },
    },
    { ...TEMPLATES.saml, displayLabel: "Payroll", ssoUrl: "https://sso.example.com/saml2/payroll" },
    { ...TEMPLATES.aws, displayLabel: "Cloud console", ssoUrl: "https://sso.example.com/saml2/cloud" },
  ],
  applicationTemplates: Object.values(TEMPLATES),
  radiusServers: [
    { name: "Office Wi-Fi", networkSourceIp: "192.0.2.10", sharedSecret: "sandbox-radius-secret", mfa: "ENABLED" },
  ],
  accessRequests: [
    {
      id: 1,
      accessId: first("accessRequests"),
      accessState: "granted",
      requestorId: ALICE,
      resourceId: BUILD_01,
      resourceType: "device",
      expiry: FAR_AHEAD,
      remarks: "Release work",
    },
  ],
  softwareApps: [
    {
      displayName: "Firefox",
      settings: [{ packageId: "firefox", packageManager: "CHOCOLATEY", desiredState: "Install", autoUpdate: true }],
    },
  ],
  softwareStatuses: [
    {
      parentId: first("softwareApps"),
      softwareAppId: first("softwareApps"),
      systemId: BOB_WIN,
      state: "INSTALL_SUCCESS",
      code: 0,
    },
  ],
  deviceAssets: [
    { jcSystemId: ALICE_MBP, fields: { Name: { value: "Laptop 001" }, "Serial Number": { value: "SBX1001" } } },
  ],
  accessoryAssets: [
    {
      fields: {
        Name: { value: "Monitor 001" },
        Model: { value: "27 inch" },
        Quantity: { value: 1 },
        Insured: { value: false },
        "Purchase Cost": { value: { amount: 320, currency: "USD" } },
      },
    },
  ],
  locationAssets: [{ fields: { Name: { value: "Head office" }, City: { value: "Exampleton" } } }],
  ldapServers: [{ name: "Example LDAP", userLockoutAction: "disable", userPasswordExpirationAction: "disable" }],
  sambaDomains: [{ parentId: first("ldapServers"), name: "WORKGROUP", sid: "S-1-5-21-1000-2000-3000" }],
  activeDirectories: [{ domain: "corp.example.com", useCase: "ADASAUTHORITY", groupsEnabled: true }],
  gsuites: [{ name: "Example Workspace", userLockoutAction: "suspend", groupsEnabled: true }],
  office365s: [{ name: "Example 365", userLockoutAction: "suspend", groupsEnabled: false }],
  translationRules: [
    { parentId: first("gsuites"), builtIn: "user_work_addresses", direction: "export" },
    { parentId: first("office365s"), builtIn: "user_department", direction: "export" },
  ],
  importUsers: [
    ...importable((primaryEmail, familyName) => ({ parentId: first("gsuites"), primaryEmail, familyName })),
    ...importable((userPrincipalName, surname) => ({ parentId: first("office365s"), userPrincipalName, surname })),
  ],
  duoAccounts: [{ name: "Example Duo" }],
  duoApplications: [
    {
      parentId: first("duoAccounts"),
      name: "Portal",
      apiHost: "duo.example.com",
      integrationKey: "DIEXAMPLE",
      secretKey: "sandbox-duo-secret",
    },
  ],
  saasCatalog: ["chat", "crm"].map((id) => ({
    id: `example-${id}`,
    name: `Example ${id}`,
    domains: [`${id}.example.com`],
  })),
  saasApplications: [
    {
      name: "Example chat",
      catalog_app_id: "example-chat",
      status: "APPROVED",
      access_restriction: "NO_ACTION",
      owner_user_id: ALICE,
    },
  ],
  saasAccounts: [
    {
      parentId: first("saasApplications"),
      parent_app_id: first("saasApplications"),
      user_id: ALICE,
      email: "alice@example.com",
      username: "alice",
    },
  ],
  saasUsage: [
    {
      id: undefined,
      parentId: first("saasApplications"),
      account_id: first("saasAccounts"),
      account_email: "alice@example.com",
      user_id: ALICE,
      latest_used_at: new Date().toISOString(),
    },
  ],
  saasLicenses: [{ currency: "USD", contract_term: "YEARLY_TERM", renewal_date: FAR_AHEAD, licenses: { total: 25 } }],
  customEmails: [
    {
      type: "password_expiration",
      subject: "Your password has expired",
      title: "Password expired",
      body: "Please choose a new one.",
    },
  ],
  emailTemplates: EMAIL_TYPES.map((type) => ({
    id: undefined,
    type,
    displayName: type.replaceAll("_", " "),
    fields: [{ field: "subject", multiline: false }],
  })),
});

const LINKS = [
  ["user", ALICE, "system", ALICE_MBP],
  ["user", BOB, "system", BOB_WIN],
  ["user_group", first("userGroups"), "application", first("applications")],
  ["user_group", first("userGroups"), "system_group", idFor("systemGroups", 2)],
  ["system_group", first("systemGroups"), "policy", first("policies")],
  ["command", first("commands"), "system_group", idFor("systemGroups", 2)],
  ["command", idFor("commands", 2), "system", BOB_WIN],
  ["command", idFor("commands", 3), "system", BUILD_01],
  ["software_app", first("softwareApps"), "system", BOB_WIN],
] as const;

/** Gives the org at least one of everything beyond users, devices and groups. */
export function seedFeatures(org: SandboxOrg): void {
  for (const [collection, seeds] of Object.entries(rows()) as [CollectionName, Row[]][]) {
    const key = V1_COLLECTIONS.includes(collection) ? "_id" : "id";
    const stored: Row[] = org[collection];
    for (const seed of seeds) stored.push({ [key]: idFor(collection, stored.length + 1), ...structuredClone(seed) });
  }
  for (const command of org.commands) Object.assign(command, { id: command._id, organization: org.id });
  for (const [type, id, toType, toId] of LINKS) {
    org.associations.push({ from: { type, id }, to: { type: toType, id: toId }, attributes: null });
  }
}

// The kinds of object in a directory, each with its route, the fields that name it, and how it is written.

import { ipRange } from "./base-ip.ts";
import { asText, fieldOf, isRow, type Row, tryParse } from "./base-json.ts";
import type { Kind, Reference, UpdateStyle } from "./jumpcloud-kind.ts";
import { applicationBody, commandBody, groupHeaders, saasApplicationBody } from "./jumpcloud-kind-bodies.ts";
import * as settings from "./jumpcloud-kind-settings.ts";
import { markedPolicy } from "./jumpcloud-policy.ts";
import { PLAIN } from "./jumpcloud-query.ts";
import { hasEnded } from "./jumpcloud-user-status.ts";

/** A kind at a route such as `v2/authn/policies`, known by its `name` unless `quirks` says otherwise. */
function at(route: `${"v1" | "v2"}/${string}`, type: string, quirks: Partial<Kind> = {}): Kind {
  const [api, ...path] = route.split("/") as ["v1" | "v2", ...string[]];
  return { api, path, type, noun: type.replaceAll("_", " "), nameField: "name", ...quirks };
}

/** Google Workspace and Microsoft 365 have no documented list of their own. */
function directory(route: `v2/${string}`, type: string, noun: string): Kind {
  const listing = { api: "v2", path: ["directories"], ...PLAIN, only: (row: Row) => row.type === type } as const;
  return at(route, type, { noun, listing, volatile: /^oAuthStatus$/ });
}

/** `{id, fields: {Label: {value}}}` as `{id, Label: value}`. */
function flatAsset({ fields, ...own }: Row): Row {
  const unwrapped = (field: unknown): unknown => (isRow(field) && "value" in field ? field.value : field);
  const labelled = Object.entries(isRow(fields) ? fields : {}).filter(([label]) => !Object.hasOwn(own, label));
  return { ...own, ...Object.fromEntries(labelled.map(([label, field]) => [label, unwrapped(field)])) };
}

const atSameTime = (a: Row, b: Row, field: string): boolean =>
  Date.parse(asText(a[field])) === Date.parse(asText(b[field]));

/** JumpCloud takes an access request's `additionalAttributes` as an object, and gives them back as base64 of its JSON. */
function decodedRequest(request: Row): Row {
  const { additionalAttributes: held } = request;
  const decoded = typeof held === "string" && tryParse(Buffer.from(held, "base64").toString());
  return isRow(decoded) ? { ...request, additionalAttributes: decoded } : request;
}

/** Who has which device by an access request, and with what rights. */
function termsOf(request: Row): unknown[] {
  const has = (flag: string): boolean => fieldOf(request, `additionalAttributes.sudo.${flag}`) === true;
  return [request.requestorId, request.resourceId, has("enabled"), has("withoutPassword")];
}

const MERGING_PUT: UpdateStyle = { method: "PUT" };
const MERGING_PATCH: UpdateStyle = { method: "PATCH" };
const REPLACING_PUT: UpdateStyle = { method: "PUT", replaces: true };

function group(route: `v2/${string}`, member: string): Kind {
  const type = `${member}_group`;
  // JumpCloud says that a rule can name a group, and not by which field.
  const isOnGroup = ({ field }: Row): boolean =>
    /^((user|system|device)_?group|memberOf)(\._?id)?$/i.test(asText(field));
  return at(route, type, {
    update: REPLACING_PUT,
    headers: groupHeaders,
    settings: settings.GROUP_SETTINGS,
    setByServer: ["type", "organizationObjectId", "memberQueryErrorFlags", "suggestionCounts"],
    volatile: /^(memberQueryErrorFlags|suggestionCounts)$/,
    atomic: ["memberQuery", "attributes"],
    entryKeys: { memberQueryExemptions: ["id", "type"] },
    references: [
      { at: "memberQueryExemptions.id", to: "exempt_member", among: [member] },
      { at: "memberQuery.**.value", to: type, where: isOnGroup },
    ],
  });
}

const isAll = (text: string): boolean => text.toUpperCase() === "ALL";

const SIGN_IN_REFERENCES: Reference[] = [
  { at: "targets.users.*", to: "user", isWord: isAll },
  { at: "targets.userGroups.*", to: "user_group", isWord: isAll },
  { at: "targets.resources.id", to: "application", among: ["ldap_server"], where: ({ type }) => type === "ldap" },
  { at: "targets.resources.id", to: "application", isWord: isAll },
  { at: "targets.excludedApplications", to: "application" },
  { at: "targets.excludedApplications.id", to: "application" },
  { at: "conditions.**.ipAddressIn", to: "ip_list", isWord: (text) => ipRange(text) !== undefined },
];

const ASSET: Partial<Kind> = {
  ...PLAIN,
  nameField: "Name",
  optional: true,
  shape: flatAsset,
  update: MERGING_PUT,
  opaque: /^(?!Name$)/,
  references: [{ at: "fields.*.**.id", to: "asset_reference" }],
};

// The kinds of thing that a JumpCloud directory holds.
export const USER = at("v1/systemusers", "user", {
  settings: settings.USER_SETTINGS,
  nameField: "username",
  alsoNamedBy: ["email"],
  unique: { email: "email", employeeIdentifier: "employee ID" },
  listed: "whole",
  searchable: true,
  labelled: { phoneNumbers: { label: "type", value: "number" }, attributes: { label: "name", value: "value" } },
  update: MERGING_PUT,
  references: [{ at: "manager", to: "user" }],
  volatile: /^badLoginAttempts$/,
  // `suspended` only repeats `state`.
  reported:
    /^(password_(date|expir.*)|account_locked(_date)?|totp_enabled|mfaEnrollment|mfa\.configured|activated|suspended)\b/,
});
export const DEVICE = at("v1/systems", "device", {
  settings: settings.DEVICE_SETTINGS,
  nameField: "hostname",
  listed: "whole",
  volatile:
    /^(lastContact|active|remoteIP|policyStats|networkInterfaces|connectionHistory|userMetrics|systemTimezone)$/,
  // All but the settings.
  reported:
    /^(?!(displayName|description|tags|attributes|allow\w+|modifySSHDConfig|primarySystemUser|systemInsights)\b)/,
  steady: ["hostname", "displayName", "serialNumber", "os"],
  references: [{ at: "primarySystemUser.id", to: "user" }],
  update: MERGING_PUT,
});
export const USER_GROUP = group("v2/usergroups", "user");
export const DEVICE_GROUP = group("v2/systemgroups", "device");
export const COMMAND = at("v1/commands", "command", {
  settings: settings.COMMAND_SETTINGS,
  update: { ...REPLACING_PUT, body: commandBody },
  setByServer: ["organization", "systems"],
  reported: /^systems$/,
  // `data` is what a trigger hands to the script.
  opaque: /^(command$|data\.)/,
  references: [
    { at: "user", to: "user" },
    { at: "commandRunners", to: "administrator" },
    { at: "files", to: "file" },
    { at: "**.objectStorageId", to: "file" },
  ],
});
export const POLICY = at("v2/policies", "policy", {
  settings: settings.POLICY_SETTINGS,
  shape: markedPolicy,
  update: REPLACING_PUT,
  writable: ["name", "notes", "values"],
  reported: /^(configFields|template)\b/,
  opaque: /^values$/,
  references: [
    { at: "template.id", to: "policy_template" },
    { at: "values.configFieldID", to: "policy_setting" },
  ],
});
export const POLICY_GROUP = at("v2/policygroups", "policy_group", {
  settings: settings.POLICY_GROUP_SETTINGS,
  update: REPLACING_PUT,
  writable: ["name", "description"],
});
export const POLICY_TEMPLATE = at("v2/policytemplates", "policy_template");
export const AUTH_POLICY = at("v2/authn/policies", "auth_policy", {
  settings: settings.AUTH_POLICY_SETTINGS,
  noun: "authentication policy",
  update: MERGING_PATCH,
  references: SIGN_IN_REFERENCES,
});
export const IP_LIST = at("v2/iplists", "ip_list", {
  settings: settings.IP_LIST_SETTINGS,
  noun: "IP list",
  update: MERGING_PATCH,
});
/** An application's `name` and `displayName` are those of its template, which many may share. */
export const APPLICATION = at("v1/applications", "application", {
  settings: settings.APPLICATION_SETTINGS,
  nameField: "displayLabel",
  alsoNamedBy: ["displayName", "name"],
  update: { ...REPLACING_PUT, body: applicationBody },
  setByServer: ["organization", "created"],
  opaque: /^config\b/,
});
export const APP_TEMPLATE = at("v1/application-templates", "application_template");
export const SOFTWARE = at("v2/softwareapps", "software_app", {
  nameField: "displayName",
  update: REPLACING_PUT,
  setByServer: ["organization", "createdAt", "updatedAt"],
  opaque: /^settings$/,
  references: [
    { at: "**.locationObjectId", to: "file" },
    { at: "**.objectStorageId", to: "file" },
  ],
});
export const RADIUS_SERVER = at("v1/radiusservers", "radius_server", {
  settings: settings.RADIUS_SETTINGS,
  noun: "RADIUS server",
  update: REPLACING_PUT,
  setByServer: ["organization", "authIdp", "tagNames"],
});
export const LDAP_SERVER = at("v2/ldapservers", "ldap_server", { noun: "LDAP server", update: MERGING_PATCH });
export const GSUITE = directory("v2/gsuites", "g_suite", "Google Workspace directory");
export const OFFICE_365 = directory("v2/office365s", "office_365", "Microsoft 365 directory");
export const ORGANIZATION = at("v1/organizations", "organization", {
  nameField: "displayName",
  renamedBy: "settings.name",
  update: REPLACING_PUT,
  writable: ["settings"],
  opaque: /^settings\b(?!\.name$)/,
});
export const ADMIN = at("v1/users", "administrator", {
  nameField: "email",
  listed: "only",
  update: MERGING_PUT,
  volatile: /^(sessionCount|apiKeyHash)/,
  reported: /^(totp|passwordUpdatedAt)/,
});
export const DEVICE_ASSET = at("v2/assets/devices", "device_asset", ASSET);
export const ACCESSORY_ASSET = at("v2/assets/accessories", "accessory_asset", ASSET);
export const LOCATION_ASSET = at("v2/assets/locations", "location_asset", ASSET);
export const IDENTITY_PROVIDER = at("v2/identity-providers", "identity_provider", {
  ...PLAIN,
  wrapper: "identityProviders",
  update: REPLACING_PUT,
});
export const ACTIVE_DIRECTORY = at("v2/activedirectories", "active_directory", {
  noun: "Active Directory domain",
  nameField: "domain",
  update: MERGING_PATCH,
});
export const APPLE_MDM = at("v2/applemdms", "apple_mdm", {
  ...PLAIN,
  noun: "Apple MDM configuration",
  listed: "only",
  update: REPLACING_PUT,
  writable: `name defaultSystemGroupID defaultIosUserEnrollmentDeviceGroupID allowMobileUserEnrollment dep ades
    appleCertCreatorAppleID`.split(/\s+/),
  references: [
    { at: "defaultSystemGroupID", to: "device_group" },
    { at: "defaultIosUserEnrollmentDeviceGroupID", to: "device_group" },
    { at: "**.defaultDeviceGroupObjectIds", to: "device_group" },
  ],
});
export const DUO_ACCOUNT = at("v2/duo/accounts", "duo_account", {
  ...PLAIN,
  noun: "Duo account",
  paging: "none",
  optional: true,
  // An organization has at most one.
  isTwin: () => true,
});
export const SAAS_APP = at("v2/saas-management/applications", "saas_application", {
  ...PLAIN,
  noun: "SaaS application",
  alsoNamedBy: ["catalog_app_id"],
  paging: "offset",
  update: { ...REPLACING_PUT, body: saasApplicationBody },
  setByServer: ["name", "catalog_app_id", "discovered_at", "sso_apps", "discovery_source_types"],
  references: [
    { at: "owner_user_id", to: "user" },
    { at: "restriction_excluded_group_ids", to: "user_group" },
  ],
});
export const USER_STATE = at("v2/bulk/userstates", "user_state", {
  ...PLAIN,
  noun: "scheduled state change",
  idField: "scheduledJobId",
  idOnly: true,
  listed: "only",
  references: [{ at: "systemUserId", to: "user" }],
  isTwin: (held, wanted) =>
    held.systemUserId === wanted.systemUserId &&
    held.state === wanted.state &&
    atSameTime(held, wanted, "scheduledDate"),
});
export const ACCESS_REQUEST = at("v2/accessrequests", "access_request", {
  ...PLAIN,
  idField: "accessId",
  shape: decodedRequest,
  idOnly: true,
  update: MERGING_PUT,
  references: [
    { at: "requestorId", to: "user" },
    { at: "resourceId", to: "device" },
  ],
  isTwin: (held, wanted) =>
    !hasEnded(held) && Bun.deepEquals(termsOf(held), termsOf(wanted)) && atSameTime(held, wanted, "expiry"),
});
export const CUSTOM_EMAIL = at("v2/customemails", "custom_email", {
  nameField: "type",
  idField: "type",
  idOnly: true,
  update: REPLACING_PUT,
  ifMissing: "JumpCloud's default wording is in use until you create one.",
});
export const SAAS_CATALOG_APP = at("v2/saas-management/application-catalog", "saas_catalog_application", {
  noun: "catalog application",
  idOnly: true,
});

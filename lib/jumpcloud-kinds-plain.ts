// The kinds of resource in a directory, each with its route and the field that names it.

import { asText, fieldOf, isRow, type Row } from "./base-json.ts";
import type { Kind } from "./jumpcloud-kind.ts";
import { markedPolicy } from "./jumpcloud-policy.ts";
import { PLAIN } from "./jumpcloud-query.ts";
import { hasEnded } from "./jumpcloud-standing.ts";

/** A resource at a route such as `v2/authn/policies`, known by its `name` unless `quirks` says otherwise. */
function at(route: `${"v1" | "v2"}/${string}`, type: string, quirks: Partial<Kind> = {}): Kind {
  const [api, ...path] = route.split("/") as ["v1" | "v2", ...string[]];
  return { api, path, type, noun: type.replaceAll("_", " "), nameField: "name", ...quirks };
}

/** Google Workspace and Microsoft 365 have no documented list of their own. */
function directory(route: `v2/${string}`, type: string, noun: string): Kind {
  const listing = { api: "v2", path: ["directories"], ...PLAIN, only: (row: Row) => row.type === type } as const;
  return at(route, type, { noun, listing });
}

/** `{id, fields: {Label: {value}}}` as `{id, Label: value}`. */
function flatAsset({ fields, ...own }: Row): Row {
  const unwrapped = (field: unknown): unknown => (isRow(field) && "value" in field ? field.value : field);
  const labelled = Object.entries(isRow(fields) ? fields : {}).filter(([label]) => !Object.hasOwn(own, label));
  return { ...own, ...Object.fromEntries(labelled.map(([label, field]) => [label, unwrapped(field)])) };
}

const atSameTime = (a: Row, b: Row, field: string): boolean =>
  Date.parse(asText(a[field])) === Date.parse(asText(b[field]));

/** Who has which device by an access request, and with what rights. */
function termsOf(request: Row): unknown[] {
  const has = (flag: string): boolean => fieldOf(request, `additionalAttributes.sudo.${flag}`) === true;
  return [request.requestorId, request.resourceId, has("enabled"), has("withoutPassword")];
}

const ASSET = { ...PLAIN, nameField: "Name", optional: true, shape: flatAsset };

// The kinds of thing that a JumpCloud directory holds.
export const USER = at("v1/systemusers", "user", {
  nameField: "username",
  alsoNamedBy: ["email"],
  unique: { email: "email", employeeIdentifier: "employee ID" },
  listed: "whole",
  searchable: true,
  labelled: { phoneNumbers: { label: "type", value: "number" }, attributes: { label: "name", value: "value" } },
});
export const DEVICE = at("v1/systems", "device", {
  nameField: "hostname",
  listed: "whole",
  steady: ["hostname", "displayName", "serialNumber", "os"],
});
export const USER_GROUP = at("v2/usergroups", "user_group");
export const DEVICE_GROUP = at("v2/systemgroups", "device_group");
export const COMMAND = at("v1/commands", "command");
export const POLICY = at("v2/policies", "policy", { shape: markedPolicy });
export const POLICY_GROUP = at("v2/policygroups", "policy_group");
export const POLICY_TEMPLATE = at("v2/policytemplates", "policy_template");
export const AUTH_POLICY = at("v2/authn/policies", "auth_policy", { noun: "authentication policy" });
export const IP_LIST = at("v2/iplists", "ip_list", { noun: "IP list" });
/** An application's `name` and `displayName` are those of its template, which many may share. */
export const APPLICATION = at("v1/applications", "application", {
  nameField: "displayLabel",
  alsoNamedBy: ["displayName", "name"],
});
export const APP_TEMPLATE = at("v1/application-templates", "application_template");
export const SOFTWARE = at("v2/softwareapps", "software_app", { nameField: "displayName" });
export const RADIUS_SERVER = at("v1/radiusservers", "radius_server", { noun: "RADIUS server" });
export const LDAP_SERVER = at("v2/ldapservers", "ldap_server", { noun: "LDAP server" });
export const GSUITE = directory("v2/gsuites", "g_suite", "Google Workspace directory");
export const OFFICE_365 = directory("v2/office365s", "office_365", "Microsoft 365 directory");
export const ORGANIZATION = at("v1/organizations", "organization", {
  nameField: "displayName",
  renamedBy: "settings.name",
});
export const ADMIN = at("v1/users", "administrator", { nameField: "email", listed: "only" });
export const DEVICE_ASSET = at("v2/assets/devices", "device_asset", ASSET);
export const ACCESSORY_ASSET = at("v2/assets/accessories", "accessory_asset", ASSET);
export const LOCATION_ASSET = at("v2/assets/locations", "location_asset", ASSET);
export const IDENTITY_PROVIDER = at("v2/identity-providers", "identity_provider", {
  ...PLAIN,
  wrapper: "identityProviders",
});
export const ACTIVE_DIRECTORY = at("v2/activedirectories", "active_directory", {
  noun: "Active Directory domain",
  nameField: "domain",
});
export const APPLE_MDM = at("v2/applemdms", "apple_mdm", { ...PLAIN, noun: "Apple MDM configuration", listed: "only" });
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
});
export const USER_STATE = at("v2/bulk/userstates", "user_state", {
  ...PLAIN,
  noun: "scheduled state change",
  idField: "scheduledJobId",
  idOnly: true,
  listed: "only",
  isTwin: (held, wanted) =>
    held.systemUserId === wanted.systemUserId &&
    held.state === wanted.state &&
    atSameTime(held, wanted, "scheduledDate"),
});
export const ACCESS_REQUEST = at("v2/accessrequests", "access_request", {
  ...PLAIN,
  idField: "accessId",
  idOnly: true,
  isTwin: (held, wanted) =>
    !hasEnded(held) && Bun.deepEquals(termsOf(held), termsOf(wanted)) && atSameTime(held, wanted, "expiry"),
});
export const CUSTOM_EMAIL = at("v2/customemails", "custom_email", {
  nameField: "type",
  idField: "type",
  idOnly: true,
  ifMissing: "JumpCloud's default wording is in use until you create one.",
});
export const SAAS_CATALOG_APP = at("v2/saas-management/application-catalog", "saas_catalog_application", {
  noun: "catalog application",
  idOnly: true,
});

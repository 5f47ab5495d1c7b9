// The sandbox's routes for applications, RADIUS, IP lists and whatever else grants access.

import { isRow, type Row } from "./base-json.ts";
import { ApiRefusal, accept, findById, type RouteCall, type Routes, reply } from "./sandbox-http.ts";
import { newId } from "./sandbox-org.ts";
import { resourceRoutes, type ServedResource } from "./sandbox-resource.ts";

const WITHOUT_FIELDS_PARAM = { takes: "limit skip sort filter" };
const DEVICE_ACCESS = "ff487bda-e18f-42ed-9d6c-5c7cafd6adf9";
const POLICY_FIELDS = "name! notes values:array";

function preparePolicy(policy: Row, { org }: RouteCall): void {
  const { id } = accept(policy.template, "id!");
  const template = org.policyTemplates.find((row) => row.id === id);
  if (!template) throw new ApiRefusal(400, "template.id names no policy template");
  const { configFields, ...summary } = template;
  policy.values = (policy.values as unknown[]).map((value) => ({
    ...(value as Row),
    ...accept(value, "configFieldID!"),
  }));
  Object.assign(policy, { template: summary, configFields });
}

function prepareApplication(application: Row, { org, body }: RouteCall, before?: Row): void {
  if (!before) accept(body, "displayLabel! displayName!");
  if (application.name !== "oidc") accept(body, "ssoUrl!");
  else if (body.ssoUrl) throw new ApiRefusal(400, "an OIDC application takes no ssoUrl");
  if (!org.applicationTemplates.some(({ name }) => name === application.name)) {
    throw new ApiRefusal(400, "name is not that of an application template");
  }
}

const RESOURCES: ServedResource[] = [
  {
    path: "/api/v2/policies",
    rows: "policies",
    list: { only: "name template" },
    body: `${POLICY_FIELDS} template!:object`,
    updateBody: POLICY_FIELDS,
    defaults: { values: [] },
    create: 201,
    put: "replace",
    remove: 204,
    prepare: preparePolicy,
  },
  { path: "/api/v2/policies/:parent/policystatuses", rows: "policyStatuses", parent: "policies", get: false },
  { path: "/api/v2/policytemplates", rows: "policyTemplates" },
  {
    path: "/api/v2/policygroups",
    rows: "policyGroups",
    body: "name! description",
    defaults: { type: "policy_group", description: "", email: "", attributes: {} },
    create: 201,
    put: "replace",
    remove: 204,
    unique: ["name"],
  },
  {
    path: "/api/v2/authn/policies",
    rows: "authPolicies",
    list: { ...WITHOUT_FIELDS_PARAM, totalHeader: true },
    body: "name description disabled:boolean monitorOnly:boolean effect:object targets:object conditions:object type:user_portal|application|ldap|admin_portal",
    defaults: { type: "user_portal", disabled: false },
    create: 201,
    patch: true,
    remove: 200,
    prepare: (policy) => policy.effect && accept(policy.effect, "action!:allow|deny|unknown obligations:object"),
  },
  {
    path: "/api/v2/iplists",
    rows: "ipLists",
    list: { ...WITHOUT_FIELDS_PARAM, totalHeader: true },
    body: "name description ips:strings",
    defaults: { name: "", description: "", ips: [] },
    create: 201,
    put: "replace",
    patch: true,
    remove: 200,
  },
  {
    path: "/api/v2/identity-providers",
    rows: "identityProviders",
    list: { takes: "", wrap: "identityProviders" },
    body: "name! type!:OIDC|GOOGLE|OKTA|AZURE oidc!:object",
    create: 201,
    put: "replace",
    remove: 204,
    single: true,
    prepare: (provider, _call, before) => accept(provider.oidc, `clientId! url! clientSecret${before ? "" : "!"}`),
    show: (provider) => ({ ...provider, oidc: isRow(provider.oidc) ? { ...provider.oidc, clientSecret: "" } : null }),
  },
  {
    path: "/api/applications",
    rows: "applications",
    list: { filters: "_id name displayName displayLabel" },
    body: "name! config!:object ssoUrl displayName displayLabel description color learnMore active:boolean beta:boolean sso:object logo:object databaseAttributes:array",
    defaults: { active: false, description: "", displayLabel: "" },
    create: 200,
    put: "replace",
    remove: 200,
    prepare: prepareApplication,
  },
  { path: "/api/application-templates", rows: "applicationTemplates" },
  {
    path: "/api/radiusservers",
    rows: "radiusServers",
    body: "name! networkSourceIp! sharedSecret! mfa:DISABLED|ENABLED|REQUIRED|ALWAYS userLockoutAction userPasswordExpirationAction tags:strings",
    defaults: { mfa: "DISABLED" },
    create: 200,
    put: "replace",
    remove: 200,
  },
  {
    path: "/api/v2/accessrequests",
    rows: "accessRequests",
    key: "accessId",
    body: "expiry:time remarks additionalAttributes:object",
    put: "merge",
    show: ({ additionalAttributes: held, ...request }) =>
      isRow(held)
        ? { ...request, additionalAttributes: Buffer.from(JSON.stringify(held)).toString("base64") }
        : request,
  },
];

function requestAccess({ org, body }: RouteCall): Response {
  const asked = accept(
    body,
    `requestorId! resourceId! resourceType!:device operationId!:${DEVICE_ACCESS} expiry!:time remarks additionalAttributes:object`,
  );
  findById(org.users, asked.requestorId);
  findById(org.systems, asked.resourceId);
  const accessId = newId(org, "accessRequests");
  org.accessRequests.push({ id: org.accessRequests.length + 1, accessId, accessState: "granted", ...asked });
  return reply(200, { id: accessId });
}

function revokeAccess({ org, params }: RouteCall): Response {
  const request = org.accessRequests.find((row) => row.accessId === params.id);
  if (!request) throw new ApiRefusal(404, "Not Found");
  request.accessState = "revoked";
  return reply(200, {});
}

/** Policies, sign-in rules, applications, RADIUS and access requests. */
export const ACCESS_ROUTES: Routes = {
  ...resourceRoutes(RESOURCES),
  "POST /api/v2/accessrequests": requestAccess,
  "POST /api/v2/accessrequests/:id/revoke": revokeAccess,
};

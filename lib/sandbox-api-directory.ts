// The sandbox's routes for users, groups and the org itself.

import { asText, isRow, type Row, rowsIn, valueAt, without } from "./base-json.ts";
import { mfaEnrollment, NEW_USER, unixIds } from "./sandbox-fields.ts";
import { bodyFilter, textFilter, v1Filter } from "./sandbox-filter.ts";
import { ApiRefusal, accept, findById, type RouteCall, type Routes, reply } from "./sandbox-http.ts";
import { associated } from "./sandbox-links.ts";
import { fieldNames, type Listing, page, shifted, shown, sorted } from "./sandbox-list.ts";
import type { SandboxOrg } from "./sandbox-org.ts";
import { type CollectionName, newId } from "./sandbox-org.ts";
import { resourceRoutes, type ServedResource } from "./sandbox-resource.ts";
import { runRules } from "./sandbox-rules.ts";

const LARGE_LIST: Listing = {
  takes: "limit skip sort filter fields search",
  unstable: true,
};

const USER_FIELDS = `username! email! firstname middlename lastname displayname department jobTitle company costCenter
  description location manager alternateEmail employeeIdentifier employeeType password account_locked:boolean
  suspended:boolean sudo:boolean password_never_expires:boolean enable_user_portal_multifactor:boolean
  ldap_binding_user:boolean attributes:array addresses:array phoneNumbers:array mfa:object unix_uid:number
  unix_guid:number enable_managed_uid:boolean samba_service_user:boolean allow_public_key:boolean managedAppleId
  disableDeviceMaxLoginAttempts:boolean`;

/** Whether a user is bound to anything, directly or through a group. */
function isBound(org: SandboxOrg, id: string): boolean {
  const groups = org.memberships.flatMap(({ groupId, memberId }) => (memberId === id ? groupId : []));
  return [id, ...groups].some((each) => associated(org, each).length > 0);
}

function prepareUser(user: Row, { org, body }: RouteCall, before?: Row): void {
  if (!/^[^@\s]+@[^@\s]+\.[^@\s]+$/.test(String(user.email))) throw new ApiRefusal(400, "email is invalid");
  if (!/^[^\s/\\:]+$/.test(String(user.username))) throw new ApiRefusal(400, "username is invalid");
  if (before && user.username !== before.username && isBound(org, asText(user._id)))
    throw new ApiRefusal(400, "username cannot be changed while the user is bound to a resource");
  if (body.suspended === true) user.state = "SUSPENDED";
  if (body.suspended === false && user.state === "SUSPENDED") user.state = "ACTIVATED";
  user.suspended = user.state === "SUSPENDED";
  if (body.manager === null) user.manager = null;
  delete user.password;
  if (!before)
    Object.assign(user, {
      id: user._id,
      organization: org.id,
      created: new Date().toISOString(),
      ...(user.unix_uid === undefined && unixIds(org.users.length + org.createdCount)),
    });
}

/** A manager cannot be deleted, unless the query says that their reports are to have none. */
function releaseReports(manager: Row, { org, query }: RouteCall): void {
  const reports = org.users.filter((user) => user.manager === manager._id);
  if (reports.length > 0 && query.get("cascade_manager") !== "null") {
    throw new ApiRefusal(400, "the user is a manager: pass cascade_manager");
  }
  for (const report of reports) report.manager = null;
}

/** A user's record repeats their SSH keys. */
export function copySshKeys(org: SandboxOrg, userId: unknown, keys: Row[]): void {
  const own = keys.filter((key) => key.parentId === userId);
  findById(org.users, userId).ssh_keys = own.map((key) => without(key, ["parentId"]));
}

/** A rule with no `queryType` is in the newer form, which a request must ask for. */
function checkRule({ body, headers }: RouteCall): void {
  if (isRow(body.memberQuery) && !body.memberQuery.queryType && headers && headers.get("x-query-dsl") !== "v2") {
    throw new ApiRefusal(400, "memberQuery.queryType is required");
  }
}

function prepareGroup(group: Row, call: RouteCall, before?: Row): void {
  checkRule(call);
  const { org } = call;
  const isOfUsers = group.type === "user_group";
  if (group.memberQueryExemptions)
    group.memberQueryExemptions = rowsIn(group.memberQueryExemptions).map((exemption) => {
      const { id, type } = accept(exemption, `id! type!:${isOfUsers ? "USER" : "SYSTEM"}`);
      findById<Row>(isOfUsers ? org.users : org.systems, id);
      return { id, type, organizationId: org.id };
    });
  const [held, wanted] = [before, group].map((each) => rowsIn(valueAt(each, ["attributes", "posixGroups"])));
  if (call.body.attributes && held?.length && !Bun.deepEquals(held, wanted))
    throw new ApiRefusal(400, "posixGroups cannot be changed");
}

function group(path: string, rows: CollectionName, type: string): ServedResource {
  const body = `name! description email attributes:object memberQuery:object memberQueryExemptions:array
    memberSuggestionsNotify:boolean membershipMethod:NOTSET|STATIC|DYNAMIC_REVIEW_REQUIRED|DYNAMIC_AUTOMATED`;
  const defaults = {
    type,
    description: "",
    attributes: {},
    memberQuery: null,
    membershipMethod: "STATIC",
  };
  return {
    path,
    rows,
    body,
    defaults,
    create: 201,
    put: "replace",
    remove: 204,
    unique: ["name"],
    prepare: prepareGroup,
    stored: (row, { org }) => runRules(org, [row], type === "user_group" ? org.users : org.systems),
  };
}

const RESOURCES: ServedResource[] = [
  {
    path: "/api/organizations",
    rows: "organizations",
    body: "settings:object",
    put: "merge",
    prepare: (row) => {
      row.displayName = (isRow(row.settings) && row.settings.name) || row.displayName;
    },
  },
  {
    path: "/api/users",
    rows: "admins",
    body: "email! firstname lastname roleName enableMultiFactor:boolean",
    defaults: { roleName: "Read Only", enableMultiFactor: false },
    create: 200,
    put: "merge",
    remove: 200,
    unique: ["email"],
  },
  {
    path: "/api/systemusers",
    rows: "users",
    list: LARGE_LIST,
    body: `${USER_FIELDS} passwordless_sudo:boolean state:STAGED|ACTIVATED|SUSPENDED`,
    updateBody: `${USER_FIELDS} state:ACTIVATED|SUSPENDED`,
    defaults: NEW_USER,
    create: 200,
    put: "merge",
    remove: 200,
    unique: ["username", "email", "employeeIdentifier"],
    prepare: prepareUser,
    stored: (user, { org }) => runRules(org, org.userGroups, [user]),
    release: releaseReports,
  },
  {
    path: "/api/systemusers/:parent/sshkeys",
    rows: "sshKeys",
    parent: "users",
    list: { takes: "", wrap: false },
    get: false,
    body: "name! public_key!",
    create: 200,
    remove: 200,
    prepare: (key, { org }) => {
      key.create_date = new Date().toISOString();
      copySshKeys(org, key.parentId, [...org.sshKeys, key]);
    },
    release: (key, { org }) =>
      copySshKeys(
        org,
        key.parentId,
        org.sshKeys.filter((other) => other !== key),
      ),
  },
  {
    path: "/api/v2/bulk/userstates",
    rows: "userStates",
    key: "scheduledJobId",
    list: { takes: "limit skip filter" },
    get: false,
    remove: 204,
  },
  {
    path: "/api/systems",
    rows: "systems",
    stored: (system, { org }) => runRules(org, org.systemGroups, [system]),
    list: LARGE_LIST,
    put: "merge",
    remove: 200,
    body: `displayName attributes:array tags:strings allowMultiFactorAuthentication:boolean allowSshRootLogin:boolean
      allowPublicKeyAuthentication:boolean allowSshPasswordAuthentication:boolean`,
  },
  group("/api/v2/usergroups", "userGroups", "user_group"),
  group("/api/v2/systemgroups", "systemGroups", "system_group"),
];

function search(collection: CollectionName): (call: RouteCall) => Response {
  return ({ org, query, body }) => {
    let rows = (org[collection] as Row[]).filter(v1Filter(query));
    if (body.filter !== undefined) rows = rows.filter(bodyFilter(body.filter));
    if (body.searchFilter !== undefined) rows = rows.filter(textFilter(body.searchFilter));
    const given = (name: string): unknown => body[name] ?? query.get(name);
    const fields = fieldNames("fields", given("fields"), true);
    const keys = fieldNames("sort", given("sort"), true);
    const results = page(sorted(shifted(rows, keys, given("skip")), keys), given("limit"), given("skip"));
    return reply(200, {
      results: results.map((row) => shown(row, fields)),
      totalCount: rows.length,
    });
  };
}

function changeUser(change: (user: Row, body: Row) => Row): (call: RouteCall) => Response {
  return ({ org, params, body }) => {
    const user = findById(org.users, params.id);
    Object.assign(user, change(user, body));
    runRules(org, org.userGroups, [user]);
    return reply(200);
  };
}

function resetMfa(_user: Row, body: Row): Row {
  const asked = accept(body, "exclusion:boolean exclusionUntil:time exclusionDays:number");
  if (Number(asked.exclusionDays) < 1) throw new ApiRefusal(400, "exclusionDays must be at least 1");
  return {
    totp_enabled: false,
    mfa: { configured: false, exclusion: false, ...asked },
    mfaEnrollment: mfaEnrollment("IN_ENROLLMENT"),
  };
}

function scheduleStates({ org, body }: RouteCall): Response {
  const asked = accept(body, "user_ids!:strings state!:ACTIVATED|SUSPENDED start_date!:time");
  const users = (asked.user_ids as string[]).map((id) => findById(org.users, id));
  const jobs = users.map((user) => ({
    scheduledJobId: newId(org, "userStates"),
    scheduledDate: asked.start_date,
    state: asked.state,
    systemUserId: user._id,
  }));
  org.userStates.push(...jobs);
  return reply(201, jobs);
}

/** Organizations, administrators, users, devices, groups and search. */
export const DIRECTORY_ROUTES: Routes = {
  ...resourceRoutes(RESOURCES),
  "POST /api/search/systemusers": search("users"),
  "POST /api/search/systems": search("systems"),
  "POST /api/search/commands": search("commands"),
  "POST /api/search/commandresults": search("commandResults"),
  "POST /api/systemusers/:id/expire": changeUser(() => ({
    password_expired: true,
  })),
  "POST /api/systemusers/:id/unlock": changeUser(() => ({
    account_locked: false,
  })),
  "POST /api/systemusers/:id/resetmfa": changeUser(resetMfa),
  "POST /api/systemusers/:id/state/suspend": changeUser((user) => {
    if (user.state === "SUSPENDED") throw new ApiRefusal(409, "the user is already suspended");
    return { state: "SUSPENDED", suspended: true };
  }),
  "POST /api/systemusers/:id/state/activate": changeUser((user) => {
    if (user.state !== "STAGED") throw new ApiRefusal(409, "only a STAGED user can be activated by this route");
    return { state: "ACTIVATED" };
  }),
  "POST /api/v2/bulk/userstates": scheduleStates,
};

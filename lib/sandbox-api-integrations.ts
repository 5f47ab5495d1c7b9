// The sandbox's routes for LDAP, outside directories, Duo and custom emails.

import type { Row } from "./base-json.ts";
import { ApiRefusal, findById, type RouteCall, type Routes, reply } from "./sandbox-http.ts";
import { listReply, page, shown } from "./sandbox-list.ts";
import type { CollectionName } from "./sandbox-org.ts";
import { resourceRoutes, type ServedResource } from "./sandbox-resource.ts";

/** The kinds of email that an org may customise. */
export const EMAIL_TYPES =
  `activate_gapps_user activate_o365_user activate_user_custom lockout_notice_user password_expiration
  password_expiration_warning password_reset_confirmation user_change_password`.split(/\s+/);

const UNPAGED = { takes: "" };
const LDAP_FIELDS = "userLockoutAction:disable|remove userPasswordExpirationAction:disable|remove";
const DIRECTORY_TYPES = {
  active_directory: "activeDirectories",
  g_suite: "gsuites",
  ldap_server: "ldapServers",
  office_365: "office365s",
} as const;

const RESOURCES: ServedResource[] = [
  {
    path: "/api/v2/ldapservers",
    rows: "ldapServers",
    body: `name! ${LDAP_FIELDS}`,
    updateBody: LDAP_FIELDS,
    defaults: { userLockoutAction: "disable", userPasswordExpirationAction: "disable" },
    create: 201,
    patch: true,
    remove: 204,
  },
  {
    path: "/api/v2/ldapservers/:parent/sambadomains",
    rows: "sambaDomains",
    parent: "ldapServers",
    body: "name! sid!",
    create: 201,
    put: "replace",
    remove: 204,
  },
  {
    path: "/api/v2/activedirectories",
    rows: "activeDirectories",
    body: "domain! groupsEnabled:boolean useCase:UNSET|TWOWAYSYNC|JCASAUTHORITY|ADASAUTHORITY",
    defaults: { useCase: "UNSET", groupsEnabled: false },
    create: 201,
    patch: true,
    remove: 200,
    unique: ["domain"],
  },
  {
    path: "/api/v2/duo/accounts",
    rows: "duoAccounts",
    list: UNPAGED,
    defaults: { name: "Duo" },
    create: 201,
    remove: 200,
    single: true,
  },
  {
    path: "/api/v2/duo/accounts/:parent/applications",
    rows: "duoApplications",
    parent: "duoAccounts",
    list: UNPAGED,
    body: "name! apiHost! integrationKey! secretKey!",
    create: 201,
    remove: 200,
    show: (application) => ({ ...application, secretKey: undefined }),
  },
  { path: "/api/v2/customemail/templates", rows: "emailTemplates", list: UNPAGED, get: false },
  {
    path: "/api/v2/customemails",
    rows: "customEmails",
    key: "type",
    list: false,
    body: `type!:${EMAIL_TYPES.join("|")} subject! title header body button nextStepContactInfo`,
    create: 201,
    put: "replace",
    remove: 204,
    unique: ["type"],
  },
];

/** Google Workspace and Microsoft 365 differ only in the names they page by. With none set up, the list is a 404. */
function cloudDirectory(rows: CollectionName, sizeParam: string, tokenParam: string, tokenField: string): Routes {
  const path = `/api/v2/${rows}`;
  const importable = ({ org, params, query }: RouteCall): Response => {
    findById<Row>(org[rows], params.id);
    const all = org.importUsers.filter((row) => row.parentId === params.id);
    const token = query.get(tokenParam);
    const start = token ? all.findIndex((row) => `from+${row.id}=` === token) : 0;
    if (start < 0) throw new ApiRefusal(400, `${tokenParam} is invalid`);
    const users = page(all, query.get(sizeParam), start).map((row) => shown(row));
    const next = all[start + users.length];
    return reply(200, { users, [tokenField]: next ? `from+${next.id}=` : "" });
  };
  return {
    ...resourceRoutes([
      { path, rows, list: false },
      { path: `${path}/:parent/translationrules`, rows: "translationRules", parent: rows },
    ]),
    [`GET ${path}`]: (call) =>
      call.org[rows].length > 0 ? listReply(call, call.org[rows]) : reply(404, { message: "Not Found" }),
    [`GET ${path}/:id/import/users`]: importable,
  };
}

function directories(call: RouteCall): Response {
  const rows = Object.entries(DIRECTORY_TYPES).flatMap(([type, collection]) =>
    call.org[collection].map((row) => ({ id: row.id, name: row.name ?? row.domain, type })),
  );
  return listReply(call, rows);
}

/** LDAP, Active Directory, Google Workspace, Microsoft 365, Duo and custom emails. */
export const INTEGRATION_ROUTES: Routes = {
  ...resourceRoutes(RESOURCES),
  ...cloudDirectory("gsuites", "limit", "pageToken", "nextPageToken"),
  ...cloudDirectory("office365s", "top", "skipToken", "skipToken"),
  "GET /api/v2/directories": directories,
};

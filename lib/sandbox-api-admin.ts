// The sandbox's routes for roles, service accounts and Active Directory's translation rules.

import { isRow, type Row, rowsIn, without } from "./base-json.ts";
import { DAY_MS } from "./base-time.ts";
import { ApiRefusal, accept, findById, type RouteCall, type Routes, reply } from "./sandbox-http.ts";
import { listReply, shown } from "./sandbox-list.ts";
import { newId, removeWhere, type SandboxOrg } from "./sandbox-org.ts";
import { resourceRoutes, type ServedResource } from "./sandbox-resource.ts";

const HOLDERS: Record<string, string> = { API_KEY: "apiKeyConfig", CLIENT_SECRET: "clientSecretConfig" };
const ACCOUNTS = "/api/v2/service-accounts";
const RULES = "/api/v2/activedirectories/:parent/translation-rules";
const RULE_FIELDS = "source! destination! sourceType:PATH|GOLANG_TEMPLATE|CONSTANT|EXPR appliedOn:strings";
const DIRECTION = "direction:UNSPECIFIED|EXPORT|IMPORT";
const RULE_LIST = { takes: "limit skip filter", wrap: "rules" };

/** JumpCloud's field, and Active Directory's. */
const KNOWN_FIELDS = Object.entries({
  firstname: "givenName",
  lastname: "sn",
  email: "mail",
  department: "department",
  jobTitle: "title",
  company: "company",
});

/** A new credential as it is given once, and as it is kept, without its secret. */
function issue(org: SandboxOrg, asked: unknown): { once: Row; kept: Row } {
  const { authType } = accept(asked, "authType!:API_KEY|CLIENT_SECRET");
  const holder = HOLDERS[String(authType)] ?? "";
  const { lifetime } = accept((asked as Row)[holder], "lifetime!");
  const days = /^(30|60|90|365) Days$/.exec(String(lifetime))?.[1];
  if (!days) throw new ApiRefusal(400, "lifetime is invalid");
  const objectId = newId(org, "credentials");
  const secret = `sandbox-issued-${crypto.randomUUID()}`;
  const [known, hidden] =
    authType === "API_KEY"
      ? [{ apiKeyPrefix: secret.slice(0, 8) }, { apiKey: secret }]
      : [{ clientId: `client-${objectId}` }, { clientSecret: secret }];
  const expiresAt = new Date(Date.now() + Number(days) * DAY_MS).toISOString();
  const config = { objectId, lifetime, status: "ACTIVE", expiresAt, ...known };
  return { once: { authType, [holder]: { ...config, ...hidden } }, kept: { authType, [holder]: config } };
}

const configOf = (credential: Row): Row => [credential.apiKeyConfig, credential.clientSecretConfig].find(isRow) ?? {};

function createAccount({ org, body }: RouteCall): Response {
  const { name, roleId, authConfig } = accept(body, "name! roleId! authConfig!:object");
  const role = org.roles.find(({ id }) => id === roleId);
  if (!role) throw new ApiRefusal(400, "roleId names no role");
  const { once, kept } = issue(org, authConfig);
  const account = {
    objectId: newId(org, "serviceAccounts"),
    name,
    roleId,
    roleName: role.name,
    orgId: org.id,
    authType: kept.authType,
    status: "ACTIVE",
    expiresAt: configOf(kept).expiresAt,
    createdAt: new Date().toISOString(),
  };
  org.serviceAccounts.push({ ...account, authConfigList: [kept] });
  return reply(201, { serviceAccount: { ...account, authConfigList: [once] } });
}

function addCredential({ org, params, body }: RouteCall): Response {
  const account = findById(org.serviceAccounts, params.id);
  const { once, kept } = issue(org, body.authConfig);
  account.authConfigList = [...rowsIn(account.authConfigList), kept];
  return reply(201, { authConfig: once });
}

function revokeCredential({ org, params }: RouteCall): Response {
  const account = findById(org.serviceAccounts, params.id);
  const held = rowsIn(account.authConfigList);
  const revoked = findById(held.map(configOf), params.credential);
  account.authConfigList = held.filter((each) => configOf(each) !== revoked);
  return reply(202, {});
}

function ruleFields(given: unknown, shape: string): Row {
  const fields = accept(given, shape);
  if ((fields.appliedOn as string[] | undefined)?.some((each) => !/^(CREATE|UPDATE)$/.test(each))) {
    throw new ApiRefusal(400, "appliedOn is invalid");
  }
  const destination = String(fields.destination);
  const isKnown = KNOWN_FIELDS.flat().includes(destination) || destination.startsWith("customAttributes.");
  return isKnown ? fields : { ...fields, destination: `customAttributes.${destination}` };
}

function rulesOf({ org, params }: RouteCall): Row[] {
  findById(org.activeDirectories, params.parent);
  return org.adRules.filter(({ parentId }) => parentId === params.parent);
}

function editable(call: RouteCall, id: unknown): Row {
  const rule = findById(rulesOf(call), id);
  if (!rule.editable) throw new ApiRefusal(400, "the rule is not editable");
  return rule;
}

/** Applies all of the edits, or none if one is refused. */
function editRules(call: RouteCall, inserts: unknown[], updates: unknown[], deletes: unknown[]): Row {
  const { org, params } = call;
  rulesOf(call);
  const added = inserts.map((each) => ruleFields(each, `${RULE_FIELDS} ${DIRECTION}`));
  const changed = updates.map((each): [Row, Row] => [
    editable(call, accept(each, "objectId!").objectId),
    ruleFields(each, `${RULE_FIELDS} ${DIRECTION}`),
  ]);
  const gone = deletes.map((id) => findById(rulesOf(call), id));
  const inserted = added.map((fields) => ({
    objectId: newId(org, "adRules"),
    parentId: params.parent,
    ...fields,
    required: false,
    editable: true,
    default: false,
  }));
  org.adRules.push(...inserted);
  removeWhere(org.adRules, (rule) => gone.includes(rule));
  return {
    insertedTranslationRules: inserted.map((rule) => without(rule, ["parentId"])),
    updatedTranslationRules: changed.map(([rule, fields]) => shown(Object.assign(rule, fields))),
    deleteTranslationRuleObjectIds: deletes,
  };
}

function bulkRules(call: RouteCall): Response {
  const shape = "insertTranslationRules:array updateTranslationRules:array deleteTranslationRuleObjectIds:strings";
  const asked = accept(call.body, shape) as Record<string, unknown[] | undefined>;
  const { insertTranslationRules = [], updateTranslationRules = [], deleteTranslationRuleObjectIds = [] } = asked;
  return reply(200, editRules(call, insertTranslationRules, updateTranslationRules, deleteTranslationRuleObjectIds));
}

/** Only paths and constants are worked out. JumpCloud does not describe its expressions and templates. */
function preview({ org, body }: RouteCall): Response {
  const asked = accept(body, "translationRules!:array userObjectId! activeDirectoryId");
  const user: Row = findById(org.users, asked.userObjectId);
  if (asked.activeDirectoryId) findById(org.activeDirectories, asked.activeDirectoryId);
  const written = (asked.translationRules as unknown[]).map((each) => {
    const { source, destination, sourceType } = accept(each, RULE_FIELDS);
    return [destination, sourceType === "CONSTANT" ? source : sourceType === "PATH" ? user[String(source)] : ""];
  });
  return reply(200, { sourceUser: JSON.stringify(user), destinationUser: JSON.stringify(Object.fromEntries(written)) });
}

const recommended = (): Row[] =>
  KNOWN_FIELDS.map(([source, destination]) => ({
    objectId: "",
    source,
    destination,
    sourceType: "PATH",
    direction: "EXPORT",
    appliedOn: ["CREATE", "UPDATE"],
    required: false,
    editable: true,
    default: true,
  }));

const RESOURCES: ServedResource[] = [
  {
    path: "/api/v2/roles",
    rows: "roles",
    list: { takes: "limit skip sort filter", wrap: "results" },
    body: "name! scopes!:strings description providerId organizationIds:strings",
    defaults: { isCustom: true },
    create: 201,
    put: "replace",
    remove: 204,
  },
  {
    path: ACCOUNTS,
    rows: "serviceAccounts",
    list: { takes: "limit skip sort", wrap: "results" },
    wrapped: { name: "serviceAccount", in: "get" },
    remove: "empty",
  },
];

/** Roles, service accounts and translation rules. */
export const ADMIN_ROUTES: Routes = {
  ...resourceRoutes(RESOURCES),
  [`POST ${ACCOUNTS}`]: createAccount,
  [`POST ${ACCOUNTS}/:id/auth-config`]: addCredential,
  [`DELETE ${ACCOUNTS}/:id/auth-config/:credential`]: revokeCredential,
  "POST /api/v2/activedirectories/translation-rules/preview": preview,
  [`GET ${RULES}/recommendation`]: (call) => listReply(call, recommended(), RULE_LIST),
  [`GET ${RULES}`]: (call) => listReply(call, rulesOf(call), RULE_LIST),
  [`POST ${RULES}`]: (call) => {
    editRules(call, [call.body], [], []);
    return reply(200, {});
  },
  [`POST ${RULES}/bulk`]: bulkRules,
  [`PUT ${RULES}/:id`]: (call) =>
    reply(200, shown(Object.assign(editable(call, call.params.id), ruleFields(call.body, RULE_FIELDS)))),
  [`DELETE ${RULES}/:id`]: (call) => {
    editRules(call, [], [], [call.params.id]);
    return reply(200);
  },
};

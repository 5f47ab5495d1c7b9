// The tools for SaaS Management.

import { arg, demanded } from "./define-args.ts";
import {
  below,
  type Family,
  FILTER,
  heading,
  listed,
  listTool,
  partsTool,
  readTool,
  rowsBelow,
  SORT,
} from "./define-family.ts";
import { actionTool, createTool, deleteTool, updateTool } from "./define-family-changes.ts";
import { partDeletion, partOf } from "./define-family-parts.ts";
import { type Tool, tool } from "./define-tool.ts";
import { NotFound, resolve } from "./directory-resolve.ts";
import { SAAS_ACCOUNT } from "./jumpcloud-kinds-owned.ts";
import { SAAS_APP, SAAS_CATALOG_APP } from "./jumpcloud-kinds-plain.ts";
import { PLAIN, queryRows } from "./jumpcloud-query.ts";
import { RULE_ON_SAAS } from "./tools-same-effect.ts";

const SAAS_APP_IN_FULL = { ...SAAS_APP, eachInFull: true };

const saas: Family = {
  kind: SAAS_APP,
  prefix: "saas_management",
  toolset: "saas",
  about: "SaaS Management tracks the cloud services that staff use, and can warn of them or block them.",
  columns: ["id", "catalog_app_id", "status", "access_restriction"],
  sample: "example-chat",
  operand: "catalog-app-id-or-id",
  knownBy: "name, catalog ID",
  // Its list leaves the names out, so they are fetched only when nothing else matches.
  find: (context, identifier) =>
    resolve(context, SAAS_APP, identifier).catch((error: unknown) => {
      if (error instanceof NotFound) return resolve(context, SAAS_APP_IN_FULL, identifier);
      throw error;
    }),
  does: { create: [RULE_ON_SAAS], update: [RULE_ON_SAAS] },
};

const USAGE_DAYS = 30;
const ACCOUNT_COLUMNS = ["id", "email", "username", "user_id"];
const ACCOUNT_ID = {
  account_id: arg.string("The account's email or ID, from saas_management_accounts.", { required: true }),
};
const CATALOG_ID_HELP = "The application's ID in JumpCloud's catalog.";
const APP_STATUS = {
  status: arg.string("Whether its use is approved. JumpCloud requires it of a new one.", {
    choices: ["NEWLY_DISCOVERED", "APPROVED", "UNAPPROVED", "IGNORED"],
  }),
  access_restriction: arg.string("What happens when someone opens it.", {
    choices: ["NO_ACTION", "WARNING", "BLOCK", "DISMISSIBLE_WARNING", "DEFAULT_ACTION"],
  }),
};

export const SAAS_TOOLS: Tool[] = [
  listTool(saas),
  readTool(saas, "get", { columns: ["name", ...saas.columns] }),
  createTool(saas, {
    input: { catalog_app_id: arg.string(CATALOG_ID_HELP, { required: true }), ...APP_STATUS },
    example: "--catalog-app-id example-crm --status approved",
    body: (args) => ({ ...args, status: demanded("status", args.status, "a status") }),
  }),
  updateTool(saas, {
    input: APP_STATUS,
    example: "--access-restriction block",
  }),
  deleteTool(saas, "JumpCloud stops tracking it; accounts at the service itself stay."),
  partsTool(saas, "accounts", {
    description: "List the accounts that staff are known to have in a SaaS application.",
    rowType: "saas_account",
    sensitivity: "personal",
    columns: ACCOUNT_COLUMNS,
    list: rowsBelow(SAAS_APP, "accounts", { paging: "offset" }),
  }),
  readTool(saas, "account_get", {
    description: "Get one account of a SaaS application.",
    sensitivity: "personal",
    columns: ACCOUNT_COLUMNS,
    input: ACCOUNT_ID,
    example: "--account-id ACCOUNT_ID",
    read: async (app, { account_id }, context) => (await partOf(context, SAAS_ACCOUNT, app, account_id)).data,
  }),
  actionTool(saas, "account_delete", {
    description: "Delete JumpCloud's record of one account in a SaaS application.",
    sensitivity: "personal",
    idempotent: true,
    inverse: "JumpCloud has no way to add the record of an account",
    input: ACCOUNT_ID,
    example: "--account-id ACCOUNT_ID",
    plan: (app, { account_id }, context) => partDeletion(context, SAAS_ACCOUNT, app, account_id),
  }),
  partsTool(saas, "usage", {
    description: "List who has used a SaaS application lately, and when they last did.",
    rowType: "saas_usage",
    sensitivity: "personal",
    columns: ["account_email", "user_id", "latest_used_at"],
    input: { day_count: arg.integer(`How many days to look back; ${USAGE_DAYS} by default.`) },
    list(app, { api }, window, { day_count }) {
      const query = [["day_count", String(day_count || USAGE_DAYS)]] as const;
      return queryRows(api, { ...below(SAAS_APP, app, "usage"), paging: "none", query }, {}, window);
    },
  }),
  tool({
    ...heading(saas, "licenses", "List the licences, costs and renewal dates of all SaaS applications.", {
      columns: ["id", "contract_term", "renewal_date", "currency"],
    }),
    subjectType: "saas_license",
    kind: "list",
    input: { sort: SORT, filter: FILTER },
    list: (args, context, window) =>
      listed(
        context,
        { api: "v2", path: ["saas-management", "application-licenses"], paging: "offset", ...PLAIN },
        args,
        window,
      ),
  }),
  tool({
    ...heading(saas, "catalog_get", "Look up a cloud service in JumpCloud's SaaS catalog: its name and domains.", {
      columns: ["id", "name", "domains"],
      example: "example-crm",
    }),
    subjectType: SAAS_CATALOG_APP.type,
    kind: "read",
    input: { catalog_app_id: arg.string(CATALOG_ID_HELP, { required: true, operand: "catalog-app-id" }) },
    read: async (args, context) => ({ json: (await resolve(context, SAAS_CATALOG_APP, args.catalog_app_id)).data }),
  }),
];

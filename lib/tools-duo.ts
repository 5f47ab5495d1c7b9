// The tools for Duo accounts and their applications.

import { arg, demanded } from "./define-args.ts";
import { creating } from "./define-effect.ts";
import { type Family, listTool, type PlanSentences, partsTool, readTool, rowsBelow } from "./define-family.ts";
import { actionTool, createTool, deleteTool, maskedReply } from "./define-family-changes.ts";
import { deletingPart, onPart, partDeletion, partOf } from "./define-family-parts.ts";
import { changesTo } from "./define-plan.ts";
import type { Tool } from "./define-tool.ts";
import { DUO_APP } from "./jumpcloud-kinds-owned.ts";
import { DUO_ACCOUNT } from "./jumpcloud-kinds-plain.ts";
import { STOP_DUO } from "./tools-same-effect.ts";

const lockout: PlanSentences = async () => [
  "This can lock out whoever has Duo as their only second factor, administrators among them.",
];

const duo: Family = {
  kind: DUO_ACCOUNT,
  prefix: "duo",
  toolset: "identity",
  about: "A Duo account connects Duo as a second factor; an organization has at most one.",
  columns: ["id", "name"],
  sample: "'Example Duo'",
  does: { delete: [STOP_DUO], app_delete: [STOP_DUO] },
  warnings: { delete: lockout, app_delete: lockout },
};

const duoApps: Family = {
  ...duo,
  sensitivity: "secret",
  columns: ["id", "name", "apiHost"],
  operand: "account-name-or-id",
};

const OF_APP = {
  by: "account",
  input: { app_id: arg.string("The application's name or ID, from duo_apps.", { required: true }) },
  example: "--app-id APP_ID",
};

export const DUO_TOOLS: Tool[] = [
  listTool(duo),
  readTool(duo),
  createTool(duo, {
    input: {
      name: arg.string("A name for the plan and the log. JumpCloud names the account itself.", { required: true }),
    },
    example: "--name Duo",
    unkept: ["name"],
    amend: () => ({
      changes: [],
      notes: ["The name is not sent: JumpCloud names the account itself."],
      request: { method: "POST", api: "v2", path: DUO_ACCOUNT.path },
    }),
  }),
  deleteTool(duo, "Duo stops working as a second factor."),
  partsTool(duoApps, "apps", {
    description: "List the applications of a Duo account, with their integration keys.",
    rowType: "duo_application",
    columns: duoApps.columns,
    list: rowsBelow(DUO_ACCOUNT, DUO_APP),
  }),
  readTool(duoApps, "app_get", {
    description: "Get one application of a Duo account, with its integration key.",
    ...OF_APP,
    read: async (account, { app_id }, context) => (await partOf(context, DUO_APP, account, app_id)).data,
  }),
  actionTool(duoApps, "app_create", {
    description: "Add an application to a Duo account, with the keys from Duo's admin panel.",
    by: "account",
    additive: true,
    inverse: deletingPart(DUO_APP, "duo_app_delete", "account", "app_id"),
    input: {
      name: arg.string("The application's name.", { required: true }),
      api_host: arg.string("Duo's API hostname.", { required: true }),
      integration_key: arg.string("Duo's integration key. JumpCloud requires it.", { secret: true }),
      secret_key: arg.string("Duo's secret key. JumpCloud requires it.", { secret: true }),
    },
    example: "--name VPN --api-host duo.example.com --integration-key env://DUO_IKEY --secret-key env://DUO_SKEY",
    plan(account, args) {
      const body = {
        name: args.name,
        apiHost: args.api_host,
        integrationKey: demanded("integration_key", args.integration_key, "Duo's integration key"),
        secretKey: demanded("secret_key", args.secret_key, "Duo's secret key"),
      };
      return {
        ...onPart(DUO_APP, "create"),
        changes: changesTo({}, body, "application."),
        ...creating(DUO_APP, body, { owner: account }),
        answer: maskedReply,
      };
    },
  }),
  actionTool(duoApps, "app_delete", {
    description: "Delete one application from a Duo account.",
    ...OF_APP,
    idempotent: true,
    inverse: "the log does not hold the application's keys",
    plan: (account, { app_id }, context) => partDeletion(context, DUO_APP, account, app_id),
  }),
];

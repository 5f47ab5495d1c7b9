// The tools for service accounts and their credentials.

import { asText, isRow, type Row, rowsIn } from "./base-json.ts";
import { counted, quoted } from "./base-text.ts";
import { arg, type Values } from "./define-args.ts";
import { deleting } from "./define-effect.ts";
import { below, type Family, listTool, readTool } from "./define-family.ts";
import { actionTool, createTool, deletion } from "./define-family-changes.ts";
import { onPart, partOf } from "./define-family-parts.ts";
import { described, type Plan, saying } from "./define-plan.ts";
import type { Tool, ToolContext } from "./define-tool.ts";
import { NO_ID, notUndone } from "./define-undo.ts";
import { resolve } from "./directory-resolve.ts";
import type { Subject } from "./jumpcloud-kind.ts";
import { CREDENTIAL } from "./jumpcloud-kinds-owned.ts";
import { ROLE, SERVICE_ACCOUNT } from "./jumpcloud-kinds-wrapped.ts";
import { APPOINT_ADMIN, END_CREDENTIAL, ISSUE_CREDENTIAL } from "./tools-same-effect.ts";

const accounts: Family = {
  kind: SERVICE_ACCOUNT,
  prefix: "service_accounts",
  toolset: "organization",
  about: "A service account lets a program use JumpCloud's API.",
  columns: ["objectId", "name", "roleName", "status", "expiresAt"],
  sample: "ci-pipeline",
  warnings: { delete: lockout, revoke: lockout },
  does: {
    create: [ISSUE_CREDENTIAL, APPOINT_ADMIN],
    rotate: [ISSUE_CREDENTIAL],
    delete: [END_CREDENTIAL],
    revoke: [END_CREDENTIAL],
  },
};

const NEW_CREDENTIAL = {
  auth_type: arg.string("The kind of credential.", { required: true, choices: ["api_key", "client_secret"] }),
  lifetime: arg.string("How long it lasts: 90 Days if left out.", {
    choices: ["30 Days", "60 Days", "90 Days", "365 Days"],
  }),
};

/** No choice of columns, which would leave the secret out. */
const WHOLE: string[] = [];
const SHOWN_ONCE = "The caller is shown the new secret, once. It is in no log.";

function authConfig({ auth_type, lifetime = "90 Days" }: Values<typeof NEW_CREDENTIAL>): Row {
  const holder = auth_type === "api_key" ? "apiKeyConfig" : "clientSecretConfig";
  return { authType: auth_type.toUpperCase(), [holder]: { lifetime } };
}

/** The parts of a plan whose result is JumpCloud's reply unmasked, since that is the only copy of the secret. */
function revealing(envelope: string): Pick<Plan, "showsOnce" | "answer"> {
  return {
    showsOnce: true,
    answer(reply) {
      const made = isRow(reply?.body) ? (reply.body[envelope] ?? reply.body) : undefined;
      const isThere = isRow(made) && Object.keys(made).length > 0;
      return isThere ? { json: made } : { text: "Done, but JumpCloud sent no secret. Revoke it, and issue another." };
    },
  };
}

function credentialsOf({ data }: Subject): Row[] {
  return rowsIn(data.authConfigList).flatMap((each) =>
    [each.apiKeyConfig, each.clientSecretConfig].filter(isRow).filter(({ objectId }) => objectId),
  );
}

const isValid = ({ status }: Row): boolean => status !== "EXPIRED";

/** What ends with these credentials. */
function ending(credentials: Row[]): Pick<Plan, "impact"> {
  const valid = credentials.filter(isValid);
  if (valid.length === 0) return { impact: ["No valid credential ends."] };
  return {
    impact: [`Ends ${counted(valid.length, "valid credential")}. Whatever signs in with one stops working.`],
  };
}

async function lockout({ subject, request }: Plan, { home }: ToolContext): Promise<string[]> {
  const ended = credentialsOf(subject).filter(({ objectId }) => [subject.id, objectId].includes(request?.path.at(-1)));
  const isOwn = (await Promise.all(ended.map(home.signsInWith))).includes(true);
  return isOwn
    ? ["jc itself signs in with a credential that this ends, and can do nothing more until it is given another."]
    : [];
}

export const SERVICE_ACCOUNT_TOOLS: Tool[] = [
  listTool(accounts),
  readTool(accounts),
  createTool(accounts, {
    description: "Create a service account with its first credential. The result holds the secret, this one time.",
    input: {
      name: arg.string("The account's name.", { required: true }),
      role: arg.string("The role's name or ID, from roles_list.", { required: true, byName: true }),
      ...NEW_CREDENTIAL,
    },
    example: "--name reporting --role 'Read Only' --auth-type client_secret",
    async body(args, context) {
      const role = await resolve(context, ROLE, args.role);
      return { name: args.name, roleId: role.id, roleName: role.name, authConfig: authConfig(args) };
    },
    columns: WHOLE,
    unkept: ["authConfig", "roleName"],
    notes: [SHOWN_ONCE],
    amend: ({ roleName }) => ({
      impact: [`Whoever holds the secret can do all that the role ${quoted(asText(roleName))} allows, outside jc too.`],
      ...revealing("serviceAccount"),
    }),
  }),
  actionTool(accounts, "delete", {
    description: "Delete a service account for good. All of its credentials stop working.",
    idempotent: true,
    inverse: "a deleted service account and its secrets cannot be brought back",
    plan: (account) => ({ ...deletion(accounts, account, []), ...ending(credentialsOf(account)) }),
  }),
  actionTool(accounts, "rotate", {
    description:
      "Give a service account another credential. The result holds the secret, once. The old ones stay valid.",
    input: NEW_CREDENTIAL,
    example: "--auth-type api_key",
    columns: WHOLE,
    additive: true,
    inverse({ plan, target, madeId }) {
      if (!madeId) return notUndone(plan, NO_ID);
      const step = { tool: "service_accounts_revoke", arguments: { identifier: target.id, auth_config_id: madeId } };
      return { steps: credentialsOf(target).some(({ objectId }) => objectId === madeId) ? [step] : [] };
    },
    plan: (account, args) => ({
      ...onPart(CREDENTIAL, "add"),
      changes: [{ field: "authConfigList.new", before: undefined, after: authConfig(args) }],
      notes: [SHOWN_ONCE, "The present credentials stay valid until they are revoked."],
      impact: [
        `Whoever holds the secret can do all that the role ${quoted(asText(account.data.roleName ?? account.data.roleId))} allows, outside jc too.`,
      ],
      request: {
        method: "POST",
        ...below(SERVICE_ACCOUNT, account, ...CREDENTIAL.path),
        body: { authConfig: authConfig(args) },
      },
      ...revealing("authConfig"),
    }),
  }),
  actionTool(accounts, "revoke", {
    description: "End one credential of a service account for good.",
    input: {
      auth_config_id: arg.string("The credential's objectId, from the account's authConfigList.", {
        required: true,
        operand: "auth-config-id",
      }),
    },
    example: "CREDENTIAL_ID",
    idempotent: true,
    inverse: "a revoked credential cannot be brought back",
    async plan(account, { auth_config_id }, context) {
      const revoked = await partOf(context, CREDENTIAL, account, auth_config_id);
      const { id, data: credential } = revoked;
      const rest = (await context.directory.list(CREDENTIAL, account.id)).flatMap((each) =>
        each.id === id ? [] : [each.data],
      );
      const label = `${credential.clientId ? "client secret" : "API key"} ${id}`;
      const left = `The account keeps ${counted(rest.filter(isValid).length, "other valid credential")}.`;
      return {
        ...onPart(CREDENTIAL, "revoke"),
        others: [{ type: CREDENTIAL.type, id, name: label }],
        notes: [`Revokes the ${label}. ${left}`],
        ...ending([credential]),
        irreversible: true,
        ...deleting(CREDENTIAL, revoked),
        answer: saying(`The ${label} of ${described(account)} is revoked.`),
      };
    },
  }),
];

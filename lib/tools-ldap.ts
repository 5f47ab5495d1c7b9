// The tools for cloud LDAP and its Samba domains.

import type { Row } from "./base-json.ts";
import { asText } from "./base-json.ts";
import { arg, refuseUnsupported, type Values, withClear } from "./define-args.ts";
import { below, type Family, listTool, partsTool, readTool, rowsBelow } from "./define-family.ts";
import { actionTool, createTool, deleteTool, echoed, fieldsToUpdate, updateTool } from "./define-family-changes.ts";
import { reaching } from "./define-family-impact.ts";
import {
  deletingPart,
  onPart,
  type Part,
  partDeletion,
  partMadeAlready,
  partNamed,
  readPart,
} from "./define-family-parts.ts";
import { changesTo, UNDOCUMENTED } from "./define-plan.ts";
import type { Tool } from "./define-tool.ts";
import type { Done, Undoing } from "./define-undo.ts";
import { notUndone, restorable } from "./define-undo.ts";
import { findRow } from "./jumpcloud-reply.ts";
import type { Resolver } from "./jumpcloud-resolve.ts";
import { LDAP_SERVER } from "./jumpcloud-resources.ts";

const ldap: Family = {
  resource: LDAP_SERVER,
  prefix: "ldap",
  toolset: "directories",
  about: "An LDAP server is JumpCloud's own cloud LDAP service.",
  columns: ["id", "name", "userLockoutAction", "userPasswordExpirationAction"],
  sample: "'Example LDAP'",
  impact: reaching("user"),
};

const samba: Family = { ...ldap, columns: ["id", "name", "sid"], operand: "ldap-name-or-id" };

const SAMBA: Part = { owner: LDAP_SERVER, segment: "sambadomains", type: "samba_domain", noun: "Samba domain" };
const DOMAIN_ID = arg.string("The Samba domain's ID, from ldap_samba_domains_list.", { required: true });
const OF_DOMAIN = { by: "ldap_server", input: { domain_id: DOMAIN_ID }, example: "--domain-id DOMAIN_ID" };
const NEW_DOMAIN = { name: arg.string("The new name."), sid: arg.string("The new security identifier.") };
const CHOICES = { choices: ["disable", "remove"] };
const ACTIONS = {
  user_lockout_action: arg.string("What happens in LDAP to a user who is locked out.", CHOICES),
  user_password_expiration_action: arg.string("What happens in LDAP to a user whose password expires.", CHOICES),
};
function actions(args: Values<typeof ACTIONS>): Row {
  return {
    userLockoutAction: args.user_lockout_action,
    userPasswordExpirationAction: args.user_password_expiration_action,
  };
}

async function domainAsItWas({ plan, target, args }: Done, { api }: Resolver): Promise<Undoing> {
  const domain_id = asText(args.domain_id);
  const domain = await findRow(api, below(LDAP_SERVER, target, SAMBA.segment, domain_id));
  if (!domain) return notUndone(plan, "the Samba domain no longer exists");
  const argumentFor = (field: string): string => field.slice(`${SAMBA.type}.`.length);
  const { changes, cannot } = restorable(plan, (field) => domain[argumentFor(field)]);
  const earlier = Object.fromEntries(changes.map(({ field, before }) => [argumentFor(field), before]));
  const step = { tool: "ldap_samba_domain_update", arguments: { ldap_server: target.id, domain_id, ...earlier } };
  return { steps: changes.length > 0 ? [step] : [], cannot };
}

export const LDAP_TOOLS: Tool[] = [
  listTool(ldap),
  readTool(ldap),
  createTool(ldap, {
    input: { name: arg.string("The server's name.", { required: true }), ...ACTIONS },
    example: "--name 'Lab LDAP'",
    body: (args) => ({ name: args.name, ...actions(args) }),
    effects: [UNDOCUMENTED],
  }),
  updateTool(ldap, {
    input: { name: arg.string("Refused: JumpCloud cannot rename one."), ...ACTIONS },
    example: "--user-lockout-action remove",
    send: "PATCH",
    fields(args, current) {
      refuseUnsupported("name", args.name !== current.name && args.name, "JumpCloud cannot rename an LDAP server");
      return actions(args);
    },
  }),
  deleteTool(ldap, "Whatever signs in through it stops working.", UNDOCUMENTED),
  partsTool(samba, "samba_domains_list", {
    description: "List the Samba domains of an LDAP server.",
    word: "samba-domains",
    rowType: "samba_domain",
    columns: samba.columns,
    list: rowsBelow(LDAP_SERVER, SAMBA.segment),
  }),
  readTool(samba, "samba_domain_get", {
    description: "Get one Samba domain of an LDAP server.",
    ...OF_DOMAIN,
    read: (server, { domain_id }, context) => readPart(context, SAMBA, server, domain_id),
  }),
  actionTool(samba, "samba_domain_create", {
    description: "Add a Samba domain to an LDAP server. File servers can then sign users in.",
    by: "ldap_server",
    additive: true,
    inverse: deletingPart(SAMBA, "ldap_samba_domain_delete", "ldap_server", "domain_id"),
    input: {
      name: arg.string("The workgroup's name.", { required: true }),
      sid: arg.string("The domain's security identifier.", { required: true }),
    },
    example: "--name FILES --sid S-1-5-21-1-2-3",
    plan: async (server, { name, sid }, context) => ({
      ...onPart(SAMBA, "create"),
      changes: changesTo({}, { name, sid }, "samba_domain."),
      request: { method: "POST", ...below(LDAP_SERVER, server, SAMBA.segment), body: { name, sid } },
      answer: echoed(samba),
      ...(await partMadeAlready(context, SAMBA, server, { name, sid })),
    }),
  }),
  actionTool(samba, "samba_domain_update", {
    description: "Change a Samba domain's name or SID. The one left out keeps its value.",
    by: "ldap_server",
    idempotent: true,
    inverse: domainAsItWas,
    input: withClear({ domain_id: DOMAIN_ID, ...NEW_DOMAIN }),
    example: "--domain-id DOMAIN_ID --name FILES",
    async plan(server, { domain_id, name, sid }, context) {
      const patch = fieldsToUpdate({ name, sid }, NEW_DOMAIN);
      const current = await readPart(context, SAMBA, server, domain_id);
      const body = { name: current.name, sid: current.sid, ...patch };
      return {
        ...onPart(SAMBA, "update"),
        others: [partNamed(SAMBA, domain_id, current)],
        changes: changesTo(current, patch, "samba_domain."),
        effects: [`The domain is ${JSON.stringify(current.name)} (${domain_id}).`],
        request: { method: "PUT", ...below(LDAP_SERVER, server, SAMBA.segment, domain_id), body },
        answer: echoed(samba),
      };
    },
  }),
  actionTool(samba, "samba_domain_delete", {
    description: "Delete one Samba domain from an LDAP server.",
    ...OF_DOMAIN,
    idempotent: true,
    inverse: "a deleted Samba domain cannot be brought back",
    plan: async (server, { domain_id }, context) =>
      partDeletion(SAMBA, server, domain_id, await readPart(context, SAMBA, server, domain_id)),
  }),
];

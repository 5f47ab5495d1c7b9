// The tools for cloud LDAP and its Samba domains.

import type { Row } from "./base-json.ts";
import { arg, refuseUnsupported, type Values, withClear } from "./define-args.ts";
import { creating, updating } from "./define-effect.ts";
import { type Family, listTool, partsTool, readTool, rowsBelow } from "./define-family.ts";
import { actionTool, createTool, deleteTool, echoed, fieldsToUpdate, updateTool } from "./define-family-changes.ts";
import { reaching } from "./define-family-impact.ts";
import { deletingPart, onPart, partDeletion, partOf } from "./define-family-parts.ts";
import { changesTo, UNDOCUMENTED } from "./define-plan.ts";
import type { Tool } from "./define-tool.ts";
import { type Done, notUndone, restorable, type Undoing } from "./define-undo.ts";
import type { Resolver } from "./directory-resolve.ts";
import { SAMBA_DOMAIN } from "./jumpcloud-kinds-owned.ts";
import { LDAP_SERVER } from "./jumpcloud-kinds-plain.ts";

const ldap: Family = {
  kind: LDAP_SERVER,
  prefix: "ldap",
  toolset: "directories",
  about: "An LDAP server is JumpCloud's own cloud LDAP service.",
  columns: ["id", "name", "userLockoutAction", "userPasswordExpirationAction"],
  sample: "'Example LDAP'",
  impact: reaching("user"),
};

const samba: Family = { ...ldap, columns: ["id", "name", "sid"], operand: "ldap-name-or-id" };

const DOMAIN_ID = arg.string("The Samba domain's name or ID, from ldap_samba_domains_list.", { required: true });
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

async function domainAsItWas({ plan, target, others }: Done, { directory }: Resolver): Promise<Undoing> {
  const domain_id = others[0]?.id ?? "";
  const domain = await directory.get({ type: SAMBA_DOMAIN.type, id: domain_id, owner: target.id });
  if (!domain) return notUndone(plan, "the Samba domain no longer exists");
  const argumentFor = (field: string): string => field.slice(`${SAMBA_DOMAIN.type}.`.length);
  const { changes, cannot } = restorable(plan, (field) => domain.data[argumentFor(field)]);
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
    notes: [UNDOCUMENTED],
  }),
  updateTool(ldap, {
    input: { name: arg.string("Refused: JumpCloud cannot rename one."), ...ACTIONS },
    example: "--user-lockout-action remove",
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
    list: rowsBelow(LDAP_SERVER, "sambadomains"),
  }),
  readTool(samba, "samba_domain_get", {
    description: "Get one Samba domain of an LDAP server.",
    ...OF_DOMAIN,
    read: (server, { domain_id }, context) => partOf(context, SAMBA_DOMAIN, server, domain_id).then(({ data }) => data),
  }),
  actionTool(samba, "samba_domain_create", {
    description: "Add a Samba domain to an LDAP server. File servers can then sign users in.",
    by: "ldap_server",
    additive: true,
    inverse: deletingPart(SAMBA_DOMAIN, "ldap_samba_domain_delete", "ldap_server", "domain_id"),
    input: {
      name: arg.string("The workgroup's name.", { required: true }),
      sid: arg.string("The domain's security identifier.", { required: true }),
    },
    example: "--name FILES --sid S-1-5-21-1-2-3",
    plan: (server, { name, sid }) => ({
      ...onPart(SAMBA_DOMAIN, "create"),
      changes: changesTo({}, { name, sid }, "samba_domain."),
      ...creating(SAMBA_DOMAIN, { name, sid }, { owner: server }),
      answer: echoed(samba),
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
      const domain = await partOf(context, SAMBA_DOMAIN, server, domain_id);
      const { id } = domain;
      return {
        ...onPart(SAMBA_DOMAIN, "update"),
        ...updating(SAMBA_DOMAIN, domain, patch),
        others: [{ type: SAMBA_DOMAIN.type, id, name: domain.name }],
        changes: changesTo(domain.data, patch, "samba_domain."),
        notes: [`The domain is ${JSON.stringify(domain.data.name)} (${id}).`],
        answer: echoed(samba),
      };
    },
  }),
  actionTool(samba, "samba_domain_delete", {
    description: "Delete one Samba domain from an LDAP server.",
    ...OF_DOMAIN,
    idempotent: true,
    inverse: "a deleted Samba domain cannot be brought back",
    plan: (server, { domain_id }, context) => partDeletion(context, SAMBA_DOMAIN, server, domain_id),
  }),
];

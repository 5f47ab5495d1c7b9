// The tools for the console's administrators.

import { asText, fieldOf } from "./base-json.ts";
import { arg, MAY_BE_EMPTY } from "./define-args.ts";
import { type Family, listTool, readTool } from "./define-family.ts";
import { createTool, deleteTool, updateTool } from "./define-family-changes.ts";
import { fieldsChanged } from "./define-family-impact.ts";
import { whyUnread } from "./define-impact.ts";
import { described, type Plan, UNDOCUMENTED } from "./define-plan.ts";
import type { Tool, ToolContext } from "./define-tool.ts";
import type { Subject } from "./jumpcloud-kind.ts";
import { ADMIN } from "./jumpcloud-kinds-plain.ts";
import { rolesOf } from "./jumpcloud-user-status.ts";
import { APPOINT_ADMIN, RESCOPE_ADMIN } from "./tools-same-effect.ts";

/** From the widest to the narrowest: the roles that an org must not be left without, and what it then lacks. */
const RANKS = [
  { role: /^/, last: "administrator", loss: "sign in to the console" },
  { role: /^administrator( with billing)?$/i, last: "full administrator", loss: "manage the whole organization" },
  { role: /^administrator with billing$/i, last: "Administrator With Billing", loss: "manage administrators" },
];

/** Warns where the org is left without a rank. `role` is the new one, and undefined for a deletion. */
function lastOfRank(admin: Subject, role: string | undefined, others: Subject[]): string[] {
  const active = others.filter(({ data }) => !data.suspended).map(({ data }) => rolesOf(data));
  const own = rolesOf(admin.data);
  for (const rank of RANKS) {
    const holds = (roles: string[]): boolean => [...roles, ""].some((each) => rank.role.test(each));
    if ((role !== undefined && holds([role])) || active.some(holds)) continue;
    if (holds(own))
      return [`This leaves no ${rank.last}: ${described(admin)} is the last, and nobody else can ${rank.loss}.`];
    if (own.length === 0)
      return [`This may leave no ${rank.last}: JumpCloud does not show the role of ${described(admin)}.`];
  }
  return [];
}

/** JumpCloud does not say whose an API key is, only who has one. */
function keyInUse(admin: Subject, fate: string, all: Subject[] | undefined): string[] {
  const hasNone = ({ data }: Subject): boolean => data.apiKeySet === false || data.apiKeyAllowed === false;
  if (hasNone(admin)) return [];
  const isOnlyOne = admin.data.apiKeySet === true && all?.every((each) => each.id === admin.id || hasNone(each));
  return [
    isOnlyOne
      ? `The credential in use ${fate}, unless it is a service account's: only ${described(admin)} has an API key.`
      : `The credential in use may be the API key of ${described(admin)}, which ${fate}.`,
  ];
}

async function adminWarnings(plan: Plan, context: ToolContext): Promise<string[]> {
  const { subject: admin, request } = plan;
  const deletes = request?.method === "DELETE";
  if (!deletes && !fieldsChanged(plan).includes("roleName")) return [];
  const role = deletes ? undefined : asText(fieldOf(request?.body, "roleName")).trim();
  if (RANKS.every((rank) => role !== undefined && rank.role.test(role))) return [];
  const fate = deletes ? "stops working" : "gets the new role's rights";
  try {
    const all = await context.present.list(ADMIN);
    const others = (await context.directory.list(ADMIN)).filter(({ id }) => id !== admin.id);
    return [...lastOfRank(admin, role, others), ...keyInUse(admin, fate, all)];
  } catch (error) {
    const unknown = `This may leave no administrator. jc could not check their list: ${whyUnread(error)}.`;
    return [unknown, ...keyInUse(admin, fate, undefined)];
  }
}

const admins: Family = {
  kind: ADMIN,
  prefix: "admins",
  toolset: "organization",
  sensitivity: "personal",
  about: "Administrators run the JumpCloud console, and are separate from directory users.",
  columns: ["_id", "email", "roleName", "enableMultiFactor"],
  sample: "helpdesk@example.com",
  operand: "email-or-id",
  does: { create: [APPOINT_ADMIN], update: [APPOINT_ADMIN, RESCOPE_ADMIN] },
  warnings: { update: adminWarnings, delete: adminWarnings },
};

const ROLE = arg.string("The role's name, such as Administrator, Manager, Help Desk or Read Only.");

const NAMES = { firstname: arg.string("First name.", MAY_BE_EMPTY), lastname: arg.string("Last name.", MAY_BE_EMPTY) };

const MFA_HELP = "Whether they must use MFA.";

export const ADMIN_TOOLS: Tool[] = [
  listTool(admins),
  readTool(admins),
  createTool(admins, {
    input: {
      email: arg.string("Their email address.", { required: true }),
      ...NAMES,
      role: ROLE,
      enable_mfa: arg.boolean(MFA_HELP),
    },
    example: "--email audit@example.com --role 'Read Only' --enable-mfa",
    body: ({ role, enable_mfa, ...rest }) => ({ ...rest, roleName: role, enableMultiFactor: enable_mfa }),
    notes: ["Whoever reads that mailbox gains access to the console.", UNDOCUMENTED],
  }),
  updateTool(admins, {
    description: "Change an administrator's name, role, or whether they must use MFA.",
    input: { ...NAMES, role: ROLE, enable_mfa: arg.boolean(MFA_HELP, { oppositeFlag: "disable-mfa" }) },
    example: "--enable-mfa",
    argumentFor: { roleName: "role", enableMultiFactor: "enable_mfa" },
    fields: ({ firstname, lastname, role, enable_mfa }) => ({
      firstname,
      lastname,
      roleName: role,
      enableMultiFactor: enable_mfa,
    }),
  }),
  deleteTool(admins, "Their API key stops working too.", UNDOCUMENTED),
];

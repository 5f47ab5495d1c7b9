// The tools for the console's administrators.

import { arg, MAY_BE_EMPTY } from "./define-args.ts";
import { type Family, listTool, readTool } from "./define-family.ts";
import { createTool, deleteTool, updateTool } from "./define-family-changes.ts";
import { UNDOCUMENTED } from "./define-plan.ts";
import type { Tool } from "./define-tool.ts";
import { ADMIN } from "./jumpcloud-resources.ts";
import { APPOINT_ADMIN } from "./tools-twins.ts";

const admins: Family = {
  resource: ADMIN,
  prefix: "admins",
  toolset: "organization",
  sensitivity: "personal",
  about: "Administrators run the JumpCloud console, and are separate from directory users.",
  columns: ["_id", "email", "roleName", "enableMultiFactor"],
  sample: "helpdesk@example.com",
  operand: "email-or-id",
  does: { create: [APPOINT_ADMIN], update: [APPOINT_ADMIN] },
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
    effects: ["Whoever reads that mailbox gains access to the console.", UNDOCUMENTED],
  }),
  updateTool(admins, {
    description: "Change an administrator's name, role, or whether they must use MFA.",
    input: { ...NAMES, role: ROLE, enable_mfa: arg.boolean(MFA_HELP, { oppositeFlag: "disable-mfa" }) },
    example: "--enable-mfa",
    send: "PUT",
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

import { defined } from "./base-json.ts";
import { arg, jsonArg, jsonObject } from "./define-args.ts";
import { type Family, heading, listed, listTool, readTool } from "./define-family.ts";
import { createTool, deleteTool, updateTool } from "./define-family-changes.ts";
import { UNDOCUMENTED } from "./define-plan.ts";
import { type Tool, tool } from "./define-tool.ts";
import { PLAIN } from "./jumpcloud-query.ts";
import { ADMIN, CUSTOM_EMAIL, ORGANIZATION } from "./jumpcloud-resources.ts";

const organizations: Family = {
  resource: ORGANIZATION,
  prefix: "org",
  toolset: "organization",
  about: "An organization is a JumpCloud tenant; most credentials see only one.",
  columns: ["_id", "displayName"],
  sample: "'Example Org'",
  operand: "org-id",
};

const admins: Family = {
  resource: ADMIN,
  prefix: "admins",
  toolset: "organization",
  sensitivity: "personal",
  about: "Administrators run the JumpCloud console, and are separate from directory users.",
  columns: ["_id", "email", "roleName", "enableMultiFactor"],
  sample: "helpdesk@example.com",
  operand: "email-or-id",
};

const EMAIL_TYPE = arg.string("Which email.", {
  required: true,
  choices: [
    "activate_gapps_user",
    "activate_o365_user",
    "activate_user_custom",
    "lockout_notice_user",
    "password_expiration",
    "password_expiration_warning",
    "password_reset_confirmation",
    "user_change_password",
  ],
});

const emails: Family = {
  resource: CUSTOM_EMAIL,
  prefix: "custom_emails",
  toolset: "organization",
  about: "A custom email replaces the wording of one kind of message that JumpCloud sends to users.",
  columns: ["type", "subject", "title"],
  sample: "password_expiration",
  identifiedBy: { email_type: { ...EMAIL_TYPE, operand: "type" } },
};

const ROLE = arg.string("The role's name, such as Administrator, Manager, Help Desk or Read Only.");
const MFA_HELP = "Whether they must use MFA.";
const WORDING = {
  title: arg.string("The title inside the message."),
  body: arg.string("The message's text."),
  header: arg.string("The text above the body."),
  button: arg.string("The button's label."),
};

/** The tools for the organization itself: its settings, administrators and emails. */
export const ORGANIZATION_TOOLS: Tool[] = [
  listTool(organizations),
  readTool(organizations),
  readTool(organizations, "settings", {
    description: "Get an organization with its settings, such as the password policy. The result is that of org_get.",
  }),
  updateTool(organizations, {
    description: "Rename the organization or change its settings, which affect every user. Settings left out are kept.",
    by: "id",
    input: {
      name: arg.string("The new name."),
      settings_json: jsonArg('The settings to change, as JSON: {"passwordPolicy": {"minLength": 14}}.'),
    },
    example: `--settings-json '{"passwordPolicy": {"minLength": 14}}'`,
    send: { replaceKeeping: ["settings"] },
    fields({ name, settings_json }) {
      const settings = { ...jsonObject("settings_json", settings_json), ...defined({ name: name || undefined }) };
      return Object.keys(settings).length > 0 ? { settings } : {};
    },
  }),
  listTool(admins),
  readTool(admins),
  createTool(admins, {
    input: {
      email: arg.string("Their email address.", { required: true }),
      role: ROLE,
      enable_mfa: arg.boolean(MFA_HELP),
    },
    example: "--email audit@example.com --role 'Read Only' --enable-mfa",
    body: ({ email, role, enable_mfa }) => ({ email, roleName: role, enableMultiFactor: enable_mfa }),
    effects: ["Whoever reads that mailbox gains access to the console.", UNDOCUMENTED],
  }),
  updateTool(admins, {
    description: "Change an administrator's role, or whether they must use MFA.",
    input: { role: ROLE, enable_mfa: arg.boolean(MFA_HELP, { oppositeFlag: "disable-mfa" }) },
    example: "--enable-mfa",
    send: "PUT",
    fields: ({ role, enable_mfa }) => ({ roleName: role, enableMultiFactor: enable_mfa }),
  }),
  deleteTool(admins, "Their API key stops working too.", UNDOCUMENTED),
  tool({
    ...heading(emails, "templates", "List the kinds of email that can be reworded, with their default wording.", {
      columns: ["type", "displayName", "description"],
    }),
    kind: "list",
    input: {},
    list: (_, context, window) =>
      listed(context, { api: "v2", path: ["customemail", "templates"], paging: "none", ...PLAIN }, {}, window),
  }),
  readTool(emails, "get", { description: "Get the organization's own wording of one kind of email, if it has any." }),
  createTool(emails, {
    input: {
      email_type: { ...EMAIL_TYPE, flag: "type" },
      subject: arg.string("The subject line.", { required: true }),
      ...WORDING,
    },
    example: "--type lockout_notice_user --subject 'Your account is locked'",
    body: ({ email_type, ...wording }) => ({ type: email_type, ...wording }),
  }),
  updateTool(emails, {
    input: { subject: arg.string("The subject line."), ...WORDING },
    example: "--subject 'Choose a new password'",
    send: { replaceWithout: [] },
  }),
  deleteTool(emails, "JumpCloud's default wording is used again."),
];

// The tools for the org's own wording of JumpCloud's emails.

import { arg, MAY_BE_EMPTY } from "./define-args.ts";
import { type Family, heading, listed, readTool } from "./define-family.ts";
import { createTool, deleteTool, updateTool } from "./define-family-changes.ts";
import { type Tool, tool } from "./define-tool.ts";
import { CUSTOM_EMAIL } from "./jumpcloud-kinds-plain.ts";
import { PLAIN } from "./jumpcloud-query.ts";
import { REWORD_EMAIL } from "./tools-same-effect.ts";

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
  kind: CUSTOM_EMAIL,
  prefix: "custom_emails",
  toolset: "organization",
  about: "A custom email replaces the wording of one kind of message that JumpCloud sends to users.",
  columns: ["type", "subject", "title"],
  sample: "password_expiration",
  identifiedBy: { email_type: { ...EMAIL_TYPE, operand: "type" } },
  does: { create: [REWORD_EMAIL], update: [REWORD_EMAIL] },
};

const WORDING = {
  title: arg.string("The title inside the message.", MAY_BE_EMPTY),
  body: arg.string("The message's text.", MAY_BE_EMPTY),
  header: arg.string("The text above the body.", MAY_BE_EMPTY),
  button: arg.string("The button's label.", MAY_BE_EMPTY),
};

export const CUSTOM_EMAIL_TOOLS: Tool[] = [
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
  }),
  deleteTool(emails, "JumpCloud's default wording is used again."),
];

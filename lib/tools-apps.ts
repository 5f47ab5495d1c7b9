// The tools for single sign-on applications.

import { arg, demanded, jsonArg, jsonObject } from "./define-args.ts";
import { type Family, listTool, readTool } from "./define-family.ts";
import { createTool, deleteTool, updateTool } from "./define-family-changes.ts";
import type { Tool } from "./define-tool.ts";
import { APPLICATION } from "./jumpcloud-resources.ts";

const apps: Family = {
  resource: APPLICATION,
  prefix: "apps",
  plural: "single sign-on applications",
  toolset: "apps",
  sensitivity: "secret",
  about: "An application is a SAML or OIDC connection, and its config can hold a private key.",
  columns: ["_id", "name", "displayLabel", "active", "ssoUrl"],
  sample: "wiki",
  operand: "app-name-or-id",
  opaque: /^config\b/,
};

const CONFIG = jsonArg('Settings as JSON: {"acsUrl": {"value": "https://app.example.com/acs"}}.');
const SSO_URL = arg.string("The URL that starts a sign-in. JumpCloud requires it.");

export const APP_TOOLS: Tool[] = [
  listTool(apps),
  readTool(apps),
  createTool(apps, {
    input: {
      name: arg.string("The application's name.", { required: true }),
      sso_type: arg.string("The protocol, such as saml, oidc or bookmark."),
      sso_url: SSO_URL,
      config: CONFIG,
    },
    example: "--name crm --sso-type saml --sso-url https://sso.example.com/saml2/crm",
    body: ({ name, sso_type, sso_url, config }) => ({
      name,
      sso: sso_type ? { type: sso_type } : undefined,
      ssoUrl: demanded("sso_url", sso_url, "the application's sign-in URL"),
      config: jsonObject("config", config) ?? {},
    }),
  }),
  updateTool(apps, {
    input: { name: arg.string("The new name."), sso_url: SSO_URL, config: CONFIG },
    example: `--config '{"acsUrl": {"value": "https://wiki.example.com/saml"}}'`,
    send: { replaceWithout: ["organization", "created"] },
    fields: ({ name, sso_url, config }) => ({ name, ssoUrl: sso_url, config: jsonObject("config", config) }),
  }),
  deleteTool(apps, "Nobody can sign in to it through JumpCloud afterwards."),
];

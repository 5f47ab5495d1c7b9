// The tools for single sign-on applications.

import { JcError } from "./base-errors.ts";
import { asText, fieldOf, type Row } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import { arg, demanded, jsonArg, jsonObject, refuseUnsupported } from "./define-args.ts";
import { type Family, listTool, readTool } from "./define-family.ts";
import { createTool, deleteTool, updateTool } from "./define-family-changes.ts";
import { reaching } from "./define-family-impact.ts";
import type { Tool, ToolContext } from "./define-tool.ts";
import { resolve, resolveIfAny } from "./directory-resolve.ts";
import type { Subject } from "./jumpcloud-kind.ts";
import { withoutBlankKey } from "./jumpcloud-kind-bodies.ts";
import { APP_TEMPLATE, APPLICATION } from "./jumpcloud-kinds-plain.ts";
import { rowsWhere } from "./jumpcloud-query.ts";

const apps: Family = {
  kind: APPLICATION,
  prefix: "apps",
  plural: "single sign-on applications",
  knownBy: "label",
  toolset: "apps",
  sensitivity: "secret",
  about:
    "An application is a SAML or OIDC connection. People know it by its displayLabel, name is its template, and its config can hold a private key.",
  columns: ["_id", "displayLabel", "name", "active", "ssoUrl"],
  sample: "Wiki",
  operand: "app-name-or-id",
  impact: reaching("user"),
  // JumpCloud makes none without a config.
  carried: { fields: (given, current) => (current.name ? given : { config: {}, ...given }) },
};

const CONFIG = jsonArg('Settings as JSON: {"acsUrl": {"value": "https://app.example.com/acs"}}.');
const SSO_URL = arg.string("The URL that starts a sign-in. JumpCloud requires it, except for OIDC, which takes none.");

/** The template asked for; or the one that `name` spells, as JumpCloud itself reads it; or the protocol's own. */
async function templateFor(context: ToolContext, name: string, template?: string, type?: string): Promise<Subject> {
  if (template) return resolve(context, APP_TEMPLATE, template);
  const spelled = (await rowsWhere(context.api, APP_TEMPLATE, "name", name)).length > 0;
  const usual = spelled ? name : (type || "saml").replace(/^saml$/i, "saml2");
  const found = await resolveIfAny(context, APP_TEMPLATE, usual);
  if (found) return found;
  const remedy = "Pass template (--template), with a name from app_templates_list (jc app-templates list).";
  throw new JcError("USAGE_ERROR", `there is no application template ${quoted(usual)}`, remedy);
}

/** Whether an application, or a template, is for OpenID Connect. */
function isOidc(app: Row, type?: string): boolean {
  return [type, app.name, fieldOf(app, "sso.type")].some((each) => asText(each).toLowerCase() === "oidc");
}

function noUrl(given: string | undefined): undefined {
  refuseUnsupported("sso_url", given, "JumpCloud takes no sign-in URL for an OIDC application");
}

export const APP_TOOLS: Tool[] = [
  listTool(apps),
  readTool(apps),
  createTool(apps, {
    input: {
      name: arg.string("The label that people will know it by.", { required: true }),
      template: arg.string("The template's name or ID, from app_templates_list. By default, that of the protocol.", {
        byName: true,
      }),
      sso_type: arg.string("The protocol, such as saml, oidc or bookmark."),
      sso_url: SSO_URL,
      config: CONFIG,
    },
    example: "--name CRM --sso-type saml --sso-url https://sso.example.com/saml2/crm",
    async body({ name, template, sso_type, sso_url, config }, context) {
      const kind = await templateFor(context, name, template, sso_type);
      const ssoUrl = isOidc(kind.data, sso_type)
        ? noUrl(sso_url)
        : demanded("sso_url", sso_url, "the application's sign-in URL");
      return {
        displayLabel: name,
        name: kind.name,
        displayName: kind.data.displayName || kind.name,
        sso: sso_type ? { type: sso_type } : undefined,
        ssoUrl,
        config: withoutBlankKey(jsonObject("config", config) ?? {}),
      };
    },
  }),
  updateTool(apps, {
    input: { name: arg.string("The new label."), sso_url: SSO_URL, config: CONFIG },
    example: `--config '{"acsUrl": {"value": "https://wiki.example.com/saml"}}'`,
    fields: ({ name, sso_url, config }, current) => ({
      displayLabel: name,
      ssoUrl: isOidc(current) ? noUrl(sso_url) : sso_url,
      config: withoutBlankKey(jsonObject("config", config)),
    }),
  }),
  deleteTool(apps, "Nobody can sign in to it through JumpCloud afterwards."),
];

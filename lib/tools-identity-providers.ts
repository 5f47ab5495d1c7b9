// The tools for outside identity providers.

import { defined, fieldOf } from "./base-json.ts";
import { arg, demanded } from "./define-args.ts";
import { type Family, listTool, type PlanSentences, readTool } from "./define-family.ts";
import { createTool, deleteTool, updateTool } from "./define-family-changes.ts";
import type { Tool } from "./define-tool.ts";
import { IDENTITY_PROVIDER } from "./jumpcloud-kinds-plain.ts";
import { CHOOSE_PROVIDER } from "./tools-same-effect.ts";

const lockout: PlanSentences = async ({ action }) => [
  `This can lock out whoever signs in through the provider, administrators among them${action === "delete" ? "" : ", if a value is wrong"}.`,
];

const providers: Family = {
  kind: IDENTITY_PROVIDER,
  prefix: "identity_providers",
  toolset: "identity",
  sensitivity: "secret",
  about: "An identity provider is an outside OIDC service that users sign in through; an organization has at most one.",
  columns: ["id", "name", "type", "oidc.url"],
  sample: "'Example IdP'",
  does: { create: [CHOOSE_PROVIDER], update: [CHOOSE_PROVIDER] },
  warnings: { create: lockout, update: lockout, delete: lockout },
};

const TYPES = { choices: ["OIDC", "GOOGLE", "OKTA", "AZURE"] };
const CLIENT_ID = { flag: "client-id" };
const CLIENT_SECRET = { flag: "client-secret", secret: true };
export const IDENTITY_PROVIDER_TOOLS: Tool[] = [
  listTool(providers),
  readTool(providers),
  createTool(providers, {
    input: {
      name: arg.string("The provider's name.", { required: true }),
      type: arg.string("The kind of provider.", { required: true, ...TYPES }),
      clientId: arg.string("The OIDC client ID.", { required: true, ...CLIENT_ID }),
      clientSecret: arg.string("The OIDC client secret.", { required: true, ...CLIENT_SECRET }),
      url: arg.string("The issuer's URL.", { required: true }),
    },
    example: "--name Staff --type OIDC --url https://id.example.com --client-id jc --client-secret env://IDP_SECRET",
    body: ({ name, type, clientId, clientSecret, url }) => ({ name, type, oidc: { clientId, clientSecret, url } }),
  }),
  updateTool(providers, {
    description:
      "Change an identity provider. Give clientSecret every time: JumpCloud withholds it, and would blank it.",
    input: {
      name: arg.string("The new name."),
      type: arg.string("The kind of provider.", TYPES),
      clientId: arg.string("The OIDC client ID.", CLIENT_ID),
      clientSecret: arg.string("The OIDC client secret, new or as it is.", CLIENT_SECRET),
      url: arg.string("The issuer's URL."),
    },
    example: "--name Staff --client-secret env://IDP_SECRET",
    inverse: "every update needs the client secret, which the log does not hold",
    fields({ name, type, clientId, clientSecret, url }, current) {
      const secret = clientSecret ?? fieldOf(current, "oidc.clientSecret");
      demanded("clientSecret", secret, "the client secret with every update, or it would be blanked");
      return { name, type, oidc: defined({ clientId, clientSecret, url }) };
    },
  }),
  deleteTool(providers, "Users who sign in through it no longer can."),
];

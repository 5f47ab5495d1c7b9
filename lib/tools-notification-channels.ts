// The tools for the channels through which alerts are sent.

import { JcError } from "./base-errors.ts";
import { asText, defined, isRow, type Row, rowsIn, valueAt } from "./base-json.ts";
import { REDACTED, redactorFor } from "./base-redact.ts";
import { quoted } from "./base-text.ts";
import { arg, jsonArg, jsonObject, MAY_BE_EMPTY, refuseUnsupported, type Values, withClear } from "./define-args.ts";
import { setting, updating } from "./define-effect.ts";
import { type Family, listed, listTool, readTool } from "./define-family.ts";
import { actionTool, createTool, deleteTool, fieldsToUpdate } from "./define-family-changes.ts";
import { updatingBack } from "./define-family-inverse.ts";
import { orFromFile } from "./define-file-flags.ts";
import { dependents } from "./define-impact-dependents.ts";
import { changesTo, described, merged, type Plan } from "./define-plan.ts";
import type { Tool, ToolContext } from "./define-tool.ts";
import { refersTo } from "./directory-references.ts";
import type { Subject } from "./jumpcloud-kind.ts";
import { CHANNEL, HEALTH_RULE } from "./jumpcloud-kinds-wrapped.ts";
import { PLAIN } from "./jumpcloud-query.ts";
import { ROUTE_ALERTS, SILENCE_RULE } from "./tools-same-effect.ts";

const channels: Family = {
  kind: CHANNEL,
  prefix: "notification_channels",
  toolset: "alerts",
  about: "A channel is a webhook, email list or Slack channel that alerts are sent to.",
  columns: ["objectId", "name", "type", "enabled", "description"],
  sample: "On-call",
  does: { create: [ROUTE_ALERTS], update: [ROUTE_ALERTS, SILENCE_RULE], delete: [SILENCE_RULE] },
  impact: { update: rulesUsing, delete: rulesUsing },
};

function webhookOf(config: unknown): Row | undefined {
  const webhook = valueAt(config, ["webhook"]);
  return isRow(webhook) ? webhook : undefined;
}

const masked = (channel: Row): Row => redactorFor({}).value(channel) as Row;

/** The channel as JumpCloud now holds it. Of its secrets, only an address that this very call set is shown. */
function answering(url: unknown): Pick<Plan, "answer" | "showsOnce"> {
  return {
    showsOnce: url ? true : undefined,
    answer(reply) {
      if (!isRow(reply?.body)) return { text: "Done." };
      const channel = masked(CHANNEL.shape(reply.body));
      return { json: url ? merged(channel, { config: { webhook: { url } } }) : channel };
    },
  };
}

/** Where a channel leads, which its approver must see. The error never quotes the address. */
function destination(config: Row): string[] {
  const webhook = webhookOf(config);
  if (!webhook) return [];
  const address = URL.parse(asText(webhook.url));
  if (!address || !/^https?:$/.test(address.protocol)) {
    throw new JcError("USAGE_ERROR", "the webhook's url is not a web address", "Give one that starts with https://.");
  }
  const exposed = address.protocol === "http:" || webhook.sslVerification === false;
  return [
    `Alerts are posted to the host ${quoted(address.host)}.`,
    ...(exposed ? ["The connection is not protected by a checked certificate."] : []),
  ];
}

const URL_ARG = arg.string("A webhook's address.", { secret: true });
const CONFIG = jsonArg(
  'The whole config as JSON, which email and Slack need: {"email": {"user": [{"address": "..."}]}} or {"slack": {"slackChannel": [...]}}.',
  { conceal: () => REDACTED },
);
const WEBHOOK = {
  url: URL_ARG,
  auth_type: arg.string("How it signs in to the webhook.", {
    choices: ["basic", "bearer", "WEBHOOK_AUTH_TYPE_BASIC", "WEBHOOK_AUTH_TYPE_BEARER"],
  }),
  auth_token: arg.string("For bearer: the token.", { secret: true }),
  auth_username: arg.string("For basic: the username."),
  auth_password: arg.string("For basic: the password.", { secret: true }),
  ssl_verification: arg.boolean("Whether the webhook's certificate is checked: true if left out."),
};
const CREATE = {
  name: arg.string("The channel's name.", { required: true }),
  type: arg.string("Its kind.", { required: true, choices: ["webhook", "email", "slack"] }),
  description: arg.string("What it is for."),
  enabled: arg.boolean("Whether it is in use: true if left out."),
  ...WEBHOOK,
  config_json: CONFIG,
};
const UPDATE = {
  name: arg.string("The new name."),
  description: arg.string("What it is for.", MAY_BE_EMPTY),
  enabled: arg.boolean("Whether it is in use."),
  url: URL_ARG,
};

function configOf(args: Values<typeof CREATE>): Row {
  const whole = jsonObject("config_json", args.config_json);
  if (whole || args.type !== "webhook") {
    const why = whole ? "config_json is the whole config" : "it is only for a webhook";
    for (const name of Object.keys(WEBHOOK)) refuseUnsupported(name, valueAt(args, [name]), why);
    if (isRow(whole?.[args.type])) return whole;
    const remedy = `Pass config_json (--config-file), as {"${args.type}": {…}}.`;
    throw new JcError("USAGE_ERROR", `the channel's ${args.type} settings are missing`, remedy);
  }
  const { url, auth_token: authToken, auth_username: authUsername, auth_password: authPassword } = args;
  if (!url) throw new JcError("USAGE_ERROR", "a webhook needs an address", "Pass url (--url), or config_json.");
  const kind = args.auth_type?.toUpperCase().split("_").at(-1) ?? (authToken ? "BEARER" : authUsername && "BASIC");
  if (kind === "BEARER" ? !authToken : kind === "BASIC" ? !authUsername || !authPassword : authPassword) {
    const remedy = "Give bearer an auth_token, or basic an auth_username and auth_password.";
    throw new JcError("USAGE_ERROR", "the webhook's sign-in does not fit its auth_type", remedy);
  }
  const signIn = kind && { authType: `WEBHOOK_AUTH_TYPE_${kind}`, authToken, authUsername, authPassword };
  return { webhook: defined({ url, sslVerification: args.ssl_verification ?? true, ...signIn }) };
}

/** An update sends the whole channel back, which must not write a mask or a blank over a secret that was withheld. */
function refuseWithheld(channel: Subject, webhook: Row | undefined, isNewUrl: boolean): void {
  if (!webhook) return;
  const isMask = (value: unknown): boolean => !value || /\*{3}|•{3}/.test(asText(value));
  const lost = [
    !isNewUrl && isMask(webhook.url) && "address",
    webhook.authType === "WEBHOOK_AUTH_TYPE_BEARER" && isMask(webhook.authToken) && "token",
    webhook.authType === "WEBHOOK_AUTH_TYPE_BASIC" && isMask(webhook.authPassword) && "password",
    rowsIn(webhook.customHeaders).some((header) => header.masked && isMask(header.value)) && "headers",
  ].filter(Boolean);
  if (lost.length === 0) return;
  const message = `JumpCloud withholds the ${lost.join(" and ")} of ${described(channel)}, which an update could erase`;
  const remedy =
    lost.join() === "address" ? "Give the url again." : "Change it in the console, or create a new channel.";
  throw new JcError("INVALID_INPUT", message, remedy);
}

async function rulesUsing({ subject }: Plan, context: ToolContext): Promise<string[]> {
  const uses = (rule: Row): boolean => refersTo(HEALTH_RULE, rule, subject.id);
  return [`It carries the alerts of ${(await dependents(context, HEALTH_RULE, uses)) ?? "no health rule"}.`];
}

export const CHANNEL_TOOLS: Tool[] = [
  listTool(channels, {
    // Filtered here and after masking, so that no filter can spell out a secret.
    list: (args, context, window) =>
      listed(context, { ...CHANNEL, ...PLAIN, shape: (row) => masked(CHANNEL.shape(row)) }, args, window),
  }),
  readTool(channels, "get", {
    description: "Get a notification channel in full, with its secrets. The list masks them.",
    sensitivity: "secret",
  }),
  createTool(channels, {
    input: CREATE,
    commandLine: orFromFile("config_json", CONFIG, "config_file"),
    example: "--name Chat --type webhook --url env://WEBHOOK_URL",
    body(args) {
      const { name, description, enabled = true } = args;
      const type = `CHANNEL_TYPE_${args.type.toUpperCase()}`;
      return { channel: defined({ name, type, enabled, description, config: configOf(args) }) };
    },
    amend(body, { config_json }) {
      const channel = CHANNEL.shape(body);
      const config = channel.config as Row;
      return {
        changes: changesTo({}, masked(channel)),
        notes: destination(config),
        vetted: config_json ? { config_json: JSON.stringify(masked(config)) } : undefined,
        ...answering(webhookOf(config)?.url),
      };
    },
  }),
  actionTool(channels, "update", {
    description: "Change a notification channel. Only the fields given change.",
    input: withClear(UPDATE),
    example: "--description 'Pages the engineer on duty'",
    idempotent: true,
    inverse: updatingBack(channels, { input: UPDATE }),
    plan(channel, { name, description, enabled, url }) {
      const { url: _, ...patch } = fieldsToUpdate({ name, description, enabled, url }, UPDATE);
      const webhook = webhookOf(channel.data.config);
      refuseUnsupported("url", !webhook && url, "only a webhook has one");
      refuseWithheld(channel, webhook, Boolean(url));
      const current = channel.data;
      const config = url && { webhook: { url } };
      const moves = Boolean(url) && url !== webhook?.url;
      const moved = { field: "config.webhook.url", before: webhook?.url, after: url };
      return {
        request: updating(CHANNEL, channel, { ...patch, config }).request,
        effects: setting(channel, [...changesTo(current, patch), ...(moves ? [moved] : [])]).effects,
        // With no `before`, a new address never counts as no change, though both would be masked alike.
        changes: [
          ...changesTo(current, patch),
          ...(url ? [{ field: "config.webhook.url", before: undefined, after: REDACTED }] : []),
        ],
        notes: url ? destination({ webhook: { ...webhook, url } }) : undefined,
        warnings:
          moves && (webhook?.authType || rowsIn(webhook?.customHeaders).length > 0)
            ? ["The channel's token, password and headers are sent to the new address too."]
            : undefined,
        ...answering(url),
      };
    },
  }),
  deleteTool(channels),
];

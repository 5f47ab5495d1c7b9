import { commandArgs, flagName } from "../../lib/cli-tool-args.ts";
import { idFor } from "../../lib/sandbox-org.ts";

const PLACEHOLDERS = {
  KEY_ID: idFor("sshKeys", 1),
  DOMAIN_ID: idFor("sambaDomains", 1),
  APP_ID: idFor("duoApplications", 1),
  ACCOUNT_ID: idFor("saasAccounts", 1),
  STATE_ID: idFor("userStates", 1),
  ACCESS_ID: idFor("accessRequests", 1),
  "file://id_ed25519.pub": "env://PUBLIC_KEY",
};

/** The variables that the help's examples read their secrets from. */
export const SECRETS = {
  PUBLIC_KEY: "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIOMqqnkVzrm0SdG6UOoqKLsabgH5C9okWi0dh2l9GKJl",
  RADIUS_SECRET: "new-radius-secret",
  IDP_SECRET: "new-client-secret",
  DUO_IKEY: "new-integration-key",
  DUO_SKEY: "new-duo-secret",
};

/** The words of a tool's example in the help, with the sandbox's IDs for its placeholders. */
export function exampleWords(tool) {
  const words = [...(tool.example ?? "").matchAll(/'([^']*)'|\S+/g)].map(([bare, quoted]) => quoted ?? bare);
  // Dates move on with the clock, so that they stay in the future.
  return words.map((word) => PLACEHOLDERS[word] ?? word.replace(/^2030-/, `${new Date().getFullYear() + 1}-`));
}

/** The same example as the arguments of an MCP call. */
export function exampleArguments(tool) {
  if (tool.input.command && tool.toolset === "meta") return { command: "users delete alice" };
  const declared = Object.entries(commandArgs(tool));
  const words = exampleWords(tool).filter((word) => word !== "-t" && word !== `--${tool.confirmFlag}`);
  const values = {};
  while (words.length > 0) {
    const word = words.shift();
    const [name, { type, operand }] = declared.find(([name, arg]) =>
      word.startsWith("--") ? word === `--${flagName(name, arg)}` : arg.operand,
    );
    const text = operand ? word : type === "boolean" ? "" : words.shift();
    const value = SECRETS[text.replace("env://", "")] ?? text;
    values[name] = { boolean: true, strings: [value], map: Object.fromEntries([value.split("=")]) }[type] ?? value;
  }
  const own = Object.entries(values).filter(([name]) => name in tool.input);
  return { ...Object.fromEntries(own), ...tool.commandLine?.toArguments(values) };
}

/** Makes room for the things of which an organization may have only one. */
export function prepare(org, toolName) {
  if (toolName === "identity_providers_create") org.identityProviders.length = 0;
  if (toolName === "duo_create") org.duoAccounts.length = 0;
}

// `jc mcp keys` manages the API keys of a shared server's callers.

import { EXIT, JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { defined, valueAt } from "./base-json.ts";
import { REDACTED } from "./base-redact.ts";
import { didYouMean } from "./base-suggest.ts";
import { quoted } from "./base-text.ts";
import { hashKey, keyNote, keysIn, newCallerKey } from "./caller-keys.ts";
import type { Command, Given } from "./cli-command.ts";
import { commaList } from "./cli-flags.ts";
import { printerFor, unfailing } from "./cli-output.ts";
import { REASON_FLAG, runUpkeep } from "./cli-upkeep.ts";
import { openWorkspace } from "./cli-workspace.ts";
import type { KeyEntry } from "./config-auth.ts";
import { setValue, updateConfigFile } from "./config-file.ts";
import type { Workspace } from "./config-workspace.ts";

const KEYS = ["mcp", "auth", "api_keys"];
const COLUMNS = ["id", "roles", "tenant", "email"];

/** Rewrites the list as it is in the file now. `edit` gets the entries as written, and as read. */
async function editKeys(
  { config }: Workspace,
  edit: (written: unknown[], keys: KeyEntry[]) => unknown[],
): Promise<void> {
  await updateConfigFile(config.path, (content) => {
    setValue(content, KEYS, edit((valueAt(content, KEYS) ?? []) as unknown[], keysIn(content, config.path)));
  });
}

/** A key must not seem limited by a role or tenant that does not exist, nor lack one that it needs. */
function checkNames(noun: "role" | "tenant", names: string[], known: Map<string, unknown> | undefined): void {
  const choices = [...(known?.keys() ?? [])];
  const remedy = choices.length > 0 ? `The ${noun}s are ${choices.join(", ")}.` : `Define it under mcp.${noun}s first.`;
  const stranger = names.find((name) => !known?.has(name));
  if (stranger !== undefined) {
    throw new JcError("USAGE_ERROR", `there is no ${noun} ${quoted(stranger)}`, didYouMean(stranger, choices) + remedy);
  }
  if (known && names.length === 0)
    throw new JcError("USAGE_ERROR", `a key without --${noun} would not be allowed to do anything`, remedy);
}

async function add(given: Given, host: Host): Promise<number> {
  const workspace = openWorkspace(given, host, true);
  const { access, server, defaults } = workspace.config;
  const [id = "", roles, tenant] = [given.operands[0], commaList(given.list("role")), given.string("tenant")];
  if (!/^[\p{L}\p{N}][\p{L}\p{N}._@+-]{0,127}$/u.test(id)) {
    throw new JcError("USAGE_ERROR", `${quoted(id)} cannot name a key`, "Use up to 128 letters, digits and . _ @ + -");
  }
  checkNames("role", roles, access.roles);
  checkNames("tenant", tenant === undefined ? [] : [tenant], access.tenants);
  const printer = unfailing(printerFor(given, host, defaults), host);
  const key = newCallerKey();
  const holder = defined({ id, roles, tenant, email: given.string("email") });
  const print = async (): Promise<void> => {
    await printer.keepInSight(key, printer.explicit ? "data" : "message");
    await (printer.explicit ? printer.item({ key, ...holder }) : printer.message(key));
    await host.stderr.write(`Added ${quoted(id)}. Keep the key now: only its hash is stored.\n`);
    if (!access.roles) host.warn("mcp.roles is not set, so this key may call every tool");
    if (!server.auth)
      host.warn(
        "this turns authentication on: a shared server that is running refuses changes, and lets anyone read, until it is restarted",
      );
  };
  return runUpkeep(given, workspace, {
    tool: "mcp_keys_add",
    parameters: holder,
    anyProfile: true,
    async carryOut() {
      const entry = { ...holder, sha256: hashKey(key) };
      await editKeys(workspace, (written, keys) => {
        if (!keys.some((other) => other.id === id)) return [...written, entry];
        const remedy = "Remove it first, or choose another ID.";
        throw new JcError("INVALID_INPUT", `there is already a key ${quoted(id)}`, remedy);
      });
      return { print, note: keyNote("add", entry) };
    },
  });
}

async function list(given: Given, host: Host): Promise<number> {
  const { config } = openWorkspace(given, host);
  const rows = (config.server.auth?.keys ?? []).map(({ id, roles, tenant, email }) => ({ id, roles, tenant, email }));
  await printerFor(given, host, config.defaults).rows(rows.map(defined), COLUMNS);
  return EXIT.ok;
}

async function remove(given: Given, host: Host): Promise<number> {
  const workspace = openWorkspace(given, host);
  const printer = printerFor(given, host, workspace.config.defaults);
  const [id = ""] = given.operands;
  // What names no key may be a key itself, given by mistake, and stays out of the log.
  const isKnown = workspace.config.server.auth?.keys?.some((key) => key.id === id);
  const removed = `Removed ${quoted(id)}. Servers that read this config refuse it from their next request.`;
  return runUpkeep(given, workspace, {
    tool: "mcp_keys_remove",
    parameters: { id: isKnown ? id : REDACTED },
    censor: (record) => (record.error_code === "RESOURCE_NOT_FOUND" ? { ...record, error: "no such key" } : record),
    anyProfile: true,
    async carryOut() {
      let gone: KeyEntry | undefined;
      await editKeys(workspace, (written, keys) => {
        gone = keys.find((key) => key.id === id);
        if (gone) return written.toSpliced(keys.indexOf(gone), 1);
        const ids = keys.map((key) => key.id);
        const remedy = `${didYouMean(id, ids)}See jc mcp keys list.`;
        throw new JcError("RESOURCE_NOT_FOUND", `there is no key ${quoted(id)}`, remedy);
      });
      return { print: () => printer.message(removed), note: gone && keyNote("remove", gone) };
    },
  });
}

export const commands: Command[] = [
  {
    name: "mcp keys add",
    summary: "Make an API key for a caller of the shared server, and show it once.",
    operands: ["<id>"],
    flags: {
      role: { type: "list", alias: "roles", value: "NAMES", help: "The key's roles, from mcp.roles." },
      tenant: { type: "string", value: "NAME", help: "The key's tenant, from mcp.tenants." },
      email: { type: "string", value: "ADDRESS", help: "The email of the key's owner, which the logs record." },
      ...REASON_FLAG,
    },
    unplannable: true,
    example: "jc mcp keys add ci-bot --role reader",
    run: add,
  },
  {
    name: "mcp keys list",
    summary: "List the callers' API keys.",
    readsOnly: true,
    example: "jc mcp keys list -t",
    run: list,
  },
  {
    name: "mcp keys remove",
    summary: "Remove a caller's API key. Running servers need no restart.",
    operands: ["<id>"],
    flags: REASON_FLAG,
    unplannable: true,
    example: "jc mcp keys remove ci-bot",
    run: remove,
  },
];

// `jc config` shows and changes the config file.

import { asJcError, EXIT, JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { isRow, type Row, valueAt } from "./base-json.ts";
import { didYouMean } from "./base-suggest.ts";
import { quoted } from "./base-text.ts";
import type { Command, Given } from "./cli-command.ts";
import { readSecrets } from "./cli-input.ts";
import { printerFor } from "./cli-output.ts";
import { type ConfigEdit, editSettings } from "./cli-settings-note.ts";
import { showWarnings } from "./cli-workspace.ts";
import type { Config } from "./config.ts";
import { parseConfig } from "./config.ts";
import { blockPatterns } from "./config-access.ts";
import { configPath, readConfigFile, setValue } from "./config-file.ts";
import { isSecretSetting, maskedSetting } from "./config-mask.ts";
import { unreadSettings } from "./config-misplaced-settings.ts";
import { isUnder, safeguardAt } from "./config-safeguards.ts";
import { parseBoolean, Section } from "./config-section.ts";
import { parseYaml } from "./config-yaml.ts";

/** A dotted key as a path. A profile's name may itself hold dots. */
function pathOf(key: string): string[] {
  const parts = key.split(".");
  if (parts.includes(""))
    throw new JcError("USAGE_ERROR", `${quoted(key)} is not a key`, "Write one such as mcp.read_only.");
  return parts[0] === "profiles" && parts.length > 3
    ? ["profiles", parts.slice(1, -1).join("."), ...parts.slice(-1)]
    : parts;
}

/** The path that a dotted key has in a file, where any key may hold dots. */
function pathIn(value: unknown, dotted: string): string[] | undefined {
  if (!isRow(value)) return undefined;
  if (Object.hasOwn(value, dotted)) return [dotted];
  for (const key of Object.keys(value).filter((name) => dotted.startsWith(`${name}.`))) {
    const rest = pathIn(value[key], dotted.slice(key.length + 1));
    if (rest) return [key, ...rest];
  }
  return undefined;
}

/** A config, or its error. These commands work on a broken one, to mend it. */
function checked(content: Row, path: string, everyKey = false): Config | JcError {
  try {
    return parseConfig(content, path, everyKey);
  } catch (error) {
    return asJcError(error);
  }
}

function warnOf(content: Row, path: string, host: Host): void {
  const config = checked(content, path);
  if (config instanceof JcError) host.warn(config.message);
  else showWarnings(config, host);
}

function notSet(key: string, content: Row): JcError {
  const remedy = `${didYouMean(key, dottedKeys(content))}See jc config view.`;
  return new JcError("CONFIG_ERROR", `${quoted(key)} is not set`, remedy);
}

function dottedKeys(value: unknown, prefix = ""): string[] {
  if (!isRow(value)) return [];
  return Object.entries(value).flatMap(([key, item]) => [prefix + key, ...dottedKeys(item, `${prefix}${key}.`)]);
}

async function view(given: Given, host: Host): Promise<number> {
  const path = configPath(host.env);
  const content = readConfigFile(path);
  warnOf(content, path, host);
  for (const warning of unreadSettings(host.env, content)) host.warn(warning);
  await printerFor(given, host, undefined, "yaml").item(maskedSetting([], content));
  return EXIT.ok;
}

async function get(given: Given, host: Host): Promise<number> {
  const [key = ""] = given.operands;
  const content = readConfigFile(configPath(host.env));
  const value = valueAt(maskedSetting([], content), pathOf(key));
  if (value === undefined) throw notSet(key, content);
  const printer = printerFor(given, host, undefined, "yaml");
  await (typeof value === "object" || printer.explicit ? printer.item(value) : printer.message(String(value)));
  return EXIT.ok;
}

/** Lists, mappings, booleans and small numbers as YAML reads them; all else, IDs included, stays text. */
function typed(text: string): unknown {
  if (!/^([[{].*|true|false|0|[1-9]\d{0,8})$/s.test(text)) return text;
  try {
    return parseYaml(text);
  } catch {
    throw new JcError(
      "USAGE_ERROR",
      "the value is not a valid YAML list or mapping",
      `Write one such as '["users_*"]'.`,
    );
  }
}

const unchanged = (why: string): JcError =>
  new JcError("CONFIG_ERROR", `nothing was changed: ${why}`, "Correct the key or the value.");

/** Refuses an edit that brings a new error or unknown key. Mending one error uncovers the next, which is not its fault. */
function refuseHarm({ path, before, after }: ConfigEdit, leaf: string): void {
  const old = checked(before, path, true);
  const next = checked(after, path, true);
  const complaints = (config: Config | JcError): string[] =>
    config instanceof JcError ? [config.message] : [...config.warnings, ...config.jobs.faults];
  const caused = complaints(next).find(
    (complaint) => !complaints(old).includes(complaint) && (!(old instanceof JcError) || complaint.includes(leaf)),
  );
  if (caused) throw unchanged(caused);
}

/** Refuses a safeguard that is misspelt or misplaced, whatever state the rest of the file is in. */
async function refuseNearMiss(path: string[], value: unknown, file: string): Promise<void> {
  const alone: Row = {};
  setValue(alone, path, value);
  const config = checked(alone, file);
  if (config instanceof JcError) return;
  const [fault] = config.approval.ruleFaults;
  if (fault) throw unchanged(fault);
  const stray = config.doubts.find(({ lacksSwitch }) => !lacksSwitch);
  if (stray)
    throw unchanged(`unknown key ${quoted(stray.key)}, which looks like the safeguard ${stray.safeguard.name}`);
  for (const rule of config.approval.rules)
    (await import("./approval-rules.ts")).checkTools(rule, (await import("./tools.ts")).CATALOGUE);
  const blocked = blockPatterns(config.access);
  if (blocked.length === 0) return;
  const [{ blockDoubts }, { CATALOGUE }] = [await import("./access.ts"), await import("./tools.ts")];
  const [idle] = blockDoubts(CATALOGUE, blocked);
  if (idle) throw unchanged(idle);
}

/** What a server that is running does about a setting's new value, which is undefined if it was removed. */
function whatServersDo(key: string, value: unknown): string | undefined {
  const { sides, applies } = safeguardAt(key) ?? {};
  const isSection = /^(mcp|audit|profiles(\.[^.]+)?)$/.test(key);
  if (!/^(mcp|audit|jobs|profiles|active_profile)\b/.test(key)) return undefined;
  if (applies === "at once") return "uses this from its next call";
  if (isUnder(key, "mcp.auth")) return "must be restarted for this, and over the network may refuse changes until then";
  if (applies === "on restart" || !(safeguardAt(key) || isSection)) return "takes this up when it is restarted";
  if (applies === "if it had none" && value)
    return "takes this up before its next change, or if it had another, refuses changes until it is restarted";
  if (!sides) return "takes up whatever this tightens before its next change, and the rest when it is restarted";
  const isStrict = (parseBoolean(String(value)) ?? sides.usual) === sides.strict;
  return isStrict ? "takes this up before its next change" : "keeps the stricter setting until it is restarted";
}

/** Sets a value or, with none, removes it, and says so. `locate` gives its path in the file as that is now. */
async function change(given: Given, host: Host, locate: (content: Row) => string[], value?: unknown): Promise<number> {
  const [key = "", file] = [given.operands[0], configPath(host.env)];
  let path: string[] = [];
  const { before, after } = await editSettings(host, file, (content, old) => {
    path = locate(content);
    setValue(content, path, value);
    refuseHarm({ path: file, before: old, after: content }, path.at(-1) ?? "");
  });
  warnOf(after, file, host);
  const state = value === undefined ? "no longer set" : `now ${JSON.stringify(maskedSetting(path, value))}`;
  const config = checked(before, file);
  const wasStray =
    !(config instanceof JcError) && config.doubts.some((doubt) => !doubt.lacksSwitch && isUnder(doubt.key, key));
  const servers = wasStray ? "notices this before its next change" : whatServersDo(key, value);
  const reloads = servers?.includes("restarted") && !(config instanceof JcError) && config.server.auth;
  const advice = `\nA running server ${servers}.${reloads ? " For a shared server, try a reload (SIGHUP) first: it says if it needs a restart." : ""}`;
  await printerFor(given, host).message(`${key} is ${state}.${servers ? advice : ""}`);
  return EXIT.ok;
}

async function set(given: Given, host: Host): Promise<number> {
  const [key = "", text = ""] = given.operands;
  const file = configPath(host.env);
  const path = pathOf(key);
  const leaf = path.at(-1) ?? "";
  // The callers' keys are a list, which holds only their hashes.
  const isSecret = isSecretSetting(leaf) && leaf !== "api_keys";
  const value = text === "-" ? (await readSecrets(host, [key]))[0] : isSecret ? text : typed(text);
  await refuseNearMiss(path, value, file);
  if (!Bun.deepEquals(maskedSetting([leaf], value), value)) {
    if (leaf === "signing_key")
      throw new JcError(
        "USAGE_ERROR",
        "a signing key is never kept in the config",
        "Use file://PATH or ssh-agent://FINGERPRINT.",
      );
    const seen = text === "-" ? "" : ", and other processes could see it on the command line";
    host.warn(`this secret is stored as plaintext${seen}; prefer keychain://, env:// or file://`);
  }
  const locate = (content: Row): string[] => {
    if (isRow(valueAt(content, path)) && !isRow(value)) throw new Section({}, file).invalid(key, "a mapping");
    return path;
  };
  return change(given, host, locate, value);
}

function unset(given: Given, host: Host): Promise<number> {
  const [key = ""] = given.operands;
  return change(given, host, (content) => {
    const path = pathIn(content, key);
    if (path) return path;
    throw notSet(key, content);
  });
}

export const commands: Command[] = [
  {
    name: "config view",
    summary: "Show the config file, secrets masked.",
    readsOnly: true,
    example: "jc config view",
    run: view,
  },
  {
    name: "config get",
    summary: "Show one setting of the config file, secrets masked.",
    operands: ["<key>"],
    readsOnly: true,
    example: "jc config get mcp.rate_limit",
    run: get,
  },
  {
    name: "config set",
    summary: "Change one setting, keeping the rest of the file and its comments.",
    details: "A list or mapping is written as YAML. The value - is read from standard input, or typed unseen.",
    operands: ["<key>", "<value>"],
    unplannable: true,
    runsAlone: true,
    example: `jc config set mcp.sign_destructive_ops true\njc config set mcp.blocked_tools '["*_delete", devices_erase]'`,
    run: set,
  },
  {
    name: "config unset",
    summary: "Remove one setting, or a key that is misspelt or misplaced.",
    operands: ["<key>"],
    unplannable: true,
    runsAlone: true,
    example: "jc config unset mcp.rate_limit",
    run: unset,
  },
];

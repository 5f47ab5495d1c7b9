// `jc config` shows and changes the config file.

import { asJcError, EXIT, JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { isRow, type Row, valueAt } from "./base-json.ts";
import { didYouMean } from "./base-suggest.ts";
import { quoted } from "./base-text.ts";
import type { Command, Given } from "./cli-command.ts";
import { readSecrets } from "./cli-input.ts";
import { printerFor } from "./cli-output.ts";
import { parseConfig } from "./config.ts";
import { configPath, readConfigFile, setValue, updateConfigFile } from "./config-file.ts";
import { isSecretSetting, maskedConfig } from "./config-mask.ts";
import { Section } from "./config-section.ts";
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

/** What is wrong with a config: its error, or else its warnings. These commands work on a broken one, to mend it. */
function complaints(content: Row, path: string, everyKey = false): string[] {
  try {
    return parseConfig(content, path, everyKey).warnings;
  } catch (error) {
    return [asJcError(error).message];
  }
}

function dottedKeys(value: unknown, prefix = ""): string[] {
  if (!isRow(value)) return [];
  return Object.entries(value).flatMap(([key, item]) => [prefix + key, ...dottedKeys(item, `${prefix}${key}.`)]);
}

async function view(given: Given, host: Host): Promise<number> {
  const path = configPath(host.env);
  const content = readConfigFile(path);
  for (const complaint of complaints(content, path)) host.warn(complaint);
  await printerFor(given, host, undefined, "yaml").item(maskedConfig(content));
  return EXIT.ok;
}

async function get(given: Given, host: Host): Promise<number> {
  const [key = ""] = given.operands;
  const content = readConfigFile(configPath(host.env));
  const value = valueAt(maskedConfig(content), pathOf(key));
  if (value === undefined) {
    throw new JcError(
      "CONFIG_ERROR",
      `${quoted(key)} is not set`,
      `${didYouMean(key, dottedKeys(content))}See jc config view.`,
    );
  }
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

async function set(given: Given, host: Host): Promise<number> {
  const [key = "", text = ""] = given.operands;
  const [file, path] = [configPath(host.env), pathOf(key)];
  const leaf = path.at(-1) ?? "";
  const value = text === "-" ? (await readSecrets(host, [key]))[0] : isSecretSetting(leaf) ? text : typed(text);
  const shown = maskedConfig(value, leaf);
  if (!Bun.deepEquals(shown, value)) {
    if (leaf === "signing_key")
      throw new JcError("USAGE_ERROR", "a signing key is never kept in the config", "Use ssh-agent://FINGERPRINT.");
    const seen = text === "-" ? "" : ", and other processes could see it on the command line";
    host.warn(`this secret is stored as plaintext${seen}; prefer keychain://, env:// or file://`);
  }
  await updateConfigFile(file, (content) => {
    const before = complaints(content, file, true);
    const wasBroken = before.some((complaint) => !complaint.startsWith("unknown key"));
    if (isRow(valueAt(content, path)) && !isRow(value)) throw new Section({}, file).invalid(key, "a mapping");
    setValue(content, path, value);
    // Mending one error uncovers the next, which is not this value's fault.
    const caused = complaints(content, file, true).find(
      (complaint) => !before.includes(complaint) && (!wasBroken || complaint.includes(leaf)),
    );
    if (caused) throw new JcError("CONFIG_ERROR", `nothing was changed: ${caused}`, "Correct the key or the value.");
    for (const complaint of complaints(content, file)) host.warn(complaint);
  });
  await printerFor(given, host).message(`${key} is now ${JSON.stringify(shown)}.`);
  return EXIT.ok;
}

export const commands: Command[] = [
  { name: "config view", summary: "Show the config file, secrets masked.", example: "jc config view", run: view },
  {
    name: "config get",
    summary: "Show one setting of the config file, secrets masked.",
    operands: ["<key>"],
    example: "jc config get mcp.rate_limit",
    run: get,
  },
  {
    name: "config set",
    summary: "Change one setting, keeping the rest of the file and its comments.",
    details: "A list or mapping is written as YAML. The value - is read from standard input, or typed unseen.",
    operands: ["<key>", "<value>"],
    unplannable: true,
    example: `jc config set mcp.sign_destructive_ops true\njc config set mcp.blocked_tools '["*_delete", devices_erase]'`,
    run: set,
  },
];

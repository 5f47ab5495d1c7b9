// Finds and reads the config file, and changes it without losing its comments.

import { chmodSync, chownSync, existsSync, realpathSync, rmSync, statSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { readTextFile } from "./base-decode.ts";
import { fileTrouble, JcError, messageOf, systemCode, unlessItThrows } from "./base-errors.ts";
import { renameOver, writeAtomically } from "./base-files.ts";
import type { Env } from "./base-host.ts";
import { isRow, type Row, valueAt } from "./base-json.ts";
import { lockOf, withLock } from "./base-lock.ts";
import { quoted } from "./base-text.ts";
import { asInvoker } from "./config-owner.ts";
import { leafOf, SAFEGUARDS } from "./config-safeguards.ts";
import { brokenLine, editYaml, formatYaml, parseYaml, repeatedKey, withRepeatsRenamed } from "./config-yaml.ts";

function homeFolder(env: Env): string {
  // A container's user may have no entry in the system's list of accounts.
  const home = env.HOME || env.USERPROFILE || unlessItThrows(homedir);
  if (home) return home;
  throw new JcError("CONFIG_ERROR", "this account has no home folder", "Set JC_CONFIG to the config file's path.");
}

/** Where the config file is, whether or not it exists. */
export function configPath(env: Env): string {
  return resolve(env.JC_CONFIG || join(env.XDG_CONFIG_HOME || join(homeFolder(env), ".config"), "jc", "config.yaml"));
}

/** The folder of the logs and all other state: `JC_STATE_DIR`, or else that of the config file. */
export function stateFolder(env: Env, path = configPath(env)): string {
  return resolve(env.JC_STATE_DIR || dirname(path));
}

/** Only a file that is known to be absent reads as empty: one that cannot be reached may hold safety settings. */
function readText(path: string): string {
  try {
    statSync(path);
  } catch (error) {
    if (systemCode(error) === "ENOENT") return "";
  }
  return readTextFile(path, "CONFIG_ERROR");
}

/** Such a space before, in or just after a key. In a value or a comment it is the user's own text. */
const ODD_SPACE = /^[ \t]*(?:- +)?(?:[\w.]+:?)?[\u00a0\u2000-\u200b\u202f\u2060\u3000\ufeff]/m;

function parse(text: string, path: string): Row {
  const invalid = (why: string, remedy: string): JcError => new JcError("CONFIG_ERROR", `${path} ${why}`, remedy);
  // A web page's indentation is often no-break spaces, which YAML takes for part of the key.
  const odd = text.split("\n").findIndex((line) => ODD_SPACE.test(line));
  if (odd >= 0) throw invalid(`has a no-break or invisible space on line ${odd + 1}`, "Type that line again.");
  let value: unknown;
  try {
    value = parseYaml(text) ?? {};
  } catch (error) {
    const tab = text.split("\n").findIndex((line) => /^ *\t/.test(line));
    if (tab >= 0) throw invalid(`is indented with a tab on line ${tab + 1}`, "YAML needs spaces.");
    const line = error instanceof RangeError ? undefined : brokenLine(text);
    throw invalid(
      `is not valid YAML: ${messageOf(error)}${line ? ` near line ${line}` : ""}`,
      'Check its indentation, and quote values such as "*".',
    );
  }
  if (!isRow(value)) throw invalid("is not one YAML mapping", "Write key: value lines, in a single document.");
  const repeat = repeatedKey(text);
  if (repeat) throw invalid(`has the key ${quoted(repeat.key)} twice (line ${repeat.line})`, "Merge the two.");
  return value;
}

/** The file's content as it is now; empty when there is no file. */
export function readConfigFile(path: string): Row {
  return parse(readText(path), path);
}

/**
 * What can be made of a file in which a safeguard, or its section, is written twice or in a second YAML document. The
 * later ones are kept under names that nothing reads. Undefined for a file with any other trouble.
 */
export function readDespiteRepeats(path: string): Row | undefined {
  const isSafeguard = (key: string, isTop: boolean): boolean =>
    isTop ? key === "mcp" || key === "audit" : SAFEGUARDS.some((safeguard) => leafOf(safeguard) === key);
  try {
    const text = withRepeatsRenamed(readText(path), isSafeguard);
    if (text === undefined) return undefined;
    const value = parseYaml(text);
    if (!Array.isArray(value) || !/^---/m.test(text)) return parse(text, path);
    const [first, ...later] = value.map((document) => document ?? {});
    const holdsSafeguards = (row: unknown): boolean =>
      isRow(row) && Object.keys(row).every((key) => isSafeguard(key, true));
    const isSound = isRow(first) && later.every(holdsSafeguards) && !ODD_SPACE.test(text) && !repeatedKey(text);
    return isSound ? { ...first, "---": later } : undefined;
  } catch {
    return undefined;
  }
}

/** Changes with every write to the file, since a user cannot set its change time. Undefined while there is none. */
export function stampOf(path: string): string | undefined {
  try {
    const stat = statSync(path, { bigint: true, throwIfNoEntry: false });
    // A pipe can be read only once.
    return stat && (stat.isFile() ? `${stat.ino} ${stat.size} ${stat.mtimeNs} ${stat.ctimeNs}` : "no regular file");
  } catch (error) {
    return messageOf(error);
  }
}

/** Sets the value at a path of keys, creating the mappings above it. Undefined removes it. */
export function setValue(config: Row, path: readonly string[], value: unknown): void {
  const [key, ...rest] = path;
  if (key === undefined || (value === undefined && valueAt(config, path) === undefined)) return;
  if (key === "__proto__") throw new JcError("USAGE_ERROR", "__proto__ cannot be a key", "Choose another name.");
  if (rest.length > 0) {
    if (!isRow(valueAt(config, [key]))) config[key] = {};
    setValue(config[key] as Row, rest, value);
  } else if (value === undefined) delete config[key];
  else config[key] = value;
}

/**
 * Keeps the file's owner, group and mode, by which a server reads it. It may hold secrets, so a mode wider than 0640
 * becomes 0600, or 0640 where root has given the file to another group.
 */
function rewrite(path: string, text: string): void {
  const old = statSync(path, { throwIfNoEntry: false });
  const real = old ? realpathSync(path) : path;
  const draft = old ? `${real}.${crypto.randomUUID()}.new` : path;
  writeAtomically(draft, text);
  if (!old) return;
  try {
    // Where it cannot be given to them, it stays private.
    unlessItThrows(() => {
      chownSync(draft, old.uid, old.gid);
      if ((old.mode & 0o137) === 0 || (old.uid === 0 && old.gid !== 0)) chmodSync(draft, old.mode & 0o640);
    });
    renameOver(draft, real);
  } finally {
    rmSync(draft, { force: true });
  }
}

/**
 * Changes the file atomically and under its lock, keeping unknown keys and comments. `change` edits the current
 * content in place, and may throw to leave the file alone. Where the comments cannot be kept, the old text is saved
 * as `<file>.bak`.
 */
export async function updateConfigFile(path: string, change: (config: Row) => void): Promise<void> {
  try {
    await asInvoker(() =>
      withLock(lockOf(path), () => {
        const text = readText(path);
        const before = parse(text, path);
        const after = structuredClone(before);
        change(after);
        if (existsSync(path) && Bun.deepEquals(before, after)) return;
        const edited = editYaml(text, before, after);
        if (edited === undefined && text.includes("#")) writeAtomically(`${path}.bak`, text);
        rewrite(path, edited ?? formatYaml(after));
      }),
    );
  } catch (error) {
    if (error instanceof JcError) throw error;
    throw new JcError(
      "CONFIG_ERROR",
      `cannot write ${path}: ${fileTrouble(error)}`,
      "Make its folder writable, or run this as the account that owns it.",
    );
  }
}

// Reads one file of configuration, and names its mistakes by their lines. It needs nothing from JumpCloud.

import { Problems } from "./base-errors.ts";
import { asText, isRow, type Row } from "./base-json.ts";
import { didYouMean } from "./base-suggest.ts";
import { counted, quoted } from "./base-text.ts";
import { brokenLine, parseYaml, repeatedKey } from "./config-yaml.ts";
import { holdsSecret, unset } from "./directory-settings.ts";
import { carriesSudo } from "./jumpcloud-graph.ts";
import type { Kind } from "./jumpcloud-kind.ts";
import type { FieldType } from "./jumpcloud-kind-settings.ts";
import { keysOf, VERSION } from "./sync-format.ts";
import { boundKinds } from "./sync-kinds.ts";

const MOST_MISTAKES = 100;
const EXPECTED = {
  text: "text: put it in quotes",
  flag: "true or false",
  number: "a whole number",
  object: "a mapping: write {} for none",
  list: "a list: write [] for none",
};

/** A file whose keys have the types that they must. */
export interface SyncFile {
  /** Below the folder that is synced, with `/` between its parts. */
  path: string;
  kind: Kind;
  name: string;
  content: Row;
  lines: string[];
}

/** What is wrong with a folder's files. All of it is told at once. */
export class Mistakes {
  private readonly found: { path: string; line: number; text: string }[] = [];

  constructor(private readonly folder: string) {}

  add(path: string, line: number, text: string): undefined {
    this.found.push({ path, line, text });
  }

  /** A mistake under a key, on the line that has this text if one does. */
  at(file: Pick<SyncFile, "path" | "lines">, key: string, text: string, sought?: string): undefined {
    this.add(file.path, lineOf(file.lines, key, sought), text);
  }

  /** The place of a key, as messages give it. */
  place(file: SyncFile, key: string, sought?: string): string {
    return `${this.folder}/${file.path}:${lineOf(file.lines, key, sought)}`;
  }

  refuseIfAny(): void {
    if (this.found.length === 0) return;
    const sorted = this.found.toSorted((a, b) => (a.path === b.path ? a.line - b.line : a.path < b.path ? -1 : 1));
    const all = [...new Set(sorted.map(({ path, line, text }) => `${this.folder}/${path}:${line}: ${text}`))];
    const headline = `nothing was changed, because the files have ${counted(all.length, "mistake")}`;
    const more = all.length > MOST_MISTAKES ? [`and ${all.length - MOST_MISTAKES} more`] : [];
    throw new Problems(
      "INVALID_INPUT",
      headline,
      [...all.slice(0, MOST_MISTAKES), ...more],
      "Correct them, and try again.",
    );
  }
}

function lineOf(lines: string[], key: string, sought: string | undefined): number {
  const whole = (text: string): RegExp => new RegExp(`(?<![\\w.@-])${RegExp.escape(text)}(?![\\w.@-])`);
  const lead = new RegExp(`^["']?${RegExp.escape(key)}["']?\\s*:`);
  const start = lines.findIndex((line) => lead.test(line));
  const pattern = sought && whole(sought.slice(0, 200));
  const within = pattern ? lines.findIndex((line, at) => at >= start && !/^\s*#/.test(line) && pattern.test(line)) : -1;
  return Math.max(within, start, 0) + 1;
}

const asName = (value: unknown): string | undefined =>
  typeof value === "string" || Number.isSafeInteger(value) ? asText(value) : undefined;

/** A value as its type has it, or undefined if it is none. A list that was cut short must not pass for an empty one. */
function typed(value: unknown, type: FieldType): unknown {
  if (typeof type !== "string")
    return ["", ...type].find((choice) => choice.toLowerCase() === asName(value ?? "")?.toLowerCase());
  if (type === "text") return asName(value ?? unset(type));
  const fits = { flag: typeof value === "boolean", number: Number.isSafeInteger(value), object: isRow(value) };
  return { ...fits, list: Array.isArray(value) }[type] ? value : undefined;
}

type Complain = (text: string, sought?: string) => undefined;

/** An entry of `bound_to`, as `{type, name, sudo}`. */
function binding(kind: Kind, entry: unknown, complain: Complain): Row | undefined {
  const { sudo = false, sudo_nopasswd = false, ...rest } = isRow(entry) ? entry : {};
  const types = boundKinds(kind).map(({ type }) => type);
  const [type = "", another] = Object.keys(rest);
  const name = asName(rest[type]);
  const stranger = types.includes(type) ? another : type;
  if (stranger !== undefined || !name?.trim()) {
    const hint =
      stranger && !types.includes(stranger) ? ` ${didYouMean(stranger, [...types, "sudo", "sudo_nopasswd"])}` : " ";
    const text = `each of bound_to must name one thing, like "- ${types[0]}: NAME".${hint}The types are ${types.join(", ")}.`;
    return complain(text, stranger || type || asName(entry));
  }
  if (typeof sudo !== "boolean" || typeof sudo_nopasswd !== "boolean")
    return complain("sudo and sudo_nopasswd must be true or false", name);
  if (sudo_nopasswd && !sudo) return complain("sudo_nopasswd needs sudo: true beside it", name);
  if (sudo && !carriesSudo(kind.type, type)) return complain("only a link between people and devices has sudo", name);
  return { type, name, sudo: { enabled: sudo, withoutPassword: sudo_nopasswd } };
}

function checkedValue(kind: Kind, key: string, given: unknown, complain: Complain): unknown {
  const keys = keysOf(kind);
  const type = Object.hasOwn(keys, key) ? keys[key] : undefined;
  if (!type)
    return complain(`${quoted(key, 60)} is not a key of this file. ${didYouMean(key, Object.keys(keys))}`.trim());
  const value = typed(given, type);
  if (value === undefined)
    return complain(`${key} must be ${typeof type === "string" ? EXPECTED[type] : `one of ${type.join(", ")}`}`);
  if (JSON.stringify(value).includes("\uFFFD"))
    return complain(`${key} holds the mark of a damaged character`, "\uFFFD");
  if (key === "bound_to") return (value as unknown[]).flatMap((entry) => binding(kind, entry, complain) ?? []);
  if (key !== kind.nameField && key !== "members" && holdsSecret(value))
    return complain(`${key} holds a secret or the mask of one. Leave it out, and JumpCloud keeps what it has.`);
  if (!Array.isArray(value)) return value;
  const names = value.flatMap((item) => (asName(item)?.trim() ? asText(item) : []));
  return names.length === value.length ? names : complain(`each of ${key} must be ${EXPECTED.text}`);
}

/** A file's content, or undefined where it has none that can be read. No message quotes more of it than a key or a name. */
export function readFile(path: string, kind: Kind, text: string, mistakes: Mistakes): SyncFile | undefined {
  const lines = text.split(/\r?\n/);
  let parsed: unknown;
  try {
    parsed = parseYaml(text);
  } catch {
    return mistakes.add(path, brokenLine(text) ?? 1, "this is not YAML. Look at the indentation and the quotes.");
  }
  if (!isRow(parsed))
    return mistakes.add(path, 1, `the file must hold one ${kind.noun}, with a line like "name: NAME"`);
  const repeated = repeatedKey(lines.join("\n"));
  if (repeated) return mistakes.add(path, repeated.line, `the key ${quoted(repeated.key, 60)} is given twice`);
  const file = { path, lines };
  const { version = 1, kind: type = kind.type, ...given } = parsed;
  if (asText(version) !== asText(VERSION))
    return mistakes.at(file, "version", `this jc knows only version ${VERSION}. For a later one, upgrade jc.`);
  if (type !== kind.type) return mistakes.at(file, "kind", `kind must be ${kind.type} in this folder`);
  const content: Row = {};
  for (const [key, each] of Object.entries(given)) {
    const value = checkedValue(kind, key, each, (complaint, sought) => mistakes.at(file, key, complaint, sought));
    if (value !== undefined) content[key] = value;
  }
  const name = asText(content.name ?? "");
  if (name.trim()) return { ...file, kind, name, content };
  return given.name && !("name" in content) ? undefined : mistakes.at(file, "name", "name is missing");
}

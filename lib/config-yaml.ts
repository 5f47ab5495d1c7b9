// Reads YAML without its traps, and edits it line by line.

import { messageOf, unlessItThrows } from "./base-errors.ts";
import { isRow, type Row, valueAt } from "./base-json.ts";
import { printable } from "./base-text.ts";
import { aliasesExceed } from "./config-yaml-aliases.ts";

const NUMBER_LIKE = /(?<![\w.\\+|>-])[+-]?(?:0[xo][\da-f]+|(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?)(?![\w.+-])/gi;
/** How much larger than its text aliases may make a document: so many times, and so many characters more. */
const MOST_GROWTH = { times: 4, more: 4 * 1024 * 1024 };
/** What a value costs besides its text. */
const NODE_SIZE = 4;
const DEEPEST = 64;
const MOST_REPEATS = 10;
/** In looking for a fault: how many characters may be parsed, and how many lines one value may run over. */
const MOST_SEARCHED = 64 * 1024 * 1024;
const LONGEST_VALUE = 40;

/** A text in which `<<` is a key like any other. The parser would copy what it merges, however often. */
const unmerged = (text: string): string => text.replaceAll("<<", "__");

/** Throws if aliases make a document larger than `most`. The estimate spares the parser the worst. */
function checkSize(text: string, most: number): void {
  const tooLarge = new RangeError(`its aliases make it too large: over ${Math.floor(most / 2 ** 20)} MiB`);
  if (aliasesExceed(text, most)) throw tooLarge;
  let size = 0;
  const measure = (value: unknown, depth: number): void => {
    size += NODE_SIZE + (typeof value === "string" ? value.length : 0);
    if (size > most) throw tooLarge;
    if (depth > DEEPEST) throw new RangeError("it is too deeply nested");
    if (typeof value !== "object" || value === null) return;
    for (const item of Array.isArray(value) ? value : Object.entries(value).flat()) measure(item, depth + 1);
  };
  measure(Bun.YAML.parse(unmerged(text)), 0);
}

/**
 * Parses YAML, keeping as text any number that would not print as it was written. An unquoted ID such as
 * `5e9912345678901234567890` would otherwise come back as Infinity, and a phone number without its `+`. Such words get
 * a mark that makes them plain text, wherever they stand, and lose it after parsing.
 */
export function parseYaml(text: string, most = MOST_GROWTH.times * text.length + MOST_GROWTH.more): unknown {
  if (text.includes("*")) checkSize(text, most);
  const mark = `n${crypto.randomUUID().replaceAll("-", "")}`;
  const unmarked = (value: unknown, depth: number): unknown => {
    if (depth > DEEPEST) throw new RangeError("it is too deeply nested");
    if (typeof value === "string") return value.replaceAll(mark, "");
    if (Array.isArray(value)) return value.map((item) => unmarked(item, depth + 1));
    if (!isRow(value)) return value;
    return Object.fromEntries(
      Object.entries(value).map(([key, item]) => [unmarked(key, 0), unmarked(item, depth + 1)]),
    );
  };
  return unmarked(Bun.YAML.parse(text.replace(NUMBER_LIKE, (n) => (String(Number(n)) === n ? n : mark + n))), 0);
}

/** The line after the longest start of a text that parses, since the parser names none. Undefined if that takes long. */
export function brokenLine(text: string): number | undefined {
  const lines = unmerged(text).split("\n");
  let searched = 0;
  const parses = (count: number): boolean => {
    const start = searched > MOST_SEARCHED ? undefined : lines.slice(0, count).join("\n");
    searched += start?.length ?? 0;
    return start !== undefined && !!unlessItThrows(() => [Bun.YAML.parse(start)]);
  };
  if (parses(lines.length)) return undefined;
  let sound = 0;
  let broken = lines.length;
  while (broken - sound > 1) {
    const middle = (sound + broken) >> 1;
    // A start that ends inside a value of several lines does not parse, though nothing is wrong with it.
    const ends = Array.from({ length: Math.min(LONGEST_VALUE, broken - middle) }, (_, more) => middle + more);
    const end = ends.find(parses);
    if (end === undefined) broken = middle;
    else sound = end;
  }
  return searched > MOST_SEARCHED ? undefined : sound + 1;
}

/** Why `parseYaml` has thrown, with the line where that can be told. */
export function yamlFault(text: string, error: unknown): string {
  const why = printable(messageOf(error).replace(/^YAML Parse error: /, ""));
  // No start of a text in brackets parses.
  if (error instanceof RangeError || /^\s*[[{]/.test(text)) return why;
  const line = brokenLine(text);
  const lines = text.split("\n");
  const near = line === undefined ? lines : lines.slice(line - 1, line);
  const tab = near.findIndex((each) => /^[ -]*\t/.test(each));
  if (tab >= 0) return `line ${(line ?? 1) + tab} is indented with a tab, and YAML needs spaces`;
  if (line && near[0]?.includes("\u00a0")) return `line ${line} has a no-break space, so type it again`;
  return line === undefined ? why : `${why} near line ${line}`;
}

const KEY_LINE = /^( *)("[^"]*"|'[^']*'|[^\s#"'[{-][^#]*?):(?=\s|$)/;

/** The first key that a mapping has twice, with its line. The parser would let the later one win in silence. */
export function repeatedKey(text: string): { key: string; line: number } | undefined {
  return repeatedInBlock(text) ?? repeatedInBraces(text);
}

/**
 * The text with a new name for each key that a block repeats, so that the parser keeps both. Undefined if one of them
 * is not `allowed`, which is told whether it stands at the top level.
 */
export function withRepeatsRenamed(
  text: string,
  allowed: (key: string, isTop: boolean) => boolean,
): string | undefined {
  const lines = text.split("\n");
  for (let renamed = 0; renamed < MOST_REPEATS; renamed++) {
    const repeat = repeatedInBlock(lines.join("\n"));
    if (!repeat) return lines.join("\n");
    const line = lines[repeat.line - 1] ?? "";
    if (!allowed(repeat.key, indentOf(line) === 0)) break;
    lines[repeat.line - 1] = line.replace(repeat.key, `${repeat.key} ${repeat.line}`);
  }
  return undefined;
}

/** Quoted text or a word, with the colon that makes it a key; a comment; or any other character. */
const FLOW_TOKEN = /("(?:[^"\\\n]|\\.)*"|'[^'\n]*'|[^\s"'#,:[\]{}][^\n#,:[\]{}]*)( *:)?|#.*|\S/g;

function repeatedInBraces(text: string): ReturnType<typeof repeatedKey> {
  const open: Set<string>[] = [];
  let previous = "";
  for (const { 0: token, 1: word = "", 2: colon, index } of text.matchAll(FLOW_TOKEN)) {
    if (token.startsWith("#")) continue;
    const keys = open.at(-1);
    if (token === "{" || (token === "[" && keys)) open.push(new Set());
    else if (token === "}" || token === "]") open.pop();
    else if (keys && colon && (previous === "{" || previous === ",")) {
      const key = word.trim().replace(/^["']|["']$/g, "");
      // The colon of an unquoted URL makes no key.
      const isKey = key !== word.trim() || /\s/.test(text.charAt(index + token.length));
      if (isKey && keys.has(key)) return { key, line: text.slice(0, index).split("\n").length };
      if (isKey) keys.add(key);
    }
    previous = token;
  }
  return undefined;
}

function repeatedInBlock(text: string): ReturnType<typeof repeatedKey> {
  const open: { indent: number; keys: Set<string> }[] = [];
  let scalarIndent = Number.POSITIVE_INFINITY;
  for (const [index, written] of text.split("\n").entries()) {
    if (isFiller(written) || indentOf(written) > scalarIndent) continue;
    const closeBeyond = (indent: number): void => {
      while ((open.at(-1)?.indent ?? -1) > indent) open.pop();
    };
    closeBeyond(indentOf(written));
    const line = written.replace(/^( *- +)+/, (dashes) => " ".repeat(dashes.length));
    const key = keyOf(line);
    const indent = indentOf(line);
    // What is indented under a value (a block scalar, a flow mapping) holds no block keys.
    scalarIndent = key !== undefined && /:\s+[^\s#&]/.test(line) ? indent : Number.POSITIVE_INFINITY;
    if (key === undefined) continue;
    if (open.at(-1)?.indent !== indent) open.push({ indent, keys: new Set() });
    if (key !== "<<" && open.at(-1)?.keys.has(key)) return { key, line: index + 1 };
    open.at(-1)?.keys.add(key);
  }
  return undefined;
}

const isFiller = (line: string): boolean => /^\s*(#|$)/.test(line);
const indentOf = (line: string): number => line.search(/[^ ]|$/);
const keyOf = (line: string): string | undefined => KEY_LINE.exec(line)?.[2]?.replace(/^["']|["']$/g, "");

function scalar(value: unknown): string {
  const plain = typeof value === "string" && /^[A-Za-z][\w./:@+=-]*[\w=]$/.test(value);
  return plain && !/^(true|false|null|yes|no|on|off)$/i.test(value) ? value : JSON.stringify(value);
}

function entryLines(key: string, value: unknown, indent: number): string[] {
  const pad = " ".repeat(indent);
  const lead = `${pad}${scalar(key)}:`;
  if (isRow(value) && Object.keys(value).length > 0) return [lead, ...mappingLines(value, indent + 2)];
  if (Array.isArray(value) && value.length > 0) return [lead, ...value.map((item) => `${pad}  - ${scalar(item)}`)];
  return [`${lead} ${scalar(value)}`];
}

function mappingLines(row: Row, indent: number): string[] {
  return Object.entries(row).flatMap(([key, value]) => entryLines(key, value, indent));
}

/** Rewrites, within `lines`, only the entries of a block mapping that differ between `before` and `after`. */
function editMapping(lines: string[], before: Row, after: Row, fallbackIndent: number): string[] {
  const first = lines.find((line) => keyOf(line) !== undefined);
  const indent = first === undefined ? fallbackIndent : indentOf(first);
  const startsEntry = (line: string): boolean => indentOf(line) === indent && keyOf(line) !== undefined;
  const result = [...lines];
  for (const key of new Set([...Object.keys(before), ...Object.keys(after)])) {
    const old = valueAt(before, [key]);
    const value = valueAt(after, [key]);
    if (Bun.deepEquals(old, value, true)) continue;
    const start = result.findIndex((line) => startsEntry(line) && keyOf(line) === key);
    if (start < 0) {
      if (value !== undefined) result.push(...entryLines(key, value, indent));
      continue;
    }
    const next = result.findIndex((line, index) => index > start && startsEntry(line));
    const end = result.slice(0, next < 0 ? undefined : next).findLastIndex((line) => !isFiller(line)) + 1;
    const [lead = "", ...body] = result.slice(start, end);
    let replacement = value === undefined ? [] : entryLines(key, value, indent);
    if (isRow(old) && isRow(value) && Object.keys(value).length > 0 && /:\s*(#.*)?$/.test(lead)) {
      replacement = [lead, ...editMapping(body, old, value, indent + 2)];
    } else if (replacement.length > 0) {
      replacement[0] += /\s+#[^"']*$/.exec(lead)?.[0] ?? "";
    }
    result.splice(start, end - start, ...replacement);
  }
  return result;
}

/** A mapping as YAML. */
export function formatYaml(row: Row): string {
  return `${mappingLines(row, 0).join("\n")}\n`;
}

/**
 * The text of a file whose value changes from `before` to `after`, with its comments and layout. Undefined where
 * editing line by line does not give exactly `after`, as in a file built from anchors.
 */
export function editYaml(text: string, before: Row, after: Row): string | undefined {
  const edited = `${editMapping(text.trim() ? text.trimEnd().split("\n") : [], before, after, 0).join("\n")}\n`;
  try {
    return Bun.deepEquals(parseYaml(edited) ?? {}, after) ? edited : undefined;
  } catch {
    return undefined;
  }
}

// Splits a step's command into words. Only its author's text can end a word, open a quote or name a flag.

import { JcError } from "./base-errors.ts";
import { tryParse } from "./base-json.ts";
import { QUOTED_IN_QUERY, queryLiteral, rawText } from "./base-query.ts";
import { type TemplateValue, type TextPiece, textOf } from "./recipe-fill.ts";

/** Begins a word that starts with a dash and is no flag. No argument of a real command line can hold it. */
const NOT_A_FLAG = "\0";

const SHELL_OPERATOR = /^(\|\|?|&&|;|\d?>>?|<)$/;
const PLACE = /\0(\d+)\0/g;

/** A word without that mark. */
export function unmarked(word: string): string {
  return word.startsWith(NOT_A_FLAG) ? word.slice(1) : word;
}

/** The pieces of each word. White space parts words, `'…'` and `"…"` group, and there are no escapes. */
function split(pieces: TextPiece[]): TextPiece[][] {
  const words: { pieces: TextPiece[]; quoted: boolean }[] = [];
  let quote: string | undefined;
  let word: (typeof words)[number] | undefined;
  for (const unit of pieces.flatMap((piece): TextPiece[] => (typeof piece === "string" ? [...piece] : [piece]))) {
    if (!quote && typeof unit === "string" && /\s/.test(unit)) {
      word = undefined;
      continue;
    }
    word ??= words[words.push({ pieces: [], quoted: false }) - 1] as (typeof words)[number];
    if (unit === quote) quote = undefined;
    else if (!quote && (unit === "'" || unit === '"')) [quote, word.quoted] = [unit, true];
    else word.pieces.push(unit);
  }
  if (quote) {
    const remedy = `Close it. To use the character itself, put the word in the other kind of quotes.`;
    throw new JcError("INVALID_INPUT", `the quote ${quote} is never closed`, remedy);
  }
  const bare = words.map(({ pieces, quoted }) => (quoted || pieces.some(isValue) ? "" : textOf(pieces)));
  const operator = bare.find((text) => SHELL_OPERATOR.test(text));
  if (operator) {
    const remedy = "A step is one jc command. Use capture to pass its result to another step.";
    throw new JcError("INVALID_INPUT", `${operator} needs a shell, and a recipe has none`, remedy);
  }
  // People write a step as they would type it: after `jc`, and with a backslash where a line goes on.
  const isTyped = (index: number): boolean => bare[index] === "\\" || (index === 0 && bare[0] === "jc");
  return words.flatMap(({ pieces }, index) => (isTyped(index) ? [] : [pieces]));
}

function isValue(piece: TextPiece): piece is TemplateValue {
  return typeof piece !== "string";
}

function jsonOf({ text, data }: TemplateValue): unknown {
  return data ?? tryParse(text) ?? text;
}

/** A `--query` in which each value is data, whatever quotes it holds. One that is the whole query is that query. */
function queryOf(pieces: TextPiece[]): string {
  if (pieces.length === 1) return textOf(pieces);
  const valueAt = (at: string): TemplateValue => pieces[Number(at)] as TemplateValue;
  const filled = (text: string, spell: (value: string) => string): string =>
    text.replace(PLACE, (_, at) => spell(valueAt(at).text));
  const inJson = (text: string): string => queryLiteral(text).slice(2, -2);
  const inQuotes = (quoted: string): string => {
    if (!quoted.includes("\0")) return quoted;
    if (quoted.startsWith("'")) return queryLiteral(filled(rawText(quoted), (text) => text));
    const alone = /^`\0(\d+)\0`$/.exec(quoted)?.[1];
    if (alone) return queryLiteral(jsonOf(valueAt(alone)));
    if (!quoted.replace(/"(?:[^"\\]|\\.)*"/gs, "").includes("\0")) return filled(quoted, inJson);
    throw new JcError("INVALID_INPUT", "in --query, a value must stand alone in its backquotes, or in quotes");
  };
  const skeleton = pieces.map((piece, at) => (isValue(piece) ? `\0${at}\0` : piece)).join("");
  return filled(skeleton.replace(QUOTED_IN_QUERY, inQuotes), (text) => {
    if (/^[\w.]+$/.test(text)) return text;
    const remedy = "In the recipe, put text in 'single quotes', and a number or a list in `backquotes`.";
    throw new JcError("INVALID_INPUT", "in --query, a value outside quotes must be a field's name", remedy);
  });
}

/** A word's text. Where its author wrote JSON, a value cannot end the string that it is in. */
function plainOf(pieces: TextPiece[]): string {
  const skeleton = pieces.map((piece) => (isValue(piece) ? "0" : piece));
  const json = skeleton.join("").replace(/^[^[{"]*=/, "");
  if (!/^\s*[[{].*"/s.test(json) || tryParse(json) === undefined) return textOf(pieces);
  const inString = (at: number): boolean =>
    skeleton.slice(0, at).join("").replace(/\\./gs, "").split('"').length % 2 === 0;
  const spelled = pieces.map((piece, at) => {
    if (!isValue(piece)) return piece;
    return inString(at) ? JSON.stringify(piece.text).slice(1, -1) : JSON.stringify(jsonOf(piece));
  });
  return spelled.join("");
}

/** The words of a command, filled in. Whatever a value holds, it stays inside its word, and never makes that a flag. */
export function wordsOf(pieces: TextPiece[]): string[] {
  if (textOf(pieces).includes("\0")) throw new JcError("INVALID_INPUT", "it holds a NUL character");
  return split(pieces).map((word, index, words) => {
    const firstValue = word.findIndex(isValue);
    if (firstValue < 0) return textOf(word);
    const written = textOf(word.slice(0, firstValue));
    if (written.startsWith("--query=")) return `--query=${queryOf(word.slice("--query=".length))}`;
    const before = words[index - 1] ?? [];
    const text = textOf(before) === "--query" && !before.some(isValue) ? queryOf(word) : plainOf(word);
    return text.startsWith("-") && !/^--[^=]+=/.test(written) ? NOT_A_FLAG + text : text;
  });
}

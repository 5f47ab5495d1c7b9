// Reads the part of Go's template language that recipes use.

import { JcError } from "./base-errors.ts";
import { tryParse } from "./base-json.ts";
import { quoted } from "./base-text.ts";

/** The fewest and the most operands of each function. */
const FUNCTIONS = { eq: [2, 100], ne: [2, 2], and: [1, 100], or: [1, 100], not: [1, 1], ago: [1, 1] } as const;

export type Expression = { name: string } | { text: string } | { call: keyof typeof FUNCTIONS; of: Expression[] };
/** The author's own text, a value to put in, or a choice. */
export type Template = (string | { put: Expression } | { test: Expression; yes: Template; no: Template })[];

const DEEPEST = 20;
const OFFERED = "A template may use .name, if, else, end, eq, ne, and, or, not and ago.";
const ACTION = /\{\{(-\s)?(\s*\/\*.*?\*\/|(?:"(?:[^"\\\n]|\\.)*"|`[^`]*`|[^"`])*?)(\s-)?\}\}/sy;
const TOKEN = /"(?:[^"\\\n]|\\.)*"|`[^`]*`|[()|]|[^\s()|"`]+/g;

/** What a parameter or a capture may be called, so that a template can name it. */
export const NAME = /^[\p{L}_][\p{L}\p{N}_]*$/u;

const malformed = (why: string, remedy?: string): JcError => new JcError("INVALID_INPUT", why, remedy);

function operand(tokens: string[], depth: number): Expression {
  const token = tokens.shift() ?? ")";
  if (token === "(") {
    const inner = expression(tokens, depth + 1);
    if (tokens.shift() === ")") return inner;
    throw malformed("a parenthesis is never closed");
  }
  if (token === ")") throw malformed("a value is missing between {{ and }}");
  if (token.startsWith(".") && NAME.test(token.slice(1))) return { name: token.slice(1) };
  if (/^(-?\d+|true|false)$/.test(token)) return { text: token };
  const text = token.startsWith("`") ? token.slice(1, -1) : tryParse(token);
  if (typeof text === "string") return { text };
  const hint = /^\.\w+\./.test(token) ? "Pick a field with --query in the step that captures it." : OFFERED;
  throw malformed(`${quoted(token, 40)} is not supported in a template`, hint);
}

function expression(tokens: string[], depth: number): Expression {
  if (depth > DEEPEST) throw malformed(`it is nested over ${DEEPEST} levels deep`);
  const call = Object.hasOwn(FUNCTIONS, tokens[0] ?? "") ? (tokens.shift() as keyof typeof FUNCTIONS) : undefined;
  const of = [operand(tokens, depth)];
  while (tokens.length > 0 && tokens[0] !== ")") of.push(operand(tokens, depth));
  const [fewest, most] = call ? FUNCTIONS[call] : [1, 1];
  if (of.length < fewest || of.length > most)
    throw malformed(call ? `${call} cannot take ${of.length} value(s)` : "{{ }} holds more than one value");
  return call ? { call, of } : (of[0] as Expression);
}

function whole(tokens: string[]): Expression {
  const parsed = expression(tokens, 0);
  if (tokens.length > 0) throw malformed("a parenthesis is never opened");
  return parsed;
}

/** The texts, and the tokens of each `{{ }}`, in order. */
function* parts(source: string): Generator<string | string[]> {
  let at = 0;
  let trims = false;
  for (;;) {
    const start = source.indexOf("{{", at);
    ACTION.lastIndex = start;
    const action = start < 0 ? undefined : ACTION.exec(source);
    if (action === null) throw malformed("{{ is never closed");
    const written = source.slice(at, start < 0 ? undefined : start);
    const text = trims ? written.trimStart() : written;
    yield action?.[1] ? text.trimEnd() : text;
    if (!action) return;
    const [{ length }, , body = "", trimsNext] = action;
    if (!body.trimStart().startsWith("/*")) yield body.match(TOKEN) ?? [];
    at = start + length;
    trims = trimsNext !== undefined;
  }
}

/** Parses a template, and refuses by name whatever it does not support. */
export function parseTemplate(source: string): Template {
  const root: Template = [];
  /** The choices that are open. One that `else if` began ends with the one before it. */
  const open: { into: Template; no?: Template; chained: boolean }[] = [];
  const add = (node: Template[number]): number => (open.at(-1)?.into ?? root).push(node);
  const begin = (tokens: string[], chained: boolean): void => {
    const choice = { test: whole(tokens), yes: [], no: [] };
    add(choice);
    if (open.push({ into: choice.yes, no: choice.no, chained }) > DEEPEST)
      throw malformed(`it is nested over ${DEEPEST} levels deep`);
  };
  for (const part of parts(source)) {
    const [inner, [word, ...rest]] = [open.at(-1), Array.isArray(part) ? part : []];
    if (typeof part === "string") part && add(part);
    else if (word === "if") begin(rest, false);
    else if (word !== "else" && word !== "end") add({ put: whole(part) });
    else if (!inner || (word === "else" && !inner.no)) throw malformed(`{{ ${word} }} has no {{ if }} of its own`);
    else if (rest.length > 0 && (word === "end" || rest[0] !== "if"))
      throw malformed(`${quoted(part.join(" "), 40)} is not supported in a template`, OFFERED);
    else if (word === "end") while (open.pop()?.chained);
    else {
      Object.assign(inner, { into: inner.no, no: undefined });
      if (rest.length > 0) begin(rest.slice(1), true);
    }
  }
  if (open.length > 0) throw malformed("{{ if }} has no {{ end }}");
  return root;
}

/** The names in an expression. */
export function namesOf(each: Expression): string[] {
  return "name" in each ? [each.name] : "call" in each ? each.of.flatMap(namesOf) : [];
}

/** The names that a template puts in, and unless `onlyPut` those that it tests. */
export function namesIn(template: Template, onlyPut = false): string[] {
  return template.flatMap((node) => {
    if (typeof node === "string") return [];
    if ("put" in node) return namesOf(node.put);
    return [...(onlyPut ? [] : namesOf(node.test)), ...namesIn(node.yes, onlyPut), ...namesIn(node.no, onlyPut)];
  });
}

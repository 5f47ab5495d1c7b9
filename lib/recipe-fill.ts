// Fills in a template, keeping each value apart from the text that the recipe's author wrote.

import { JcError } from "./base-errors.ts";
import { localDay } from "./base-time.ts";
import { parseBoolean } from "./config-section.ts";
import { type Expression, namesIn, namesOf, type Template } from "./recipe-template.ts";

/** A parameter or a capture. `data` is what it is as JSON, where that is more than text. */
export interface TemplateValue {
  text: string;
  data?: unknown;
}

/** The author's own text, or a value. */
export type TextPiece = string | TemplateValue;

/** When a recipe is run, and the zone of its dates. */
export interface Time {
  now: Date;
  timezone?: string;
}

/** What a template is filled in from. */
export interface Filling extends Time {
  values: ReadonlyMap<string, TemplateValue>;
  /** What to put in for a name that has no value. It may throw instead. */
  unset(name: string): TemplateValue;
}

type Evaluated = { value: TemplateValue | undefined; holds: boolean };

/** Whether a text says no: blank, `false`, `no`, `off` or `0` in any case, or the JSON for nothing. */
function saysNo(text: string): boolean {
  const word = text.trim();
  return ["", "null", "[]", "<no value>"].includes(word) || parseBoolean(word) === false;
}

/** `isText` says which names stand for text, which holds unless it is blank. Norway's `NO` is no refusal. */
function evaluate(expression: Expression, from: Filling, isText: (name: string) => boolean): Evaluated {
  const plain = (text: string): Evaluated => ({ value: { text }, holds: !saysNo(text) });
  if ("text" in expression) return plain(expression.text);
  if ("name" in expression) {
    const value = from.values.get(expression.name);
    const { text = "", data } = value ?? {};
    return { value, holds: isText(expression.name) && data === undefined ? text.trim() !== "" : !saysNo(text) };
  }
  const { call, of } = expression;
  const outcomes = of.map((each) => evaluate(each, from, call === "not" ? () => false : isText));
  const [first, ...others] = outcomes.map(({ value }) => value?.text ?? "");
  if (call === "and" || call === "or")
    return outcomes.find(({ holds }) => holds === (call === "or")) ?? (outcomes.at(-1) as Evaluated);
  if (call === "not") return plain(String(!outcomes[0]?.holds));
  if (call !== "ago") return plain(String(others.includes(first ?? "") === (call === "eq")));
  if (!outcomes[0]?.value) return { value: undefined, holds: false };
  if (!/^\d{1,5}$/.test(first ?? "")) throw new JcError("INVALID_INPUT", "ago takes a number of days, from 0 to 99999");
  return plain(localDay({ now: () => from.now, timezone: from.timezone }, Number(first)));
}

/** A template's pieces. An `if` asks whether there is a value where its block puts that in, and else whether it says yes. */
export function fill(template: Template, from: Filling, valuesAreText = true): TextPiece[] {
  return template.flatMap((node): TextPiece[] => {
    if (typeof node === "string") return [node];
    if ("put" in node) {
      const missing = (): string => namesOf(node.put).find((name) => !from.values.has(name)) ?? "";
      return [evaluate(node.put, from, () => valuesAreText).value ?? from.unset(missing())];
    }
    const put = valuesAreText ? namesIn(node.yes, true) : [];
    const { holds } = evaluate(node.test, from, (name) => put.includes(name));
    return fill(holds ? node.yes : node.no, from, valuesAreText);
  });
}

/** How many characters the commands of one run, or one message, may come to once they are filled in. */
export const MOST_FILLED = 8 * 1024 * 1024;

/** The pieces, counted against what is left of that, before anything joins them. */
export function within(room: { left: number }, pieces: TextPiece[]): TextPiece[] {
  for (const piece of pieces) room.left -= (typeof piece === "string" ? piece : piece.text).length;
  if (room.left >= 0) return pieces;
  const remedy = "Capture less, with --query or --ids, or split the recipe.";
  throw new JcError("INVALID_INPUT", "with its values filled in, the recipe expands to more than 8 MiB", remedy);
}

/** Pieces as one text. */
export function textOf(pieces: TextPiece[]): string {
  return pieces.map((piece) => (typeof piece === "string" ? piece : piece.text)).join("");
}

const NOTHING = (): TemplateValue => ({ text: "" });

/** A message, in which a name that has no value is left out. */
export function messageFrom(template: Template, from: Omit<Filling, "unset">): string {
  return textOf(within({ left: MOST_FILLED }, fill(template, { ...from, unset: NOTHING }))).trim();
}

/** Whether a `when` lets its step run. */
export function allows(when: Template, from: Omit<Filling, "unset">): boolean {
  return !saysNo(textOf(within({ left: MOST_FILLED }, fill(when, { ...from, unset: NOTHING }, false))));
}

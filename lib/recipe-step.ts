// The names that a recipe's steps use, and the command lines that a step comes to.

import { JcError } from "./base-errors.ts";
import { asText } from "./base-json.ts";
import type { Recipe, RecipeStep } from "./recipe-file.ts";
import { fill, MOST_FILLED, type TemplateValue, type Time, within } from "./recipe-fill.ts";
import { namesIn, parseTemplate } from "./recipe-template.ts";
import { wordsOf } from "./recipe-words.ts";

/** The most times that a step is repeated, over MCP and on the command line. */
const MOST_ITEMS = { bounded: 500, local: 10_000 };

/** How many copies of one result may be handed down to a step. */
const MOST_COPIES = 65_536;

/** Stands for a value that is not known yet. It passes for text, a number and a boolean. */
export const SAMPLE: TemplateValue = { text: "1" };

/** The names that a step takes from outside itself. */
export function namesUsedBy({ command = "", when = "", for_each }: Partial<RecipeStep>): string[] {
  const inCommand = namesIn(parseTemplate(command)).filter((name) => !for_each || name !== "item");
  return [...namesIn(parseTemplate(when)), ...(for_each ? [for_each] : []), ...inCommand];
}

/** The names that a recipe uses, and neither declares nor captures. They can only come from its caller. */
export function undeclaredNames({ parameters = [], steps, on_success, on_failure }: Recipe): string[] {
  const own = new Set(["failed_step", ...parameters.map(({ name }) => name), ...steps.map(({ capture }) => capture)]);
  const inMessages = [on_success, on_failure].flatMap((ending) => namesIn(parseTemplate(ending?.message ?? "")));
  return [...new Set([...steps.flatMap(namesUsedBy), ...inMessages])].filter((name) => !own.has(name));
}

/** Throws if each step repeats what the one before has captured, which soon fills any memory. Nothing needs to run. */
export function checkGrowth({ steps }: Recipe): void {
  const copiesIn = new Map<string, number>();
  for (const [index, { name, command, capture }] of steps.entries()) {
    const copies = namesIn(parseTemplate(command), true).reduce((sum, used) => sum + (copiesIn.get(used) ?? 0), 0);
    if (capture) copiesIn.set(capture, Math.max(copies, 1));
    if (copies <= MOST_COPIES) continue;
    const why = `the recipe is too large: by step ${index + 1} (${name}), it expands to over 65,536 copies of a capture`;
    throw new JcError("INVALID_INPUT", why, "Use each capture fewer times, or split the recipe.");
  }
}

/** The items of a list, or the parts of a text between its commas and line ends. */
function itemsOf({ text, data }: TemplateValue): TemplateValue[] {
  if (Array.isArray(data)) return data.flatMap((item) => (item === null ? [] : { text: asText(item), data: item }));
  if (data !== undefined) return [{ text, data }];
  return text.split(/[,\n]/).flatMap((part) => (part.trim() ? { text: part.trim() } : []));
}

function unset(name: string): never {
  const remedy = `Give it as a parameter. If it may be left out, the recipe needs {{ if .${name} }} around it.`;
  throw new JcError("USAGE_ERROR", `${name} has no value`, remedy);
}

/** The words of a step's command: once, or once for each item of its `for_each`. */
export function commandsOf(
  step: RecipeStep,
  values: ReadonlyMap<string, TemplateValue>,
  time: Time,
  bounded: boolean,
  room = { left: MOST_FILLED },
): string[][] {
  const template = parseTemplate(step.command);
  const words = (own: ReadonlyMap<string, TemplateValue>): string[] =>
    wordsOf(within(room, fill(template, { values: own, ...time, unset })));
  if (!step.for_each) return [words(values)];
  const items = itemsOf(values.get(step.for_each) ?? { text: "" });
  const most = bounded ? MOST_ITEMS.bounded : MOST_ITEMS.local;
  if (items.length <= most) return items.map((item) => words(new Map([...values, ["item", item]])));
  const why = `${step.for_each} has ${items.length} items, and a step is repeated at most ${most} times`;
  throw new JcError("INVALID_INPUT", why, "Narrow the list.");
}

// Tries a recipe's commands with sample values, to find what is wrong with them before anyone runs it.

import { asJcError } from "./base-errors.ts";
import type { Piece } from "./recipe-fill.ts";
import { SAMPLE } from "./recipe-step.ts";
import { parseTemplate, type Template } from "./recipe-template.ts";
import { wordsOf } from "./recipe-words.ts";

/** What a sample can cause by being only a sample. */
const OF_THE_SAMPLE = /must be one of|--query is not understood/;
/** What is wrong even if only one way through the template has it. */
const ALWAYS_WRONG = /^(unknown flag|a step cannot have)/;

/** A template with every `if` taken one way. */
function taken(template: Template, way: "yes" | "no"): Piece[] {
  return template.flatMap((node) => (typeof node === "string" ? node : "put" in node ? SAMPLE : taken(node[way], way)));
}

/** What is wrong with a step's command whatever its values are, if anything. `check` throws for words that are wrong. */
export async function commandProblem(
  command: string,
  check: (words: string[]) => Promise<void>,
): Promise<string | undefined> {
  const template = parseTemplate(command);
  const tried = async (way: "yes" | "no"): Promise<string | undefined> => {
    const pieces = taken(template, way);
    try {
      const words = wordsOf(pieces);
      // A value may choose the command, which then cannot be checked.
      if (!words.slice(0, 2).includes(SAMPLE.text)) await check(words);
      return undefined;
    } catch (error) {
      const { sentence } = asJcError(error);
      return pieces.includes(SAMPLE) && OF_THE_SAMPLE.test(sentence) ? undefined : sentence;
    }
  };
  const problems = [await tried("yes"), await tried("no")];
  return problems.every(Boolean) ? problems[0] : problems.find((problem) => ALWAYS_WRONG.test(problem ?? ""));
}

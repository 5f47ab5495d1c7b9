// Tries a recipe's commands with sample values, to find what is wrong with them before anyone runs it.

import { asJcError, FlagError, type JcError } from "./base-errors.ts";
import type { TextPiece } from "./recipe-fill.ts";
import { SAMPLE } from "./recipe-step.ts";
import { parseTemplate, type Template } from "./recipe-template.ts";
import { wordsOf } from "./recipe-words.ts";

const faultOf = (error: unknown): FlagError["fault"] | undefined =>
  error instanceof FlagError ? error.fault : undefined;

/** A template with every `if` taken one way. */
function taken(template: Template, way: "yes" | "no"): TextPiece[] {
  return template.flatMap((node) => (typeof node === "string" ? node : "put" in node ? SAMPLE : taken(node[way], way)));
}

/** What is wrong with a step's command whatever its values are, if anything. `check` throws for words that are wrong. */
export async function commandProblem(
  command: string,
  check: (words: string[]) => Promise<void>,
): Promise<string | undefined> {
  const template = parseTemplate(command);
  const tried = async (way: "yes" | "no"): Promise<JcError | undefined> => {
    const pieces = taken(template, way);
    try {
      const words = wordsOf(pieces);
      // A value may choose the command, which then cannot be checked.
      if (!words.slice(0, 2).includes(SAMPLE.text)) await check(words);
      return undefined;
    } catch (error) {
      // A sample is none of a flag's choices, and need not fit in a query.
      return pieces.includes(SAMPLE) && faultOf(error) === "value" ? undefined : asJcError(error);
    }
  };
  const problems = [await tried("yes"), await tried("no")];
  // A flag that cannot be there is wrong even if only one way through the template has it.
  return (problems.every(Boolean) ? problems[0] : problems.find((each) => faultOf(each) === "flag"))?.sentence;
}

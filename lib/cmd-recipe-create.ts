// `jc recipe create` writes a recipe from the answers to its questions.

import { asJcError, JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { defined } from "./base-json.ts";
import type { Given } from "./cli-command.ts";
import { readStdin } from "./cli-input.ts";
import { openWorkspace } from "./cli-workspace.ts";
import { checkStep } from "./cmd-recipe-bulk.ts";
import { checked, save } from "./cmd-recipe-files.ts";
import { parseBoolean } from "./config-section.ts";
import { commandProblem } from "./recipe-check.ts";
import { formatRecipe, type RecipeStep } from "./recipe-file.ts";
import type { Parameter } from "./recipe-parameters.ts";
import { fileNameFor } from "./recipe-store.ts";
import { NAME } from "./recipe-template.ts";

/** Gives undefined for a blank answer. `check` throws for one that will not do. */
type Ask = (question: string, check?: (answer: string) => unknown) => Promise<string | undefined>;

/** Asks on the terminal, again after a wrong answer. Without one, the answers are the lines of standard input. */
async function asker(host: Host): Promise<Ask> {
  const terminal = host.stdin.isTTY ? host.terminal() : undefined;
  const lines = terminal ? [] : (await readStdin(host)).split("\n");
  const ask: Ask = async (question, check) => {
    const answer = (terminal ? await terminal.ask(`${question}: `) : lines.shift())?.trim() || undefined;
    try {
      if (answer) await check?.(answer);
      return answer;
    } catch (error) {
      if (!terminal) throw error;
      host.warn(asJcError(error).sentence);
      return ask(question, check);
    }
  };
  return ask;
}

function checkName(name: string): void {
  if (!NAME.test(name)) throw new JcError("USAGE_ERROR", "a parameter's name has only letters, digits and _");
}

async function checkCommand(command: string): Promise<void> {
  const problem = await commandProblem(command, checkStep);
  if (problem) throw new JcError("USAGE_ERROR", problem);
}

async function* parameters(ask: Ask): AsyncGenerator<Parameter> {
  for (;;) {
    const name = await ask("A parameter's name, or Enter for no more", checkName);
    if (!name) return;
    const description = await ask("  What it is");
    const required = parseBoolean((await ask("  Whether it is required [y/N]")) ?? "") || undefined;
    yield defined({ name, description, required, default: required ? undefined : await ask("  Its default, if any") });
  }
}

async function* steps(ask: Ask): AsyncGenerator<RecipeStep> {
  for (;;) {
    const name = await ask("A step's name, or Enter for no more");
    if (!name) return;
    const command = await ask("  Its command, such as users get {{ .user }}", checkCommand);
    if (command) yield { name, command };
  }
}

export async function createRecipe(given: Given, host: Host): Promise<number> {
  const workspace = openWorkspace(given, host);
  const ask = await asker(host);
  const name = await ask("The recipe's name", fileNameFor);
  if (!name)
    throw new JcError("USAGE_ERROR", "a recipe needs a name", "Run this on a terminal, and answer its questions.");
  const text = formatRecipe({
    name,
    description: await ask("What it does"),
    parameters: await Array.fromAsync(parameters(ask)),
    steps: await Array.fromAsync(steps(ask)),
  });
  return save(await checked(text, "what you entered", host), text, false, given, workspace);
}

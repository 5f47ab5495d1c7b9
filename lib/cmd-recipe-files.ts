// The commands of `jc recipe` that check, fetch and write recipes' files.

import { existsSync } from "node:fs";
import { join } from "node:path";
import { decodeText, readTextFile } from "./base-decode.ts";
import { EXIT, fileTrouble, JcError, Problems } from "./base-errors.ts";
import { fetchOnce, replyBytes } from "./base-fetch.ts";
import { fetchFailure } from "./base-fetch-failure.ts";
import { writeAtomically } from "./base-files.ts";
import type { Host } from "./base-host.ts";
import { counted, printable, printableLines, quoted } from "./base-text.ts";
import { isSecure } from "./base-url.ts";
import type { Given } from "./cli-command.ts";
import { confirm } from "./cli-confirm.ts";
import { printerFor } from "./cli-output.ts";
import { openWorkspace, orgOptions } from "./cli-workspace.ts";
import { checkStep } from "./cmd-recipe-bulk.ts";
import type { Workspace } from "./config-workspace.ts";
import { commandProblem } from "./recipe-check.ts";
import { formatRecipe, MOST_RECIPE_BYTES, parseRecipe, type Recipe, tooLarge } from "./recipe-file.ts";
import { undeclaredNames } from "./recipe-step.ts";
import { fileNameFor, recipeFolder, recipeNamed, storedRecipes } from "./recipe-store.ts";

const MOST_REDIRECTS = 5;

/** The recipe in a text, with its commands checked too. */
export async function checked(text: string, source: string, host: Host): Promise<Recipe> {
  const { recipe, ignored } = parseRecipe(text, source);
  const found = await Promise.all(recipe.steps.map(({ command }) => commandProblem(command, checkStep)));
  const problems = found.flatMap((problem, index) => (problem ? `step ${index + 1}: ${problem}` : []));
  if (problems.length > 0) throw new Problems("INVALID_INPUT", `${source} is not a valid recipe`, problems);
  if (ignored.length > 0) host.warn(`these keys are ignored: ${ignored.slice(0, 20).join(", ")}`);
  const undeclared = undeclaredNames(recipe);
  if (undeclared.length > 0) host.warn(`these names are used, but not declared: ${undeclared.join(", ")}`);
  return recipe;
}

export async function validateRecipe(given: Given, host: Host): Promise<number> {
  const [file = ""] = given.operands;
  const { name, steps } = await checked(readTextFile(file), file, host);
  await printerFor(given, host).message(
    `The recipe ${quoted(name)} is valid, and has ${counted(steps.length, "step")}.`,
  );
  return EXIT.ok;
}

function write(path: string, text: string): void {
  try {
    writeAtomically(path, text);
  } catch (error) {
    throw new JcError(
      "GENERAL_ERROR",
      `cannot write ${path}: ${fileTrouble(error)}`,
      "Check the path and its permissions.",
    );
  }
}

/** Saves a recipe among the user's, after asking if it is to be `shown` or if it replaces anything. */
export async function save(
  recipe: Recipe,
  text: string,
  shown: boolean,
  given: Given,
  workspace: Workspace,
): Promise<number> {
  const { config, stderr } = workspace;
  const fresh = fileNameFor(recipe.name);
  const same = storedRecipes(config.path).recipes.find((each) => each.recipe.name === recipe.name);
  const path = join(recipeFolder(config.path), same?.file?.name ?? fresh);
  const replaced = existsSync(path) ? path : same && "the built-in recipe of that name";
  const lines = [
    `The recipe ${quoted(recipe.name)} has these steps:`,
    ...recipe.steps.flatMap(({ name, command, when, for_each }, index) => [
      `  ${index + 1}. ${name}${for_each ? `, for each of ${for_each}` : ""}${when ? `, when ${when}` : ""}`,
      `     jc ${command.trim()}`,
    ]),
    replaced ? `It replaces ${replaced}.` : `It is saved as ${path}.`,
  ];
  if (given.boolean("plan")) {
    await stderr.write(
      `${[...lines, "Nothing was saved. To do it, run the command without --plan."].map(printable).join("\n")}\n`,
    );
    return EXIT.plan;
  }
  if (shown || replaced) await confirm(given, workspace, lines);
  write(path, text);
  await printerFor(given, workspace, config.defaults).message(`Saved the recipe ${quoted(recipe.name)} as ${path}.`);
  return EXIT.ok;
}

/** The text at an address. Errors name only its host, since the rest may hold a token. */
async function fetched(address: string, signal: AbortSignal): Promise<{ text: string; source: string }> {
  let url = URL.parse(address);
  for (let redirects = 0; redirects <= MOST_REDIRECTS; redirects++) {
    if (!url || !isSecure(url)) {
      const why = `the address ${redirects > 0 ? "leads to one that " : ""}is not https, so the recipe could be altered on its way`;
      throw new JcError("USAGE_ERROR", why, "Use an https address, or download the file and import that.");
    }
    const at = url;
    const source = `the file at ${url.host}`;
    const unreached = (error: unknown): never => {
      const { cause, remedy } = fetchFailure(error, at);
      throw new JcError("GENERAL_ERROR", `cannot reach ${at.host}: ${cause}`, remedy);
    };
    const response = await fetchOnce(url, { signal }).catch(unreached);
    const bytes = await replyBytes(response, MOST_RECIPE_BYTES).catch(unreached);
    const location = response.status >= 300 && response.status < 400 && response.headers.get("location");
    url = location ? URL.parse(location, at.href) : null;
    if (location) continue;
    if (!response.ok)
      throw new JcError("GENERAL_ERROR", `${at.host} answered HTTP ${response.status}`, "Check the address.");
    if (/html/.test(response.headers.get("content-type") ?? "") && (!bytes || /^\s*</.test(bytes.toString())))
      throw new JcError("INVALID_INPUT", `${source} is a web page`, "Give the address of the raw file.");
    if (!bytes) throw tooLarge(source);
    return { text: decodeText(bytes, source), source };
  }
  throw new JcError("GENERAL_ERROR", `the address redirects more than ${MOST_REDIRECTS} times`, "Check the address.");
}

export async function importRecipe(given: Given, host: Host): Promise<number> {
  const [place = ""] = given.operands;
  const remote = /^https?:\/\//i.test(place);
  const workspace = openWorkspace(given, host);
  const { text, source } = remote
    ? await fetched(place, AbortSignal.timeout(orgOptions(given, host).timeoutMs))
    : { text: readTextFile(place), source: place };
  return save(await checked(text, source, host), text, remote, given, workspace);
}

export async function exportRecipe(given: Given, host: Host): Promise<number> {
  const workspace = openWorkspace(given, host);
  const { recipe, file } = recipeNamed(workspace.config.path, given.operands[0] ?? "");
  const text = file?.text ?? formatRecipe(recipe);
  const path = given.string("file");
  if (path === undefined) {
    await host.stdout.write(host.stdout.columns === undefined ? text : printableLines(text));
    return EXIT.ok;
  }
  if (existsSync(path)) await confirm(given, workspace, [`This replaces ${path}.`]);
  write(path, text);
  await printerFor(given, host, workspace.config.defaults).message(
    `Wrote the recipe ${quoted(recipe.name)} to ${path}.`,
  );
  return EXIT.ok;
}

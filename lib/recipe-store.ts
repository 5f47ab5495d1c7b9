// Finds recipes: those in the config folder, and the built-in ones that they do not replace.

import { readdirSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { readTextFile } from "./base-decode.ts";
import { asJcError, fileTrouble, JcError, systemCode } from "./base-errors.ts";
import { didYouMean } from "./base-suggest.ts";
import { quoted } from "./base-text.ts";
import { BUILT_IN_RECIPES } from "./recipe-built-in.ts";
import { parseRecipe, type Recipe } from "./recipe-file.ts";

const YAML_FILE = /\.ya?ml$/i;
const FILE_NAME = /^[\p{L}\p{N}]([\p{L}\p{M}\p{N} ._-]*[\p{L}\p{M}\p{N}])?$/u;
const WINDOWS_DEVICE = /^(con|prn|aux|nul|com\d|lpt\d) *(\.|$)/i;

/** A recipe, with its file unless it is built in. */
export interface StoredRecipe {
  recipe: Recipe;
  file?: { name: string; text: string };
}

/** A file that is no valid recipe, with the names that it seems meant to have. */
export interface Broken {
  file: string;
  names: string[];
  error: JcError;
}

/** The folder of the user's recipes, which is beside the config file. */
export function recipeFolder(configPath: string): string {
  return join(dirname(configPath), "recipes");
}

function filesIn(folder: string): string[] {
  try {
    // Editors and macOS leave hidden files beside the real ones.
    return readdirSync(folder).filter((name) => YAML_FILE.test(name) && !name.startsWith("."));
  } catch (error) {
    if (systemCode(error) === "ENOENT") return [];
    throw new JcError("CONFIG_ERROR", `cannot read the folder of recipes: ${fileTrouble(error)}`, `Check ${folder}.`);
  }
}

/** Every recipe in order of name, and the files that were skipped. */
export function storedRecipes(configPath: string): { recipes: StoredRecipe[]; broken: Broken[] } {
  const folder = recipeFolder(configPath);
  const own = [] as StoredRecipe[];
  const broken = [] as Broken[];
  for (const name of filesIn(folder).sort()) {
    let text = "";
    try {
      if (!statSync(join(folder, name)).isFile()) continue;
      text = readTextFile(join(folder, name));
      own.push({ recipe: parseRecipe(text, name).recipe, file: { name, text } });
    } catch (error) {
      const written = /^["']?name["']?: *["']?([^"'#\n]*)/m.exec(text)?.[1]?.trim();
      broken.push({ file: name, names: [name.replace(YAML_FILE, ""), written ?? ""], error: asJcError(error) });
    }
  }
  const kept = BUILT_IN_RECIPES.filter(({ name }) => !own.some(({ recipe }) => recipe.name === name));
  const recipes = [...own, ...kept.map((recipe) => ({ recipe }))];
  return { recipes: recipes.sort((a, b) => a.recipe.name.localeCompare(b.recipe.name, "en")), broken };
}

/** The one recipe of a name. A built-in one never runs in the place of a user's whose file is broken. */
export function recipeNamed(configPath: string, name: string): StoredRecipe {
  const { recipes, broken } = storedRecipes(configPath);
  const [found, twin] = recipes.filter(({ recipe }) => recipe.name === name);
  const meant = broken.find(({ names }) => names.includes(name));
  if (meant && !found?.file) throw meant.error;
  if (twin) {
    const message = `both ${found?.file?.name} and ${twin.file?.name} hold a recipe called ${quoted(name)}`;
    throw new JcError("CONFIG_ERROR", message, "Remove one, or give it another name.");
  }
  if (found) return found;
  const hint = didYouMean(
    name,
    recipes.map(({ recipe }) => recipe.name),
  );
  throw new JcError(
    "RESOURCE_NOT_FOUND",
    `recipe ${quoted(name)} not found`,
    `${hint}List the recipes to see them all.`,
  );
}

/** The name of a new recipe's file. A recipe may come from anywhere, so its name must not be able to lead elsewhere. */
export function fileNameFor(name: string): string {
  if (FILE_NAME.test(name) && !WINDOWS_DEVICE.test(name) && Buffer.byteLength(name) <= 200) return `${name}.yaml`;
  const remedy = "Use letters and digits, with spaces, dots, - or _ between them.";
  throw new JcError("INVALID_INPUT", `the recipe's name ${quoted(name)} cannot be that of a file`, remedy);
}

import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";

/** Saves a recipe among a machine's own. A step may be just its command, and is then called s1, s2 and so on. */
export function saveRecipe({ folder }, steps, more = {}) {
  const named = steps.map((step, index) => ({
    name: `s${index + 1}`,
    ...(typeof step === "string" ? { command: step } : step),
  }));
  const recipe = { name: "own", ...more, steps: named };
  mkdirSync(join(folder, "recipes"), { recursive: true });
  writeFileSync(join(folder, "recipes", `${recipe.name}.yaml`), Bun.YAML.stringify(recipe, null, 2));
}

/** Runs a recipe without the question. `read` has the result of each reading, by its step's name. */
export async function runRecipe(jc, name, params = {}, ...flags) {
  const pairs = Object.entries(params).map(([key, value]) => `--param=${key}=${value}`);
  const { code, stdout, stderr } = await jc.run(["recipe", "run", name, ...pairs, "--force", ...flags]);
  const json = /^[[{]/.test(stdout) ? JSON.parse(stdout) : undefined;
  const read = Object.fromEntries((json?.readings ?? []).map((each) => [each.name, each.result ?? each.error]));
  return { code, stdout, stderr, json, read };
}

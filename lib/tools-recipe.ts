// The tools that list and run recipes. Their commands are in `cmd-recipe.ts`, since those may read local files.

import { defined, type Row } from "./base-json.ts";
import { REDACTED } from "./base-redact.ts";
import { isSecretName } from "./base-secret-names.ts";
import { arg } from "./define-args.ts";
import { AGAIN, type Job } from "./define-job.ts";
import { type Tool, type ToolContext, tool } from "./define-tool.ts";

async function recipeJob(name: string, params: Row, context: ToolContext): Promise<Job> {
  const { recipeNamed } = await import("./recipe-store.ts");
  const { RecipeRun } = await import("./recipe-run.ts");
  return new RecipeRun(recipeNamed(context.home.configPath, name).recipe, params, context).plan();
}

const COMMON = { command: null, toolset: "jobs" } as const;

export const RECIPE_TOOLS: Tool[] = [
  tool({
    ...COMMON,
    name: "recipe_list",
    description:
      "List the recipes, which are saved jobs and reports. Each comes with the parameters that recipe_run takes.",
    sensitivity: "ordinary",
    kind: "read",
    input: {},
    async read(_, { home }) {
      const { recipes, broken } = (await import("./recipe-store.ts")).storedRecipes(home.configPath);
      const listed = recipes.map(
        ({ recipe: { steps, parameters, on_success: _s, on_failure: _f, ...about }, file }) => ({
          ...about,
          parameters: parameters?.map((each) =>
            each.default && isSecretName(each.name) && each.type !== "bool" ? { ...each, default: REDACTED } : each,
          ),
          step_count: steps.length,
          step_names: steps.map((step) => step.name),
          source: file ? "user" : "builtin",
        }),
      );
      const warnings = broken.map(({ file }) => `${file} is not a valid recipe, and is left out.`);
      return { json: defined({ recipes: listed, warnings: warnings.length > 0 ? warnings : undefined }) };
    },
  }),
  tool({
    ...COMMON,
    name: "recipe_run",
    description:
      "Run a recipe from recipe_list, with one plan and one approval. What it reads is in readings. A recipe that only reads gives its whole report without execute.",
    sensitivity: "personal",
    kind: "change",
    lists: true,
    input: {
      name: arg.string("The recipe's name.", { required: true }),
      // Any parameter may be a secret. The steps' own records hold what was used.
      params: arg.map("The recipe's parameters, by name.", { conceal: () => REDACTED }),
      again: AGAIN,
    },
    example: "--name group-sync --params user=alice --params group=Sales",
    job: ({ name, params = {} }, context) => recipeJob(name, params, context),
  }),
];

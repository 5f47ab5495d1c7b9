// `jc recipe` lists, runs, checks and saves recipes.

import { EXIT } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { defined } from "./base-json.ts";
import type { Command, Given } from "./cli-command.ts";
import { JOB_FLAGS } from "./cli-flags.ts";
import { printerFor } from "./cli-output.ts";
import { openWorkspace } from "./cli-workspace.ts";

const store = (): Promise<typeof import("./recipe-store.ts")> => import("./recipe-store.ts");
const files = (): Promise<typeof import("./cmd-recipe-files.ts")> => import("./cmd-recipe-files.ts");

async function list(given: Given, host: Host): Promise<number> {
  const { config } = openWorkspace(given, host);
  const { recipes, broken } = (await store()).storedRecipes(config.path);
  for (const { error } of broken) host.warn(`skipped, since ${error.sentence.replaceAll("\n", " ")}`);
  const rows = recipes.map(({ recipe: { name, description = "", version, author, tags, parameters, steps }, file }) =>
    defined({
      name,
      description,
      version,
      author,
      tags: tags?.join(", ") || undefined,
      parameters: parameters?.length || undefined,
      steps: steps.length,
      source: file ? "user" : "builtin",
    }),
  );
  await printerFor(given, host, config.defaults).rows(rows, ["name", "source", "description"]);
  return EXIT.ok;
}

async function show(given: Given, host: Host): Promise<number> {
  const { config } = openWorkspace(given, host);
  const { recipe } = (await store()).recipeNamed(config.path, given.operands[0] ?? "");
  const printer = printerFor(given, host, config.defaults);
  // Its steps fit in no cell.
  if (printer.format !== "table" && printer.format !== "human") await printer.item(recipe);
  else await printer.message((await import("./recipe-file.ts")).formatRecipe(recipe).trimEnd());
  return EXIT.ok;
}

export const commands: Command[] = [
  {
    name: "recipe list",
    summary: "List the built-in recipes and your own.",
    details: "A recipe is a YAML file of jc commands. Yours are in the folder recipes, beside the config file.",
    readsOnly: true,
    example: "jc recipe list -t",
    run: list,
  },
  {
    name: "recipe show",
    summary: "Show a recipe's parameters and steps.",
    operands: ["<name>"],
    readsOnly: true,
    example: "jc recipe show onboard-user -o yaml",
    run: show,
  },
  {
    name: "recipe run",
    summary: "Run a recipe, with one plan and one approval for all of its changes.",
    operands: ["<name>"],
    flags: {
      param: { type: "list", value: "NAME=VALUE", help: "A parameter of the recipe. May be repeated." },
      "params-stdin": { type: "boolean", help: "Read the parameters from standard input, as a JSON object." },
      ...JOB_FLAGS,
    },
    example:
      "jc recipe run audit-inactive-users --param days=30 -t\njc recipe run offboard-user --param user=bob --plan",
    run: async (given, host) => (await import("./cmd-recipe-run.ts")).runRecipe(given, host),
  },
  {
    name: "recipe validate",
    summary: "Check a recipe's file, templates, commands and flags, without running it.",
    operands: ["<file>"],
    readsOnly: true,
    example: "jc recipe validate leaver.yaml",
    run: async (given, host) => (await files()).validateRecipe(given, host),
  },
  {
    name: "recipe import",
    summary: "Check a recipe from a file or an https address, and add it to your own.",
    details: "One from an address is shown first. Replacing a recipe of the same name is asked about too.",
    operands: ["<file-or-url>"],
    example: "jc recipe import leaver.yaml",
    run: async (given, host) => (await files()).importRecipe(given, host),
  },
  {
    name: "recipe export",
    summary: "Print a recipe as YAML, to share it or to start your own from it.",
    operands: ["<name>"],
    flags: { file: { type: "string", value: "FILE", help: "Write it to this file instead." } },
    unplannable: true,
    example: "jc recipe export offboard-user --file leaver.yaml",
    run: async (given, host) => (await files()).exportRecipe(given, host),
  },
  {
    name: "recipe create",
    summary: "Write a new recipe by answering questions.",
    unplannable: true,
    example: "jc recipe create",
    run: async (given, host) => (await import("./cmd-recipe-create.ts")).createRecipe(given, host),
  },
];

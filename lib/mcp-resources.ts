// Answers MCP's requests for resources: the server's own facts, schemas, recipes and the pages of the views.

import type { Result } from "@modelcontextprotocol/sdk/types.js";
import { JcError } from "./base-errors.ts";
import { asText, type Row, rowsIn, valueAt, without } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import { VERSION } from "./base-version.ts";
import { commandsSchema, resourceSchemas } from "./define-describe.ts";
import type { CallerView } from "./gate-caller-view.ts";
import type { CallerRequest } from "./mcp-caller-request.ts";
import { BUILT_IN_RECIPES } from "./recipe-built-in.ts";

const JSON_TYPE = "application/json";
const SCHEMAS = "jc://schema/";
const RECIPES = "jc://recipes/";
/** A page that asks for no domain gets no network. */
const PAGE = { mimeType: "text/html;profile=mcp-app", _meta: { ui: { csp: {}, prefersBorder: true } } };

interface Resource {
  uri: string;
  name: string;
  description: string;
  mimeType: string;
  _meta?: Row;
  text(): Promise<string>;
}

function data(uri: string, description: string, value: () => unknown): Resource {
  const text = async (): Promise<string> => JSON.stringify(await value());
  return { uri, name: uri.slice("jc://".length), description, mimeType: JSON_TYPE, text };
}

function ofServer({ profile, profiles, readOnly, rateLimit }: CallerView): Resource[] {
  const info = { name: "jc", version: VERSION, profile: profile ?? null, read_only: readOnly, rate_limit: rateLimit };
  return [
    data("jc://server/info", "This server's version, and your profile and limits.", () => info),
    data("jc://config/profiles", "The profile in use, and the names of those that you may know of.", () => ({
      active_profile: info.profile,
      profiles,
    })),
  ];
}

function ofSchemas({ reached }: CallerView): Resource[] {
  const schemas = resourceSchemas(reached);
  const commands = reached.flatMap(({ command, description, name }) =>
    command ? [{ name: command, description, tool: name }] : [],
  );
  return [
    data(`${SCHEMAS}resources`, "Each kind of resource, with its verbs and fields.", () => schemas),
    data(`${SCHEMAS}commands`, "The jc commands, each with its tool.", () => commandsSchema(commands, reached)),
    // As in the Go jc, that address is taken, and JumpCloud's own commands are described only among the resources.
    ...schemas
      .filter(({ resource }) => resource !== "commands")
      .map((schema) => data(SCHEMAS + schema.resource, `The verbs and fields of ${schema.resource}.`, () => schema)),
  ];
}

const seesRecipes = ({ reached }: CallerView): boolean => reached.some(({ name }) => name === "recipe_list");

/** The recipes as `recipe_list` gives them, so that reading them here is admitted and logged as that is. */
async function listedRecipes({ call }: CallerRequest): Promise<Row[]> {
  const ending = await call("recipe_list");
  if (ending.kind === "error") throw ending.error;
  return rowsIn(valueAt(ending, ["answer", "json", "recipes"]));
}

function notFound(uri: string): JcError {
  return new JcError(
    "RESOURCE_NOT_FOUND",
    `there is no resource ${quoted(uri)}`,
    "List the resources to see them all.",
  );
}

/** One recipe. The command lines of a user's own may hold secrets, and no tool shows them, so they are left out. */
function recipeAt(uri: string, asked: CallerRequest, description = ""): Resource {
  return data(uri, description, async () => {
    const isMeant = ({ name }: { name?: unknown }): boolean =>
      [asText(name), encodeURIComponent(asText(name).toWellFormed())].includes(uri.slice(RECIPES.length));
    const recipe = (await listedRecipes(asked)).find(isMeant);
    if (!recipe) throw notFound(uri);
    if (recipe.source === "builtin") return BUILT_IN_RECIPES.find(isMeant);
    const steps = [recipe.step_names].flat().map((name) => ({ name }));
    return { ...without(recipe, ["step_count", "step_names"]), steps };
  });
}

function ofRecipes(asked: CallerRequest): Resource[] {
  if (!seesRecipes(asked.callerView)) return [];
  const summary = (recipe: Row): Row => ({
    ...without(recipe, ["step_count", "step_names"]),
    // The Go jc wrote this one as text.
    parameters: rowsIn(recipe.parameters).map(({ required, ...rest }) =>
      required ? { ...rest, required: "true" } : rest,
    ),
    steps: recipe.step_count,
  });
  return [
    data(`${RECIPES}list`, "The recipes, with their parameters.", async () =>
      (await listedRecipes(asked)).map(summary),
    ),
    ...BUILT_IN_RECIPES.map(({ name, description }) => recipeAt(RECIPES + name, asked, description)),
  ];
}

function ofViews({ reached }: CallerView): Resource[] {
  return reached.flatMap((tool) => {
    if (tool.kind !== "read" || !tool.view) return [];
    const text = async (): Promise<string> => (await import("./mcp-view.ts")).viewPage(tool.name);
    return [{ ...PAGE, uri: tool.view, name: tool.name, description: `The page that draws ${tool.name}.`, text }];
  });
}

function templates(callerView: CallerView): Row[] {
  const template = (start: string, name: string, description: string): Row => ({
    uriTemplate: `${start}{name}`,
    name,
    description,
    mimeType: JSON_TYPE,
  });
  return [
    template(SCHEMAS, "schema", "The verbs and fields of one kind of resource, such as users."),
    ...(seesRecipes(callerView) ? [template(RECIPES, "recipe", "One recipe, built in or your own.")] : []),
  ];
}

/** Answers `resources/list`, `resources/templates/list` and `resources/read`. None of them asks JumpCloud anything. */
export async function answer(asked: CallerRequest): Promise<Result> {
  const { method, params, callerView } = asked;
  if (method === "resources/templates/list") return { resourceTemplates: templates(callerView) };
  const all = [...ofServer(callerView), ...ofSchemas(callerView), ...ofRecipes(asked), ...ofViews(callerView)];
  if (method === "resources/list") return { resources: all.map(({ text: _, ...listed }) => listed) };
  const { uri } = params;
  if (typeof uri !== "string") throw new JcError("USAGE_ERROR", "uri is missing", "Give one from resources/list.");
  const ownRecipe = uri.startsWith(RECIPES) && seesRecipes(callerView) ? recipeAt(uri, asked) : undefined;
  const found = all.find((each) => each.uri === uri) ?? ownRecipe;
  if (!found) throw notFound(uri);
  return { contents: [{ uri, mimeType: found.mimeType, _meta: found._meta, text: await found.text() }] };
}

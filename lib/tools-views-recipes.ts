// The view in which a person runs a recipe. It only lists them: its page calls `recipe_run`, as any client would.

import { asText, type Row, rowsIn } from "./base-json.ts";
import { isSecretName } from "./base-secret-names.ts";
import type { Gatherer } from "./tools-views-gather.ts";

/** The result of `recipe_runner_view`: that of `recipe_list`, with the parameters marked that a form should hide. */
export async function recipes(from: Gatherer): Promise<Row> {
  const listed = await from.one("recipe_list", {});
  for (const warning of [listed.warnings ?? []].flat()) from.warn(asText(warning));
  if (!from.reaches("recipe_run")) from.warn("recipe_run is not open to this caller, so none of these can be run.");
  const marked = (each: Row): Row => (isSecretName(asText(each.name)) ? { ...each, secret: true } : each);
  return {
    recipes: rowsIn(listed.recipes).map((each) => ({ ...each, parameters: rowsIn(each.parameters).map(marked) })),
  };
}

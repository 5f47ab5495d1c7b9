import type { Collection } from "./jumpcloud-query.ts";
import { type Tool, tool } from "./tool.ts";
import { arg } from "./tool-args.ts";
import { type Family, FILTER, heading, listed, listTool, SORT } from "./tool-resource.ts";

function searching({ resource }: Family, searchTerm: string, fields: readonly string[]): Collection {
  const search = { searchFilter: { searchTerm, fields } };
  return { api: "v1", path: ["search", ...resource.path], unsorted: true, search };
}

/** `<prefix>_list` for a v1 resource that can also be searched, in these fields. */
export function searchableListTool(family: Family, fields: readonly string[], example: string): Tool {
  return listTool(family, {
    input: { search: arg.string(`Only those with this text in their ${fields.join(", ")}.`) },
    example,
    list: (args, context, window) =>
      listed(context, args.search ? searching(family, args.search, fields) : family.resource, args, window),
  });
}

/** `<prefix>_search`. */
export function searchTool(family: Family, fields: readonly string[], operand: string, example: string): Tool {
  const description = `Find ${family.resource.noun}s by part of their ${fields.join(", ")}. Use it when you lack the exact ${family.resource.nameField}.`;
  return tool({
    ...heading(family, "search", description, { example }),
    kind: "list",
    input: { term: arg.string("The text to look for.", { required: true, operand }), sort: SORT, filter: FILTER },
    list: (args, context, window) => listed(context, searching(family, args.term, fields), args, window),
  });
}

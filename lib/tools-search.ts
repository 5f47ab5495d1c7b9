// The tools that search one kind of record in the fields that a caller chooses.

import { arg } from "./define-args.ts";
import { FILTER, listed, SORT } from "./define-family.ts";
import { type Tool, tool } from "./define-tool.ts";
import { kindOf } from "./jumpcloud-kinds.ts";

/** A tool's last word, its route, its rows' type, its toolset, the fields that it searches, and its columns. */
const SEARCHES = [
  [
    "users",
    "systemusers",
    "user",
    "users",
    "username email firstname lastname",
    "username email firstname lastname activated suspended",
  ],
  ["systems", "systems", "device", "devices", "hostname displayName os serialNumber", "displayName hostname os active"],
  ["commands", "commands", "command", "commands", "name command", "name commandType launchType trigger"],
  ["command_results", "commandresults", "command_result", "commands", "name", "name system user requestTime"],
] as const;

const EXAMPLES = {
  users: "Sales --search-field department",
  systems: "windows",
  commands: "disk",
  command_results: "disk",
};

export const SEARCH_TOOLS: Tool[] = SEARCHES.map(([word, route, subjectType, toolset, usual, columns]) =>
  tool({
    name: `search_${word}`,
    description: `Search ${subjectType.replace("_", " ")}s for text in the fields that you choose.`,
    command: `search ${word.replace("_", "-")}`,
    toolset,
    subjectType,
    sensitivity: word === "commands" ? "ordinary" : "personal",
    columns: ["_id", ...columns.split(" ")],
    example: `${EXAMPLES[word]} -t`,
    kind: "list",
    input: {
      term: arg.string("The text to look for. Without it, all match.", { operand: "term" }),
      search_fields: arg.strings(`Where to look, in place of ${usual.replaceAll(" ", ", ")}.`, {
        flag: "search-field",
      }),
      sort: SORT,
      filter: FILTER,
    },
    list(args, context, window) {
      const fields = (args.search_fields?.join(" ").trim() || usual).split(/[\s,]+/).filter(Boolean);
      const search = args.term ? { searchFilter: { searchTerm: args.term, fields } } : {};
      const references = kindOf(subjectType)?.references;
      const collection = { api: "v1", path: ["search", route], unsorted: true, search, references } as const;
      return listed(context, collection, args, window);
    },
  }),
);

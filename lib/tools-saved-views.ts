// The tools for the console's saved views.

import { arg, MAY_BE_EMPTY } from "./define-args.ts";
import { type Family, listed, listTool, readTool } from "./define-family.ts";
import { createTool, deleteTool, updateTool } from "./define-family-changes.ts";
import { updatingBack } from "./define-family-inverse.ts";
import type { Tool } from "./define-tool.ts";
import { SAVED_VIEW } from "./jumpcloud-kinds-wrapped.ts";

const views: Family = {
  kind: SAVED_VIEW,
  prefix: "saved_views",
  toolset: "reports",
  about: "A saved view is a choice of columns and order for a list in the console.",
  columns: ["id", "name", "source", "shared", "isDefault"],
  sample: "'Stale laptops'",
};

const LOOKS = {
  columns: arg.string("Its columns, separated by commas.", MAY_BE_EMPTY),
  sort: arg.string("The field that the view is sorted by.", MAY_BE_EMPTY),
  shared: arg.boolean("Whether other administrators see it."),
};
const UPDATE = { name: arg.string("The new name."), ...LOOKS };
const SOURCE = "The list that it is a view of, such as devices or users.";

const columnsIn = (text: string | undefined): string[] | undefined =>
  text?.split(",").flatMap((name) => name.trim() || []);

const puttingBack = updatingBack(views, {
  input: UPDATE,
  earlier: ({ before }) => (Array.isArray(before) ? { value: before.join(",") } : undefined),
});

export const SAVED_VIEW_TOOLS: Tool[] = [
  listTool(views, {
    input: { source: arg.string(SOURCE) },
    list({ source, filter = [], sort }, context, window) {
      return listed(context, SAVED_VIEW, { sort, filter: source ? [...filter, `source=${source}`] : filter }, window);
    },
  }),
  readTool(views),
  createTool(views, {
    input: {
      name: arg.string("The view's name.", { required: true }),
      source: arg.string(SOURCE, { required: true }),
      ...LOOKS,
      is_default: arg.boolean("Whether the list opens with it.", { flag: "default" }),
    },
    example: "--name Macs --source devices --columns hostname,os --sort hostname",
    body: ({ name, source, columns, sort, shared = false, is_default = false }) => ({
      name,
      source,
      columns: columnsIn(columns),
      configuration: sort ? { sort } : {},
      shared,
      isDefault: is_default,
    }),
  }),
  updateTool(views, {
    input: UPDATE,
    example: "--columns hostname,lastContact --sort hostname",
    fields: ({ name, columns, sort, shared }) => ({
      name,
      columns: columnsIn(columns),
      shared,
      configuration: sort === undefined ? undefined : { sort },
    }),
    inverse(done, context) {
      const changes = done.changes.map((change) => ({ ...change, field: change.field.replace("configuration.", "") }));
      return puttingBack({ ...done, changes }, context);
    },
  }),
  deleteTool(views),
];

// The tools for the asset inventory.

import { JcError } from "./base-errors.ts";
import { isRow, type Row, tryParse, valueAt } from "./base-json.ts";
import { arg, MAY_BE_EMPTY } from "./define-args.ts";
import { type Family, listTool, readTool } from "./define-family.ts";
import { createTool, deleteTool, updateTool } from "./define-family-changes.ts";
import type { Tool, ToolContext } from "./define-tool.ts";
import { isEmpty } from "./directory-values.ts";
import type { Kind } from "./jumpcloud-kind.ts";
import { ACCESSORY_ASSET, DEVICE_ASSET, LOCATION_ASSET } from "./jumpcloud-kinds-plain.ts";
import { queryRows } from "./jumpcloud-query.ts";

const MOST_EXAMPLES = 100;

const FIELDS = arg.map(
  'Values by label, such as Name: text, a number, true or false, {"amount": 9.5, "currency": "USD"}, or {"id": "ID"} for a reference such as Status.',
  {
    flag: "field",
    needs: ["Name"],
    ...MAY_BE_EMPTY,
  },
);

/**
 * A value in the type of its field. Text such as `1200` or `true` may be just text, as in a serial number, so it is
 * converted only where `example`, another value of that field, is of that type.
 */
async function typed(given: unknown, example: () => Promise<unknown>): Promise<unknown> {
  const value = typeof given === "string" ? tryParse(given) : given;
  if (isRow(value) && (typeof value.id === "string" || ("amount" in value && "currency" in value))) return value;
  if (typeof value !== "boolean" && !Number.isFinite(value)) return given;
  const type = typeof (await example());
  return type === typeof value ? value : type === "string" ? String(given) : given;
}

async function bodyFor(kind: Kind, fields: Row | undefined, current: Row, { api }: ToolContext): Promise<Row> {
  let others: Row[] | undefined;
  const exampleOf = async (label: string): Promise<unknown> => {
    const among = (rows: Row[]): unknown =>
      rows.map((row) => valueAt(row, [label]) ?? "").find((value) => value !== "");
    if (among([current]) !== undefined) return among([current]);
    others ??= (await queryRows(api, kind, {}, { skip: 0, limit: MOST_EXAMPLES })).rows;
    return among(others);
  };
  const entries: [string, unknown][] = [];
  for (const [label, given] of Object.entries(fields ?? {})) {
    if (given !== null) entries.push([label, await typed(given, () => exampleOf(label))]);
  }
  if (entries.length > 0) return { fields: Object.fromEntries(entries) };
  const remedy = "Give one, such as Name=Desk. To empty fields in an update, name them in clear (--clear).";
  throw new JcError("USAGE_ERROR", "no fields were given", remedy);
}

function assetTools(word: string, kind: Kind, sample: string, about: string): Tool[] {
  const family: Family = {
    kind,
    prefix: `assets_${word}`,
    command: `assets ${word}`,
    toolset: "assets",
    about,
    columns: ["id", "Name"],
    sample,
  };
  return [
    listTool(family),
    readTool(family),
    createTool(family, {
      input: { fields: { ...FIELDS, required: true } },
      example: "--field Name=Spare",
      body: ({ fields }, context) => bodyFor(kind, fields, {}, context),
    }),
    updateTool(family, {
      input: { fields: FIELDS },
      example: "--field Notes=Checked",
      earlier: ({ before, after }) =>
        isEmpty(before) && typeof after !== "string"
          ? "had no value before, and only a text can be emptied"
          : undefined,
      fields: ({ fields }, current, context) => bodyFor(kind, fields, current, context),
    }),
    deleteTool(family, "Only the inventory record goes."),
  ];
}

export const ASSET_TOOLS: Tool[] = [
  ...assetTools(
    "devices",
    DEVICE_ASSET,
    "'Laptop 001'",
    "A device asset is an inventory record of hardware, not a managed device.",
  ),
  ...assetTools(
    "accessories",
    ACCESSORY_ASSET,
    "'Monitor 001'",
    "An accessory is an inventory record of a monitor, dock or the like.",
  ),
  ...assetTools("locations", LOCATION_ASSET, "'Head office'", "A location is a place where inventory is kept."),
];

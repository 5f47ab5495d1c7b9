// The tools for the asset inventory.

import { JcError } from "./base-errors.ts";
import { isRow, type Row, tryParse } from "./base-json.ts";
import { arg, MAY_BE_EMPTY } from "./define-args.ts";
import { type Family, listTool, readTool } from "./define-family.ts";
import { createTool, deleteTool, updateTool } from "./define-family-changes.ts";
import type { Tool } from "./define-tool.ts";
import type { Resource } from "./jumpcloud-resolve.ts";
import { ACCESSORY_ASSET, DEVICE_ASSET, LOCATION_ASSET } from "./jumpcloud-resources.ts";

const FIELDS = arg.map('Values by label, such as Name. A reference such as Status takes {"id": "ID"}.', {
  flag: "field",
  needs: ["Name"],
  ...MAY_BE_EMPTY,
});

function body({ fields = {} }: { fields?: Row }): Row {
  const entries = Object.entries(fields).map(([label, text]) => {
    const parsed = typeof text === "string" ? tryParse(text) : text;
    return [label, isRow(parsed) && typeof parsed.id === "string" ? parsed : text];
  });
  if (entries.length === 0)
    throw new JcError(
      "USAGE_ERROR",
      "no fields were given",
      "Give one, such as Name=Desk. To empty fields, name them in clear (--clear).",
    );
  return { fields: Object.fromEntries(entries) };
}

function assetTools(word: string, resource: Resource, sample: string, about: string): Tool[] {
  const family: Family = {
    resource,
    prefix: `assets_${word}`,
    command: `assets ${word}`,
    toolset: "assets",
    about,
    columns: ["id", "Name"],
    sample,
    opaque: /^(?!Name$)/,
  };
  return [
    listTool(family),
    readTool(family),
    createTool(family, { input: { fields: { ...FIELDS, required: true } }, example: "--field Name=Spare", body }),
    updateTool(family, { input: { fields: FIELDS }, example: "--field Notes=Checked", send: "PUT", fields: body }),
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

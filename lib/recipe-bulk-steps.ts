// Makes the steps of one row, or says why it can have none.

import type { Row } from "./base-json.ts";
import type { Step } from "./define-job.ts";
import type { Tool } from "./define-tool.ts";
import type { KindTools, SheetKind } from "./recipe-bulk-kinds.ts";
import { keyOf, type SheetRow } from "./recipe-bulk-rows.ts";

/** What the rows of one file have in common. */
export interface RowContext {
  kind: SheetKind;
  tools: KindTools;
  /** The fields by which a row's target is found. */
  keys: string[];
}

/** `phones` for `phones.work`. */
const argumentOf = (field: string): string => field.split(".", 1)[0] ?? "";
const takes = (tool: Tool | undefined, field: string): boolean => Object.hasOwn(tool?.input ?? {}, argumentOf(field));

/** The fields of a row that only onboarding takes, such as a start date. They mean nothing for a user who exists. */
export function onboardingFields({ values }: SheetRow, { create, onboard }: KindTools): string[] {
  return [...values.keys()].filter((field) => takes(onboard, field) && !takes(create, field));
}

/** The tool that a row calls, and the fields that it sets by it. */
function callOf(row: SheetRow, { tools, keys }: RowContext): { tool: Tool | undefined; fields: string[] } {
  const all = [...row.values.keys()];
  const onboarding = onboardingFields(row, tools);
  if (row.operation === "delete") return { tool: tools.delete, fields: [] };
  if (row.operation === "create") return { tool: onboarding.length > 0 ? tools.onboard : tools.create, fields: all };
  const others = [keyOf(row, keys), "_id", ...onboarding];
  return { tool: tools.update, fields: all.filter((field) => !others.includes(field)) };
}

/** Why a row can have no steps, if it cannot. */
export function obstacleOf(row: SheetRow, common: RowContext): string | undefined {
  const { operation, values } = row;
  const { kind, keys, tools } = common;
  const { tool, fields } = callOf(row, common);
  if (!tool) return `a ${kind.noun} cannot be created. Add --operation update, or a column "operation"`;
  if (operation === "create") {
    const missing = Object.keys(tool.input).filter((name) => tool.input[name]?.required && !values.has(name));
    const hint = missing.join() === "username" ? ". To take it from the email address, add --username-from-email" : "";
    if (missing.length > 0) return `a new ${kind.noun} needs ${missing.join(" and ")}${hint}`;
  } else if (!keyOf(row, keys)) return `it needs ${keys.join(" or ")}, to say which ${kind.noun} to ${operation}`;
  const stray = fields.find((field) => !takes(tool, field));
  const how =
    tool === tools.onboard
      ? `beside ${onboardingFields(row, tools).join(" and ")}`
      : `by ${operation === "create" ? "a create" : "an update"}`;
  return stray && `${stray} cannot be set ${how}. Empty the cell, or skip its column`;
}

/** The arguments for these fields, with `phones.work` and its like gathered into maps. */
function argumentsOf(fields: string[], { values }: SheetRow): Row {
  const byArgument = [...Map.groupBy(fields, argumentOf)].map(([name, parts]) => [
    name,
    values.get(name) ?? Object.fromEntries(parts.map((field) => [field.slice(name.length + 1), values.get(field)])),
  ]);
  return Object.fromEntries(byArgument);
}

/** The steps of a row that has no obstacle, each labelled with its line. */
export function stepsOf(row: SheetRow, common: RowContext): Step[] {
  const { index, line, operation, values, groups } = row;
  const { tool, fields } = callOf(row, common);
  const step = (name: string, args: Row): Step => ({
    tool: name,
    arguments: args,
    label: `line ${line}`,
    origin: index,
  });
  // An ID tells apart two devices of one name.
  const member = values.get("_id") ?? values.get(keyOf(row, common.keys) ?? "");
  const operands = Object.entries(tool?.input ?? {}).flatMap(([name, { operand }]) =>
    operand ? [[name, member]] : [],
  );
  const args = { ...Object.fromEntries(operands), ...argumentsOf(fields, row) };
  const own = (more: Row = {}): Step => step(tool?.name ?? "", { ...args, ...more });
  if (operation === "delete") return [own()];
  if (takes(tool, "groups")) return [own({ groups })];
  const joins = groups.map((group) => step("groups_add_member", { group, member, member_type: "user" }));
  return fields.length > 0 ? [own(), ...joins] : joins;
}

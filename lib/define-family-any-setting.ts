// Lets a step that jc has worked out, as a restore or a sync does, carry any of a kind's settings through its own tool.

import { JcError } from "./base-errors.ts";
import { isRow, type Row } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import { type Args, arg } from "./define-args.ts";
import { CARRIED, type Step } from "./define-job.ts";
import { type Done, notPutBack, type Undoing } from "./define-undo.ts";
import { unset } from "./directory-settings.ts";
import { isEmpty } from "./directory-values.ts";
import type { Kind } from "./jumpcloud-kind.ts";

const SETTINGS = { [CARRIED]: arg.map("The settings, by JumpCloud's names for them.", { required: true }) };

/** What a create takes in place of its own arguments. */
export const CARRIED_TO_CREATE: Args = {
  ...SETTINGS,
  made_for: arg.string("What it stands for: the ID of a deleted object, or a file."),
};

/** What an update takes in place of its own arguments, besides its target. */
export const CARRIED_TO_UPDATE: Args = SETTINGS;

/** The settings that a step carries, as they are sent. A create leaves out what is unset. */
export function carriedFields(kind: Kind, args: Row, creates: boolean): Row {
  const { fields = {}, fixed = [], nullable = [] } = kind.settings ?? {};
  const given = args[CARRIED];
  const sent = Object.entries(isRow(given) ? given : {}).flatMap(([field, value]) => {
    const type = Object.hasOwn(fields, field) && (creates || !fixed.includes(field)) ? fields[field] : undefined;
    if (!type) throw new JcError("USAGE_ERROR", `${quoted(field)} is not a setting that this step can carry`);
    const isNull = isEmpty(value) && (nullable.includes(field) || typeof type !== "string");
    if (creates && (isNull || value === "")) return [];
    return [[field, isNull ? null : value]];
  });
  return Object.fromEntries(sent);
}

/** The step that calls a create or an update with these settings. */
export function carrying(tool: string, others: Row, settings: Row): Step {
  return { tool, arguments: { ...others, [CARRIED]: settings }, carries: true };
}

/** Undoes an update that carried settings, by another that carries their earlier values. */
export function carryingBack(kind: Kind, tool: string, { target, changes }: Done): Undoing {
  const settings: Row = {};
  const cannot: string[] = [];
  for (const { field, before } of changes) {
    const type = kind.settings?.fields[field];
    const value = type && (before ?? unset(type));
    if (value === undefined) cannot.push(notPutBack(target, field, "had a value that jc cannot set"));
    else settings[field] = value;
  }
  return { steps: cannot.length < changes.length ? [carrying(tool, { identifier: target.id }, settings)] : [], cannot };
}

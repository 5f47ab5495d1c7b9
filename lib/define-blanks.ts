// Decides what a blank argument means: an order to empty a field, a placeholder to set aside, or a mistake.

import { defined, isRow, type Row, valueAt } from "./base-json.ts";
import { didYouMean } from "./base-suggest.ts";
import { quoted } from "./base-text.ts";
import { type Arg, emptiable } from "./define-args.ts";
import { allArgs } from "./define-schema.ts";
import type { Tool } from "./define-tool.ts";

/** Something that a call sets: an argument, or one label of a map. */
interface Field {
  argument: string;
  label?: string;
  value: unknown;
  /** The value that empties it, if it can be empty. */
  empty: string | undefined;
}

const MOST_NAMED = 20;

const isUpdate = (tool: Tool): boolean => Object.hasOwn(tool.input, "clear");
const nameOf = ({ argument, label }: Field): string => (label === undefined ? argument : quoted(label, 60));
const folded = (name: string): string => name.toLowerCase().replace(/[-_ ]/g, "");

function isBlankText(value: unknown): boolean {
  return typeof value === "string" && value.trim() === "";
}

function isBlank(declared: Arg | undefined, value: unknown): boolean {
  if (Array.isArray(value)) return value.every(isBlankText);
  if (isRow(value)) return Object.keys(value).length === 0;
  return isBlankText(value) || Boolean(declared?.json && /^\s*(\{\s*\}|\[\s*\])\s*$/.test(String(value)));
}

function labelled(argument: string, declared: Arg, label: string, value: unknown): Field {
  return {
    argument,
    label,
    value,
    empty: declared.needs?.map(folded).includes(folded(label)) ? undefined : declared.empty,
  };
}

/** The optional things that a call gives. */
function fieldsGiven(tool: Tool, values: Row): Field[] {
  return Object.entries(allArgs(tool)).flatMap(([argument, declared]) => {
    const value = values[argument];
    if (declared.required || value === undefined || value === null) return [];
    if (declared.type !== "map" || !isRow(value) || isBlank(declared, value)) {
      return [{ argument, value, empty: declared.type === "map" ? undefined : declared.empty }];
    }
    return Object.entries(value).map(([label, item]) => labelled(argument, declared, label, item));
  });
}

/** Arguments with these fields set to their values. One whose value is undefined is left out. */
function withFields(values: Row, fields: Field[]): Row {
  const args = { ...values };
  for (const [argument, group] of Map.groupBy(fields, (field) => field.argument)) {
    const labels = group.flatMap(({ label, value }) => (label === undefined ? [] : [[label, value]]));
    const map = defined({ ...(isRow(values[argument]) && values[argument]), ...Object.fromEntries(labels) });
    args[argument] = labels.length === 0 ? group[0]?.value : isBlank(undefined, map) ? undefined : map;
  }
  return defined(args);
}

/**
 * The blank that is meant to empty its field, if any. Models fill in what they do not use, so it must be the only
 * one. An empty `reason` or `clear` beside a real value gives that habit away too, and whoever uses `clear` needs none.
 */
function meantToEmpty(given: Field[], blanks: Field[], isOwn: (field: Field) => boolean): Field | undefined {
  const [lone, ...others] = blanks.filter(isOwn);
  if (lone?.empty === undefined || others.length > 0) return undefined;
  // For JSON text only `{}` empties, since "" has always stood for leaving it out.
  if (isBlankText(lone.empty) !== isBlankText(lone.value)) return undefined;
  return blanks.length === 1 || given.filter(isOwn).length === 1 ? lone : undefined;
}

/** A model's arguments without its placeholders, and a sentence that names them. */
export function withoutPlaceholders(tool: Tool, values: Row): { args: Row; notes: string[] } {
  const given = fieldsGiven(tool, values);
  const blanks = given.filter(({ argument, value }) => isBlank(tool.input[argument], value));
  const isOwn = ({ argument }: Field): boolean => argument !== "clear" && Object.hasOwn(tool.input, argument);
  const cleared = new Set(namesIn(values.clear).map(folded));
  const isSet = ({ argument }: Field): boolean => !tool.input[argument]?.circumstance;
  const meant =
    isUpdate(tool) && cleared.size === 0 ? meantToEmpty(given.filter(isSet), blanks.filter(isSet), isOwn) : undefined;
  const lists = given.flatMap(({ value, ...field }) =>
    Array.isArray(value) && field.label === undefined && !value.every(isBlankText)
      ? { ...field, value: value.filter((item) => !isBlankText(item)) }
      : [],
  );
  const emptied = blanks.map((field) => ({ ...field, value: field === meant ? field.empty : undefined }));
  const args = withFields(values, [...lists, ...emptied]);

  const ignored = blanks.filter(
    (field) => isOwn(field) && field !== meant && !cleared.has(folded(field.label ?? field.argument)),
  );
  if (ignored.length === 0) return { args, notes: [] };
  const names = ignored.slice(0, MOST_NAMED).map(nameOf).join(", ") + (ignored.length > MOST_NAMED ? " and more" : "");
  const advice = isUpdate(tool) && ignored.some(({ empty }) => empty !== undefined);
  const note = `These were blank, and count as left out: ${names}.`;
  return { args, notes: [advice ? `${note} To empty a field, name it in clear.` : note] };
}

function namesIn(clear: unknown): string[] {
  return Array.isArray(clear) ? clear.flatMap((name) => (typeof name === "string" && name.trim()) || []) : [];
}

/** The field that `clear` means by a name, which may be spelled as its flag is. */
function fieldNamed(tool: Tool, values: Row, name: string): Field | undefined {
  const inputs = Object.entries(tool.input).filter(([argument]) => argument !== "clear");
  const called =
    (text: string) =>
    ([key, { flag }]: [string, Arg]): boolean =>
      [key, flag ?? key].map(folded).includes(folded(text));
  const maps = inputs.filter(([, { type }]) => type === "map");
  const [, prefix = "", label = name] = /^([^.]*)\.(.+)$/s.exec(name) ?? [];
  // A label goes by itself where the tool has one map, and else after its map's name: `attributes.costCode`.
  const [map, ofMap] = maps.find(called(prefix)) ?? (maps.length === 1 ? maps[0] : undefined) ?? [];
  const own = maps.some(called(prefix)) ? label : name;
  if (map && ofMap) return labelled(map, ofMap, own, valueAt(values, [map, own]));
  const [argument, declared] = inputs.find((input) => input[1].type !== "map" && called(name)(input)) ?? [];
  return argument ? { argument, value: values[argument], empty: declared?.empty } : undefined;
}

/** An update's checked arguments with each field of `clear` emptied, and what is wrong with its blanks. */
export function withCleared(tool: Tool, values: Row): { args: Row; problems: [argument: string, problem: string][] } {
  if (!isUpdate(tool)) return { args: values, problems: [] };
  const problems: [string, string][] = [];
  for (const field of fieldsGiven(tool, values)) {
    const declared = tool.input[field.argument];
    if (!declared || declared.json || declared.circumstance || field.empty !== undefined || !isBlankText(field.value))
      continue;
    const what = field.label === undefined ? "" : `${nameOf(field)} `;
    problems.push([field.argument, `${what}cannot be empty: leave it out to keep the present value`]);
  }
  const emptied: Field[] = [];
  const choices = emptiable(tool.input);
  for (const name of namesIn(values.clear)) {
    if (problems.length >= MOST_NAMED) break;
    const field = fieldNamed(tool, values, name);
    if (!field) {
      problems.push(["clear", `names ${quoted(name, 60)}, which is not a field. ${didYouMean(name, choices)}`.trim()]);
    } else if (field.empty === undefined) {
      problems.push(["clear", `names ${nameOf(field)}, which cannot be empty`]);
    } else if (field.value !== undefined && !isBlank(tool.input[field.argument], field.value)) {
      problems.push(["clear", `names ${nameOf(field)}, which is also given a value`]);
    } else {
      emptied.push({ ...field, value: field.empty });
    }
  }
  return { args: withFields(values, emptied), problems: problems.slice(0, MOST_NAMED) };
}

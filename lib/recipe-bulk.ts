// Turns a file of users, groups, devices or administrators into one job, with a step or a few for each row.

import { basename } from "node:path";
import { JcError } from "./base-errors.ts";
import { asText, type Row } from "./base-json.ts";
import { folded } from "./base-name-match.ts";
import { redactorFor } from "./base-redact.ts";
import { counted, quoted } from "./base-text.ts";
import type { Arg } from "./define-args.ts";
import type { Job } from "./define-job.ts";
import type { ListingContext } from "./define-tool.ts";
import { idOf } from "./jumpcloud-reply.ts";
import { ColumnReader } from "./recipe-bulk-columns.ts";
import { Vocabulary } from "./recipe-bulk-headers.ts";
import { fieldsOf, type KindTools, type SheetKind, toolsOf } from "./recipe-bulk-kinds.ts";
import { findLeavers } from "./recipe-bulk-leavers.ts";
import { findManagers, type Lister, managersFirst, soundRows, splitGroups } from "./recipe-bulk-people.ts";
import { findRepeats, keyOf, type RowOptions, type SheetRow, sheetRowsOf, textOf } from "./recipe-bulk-rows.ts";
import { obstacleOf, onboardingFields, type RowKind, stepsOf } from "./recipe-bulk-steps.ts";
import { headingOf, isData, tableOf } from "./recipe-csv.ts";
import { LineProblems } from "./recipe-csv-problems.ts";
import type { SavedText } from "./recipe-csv-text.ts";

const SUSPENDED =
  "this user is suspended, and the row would put them in groups. If they have left, remove the row. To rehire them, use jc users activate first";

/** A file, read. */
export interface BulkFile {
  /** The steps of the rows that have no problem, each labelled with its line. It must not be run if any has one. */
  job: Job;
  /** Every row, by the `origin` of its steps, with what it calls its target. */
  rows: { line: number; operation: string; target: string }[];
  /** The tool that creates one of its kind. */
  creates: string | undefined;
  problems: LineProblems;
}

/**
 * Makes each upsert a create or an update, keeps suspended users out of groups, and sees that a row with both a name and
 * an ID means one thing by them.
 */
async function checkTargets(
  rows: SheetRow[],
  { kind, keys }: RowKind,
  list: Lister,
  problems: LineProblems,
): Promise<void> {
  const [name = ""] = keys;
  const hasBoth = ({ operation, values }: SheetRow): boolean =>
    operation !== "create" && values.has("_id") && values.has(name);
  const joins = ({ operation, groups }: SheetRow): boolean => operation === "update" && groups.length > 0;
  if (!rows.some((row) => row.operation === "upsert" || hasBoth(row) || joins(row))) return;
  const existing = new Map<string, Row>();
  for (const object of await list(`${kind.prefix}_list`)) {
    for (const field of keys)
      existing.set(`${field} ${folded(field === "_id" ? idOf(object) : asText(object[field]))}`, object);
  }
  const found = (row: SheetRow, field = ""): Row | undefined =>
    existing.get(`${field} ${folded(textOf(row, field) ?? "")}`);
  for (const row of rows) {
    const target = found(row, keyOf(row, keys));
    if (row.operation === "upsert") {
      row.operation = row.values.has("_id") || target ? "update" : "create";
      row.exists = target !== undefined;
      // An update cannot set a state, and need not where an earlier run of the sheet has.
      if (target && target.state === row.values.get("state")) row.values.delete("state");
    }
    // An old sheet must not give a leaver their groups back.
    if (target?.state === "SUSPENDED" && joins(row)) problems.add(row.line, SUSPENDED);
    const actual = hasBoth(row) && found(row, "_id")?.[name];
    if (actual && folded(asText(actual)) !== folded(textOf(row, name) ?? ""))
      problems.add(row.line, `its _id is that of ${quoted(asText(actual), 60)}, and not of its ${name}. Give only one`);
  }
}

/** Says where a start date or the like is left out. */
function unusedNotes(rows: SheetRow[], tools: KindTools): string[] {
  const updates = rows.filter((row) => row.operation === "update" && onboardingFields(row, tools).length > 0);
  const fields = [...new Set(updates.flatMap((row) => onboardingFields(row, tools)))].join(" and ");
  return fields
    ? [
        `Only new users take ${fields}, so ${counted(updates.length, "update")} will leave that out. To move a start date, use jc users onboard.`,
      ]
    : [];
}

/** `Create 3 users and update 1`, and the name of the file. */
function titleOf(rows: SheetRow[], { noun }: SheetKind, file: string): string {
  const parts = [...Map.groupBy(rows, ({ operation }) => operation)].map(
    ([operation, { length }], index) => `${operation} ${index === 0 ? counted(length, noun) : length}`,
  );
  const words = new Intl.ListFormat("en-GB").format(parts);
  return `${words.charAt(0).toUpperCase()}${words.slice(1)}, from ${quoted(basename(file), 80)}`;
}

/** The rows as they were written, by which a sheet is known again: what an upsert comes to varies with the directory. */
function withoutSecrets(rows: SheetRow[], declared: Map<string, Arg>): unknown {
  const written = rows.map(({ operation, values, groups }) => {
    const cells = [...values].map(([field, value]) => {
      const shown = declared.get(field)?.conceal?.(asText(value)) ?? value;
      return [field, { [field.slice(field.indexOf(".") + 1)]: shown }];
    });
    return [operation, cells.sort(), groups];
  });
  return redactorFor(written).value(written);
}

/** Reads a file into a job. It throws where the columns are not understood; the problems of rows are in the result. */
export async function readBulkFile(
  saved: SavedText,
  kind: SheetKind,
  options: RowOptions & { columns: string[] },
  { catalogue, read }: Pick<ListingContext, "catalogue" | "read">,
): Promise<BulkFile> {
  const lists = new Map<string, Promise<unknown>>();
  const list: Lister = (tool) => lists.getOrInsertComputed(tool, () => read(tool, {})) as Promise<Row[]>;
  const tools = toolsOf(kind, catalogue);
  const problems = new LineProblems(saved.name);
  const declared = fieldsOf(tools);
  const { keys } = new Vocabulary(kind.type);
  const fields = [...new Set(["operation", ...keys, ...declared.keys()])];
  const reader = new ColumnReader(new Vocabulary(kind.type, fields), fields, declared, options.columns);
  const heading = headingOf(saved.text, reader.isKnown);
  const headless = (how: string): JcError =>
    new JcError("INVALID_INPUT", `${saved.name} ${how}`, `Its first line must name the columns. ${reader.fieldList()}`);
  if (!heading || isData(heading)) throw headless(heading ? "has no header" : "is empty");
  const table = tableOf(saved, heading, problems);
  const { columns, ...understood } = reader.read(table);
  const { rows, notes } = sheetRowsOf(table.rows, columns, declared, options, problems);
  const common = { kind, tools, keys };
  const check = (some: SheetRow[]): void => {
    for (const row of some) {
      const { values, line, operation } = row;
      const local = options.usernameFromEmail && operation === "create" && textOf(row, "email")?.split("@", 1)[0];
      if (local && !values.has("username")) values.set("username", local.toLowerCase());
      const obstacle = problems.has(line) ? undefined : obstacleOf(row, common);
      if (obstacle) problems.add(line, obstacle);
    }
    if (declared.has("firstname")) findLeavers(some, table, options, problems);
    findRepeats(rows, kind, keys, problems);
  };
  if (understood.problems.length > 0) {
    check(rows.filter(({ operation }) => operation === "create"));
    for (const problem of understood.problems) problems.add(heading.header.line, problem);
    throw problems.error(`${reader.fieldList()} To skip every unknown column, add --column "*=skip".`);
  }
  // Columns that are known only by their numbers could have a row of data where the header should be.
  if (heading.known === 0) throw headless("has no header that jc or --column names");
  const source = [kind.type, options.usernameFromEmail === true, withoutSecrets(rows, declared)];
  await checkTargets(rows, common, list, problems);
  check(rows);
  notes.push(...(await findManagers(rows, list, problems)), ...unusedNotes(rows, tools));
  await splitGroups(rows, list);

  const job = {
    title: titleOf(rows, kind, saved.name),
    steps: managersFirst(soundRows(rows, problems)).flatMap((row) => stepsOf(row, common)),
    source,
    notes: [...table.notes, ...understood.notes, ...notes],
  };
  const targetOf = (row: SheetRow): string => textOf(row, keyOf(row, keys) ?? "") ?? "";
  const listed = rows.map((row) => ({ line: row.line, operation: row.operation, target: targetOf(row) }));
  return { job, rows: listed, creates: tools.create?.name, problems };
}

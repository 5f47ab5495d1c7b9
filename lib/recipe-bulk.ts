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
import { applyStatus, mayTakeOver, shutOutLeavers, takeoverOf } from "./recipe-bulk-account-guards.ts";
import { ColumnReader } from "./recipe-bulk-columns.ts";
import { STANDING_FIELDS, Vocabulary } from "./recipe-bulk-headers.ts";
import { fieldsOf, type KindTools, type SheetKind, toolsOf } from "./recipe-bulk-kinds.ts";
import { circleNotes, findManagers, type Lister, managersFirst, soundRows, splitGroups } from "./recipe-bulk-people.ts";
import { findRepeats, keyOf, type RowOptions, type SheetRow, sheetRowsOf, textOf } from "./recipe-bulk-rows.ts";
import { obstacleOf, onboardingFields, type RowContext, stepsOf } from "./recipe-bulk-steps.ts";
import { blankHeading, headingOf, isData, isHeader, tableOf } from "./recipe-csv.ts";
import { LineProblems } from "./recipe-csv-problems.ts";
import type { SavedText } from "./recipe-csv-text.ts";

const SUSPENDED =
  "this user is suspended, and the row would put them in groups. If they have left, remove the row. To rehire them, use jc users activate first";

const NOBODY_SUSPENDED =
  "A status or a last day keeps a leaver from getting access, and suspends nobody. For that, use jc users offboard or jc user-states create.";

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
 * Makes each upsert a create or an update, keeps suspended users out of groups, and sees that each row is about the
 * one that it names.
 */
async function checkTargets(rows: SheetRow[], common: RowContext, list: Lister, problems: LineProblems): Promise<void> {
  const { kind, keys } = common;
  const [name = ""] = keys;
  const hasBoth = ({ operation, values }: SheetRow): boolean =>
    operation !== "create" && values.has("_id") && values.has(name);
  const joins = ({ operation, groups }: SheetRow): boolean => operation === "update" && groups.length > 0;
  // No step would find out that such a row names nobody.
  const isIdle = (row: SheetRow): boolean =>
    row.operation === "update" && !problems.has(row.line) && stepsOf(row, common).length === 0;
  const needsList = (row: SheetRow): boolean =>
    row.operation === "upsert" ||
    hasBoth(row) ||
    joins(row) ||
    isIdle(row) ||
    (row.operation === "update" && mayTakeOver(row));
  if (!rows.some(needsList)) return;
  const existing = new Map<string, Row>();
  for (const object of await list(`${kind.prefix}_list`)) {
    for (const field of keys)
      existing.set(`${field} ${folded(field === "_id" ? idOf(object) : asText(object[field]))}`, object);
  }
  const found = (row: SheetRow, field = ""): Row | undefined =>
    existing.get(`${field} ${folded(textOf(row, field) ?? "")}`);
  const created = new Set(rows.flatMap((row) => (row.operation === "create" ? folded(textOf(row, name) ?? "") : [])));
  for (const row of rows) {
    const target = found(row, keyOf(row, keys));
    const key = keyOf(row, keys);
    if (key && !target && isIdle(row) && !created.has(folded(textOf(row, key) ?? "")))
      problems.add(row.line, `${kind.noun} ${quoted(textOf(row, key) ?? "", 60)} not found`);
    const takeover = target && ["upsert", "update"].includes(row.operation) && takeoverOf(row, target);
    if (takeover) problems.add(row.line, takeover);
    if (row.operation === "upsert") {
      row.operation = row.values.has("_id") || target ? "update" : "create";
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
  const fields = [
    ...new Set(["operation", ...keys, ...declared.keys(), ...(declared.has("state") ? STANDING_FIELDS : [])]),
  ];
  const reader = new ColumnReader(new Vocabulary(kind.type, fields), fields, declared, options.columns);
  const best = headingOf(saved.text, reader.isKnown);
  const numbered = reader.byNumber();
  const isBlank = best && numbered.size > 0 && !isHeader(best, numbered, keys, (header) => reader.meanings(header));
  const heading = isBlank ? blankHeading(saved.text, best) : best;
  const headless = (how: string): JcError =>
    new JcError(
      "INVALID_INPUT",
      `${saved.name} ${how}`,
      `Name the columns in its first line, or by number, as in --column 1=${keys[0]}. ${reader.fieldList()}`,
    );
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
      applyStatus(row);
      const obstacle = problems.has(line) ? undefined : obstacleOf(row, common);
      if (obstacle) problems.add(line, obstacle);
    }
    if (declared.has("firstname")) notes.push(...shutOutLeavers(some, { table, columns }, options, problems));
    findRepeats(rows, kind, keys, problems);
  };
  if (understood.problems.length > 0) {
    check(rows.filter(({ operation }) => operation === "create"));
    for (const problem of understood.problems) problems.add(heading.header.line || 1, problem);
    throw problems.error(`${reader.fieldList()} To skip every unknown column, add --column "*=skip".`);
  }
  if (heading.known === 0 && !isBlank) throw headless("has no header that jc or --column names");
  const source = [kind.type, options.usernameFromEmail === true, withoutSecrets(rows, declared)];
  await checkTargets(rows, common, list, problems);
  check(rows);
  notes.push(...(await findManagers(rows, list, problems)), ...circleNotes(rows), ...unusedNotes(rows, tools));
  if (columns.some(({ field }) => STANDING_FIELDS.includes(field))) notes.push(NOBODY_SUSPENDED);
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

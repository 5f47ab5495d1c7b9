// Turns a file of users, groups, devices or administrators into one job, with a step or a few for each row.

import { basename } from "node:path";
import { JcError } from "./base-errors.ts";
import { asText, type Row } from "./base-json.ts";
import { folded } from "./base-name-match.ts";
import { redactorFor } from "./base-redact.ts";
import { counted, quoted } from "./base-text.ts";
import type { Job } from "./define-job.ts";
import type { Tool } from "./define-tool.ts";
import { idOf } from "./jumpcloud-reply.ts";
import { ColumnReader } from "./recipe-bulk-columns.ts";
import { Vocabulary } from "./recipe-bulk-headers.ts";
import { fieldsOf, type KindTools, type SheetKind, toolsOf } from "./recipe-bulk-kinds.ts";
import { findLeavers } from "./recipe-bulk-leavers.ts";
import { findManagers, type Lister, managersFirst, soundEntries, splitGroups } from "./recipe-bulk-people.ts";
import { type Entry, entriesOf, findRepeats, keyOf, type RowOptions, textOf } from "./recipe-bulk-rows.ts";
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
  /** Every row, in the order of the file, with what it calls its target. */
  rows: { line: number; operation: string; target: string }[];
  problems: LineProblems;
}

/**
 * Makes each upsert a create or an update, keeps suspended users out of groups, and sees that a row with both a name and
 * an ID means one thing by them.
 */
async function checkTargets(
  entries: Entry[],
  { kind, keys }: RowKind,
  list: Lister,
  problems: LineProblems,
): Promise<void> {
  const [name = ""] = keys;
  const hasBoth = ({ operation, values }: Entry): boolean =>
    operation !== "create" && values.has("_id") && values.has(name);
  const joins = ({ operation, groups }: Entry): boolean => operation === "update" && groups.length > 0;
  if (!entries.some((entry) => entry.operation === "upsert" || hasBoth(entry) || joins(entry))) return;
  const existing = new Map<string, Row>();
  for (const row of await list(`${kind.prefix}_list`)) {
    for (const field of keys) existing.set(`${field} ${folded(field === "_id" ? idOf(row) : asText(row[field]))}`, row);
  }
  const found = (entry: Entry, field = ""): Row | undefined =>
    existing.get(`${field} ${folded(textOf(entry, field) ?? "")}`);
  for (const entry of entries) {
    const target = found(entry, keyOf(entry, keys));
    if (entry.operation === "upsert") entry.operation = entry.values.has("_id") || target ? "update" : "create";
    // An old sheet must not give a leaver their groups back.
    if (target?.state === "SUSPENDED" && joins(entry)) problems.add(entry.line, SUSPENDED);
    const actual = hasBoth(entry) && found(entry, "_id")?.[name];
    if (actual && folded(asText(actual)) !== folded(textOf(entry, name) ?? ""))
      problems.add(
        entry.line,
        `its _id is that of ${quoted(asText(actual), 60)}, and not of its ${name}. Give only one`,
      );
  }
}

/** Says where a start date or the like is left out. */
function unusedNotes(entries: Entry[], tools: KindTools): string[] {
  const updates = entries.filter((entry) => entry.operation === "update" && onboardingFields(entry, tools).length > 0);
  const fields = [...new Set(updates.flatMap((entry) => onboardingFields(entry, tools)))].join(" and ");
  return fields
    ? [
        `Only new users take ${fields}, so ${counted(updates.length, "update")} will leave that out. To move a start date, use jc users onboard.`,
      ]
    : [];
}

/** `Create 3 users and update 1`, and the name of the file. */
function titleOf(entries: Entry[], { noun }: SheetKind, file: string): string {
  const parts = [...Map.groupBy(entries, ({ operation }) => operation)].map(
    ([operation, { length }], index) => `${operation} ${index === 0 ? counted(length, noun) : length}`,
  );
  const deeds = new Intl.ListFormat("en-GB").format(parts);
  return `${deeds.charAt(0).toUpperCase()}${deeds.slice(1)}, from ${quoted(basename(file), 80)}`;
}

/** Reads a file into a job. It throws where the columns are not understood; the problems of rows are in the result. */
export async function readBulkFile(
  saved: SavedText,
  kind: SheetKind,
  options: RowOptions & { columns: string[] },
  { catalogue, list }: { catalogue: readonly Tool[]; list: Lister },
): Promise<BulkFile> {
  const [tools, problems] = [toolsOf(kind, catalogue), new LineProblems(saved.name)];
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
  const { entries, notes } = entriesOf(table.rows, columns, declared, options, problems);
  const common = { kind, tools, keys };
  const check = (some: Entry[]): void => {
    for (const entry of some) {
      const { values, line, operation } = entry;
      const local = options.usernameFromEmail && operation === "create" && textOf(entry, "email")?.split("@", 1)[0];
      if (local && !values.has("username")) values.set("username", local.toLowerCase());
      const obstacle = problems.has(line) ? undefined : obstacleOf(entry, common);
      if (obstacle) problems.add(line, obstacle);
    }
    if (declared.has("firstname")) findLeavers(some, table, options, problems);
    findRepeats(entries, kind, keys, problems);
  };
  if (understood.problems.length > 0) {
    check(entries.filter(({ operation }) => operation === "create"));
    for (const problem of understood.problems) problems.add(heading.header.line, problem);
    throw problems.error(`${reader.fieldList()} To skip every unknown column, add --column "*=skip".`);
  }
  // Columns that are known only by their numbers could have a row of data where the header should be.
  if (heading.known === 0) throw headless("has no header that jc or --column names");
  // What an upsert comes to varies with the directory, and the job is the same for the same rows.
  const source = redactorFor({}).value(
    entries.map(({ operation, values, groups }) => [kind.type, operation, Object.fromEntries(values), groups]),
  );
  await checkTargets(entries, common, list, problems);
  check(entries);
  notes.push(...(await findManagers(entries, list, problems)), ...unusedNotes(entries, tools));
  await splitGroups(entries, list);

  const job = {
    title: titleOf(entries, kind, saved.name),
    steps: managersFirst(soundEntries(entries, problems)).flatMap((entry) => stepsOf(entry, common)),
    source,
    notes: [...table.notes, ...understood.notes, ...notes],
  };
  const targetOf = (entry: Entry): string => textOf(entry, keyOf(entry, keys) ?? "") ?? "";
  const rows = entries.map((entry) => ({ line: entry.line, operation: entry.operation, target: targetOf(entry) }));
  return { job, rows, problems };
}

// Keeps a row from giving access to someone who has left, and from taking over another person's account.

import { asText, type Row } from "./base-json.ts";
import { folded } from "./base-name-match.ts";
import { quoted } from "./base-text.ts";
import type { Column } from "./recipe-bulk-columns.ts";
import { choiceIn } from "./recipe-bulk-headers.ts";
import { leaversIn } from "./recipe-bulk-leavers.ts";
import { type RowOptions, type SheetRow, textOf } from "./recipe-bulk-rows.ts";
import type { Table } from "./recipe-csv.ts";
import type { LineProblems } from "./recipe-csv-problems.ts";

const MOST_NAMED = 20;

/**
 * Refuses each row that gives a leaver an account or a role, unless it asks for a suspended account. A leaver who
 * exists joins no group, and the sentences that are returned say so.
 */
export function shutOutLeavers(
  rows: SheetRow[],
  { table, columns }: { table: Table; columns: Column[] },
  options: RowOptions,
  problems: LineProblems,
): string[] {
  const starts = new Map(rows.map((row) => [row.line, textOf(row, "start_date") ?? ""]));
  const leavers = leaversIn(table, options, new Map(columns.map(({ index, field }) => [index, field])), starts);
  const notes = rows.flatMap((row) => {
    const why = leavers.get(row.line);
    if (!why || row.operation === "delete") return [];
    if (row.operation === "create" ? textOf(row, "state") !== "SUSPENDED" : row.values.has("role"))
      problems.add(row.line, `${why}. Remove the row or, if they need an account, empty that cell`);
    if (row.operation === "create" || row.groups.length === 0) return [];
    row.groups = [];
    return `WARNING: The user on line ${row.line} joins no group, because ${why}.`;
  });
  const more = notes.length - MOST_NAMED;
  return more > 0 ? [...notes.slice(0, MOST_NAMED), `The same goes for ${more} more.`] : notes;
}

/** A new user whose status is active or pending starts out so, unless another cell decides that. */
export function applyStatus(row: SheetRow): void {
  const state = choiceIn(row.status ?? "", ["ACTIVATED", "STAGED"]);
  const isDecided = ["state", "start_date", "like"].some((field) => row.values.has(field));
  if (state && row.operation === "create" && !isDecided) row.values.set("state", state);
}

/** Whether an update gives enough for `takeoverOf` to find that it is about someone else. */
export function mayTakeOver({ values }: SheetRow): boolean {
  return values.has("employeeIdentifier") && values.has("email") && !values.has("_id");
}

/**
 * Why a row seems to be about another person than the account that has its name. An upsert may mean a newcomer, so it
 * has to show that it does not. An update says that the account exists, and is doubted only if all else differs.
 */
export function takeoverOf(row: SheetRow, account: Row): string | undefined {
  const comparable = (text: unknown): string => folded(asText(text ?? "")).replace(/^0+(?=\d)/, "");
  const agrees = (field: string): boolean | undefined =>
    row.values.has(field) && account[field] ? comparable(textOf(row, field)) === comparable(account[field]) : undefined;
  const fields = ["employeeIdentifier", "email", "firstname", "lastname"];
  const [id, email, first, last] = fields.map(agrees);
  if (id || row.values.has("_id")) return undefined;
  const isNamesake = first && last && !row.values.has("employeeIdentifier");
  const isOther =
    row.operation === "upsert"
      ? id === false || (email === false && !isNamesake) || (first === false && last === false)
      : id === false && email === false;
  if (!isOther) return undefined;
  const theirs = fields
    .filter((field) => agrees(field) === false)
    .map((field) => `${field} ${quoted(asText(account[field]), 60)}`);
  const name = quoted(asText(account.username ?? account.email), 60);
  return `${name} exists and seems to be another person, with ${theirs.join(" and ")}. Give a newcomer a username and an email of their own. If it is the same person, add their _id to the row`;
}

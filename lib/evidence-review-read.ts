// Reads the decisions in a review's sheets, and holds each row against the one that was written.

import { JcError } from "./base-errors.ts";
import { quoted } from "./base-text.ts";
import type { AccessRow } from "./evidence-access.ts";
import { DECISIONS, FIXED, keyOf, sha256Of } from "./evidence-review.ts";
import { cellOf } from "./evidence-sheet.ts";
import { plain } from "./recipe-bulk-headers.ts";
import { headingOf, tableOf } from "./recipe-csv.ts";
import { markedText, tidied } from "./recipe-csv-cells.ts";
import { LineProblems } from "./recipe-csv-problems.ts";
import type { SavedText } from "./recipe-csv-text.ts";

const NEEDED = ["review", "row", "decision", "user", "resource"];
const KNOWN = new Set([...NEEDED, ...FIXED, "reviewer", "comment"]);
const REMEDY = "Reviewers fill in only decision, reviewer and comment. Correct these, and run the command again.";

export interface Decision {
  word: (typeof DECISIONS)[number];
  reviewer: string;
  comment: string;
  /** The file and the line. */
  at: string;
}

/** A sheet as it came back. A row has its cells by their column. */
export interface Returned {
  name: string;
  rows: { line: number; cells: Map<string, string> }[];
  notes: string[];
  problems: LineProblems;
}

export function returnedSheet(saved: SavedText): Returned {
  const { name } = saved;
  const heading = headingOf(saved.text, (header) => KNOWN.has(plain(header)));
  const columns = heading?.header.cells.map(plain) ?? [];
  const missing = NEEDED.filter((column) => !columns.includes(column));
  if (!heading || missing.length > 0) {
    const remedy = "Give a sheet that jc review start wrote, with its columns and their headers.";
    throw new JcError("INVALID_INPUT", `${name} has no column named ${missing.join(" or ")}`, remedy);
  }
  const twice = columns.find((column, at) => KNOWN.has(column) && columns.indexOf(column) < at);
  if (twice) throw new JcError("INVALID_INPUT", `${name} has two columns named ${twice}`, "Remove or rename one.");
  const problems = new LineProblems(name);
  const table = tableOf(saved, heading, problems);
  const rows = table.rows.map(({ line, cells }) => ({
    line,
    cells: new Map(columns.map((column, at) => [column, markedText(cells[at] ?? "") ?? cells[at] ?? ""])),
  }));
  return { name, rows, problems, notes: table.notes.map((note) => `${name}: ${note}`) };
}

/** The one review that some sheets belong to. */
export function reviewIdIn(sheets: Returned[]): string {
  const cells = sheets.flatMap(({ rows }) => rows.map(({ cells }) => cells.get("review")?.toLowerCase() ?? ""));
  const [id, other] = new Set(cells.filter((cell) => /^review-\d{8}-[0-9a-f]{8}$/.test(cell)));
  if (id && !other) return id;
  const broken = sheets.find(({ problems }) => problems.has());
  if (broken) throw broken.problems.error(REMEDY);
  const message = id ? `the rows are of several reviews, such as ${id} and ${other}` : "no row names its review";
  throw new JcError("INVALID_INPUT", message, "Give the sheets of one review, with their review column as it was.");
}

/** A spreadsheet may drop the mark of a text, and saves `?` for each letter that its code page lacks. */
function isAsWritten(cell: string, value: unknown): boolean {
  const bare = (text: string): string => tidied(text).replace(/^['\s]+/, "");
  const written = bare(cellOf(value));
  const found = bare(cell);
  const isLost = (at: number): boolean => found[at] === "?" && written.charCodeAt(at) > 127;
  return found.length === written.length && written.split("").every((each, at) => each === found[at] || isLost(at));
}

function alterationIn(cells: Map<string, string>, row: AccessRow | undefined): string | undefined {
  if (!row) return "it is no row of this review that this caller may see: its row cell was changed, or it was added";
  const column = FIXED.find((name) => cells.has(name) && !isAsWritten(cells.get(name) ?? "", row[name]));
  return (
    column && `its ${column} was ${quoted(cellOf(row[column]), 60)}, and is ${quoted(cells.get(column) ?? "", 60)}`
  );
}

/**
 * The decision on each row that has one, by its key. It throws if any cannot be trusted. Where people have been erased
 * from the snapshot, a row that is no longer known is left out instead.
 */
export function decisionsIn(
  sheets: Returned[],
  population: AccessRow[],
  hasErased: boolean,
  notes: string[],
): Map<string, Decision> {
  const byKey = new Map(population.map((row) => [keyOf(row), row]));
  const decisions = new Map<string, Decision>();
  for (const { name, rows, problems } of sheets) {
    for (const { line, cells } of rows) {
      const key = cells.get("row")?.toLowerCase() ?? "";
      const written = cells.get("decision") ?? "";
      const word = DECISIONS.find((each) => each === written.toLowerCase());
      const at = `${name}, line ${line}`;
      const altered = alterationIn(cells, byKey.get(key));
      const earlier = decisions.get(key);
      if (altered && (!written || (hasErased && !byKey.has(key)))) notes.push(`${at} is left out: ${altered}.`);
      else if (altered) problems.add(line, altered);
      else if (written && !word) problems.add(line, `the decision ${quoted(written, 60)} is neither keep nor remove`);
      else if (word && earlier && earlier.word !== word)
        problems.add(line, `it says ${word}, and ${earlier.at} says ${earlier.word} of the same row`);
      else if (word) {
        const joined = (column: "reviewer" | "comment"): string =>
          [...new Set([...(earlier?.[column].split("; ") ?? []), ...(cells.get(column) ?? "").split("; ")])]
            .filter(Boolean)
            .sort()
            .join("; ");
        const said = (column: "reviewer" | "comment"): string => (earlier ? joined(column) : (cells.get(column) ?? ""));
        decisions.set(key, { word, at, reviewer: said("reviewer"), comment: said("comment") });
      }
    }
    if (problems.has()) throw problems.error(REMEDY);
  }
  return decisions;
}

/** The same for the same decisions, however their sheets are sorted, split or saved. */
export function hashOfDecisions(decisions: Map<string, Decision>): string {
  const entries = [...decisions].map(([key, { word, reviewer, comment }]) => [key, [word, reviewer, comment]]);
  return sha256Of(Object.fromEntries(entries));
}

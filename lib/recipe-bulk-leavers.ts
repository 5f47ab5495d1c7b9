// Finds the rows of an HR export that would give an account to someone who has left, in columns that are skipped too.

import { quoted } from "./base-text.ts";
import { localDay } from "./base-time.ts";
import { plain } from "./recipe-bulk-headers.ts";
import { type RowOptions, type SheetRow, textOf } from "./recipe-bulk-rows.ts";
import type { Table } from "./recipe-csv.ts";
import { markedText, yesOrNo } from "./recipe-csv-cells.ts";
import { DATE_ORDERS, dateOf, orderShownBy } from "./recipe-csv-dates.ts";
import type { LineProblems } from "./recipe-csv-problems.ts";

/** Headers, and cells, in their plain form. */
const STATUS =
  /^(employment|employee|worker|account|user|hr|job|position|current|active|mitarbeiter|beschaftigungs)?(status|state|statut|type)$/;
const IS_HERE = /^(is|account|currently)?(active|enabled|aktiv|actif)(status)?$/;
const HAS_LEFT = /^(is)?(terminated|inactive|suspended|disabled)$/;
const LAST_DAY =
  /^(employee|employment|contract)?((termination|term|end|leaving|exit|separation)date|dateof(termination|leaving|exit)|last(working)?day(ofwork|worked)?|austritt(sdatum)?|datede(sortie|fin|depart))$/;
const GONE =
  /^(terminated|inactive|former|exemployee|left|leaver|resigned|retired|dismissed|separated|deceased|offboarded|suspended|disabled|deactivated|ausgeschieden|ausgetreten|inaktiv|inactif|sorti)/;

/** Says of a cell why its person seems to have left, as words that follow its value. */
type Sign = (cell: string, row: SheetRow) => string | undefined;

const LEFT = "so this person seems to have left";

/** A last day counts unless it is surely still to come, or comes before the start date, as that of a rehire does. */
function lastDaySign(cells: string[], { dateOrder, now, timezone }: RowOptions): Sign {
  const order = dateOrder ?? orderShownBy(cells);
  const today = localDay({ now: () => now, timezone });
  return (cell, row) => {
    // BambooHR writes 0000-00-00 for none.
    if (!/[1-9]/.test(cell)) return undefined;
    const start = textOf(row, "start_date")?.slice(0, 10);
    const days = (order ? [order] : DATE_ORDERS).flatMap((each) => {
      const read = dateOf(cell.replace(/,?[ T]\d\d?:\d\d.*$/, ""), each, now);
      return "date" in read ? read.date : [];
    });
    if (days.length === 0) return "which is not a date, so this person may have left";
    return days.some((day) => day < today && !(start && start > day)) ? LEFT : undefined;
  };
}

function signOf(header: string, cells: string[], options: RowOptions): Sign | undefined {
  const word = plain(header);
  if (LAST_DAY.test(word)) return lastDaySign(cells, options);
  const left = IS_HERE.test(word) ? false : HAS_LEFT.test(word) || undefined;
  if (left === undefined && !STATUS.test(word)) return undefined;
  return (cell) => (GONE.test(plain(cell)) || (left !== undefined && yesOrNo(cell) === left) ? LEFT : undefined);
}

/** Refuses each row that creates a leaver's account, unless it asks for a suspended one. */
export function findLeavers(rows: SheetRow[], table: Table, options: RowOptions, problems: LineProblems): void {
  const creating = rows.filter((row) => row.operation === "create" && textOf(row, "state") !== "SUSPENDED");
  const open = new Map(creating.map((row) => [row.line, row]));
  for (const [index, header] of table.headers.entries()) {
    const cells = table.rows.map((row) => markedText(row.cells[index] ?? "") ?? row.cells[index] ?? "");
    const sign = signOf(header, cells, options);
    for (const [at, { line }] of sign ? table.rows.entries() : []) {
      const row = open.get(line);
      const cell = cells[at] ?? "";
      const why = row && sign?.(cell, row);
      if (!why) continue;
      const remedy = "Remove the row or, if they need an account, empty that cell";
      problems.add(line, `column ${quoted(header, 60)} says ${quoted(cell, 60)}, ${why}. ${remedy}`);
      open.delete(line);
    }
  }
}

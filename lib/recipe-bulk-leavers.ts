// Finds the rows of an HR export whose person has left, going by columns that are skipped too.

import { quoted } from "./base-text.ts";
import { localDay } from "./base-time.ts";
import { isLastDayHeader, plain } from "./recipe-bulk-headers.ts";
import type { Table } from "./recipe-csv.ts";
import { damageOf, isPlaceholder, markedText, yesOrNo } from "./recipe-csv-cells.ts";
import { DATE_ORDERS, type DateOrder, dateOf, orderShownBy } from "./recipe-csv-dates.ts";

/** Headers, and cells, in their plain form. */
const STATUS =
  /status|statut|^(employment|employee|worker|account|user|hr|job|position|current|active|mitarbeiter|beschaftigungs)?(state|type)$/;
const OTHER_STATUS = /marital|civil|family|famil|veteran|military|visa|tax|mfa|totp|password/;
const IS_HERE =
  /^(is)?(account|currently|employee|user|worker)?(is)?(active|enabled|employed|aktiv|actif)(status|flag|indicator|ind|employee|yn|yesno)?$/;
const HAS_LEFT =
  /^(is|has)?(account|employee)?(terminated|termed|inactive|suspended|disabled|left|leaver)(flag|indicator|ind|yn|yesno)?$/;
const WHY_LEFT = /^(termination|term|separation|leaving|exit)(reason|type|category)$|^reasonfor(leaving|termination)$/;
const GONE =
  /(?<!de|not|non)terminat|termed|inactiv|no[tn](active|employed|working)|nolonger|resign|retire[de]|dismiss|deceased|offboard|laidoff|layoff|redundan|^(former|exemployee|exstaff|left|leaver|separat|suspended|disabled|deactivated|fired|quit|exited|ended|departed|discharged|withdrawn|rescinded|noshow|alumni|ausgeschieden|ausgetreten|gekundigt|inaktiv|inactif|sorti)|(contract|employment)ended|endofcontract|voluntary(separation|exit)|hasleft|^term$/;
const STILL_HERE =
  /^(activ|aktiv|actif|enabled|employed|current|hired|rehire|new|onboard|pending|prehire|staged|future|probation|permanent|regular|fulltime|parttime|temp|fixedterm|contract|intern|employee|working)|leave(ofabsence)?$|^onleave|^(a|l|loa|ft|pt|sabbatical)$/;

/** What it takes to tell whether a last day has passed. */
export interface Today {
  dateOrder?: DateOrder;
  now: Date;
  timezone?: string;
}

/** Says of a cell why its person seems to have left, as words that follow its value. */
type Sign = (cell: string, line: number) => string | undefined;

const LEFT = "so this person seems to have left";

/** A last day counts unless it is surely still to come, or comes before the start date, as that of a rehire does. */
function lastDaySign(cells: string[], { dateOrder, now, timezone }: Today, starts: Map<number, string>): Sign {
  const order = dateOrder ?? orderShownBy(cells);
  const today = localDay({ now: () => now, timezone });
  return (cell, line) => {
    if (GONE.test(plain(cell))) return LEFT;
    // BambooHR writes 0000-00-00 for none.
    if (!/[1-9]/.test(cell)) return undefined;
    const start = starts.get(line)?.slice(0, 10) ?? "";
    const days = (order ? [order] : DATE_ORDERS).flatMap((each) => {
      const read = dateOf(cell.replace(/,?[ T]\d\d?:\d\d.*$/, ""), each, now);
      return "date" in read ? read.date : [];
    });
    if (days.length === 0) return "which is not a date, so this person may have left";
    return days.some((day) => day < today && start <= day) ? LEFT : undefined;
  };
}

/** `left` is the answer that means so, in a column of yes and no. */
function wordSign(left?: boolean): Sign {
  return (cell) => (GONE.test(plain(cell)) || (left !== undefined && yesOrNo(cell) === left) ? LEFT : undefined);
}

/** Payroll systems write T for terminated, and I for inactive. */
const codeSign: Sign = (cell, line) => (/^[TI]$/.test(cell) ? LEFT : wordSign()(cell, line));

/** In a column that is read as the status, a word that is not known is not taken to mean that all is well. */
const statusSign: Sign = (cell, line) =>
  wordSign(false)(cell, line) ??
  (STILL_HERE.test(plain(cell)) || yesOrNo(cell)
    ? undefined
    : "which jc does not know, so this person may have left (--column can skip a column that is about something else)");

/**
 * Why the person on a line seems to have left, for each such line. `fields` says what the columns that are read hold,
 * by their place, and `starts` has the start dates, by line.
 */
export function leaversIn(
  { headers, rows }: Table,
  today: Today,
  fields = new Map<number, string>(),
  starts = new Map<number, string>(),
): Map<number, string> {
  const isLastDay = (header: string, index: number): boolean =>
    fields.get(index) === "last_day" || isLastDayHeader(header);
  const hasLastDay = headers.some(isLastDay);
  function signOf(header: string, index: number, cells: () => string[]): Sign | undefined {
    const word = plain(header);
    if (isLastDay(header, index)) return lastDaySign(cells(), today, starts);
    if (HAS_LEFT.test(word)) return wordSign(true);
    if (IS_HERE.test(word)) return wordSign(false);
    if (fields.get(index) === "status") return statusSign;
    if (WHY_LEFT.test(word)) return hasLastDay ? undefined : () => LEFT;
    if (STATUS.test(word) && !OTHER_STATUS.test(word)) return word.endsWith("type") ? wordSign() : codeSign;
    return header === "" && !fields.has(index) ? wordSign() : undefined;
  }

  const leavers = new Map<number, string>();
  for (const [index, header] of headers.entries()) {
    const cellOf = ({ cells }: Table["rows"][number]): string => markedText(cells[index] ?? "") ?? cells[index] ?? "";
    const sign = signOf(header, index, () => rows.map(cellOf));
    for (const row of sign ? rows : []) {
      const cell = cellOf(row);
      if (!cell || isPlaceholder(cell) || leavers.has(row.line)) continue;
      const isSpoilt = header !== "" && cell.startsWith("#") && damageOf(cell);
      const why = isSpoilt ? "which is a spreadsheet's error, so this person may have left" : sign?.(cell, row.line);
      const title = header ? quoted(header, 60) : `number ${index + 1}`;
      if (why) leavers.set(row.line, `column ${title} says ${quoted(cell, 60)}, ${why}`);
    }
  }
  return leavers;
}

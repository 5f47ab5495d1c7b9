// Reads a column of dates as spreadsheets write them, and never guesses between day and month.

import { quoted } from "./base-text.ts";
import { parseDate } from "./base-time.ts";

/** Which comes first in a date such as 03/04/2030: the day or the month. */
export const DATE_ORDERS = ["dmy", "mdy"] as const;
export type DateOrder = (typeof DATE_ORDERS)[number];

const MONTHS = "january february march april may june july august september october november december".split(" ");
const MIDNIGHT = /[ T](00?:00(:00(\.0+)?)?|12:00(:00)? AM)$/i;
const TIME_OF_DAY = /^(.+?),?[ T](\d\d?)(:\d\d(?::\d\d(?:\.\d+)?)?) ?([AP]M)?$/i;
const EITHER_ORDER = /^(\d\d?)[/-](\d\d?)[/-](\d\d|\d{4})$/;
/** A year of two digits is in this century if that is at most so many years away. */
const YEARS_AHEAD = 10;
/** Otherwise it is in the last century, unless that is further back than anyone's first day at work. */
const YEARS_BACK = 60;

/** The order that a column's dates show, if some can be read only one way and none only the other. */
export function orderShownBy(cells: string[]): DateOrder | undefined {
  const dates = cells.map((cell) => EITHER_ORDER.exec(cell.slice(0, 80).replace(TIME_OF_DAY, "$1")));
  const [dayFirst, monthFirst] = [1, 2].map((part) => dates.some((date) => Number(date?.[part]) > 12));
  return dayFirst === monthFirst ? undefined : dayFirst ? "dmy" : "mdy";
}

/** The year, month and day of a date, in that order. */
function partsOf(text: string, order: DateOrder | undefined): (string | number | undefined)[] | undefined {
  const yearFirst = /^(\d{4})[-/.](\d\d?)[-/.](\d\d?)$/.exec(text);
  if (yearFirst) return yearFirst.slice(1);
  const dotted = /^(\d\d?)\. ?(\d\d?)\. ?(\d\d|\d{4})$/.exec(text);
  const [, first, second, year] = dotted ?? EITHER_ORDER.exec(text) ?? [];
  if (year) return order === "mdy" ? [year, first, second] : [year, second, first];
  const named = /^(?:[a-z]+day, )?(?:(\d\d?)[- ]([a-z]{3,9})|([a-z]{3,9})\.? (\d\d?)),?[- ](\d\d|\d{4})$/.exec(text);
  const word = named?.[2] ?? named?.[3] ?? "";
  return named ? [named[5], MONTHS.findIndex((month) => month.startsWith(word)) + 1, named[1] ?? named[4]] : undefined;
}

/** Whether a cell is a date in either order, with or without a time of day. */
export function isDate(cell: string, now: Date): boolean {
  const day = cell.slice(0, 80).replace(/,?[ T]\d\d?:\d\d.*$/, "");
  return DATE_ORDERS.some((order) => "date" in dateOf(day, order, now));
}

/** A cell as `2030-06-01`, or with its time. Otherwise what is wrong, as words that follow its column's name. */
export function dateOf(cell: string, order: DateOrder | undefined, now: Date): { date: string } | { problem: string } {
  if (parseDate(cell)) return { date: cell };
  const [, written, hour = "", rest = "", half] = TIME_OF_DAY.exec(cell.slice(0, 80).replace(MIDNIGHT, "")) ?? [];
  if (written && !written.includes(":")) {
    const read = dateOf(written, order, now);
    if ("problem" in read) return read;
    const hours = half ? (Number(hour) % 12) + (/p/i.test(half) ? 12 : 0) : hour;
    const date = `${read.date}T${String(hours).padStart(2, "0")}${rest}`;
    const isReal = parseDate(`${date}Z`) && !(half && Number(hour) > 12);
    return isReal ? { date } : { problem: `${quoted(cell, 60)} is not a time. Write it like 2030-06-01 09:00` };
  }
  const text = cell.slice(0, 80).replace(MIDNIGHT, "").toLowerCase();
  const [, first, second] = EITHER_ORDER.exec(text)?.map(Number) ?? [];
  if (first !== second && !order) {
    return { problem: "could have the day or the month first. Add --date-order dmy or --date-order mdy" };
  }
  const [year = 0, month, day] = partsOf(text, order)?.map(Number) ?? [];
  const century = year >= 100 ? 0 : 2000 + year <= now.getUTCFullYear() + YEARS_AHEAD ? 2000 : 1900;
  const date = [century + year, month, day].map((part) => String(part).padStart(2, "0")).join("-");
  if (parseDate(date) && century === 1900 && century + year < now.getUTCFullYear() - YEARS_BACK)
    return { problem: `${quoted(cell, 60)} could be in ${1900 + year} or ${2000 + year}. Write the year in full` };
  if (parseDate(date)) return { date };
  const advice = /^\d{5}$/.test(text)
    ? "Format the column as dates"
    : "Write it like 2030-06-01 or 2030-06-01T09:00:00Z";
  return { problem: `${quoted(cell, 60)} is not a date. ${advice}` };
}

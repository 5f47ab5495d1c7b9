// Reads HR's list of people: who each is, when they left, and when they came back. No other column leaves this file.

import { asJcError, JcError } from "./base-errors.ts";
import { defined } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import { readTime } from "./base-time.ts";
import { plain, Vocabulary } from "./recipe-bulk-headers.ts";
import { leaversIn, type Today } from "./recipe-bulk-leavers.ts";
import { headingOf, tableOf } from "./recipe-csv.ts";
import { damageOf, isPlaceholder, markedText } from "./recipe-csv-cells.ts";
import { dateOf, orderShownBy } from "./recipe-csv-dates.ts";
import { LineProblems } from "./recipe-csv-problems.ts";
import type { SavedText } from "./recipe-csv-text.ts";

/** What a person is matched by. */
export const KEYS = ["username", "email", "employee_id"] as const;
const DATES = ["exit", "start", "rehire"] as const;
const FIELDS = [...KEYS, ...DATES];
const VOCABULARY = new Vocabulary("user");
const OURS: Record<string, string> = { employeeIdentifier: "employee_id", last_day: "exit", start_date: "start" };
const MORE: [RegExp, string][] = [
  [/^(exit|left|lefton|leavedate)$/, "exit"],
  [/^start$/, "start"],
  [/^(rehired?(date|on)|date(of)?rehired?|(mostrecent|latest|last)hiredate)$/, "rehire"],
];

/** One row of the list. */
export interface ListedPerson {
  line?: number;
  username?: string;
  email?: string;
  employee_id?: string;
  /** A last day, or a moment. */
  exit?: string;
  /** One that is after the exit is that of a rehire. */
  start?: string;
  /** Set where the row has no exit, and says in another way that they have left. */
  left?: boolean;
}

function fieldOfHeader(header: string): string | undefined {
  const [meaning = "", other] = VOCABULARY.meanings(header);
  const field = MORE.find(([words]) => words.test(plain(header)))?.[1] ?? (other ? "" : (OURS[meaning] ?? meaning));
  return FIELDS.find((each) => each === field);
}

/** The place of each field's column. `chosen` has what `--column` says, as `HEADER=FIELD`. */
function placesIn(name: string, headers: string[], chosen: [string, string][]): Map<string, number> {
  const choose = `Say which column is which with --column 'HEADER=FIELD', where FIELD is ${FIELDS.join(", ")} or skip.`;
  for (const [header, field] of chosen) {
    if (![...FIELDS, "skip"].includes(field))
      throw new JcError("USAGE_ERROR", `there is no field ${quoted(field)}`, choose);
    if (!headers.map(plain).includes(plain(header)))
      throw new JcError("USAGE_ERROR", `${name} has no column ${quoted(header)}`, choose);
  }
  const places = new Map<string, number>();
  for (const [at, header] of headers.entries()) {
    const said = chosen.find(([each]) => plain(each) === plain(header))?.[1];
    const field = said ?? fieldOfHeader(header);
    if (!field || field === "skip" || (!said && chosen.some(([, each]) => each === field))) continue;
    const other = headers[places.get(field) ?? -1];
    if (other !== undefined)
      throw new JcError(
        "INVALID_INPUT",
        `both ${quoted(other, 60)} and ${quoted(header, 60)} could be the ${field}`,
        choose,
      );
    places.set(field, at);
  }
  if (KEYS.some((key) => places.has(key))) return places;
  throw new JcError("INVALID_INPUT", `${name} has no column of usernames, email addresses or employee IDs`, choose);
}

export function peopleIn(
  saved: SavedText,
  { columns, roster, ...today }: Today & { columns: string[]; roster: boolean },
): { people: ListedPerson[]; notes: string[] } {
  const { name } = saved;
  const chosen = columns.map((text): [string, string] => [
    text.replace(/=[^=]*$/, ""),
    text.replace(/^.*=/s, "").trim(),
  ]);
  const isKnown = (header: string): boolean =>
    fieldOfHeader(header) !== undefined || chosen.some(([each]) => plain(each) === plain(header));
  const heading = headingOf(saved.text, isKnown);
  if (!heading) throw new JcError("INVALID_INPUT", `${name} is empty`, "Check that it is the right file.");
  const places = placesIn(name, heading.header.cells, chosen);
  if (!roster && !places.has("exit")) {
    const remedy = "Name it with --column 'HEADER=exit'. If the file is everyone who is employed, add --roster.";
    throw new JcError("INVALID_INPUT", `${name} has no column of exit dates`, remedy);
  }
  const problems = new LineProblems(name);
  const table = tableOf(saved, heading, problems);
  const cellIn = (cells: string[], field: string): string => {
    const cell = cells[places.get(field) ?? -1] ?? "";
    return markedText(cell) ?? (isPlaceholder(cell, field === "username") || /^0000-00-00/.test(cell) ? "" : cell);
  };
  const dates = table.rows.flatMap(({ cells }) => DATES.map((field) => cellIn(cells, field)));
  const dateOrder = today.dateOrder ?? orderShownBy(dates);
  const clock = { now: () => today.now, timezone: today.timezone };
  const gone = leaversIn(table, { ...today, dateOrder });

  const people = table.rows.map(({ line, cells }): ListedPerson => {
    const value = (field: (typeof FIELDS)[number]): string | undefined => {
      const cell = cellIn(cells, field);
      if (!cell) return undefined;
      const damage = damageOf(cell);
      const isDate = DATES.some((each) => each === field);
      const read = damage ? { problem: damage } : isDate ? dateOf(cell, dateOrder, today.now) : { date: cell };
      try {
        if ("date" in read && (!isDate || readTime(read.date, clock, field))) return read.date;
        problems.add(line, `${field} ${"problem" in read ? read.problem : "is not a date"}`);
      } catch (error) {
        problems.add(line, asJcError(error).sentence);
      }
      return undefined;
    };
    const exit = value("exit");
    const start = [value("start"), value("rehire")].filter(Boolean).sort().at(-1);
    const keys = { username: value("username"), email: value("email"), employee_id: value("employee_id") };
    return defined({ line, ...keys, exit, start, left: (!exit && gone.has(line)) || undefined });
  });
  if (problems.has()) throw problems.error();
  const read = [...places].map(([field, at]) => `${quoted(table.headers[at] ?? "", 60)} as ${field}`);
  return { people, notes: [...table.notes, `The columns that are read: ${read.join(", ")}.`] };
}

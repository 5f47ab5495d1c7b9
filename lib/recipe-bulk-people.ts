// Finds the managers and groups that a file of users names, and puts a new manager ahead of those who report to them.

import { asText, type Row } from "./base-json.ts";
import { folded } from "./base-name-match.ts";
import { counted, quoted } from "./base-text.ts";
import { type SheetRow, textOf } from "./recipe-bulk-rows.ts";
import type { LineProblems } from "./recipe-csv-problems.ts";

/** Gives every row of a list tool. */
export type Lister = (tool: string) => Promise<Row[]>;

const MOST_NAMED = 5;

/** A name as it is compared. */
const compared = (name: string): string => folded(name).replace(/\s+/g, " ").replace(/, ?/, ", ");

/** The ways in which HR systems name a person: `Jane Doe`, `Doe, Jane`, `Jane Doe (1042)` and `1042`. */
function namesOf(person: Row): string[] {
  const [first, last, shown, id] = ["firstname", "lastname", "displayname", "employeeIdentifier"].map((field) =>
    asText(person[field] ?? ""),
  );
  const full = first && last ? [`${first} ${last}`, `${last}, ${first}`, `${first} ${last} (${id})`] : [];
  return [...new Set([...full, shown || [], id || []].flat().map(compared))];
}

/** The person's name in Active Directory's `CN=Doe\, Jane,OU=Staff,DC=example,DC=com`. Any other name stays as it is. */
function commonName(name: string): string {
  return /^CN=((?:[^\\,]|\\.)+), ?(?:OU|CN|DC)=/i.exec(name)?.[1]?.replace(/\\(.)/g, "$1") ?? name;
}

/** Turns each manager who is given by name or employee ID into the one user, in the directory or the file, who fits. */
export async function findManagers(rows: SheetRow[], list: Lister, problems: LineProblems): Promise<string[]> {
  const staying = rows.filter(({ operation }) => operation !== "delete");
  const inFile = staying.filter(({ values }) => values.has("username")).map(({ values }) => Object.fromEntries(values));
  const usernameOf = ({ username }: Row): string => folded(asText(username));
  const usernames = new Set(inFile.map(usernameOf));
  const open = staying.filter((row) => {
    const manager = textOf(row, "manager");
    return manager && !/@|^[0-9a-f]{24}$/i.test(manager) && !usernames.has(folded(manager));
  });
  if (open.length === 0) return [];

  const bearers = new Map<string, Map<string, string>>();
  for (const person of [...(await list("users_list")), ...inFile]) {
    usernames.add(usernameOf(person));
    for (const name of namesOf(person))
      bearers.set(name, (bearers.get(name) ?? new Map()).set(usernameOf(person), asText(person.username)));
  }
  const matched = new Set<string>();
  for (const row of open) {
    const manager = textOf(row, "manager") ?? "";
    const [username, ...others] = usernames.has(folded(manager))
      ? []
      : (bearers.get(compared(commonName(manager)))?.values() ?? []);
    if (!username) continue;
    if (others.length > 0) {
      const some = [username, ...others].slice(0, MOST_NAMED).join(" or ");
      problems.add(row.line, `the manager ${quoted(manager, 60)} could be ${some}. Give the username or email`);
    } else {
      matched.add(`${quoted(manager, 60)} is ${username}`);
      row.values.set("manager", username);
    }
  }
  const more = matched.size > MOST_NAMED ? `, and ${counted(matched.size - MOST_NAMED, "other")}` : "";
  const some = [...matched].slice(0, MOST_NAMED).join(", ");
  return matched.size > 0 ? [`Managers were found by name or employee ID: ${some}${more}.`] : [];
}

/** Warns of each circle of managers that the rows make among themselves. */
export function circleNotes(rows: SheetRow[]): string[] {
  const staying = rows.filter((row) => row.operation !== "delete" && row.values.has("manager"));
  const namesIn = (row: SheetRow): string[] =>
    ["username", "email", "_id"].flatMap((field) => textOf(row, field) ?? []);
  const byName = new Map(staying.flatMap((row) => namesIn(row).map((name) => [folded(name), row])));
  const seen = new Set<SheetRow>();
  return staying.flatMap((start) => {
    const chain: SheetRow[] = [];
    let row: SheetRow | undefined = start;
    for (; row && !seen.has(row); row = byName.get(folded(textOf(row, "manager") ?? ""))) {
      seen.add(row);
      chain.push(row);
    }
    const circle = row && chain.includes(row) ? chain.slice(chain.indexOf(row)) : [];
    if (circle.length < 2) return [];
    const names = circle
      .slice(0, MOST_NAMED)
      .map((each) => `${quoted(namesIn(each)[0] ?? "", 60)} (line ${each.line})`);
    return `WARNING: The managers form a circle, so each would report to the other: ${names.join(", ")}.`;
  });
}

/** Splits each list of groups at its commas, unless a group has that very name. */
export async function splitGroups(rows: SheetRow[], list: Lister): Promise<void> {
  const hasCommas = rows.some(({ groups }) => groups.some((name) => name.includes(",")));
  const whole = new Set((hasCommas ? await list("groups_user_list") : []).map(({ name }) => folded(asText(name))));
  for (const row of rows) {
    const names = row.groups.flatMap((name) => (whole.has(folded(name)) ? name : name.split(",")));
    row.groups = [...new Map(names.map((name) => [folded(name.trim()), name.trim()])).values()].filter(Boolean);
  }
}

/**
 * The rows in the file's order, but for managers who are created further down: those come just before their first
 * report. Where no order would do, as when two new users report to each other, the manager is set by an update at the end.
 */
export function managersFirst(rows: SheetRow[]): SheetRow[] {
  const namesIn = (row: SheetRow): string[] =>
    ["username", "email"].flatMap((field) => textOf(row, field) ?? []).map(folded);
  const creating = new Map(
    rows.flatMap((row) => (row.operation === "create" ? namesIn(row) : []).map((name) => [name, row])),
  );
  // Moving a create ahead of a row that frees its name would make it fail.
  const inOtherRows = new Set(rows.flatMap((row) => (row.operation === "create" ? [] : namesIn(row))));
  const ordered = new Set<SheetRow>();
  const last: SheetRow[] = [];
  for (const start of rows) {
    const chain = new Set(ordered.has(start) ? [] : [start]);
    for (const row of chain) {
      const name = row.operation === "delete" ? "" : (textOf(row, "manager") ?? "");
      const manager = creating.get(folded(name));
      if (!manager || ordered.has(manager)) break;
      if (!chain.has(manager) && !namesIn(manager).some((each) => inOtherRows.has(each))) chain.add(manager);
      else if (row.operation !== "create") last.push(row);
      else {
        const values = new Map([
          ["username", textOf(row, "username") ?? ""],
          ["manager", name],
        ]);
        last.push({ index: row.index, line: row.line, operation: "update", values, groups: [] });
        row.values.delete("manager");
      }
    }
    for (const row of [...chain].reverse()) ordered.add(row);
  }
  for (const row of last) ordered.delete(row);
  return [...ordered, ...last];
}

/** The rows that can still be planned. None names a manager whose own row has a problem, so that is reported once. */
export function soundRows(rows: SheetRow[], problems: LineProblems): SheetRow[] {
  const doubtful = rows.filter(({ line }) => problems.has(line));
  const names = new Set(
    doubtful.flatMap((row) => ["username", "email"].map((field) => folded(textOf(row, field) ?? " "))),
  );
  return rows.filter((row) => {
    const depends = names.has(folded(textOf(row, "manager") ?? ""));
    if (depends && row.operation === "create") row.values.delete("manager");
    return !problems.has(row.line) && !(depends && row.operation !== "create");
  });
}

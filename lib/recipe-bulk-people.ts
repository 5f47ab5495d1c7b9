// Finds the managers and groups that a file of users names, and puts a new manager ahead of those who report to them.

import { asText, type Row } from "./base-json.ts";
import { folded } from "./base-name-match.ts";
import { counted, quoted } from "./base-text.ts";
import { type Entry, textOf } from "./recipe-bulk-rows.ts";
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
export async function findManagers(entries: Entry[], list: Lister, problems: LineProblems): Promise<string[]> {
  const staying = entries.filter(({ operation }) => operation !== "delete");
  const inFile = staying.filter(({ values }) => values.has("username")).map(({ values }) => Object.fromEntries(values));
  const usernameOf = ({ username }: Row): string => folded(asText(username));
  const usernames = new Set(inFile.map(usernameOf));
  const open = staying.filter((entry) => {
    const manager = textOf(entry, "manager");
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
  for (const entry of open) {
    const manager = textOf(entry, "manager") ?? "";
    const [username, ...others] = usernames.has(folded(manager))
      ? []
      : (bearers.get(compared(commonName(manager)))?.values() ?? []);
    if (!username) continue;
    if (others.length > 0) {
      const some = [username, ...others].slice(0, MOST_NAMED).join(" or ");
      problems.add(entry.line, `the manager ${quoted(manager, 60)} could be ${some}. Give the username or email`);
    } else {
      matched.add(`${quoted(manager, 60)} is ${username}`);
      entry.values.set("manager", username);
    }
  }
  const more = matched.size > MOST_NAMED ? `, and ${counted(matched.size - MOST_NAMED, "other")}` : "";
  const some = [...matched].slice(0, MOST_NAMED).join(", ");
  return matched.size > 0 ? [`Managers were found by name or employee ID: ${some}${more}.`] : [];
}

/** Splits each list of groups at its commas, unless a group has that very name. */
export async function splitGroups(entries: Entry[], list: Lister): Promise<void> {
  const hasCommas = entries.some(({ groups }) => groups.some((name) => name.includes(",")));
  const whole = new Set((hasCommas ? await list("groups_user_list") : []).map(({ name }) => folded(asText(name))));
  for (const entry of entries) {
    const names = entry.groups.flatMap((name) => (whole.has(folded(name)) ? name : name.split(",")));
    entry.groups = [...new Map(names.map((name) => [folded(name.trim()), name.trim()])).values()].filter(Boolean);
  }
}

/**
 * The entries in the file's order, but for managers who are created further down: those come just before their first
 * report. Where no order would do, as when two new users report to each other, the manager is set by an update at the end.
 */
export function managersFirst(entries: Entry[]): Entry[] {
  const namesIn = (entry: Entry): string[] =>
    ["username", "email"].flatMap((field) => textOf(entry, field) ?? []).map(folded);
  const creating = new Map(
    entries.flatMap((entry) => (entry.operation === "create" ? namesIn(entry) : []).map((name) => [name, entry])),
  );
  // Moving a create ahead of a row that frees its name would make it fail.
  const inOtherRows = new Set(entries.flatMap((entry) => (entry.operation === "create" ? [] : namesIn(entry))));
  const [ordered, last] = [new Set<Entry>(), [] as Entry[]];
  for (const start of entries) {
    const chain = new Set(ordered.has(start) ? [] : [start]);
    for (const entry of chain) {
      const name = entry.operation === "delete" ? "" : (textOf(entry, "manager") ?? "");
      const manager = creating.get(folded(name));
      if (!manager || ordered.has(manager)) break;
      if (!chain.has(manager) && !namesIn(manager).some((each) => inOtherRows.has(each))) chain.add(manager);
      else if (entry.operation !== "create") last.push(entry);
      else {
        const values = new Map([
          ["username", textOf(entry, "username") ?? ""],
          ["manager", name],
        ]);
        last.push({ line: entry.line, operation: "update", values, groups: [] });
        entry.values.delete("manager");
      }
    }
    for (const entry of [...chain].reverse()) ordered.add(entry);
  }
  for (const entry of last) ordered.delete(entry);
  return [...ordered, ...last];
}

/** The entries that can still be planned. None names a manager whose own row has a problem, so that is reported once. */
export function soundEntries(entries: Entry[], problems: LineProblems): Entry[] {
  const doubtful = entries.filter(({ line }) => problems.has(line));
  const names = new Set(
    doubtful.flatMap((entry) => ["username", "email"].map((field) => folded(textOf(entry, field) ?? " "))),
  );
  return entries.filter((entry) => {
    const depends = names.has(folded(textOf(entry, "manager") ?? ""));
    if (depends && entry.operation === "create") entry.values.delete("manager");
    return !problems.has(entry.line) && !(depends && entry.operation !== "create");
  });
}

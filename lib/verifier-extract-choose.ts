// Chooses the records of some people or jobs for an extract, and leaves out those of anyone else.

import { JcError } from "./base-errors.ts";
import { isRow, valueAt, without } from "./base-json.ts";
import { folded } from "./base-name-match.ts";
import { quoted } from "./base-text.ts";
import type { Chosen } from "./record-extract.ts";
import { isUpkeep } from "./verifier-check-signatures.ts";
import { jobOf } from "./verifier-row.ts";
import { identitiesIn, type KnownResource, mentionsIn } from "./verifier-search.ts";
import { type ListedRecord, textAt } from "./verifier-verdict.ts";

/** What becomes of a record. One that is `shared` is about other people as well as a chosen one. */
export type Choice = "own" | "shared" | undefined;

/** Who or what was asked for, and the test of each record. */
export interface Choosing {
  chosen: Chosen[];
  choose(record: ListedRecord): Choice;
  /** The other people of the log whose name or ID is anywhere in a record, apart from its caller and approvers. */
  othersIn(record: ListedRecord): string[];
}

/** A person as the whole log knows them. */
interface LoggedPerson {
  id: string;
  /** The latest username first. */
  names: string[];
  first: string;
  last: string;
}

const isPerson = ({ type }: KnownResource): boolean => type === "user";
const WORD = /[\p{L}\p{N}_@+-]+(?:\.[\p{L}\p{N}_@+-]+)*/gu;

/** The people of a log, by each ID and name that they have had. */
function peopleIn(records: Iterable<ListedRecord>): Map<string, Set<LoggedPerson>> {
  const byId = new Map<string, LoggedPerson>();
  const byName = new Map<string, Set<LoggedPerson>>();
  const unidentified = new Map<string, LoggedPerson>();
  for (const record of records) {
    for (const { id, names } of identitiesIn(record).filter(isPerson)) {
      const fresh = { id, names: [], first: record.time, last: "" };
      const person = id ? byId.getOrInsert(id, fresh) : unidentified.getOrInsert(folded(names[0] ?? ""), fresh);
      const own = names.filter((name) => name !== id && !name.startsWith("user:"));
      Object.assign(person, { names: [...new Set([...own, ...person.names])], last: record.time });
    }
  }
  for (const person of byId.values()) {
    for (const name of [person.id, ...person.names]) byName.getOrInsert(folded(name), new Set()).add(person);
  }
  for (const person of unidentified.values()) {
    for (const name of person.names) byName.getOrInsert(folded(name), new Set([person]));
  }
  return byName;
}

function personNamed(name: string, people: Map<string, Set<LoggedPerson>>): LoggedPerson {
  const found = [...(people.get(folded(name)) ?? [])];
  if (found.length < 2) return found[0] ?? { id: "", names: [name], first: "", last: "" };
  const accounts = found.map(({ id, first, last }) => `${id} (${first} to ${last})`).join(", ");
  const remedy = "Give the ID with --user. If the accounts are one person's, repeat --user for each.";
  throw new JcError("INVALID_INPUT", `${quoted(name)} has been the name of several accounts: ${accounts}`, remedy);
}

function othersFinder(
  people: Map<string, Set<LoggedPerson>>,
  isChosen: (person: LoggedPerson) => boolean,
): Choosing["othersIn"] {
  return ({ args, target, provenance }) => {
    const found = new Set<string>();
    const search = (value: unknown): void => {
      if (typeof value === "object" && value !== null) for (const item of Object.values(value)) search(item);
      if (typeof value !== "string") return;
      for (const word of [value, ...(value.match(WORD) ?? [])]) {
        const holders = [...(people.get(folded(word)) ?? [])];
        if (!holders.some(isChosen)) for (const { names, id } of holders) found.add(names[0] ?? id);
      }
    };
    search([without(args, ["asked"]), target, without(provenance, ["actor", "approval"])]);
    return [...found];
  };
}

function refuseUnmatched(unmatched: string[], what: string, remedy: string): void {
  if (unmatched.length === 0) return;
  const names = unmatched.map((name) => quoted(name)).join(", ");
  throw new JcError("RESOURCE_NOT_FOUND", `the signed log has no record of ${what} ${names}`, remedy);
}

/** The records of these people, under any name that their accounts have had, and the notes of the jobs that those are in. */
export function choosePeople(asked: string[], records: Iterable<ListedRecord>): Choosing {
  const people = peopleIn(records);
  const wanted = new Set(asked.map((name) => personNamed(name, people)));
  const keysOf = ({ id, names }: LoggedPerson): string[] => [id, ...names].filter(Boolean).map(folded);
  const known = new Map([...wanted].flatMap((person) => keysOf(person).map((key) => [key, person])));
  const othersIn = othersFinder(people, (person) => wanted.has(person));
  /** A name can pass to someone else, so it is not enough where another account has had it too. */
  const isSure = (key: string): boolean =>
    known.has(key) && [...(people.get(key) ?? [])].every((each) => wanted.has(each));
  const identifying = ({ id, names }: KnownResource): string[] =>
    (id && people.has(folded(id)) ? [id] : [id, ...names]).map(folded);

  const matched = new Set<LoggedPerson | undefined>();
  const direct = (record: ListedRecord): Choice => {
    const identities = identitiesIn(record);
    const persons = identities.filter((each) => isPerson(each) || !each.type);
    const taken = new Set(identities.flatMap(({ type, id, names }) => (type && id ? names.map(folded) : [])));
    const loose = mentionsIn(record)
      .map(folded)
      .filter((text) => !taken.has(text));
    const hits = [...persons.flatMap(identifying), ...loose].filter((key) => known.has(key));
    if (hits.length === 0) return undefined;
    for (const key of hits) matched.add(known.get(key));
    const isWanted = (identity: KnownResource): boolean => identifying(identity).some(isSure);
    const [target] = identities as [KnownResource];
    if (persons[0] === target && isWanted(target)) return "own";
    const isOther = (each: KnownResource): boolean => (each.id !== "" || each.names.length > 0) && !isWanted(each);
    const hasOthers = persons.some(isOther) || isRow(valueAt(record.provenance, ["plan", "resources"]));
    return hasOthers || !hits.some(isSure) ? "shared" : "own";
  };

  const jobs = new Set<string>();
  for (const record of records) {
    // A job that waits, or that never ran, may have nothing but its title to say whom it is about.
    const title = isUpkeep(record) ? textAt(record.provenance, "set", "title") : "";
    const titled = (title.match(WORD) ?? []).map(folded).filter(isSure);
    for (const key of titled) matched.add(known.get(key));
    if (direct(record) === "own" || titled.length > 0) jobs.add(jobOf(record));
  }
  jobs.delete("");
  const unmatched = [...wanted].filter((person) => !matched.has(person)).map(({ id, names }) => names[0] ?? id);
  refuseUnmatched(unmatched, "user", "Give a username, an email or an ID that jc audit show lists.");
  return {
    chosen: [...wanted].map(({ id, names }) => ({ type: "user", id, names })),
    othersIn,
    choose(record) {
      const choice = direct(record);
      if (choice || !isUpkeep(record) || !jobs.has(jobOf(record))) return choice;
      // A note about one step of the job, such as an unknown outcome, belongs with that step.
      if (isRow(record.provenance.plan)) return undefined;
      return othersIn(record).length > 0 ? "shared" : "own";
    },
  };
}

/** Every record of these jobs, and of any job that undoes one. */
export function chooseJobs(asked: string[], records: Iterable<ListedRecord>): Choosing {
  const titles = new Map<string, string>();
  const wanted = new Set(asked);
  const isOwn = (record: ListedRecord): boolean => wanted.has(jobOf(record));
  const undoing = new Set<string>();
  for (const record of records) {
    if (isOwn(record))
      titles.set(jobOf(record), textAt(record.provenance, "set", "title") || (titles.get(jobOf(record)) ?? ""));
    else if (wanted.has(textAt(record.provenance, "set", "undoes"))) undoing.add(jobOf(record));
  }
  const unmatched = asked.filter((id) => !titles.has(id));
  refuseUnmatched(unmatched, "job", "Give the whole ID, as jc jobs list or the report shows it.");
  return {
    chosen: [...titles].map(([id, title]) => ({ type: "job", id, names: title ? [title] : [] })),
    choose: (record) => (isOwn(record) || undoing.has(jobOf(record)) ? "own" : undefined),
    othersIn: othersFinder(peopleIn(records), () => false),
  };
}

// Works out what a review's decisions come to against the access of today: what is removed, and what goes with it.

import { counted, listInWords } from "./base-text.ts";
import type { Step } from "./define-job.ts";
import type { Ref } from "./directory-effect.ts";
import { type AccessRow, CONSOLE, isWithin } from "./evidence-access.ts";
import type { AccessReport } from "./evidence-report.ts";
import { assigneeOf, keyOf, type Opening } from "./evidence-review.ts";
import type { Decision } from "./evidence-review-read.ts";
import { ADMIN } from "./jumpcloud-kinds-plain.ts";
import { isCaller } from "./record-same-person.ts";

const MOST_NAMED = 8;

/** A row of the review, and what has become of it. */
export interface Weighed {
  row: AccessRow;
  decision?: Decision;
  /** What counts. To keep one's own access is no decision. */
  outcome: "keep" | "remove" | "undecided";
  /** Who decided, as far as is known. */
  by?: string;
  isOwn: boolean;
  now: "same" | "changed" | "gone" | "unknown";
  /** How it has changed since the start. */
  change?: string;
  /** For a row that has gone: the paths by which the person has the resource all the same. */
  otherPaths?: string[];
}

/** One link that is cut for the rows that are marked remove. */
export interface Removal {
  rows: Weighed[];
  step: Step;
  /** What else the person loses, and what they keep by another path. */
  words: string;
  /** Set where it is not made, because it would take away what is marked keep. */
  isHeld: boolean;
}

export interface Weighing {
  rows: Weighed[];
  removals: Removal[];
  /** The access within the scope that was gained since the start, which nobody has reviewed. */
  gained: AccessRow[];
}

/** What a removal cuts: the first link on the row's path, which no other person depends on, or else an administrator. */
export function cutOf(row: AccessRow): { person: Ref; from?: Ref } {
  if (row.type === CONSOLE) return { person: { type: ADMIN.type, id: row.user_id } };
  const person = { type: "user", id: row.user_id };
  if (row.user_group_id) return { person, from: { type: "user_group", id: row.user_group_id } };
  if (row.device_group_id) return { person, from: { type: "device_group", id: row.device_group_id } };
  return { person, from: { type: row.type, id: row.resource_id } };
}

const linkOf = (row: AccessRow): string => `${row.user_id} ${row.request_id ?? cutOf(row).from?.id}`;

function stepOf(row: AccessRow): Step {
  const { person, from } = cutOf(row);
  if (!from) return { tool: "admins_delete", arguments: { identifier: person.id } };
  if (from.type === "user_group")
    return { tool: "groups_remove_member", arguments: { group: from.id, member: person.id, member_type: "user" } };
  return { tool: "graph_unbind", arguments: { from: `user:${person.id}`, to: `${from.type}:${from.id}` } };
}

export function listed(names: string[]): string {
  return listInWords([...new Set(names)], MOST_NAMED);
}

export const accessInWords = ({ resource, sudo }: AccessRow): string => (sudo ? `${resource} with sudo` : resource);

function changeTo(was: AccessRow, is: AccessRow): string | undefined {
  if (was.sudo !== is.sudo) return is.sudo ? "it has gained sudo" : "it has lost sudo";
  return was.type === CONSOLE && was.through !== is.through ? `the role is now ${is.through}` : undefined;
}

/** `mayLack` is set where a row that is not in today's report may yet be there. */
function weighed(
  opening: Opening,
  row: AccessRow,
  decision: Decision | undefined,
  is: AccessRow | undefined,
  mayLack: boolean,
): Weighed {
  const assignee = opening.by_manager ? assigneeOf(row) : undefined;
  const person = { id: row.user, auth: "", email: row.email, names: [row.name] };
  const isOwn = Boolean(decision?.reviewer) && isCaller([decision?.reviewer ?? ""], person);
  const outcome = !decision || (isOwn && decision.word === "keep") ? "undecided" : decision.word;
  const by = decision && (decision.reviewer || (assignee && `${assignee}, going by whose sheet it was`));
  const change = is && changeTo(row, is);
  const now = is ? (change ? "changed" : "same") : mayLack ? "unknown" : "gone";
  return { row, decision, outcome, by, isOwn, now, change };
}

export function weigh(
  opening: Opening,
  population: AccessRow[],
  decisions: Map<string, Decision>,
  today: AccessReport,
  { removeWins, mayLack }: { removeWins: boolean; mayLack: boolean },
): Weighing {
  const permanent = today.rows.filter(({ request_id }) => !request_id);
  const present = new Map(permanent.map((row) => [keyOf(row), row]));
  const rows = population.map((row) =>
    weighed(opening, row, decisions.get(keyOf(row)), present.get(keyOf(row)), mayLack),
  );
  const kept = new Set(rows.flatMap(({ row, outcome }) => (outcome === "keep" ? keyOf(row) : [])));
  const marked = Map.groupBy(
    rows.filter(({ outcome, now }) => outcome === "remove" && now !== "gone"),
    ({ row }) => linkOf(row),
  );
  const ofPerson = Map.groupBy(today.rows, ({ user_id }) => user_id);
  for (const each of rows.filter(({ now }) => now === "gone")) {
    const others = ofPerson.get(each.row.user_id)?.filter(({ resource_id }) => resource_id === each.row.resource_id);
    if (others?.length) each.otherPaths = others.map(({ through }) => through);
  }

  /** What one link gives that no other will, and the paths that will be left, once the links in `cut` are gone. */
  const after = (link: string, { user_id }: AccessRow, cut: ReadonlySet<string>) => {
    const own = ofPerson.get(user_id) ?? [];
    const left = own.filter((row) => !cut.has(linkOf(row)));
    // A temporary grant ends by itself, and so stands in for nothing.
    const lasting = Map.groupBy(
      left.filter(({ request_id }) => !request_id),
      ({ resource_id }) => resource_id,
    );
    const stays = ({ resource_id, sudo }: AccessRow): boolean =>
      lasting.get(resource_id)?.some((other) => other.sudo || !sudo) ?? false;
    return { left, lost: own.filter((row) => linkOf(row) === link && !stays(row)) };
  };
  const firstOf = (same: Weighed[]): AccessRow => (same[0] as Weighed).row;
  const all = new Set(marked.keys());
  const conflicts = new Map(
    [...marked].map(([link, same]) => [
      link,
      after(link, firstOf(same), all).lost.filter((row) => kept.has(keyOf(row))),
    ]),
  );
  const cut = new Set(all.values().filter((link) => removeWins || conflicts.get(link)?.length === 0));

  const removals = [...marked].map(([link, same]): Removal => {
    const first = firstOf(same);
    const asked = new Set(same.map(({ row }) => row.resource_id));
    const head = `${first.user}, ${listed(same.map(({ row }) => row.resource))} (${first.through})`;
    const removal = { rows: same, step: stepOf(first), isHeld: !cut.has(link) };
    if (removal.isHeld) {
      const keeps = listed((conflicts.get(link) ?? []).map(accessInWords));
      return {
        ...removal,
        words: `${head}: not removed, because that would also take ${keeps}, which is marked keep.`,
      };
    }
    const { left, lost } = after(link, first, cut);
    const loses = lost.filter(({ resource_id }) => !asked.has(resource_id));
    const keeps = left.filter(({ resource_id }) => asked.has(resource_id));
    const parts = [
      loses.length > 0 && `also loses ${listed(loses.map(accessInWords))}`,
      keeps.length > 0 && `still has ${listed(keeps.map((row) => `${accessInWords(row)} (${row.through})`))}`,
    ].filter(Boolean);
    return { ...removal, words: parts.length > 0 ? `${head}: ${parts.join(", and ")}.` : "" };
  });
  const reviewed = new Set(population.map(keyOf));
  const gained = permanent.filter((row) => isWithin(row, opening.scope) && !reviewed.has(keyOf(row)));
  return { rows, removals, gained };
}

export function countsOf({ rows }: Weighing): Record<Weighed["outcome"], number> {
  const count = (wanted: Weighed["outcome"]): number => rows.filter(({ outcome }) => outcome === wanted).length;
  return { keep: count("keep"), remove: count("remove"), undecided: count("undecided") };
}

/** What a person should know of the review as a whole, a sentence each. */
export function findingsOf({ rows, gained }: Weighing): string[] {
  const told = (found: AccessRow[], what: string): string[] => {
    const byName = Map.groupBy(found, (row) => `${row.user} on ${row.resource}`);
    const names = listed([...byName].map(([name, { length }]) => (length > 1 ? `${name} by ${length} paths` : name)));
    return found.length > 0 ? [`${what}, in ${counted(found.length, "row")}: ${names}.`] : [];
  };
  const where = (test: (each: Weighed) => unknown): AccessRow[] => rows.filter(test).map(({ row }) => row);
  const nameless = where(({ decision, by }) => decision && !by).length;
  return [
    ...told(
      where(({ isOwn, outcome }) => isOwn && outcome === "undecided"),
      "Someone kept their own access, which counts as undecided",
    ),
    ...told(
      where(({ isOwn, outcome }) => isOwn && outcome === "remove"),
      "Someone gave up their own access",
    ),
    ...told(
      where(({ now }) => now === "changed"),
      "Sudo or a role has changed since the start",
    ),
    ...told(
      where(({ now, outcome, otherPaths }) => now === "gone" && outcome !== "remove" && !otherPaths),
      "Access that was not marked remove has gone since the start",
    ),
    ...told(
      where(({ otherPaths }) => otherPaths),
      "A path is gone, and the person has the access by another",
    ),
    ...told(gained, "Access was gained since the start, and nobody has reviewed it"),
    ...(nameless > 0
      ? [
          `No reviewer is named for ${counted(nameless, "decision")}, so jc cannot tell whether someone reviewed their own access.`,
        ]
      : []),
  ];
}

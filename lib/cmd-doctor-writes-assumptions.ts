// Holds what jc assumes of JumpCloud against a real org. What it reports is in jc's words or JumpCloud's, never the org's.

import { changeFromPlan } from "./audit-reconcile-change.ts";
import { type SeenEvent, seenIn, type Thing } from "./audit-reconcile-event.ts";
import { type ExpectedEvent, expectedOf, fitOf } from "./audit-reconcile-expect.ts";
import { asText, type Row, rowsIn } from "./base-json.ts";
import { termsIn } from "./directory-dynamic.ts";
import { refersTo } from "./directory-references.ts";
import type { StoredStep } from "./job-stored.ts";
import type { Kind } from "./jumpcloud-kind.ts";
import { EVERYTHING } from "./jumpcloud-pages.ts";
import { queryRows } from "./jumpcloud-query.ts";
import type { Reader } from "./jumpcloud-request.ts";

export type GuessResult = { result: "as assumed" | "not as assumed" | "not settled"; detail: string };

export const unsettled = (detail: string): GuessResult => ({ result: "not settled", detail });
export const settledAs = (isAssumed: boolean, detail: string): GuessResult => ({
  result: isAssumed ? "as assumed" : "not as assumed",
  detail,
});

/** A rule may also name an attribute that the org has made up, so only a field of these words is spelled out. */
const PLAIN_FIELD = /^(user|system|device|member|group|object|of|id|s|[._]){1,12}$/i;

/** The trial's user has its mark, in capitals, as a first name. */
export async function searchAndCase(api: Reader, mark: string): Promise<GuessResult> {
  const finds = async (searchTerm: string): Promise<boolean> => {
    const search = { searchFilter: { searchTerm, fields: ["firstname"] } };
    const route = { api: "v1", path: ["search", "systemusers"], unsorted: true, search } as const;
    return (await queryRows(api, route, {}, { ...EVERYTHING, limit: 100 })).rows.some((row) => row.username === mark);
  };
  const isFoundAsSpelled = await finds(mark.toUpperCase());
  if (await finds(mark)) return settledAs(true, "it ignores letter case");
  return isFoundAsSpelled ? settledAs(false, "it heeds letter case") : unsettled("it did not find the user at all");
}

export function absentLink(status: number | undefined): GuessResult {
  if (status === undefined) return unsettled("it was not sent");
  const detail = `JumpCloud answers ${status}`;
  return settledAs(status === 404, status < 300 ? `${detail}, so jc reports such a removal as a change` : detail);
}

/** Read from the org's own rules, since a rule of the trial's could take in real people. */
export function ruleField(kind: Kind, groups: Row[], ids: Set<string>): GuessResult {
  const naming = groups
    .flatMap(({ memberQuery }) => termsIn(memberQuery))
    .flatMap((term) =>
      [term.value].flat().flatMap((value) =>
        asText(value)
          .split("|")
          .filter((id) => ids.has(id))
          .map((id) => ({ term, id })),
      ),
    );
  if (naming.length === 0) return unsettled("no rule that was read names a group");
  const fields = naming.map(({ term }) =>
    PLAIN_FIELD.test(asText(term.field)) ? term.field : "a field of another name",
  );
  const isKnown = naming.every(({ term, id }) => refersTo(kind, { memberQuery: { filters: [term] } }, id));
  return settledAs(isKnown, `it is ${[...new Set(fields)].join(", or ")}`);
}

/** Read from the org's own groups, since the trial can make no device. */
export function exemptionType(deviceGroups: Row[]): GuessResult {
  const types = deviceGroups.flatMap((group) => rowsIn(group.memberQueryExemptions)).map(({ type }) => asText(type));
  if (types.length === 0) return unsettled("no device group that was read has one");
  const shown = new Set(types.map((type) => (PLAIN_FIELD.test(type) ? type : "another word")));
  return settledAs(
    types.every((type) => type === "SYSTEM"),
    `it is ${[...shown].join(", or ")}`,
  );
}

/** What the events about the trial's objects come to. */
export interface TrialEvents {
  /** The types of each step's events, found as `jc audit reconcile` would. */
  types: Map<StoredStep, string>;
  /** The steps for which jc expects a type of event, and has found none. */
  missing: StoredStep[];
  /** The types of the events that no step explains. */
  others: string[];
}

const typeOf = ({ row }: SeenEvent): string =>
  /^[a-z_]{1,80}$/.test(asText(row.event_type)) ? asText(row.event_type) : "other";

function fits(expected: ExpectedEvent, event: SeenEvent): boolean {
  const isAbout = (one: Thing): boolean =>
    event.things.some(({ ids, names }) =>
      ids.length > 0 ? ids.some((id) => one.ids.includes(id)) : names.some((name) => one.names.includes(name)),
    );
  return expected.things.every(isAbout) && fitOf(expected, event) > 0;
}

/** Gives each step, in order, the first event that fits it, and then any more that do. `isOwn` knows the trial's objects. */
export function eventsOf(steps: StoredStep[], rows: Row[], isOwn: (idOrName: string) => boolean): TrialEvents {
  const left = new Set(
    rows.map(seenIn).filter(({ things }) => things.some(({ ids, names }) => [...ids, ...names].some(isOwn))),
  );
  const all = steps.map((step) => {
    const logged = changeFromPlan({ ...step.provenance });
    const expected = logged ? expectedOf(logged) : [];
    const [main] = expected;
    const event = main && [...left].find((each) => fits(main, each));
    return { step, expected, found: event && left.delete(event) ? [event] : [] };
  });
  const missing = all.filter(({ expected, found }) => expected[0]?.kind && found.length === 0).map(({ step }) => step);
  for (const event of left) {
    const cause = all.find(({ expected }) => expected.some((each) => fits(each, event)));
    if (cause && left.delete(event)) cause.found.push(event);
  }
  const typesOf = (events: SeenEvent[]): string[] => [...new Set(events.map(typeOf))].sort();
  const types = new Map(
    all.flatMap(({ step, found }) => (found.length > 0 ? [[step, typesOf(found).join(", ")] as const] : [])),
  );
  return { types, missing, others: typesOf([...left]) };
}

export function eventsAnswer({ types, missing, others }: TrialEvents): GuessResult {
  const unexplained = others.length > 0 ? `; no step explains ${others.join(", ")}` : "";
  if (missing.length === 0 && types.size > 0)
    return settledAs(true, `each is of the type that jc expects${unexplained}`);
  const detail = `none came in time for ${[...new Set(missing.map(({ tool }) => tool))].join(", ") || "any step"}${unexplained}`;
  return others.length > 0 ? settledAs(false, detail) : unsettled(detail);
}

// The pieces that say whom a change reaches: within a bound, without failing it, and naming only what the caller may see.

import { asJcError } from "./base-errors.ts";
import type { Row } from "./base-json.ts";
import { counted } from "./base-text.ts";
import { described } from "./define-plan.ts";
import type { Survey, ToolContext } from "./define-tool.ts";
import { kindOf } from "./jumpcloud-kinds.ts";
import { byFarEnd } from "./jumpcloud-members.ts";
import { type ListRoute, readPages } from "./jumpcloud-pages.ts";
import { idOf } from "./jumpcloud-reply.ts";
import { isYetToBeMade } from "./record-plan.ts";

const MOST_NAMED = 5;
/** More links than these are only counted. */
const MOST_LINKS = 1000;
export const MOST_TARGETS = 50;

/** Said in place of the impact of a step that `takeTurn` has turned down. */
export const NOT_WORKED_OUT = `The impact is not known: jc works it out for the first ${MOST_TARGETS} targets of a job.`;

/** The far ends of a graph route. `ends` has all of them only where there are `total`. */
export interface Links {
  ends: Row[];
  total: number;
  /** Set where there are more than `total`. */
  more?: boolean;
}

/** For a plan that is shown to nobody. */
export const unsurveyed = (): Survey => ({ mostTargets: 0, turns: new Map(), kept: new Map() });

/** What `make` gives, made once for all the steps that are planned together. It must not depend on the step. */
export function once<T>({ survey }: ToolContext, key: string, make: () => T): T {
  return survey.kept.getOrInsertComputed(key, make) as T;
}

/**
 * Whether the impact on a target is to be worked out. A job does so for its first targets only, so that it does not
 * gain a request for each step. Ask before the first `await` of a plan: only there is the order always the same.
 */
export function takeTurn(context: ToolContext, queue: string, target: string): boolean {
  const targets = context.survey.turns.getOrInsert(queue, new Set());
  if (targets.size < context.survey.mostTargets) targets.add(target);
  return targets.has(target);
}

/** Whether a plan may name resources that the call has not touched: only where nothing limits what its caller sees. */
export function mayName({ home }: ToolContext): boolean {
  return home.unlimited;
}

/** Why a read failed, in words that are the same each time. A cancelled call is no such failure. */
export function whyUnread(thrown: unknown): string {
  const { code, http } = asJcError(thrown);
  if (code === "INTERRUPTED") throw thrown;
  return code === "PERMISSION_DENIED"
    ? "the credential may not read it"
    : `reading it failed${http ? ` (HTTP ${http.status})` : ""}`;
}

/** Sentences of impact, or else one that says that `what` is not known. */
export function ifKnown(what: string, finding: Promise<string[]>): Promise<string[]> {
  return finding.catch((error: unknown) => [`${what} is not known: ${whyUnread(error)}.`]);
}

/** The links at a graph route, read once for a whole job, in the order of their IDs. */
export function linksAt(context: ToolContext, route: ListRoute): Promise<Links> {
  return once(context, `impact ${JSON.stringify(route)}`, async () => {
    if (route.path.some(isYetToBeMade)) return { ends: [], total: 0 };
    const { rows, total, more } = await readPages(context.api, route, { skip: 0, limit: MOST_LINKS });
    const ends = [...byFarEnd(route, rows)].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, end]) => end);
    return { ends, total: total > rows.length ? total : ends.length, more };
  });
}

/** `2 policies`, `at least 21000 users`. */
export function howMany(type: string, { total, more }: Omit<Links, "ends">): string {
  const noun = kindOf(type)?.noun ?? type.replaceAll("_", " ");
  return `${more ? "at least " : ""}${counted(total, noun).replace(/ys$/, "ies")}`;
}

/** Resources of one type in words. The first few are named where that is allowed and possible, and the rest counted. */
export async function inWords(context: ToolContext, type: string, ids: string[]): Promise<string> {
  const first = mayName(context) ? ids.toSorted().slice(0, MOST_NAMED) : [];
  const found = await Promise.all(first.map((id) => context.present.get({ type, id }).catch(() => undefined)));
  const names = found.flatMap((each) => (each ? described(each) : []));
  const rest = ids.length - names.length;
  if (names.length === 0) return howMany(type, { total: rest });
  return names.join(", ") + (rest > 0 ? ` and ${rest} more` : "");
}

/** `7 users: user "alice" (5f9c…), … and 2 more`, or the count alone. */
export async function countedInWords(context: ToolContext, type: string, links: Links): Promise<string> {
  const count = howMany(type, links);
  const names = links.ends.length < links.total ? count : await inWords(context, type, links.ends.map(idOf));
  return names === count ? count : `${count}: ${names}`;
}

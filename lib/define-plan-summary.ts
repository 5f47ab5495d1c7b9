// Sums up the plans of a job, so that a person can judge it quickly: like steps together, and what stands out first.

import { counted, printable, quoted } from "./base-text.ts";
import { described } from "./define-plan.ts";
import { type Oddity, odditiesOf } from "./define-plan-outliers.ts";
import type { PlanView } from "./define-plan-view.ts";
import {
  besideChanges,
  changeLines,
  deedOf,
  lastingOf,
  nounOf,
  otherOf,
  planLines,
  scriptLines,
} from "./define-plan-view.ts";
import type { NamedResource, PlaceInJob } from "./record-plan.ts";
import { ruleInWords } from "./record-quorum.ts";

/** So few rows of one kind, or steps in all, are taken in at a glance, and stay in the order in which they are made. */
const FEW_ROWS = 5;
const FEW_STEPS = 12;

/** A plan and its place in the job. */
export interface Numbered {
  view: PlanView;
  step: number;
}

/** One step among others of its kind. */
export interface SummaryRow extends Numbered {
  /** The one other resource that it names, such as the member that a group gains. */
  other: NamedResource | undefined;
  /** What is said of it, and not of the whole group. */
  notes: string[];
  /** Set if it differs where most steps of its kind agree. */
  odd: Oddity | undefined;
}

/** The steps of one kind. */
export interface SummaryGroup {
  /** `delete user`. */
  kind: string;
  irreversible: boolean;
  /** What is said of every one of them. */
  notes: string[];
  /** The target, or else the other resource, if all of them have the same one. */
  common: NamedResource | undefined;
  rows: SummaryRow[];
}

/** How many changes there are of each kind, with those that cannot be undone first. */
export function countsOf(
  views: readonly PlanView[],
): { kind: string; count: number; irreversible: boolean; lasting: string }[] {
  const kinds = Map.groupBy(views, (view) => `${view.irreversible} ${deedOf(view)}`);
  return [...kinds.values()]
    .map((alike) => ({
      kind: deedOf(alike[0] as PlanView),
      count: alike.length,
      lasting: lastingOf(alike[0] as PlanView),
      irreversible: alike[0]?.irreversible === true,
    }))
    .sort((a, b) => Number(b.irreversible) - Number(a.irreversible));
}

/** `1 × delete user (cannot be fully undone), 4 × remove member of user group, 2 with nothing to do`. */
export function countsInWords(views: readonly PlanView[], of = views.length): string {
  const sending = views.filter(({ plan }) => plan.request);
  const counts = countsOf(sending).map(
    ({ kind, count, irreversible, lasting }) => `${count} × ${kind}${irreversible ? ` (${lasting})` : ""}`,
  );
  if (of > sending.length) counts.push(`${of - sending.length} with nothing to do`);
  return counts.join(", ") || "nothing to do";
}

/** A resource as a person knows it: `bob (Bob Example, bob@example.com, Sales)`. */
function known({ name, about }: NamedResource): string {
  return about ? `${name} (${about})` : name;
}

/** What is asked, in one sentence. A title that the caller wrote is marked as theirs. */
export function jobSentence(views: readonly PlanView[], set: PlaceInJob | undefined): string {
  const [first] = views;
  const changes = counted(views.length, "change");
  if (set?.title)
    return set.title_by === "caller" ? `Make ${changes}, which the caller calls ${quoted(set.title, 120)}` : set.title;
  if (!first || views.length > 1) return `Make all ${changes}`;
  const other = otherOf(first);
  const sentence = `${deedOf(first)} ${first.targetName}${other ? `: ${nounOf(other)} ${other.name}` : ""}`;
  return sentence.charAt(0).toUpperCase() + sentence.slice(1);
}

/** A step's sentences, with its own resources called by their kind, so that those of like steps are the same. */
function sentencesOf(view: PlanView, alone: boolean): string[] {
  const { target, notes, impact = [], rules = [] } = view.plan;
  const other = otherOf(view);
  // A lone step's two ends stand above its sentences, where their kinds tell them apart.
  const own = alone && (!other || other.type === target.type) ? [] : [target, other ?? []].flat();
  const general = (text: string, each: NamedResource): string =>
    text.replaceAll(described({ ...each, data: {} }), () => `the ${nounOf(each)}`);
  return besideChanges(view, [...rules.map(ruleInWords), ...notes, ...impact]).map((text) => own.reduce(general, text));
}

/** Sorts what is odd first, and of that the rarest. */
const rarity = ({ odd }: SummaryRow): number => odd?.among ?? Number.MAX_SAFE_INTEGER;

function groupOf(alike: Numbered[], oddities: Map<PlanView, Oddity>): SummaryGroup {
  const [{ view: first }] = alike as [Numbered];
  const said = alike.map(({ view }) => sentencesOf(view, alike.length === 1));
  const notes = (said[0] ?? []).filter((text) => said.every((each) => each.includes(text)));
  const rows = alike.map(({ view, step }, index) => ({
    view,
    step,
    other: otherOf(view),
    notes: (said[index] ?? []).filter((text) => !notes.includes(text)),
    odd: oddities.get(view),
  }));
  const rank = ({ view, odd, notes }: SummaryRow): number =>
    view.plan.warnings ? 0 : odd ? 1 : notes.length > 0 ? 2 : 3;
  const shared = (of: (view: PlanView) => NamedResource | undefined): NamedResource | undefined =>
    alike.every(({ view }) => of(view)?.id && of(view)?.id === of(first)?.id) ? of(first) : undefined;
  const common = otherOf(first) && (shared(({ plan }) => plan.target) ?? shared(otherOf));
  return {
    kind: deedOf(first),
    irreversible: first.irreversible,
    notes,
    common,
    rows: rows.length <= FEW_ROWS ? rows : rows.sort((a, b) => rank(a) - rank(b) || rarity(a) - rarity(b)),
  };
}

/** The steps in groups. Of many, first those with a warning, then what cannot be undone, the odd ones out, and the rarest kinds. */
export function groupsOf(steps: readonly Numbered[]): SummaryGroup[] {
  const alike = Map.groupBy(steps, ({ view }) =>
    JSON.stringify([deedOf(view), view.irreversible, view.changes.map(({ field }) => field)]),
  );
  const rank = ({ rows, irreversible }: SummaryGroup): number =>
    [rows.some(({ view }) => view.plan.warnings), irreversible, true].indexOf(true);
  const rarest = ({ rows }: SummaryGroup): number => Math.min(...rows.map(rarity));
  const oddities = odditiesOf(steps.map(({ view }) => view));
  const groups = [...alike.values()].map((each) => groupOf(each, oddities));
  if (steps.length <= FEW_STEPS) return groups;
  return groups.sort((a, b) => rank(a) - rank(b) || rarest(a) - rarest(b) || a.rows.length - b.rows.length);
}

/** Each warning of these plans, once. */
export function warningsOf(views: readonly PlanView[]): string[] {
  return [...new Set(views.flatMap(({ plan }) => plan.warnings ?? []))];
}

/** A row's resources, without the one that its whole group has. */
export function ownResources({ view, other }: SummaryRow, common: NamedResource | undefined): NamedResource[] {
  return [view.plan.target, other ?? []].flat().filter(({ id }) => id !== common?.id);
}

function groupLines({ kind, irreversible, notes, common, rows }: SummaryGroup): string[] {
  const [first] = rows as [SummaryRow];
  if (rows.length === 1)
    return [...planLines(first.view), ...(first.odd ? ["  (unlike the rest)"] : [])].map((line, index) =>
      index === 0 ? `${first.step}. ${line}` : `  ${line}`,
    );
  const listed = rows.flatMap((row) => {
    const { view, step, notes: own, odd } = row;
    const who = ownResources(row, common).map(known).join(", with ");
    const facts = [...changeLines(view, false), ...scriptLines(view.scripts), ...(odd ? ["(unlike the rest)"] : [])];
    return [
      `  ${step}. ${who}${facts.length > 0 ? `: ${facts.join("; ")}` : ""}`,
      ...own.map((note) => `      ${note}`),
    ];
  });
  return [
    `${rows.length} × ${kind}${irreversible ? `, which ${lastingOf(first.view)}` : ""}:`,
    ...(common ? [`  All with the ${nounOf(common)} ${known(common)}.`] : []),
    ...notes.map((note) => `  ${note}`),
    ...listed,
  ];
}

/** A set as lines for a terminal. The sum comes last, where the eye is when the question is asked. */
export function summaryLines(steps: readonly Numbered[], set: PlaceInJob | undefined): string[] {
  const views = steps.map(({ view }) => view);
  if (!set) return views.flatMap(planLines);
  return [
    ...groupsOf(steps).flatMap(groupLines),
    "",
    ...(set.notes ?? []),
    ...warningsOf(views).map((warning) => `WARNING: ${warning}`),
    `${jobSentence(views, set)}: ${countsInWords(views, set.of)}.`,
  ].map(printable);
}

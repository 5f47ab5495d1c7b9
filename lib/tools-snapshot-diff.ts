// Works out the answer of `snapshot_diff`: the differences that the caller may see, each with its cause.

import { asJcError, JcError } from "./base-errors.ts";
import { defined, type Row, rowsIn } from "./base-json.ts";
import { counted } from "./base-text.ts";
import { leftOut, mayLearnOf } from "./define-reach.ts";
import type { ToolContext } from "./define-tool.ts";
import type { Subject } from "./jumpcloud-kind.ts";
import { UNKNOWN_TOOL } from "./record-format.ts";
import { openSnapshot, requireSameOrg } from "./snapshot.ts";
import { type Cause, causesOf, eventFinder } from "./snapshot-causes.ts";
import { compareSnapshots, type Difference, liveSnapshot } from "./snapshot-diff.ts";
import type { Snapshot } from "./snapshot-directory.ts";
import type { DiffReport, DiffRow } from "./snapshot-report.ts";

/** What a model is given in one answer. */
const MOST = { rows: 100, bytes: 35_000, characters: 500 };
const MOST_EVENTS = 10_000;
const EVENTS_KEPT_MS = 90 * 86_400_000;
const CLOCKS_APART_MS = 60_000;

interface DiffArgs {
  from?: string;
  to?: string;
  type?: string;
  outside?: boolean;
  events?: boolean;
  limit?: number;
  skip?: number;
}

async function bothOf({ from: first, to: second }: DiffArgs, context: ToolContext): Promise<[Snapshot, Snapshot]> {
  const from = await openSnapshot(context, first);
  if (second === undefined) {
    await requireSameOrg(context.api, context, from);
    return [from, await liveSnapshot(context.api, from, context.now)];
  }
  const to = await openSnapshot(context, second);
  if (to.header.ended < from.header.ended)
    throw new JcError("USAGE_ERROR", `snapshot ${from.id} is later than ${to.id}`, "Give the earlier one first.");
  if (from.header.org_id && to.header.org_id && from.header.org_id !== to.header.org_id)
    throw new JcError(
      "INVALID_INPUT",
      "the two snapshots are of different orgs",
      "List the snapshots to see their orgs.",
    );
  return [from, to];
}

const isHeldItself = ({ type }: Subject): boolean => type === "user" || type === "device";

/** An object must be within reach before and after. A link needs one end within reach, and every end that is a person or a device. */
async function visible(differences: Difference[], context: ToolContext): Promise<(difference: Difference) => boolean> {
  const reach = context.reach();
  const endsOf = ({ subject, was, other }: Difference): Subject[] => [subject, was ?? other ?? subject];
  const seen = new Set(await reach.sift(reach.limited ? [...new Set(differences.flatMap(endsOf))] : []));
  if (!reach.limited) return () => true;
  return (difference) => {
    const ends = endsOf(difference);
    const mayLack = (end: Subject): boolean => difference.other !== undefined && !isHeldItself(end);
    return ends.some((end) => seen.has(end)) && ends.every((end) => seen.has(end) || mayLack(end));
  };
}

/** JumpCloud's events are read as the caller, so one who may not read them learns nothing of them. */
async function eventsBetween(from: Snapshot, to: Snapshot, context: ToolContext, notes: string[]): Promise<Row[]> {
  const oldest = context.now().getTime() - EVENTS_KEPT_MS + CLOCKS_APART_MS;
  const start = Date.parse(from.header.started) - 1000;
  const end = Date.parse(to.header.ended) + CLOCKS_APART_MS;
  if (start < oldest) notes.push("JumpCloud keeps events for 90 days, so older changes have none.");
  if (end <= oldest) return [];
  const period = { start: new Date(Math.max(start, oldest)).toISOString(), end: new Date(end).toISOString() };
  try {
    const query = { service: "directory", ...period, sort: "DESC", limit: MOST_EVENTS };
    const events = rowsIn(await context.read("insights_query", query));
    if (events.length >= MOST_EVENTS) notes.push(`Only JumpCloud's latest ${MOST_EVENTS} events were read.`);
    return events;
  } catch (thrown) {
    const error = asJcError(thrown);
    if (error.code === "INTERRUPTED") throw error;
    notes.push(`JumpCloud's events could not be read: ${error.message}.`);
    return [];
  }
}

function rowOf(difference: Difference, cause: Cause, event: Row | undefined, { home, via }: ToolContext): DiffRow {
  const { change, subject, other, field, before, after } = difference;
  const named = ({ type, id, name }: Subject) => ({ type, id, name });
  const shown = (value: unknown): unknown => {
    const text = JSON.stringify(value) ?? "";
    return via === "cli" || text.length <= MOST.characters ? value : `${text.slice(0, MOST.characters)}…`;
  };
  const known = cause.is === "signed" && mayLearnOf(home, cause.record.provenance.actor) ? cause.record : undefined;
  const record = known && {
    request_id: known.provenance.request_id,
    set_id: known.provenance.set?.id,
    time: known.time,
    tool: known.tool === UNKNOWN_TOOL ? String(known.args.tool) : known.tool,
    by: known.provenance.actor.id,
  };
  const values = { field, before: shown(before), after: shown(after) };
  return defined({
    change,
    ...named(subject),
    other: other && named(other),
    ...values,
    cause: cause.is,
    record,
    event,
  });
}

function withinBounds(rows: DiffRow[]): DiffRow[] {
  let bytes = 0;
  return rows.filter((row, index) => {
    bytes += Buffer.byteLength(JSON.stringify(row));
    return index === 0 || bytes <= MOST.bytes;
  });
}

export async function diffReport(asked: DiffArgs, context: ToolContext): Promise<DiffReport> {
  const [from, to] = await bothOf(asked, context);
  const { differences, notCompared, erased } = compareSnapshots(from, to);
  const own = await context.home.log();
  const causes = await causesOf(differences, own, from.header, to.header);
  const maySee = await visible(differences, context);
  const found = differences
    .map((difference, index) => ({ difference, cause: causes[index] as Cause }))
    .filter(({ difference }) => maySee(difference))
    .filter(({ difference: { subject, other } }) => !asked.type || [subject.type, other?.type].includes(asked.type));
  const count = (is: Cause["is"]): number => found.filter(({ cause }) => cause.is === is).length;

  const unsigned = [from, to].filter(({ signed, sealed }) => !signed && sealed.sha256);
  const notes = [
    ...unsigned.map(({ id }) => `Snapshot ${id} was taken with signing off, so nothing vouches for it.`),
    from.id === to.id && "Both sides are the same snapshot.",
    own.keys.length === 0 && "This profile does not sign its changes, so jc's own count as outside too.",
    leftOut(differences.filter(maySee).length, differences.length),
    erased > 0 && `${counted(erased, "object")} changed, and has been erased from a snapshot, so it is not known how.`,
  ].filter((note) => typeof note === "string");
  const wanted = found.filter(({ cause }) => !asked.outside || cause.is === "outside");
  const { skip = 0, limit = context.via === "cli" ? 0 : MOST.rows } = asked;
  const page = wanted.slice(skip, limit ? skip + limit : undefined);
  const needsEvents = asked.events !== false && page.some(({ cause }) => cause.is === "outside");
  const eventOf = eventFinder(needsEvents ? await eventsBetween(from, to, context, notes) : []);
  const all = page.map(({ difference, cause }) =>
    rowOf(difference, cause, cause.is === "outside" ? eventOf(difference, cause.overtaken) : undefined, context),
  );
  const rows = context.via === "cli" ? all : withinBounds(all);
  if (skip + rows.length < wanted.length)
    notes.push(`There are ${wanted.length - skip - rows.length} more. To go on, set skip to ${skip + rows.length}.`);
  const side = ({ id, header }: Snapshot) => ({ id, time: header.ended });
  return {
    from: side(from),
    to: side(to),
    org_name: from.header.org_name,
    counts: { total: found.length, outside: count("outside"), signed: count("signed"), rule: count("rule") },
    not_compared: notCompared,
    notes,
    differences: rows,
  };
}

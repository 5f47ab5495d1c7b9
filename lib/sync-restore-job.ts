// Works out the job that restores objects from a snapshot, with what a person must know of it at the top.

import { JcError, Problems } from "./base-errors.ts";
import { counted, listInWords, quoted } from "./base-text.ts";
import { timestamp } from "./base-time.ts";
import { unsurveyed } from "./define-impact.ts";
import type { Job } from "./define-job.ts";
import { described } from "./define-plan.ts";
import type { ToolContext } from "./define-tool.ts";
import { notPutBack } from "./define-undo.ts";
import { type Effect, type FieldChange, idsIn, isAlias } from "./directory-effect.ts";
import { bearersOf, NotFound, resolve } from "./directory-resolve.ts";
import { presentDirectory } from "./job-recent-writes.ts";
import type { Kind, Subject } from "./jumpcloud-kind.ts";
import { kindOf } from "./jumpcloud-kinds.ts";
import { USER } from "./jumpcloud-kinds-plain.ts";
import { sideBySide } from "./jumpcloud-parallel.ts";
import { openSnapshot, requireSameOrg, storedSnapshots } from "./snapshot.ts";
import type { Snapshot } from "./snapshot-directory.ts";
import { keeperOf } from "./snapshot-objects.ts";
import { linkPartOf, partInWords, SNAPSHOT_KINDS } from "./snapshot-parts.ts";
import { compare, listedLinks, type Wanted } from "./sync-compare.ts";
import { linkedKinds } from "./sync-kinds.ts";
import { endedSince, jobInDoubtOf, Lineage } from "./sync-recreated-ids.ts";
import { Restoration } from "./sync-restore.ts";
import { stepsFor } from "./sync-steps.ts";

const MOST_NOTES = 200;

/** What is to be restored: some objects of one kind, or with no kind, everything. */
export interface RestoreRequest {
  kind: Kind | undefined;
  names: string[];
  from: string | undefined;
  adopts: boolean;
}

/** The snapshot that was asked for. Failing that it is the latest that has all the names, since a later one shows them gone. */
async function snapshotFor({ kind, names, from }: RestoreRequest, context: ToolContext): Promise<Snapshot> {
  for (const { id } of kind && from === undefined ? await storedSnapshots(context) : []) {
    const snapshot = await openSnapshot(context, id);
    if (!kind || snapshot.whyUnread(kind.type)) continue;
    const found = await Promise.all(names.map((name) => bearersOf(snapshot, [kind], name)));
    if (found.every(({ length }) => length > 0)) return snapshot;
  }
  return openSnapshot(context, from);
}

async function named(kind: Kind, names: string[], snapshot: Snapshot, { touch }: ToolContext): Promise<Subject[]> {
  const found = await sideBySide(names, (name) =>
    resolve({ directory: snapshot, touch }, kind, name).catch((error: unknown) => {
      if (!(error instanceof NotFound)) throw error;
      const remedy =
        "Check the name, or give another snapshot with --from. What jc has deleted comes back with jc undo.";
      throw new JcError(error.code, `snapshot ${snapshot.id} has no ${kind.noun} ${quoted(name)}`, remedy);
    }),
  );
  return [...new Map(found.map((each) => [each.id, each])).values()];
}

/** The people whose access has been ended since a snapshot, by their IDs in it, each with how. */
async function leaversSince(
  snapshot: Snapshot,
  candidates: Subject[],
  context: ToolContext,
  lineage: Lineage,
): Promise<Map<Subject, { id: string; how: "offboarded" | "suspended" }>> {
  const { offboarded, suspended } = await endedSince(
    context.home,
    context.catalogue,
    Date.parse(snapshot.header.started),
  );
  const found = await sideBySide(candidates, async (was) => {
    const now = await lineage.find(context.directory, was);
    const ids = [was.id, ...(await lineage.others(was.id))];
    const isSuspended = now ? now.data.state === "SUSPENDED" : ids.some((id) => suspended.has(id));
    const how = ids.some((id) => offboarded.has(id))
      ? "offboarded"
      : isSuspended && was.data.state !== "SUSPENDED" && "suspended";
    return how ? [[was, { id: now?.id ?? was.id, how }] as const] : [];
  });
  return new Map(found.flat());
}

/** An update without the changes that its tool would refuse, since one such would stop the whole job. */
async function feasible(effect: Effect, context: ToolContext, cannot: Set<string>): Promise<Effect[]> {
  if (effect.is !== "set" || isAlias(effect.target.id)) return [effect];
  const refusalOf = async (changes: FieldChange[]): Promise<string | undefined> => {
    const [step] = stepsFor({ ...effect, changes });
    const tool = context.catalogue.find(({ name }) => name === step?.tool);
    const trial = { ...context, survey: unsurveyed(), touch: async () => {} };
    try {
      if (step?.carries && tool && "plan" in tool) await tool.carrier?.plan(step.arguments, trial);
    } catch (error) {
      // What is not found yet is made by an earlier step.
      if (!(error instanceof JcError) || error.http) throw error;
      if (!(error instanceof NotFound)) return error.message;
    }
    return undefined;
  };
  const why = await refusalOf(effect.changes);
  if (!why) return [effect];
  let left: FieldChange[] = [];
  for (const change of effect.changes) {
    const others = effect.changes.filter((each) => each !== change);
    if (left.length === 0 && !(await refusalOf(others))) left = others;
  }
  const target = (await context.directory.get(effect.target)) as Subject;
  for (const { field } of effect.changes.filter((each) => !left.includes(each)))
    cannot.add(notPutBack(target, field, `cannot be sent, since ${why}`));
  return left.length > 0 ? [{ ...effect, changes: left }] : [];
}

/** The links that objects have gained since, in the lists that are restored, and the objects of these kinds that are new. */
async function madeSince(
  kinds: Kind[],
  wanted: Wanted[],
  snapshot: Snapshot,
  context: ToolContext,
  lineage: Lineage,
): Promise<string[]> {
  const { directory } = context;
  const notes: string[] = [];
  const restored = new Set(wanted.map(({ id }) => id));
  for (const kind of kinds) {
    const erased = new Set(snapshot.erasedIds(kind.type));
    const isNew = async (each: Subject): Promise<boolean> =>
      !restored.has(each.id) && !erased.has(each.id) && !(await lineage.find(snapshot, each));
    const all = await directory.list(kind);
    const verdicts = await sideBySide(all, isNew);
    const names = all.flatMap(({ name }, at) => (verdicts[at] ? quoted(name, 60) : []));
    if (names.length > 0)
      notes.push(`Made since, and left as it is, among ${partInWords(kind.type)}: ${listInWords(names)}.`);
  }
  return notes;
}

/** A sentence for each object that has gained links since. */
async function gainedSince(
  targets: Subject[],
  restoration: Restoration,
  snapshot: Snapshot,
  context: ToolContext,
  lineage: Lineage,
): Promise<string[]> {
  const { directory } = context;
  const isTarget = new Set(targets.map(({ type }) => type));
  const notes = await sideBySide(targets, async (was) => {
    const id = restoration.ids.get(was.id);
    if (!id || isAlias(id)) return [];
    const gained: string[] = [];
    for (const { type } of linkedKinds(kindOf(was.type) as Kind)) {
      const isReadElsewhere = isTarget.has(type) && linkPartOf(was.type, type)?.from.type !== was.type;
      if (isReadElsewhere || snapshot.whyUnread(was.type, type)) continue;
      const had = new Set(snapshot.linksOf(was, type).map((link) => restoration.ids.get(link.id) ?? link.id));
      for (const link of await listedLinks(directory, { type: was.type, id }, type)) {
        if (had.has(link.id) || (await lineage.others(link.id)).some((other) => had.has(other))) continue;
        const other = context.reach().limited ? undefined : await directory.get(link);
        gained.push(described(other ?? { ...link, name: link.id, data: {} }));
      }
    }
    return gained.length > 0 ? `Linked to ${described(was)} since, and left so: ${listInWords(gained)}.` : [];
  });
  return notes.flat();
}

/** A sentence for each object that is to be made again, and of which jc took a later copy when it deleted it. */
async function laterCopies(
  gone: Subject[],
  snapshot: Snapshot,
  { jobs, profile }: ToolContext["home"],
): Promise<string[]> {
  const written = gone.length > 0 ? await jobs.written(profile, Date.parse(snapshot.header.started)) : [];
  const deleted = new Set(
    written.flatMap(({ effects: [effect] }) => (effect?.is === "delete" ? effect.target.id : [])),
  );
  return gone
    .filter(({ id }) => deleted.has(id))
    .map(
      (was) =>
        `jc deleted ${described(was)} after this snapshot. Undoing that job would also bring back what it had gained in between: see jc jobs list.`,
    );
}

function bounded(notes: Iterable<string>): string[] {
  const all = [...notes].sort();
  return all.length > MOST_NOTES
    ? [...all.slice(0, MOST_NOTES), `And ${all.length - MOST_NOTES} more of that sort.`]
    : all;
}

export async function restoreJob(asked: RestoreRequest, reading: ToolContext): Promise<Job> {
  const { kind, names, adopts } = asked;
  const { home, api } = reading;
  const { limited } = reading.reach();
  if (!kind && limited)
    throw new JcError(
      "FORBIDDEN",
      "forbidden: this caller may reach only a part of the directory",
      "Name what to restore.",
    );
  const snapshot = await snapshotFor(asked, reading);
  await requireSameOrg(api, reading, snapshot);
  const kinds = kind ? [] : SNAPSHOT_KINDS.filter(({ type }) => !snapshot.whyUnread(type));
  const all = kind
    ? await named(kind, names, snapshot, reading)
    : kinds.flatMap(({ type }) => [...snapshot.each(type)]);
  const directory = await presentDirectory(home.jobs, home.profile, api, reading.now(), () => all.length);
  const context = { ...reading, directory, present: directory };
  const lineage = new Lineage(home);

  const people =
    kind && kind !== USER ? await peopleLinkedTo(all, snapshot) : all.filter(({ type }) => type === USER.type);
  const leavers = await leaversSince(snapshot, people, context, lineage);
  const leftOut = new Set(kind ? [] : [...leavers].flatMap(([was, { id }]) => [was.id, id]));
  const targets = all.filter(({ id }) => !leftOut.has(id));
  const keepers = new Map<Kind, ReturnType<typeof keeperOf>>();
  const restoration = new Restoration(targets, {
    past: snapshot,
    directory,
    lineage,
    adopts,
    leftOut,
    namesOthers: !limited,
    asKept: (of, data) => JSON.parse(keepers.getOrInsert(of, keeperOf(of, snapshot.header.keep_scripts))(data)),
  });
  const wanted = await restoration.wanted();
  // What such a job made looks like a stranger with the same name, and going on without it would strand that job.
  const inDoubt = await jobInDoubtOf(home, new Set(targets.flatMap(({ id }) => (restoration.ids.has(id) ? [] : id))));
  if (inDoubt)
    throw new JcError(
      "INVALID_INPUT",
      `nothing was changed, because job ${inDoubt} stopped while it was bringing back some of this`,
      `Finish it with jc jobs resume ${inDoubt}, or cancel it, and then restore again.`,
    );
  for (const { held } of kind ? wanted : []) if (held) await context.touch(held);
  const { cannot } = restoration;
  const compared = await compare(wanted, directory);
  const effects = (await sideBySide(compared.effects, (effect) => feasible(effect, context, cannot))).flat();
  for (const { type } of kind ? [] : SNAPSHOT_KINDS) {
    const why = snapshot.whyUnread(type);
    if (why) cannot.add(`Cannot restore ${partInWords(type)}, which the snapshot does not have: ${why}.`);
  }
  if (kind && effects.length === 0 && cannot.size > 0)
    throw new Problems(
      "INVALID_INPUT",
      "nothing of this can be restored",
      bounded(cannot),
      "Make by hand what you need of it.",
    );

  const warnings = [...leavers].flatMap(([was, { id, how }]) => {
    const who = described(limited && kind !== USER ? { ...was, name: was.id } : was);
    if (!kind)
      return `WARNING: ${who} has been ${how} since, and is left out. To bring them back, restore them by name.`;
    const own = effects.filter((effect) => idsIn(effect).includes(restoration.ids.get(was.id) ?? id));
    const reactivates = own.some(
      (effect) =>
        effect.is === "create" || (effect.is === "set" && effect.changes.some(({ field }) => field === "state")),
    );
    const does = [
      reactivates && "reactivates them",
      how === "offboarded" && own.some(({ is }) => is === "link") && "returns access that was taken",
    ];
    return does.some(Boolean)
      ? `WARNING: ${who} has been ${how} since, and this ${does.filter(Boolean).join(" and ")}.`
      : [];
  });
  const remade = targets.filter(({ id }) => isAlias(restoration.ids.get(id) ?? ""));
  const since = [
    ...(await laterCopies(remade, snapshot, home)),
    ...(await madeSince(kinds, wanted, snapshot, context, lineage)),
    ...(await gainedSince(targets, restoration, snapshot, context, lineage)),
  ];
  const unsigned = snapshot.signed ? "" : " It was taken with signing off, so nothing vouches for it.";
  const source = `From snapshot ${snapshot.id}, taken at ${timestamp(new Date(snapshot.header.ended))}.${unsigned}`;
  const what = !kind
    ? "everything"
    : all.length > 1
      ? `${counted(all.length, "object")} of the kind ${kind.type}`
      : `${kind.noun} ${quoted(all[0]?.name ?? "", 120)}`;
  return {
    title: `Restore ${what}`,
    steps: effects.flatMap(stepsFor),
    notes: [...bounded(warnings), ...bounded(cannot), source, ...bounded(restoration.notes), ...bounded(since)],
    keepGoing: true,
  };
}

async function peopleLinkedTo(targets: Subject[], snapshot: Snapshot): Promise<Subject[]> {
  const links = targets.flatMap((was) =>
    snapshot.whyUnread(was.type, USER.type) ? [] : snapshot.linksOf(was, USER.type),
  );
  const erased = new Set(snapshot.whyUnread(USER.type) ? [] : snapshot.erasedIds(USER.type));
  const ids = [...new Set(links.map(({ id }) => id)).difference(erased)];
  const bare = (id: string): Subject => ({ type: USER.type, id, name: id, data: {} });
  return Promise.all(
    ids.map(async (id) => (!snapshot.whyUnread(USER.type) && (await snapshot.get(bare(id)))) || bare(id)),
  );
}

// Works out the job that makes a directory match its files, and refuses one that would remove too much.

import { JcError, Problems } from "./base-errors.ts";
import { asText, defined, type Row } from "./base-json.ts";
import { counted, listInWords, quoted } from "./base-text.ts";
import type { Job } from "./define-job.ts";
import { described } from "./define-plan.ts";
import type { Directory } from "./directory.ts";
import type { Effect, Ref } from "./directory-effect.ts";
import { isGroupOf } from "./jumpcloud-graph.ts";
import type { Subject } from "./jumpcloud-kind.ts";
import { kindOf } from "./jumpcloud-kinds.ts";
import { sideBySide } from "./jumpcloud-parallel.ts";
import { canonical } from "./record-format.ts";
import { compare } from "./sync-compare.ts";
import type { Mistakes, SyncFile } from "./sync-file.ts";
import { pathFor, stemFor } from "./sync-format.ts";
import { FOLDERS } from "./sync-kinds.ts";
import { type FormerNames, isMisnamed, matched } from "./sync-match.ts";
import { stepsFor } from "./sync-steps.ts";
import { Resolving } from "./sync-wanted.ts";

const LARGEST_SHARE = 0.25;

export interface SyncOptions {
  prune: boolean;
  formerNames: FormerNames;
  mistakes: Mistakes;
}

/** How many of something there are, and how many of them a sync would remove. */
interface RemovalCount {
  what: string;
  held: number;
  removed: number;
}

/** How a directory differs from its files. */
export interface Drift {
  effects: Effect[];
  /** The same for the same differences. */
  digest: string;
  notes: string[];
  removals: RemovalCount[];
  /** The file and the line that call for an effect. */
  placeOf(effect: Effect): string | undefined;
  /** A row for each difference. */
  rows(): Promise<Row[]>;
}

/** The files' objects, each whole, and the objects of the same kinds that have no file. */
async function sorted(
  files: SyncFile[],
  directory: Directory,
  { prune, formerNames, mistakes }: SyncOptions,
): Promise<{ held: Map<SyncFile, Subject>; unfiled: Subject[]; removals: RemovalCount[]; notes: string[] }> {
  const found: Awaited<ReturnType<typeof sorted>> = { held: new Map(), unfiled: [], removals: [], notes: [] };
  for (const [kind, own] of Map.groupBy(files, (file) => file.kind)) {
    const all = await directory.list(kind);
    const pairs = await matched(own, all, formerNames, mistakes);
    await sideBySide([...pairs], async ([file, listed]) => {
      const whole = await directory.get(listed);
      if (whole) found.held.set(file, whole);
    });
    const filed = new Set(pairs.values());
    const others = all.filter((each) => !filed.has(each));
    const names = listInWords(others.map(({ name }) => quoted(name, 60)));
    if (others.length === 0) continue;
    if (!prune) {
      found.notes.push(`Without --prune, each ${kind.noun} that has no file is left alone: ${names}.`);
      continue;
    }
    found.unfiled.push(...others);
    found.removals.push({ what: `in ${FOLDERS.get(kind)}`, held: all.length, removed: others.length });
    for (const file of own.filter((each) => isMisnamed(each) && !pairs.has(each))) {
      const remedy = `If it is one of those, call the file after that one. If it is new, call it ${pathFor(kind, stemFor(file.name), 1)}.`;
      mistakes.at(file, "name", `this would be created, while ${names} would be deleted. ${remedy}`);
    }
  }
  mistakes.refuseIfAny();
  return found;
}

function keyOf(effect: Effect): string {
  if ("other" in effect) return isGroupOf(effect.target.type, effect.other.type) ? "members" : "bound_to";
  return (effect.is === "set" && effect.changes[0]?.field) || "name";
}

/** Compares files with a directory. Throws for any mistake in them. */
export async function driftOf(files: SyncFile[], directory: Directory, options: SyncOptions): Promise<Drift> {
  const { mistakes } = options;
  const { held, unfiled, removals, notes } = await sorted(files, directory, options);
  const resolving = new Resolving(files, held, new Set(unfiled.map(({ id }) => id)), directory, mistakes);
  const wanted = await sideBySide(files, (file) => resolving.wanted(file));
  mistakes.refuseIfAny();
  const { effects, shortened } = await compare(wanted, directory, unfiled);
  for (const { of, type, isByRule, ...counts } of shortened) {
    const what = isGroupOf(of.type, type) ? "members" : `${kindOf(type)?.noun} links`;
    const doubt = isByRule ? ", if its new automatic rule does not match them" : "";
    removals.push({ what: `${what} of ${described(of)}${doubt}`, ...counts });
  }
  const fileOf = new Map(wanted.map(({ id }, at) => [id, files[at]]));
  const placeOf = (effect: Effect): string | undefined => {
    const file = fileOf.get(effect.target.id);
    return file && mistakes.place(file, keyOf(effect));
  };
  const nameOf = async (ref: Ref): Promise<string> =>
    (await directory.get(ref))?.name ?? fileOf.get(ref.id)?.name ?? ref.id;
  const detailOf = async (effect: Effect): Promise<string | undefined> => {
    if (effect.is === "set") return effect.changes.map(({ field }) => field).join(", ");
    if (!("other" in effect)) return undefined;
    return `${effect.other.type} ${await nameOf(effect.other)}${effect.attributes ? `, ${asText(effect.attributes)}` : ""}`;
  };
  const rowOf = async (effect: Effect): Promise<Row> => {
    const { is: change, target } = effect;
    const name = await nameOf(target);
    return defined({ change, kind: target.type, name, detail: await detailOf(effect), file: placeOf(effect) });
  };
  const digest = Bun.CryptoHasher.hash("sha256", canonical(JSON.parse(JSON.stringify(effects))), "hex");
  return { effects, digest, notes, removals, placeOf, rows: () => sideBySide(effects, rowOf) };
}

function refuseLargeRemovals(removals: RemovalCount[], most: number | undefined): void {
  const over = removals.filter(({ held, removed }) => removed > Math.max(1, most ?? held * LARGEST_SHARE));
  if (over.length === 0) return;
  const limit = most === undefined ? "a quarter" : `the ${most} that --max-removals allows`;
  const lines = over.map(({ what, held, removed }) => `${removed} of the ${held} ${what}`);
  const remedy = `If that is meant, add --max-removals ${Math.max(...over.map(({ removed }) => removed))}.`;
  throw new Problems(
    "INVALID_INPUT",
    `nothing was changed, because this would remove more than ${limit}`,
    lines,
    remedy,
  );
}

/** The job that ends a drift. With any `expected` digests, it must have one of them. */
export function syncJob(drift: Drift, folder: string, mostRemovals: number | undefined, expected: string[]): Job {
  const { effects, digest, notes, removals, placeOf } = drift;
  if (expected.length > 0 && !expected.includes(digest)) {
    const message = "the plan is not the one that --expect names, since the files or the directory have changed";
    throw new JcError("TARGET_CHANGED", message, "Nothing was sent. Plan again with --plan, and review that.");
  }
  refuseLargeRemovals(removals, mostRemovals);
  const steps = effects.flatMap((effect) => stepsFor(effect).map((step) => ({ ...step, label: placeOf(effect) })));
  const title = `Sync ${quoted(folder, 120)}: ${counted(steps.length, "change")}`;
  return { title, steps, notes: [...notes, `Digest: ${digest}`] };
}

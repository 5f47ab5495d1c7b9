// Knows from the job store which objects were made again for which deleted ones, and whose access was ended since a time.

import type { Home, Tool } from "./define-tool.ts";
import type { Directory } from "./directory.ts";
import { type Ref, takesAccessAway } from "./directory-effect.ts";
import { looksLikeId } from "./directory-references.ts";
import type { Subject } from "./jumpcloud-kind.ts";
import { USER } from "./jumpcloud-kinds-plain.ts";

type LineageSource = Pick<Home, "jobs" | "profile">;

function unite(families: Map<string, string[]>, ids: string[]): void {
  const family = [...new Set(ids.flatMap((id) => families.get(id) ?? id))];
  for (const id of family) families.set(id, family);
}

/** The IDs that one object has had. */
export class Lineage {
  private families: Promise<Map<string, string[]>> | undefined;

  constructor(private readonly home: LineageSource) {}

  private async read(): Promise<Map<string, string[]>> {
    const families = new Map<string, string[]>();
    for (const { effects } of await this.home.jobs.written(this.home.profile, 0)) {
      const [effect] = effects;
      const ids = effect?.is === "create" ? [effect.madeFor ?? "", effect.target.id] : [""];
      if (ids.every(looksLikeId)) unite(families, ids);
    }
    return families;
  }

  /** Notes an ID that an object is about to have. */
  async join(old: string, id: string): Promise<void> {
    this.families ??= this.read();
    unite(await this.families, [old, id]);
  }

  /** The other IDs of an object, the latest first. */
  async others(id: string): Promise<string[]> {
    this.families ??= this.read();
    return ((await this.families).get(id) ?? []).filter((each) => each !== id).reverse();
  }

  /** An object as a directory has it, under whichever of its IDs. */
  async find(directory: Pick<Directory, "get">, { type, id }: Ref): Promise<Subject | undefined> {
    let found = await directory.get({ type, id });
    for (const other of found ? [] : await this.others(id)) found ??= await directory.get({ type, id: other });
    return found;
  }
}

/** A stopped job that asked for one of these deleted objects to be made again, and never learned whether it was. */
export async function jobInDoubtOf(
  { jobs, profile }: LineageSource,
  ids: ReadonlySet<string>,
): Promise<string | undefined> {
  if (ids.size === 0) return undefined;
  const { jobs: stopped } = await jobs.list({ profile, status: "stopped", sent: true, limit: 0 });
  for (const { id } of stopped) {
    const effects = (await jobs.steps(id)).flatMap((step) => (step.inDoubt ? step.effects : []));
    if (effects.some((effect) => effect.is === "create" && ids.has(effect.madeFor ?? ""))) return id;
  }
  return undefined;
}

/** The IDs of the users whom jc has offboarded, and of those whom it has suspended, since a time. */
export async function endedSince(
  { jobs, profile }: LineageSource,
  catalogue: readonly Tool[],
  since: number,
): Promise<{ offboarded: Set<string>; suspended: Set<string> }> {
  const ending = catalogue.flatMap((tool) => ("job" in tool && tool.takesAway ? tool.name : []));
  const { jobs: all } = await jobs.list({ profile, sent: true, limit: 0 });
  const offboarded = new Set<string>();
  for (const { id, about, status, updatedAt } of all) {
    const people = about.calls.flatMap(({ tool, names }) =>
      ending.includes(tool) ? Object.values(names).slice(0, 1) : [],
    );
    if (updatedAt < since || people.length === 0) continue;
    // One that is scheduled or was cancelled may have sent nothing but JumpCloud's timer.
    const hasBegun =
      status === "done" ||
      (await jobs.steps(id)).some(
        (step) => ["done", "unknown"].includes(step.status) && step.effects.some(takesAccessAway),
      );
    for (const person of hasBegun ? people : []) offboarded.add(person.id);
  }
  const suspended = new Set<string>();
  for (const effect of (await jobs.written(profile, since)).flatMap(({ effects }) => effects)) {
    if (effect.is !== "set" || effect.target.type !== USER.type) continue;
    if (takesAccessAway(effect)) suspended.add(effect.target.id);
    else if (effect.changes.some(({ field }) => field === "state")) suspended.delete(effect.target.id);
  }
  return { offboarded, suspended };
}

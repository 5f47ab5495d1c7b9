// Reads back each write of `jc doctor --writes` from JumpCloud itself, and times how long that takes to show it.

import { asJcError } from "./base-errors.ts";
import type { Row } from "./base-json.ts";
import { pause } from "./base-time.ts";
import { isAsMade } from "./cmd-doctor-writes-leftovers.ts";
import { differences, isInForce } from "./directory-compare.ts";
import type { Effect } from "./directory-effect.ts";
import { LiveDirectory } from "./directory-live.ts";
import { isEmpty } from "./directory-values.ts";
import type { StoredStep } from "./job-stored.ts";
import type { Subject } from "./jumpcloud-kind.ts";
import { kindOf } from "./jumpcloud-kinds.ts";
import type { Reader } from "./jumpcloud-request.ts";

/** What reading came to. A lag is 0 if the first read showed the write, and is absent if none did. */
export interface ReadBack {
  fault?: string;
  readLag?: number;
  listLag?: number;
}

/** How long it takes until `holds` does, in milliseconds; undefined if it does not within the wait. */
export async function lagOf(
  holds: () => Promise<boolean>,
  waitMs: number,
  signal: AbortSignal,
): Promise<number | undefined> {
  const began = performance.now();
  const passed = (): number => Math.ceil(performance.now() - began);
  if (await holds()) return 0;
  for (let gap = 100; passed() < waitMs && !signal.aborted; gap = Math.min(gap * 2, 3000)) {
    await pause(Math.min(gap, waitMs - passed()), signal);
    if (await holds()) return passed();
  }
  return undefined;
}

/** The fields that had a value and have none now, although the write did not name them. */
function droppedBy(effect: Effect, before: Row, { type, data }: Subject): string[] {
  const { volatile, reported } = kindOf(type) ?? {};
  const named = effect.is === "set" ? effect.changes.map(({ field }) => field) : [];
  return Object.keys(before)
    .filter((field) => !isEmpty(before[field]) && isEmpty(data[field]))
    .filter((field) => !named.includes(field) && !volatile?.test(field) && !reported?.test(field));
}

export class ReadingBack {
  /** Aborts if JumpCloud answers a create with the ID of something else, which the next steps would then change. */
  readonly misled = new AbortController();
  private readonly lastSeen = new Map<string, Subject>();

  constructor(
    private readonly api: Reader,
    private readonly waitMs: number,
    private readonly signal: AbortSignal,
  ) {}

  /** It never throws. */
  async of({ effects: [effect] }: StoredStep): Promise<ReadBack> {
    try {
      return effect ? await this.read(effect) : { fault: "the step has no effect to look for" };
    } catch (thrown) {
      if (effect?.is === "create") this.misled.abort();
      const status = asJcError(thrown).http?.status;
      return { fault: `it could not be read back${status ? ` (HTTP ${status})` : ""}` };
    }
  }

  /** A directory remembers what it has read, so each look takes a new one. */
  private until(holds: (directory: LiveDirectory) => Promise<boolean>): Promise<number | undefined> {
    return lagOf(() => holds(new LiveDirectory(this.api)), this.waitMs, this.signal);
  }

  private async read(effect: Effect): Promise<ReadBack> {
    const unseen = "JumpCloud accepted it, and does not show it";
    if ("other" in effect) {
      const listLag = await this.until((directory) => isInForce(directory, effect));
      return listLag === undefined ? { fault: unseen } : { listLag };
    }
    const { target } = effect;
    const before = this.lastSeen.get(target.id);
    const began = performance.now();
    const readLag = await this.until((directory) => isInForce(directory, effect));
    const object = effect.is === "delete" ? before : await new LiveDirectory(this.api).get(target);
    const kind = kindOf(target.type);
    if (object) this.lastSeen.set(target.id, object);
    if (effect.is === "create" && !(object && isAsMade(object, effect))) {
      this.misled.abort();
      return { fault: object ? "JumpCloud answered with the ID of another object, so the trial was stopped" : unseen };
    }
    if (readLag === undefined) return { fault: unseen };
    if (!object || !kind) return { readLag };
    const wrong = effect.is === "create" ? differences(kind, object, effect.fields) : [];
    if (wrong.length > 0) return { readLag, fault: `it reads back with another ${wrong.join(", ")}` };
    const dropped = effect.is === "set" && before ? droppedBy(effect, before.data, object) : [];
    if (dropped.length > 0) return { readLag, fault: `it also emptied ${dropped.join(", ")}` };
    if (effect.is === "set" && object.name === before?.name) return { readLag };
    const lag = await this.until(async (directory) => {
      const isListed = (await directory.find(kind, object.name, true)).some(({ id }) => id === target.id);
      return isListed !== (effect.is === "delete");
    });
    if (lag === undefined) return { readLag, fault: "a read by ID shows it, and the list does not" };
    return { readLag, listLag: lag + readLag > 0 ? Math.ceil(performance.now() - began) : 0 };
  }
}

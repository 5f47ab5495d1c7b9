// Compares the fields that a record says it set with those that an event says changed.

import { asText, isRow, valueAt } from "./base-json.ts";
import { folded } from "./base-name-match.ts";
import { REDACTED } from "./base-redact.ts";
import { parseDate } from "./base-time.ts";
import { isDigest } from "./record-plan.ts";

/** One field's change. A side is undefined where it is not known, and null where it is not set. */
export interface ReportedChange {
  field: string;
  before?: unknown;
  after?: unknown;
}

/** A change to a field that holds no further fields. `path` has each name in lower case, with a dot on either side. */
export interface Leaf extends ReportedChange {
  path: string;
  /** Whether both sides are known, and are the same. */
  same: boolean;
  /** Its new value as it is compared, where that is plain text. Worked out once, since rivals are many. */
  text: string | undefined;
}

/** How well an event fits a record. A `loose` one contradicts nothing, but lacks what would tell it from another. */
export const FIT = { none: 0, loose: 1, close: 2 } as const;
export type Fit = (typeof FIT)[keyof typeof FIT];

const DEEPEST = 8;
/** What JumpCloud may move by itself with any change. */
const BOOKKEEPING = /\.(updated|modified|lastupdated|lastmodified)(at|by)?\.$/;

/** Text as it is compared: JumpCloud may trim it, or change its letter case. */
export const compared = (text: string): string => folded(text.trim());

/** Evens out spellings: `fields.Notes.value` and `Notes`, `samba_domain.sid` and `sid`, `ssh_key` and `sshKeys`. */
function pathOf(field: string): string {
  const bare = compared(field).replace(/^(fields|samba_domain)\.|\.value$|[ _-]/g, "");
  return `.${bare}.`.replaceAll("s.", ".");
}

const isSecret = (value: unknown): boolean => typeof value === "string" && value.includes(REDACTED);

/** A value without its blanks, or the IDs that JumpCloud gives afresh to a list's entries on each write. */
function essence(value: unknown): unknown {
  if (typeof value !== "object" || value === null) return value === false || value === "" ? null : (value ?? null);
  if (Array.isArray(value)) return value.length > 0 ? value.map(essence) : null;
  const kept = Object.entries(value)
    .filter(([name]) => !("_id" in value && (name === "_id" || name === "id")))
    .map(([name, item]) => [name, essence(item)])
    .filter(([, item]) => item !== null);
  return kept.length > 0 ? Object.fromEntries(kept) : null;
}

/** The changes, each broken down to the fields within it. */
export function leavesOf(changes: ReportedChange[], depth = 0): Leaf[] {
  return changes.flatMap(({ field, before, after }) => {
    const sides = [before, after].filter((side) => side !== undefined && side !== null);
    const isNested = depth < DEEPEST && sides.every((side) => isRow(side) && !isDigest(side));
    const names = isNested ? new Set(sides.flatMap((side) => Object.keys(side))) : [];
    const part = (side: unknown, name: string): unknown =>
      side === undefined ? side : (valueAt(side, [name]) ?? null);
    const parts = [...names].map((name) => ({
      field: `${field}.${name}`,
      before: part(before, name),
      after: part(after, name),
    }));
    if (parts.length > 0) return leavesOf(parts, depth + 1);
    const isKnown = before !== undefined && after !== undefined && !JSON.stringify(after).includes(REDACTED);
    const same = isKnown && Bun.deepEquals(essence(before), essence(after));
    const [text] = typeof after === "string" ? scalarsIn(after) : [];
    return [{ field, path: pathOf(field), before, after, same, text }];
  });
}

/** The leaves of an event's changes that tell of something that somebody did. */
export function realChanges(changes: ReportedChange[]): Leaf[] {
  return leavesOf(changes).filter(({ same, path }) => !same && !BOOKKEEPING.test(path));
}

function scalarsIn(value: unknown): string[] {
  if (value === null || isSecret(value)) return [];
  if (typeof value === "object") return Object.values(value).flatMap(scalarsIn);
  const text = compared(asText(value));
  return [(/^\d{4}-/.test(text) && parseDate(text)?.toISOString()) || text];
}

/** Whether a value that JumpCloud shows can be the one that a record names. JumpCloud may add defaults within it. */
function valueFit(recorded: unknown, shown: unknown): Fit {
  if (recorded === undefined || shown === undefined || recorded === shown || isSecret(recorded)) return FIT.close;
  // The hash is of the masked text, so one that differs proves nothing.
  if (isDigest(recorded)) {
    const differs = typeof shown === "string" && Bun.CryptoHasher.hash("sha256", shown, "hex") !== recorded.sha256;
    return differs ? FIT.loose : FIT.close;
  }
  const ours = essence(recorded);
  const theirs = essence(shown);
  if (ours === null || theirs === null) return ours === theirs ? FIT.close : FIT.none;
  if ((typeof ours === "object") !== (typeof theirs === "object")) return FIT.loose;
  if (Array.isArray(ours) && Array.isArray(theirs) && ours.length !== theirs.length) return FIT.none;
  const present = new Set(scalarsIn(theirs));
  return scalarsIn(ours).every((scalar) => present.has(scalar)) ? FIT.close : FIT.none;
}

const overlap = (one: Leaf, other: Leaf): boolean => one.path.startsWith(other.path) || other.path.startsWith(one.path);

function leafFit(recorded: Leaf[], shown: Leaf, mayAdd: boolean): Fit {
  const own = recorded.find(({ path }) => path === shown.path);
  if (!own) return mayAdd || recorded.some((leaf) => !leaf.same && overlap(leaf, shown)) ? FIT.close : FIT.none;
  // A record that found the value already set did not set it: somebody else did, just before.
  if (own.same) return mayAdd ? FIT.close : FIT.none;
  if (own.text && shown.text && own.text !== shown.text) return FIT.none;
  // The old value may have moved since the plan was made, so it only tells between rivals.
  return Math.min(valueFit(own.after, shown.after), valueFit(own.before, shown.before) || FIT.loose) as Fit;
}

/** Whether a record accounts for every field that an event changed. With `mayAdd`, as for a create, it need not name all. */
export function fieldsFit(recorded: Leaf[], shown: Leaf[], mayAdd: boolean): Fit {
  let fit: Fit = FIT.close;
  for (const leaf of shown) if (fit !== FIT.none) fit = Math.min(fit, leafFit(recorded, leaf, mayAdd)) as Fit;
  const isMissed = (leaf: Leaf): boolean =>
    leaf.before !== undefined && !leaf.same && !isSecret(leaf.after) && !shown.some((other) => overlap(leaf, other));
  return fit === FIT.close && !mayAdd && recorded.some(isMissed) ? FIT.loose : fit;
}

// The format of a snapshot: a header, and the tree of pieces below it, each known by its hash.

import { JcError } from "./base-errors.ts";
import { isRow, type Row, tryParse } from "./base-json.ts";

export const FORMAT_VERSION = 1;
/** A page ends after about so many entries. Smaller pages are shared more often, and take more hashes to list. */
const PAGE_ENTRIES = 12;

/** All objects of one kind, or all links between two. It was read whole, or it says why not. */
export type SnapshotPart = { count: number; root: string } | { unread: string; skipped?: true };

export interface Header {
  v: typeof FORMAT_VERSION;
  profile: string;
  org_id?: string;
  org_name?: string;
  /** Where it was read from. */
  origin: string;
  started: string;
  ended: string;
  keep_scripts: boolean;
  parts: Record<string, SnapshotPart>;
}

/** A header with what follows from its text. */
export interface HashedHeader {
  id: string;
  sha256: string;
  text: string;
  header: Header;
}

/** An object's ID and the hash of its piece, or a link's two IDs and its attributes. */
export type PageItem = [id: string, other: string, attributes?: Row];

/** Where pieces are read from. */
export interface Pieces {
  /** A piece as it is stored: null if it was erased, and undefined if it is not there. */
  raw(hash: string): string | null | undefined;
}

export const SNAPSHOT_ID = /^\d{8}-\d{6}-[0-9a-f]{8}$/;

export const hashOf = (text: string): string => Bun.CryptoHasher.hash("sha256", text, "base64url");

/** The error for a snapshot that fails its check. */
export function unusable(why: string): JcError {
  const remedy = "Restore snapshots.db from a backup, or use another snapshot.";
  return new JcError("SNAPSHOT_UNAVAILABLE", `the snapshot is damaged or has been altered: ${why}`, remedy);
}

/** Reads the text of a header. */
export function unseal(text: string): HashedHeader {
  const header = tryParse(text);
  if (isRow(header) && Number(header.v) > FORMAT_VERSION)
    throw new JcError("SNAPSHOT_UNAVAILABLE", "the snapshot was written by a newer jc", "Upgrade jc.");
  const isPart = (part: unknown): boolean => isRow(part) && typeof (part.root ?? part.unread) === "string";
  const isTime = (time: unknown): boolean => typeof time === "string" && /^[\d-]{10}T[\d:.]{12}Z$/.test(time);
  if (!isRow(header) || header.v !== FORMAT_VERSION || !isTime(header.started) || !isTime(header.ended))
    throw unusable("its header cannot be read");
  if (!isRow(header.parts) || !Object.values(header.parts).every(isPart)) throw unusable("its parts cannot be read");
  const sha256 = Bun.CryptoHasher.hash("sha256", text, "hex");
  const time = String(header.ended).slice(0, 19).replace(/[-:]/g, "").replace("T", "-");
  return { id: `${time}-${sha256.slice(0, 8)}`, sha256, text, header: header as unknown as Header };
}

/** A piece that is shown to have its hash, or null if it was erased. */
export function pieceOf(pieces: Pieces, hash: string): string | null {
  const text = pieces.raw(hash);
  if (text === undefined) throw unusable(`the piece ${hash} is missing`);
  if (text !== null && hashOf(text) !== hash) throw unusable(`the piece ${hash} does not have its hash`);
  return text;
}

function listIn(pieces: Pieces, hash: string): unknown[] {
  const list = tryParse(pieceOf(pieces, hash) ?? "");
  if (Array.isArray(list)) return list;
  throw unusable(`the piece ${hash} is not a list`);
}

export const pagesOf = (pieces: Pieces, root: string): string[] => listIn(pieces, root) as string[];
export const entriesIn = (pieces: Pieces, page: string): PageItem[] => listIn(pieces, page) as PageItem[];

export const isLinkPart = (name: string): boolean => name.includes(">");

/** What makes an entry one of its own in a part. */
export const keyOfEntry = (name: string, [id, other]: PageItem): string => (isLinkPart(name) ? `${id} ${other}` : id);

/** The pieces of a part, its root last. Where a page ends depends on an entry alone, so a change leaves the other pages as they were. */
export function piecesOfPart(name: string, entries: PageItem[]): string[] {
  const keyed = entries.map((entry) => ({ key: keyOfEntry(name, entry), entry }));
  const pages: string[] = [];
  let page: PageItem[] = [];
  for (const [index, { key, entry }] of keyed.sort((a, b) => (a.key < b.key ? -1 : 1)).entries()) {
    page.push(entry);
    if (Bun.hash.crc32(key) % PAGE_ENTRIES > 0 && index < keyed.length - 1) continue;
    pages.push(JSON.stringify(page));
    page = [];
  }
  return [...pages, JSON.stringify(pages.map(hashOf))];
}

/** Each piece that a snapshot is made of, with its part and, for an object, its ID. A page in `seen` is passed over with all below it. */
export function* piecesIn(
  pieces: Pieces,
  { parts }: Header,
  seen = new Set<string>(),
): Generator<{ hash: string; part: string; id?: string }> {
  const isNew = (hash: string): boolean => !seen.has(hash) && seen.add(hash).has(hash);
  for (const [part, held] of Object.entries(parts)) {
    if (!("root" in held) || !isNew(held.root)) continue;
    yield { hash: held.root, part };
    for (const page of pagesOf(pieces, held.root).filter(isNew)) {
      yield { hash: page, part };
      if (isLinkPart(part)) continue;
      for (const [id, hash] of entriesIn(pieces, page)) if (isNew(hash)) yield { hash, part, id };
    }
  }
}

/** The parts that were not read, each with why. With `skipped`, those that the config leaves out count too. */
export function unreadIn({ parts }: Header, skipped: boolean): [part: string, why: string][] {
  return Object.entries(parts).flatMap(([name, part]): [string, string][] =>
    "unread" in part && (skipped || !part.skipped) ? [[name, part.unread]] : [],
  );
}

/** A snapshot as a row of a list. */
export function summaryOf({ id, sha256, header }: HashedHeader): Row {
  const { started, ended, org_id, org_name, parts } = header;
  const count = (ofLinks: boolean): number =>
    Object.entries(parts).reduce(
      (sum, [name, part]) => sum + ("count" in part && isLinkPart(name) === ofLinks ? part.count : 0),
      0,
    );
  const notRead = unreadIn(header, true).map(([name]) => name);
  return { id, started, ended, org_id, org_name, objects: count(false), links: count(true), not_read: notRead, sha256 };
}

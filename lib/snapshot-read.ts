// Reads the whole directory into pieces, in as few requests as JumpCloud allows. What it cannot read, it marks.

import { JcError } from "./base-errors.ts";
import { isRow, type Row } from "./base-json.ts";
import { redactorFor } from "./base-redact.ts";
import { LiveDirectory } from "./directory-live.ts";
import { isEmpty } from "./directory-values.ts";
import { type Kind, subjectOf } from "./jumpcloud-kind.ts";
import { listInParts } from "./jumpcloud-long-lists.ts";
import { byFarEnd } from "./jumpcloud-members.ts";
import { EVERYTHING, PAGE_SIZE, readAll } from "./jumpcloud-pages.ts";
import { inParallel } from "./jumpcloud-parallel.ts";
import { queryRows } from "./jumpcloud-query.ts";
import { idOf, unknownShape } from "./jumpcloud-reply.ts";
import type { Reader } from "./jumpcloud-request.ts";
import { canonical } from "./record-format.ts";
import { type PageItem, piecesOfPart, type SnapshotPart } from "./snapshot-format.ts";
import { keeperOf } from "./snapshot-objects.ts";
import { LINK_PARTS, type LinkPart, partInWords, routeOfLinks, SNAPSHOT_KINDS } from "./snapshot-parts.ts";

/** How often a list of several pages is read, at most, before one reading shows nothing that the others missed. */
const MOST_READINGS = 4;
const LONGEST_REASON = 300;

/** Where a reading puts what it finds. */
export interface Shelf {
  put(texts: string[]): string[];
  /** What an interrupted reading found for a unit of work. */
  recall(unit: string): PageItem[] | undefined;
  note(unit: string, entries: PageItem[]): void;
}

export interface ReadingOptions {
  keepScripts: boolean;
  /** The parts that are left unread, each with why. */
  skipped: ReadonlyMap<string, string>;
  onProgress?(done: number, total: number): void;
}

function keptMoving(): JcError {
  return new JcError("API_ERROR", "the list kept changing while it was read");
}

class DirectoryReader {
  private readonly unread = new Map<string, SnapshotPart>();
  private readonly objects = new Map<string, Map<string, string>>();
  private readonly links = new Map<string, PageItem[]>();
  /** Set once JumpCloud has been out of reach, which says nothing of one part. */
  private outage: unknown;

  constructor(
    private readonly jumpcloud: Reader,
    private readonly shelf: Shelf,
    private readonly options: ReadingOptions,
  ) {
    for (const [name, why] of options.skipped) this.unread.set(name, { unread: why, skipped: true });
  }

  private readonly api: Reader = async (request) => {
    try {
      return await this.jumpcloud(request);
    } catch (error) {
      if (!(error instanceof JcError && error.http) || [401, 429].includes(error.http.status)) this.outage ??= error;
      throw error;
    }
  };

  /** Does a unit of work, unless it has been done. If JumpCloud refuses it, its part is unread. */
  private async unit(part: string, id: string, read: () => Promise<PageItem[]>): Promise<PageItem[]> {
    if (this.unread.has(part)) return [];
    const recalled = this.shelf.recall(`${part} ${id}`);
    if (recalled) return recalled;
    try {
      const entries = await read();
      this.shelf.note(`${part} ${id}`, entries);
      return entries;
    } catch (error) {
      if (this.outage || !(error instanceof JcError) || error.code === "SNAPSHOT_UNAVAILABLE")
        throw this.outage ?? error;
      const why = String(redactorFor({}).value(error.message)).slice(0, LONGEST_REASON);
      this.unread.getOrInsert(part, { unread: why });
      return [];
    }
  }

  private async *rowsOf(kind: Kind, api: Reader, onlyIds = false): AsyncGenerator<Row[]> {
    const collection = kind.listing ?? kind;
    const narrowed =
      onlyIds && collection.api === "v1" ? { ...collection, query: [["fields", "_id"] as const] } : collection;
    for await (const { rows } of listInParts((window) => queryRows(api, narrowed, {}, window), EVERYTHING, false)) {
      if (!rows.every(idOf)) throw unknownShape(collection, "a list of objects with IDs");
      yield rows;
    }
  }

  /** The rows of a list as whole objects. One that has been deleted meanwhile is left out. */
  private async inFull(kind: Kind, rows: Row[]): Promise<Row[]> {
    if (kind.listed) return rows;
    const full = await inParallel(this.api, rows, async (row, api) => {
      const found = await new LiveDirectory(api).getAnew({ type: kind.type, id: idOf(row) });
      return found ? [{ ...row, ...found.data }] : [];
    });
    // A 404 may also be that of a route which is not there.
    const lost = rows.filter((_, index) => full[index]?.length === 0).map(idOf);
    if (lost.length > 0 && (await this.idsOf(kind)).some((id) => lost.includes(id)))
      throw new JcError("API_ERROR", `JumpCloud lists a ${kind.noun} that it does not give`);
    return full.flat();
  }

  private async idsOf(kind: Kind): Promise<string[]> {
    return (await Array.fromAsync(this.rowsOf(kind, this.api, true), (rows) => rows.map(idOf))).flat();
  }

  /** A row is skipped, with no sign of that, if one before it goes while a list is paged. Only a second reading shows it. */
  private async readKind(kind: Kind): Promise<PageItem[]> {
    const keep = keeperOf(kind, this.options.keepScripts);
    const found = new Map<string, string>();
    for (let reading = 1; reading < MOST_READINGS; reading++) {
      for await (const listed of this.rowsOf(kind, this.api)) {
        const missed = listed.filter((row) => !found.has(idOf(row)));
        const rows = await this.inFull(kind, missed);
        const hashes = this.shelf.put(rows.map(keep));
        for (const [index, row] of rows.entries()) found.set(subjectOf(kind, row).id, hashes[index] as string);
      }
      if (found.size < PAGE_SIZE - 1 || (await this.idsOf(kind)).every((id) => found.has(id))) return [...found];
    }
    throw keptMoving();
  }

  private async readLinks(part: LinkPart, id: string, api: Reader): Promise<PageItem[]> {
    const route = routeOfLinks(part, id);
    const found = new Map<string, PageItem>();
    for (let reading = 0; reading < MOST_READINGS; reading++) {
      const known = found.size;
      let pages = 0;
      const counting: Reader = (request) => {
        pages++;
        return api(request);
      };
      for (const [far, { attributes }] of byFarEnd(route, await readAll(counting, route))) {
        const kept = isRow(attributes) && !isEmpty(attributes) && redactorFor({}).value(attributes);
        found.set(far, kept ? [id, far, JSON.parse(canonical(kept))] : [id, far]);
      }
      if (pages === 1 || (reading > 0 && found.size === known)) return [...found.values()];
    }
    throw keptMoving();
  }

  /** An object that is deleted before its links are read is left out, so that it does not seem to have had none. */
  private async readLinksIfThere(part: LinkPart, id: string, api: Reader): Promise<PageItem[]> {
    try {
      return await this.readLinks(part, id, api);
    } catch (error) {
      const isMissing = error instanceof JcError && error.code === "RESOURCE_NOT_FOUND";
      if (!isMissing || (await new LiveDirectory(api).getAnew({ type: part.from.type, id }))) throw error;
      return [[id, ""]];
    }
  }

  async run(): Promise<Record<string, SnapshotPart>> {
    const { unread, objects, links, options } = this;
    options.onProgress?.(0, 1);
    for (const kind of SNAPSHOT_KINDS) {
      const entries = await this.unit(kind.type, "", () => this.readKind(kind));
      if (!unread.has(kind.type)) objects.set(kind.type, new Map(entries.map(([id, hash]) => [id, hash])));
    }
    const units = LINK_PARTS.flatMap((part) => {
      const lost = unread.get(part.from.type);
      if (lost) unread.getOrInsert(part.name, { ...lost, unread: `${partInWords(part.from.type)} were not read` });
      return unread.has(part.name) ? [] : [...(objects.get(part.from.type)?.keys() ?? [])].map((id) => ({ part, id }));
    });
    let done = 0;
    await inParallel(this.api, units, async ({ part, id }, api) => {
      for (const entry of await this.unit(part.name, id, () => this.readLinksIfThere(part, id, api))) {
        if (entry[1] === "") objects.get(part.from.type)?.delete(id);
        else links.getOrInsert(part.name, []).push(entry);
      }
      options.onProgress?.(++done, units.length);
    });
    const has = (type: string, id: string): boolean => objects.get(type)?.has(id) ?? true;
    return Object.fromEntries([
      ...SNAPSHOT_KINDS.map(({ type }) => this.part(type, [...(objects.get(type) ?? [])])),
      // What was made after its kind had been read is not in the snapshot, and nor are its links.
      ...LINK_PARTS.map(({ name, from, to }) =>
        this.part(name, links.get(name)?.filter(([id, far]) => has(from.type, id) && has(to, far)) ?? []),
      ),
    ]);
  }

  private part(name: string, entries: PageItem[]): [string, SnapshotPart] {
    const root = (): string => this.shelf.put(piecesOfPart(name, entries)).at(-1) as string;
    return [name, this.unread.get(name) ?? { count: entries.length, root: root() }];
  }
}

/** Reads every part. It throws if JumpCloud is out of reach, and if it refuses them all. */
export async function readDirectory(
  api: Reader,
  shelf: Shelf,
  options: ReadingOptions,
): Promise<Record<string, SnapshotPart>> {
  const parts = await new DirectoryReader(api, shelf, options).run();
  const refusal = Object.values(parts).find((part) => "unread" in part && !part.skipped);
  if (Object.values(parts).some((part) => "root" in part)) return parts;
  const why = refusal && "unread" in refusal ? refusal.unread : "the config skips every kind";
  throw new JcError("API_ERROR", `nothing could be read: ${why}`, "Run jc doctor.");
}

// JumpCloud itself as a directory. Each thing is read once, and a kind is read by pages where that takes fewer requests.

import { JcError } from "./base-errors.ts";
import { fieldOf, isRow, type Row, rowsIn } from "./base-json.ts";
import { folded } from "./base-name-match.ts";
import { bears, type Directory, inOrderOfIds, type Link } from "./directory.ts";
import { isAlias, type Ref } from "./directory-effect.ts";
import { linkRoute } from "./jumpcloud-graph.ts";
import { type Kind, nameFields, namesOf, routeOf, type Subject, subjectOf } from "./jumpcloud-kind.ts";
import { kindOf } from "./jumpcloud-kinds.ts";
import { byFarEnd } from "./jumpcloud-members.ts";
import { EVERYTHING, type ListRoute, PAGE_SIZE, readAll, readPages } from "./jumpcloud-pages.ts";
import { applies, type Collection, type ListQuery, queryRows, rowsWhere } from "./jumpcloud-query.ts";
import { findRow, unknownShape } from "./jumpcloud-reply.ts";
import type { Reader } from "./jumpcloud-request.ts";
import { isYetToBeMade } from "./record-plan.ts";

/** So many objects of a kind are looked up one by one, before its pages are counted. */
const LOOKUPS_BEFORE_COUNTING = 12;
/** So many links are looked for from their narrow ends, before the wide end that they share is read. */
const LOOKUPS_BEFORE_SHARING = 3;
/** A search may read any other character as part of a pattern, and need not fold its case as jc does. */
const SAFE_TO_SEARCH = /^[\w.@-]+$/;
/** The types that have the fewest links to look through. */
const NARROW = ["user", "device"];

const isUnmade = (id: string): boolean => isYetToBeMade(id) || isAlias(id);
const isBadRequest = (error: unknown): boolean => error instanceof JcError && error.http?.status === 400;

/** Which of a kind's lists is meant. */
const listOf = ({ type, eachInFull }: Kind): string => (eachInFull ? `${type} in full` : type);

export class LiveDirectory implements Directory {
  private readonly read = new Map<string, Promise<unknown>>();
  /** How often each kind, and each route of links, has been asked about. */
  private readonly asked = new Map<string, number>();

  /** `steps` says how many steps there are to read for. */
  constructor(
    private readonly api: Reader,
    private readonly steps: () => number = () => 1,
  ) {}

  get(ref: Ref): Promise<Subject | undefined> {
    const kind = kindOf(ref.type, ref.owner);
    return this.once(`one ${ref.type} ${ref.owner} ${ref.id}`, async () => {
      const paged = kind?.listed === "whole" && (await this.isReadByPages(kind));
      // A list may not show yet what has just been made.
      return (
        (paged && (await this.byName(kind)).get(folded(ref.id))?.find(({ id }) => id === ref.id)) || this.getAnew(ref)
      );
    });
  }

  /** One object as it is at this moment, by its own route if it has one. */
  async getAnew({ type, id, owner }: Ref): Promise<Subject | undefined> {
    const kind = kindOf(type, owner);
    if (!kind || !id || isUnmade(id) || isUnmade(owner ?? "")) return undefined;
    if (kind.listed === "only") return (await this.list(kind, owner)).find((each) => each.id === id);
    const address = { api: kind.api, path: [...routeOf(kind, owner).path, id] };
    const row = await findRow(this.api, address);
    if (!row) return undefined;
    const subject = subjectOf(kind, kind.shape?.(row) ?? row, owner);
    // Some replies, a command's among them, need not repeat the ID.
    if (subject.id === "" && (subject.name !== "" || owner)) return { ...subject, id };
    if (subject.id.toLowerCase() !== id.toLowerCase()) throw unknownShape(address, `the ${kind.noun} asked for`);
    return subject;
  }

  async find(kind: Kind, name: string, exactly: boolean): Promise<Subject[]> {
    const candidates = await this.once(`named ${listOf(kind)} ${exactly} ${name}`, async () => {
      const narrowed = (await this.isReadByPages(kind)) ? undefined : await this.narrowed(kind, name, exactly);
      return narrowed ?? (await this.byName(kind)).get(folded(name)) ?? [];
    });
    // The comparison is repeated here because a route may ignore a filter, or read `*` in it as a wildcard.
    return candidates.filter((each) => bears(kind, each, name, exactly));
  }

  where(kind: Kind, field: string, value: string): Promise<Subject[]> {
    return this.once(`where ${kind.type} ${field} ${value}`, async () => {
      if (isUnmade(value)) return [];
      if (!(await this.isReadByPages(kind)))
        return inOrderOfIds(this.subjects(kind, await rowsWhere(this.api, kind, field, value)));
      const index = await this.once(`by ${kind.type} ${field}`, async () =>
        Map.groupBy(await this.list(kind), ({ data }) => fieldOf(data, field)),
      );
      return index.get(value) ?? [];
    });
  }

  list(kind: Kind, owner = ""): Promise<Subject[]> {
    return this.once(`all ${listOf(kind)} ${owner}`, async () => {
      if (isUnmade(owner)) return [];
      const holder = kind.heldIn && kind.owner && (await this.get({ type: kind.owner.type, id: owner }));
      const rows = kind.heldIn
        ? rowsIn(holder ? holder.data[kind.heldIn] : []).map((row) => kind.shape?.(row) ?? row)
        : await this.rows(kind.listing ?? routeOf(kind, owner));
      return inOrderOfIds(rows.map((row) => subjectOf(kind, row, owner)));
    });
  }

  async links(from: Ref, type: string): Promise<Link[]> {
    const route = !isUnmade(from.id) && linkRoute(from, type);
    return route ? inOrderOfIds((await this.linksAt(route, type)).values()) : [];
  }

  async link(from: Ref, to: Ref): Promise<Link | undefined> {
    if (isUnmade(from.id) || isUnmade(to.id)) return undefined;
    const sides = [
      { route: linkRoute(from, to.type), far: to },
      { route: linkRoute(to, from.type), far: from },
    ];
    if (NARROW.includes(to.type)) sides.reverse();
    const [narrow, wide] = sides.filter((side): side is { route: ListRoute; far: Ref } => side.route !== undefined);
    if (!narrow) return undefined;
    const isShared =
      wide && !this.read.has(keyOf(narrow.route)) && this.count(keyOf(wide.route)) > LOOKUPS_BEFORE_SHARING;
    const { route, far } = isShared ? wide : narrow;
    const link = (await this.linksAt(route, far.type)).get(far.id);
    return link && { ...link, type: to.type, id: to.id };
  }

  private once<T>(key: string, read: () => Promise<T>): Promise<T> {
    return this.read.getOrInsertComputed(key, read) as Promise<T>;
  }

  private count(key: string): number {
    const times = (this.asked.get(key) ?? 0) + 1;
    this.asked.set(key, times);
    return times;
  }

  private async rows(collection: Collection, query: ListQuery = {}): Promise<Row[]> {
    return (await queryRows(this.api, collection, query, EVERYTHING)).rows;
  }

  /** Rows of a list as subjects. One that is whole need not be read again. */
  private subjects(kind: Kind, rows: Row[]): Subject[] {
    const subjects = rows.map((row) => subjectOf(kind, row));
    for (const subject of kind.listed === "whole" ? subjects : [])
      this.read.getOrInsert(`one ${kind.type} undefined ${subject.id}`, Promise.resolve(subject));
    return subjects;
  }

  /** Counts one more lookup, and says whether the kind has no more pages than there are lookups to come. */
  private async isReadByPages(kind: Kind): Promise<boolean> {
    if (this.read.has(`all ${listOf(kind)} `)) return true;
    const asked = this.count(kind.type);
    if (asked <= LOOKUPS_BEFORE_COUNTING) return false;
    const { total } = await this.once(`count ${kind.type}`, () =>
      readPages(this.api, kind.listing ?? kind, { skip: 0, limit: 1 }),
    );
    return total / PAGE_SIZE <= Math.max(asked, this.steps());
  }

  /** Those that may bear a name, where JumpCloud can pick them out. */
  private async narrowed(kind: Kind, name: string, exactly: boolean): Promise<Subject[] | undefined> {
    const collection = kind.listing ?? kind;
    try {
      if (!exactly) {
        if (!kind.searchable || !SAFE_TO_SEARCH.test(name)) return undefined;
        const search = { searchFilter: { searchTerm: name.toLowerCase(), fields: nameFields(kind) } };
        return this.subjects(
          kind,
          await this.rows({ api: "v1", path: ["search", ...kind.path], unsorted: true, search }),
        );
      }
      for (const field of name.includes("@") ? nameFields(kind) : [kind.nameField]) {
        const term = { field, operator: "eq", value: name } as const;
        if (!applies(collection, term)) return undefined;
        const found = this.subjects(kind, await this.rows(collection, { terms: [term] }));
        if (found.some((each) => bears(kind, each, name, true))) return found;
      }
      return [];
    } catch (error) {
      // Not every route filters on every field.
      if (isBadRequest(error)) return undefined;
      throw error;
    }
  }

  /** A whole kind by ID and by each name, with letter case folded. */
  private byName(kind: Kind): Promise<Map<string, Subject[]>> {
    return this.once(`names ${listOf(kind)}`, async () => {
      const index = new Map<string, Subject[]>();
      const whole = kindOf(kind.type) ?? kind;
      for (const subject of await this.list(kind)) {
        const keys = new Set([subject.id, ...namesOf(whole, subject.data)].map(folded));
        for (const key of keys) index.getOrInsert(key, []).push(subject);
      }
      return index;
    });
  }

  private linksAt(route: ListRoute, type: string): Promise<Map<string, Link>> {
    return this.once(keyOf(route), async () => {
      const ends = [...byFarEnd(route, await readAll(this.api, route))];
      return new Map(ends.map(([id, { attributes }]) => [id, { type, id, ...(isRow(attributes) && { attributes }) }]));
    });
  }
}

function keyOf({ path, query }: ListRoute): string {
  return `links ${path} ${query}`;
}

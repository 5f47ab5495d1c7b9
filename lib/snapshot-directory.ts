// A snapshot as a directory. Each piece is held to its hash as it is read, and what was not read is never taken for absent.

import { JcError } from "./base-errors.ts";
import { fieldOf } from "./base-json.ts";
import { folded } from "./base-name-match.ts";
import { bears, type Directory, type Link } from "./directory.ts";
import type { Ref } from "./directory-effect.ts";
import { linkRoute } from "./jumpcloud-graph.ts";
import { type Kind, namesOf, type Subject, subjectOf } from "./jumpcloud-kind.ts";
import { kindOf } from "./jumpcloud-kinds.ts";
import {
  entriesIn,
  type HashedHeader,
  type Header,
  type PageItem,
  type Pieces,
  pagesOf,
  pieceOf,
  unusable,
} from "./snapshot-format.ts";
import { linkPartOf, partInWords } from "./snapshot-parts.ts";

/** Pieces, and which of them have been erased. */
export interface PieceSource extends Pieces {
  erased(): ReadonlySet<string>;
  /** Makes many reads under one lock, which costs more than a read does. */
  together<T>(reads: () => T): T;
}

const READ_TOGETHER = 500;

/**
 * Asked for a kind or for links that it did not read, it throws NOT_IN_SNAPSHOT, as `get` does for an object that was
 * erased. Lists leave those objects out: `erasedIds` names them. A secret reads as its mask, and a script that was not
 * kept as its `Digest`.
 */
export class Snapshot implements Directory {
  readonly id: string;
  readonly header: Header;
  private readonly known = new Map<string, unknown>();

  constructor(
    readonly sealed: HashedHeader,
    readonly pieces: PieceSource,
    /** Whether a signed record vouches for it. One that should have such a record and has none is never opened. */
    readonly signed: boolean,
  ) {
    this.id = sealed.id;
    this.header = sealed.header;
  }

  private once<T>(key: string, work: () => T): T {
    return this.known.getOrInsertComputed(key, work) as T;
  }

  /** Why it does not have a kind or, with `other`, the links between two. Undefined if it has. */
  whyUnread(type: string, other?: string): string | undefined {
    const name = other ? (linkPartOf(type, other)?.name ?? "") : type;
    const part = Object.hasOwn(this.header.parts, name) ? this.header.parts[name] : undefined;
    if (!part) return "snapshots do not hold them";
    return "unread" in part ? part.unread : undefined;
  }

  private lacks(what: string, why: string): JcError {
    const remedy = "That does not mean that there were none. Try another snapshot, or the live directory.";
    return new JcError("NOT_IN_SNAPSHOT", `snapshot ${this.id} does not have ${what}: ${why}`, remedy);
  }

  /** The hashes of a part's pages. */
  pages(name: string): string[] {
    const part = Object.hasOwn(this.header.parts, name) ? this.header.parts[name] : undefined;
    if (part && "root" in part) return pagesOf(this.pieces, part.root);
    throw this.lacks(partInWords(name), part?.unread ?? "snapshots do not hold them");
  }

  private entries(name: string): PageItem[] {
    return this.pieces.together(() => this.pages(name).flatMap((page) => entriesIn(this.pieces, page)));
  }

  /** The hash of each object of a type, in the order of their IDs. */
  index(type: string): ReadonlyMap<string, string> {
    return this.once(`index ${type}`, () => new Map(this.entries(type) as [string, string][]));
  }

  /** The objects of a type that were there, and have since been erased from the snapshot. */
  erasedIds(type: string): string[] {
    const erased = this.once("erased", () => this.pieces.erased());
    return erased.size === 0 ? [] : [...this.index(type)].flatMap(([id, hash]) => (erased.has(hash) ? id : []));
  }

  /** The object in a piece. Undefined if it was erased, or if `mayBe` rules it out by its text. */
  objectIn(type: string, id: string, hash: string, mayBe?: (text: string) => boolean): Subject | undefined {
    const kind = kindOf(type);
    if (!kind) throw unusable(`it has objects of the unknown type ${type}`);
    const text = pieceOf(this.pieces, hash);
    return text === null || mayBe?.(text) === false ? undefined : { ...subjectOf(kind, JSON.parse(text)), id };
  }

  /** The objects of a type one at a time, for a kind that is too large to hold. */
  *each(type: string, mayBe?: (text: string) => boolean): Generator<Subject> {
    const entries = [...this.index(type)];
    for (let start = 0; start < entries.length; start += READ_TOGETHER) {
      const some = entries.slice(start, start + READ_TOGETHER);
      yield* this.pieces.together(() => some.flatMap(([id, hash]) => this.objectIn(type, id, hash, mayBe) ?? []));
    }
  }

  async get({ type, id }: Ref): Promise<Subject | undefined> {
    const spelled = this.index(type).has(id) ? id : id.toLowerCase();
    const hash = this.index(type).get(spelled);
    if (hash === undefined) return undefined;
    const subject = this.objectIn(type, spelled, hash);
    if (subject) return subject;
    throw this.lacks(`the ${kindOf(type)?.noun} ${id}`, "it has been erased");
  }

  /** The objects that have a key. `name` stands for `keysOf`. */
  private async having(
    kind: Kind,
    name: string,
    keysOf: (each: Subject) => unknown[],
    key: string,
  ): Promise<Subject[]> {
    const byKey = this.once(`by ${kind.type} ${name}`, () => {
      const ids = new Map<unknown, string[]>();
      for (const subject of this.each(kind.type))
        for (const each of new Set(keysOf(subject))) ids.getOrInsert(each, []).push(subject.id);
      return ids;
    });
    return Promise.all((byKey.get(key) ?? []).map((id) => this.get({ type: kind.type, id }) as Promise<Subject>));
  }

  async find(kind: Kind, name: string, exactly: boolean): Promise<Subject[]> {
    // Most callers look up one name, and are spared the parsing of every object.
    const isQuick = exactly && /^[\w .@-]+$/.test(name) && !this.known.has(`asked ${kind.type}`);
    this.known.set(`asked ${kind.type}`, true);
    const keysOf = ({ id, data }: Subject): string[] => [id, ...namesOf(kindOf(kind.type) ?? kind, data)].map(folded);
    const candidates = isQuick
      ? [...this.each(kind.type, (text) => text.includes(`"${name}"`))]
      : await this.having(kind, "names", keysOf, folded(name));
    return candidates.filter((each) => bears(kind, each, name, exactly));
  }

  where(kind: Kind, field: string, value: string): Promise<Subject[]> {
    return this.having(kind, `field ${field}`, ({ data }) => [fieldOf(data, field)], value);
  }

  async list(kind: Kind): Promise<Subject[]> {
    return [...this.each(kind.type)];
  }

  /** As `links`, with nothing to wait for. */
  linksOf(from: Ref, type: string): Link[] {
    const part = linkPartOf(from.type, type);
    if (!part) {
      const isLinkable = linkRoute(from, type) ?? linkRoute({ type, id: "" }, from.type);
      if (isLinkable || this.whyUnread(from.type) || this.whyUnread(type)) this.pages(`${from.type}>${type}`);
      return [];
    }
    const near = part.from.type === from.type ? 0 : 1;
    const byEnd = this.once(`links ${from.type} ${type}`, () =>
      Map.groupBy(
        this.once(`entries ${part.name}`, () => this.entries(part.name)),
        (entry) => entry[near],
      ),
    );
    return (byEnd.get(from.id) ?? []).map((entry) => ({
      type,
      id: entry[near === 0 ? 1 : 0],
      ...(entry[2] && { attributes: entry[2] }),
    }));
  }

  async links(from: Ref, type: string): Promise<Link[]> {
    return this.linksOf(from, type);
  }

  async link(from: Ref, to: Ref): Promise<Link | undefined> {
    // A group has many members, and a member is in few groups.
    const [near, far] = from.type.endsWith("_group") ? [to, from] : [from, to];
    const link = this.linksOf(near, far.type).find(({ id }) => id === far.id);
    return link && { ...link, type: to.type, id: to.id };
  }
}

// Directories that are read through writes: those that earlier steps will make, and those that jc has just made.

import { fieldOf } from "./base-json.ts";
import { REDACTED } from "./base-redact.ts";
import { bears, type Directory, inOrderOfIds, type Link } from "./directory.ts";
import type { Ref } from "./directory-effect.ts";
import type { LiveDirectory } from "./directory-live.ts";
import { isSame, lacking, valueOfField, withChanges } from "./directory-values.ts";
import { type LinkWrite, lastChanges, type ObjectWrites, TOPICS, type Writes } from "./directory-writes.ts";
import { type Kind, namesOf, type Subject } from "./jumpcloud-kind.ts";
import { kindOf } from "./jumpcloud-kinds.ts";

/** Another directory, in which each object and link that has been written is put right. */
abstract class Layer<Base extends Directory> implements Directory {
  private readonly asked = new Set<string>();
  private readonly since: number;

  constructor(
    protected readonly base: Base,
    protected readonly writes: Writes,
  ) {
    this.since = writes.version;
  }

  /** An object that has been written. `below` reads it as the directory below has it. */
  protected abstract written(
    writes: ObjectWrites,
    below: () => Promise<Subject | undefined>,
  ): Promise<Subject | undefined>;
  /** A link that has been written, given what the directory below lists. */
  protected abstract relinked(write: LinkWrite, listed: Link | undefined): Link | undefined;

  /** Whether a write that was added after this layer was made bears on something that has been read through it. */
  get isOutdated(): boolean {
    return this.asked.values().some((topic) => this.writes.isWrittenSince(topic, this.since));
  }

  get(ref: Ref): Promise<Subject | undefined> {
    const meant = this.writes.aliased(ref) ?? ref;
    this.asked.add(TOPICS.object(ref.id));
    return this.one(meant, () => this.base.get(meant));
  }

  async find(kind: Kind, name: string, exactly: boolean): Promise<Subject[]> {
    const found = await this.some(TOPICS.value(kind.type, name), this.base.find(kind, name, exactly));
    return found.filter((each) => bears(kind, each, name, exactly));
  }

  async where(kind: Kind, field: string, value: string): Promise<Subject[]> {
    const found = await this.some(TOPICS.value(kind.type, value), this.base.where(kind, field, value));
    return found.filter(({ data }) => fieldOf(data, field) === value);
  }

  async list(kind: Kind, owner?: string): Promise<Subject[]> {
    return (await this.some(TOPICS.list(kind.type), this.base.list(kind, owner))).filter(
      (each) => each.owner === owner,
    );
  }

  async links(from: Ref, type: string): Promise<Link[]> {
    this.asked.add(TOPICS.links(from.id, type));
    const listed = new Map((await this.base.links(from, type)).map((link) => [link.id, link]));
    const ids = new Set([...listed.keys(), ...this.writes.linksOf(from, type).keys()]);
    return inOrderOfIds([...ids].flatMap((id) => this.between(from, { type, id }, listed.get(id)) ?? []));
  }

  async link(from: Ref, to: Ref): Promise<Link | undefined> {
    return this.between(from, to, await this.base.link(from, to));
  }

  private between(from: Ref, to: Ref, listed: Link | undefined): Link | undefined {
    this.asked.add(TOPICS.link(from.id, to.id)).add(TOPICS.object(to.id));
    if (this.isGone(from) || this.isGone(to)) return undefined;
    const write = this.writes.linksOf(from, to.type).get(to.id);
    return write ? this.relinked(write, listed) : listed;
  }

  /** Whether an object is known to be deleted, and its links with it. */
  protected isGone(_ref: Ref): boolean {
    return false;
  }

  private one(ref: Ref, below: () => Promise<Subject | undefined>): Promise<Subject | undefined> {
    this.asked.add(TOPICS.object(ref.id));
    const writes = this.writes.to(ref);
    if (!writes) return below();
    return writes.ref.type === ref.type ? this.written(writes, below) : Promise.resolve(undefined);
  }

  /** What the directory below finds, with the objects that may since have come to belong there. */
  private async some(topic: string, finding: Promise<Subject[]>): Promise<Subject[]> {
    this.asked.add(topic);
    const listed = await finding;
    const ids = new Set(listed.map(({ id }) => id));
    const others = this.writes.newTo(topic).filter(({ id }) => !ids.has(id));
    const all = [...listed.map((each) => this.one(each, async () => each)), ...others.map((ref) => this.get(ref))];
    return inOrderOfIds((await Promise.all(all)).filter((each) => each !== undefined));
  }
}

/** A directory as the earlier steps of a job will leave it. */
export class Overlay extends Layer<Directory> {
  protected async written(
    { ref, created, latest, deleted }: ObjectWrites,
    below: () => Promise<Subject | undefined>,
  ): Promise<Subject | undefined> {
    if (deleted) return undefined;
    const kind = kindOf(ref.type, ref.owner);
    const first = created ? { name: (kind && namesOf(kind, created)[0]) ?? ref.id, data: created } : await below();
    if (!first) return undefined;
    const id = created && { [kind?.idField ?? (kind?.api === "v1" ? "_id" : "id")]: ref.id };
    const data = withChanges(kind, { ...id, ...first.data }, latest.values());
    const today = latest.size > 0 ? { name: first.name, data: first.data } : undefined;
    return { ...ref, name: (kind && namesOf(kind, data)[0]) ?? first.name, data, today };
  }

  protected relinked({ ref, linked, attributes }: LinkWrite): Link | undefined {
    return linked ? { ...ref, attributes } : undefined;
  }

  protected override isGone(ref: Ref): boolean {
    return this.writes.to(ref)?.deleted === true;
  }
}

/**
 * JumpCloud, where its lists may not show yet what jc has just written. Someone else may as well have changed that
 * since, so neither is believed: such an object is read by its ID, and such a link is marked.
 */
export class JustWritten extends Layer<LiveDirectory> {
  private readonly fetched = new Map<string, Promise<Subject | undefined>>();

  protected async written(
    writes: ObjectWrites,
    below: () => Promise<Subject | undefined>,
  ): Promise<Subject | undefined> {
    const { ref, deleted, changes } = writes;
    const listed = await below();
    const kind = kindOf(ref.type, ref.owner);
    const isShown = lastChanges(writes).every(
      ({ field, after }) => after === REDACTED || isSame(valueOfField(kind, listed?.data ?? {}, field), after),
    );
    if (deleted ? !listed : listed && isShown) return listed;
    return this.fetched.getOrInsertComputed(`${ref.id} ${changes.length} ${deleted}`, () => this.base.getAnew(ref));
  }

  protected relinked({ ref, linked, attributes }: LinkWrite, listed: Link | undefined): Link | undefined {
    if (!linked) return listed && { ...listed, lagging: "removed" };
    const isShown = listed && lacking(listed.attributes, attributes ?? {}).length === 0;
    return isShown ? listed : { ...ref, attributes, lagging: "added" };
  }
}

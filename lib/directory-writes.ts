// What a run of effects comes to, indexed so that a directory can be read through it.

import type { Row } from "./base-json.ts";
import { folded } from "./base-name-match.ts";
import { aliasFor, type Effect, type FieldChange, type Ref } from "./directory-effect.ts";

/** What the effects do to one object. */
export interface ObjectWrites {
  ref: Ref;
  /** The fields with which it was created, if it was. */
  created?: Row;
  /** In their order. */
  changes: FieldChange[];
  /** The last change to each field, in the order of those. */
  latest: Map<string, FieldChange>;
  deleted?: boolean;
}

/** The last effect on a link. */
export interface LinkWrite {
  /** The far end. */
  ref: Ref;
  linked: boolean;
  attributes?: Row;
}

/** What a reader may have asked about, as keys. An effect outdates the answers that it lists in `add`. */
export const TOPICS = {
  object: (id: string): string => `object ${id}`,
  value: (type: string, value: string): string => `value ${type} ${folded(value)}`,
  list: (type: string): string => `list ${type}`,
  links: (id: string, type: string): string => `links ${id} ${type}`,
  link: (a: string, b: string): string => (a < b ? `link ${a} ${b}` : `link ${b} ${a}`),
};

const textsIn = (values: unknown[]): string[] => values.filter((value) => typeof value === "string");

export const lastChanges = ({ latest }: ObjectWrites): FieldChange[] => [...latest.values()];

export class Writes {
  private readonly objects = new Map<string, ObjectWrites>();
  /** The objects to which a text has been given, and those that have been created, by topic. */
  private readonly gained = new Map<string, Set<ObjectWrites>>();
  private readonly links = new Map<string, Map<string, LinkWrite>>();
  private readonly aliases = new Map<string, Ref>();
  /** By topic: how many effects there had been when it was last written. */
  private readonly versions = new Map<string, number>();
  /** How many effects there have been. */
  version = 0;

  constructor(effects: Iterable<Effect> = []) {
    for (const effect of effects) this.add(effect);
  }

  add(effect: Effect): void {
    if (effect.is === "action") return;
    this.version++;
    const { target } = effect;
    if ("other" in effect) {
      const { other, attributes } = effect;
      for (const [near, far] of [[target, other] as const, [other, target] as const]) {
        const topic = this.written(TOPICS.links(near.id, far.type));
        this.links.getOrInsert(topic, new Map()).set(far.id, { ref: far, linked: effect.is === "link", attributes });
      }
      this.written(TOPICS.link(target.id, other.id));
      return;
    }
    const object = this.objects.getOrInsert(this.written(TOPICS.object(target.id)), {
      ref: target,
      changes: [],
      latest: new Map(),
    });
    const gain = (topic: string): unknown => this.gained.getOrInsert(this.written(topic), new Set()).add(object);
    if (effect.is === "delete") object.deleted = true;
    if (effect.is === "create" && object.deleted)
      Object.assign(object, { changes: [], latest: new Map(), deleted: false });
    if (effect.is === "create") object.created = effect.fields;
    for (const change of effect.is === "set" ? effect.changes : []) {
      object.changes.push(change);
      object.latest.delete(change.field);
      object.latest.set(change.field, change);
    }
    if (effect.is === "create" && effect.madeFor)
      this.aliases.set(this.written(TOPICS.object(aliasFor(effect.madeFor))), target);
    if (effect.is === "create") gain(TOPICS.list(target.type));
    const given = effect.is === "set" ? effect.changes.map(({ after }) => after) : Object.values(object.created ?? {});
    for (const text of textsIn(given)) gain(TOPICS.value(target.type, text));
  }

  to({ id }: Pick<Ref, "id">): ObjectWrites | undefined {
    return this.objects.get(TOPICS.object(id));
  }

  /** The object that an ID stands for, if it is an alias. */
  aliased({ type, id }: Ref): Ref | undefined {
    const made = this.aliases.get(TOPICS.object(id));
    return made?.type === type ? made : undefined;
  }

  /** The objects that may have come to be among those that a topic is about. */
  newTo(topic: string): Ref[] {
    return [...(this.gained.get(topic) ?? [])].map(({ ref }) => ref);
  }

  /** By the far end's ID. */
  linksOf({ id }: Ref, type: string): ReadonlyMap<string, LinkWrite> {
    return this.links.get(TOPICS.links(id, type)) ?? new Map();
  }

  /** Whether an effect has borne on a topic since there were so many. */
  isWrittenSince(topic: string, version: number): boolean {
    return (this.versions.get(topic) ?? 0) > version;
  }

  private written(topic: string): string {
    this.versions.set(topic, this.version);
    return topic;
  }
}

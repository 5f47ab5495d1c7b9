// What is known of one sort of object in the directory. Whatever works on all sorts alike reads it from here.

import { fieldOf, type Row } from "./base-json.ts";
import type { Settings } from "./jumpcloud-kind-settings.ts";
import type { Collection } from "./jumpcloud-query.ts";
import { idOf } from "./jumpcloud-reply.ts";

/** How a kind's route takes an update. */
export interface UpdateStyle {
  method: "PUT" | "PATCH";
  /** Set where it resets what is left out, so that the object is read and sent back whole. Otherwise it merges. */
  replaces?: boolean;
  /** The body for the fields that are sent, where it is not just those, given the object as it is. */
  body?(fields: Row, current: Row): Row;
}

/** A place among a kind's fields that holds the ID of another object, or a list of them. A caller may give names there. */
export interface Reference {
  /** Field names with dots between. Lists are passed through, `*` is any one name, and `**` is any depth. */
  at: string;
  /** The type that a signed plan gives it. */
  to: string;
  /** The types that it may be of, where that is not just `to`. */
  among?: readonly string[];
  /** Whether the place holds such an ID, by the object that it is a field of. */
  where?(holder: Row): boolean;
  /** Whether a text has a meaning of its own there, as `ALL` has. */
  isWord?(text: string): boolean;
  /** Set where a plan needs no note that names it. */
  unnoted?: boolean;
}

/** One sort of object: its route, the fields that name it, and how it departs from the usual. */
export interface Kind extends Collection {
  /** `user_group`. */
  type: string;
  /** In words: `user group`. */
  noun: string;
  /** The field that people know it by. */
  nameField: string;
  /** The field by which it is renamed, where that is another. */
  renamedBy?: string;
  /** Other fields that name it, where no name is spelled exactly so. */
  alsoNamedBy?: readonly string[];
  /** Fields besides its name in which no two have the same value, each with what to call it. */
  unique?: Record<string, string>;
  idField?: string;
  /** Set where it is only ever named by its ID. */
  idOnly?: boolean;
  /** `whole` where a row of the list is the whole object, and `only` where there is also no route for just one. */
  listed?: "whole" | "only";
  /** Set where JumpCloud can search its names for a text, in any letter case. */
  searchable?: boolean;
  /** What to try when there is none, where that is not to check the name. */
  ifMissing?: string;
  /** Where it is listed, if not at its own path. */
  listing?: Collection;
  /** Its lists whose entries go by a label, each with the keys of an entry's label and value. */
  labelled?: Record<string, { label: string; value: string }>;
  /** Its lists to whose entries JumpCloud adds keys of its own, each with the keys that count. */
  entryKeys?: Record<string, readonly string[]>;
  /** The key under which one of them comes, and is sent. */
  envelope?: string;
  /** Left out where it cannot be updated. */
  update?: UpdateStyle;
  /** The headers that a create or an update with this body needs. */
  headers?(body: Row): Record<string, string> | undefined;
  /** The fields besides its ID that a reply has and an update may not. */
  setByServer?: readonly string[];
  /** The only fields that an update may have, where those are fewer to list. */
  writable?: readonly string[];
  /** The fields whose value is replaced whole. Any other that holds an object is merged into key by key. */
  atomic?: readonly string[] | "all";
  /** The fields whose text may hold a secret under no telling name, such as a script. */
  opaque?: RegExp;
  references?: readonly Reference[];
  /** The fields that change from minute to minute, which a snapshot does not keep. */
  volatile?: RegExp;
  /** The fields that it keeps, but that change with no administrator's doing and so are no difference. `a.b` reaches inside. */
  reported?: RegExp;
  /** What a restore or a sync can write of one. */
  settings?: Settings;
  /** Where most of its fields change by themselves: those that say whether it is still the same object. */
  steady?: readonly string[];
  /** Whether one that is there is what a create with these fields would make, where its name does not decide that. */
  isTwin?(held: Row, wanted: Row): boolean;
  /** For what lives below another object. Its `path` then goes on from that object's. */
  owner?: Kind;
  /** The owner's field that lists them, where they have no list of their own. */
  heldIn?: string;
}

/** An object that a call touches. */
export interface Subject {
  /** `user`, `device`, `user_group`, `device_group`, `command`, `policy` and so on. */
  type: string;
  /** Empty for one that is yet to be created. */
  id: string;
  /** The ID of the object that it lives below, if it does. */
  owner?: string;
  name: string;
  /** The object as JumpCloud holds it, or as it would be created. */
  data: Row;
  /** What it is known by at present, where `name` and `data` are as earlier steps of a job will leave them. */
  today?: Pick<Subject, "name" | "data">;
}

/** A row as the subject of a call. */
export function subjectOf(kind: Kind, data: Row, owner?: string): Subject {
  const id = kind.idField ? String(data[kind.idField] ?? "") : idOf(data);
  return { type: kind.type, id, ...(owner && { owner }), name: namesOf(kind, data)[0] ?? id, data };
}

/** The fields that name an object, its main one first. */
export function nameFields({ nameField, alsoNamedBy = [] }: Kind): string[] {
  return [nameField, ...alsoNamedBy];
}

/** Every name of a row, its main one first. */
export function namesOf(kind: Kind, data: Row): string[] {
  return nameFields(kind)
    .map((field) => String(fieldOf(data, field) ?? ""))
    .filter(Boolean);
}

/** The fields whose values one object must give up before another can have them. */
export function uniqueFields({ nameField, unique = {} }: Kind): string[] {
  return [nameField, ...Object.keys(unique)];
}

/** Those of an object's fields that may be sent. A reply may say null for one that is unset, which a request may not. */
export function writableFields({ writable, setByServer = [] }: Kind, data: Row): Row {
  const isWritable = (name: string): boolean =>
    writable?.includes(name) ?? !["_id", "id", ...setByServer].includes(name);
  return Object.fromEntries(Object.entries(data).filter(([name, value]) => value !== null && isWritable(name)));
}

/** The route of a kind's objects, below this owner if they have one. */
export function routeOf(kind: Kind, owner = ""): Collection {
  return kind.owner ? { ...kind, path: [...kind.owner.path, owner, ...kind.path] } : kind;
}

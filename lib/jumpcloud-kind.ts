// What is known of one sort of object in the directory. Whatever works on all sorts alike reads it from here.

import { fieldOf, type Row } from "./base-json.ts";
import type { Collection } from "./jumpcloud-query.ts";
import { idOf } from "./jumpcloud-reply.ts";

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

/** The route of a kind's objects, below this owner if they have one. */
export function routeOf(kind: Kind, owner = ""): Collection {
  return kind.owner ? { ...kind, path: [...kind.owner.path, owner, ...kind.path] } : kind;
}

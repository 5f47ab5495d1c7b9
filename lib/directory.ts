// How objects and links are read, whether from JumpCloud itself or from a directory with effects laid over it.

import { fieldOf, type Row } from "./base-json.ts";
import { folded } from "./base-name-match.ts";
import type { Ref } from "./directory-effect.ts";
import { type Kind, namesOf, type Subject } from "./jumpcloud-kind.ts";

/** The far end of a direct link or a membership. */
export interface Link extends Ref {
  attributes?: Row;
  /** Set where JumpCloud's list does not yet show what jc has just done to this link. */
  lagging?: "added" | "removed";
}

/** Nothing that is read here has been held to the caller's scope. */
export interface Directory {
  /** One object, whole. */
  get(ref: Ref): Promise<Subject | undefined>;
  /** Those that bear a name, spelled `exactly` so or in any letter case, as their list has them. */
  find(kind: Kind, name: string, exactly: boolean): Promise<Subject[]>;
  /** Those whose field holds exactly this text. */
  where(kind: Kind, field: string, value: string): Promise<Subject[]>;
  /** All of a kind, in the order of their IDs. */
  list(kind: Kind, owner?: string): Promise<Subject[]>;
  /** An object's links to one type, in the order of their IDs. */
  links(from: Ref, type: string): Promise<Link[]>;
  link(from: Ref, to: Ref): Promise<Link | undefined>;
}

/** Whether an object bears a name. Only an email address counts as an exact spelling of any name but the main one. */
export function bears(kind: Kind, { id, data }: Subject, name: string, exactly: boolean): boolean {
  if (!exactly) return [id, ...namesOf(kind, data)].some((each) => folded(each) === folded(name));
  const fields = [kind.nameField, ...((name.includes("@") && kind.alsoNamedBy) || [])];
  return id === name || fields.some((field) => String(fieldOf(data, field) ?? "").normalize() === name.normalize());
}

export function inOrderOfIds<T extends { id: string }>(objects: Iterable<T>): T[] {
  return [...objects].sort((a, b) => (a.id < b.id ? -1 : 1));
}

/** The IDs at the far end of the links that are in force. */
export async function linkedTo(directory: Directory, from: Ref, type: string): Promise<string[]> {
  return (await directory.links(from, type)).flatMap(({ id, lagging }) => (lagging === "removed" ? [] : id));
}

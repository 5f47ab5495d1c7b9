// Turns a name or an ID into the one resource that it stands for.

import { type ErrorCode, JcError } from "./base-errors.ts";
import { fieldOf, type Row } from "./base-json.ts";
import { folded } from "./base-name-match.ts";
import { printable, quoted } from "./base-text.ts";
import { EVERYTHING } from "./jumpcloud-pages.ts";
import { applies, type Collection, type Query, queryRows } from "./jumpcloud-query.ts";
import { findRow, idOf, unknownShape } from "./jumpcloud-reply.ts";
import type { Reader } from "./jumpcloud-request.ts";
import { OBJECT_ID } from "./jumpcloud-request.ts";

/** A resource that a call touches. */
export interface Subject {
  /** `user`, `device`, `user_group`, `device_group`, `command`, `policy` and so on. */
  type: string;
  /** Empty for one that is yet to be created. */
  id: string;
  name: string;
  /** The resource as JumpCloud holds it, or as it would be created. */
  data: Row;
  /** What it is known by at present, where `name` and `data` are as earlier steps of a set will leave them. */
  today?: Pick<Subject, "name" | "data">;
}

/** What it takes to turn names into resources. */
export interface Resolver {
  api: Reader;
  /**
   * Must be awaited for each resource that the call resolves, before anything about it is read further, returned or
   * put into an error. It notes the resource for the log, and throws if it is outside the caller's scope.
   */
  touch(subject: Subject): Promise<void>;
  /** Whole collections by folded name, shared by the steps of a set so that each collection is read at most once. */
  scans?: Map<Resource, Promise<Map<string, Subject[]>>>;
  /** In a set: what a name will stand for once the earlier steps are done, given how to find what it stands for now. */
  afterEarlierSteps?(kinds: Resource[], identifier: string, findNow: () => Promise<Subject[]>): Promise<Subject[]>;
}

const MOST_CANDIDATES = 20;
const NOT_FOUND: Record<string, ErrorCode> = { user: "USER_NOT_FOUND", device: "DEVICE_NOT_FOUND" };

/** A kind of thing in the directory, and how one of them is found. */
export interface Resource extends Collection {
  /** The subject type: `user_group`. */
  type: string;
  /** In words: `user group`. */
  noun: string;
  /** The field that people know it by. */
  nameField: string;
  /** Other fields that name it, where no name is spelled exactly so. */
  alsoNamedBy?: readonly string[];
  idField?: string;
  /** Set where it is only ever named by its ID. */
  idOnly?: boolean;
  /** `whole` where a row of the list is the whole object, and `only` where there is also no route for just one. */
  listed?: "whole" | "only";
  /** What to try when there is none, where that is not to check the name. */
  ifMissing?: string;
  /** Where it is listed, if not at its own path. */
  listing?: Collection;
}

/** A row as the subject of a call. */
export function subjectOf(resource: Resource, data: Row): Subject {
  const id = resource.idField ? String(data[resource.idField] ?? "") : idOf(data);
  return { type: resource.type, id, name: namesOf(resource, data)[0] ?? id, data };
}

/** Every name of a row, its main one first. */
export function namesOf({ nameField, alsoNamedBy = [] }: Resource, data: Row): string[] {
  return [nameField, ...alsoNamedBy].map((field) => String(fieldOf(data, field) ?? "")).filter(Boolean);
}

async function listed(api: Reader, resource: Resource, query: Query = {}): Promise<Subject[]> {
  const { rows } = await queryRows(api, resource.listing ?? resource, query, EVERYTHING);
  return rows.map((row) => subjectOf(resource, row));
}

async function withId(api: Reader, resource: Resource, id: string): Promise<Subject[]> {
  if (resource.listed === "only") return (await listed(api, resource)).filter((subject) => subject.id === id);
  const address = { api: resource.api, path: [...resource.path, id] };
  const row = await findRow(api, address);
  if (!row) return [];
  const subject = subjectOf(resource, resource.shape?.(row) ?? row);
  // Some replies, a command's among them, need not repeat the ID.
  if (subject.id === "" && subject.name !== "") return [{ ...subject, id }];
  if (subject.id.toLowerCase() !== id.toLowerCase()) throw unknownShape(address, `the ${resource.noun} asked for`);
  return [subject];
}

/** Those that bear a name in any letter case, from a reading of the whole collection. */
async function scanned({ api, scans }: Resolver, resource: Resource, name: string): Promise<Subject[]> {
  const index = async (): Promise<Map<string, Subject[]>> => {
    const byName = new Map<string, Subject[]>();
    for (const subject of await listed(api, resource)) {
      for (const key of new Set([subject.id, ...namesOf(resource, subject.data)].map(folded))) {
        byName.set(key, [...(byName.get(key) ?? []), subject]);
      }
    }
    return byName;
  };
  const scan = scans?.get(resource) ?? index();
  scans?.set(resource, scan);
  return ((await scan).get(folded(name)) ?? []).map((subject) => ({ ...subject }));
}

/** Those whose name is spelled exactly so. An email address may be in any field that names them. */
async function spelled(context: Resolver, resource: Resource, name: string): Promise<Subject[]> {
  for (const field of [resource.nameField, ...((name.includes("@") && resource.alsoNamedBy) || [])]) {
    const term = { field, operator: "eq", value: name } as const;
    const narrows = !context.scans?.has(resource) && applies(resource.listing ?? resource, term);
    const candidates = !narrows
      ? await scanned(context, resource, name)
      : await listed(context.api, resource, { terms: [term] }).catch((error: unknown) => {
          // Not every route filters on every field.
          if (error instanceof JcError && error.http?.status === 400) return scanned(context, resource, name);
          throw error;
        });
    // The comparison is repeated here because a route may ignore a filter, or read `*` in it as a wildcard.
    const found = candidates.filter(
      ({ id, data }) => id === name || String(fieldOf(data, field) ?? "").normalize() === name.normalize(),
    );
    if (found.length > 0) return found;
  }
  return [];
}

/** Everything of these kinds that a name or ID stands for now. Where that is one resource, it is whole. */
async function matching(given: Resolver, kinds: Resource[], identifier: string, isId: boolean): Promise<Subject[]> {
  const context = { ...given, scans: given.scans ?? new Map() };
  const among = async (search: (kind: Resource) => Promise<Subject[]>): Promise<Subject[]> =>
    (await Promise.all(kinds.map(search))).flat();
  if (isId) return among((kind) => withId(context.api, kind, identifier));
  let found = await among((kind) => spelled(context, kind, identifier));
  if (found.length === 0) found = await among((kind) => scanned(context, kind, identifier));
  const [subject] = found;
  const kind = kinds.find(({ type }) => type === subject?.type);
  if (!subject || !kind || found.length > 1) return found;
  if (subject.id === "") throw unknownShape(kind, "a list of rows with IDs");
  return kind.listed ? found : withId(context.api, kind, subject.id);
}

/** The error for a name that several bear. It lists only those that the caller may see. */
async function ambiguous(context: Resolver, nouns: string, name: string, found: Subject[]): Promise<unknown> {
  const visible: string[] = [];
  let refusal: unknown;
  for (const subject of found.slice(0, MOST_CANDIDATES)) {
    try {
      await context.touch(subject);
      const hint = [subject.type.replaceAll("_", " "), subject.data.os, subject.data.serialNumber].filter(Boolean);
      visible.push(printable(`${subject.id} (${quoted(subject.name)}, ${hint.join(", ")})`));
    } catch (error) {
      refusal ??= error;
    }
  }
  if (visible.length === 0) return refusal;
  const others = found.length > MOST_CANDIDATES ? " and more" : "";
  const message = `${quoted(name)} matches more than one ${nouns}: ${visible.join("; ")}${others}`;
  return new JcError("AMBIGUOUS_NAME", message, "Use the ID of the one you mean.");
}

/**
 * The one resource, of any of these kinds, that a name or ID stands for: fetched now, whole, and touched. An exact
 * spelling wins; failing that, letter case is ignored. Nothing is guessed, and nothing is kept beyond one set.
 */
export async function resolveAmong(context: Resolver, kinds: Resource[], identifier: string): Promise<Subject> {
  const isId = OBJECT_ID.test(identifier) || kinds.every((kind) => kind.idOnly);
  const findNow = (): Promise<Subject[]> => matching(context, kinds, identifier, isId);
  const found = await (context.afterEarlierSteps?.(kinds, identifier, findNow) ?? findNow());
  const nouns = kinds.map((kind) => kind.noun).join(" or ");
  if (found.length > 1) throw await ambiguous(context, nouns, identifier, found);
  const [subject] = found;
  if (!subject) {
    const searches = kinds.flatMap(({ type }) =>
      type in NOT_FOUND ? `jc ${type}s search (the tool ${type}s_search)` : [],
    );
    const search =
      searches.length > 0 ? ` To find it by one word or part of a name, use ${searches.join(" or ")}.` : "";
    const by = isId ? "Check the ID." : `Give its ${kinds[0]?.nameField} in full, or its ID.${search}`;
    const code = (kinds.length === 1 && NOT_FOUND[kinds[0]?.type ?? ""]) || "RESOURCE_NOT_FOUND";
    throw new JcError(code, `${nouns} ${quoted(identifier)} not found`, kinds[0]?.ifMissing ?? by);
  }
  await context.touch(subject);
  return subject;
}

/** The one resource of a kind that a name or ID stands for. */
export function resolve(context: Resolver, resource: Resource, identifier: string): Promise<Subject> {
  return resolveAmong(context, [resource], identifier);
}

/** As `resolve`, but undefined where there is none. */
export async function resolveIfAny(context: Resolver, resource: Resource, name: string): Promise<Subject | undefined> {
  try {
    return await resolve(context, resource, name);
  } catch (error) {
    if (error instanceof JcError && error.code.endsWith("_NOT_FOUND") && !error.http) return undefined;
    throw error;
  }
}

// Reads for a step of a set: once for all of the steps, and as the earlier ones will leave things.

import { JcError } from "./base-errors.ts";
import { kindOf } from "./jumpcloud-kinds.ts";
import { readAll } from "./jumpcloud-pages.ts";
import { rowsWhere } from "./jumpcloud-query.ts";
import { OBJECT_ID } from "./jumpcloud-request.ts";
import type { Resolver, Resource, Subject } from "./jumpcloud-resolve.ts";
import { resolveIfAny, subjectOf } from "./jumpcloud-resolve.ts";

/** By the `scans` of one planning of a set, so that nothing outlives that planning or passes to another. */
const KEPT = new WeakMap<object, Map<string, unknown>>();

/** What `make` gives, made once for all the steps that are planned together. It must not depend on the step. */
export function once<T>({ scans }: Resolver, key: string, make: () => T): T {
  if (!scans) return make();
  const kept = KEPT.get(scans) ?? new Map<string, unknown>();
  KEPT.set(scans, kept);
  if (!kept.has(key)) kept.set(key, make());
  return kept.get(key) as T;
}

/** What a lookup finds, or undefined where an earlier step deletes or renames that. */
export function unlessRemoved<T>(lookup: Promise<T>): Promise<T | undefined> {
  return lookup.catch((error: unknown) => {
    if (error instanceof JcError && error.code === "INVALID_INPUT" && !error.http) return undefined;
    throw error;
  });
}

/** Listed resources as the earlier steps will leave them. What those steps create is not among them. */
export async function asTheyWillBe(context: Resolver, kind: Resource, listed: Subject[]): Promise<Subject[]> {
  const later = listed.map(async (each) =>
    context.afterEarlierSteps ? unlessRemoved(context.afterEarlierSteps([kind], each.id, async () => [each])) : [each],
  );
  return (await Promise.all(later)).flatMap((found) => found ?? []);
}

/** The resources in whose field the earlier steps will leave exactly this text, of those that hold it now. */
export async function holdersOf(context: Resolver, kind: Resource, field: string, value: string): Promise<Subject[]> {
  const scan = context.scans?.get(kind);
  const index = async (): Promise<Map<unknown, Subject[]>> =>
    Map.groupBy(new Set([...((await scan)?.values() ?? [])].flat()), ({ data }) => data[field]);
  const now = scan
    ? ((await once(context, `by ${kind.type} ${field}`, index)).get(value) ?? [])
    : (await rowsWhere(context.api, kind, field, value)).map((row) => subjectOf(kind, row));
  return (await asTheyWillBe(context, kind, now)).filter(({ data }) => data[field] === value);
}

/** Every resource of a kind as it is now, in the order of their IDs. None of them is touched. */
export function allOf(context: Resolver, kind: Resource): Promise<Subject[]> {
  return once(context, `all ${kind.type}`, async () =>
    (await readAll(context.api, kind)).map((row) => subjectOf(kind, row)).sort((a, b) => (a.id < b.id ? -1 : 1)),
  );
}

/** A resource by its ID as it is now, or undefined if there is none. It is not touched, so the caller may not see it. */
export function lookUp(context: Resolver, { type, id }: Pick<Subject, "type" | "id">): Promise<Subject | undefined> {
  return once(context, `one ${type} ${id}`, async () => {
    const kind = kindOf(type);
    if (kind?.listed === "only") return (await allOf(context, kind)).find((each) => each.id === id);
    // Anything else would be looked up as a name.
    if (!kind || !(kind.idOnly || OBJECT_ID.test(id))) return undefined;
    return resolveIfAny({ api: context.api, touch: async () => {} }, kind, id);
  });
}

// Finds the places in an object's fields that refer to other objects, as its kind declares them.

import { isRow, type Row } from "./base-json.ts";
import type { Kind, Reference } from "./jumpcloud-kind.ts";
import { asWhatItIs, type NamedResource } from "./record-plan.ts";

/** An object that a value refers to by its ID, and the declaration of that place. */
export interface Mention {
  named: NamedResource;
  reference: Reference;
}

/** As much of a kind as says where it refers to others. */
export type Referring = Pick<Kind, "references" | "envelope">;

const DEEPEST = 60;
const globs = new Map<string, Bun.Glob>();

/** Whether a text has the form of an ID. A few kinds have UUIDs. */
export const looksLikeId = (text: string): boolean => /^[0-9a-f][0-9a-f-]{23,35}$/i.test(text);

/** The types among which a reference is looked up. */
export const typesOf = ({ to, among = [to] }: Reference): readonly string[] => among;

function isAt({ at }: Reference, path: string): boolean {
  const slashed = (text: string): string => text.replaceAll(".", "/");
  return globs.getOrInsertComputed(at, () => new Bun.Glob(slashed(at))).match(slashed(path));
}

/** A copy of some fields, bare or in their envelope, in which each text that refers to an object is as `replace` has it. */
export function replacingReferences(
  { references = [], envelope }: Referring,
  fields: unknown,
  replace: (text: string, reference: Reference) => string,
): unknown {
  const walk = (value: unknown, path: string, holder: Row, depth: number): unknown => {
    if (typeof value === "string") {
      const reference = references.find((each) => isAt(each, path) && (each.where?.(holder) ?? true));
      return reference && value !== "" && !reference.isWord?.(value) ? replace(value, reference) : value;
    }
    if (depth > DEEPEST) return value;
    if (Array.isArray(value)) return value.map((item) => walk(item, path, holder, depth + 1));
    if (!isRow(value)) return value;
    const below = (name: string): string => (path ? `${path}.${name}` : name === envelope ? "" : name);
    return Object.fromEntries(
      Object.entries(value).map(([name, item]) => [name, walk(item, below(name), value, depth + 1)]),
    );
  };
  return references.length > 0 ? walk(fields, "", {}, 0) : fields;
}

/** The objects that some fields name by ID, each once. A value elsewhere that looks like an ID may be a secret. */
export function mentionsIn(kind: Kind | undefined, fields: unknown): Mention[] {
  const found = new Map<string, Mention>();
  const note = (id: string, reference: Reference): string => {
    if (looksLikeId(id)) found.set(id, { named: asWhatItIs({ type: reference.to, id, name: id }), reference });
    return id;
  };
  if (kind) replacingReferences(kind, fields, note);
  return [...found.values()];
}

/** Whether an object's fields refer to the object with this ID. */
export function refersTo(kind: Kind | undefined, fields: unknown, id: string): boolean {
  return mentionsIn(kind, fields).some(({ named }) => named.id === id);
}

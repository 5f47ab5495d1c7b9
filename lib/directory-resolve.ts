// Turns a name or an ID into the one object that it stands for.

import { type ErrorCode, JcError } from "./base-errors.ts";
import { fieldOf, type Row } from "./base-json.ts";
import { printable, quoted } from "./base-text.ts";
import type { Directory } from "./directory.ts";
import { isAlias, type Ref } from "./directory-effect.ts";
import { looksLikeId, type Referring, replacingReferences, typesOf } from "./directory-references.ts";
import { alternatives, type Term } from "./jumpcloud-filter.ts";
import type { Kind, Reference, Subject } from "./jumpcloud-kind.ts";
import { kindOf } from "./jumpcloud-kinds.ts";
import type { Collection } from "./jumpcloud-query.ts";
import { unknownShape } from "./jumpcloud-reply.ts";
import { OBJECT_ID } from "./jumpcloud-request.ts";
import { isYetToBeMade } from "./record-plan.ts";

/** The object that each name stands for, by the types among which it was sought and the name: `user bob`. */
export type Names = Record<string, Ref>;

/** What it takes to turn names into objects. */
export interface Resolver {
  directory: Directory;
  /**
   * Must be awaited for each object that the call resolves, before anything about it is read further, returned or
   * put into an error. It notes the object for the log, and throws if it is outside the caller's scope.
   */
  touch(subject: Subject): Promise<void>;
  /** A name is looked up once, and noted here. From then on it stands for that object, whatever that is called. */
  names?: Names;
}

/** The error for a name that nothing bears. */
export class NotFound extends JcError {
  constructor(
    readonly kinds: Kind[],
    readonly identifier: string,
  ) {
    const searches = kinds.flatMap(({ type }) =>
      type in NOT_FOUND ? `jc ${type}s search (the tool ${type}s_search)` : [],
    );
    const search =
      searches.length > 0 ? ` To find it by one word or part of a name, use ${searches.join(" or ")}.` : "";
    const by = isId(kinds, identifier)
      ? "Check the ID."
      : `Give its ${kinds[0]?.nameField} in full, or its ID.${search}`;
    const code = (kinds.length === 1 && NOT_FOUND[kinds[0]?.type ?? ""]) || "RESOURCE_NOT_FOUND";
    super(code, `${nounsOf(kinds)} ${quoted(identifier)} not found`, kinds[0]?.ifMissing ?? by);
  }
}

const MOST_CANDIDATES = 20;
const NOT_FOUND: Record<string, ErrorCode> = { user: "USER_NOT_FOUND", device: "DEVICE_NOT_FOUND" };

const nounsOf = (kinds: Kind[]): string => kinds.map(({ noun }) => noun).join(" or ");

function isId(kinds: Kind[], identifier: string): boolean {
  return (
    OBJECT_ID.test(identifier) || isYetToBeMade(identifier) || isAlias(identifier) || kinds.every((kind) => kind.idOnly)
  );
}

/** What a key of `Names` was made from. */
export function soughtAs(key: string): { kinds: Kind[]; identifier: string } {
  const [types = "", ...words] = key.split(" ");
  return { kinds: types.split("|").flatMap((type) => kindOf(type) ?? []), identifier: words.join(" ") };
}

/**
 * Everything of these kinds that a name or ID stands for. An exact spelling wins, of the main name before any other;
 * failing that, letter case is ignored. Where that is one object, it is whole.
 */
export async function bearersOf(directory: Directory, kinds: Kind[], identifier: string): Promise<Subject[]> {
  const among = async (search: (kind: Kind) => Promise<Subject[] | Subject | undefined>): Promise<Subject[]> =>
    (await Promise.all(kinds.map(search))).flatMap((found) => found ?? []);
  if (isId(kinds, identifier)) return among(({ type }) => directory.get({ type, id: identifier }));
  let found = await among(async (kind) => {
    const spelled = await directory.find(kind, identifier, true);
    const byMainName = spelled.filter(({ data }) => fieldOf(data, kind.nameField) === identifier);
    return byMainName.length > 0 ? byMainName : spelled;
  });
  if (found.length === 0) found = await among((kind) => directory.find(kind, identifier, false));
  const [subject] = found;
  const kind = kinds.find(({ type }) => type === subject?.type);
  if (!subject || !kind || found.length > 1) return found;
  if (subject.id === "") throw unknownShape(kind, "a list of rows with IDs");
  return kind.listed ? found : among(async (each) => (each === kind ? directory.get(subject) : undefined));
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

/** The one object, of any of these kinds, that a name or ID stands for: whole, and touched. Nothing is guessed. */
export async function resolveAmong(context: Resolver, kinds: Kind[], identifier: string): Promise<Subject> {
  const { directory, names } = context;
  const key = `${kinds.map(({ type }) => type).join("|")} ${identifier}`;
  const bound = names?.[key];
  const found = bound
    ? [await directory.get(bound)].flatMap((each) => each ?? [])
    : await bearersOf(directory, kinds, identifier);
  if (found.length > 1) throw await ambiguous(context, nounsOf(kinds), identifier, found);
  const [subject] = found;
  if (!subject) throw new NotFound(kinds, identifier);
  await context.touch(subject);
  if (names) names[key] = { type: subject.type, id: subject.id };
  return subject;
}

/** The one object of a kind that a name or ID stands for. */
export function resolve(context: Resolver, kind: Kind, identifier: string): Promise<Subject> {
  return resolveAmong(context, [kind], identifier);
}

/** As `resolve`, but undefined where there is none. The name is not bound, since a create asks this of its own. */
export function resolveIfAny(context: Resolver, kind: Kind, name: string): Promise<Subject | undefined> {
  return resolve({ ...context, names: undefined }, kind, name).catch((error: unknown) => {
    if (error instanceof NotFound) return undefined;
    throw error;
  });
}

/** The ID for a text that may be a name. An ID is taken as given, and so is any text where there is no kind to look among. */
export async function idAmong(context: Resolver, kinds: Kind[], text: string): Promise<string> {
  if (kinds.length === 0 || looksLikeId(text)) return text;
  // What an earlier step makes is touched, so that it gets its real ID. Its stand-in is no name to bind.
  return (await resolveAmong(isYetToBeMade(text) ? { ...context, names: undefined } : context, kinds, text)).id;
}

/** Some fields of a kind, with an ID for each name at a place that refers to another object. */
export async function withIds(context: Resolver, kind: Referring, fields: Row): Promise<Row> {
  const found: [text: string, reference: Reference][] = [];
  replacingReferences(kind, fields, (text, reference) => {
    found.push([text, reference]);
    return text;
  });
  if (found.length === 0) return fields;
  const ids: string[] = [];
  for (const [text, reference] of found) {
    const kinds = typesOf(reference).flatMap((type) => kindOf(type) ?? []);
    ids.push(await idAmong(context, kinds, text));
  }
  let next = 0;
  return replacingReferences(kind, fields, (text) => ids[next++] ?? text) as Row;
}

/** A filter's terms, with an ID for each name that is compared with a field which refers to another object. */
export async function termsWithIds(context: Resolver, listed: Collection & Referring, terms: Term[]): Promise<Term[]> {
  const found: Term[] = [];
  for (const term of terms) {
    const { field, operator, value } = term;
    const isList = operator === "in" || operator === "nin";
    const names = isList ? alternatives(value) : [value];
    const mayName = (isList || operator === "eq" || operator === "ne") && value !== "null";
    const ids = mayName ? ((await withIds(context, listed, { [field]: names }))[field] as string[]) : names;
    found.push(Bun.deepEquals(ids, names) ? term : { ...term, value: ids.join("|") });
  }
  return found;
}

// Looks for an effect in a directory: whether it is so already, and what stands in the way of a create.

import { JcError } from "./base-errors.ts";
import { asText, fieldOf, type Row, without } from "./base-json.ts";
import { folded } from "./base-name-match.ts";
import { REDACTED } from "./base-redact.ts";
import type { Directory } from "./directory.ts";
import type { Effect, FieldChange } from "./directory-effect.ts";
import { isSame, lacking, valueOfField } from "./directory-values.ts";
import { type Kind, nameFields, namesOf, type Subject } from "./jumpcloud-kind.ts";
import { kindOf } from "./jumpcloud-kinds.ts";

type Create = Extract<Effect, { is: "create" }>;

/** Some kinds have no list that JumpCloud documents, so it may not give one. */
function noneIfUnlisted(error: unknown): Subject[] {
  if (error instanceof JcError && [404, 405].includes(error.http?.status ?? 0)) return [];
  throw error;
}

/** The objects that are there in place of what a create would make. Unless their kind says otherwise, they bear its name. */
export async function twinsIn(directory: Directory, { target, fields }: Create): Promise<Subject[]> {
  const kind = kindOf(target.type, target.owner);
  if (!kind) return [];
  const [name] = namesOf(kind, fields);
  const { isTwin = kind.owner && ((held: Row): boolean => namesOf(kind, held)[0] === name) } = kind;
  if (isTwin) {
    const all = await directory.list(kind, target.owner).catch(noneIfUnlisted);
    return all.filter(({ data }) => isTwin(data, fields));
  }
  if (!name) return [];
  if (kind.idOnly) return [await directory.get({ type: kind.type, id: name })].flatMap((found) => found ?? []);
  // An application's other names are those of its template.
  const isNamesake = ({ data }: Subject): boolean =>
    !fieldOf(fields, kind.nameField) || folded(asText(fieldOf(data, kind.nameField))) === folded(name);
  let found = (await directory.find(kind, name, true)).filter(isNamesake);
  if (found.length === 0) found = (await directory.find(kind, name, false)).filter(isNamesake);
  return found[0] && found.length === 1 ? [(await directory.get(found[0])) ?? []].flat() : found;
}

/** The fields of a create in which its twin differs. The letter case of a name, and what is masked, are no difference. */
export function differences(kind: Kind | undefined, { data }: Subject, fields: Row): string[] {
  if (kind?.isTwin) return [];
  const respelled = (kind ? nameFields(kind) : []).filter(
    (field) => folded(asText(fields[field])) === folded(asText(data[field])),
  );
  return lacking(
    data,
    without(fields, [...respelled, ...Object.keys(fields).filter((name) => fields[name] === REDACTED)]),
  );
}

/** Whether an object has the value that a change gives it. What is masked cannot be known to be there. */
export function shows({ type, owner, data }: Subject, { field, after }: Omit<FieldChange, "before">): boolean {
  return after !== REDACTED && isSame(valueOfField(kindOf(type, owner), data, field), after);
}

/** Whether a directory is known to be as an effect leaves it. A create is looked for by its ID. */
export async function isInForce(directory: Directory, effect: Effect): Promise<boolean> {
  if (effect.is === "action") return false;
  if ("other" in effect) {
    const link = await directory.link(effect.target, effect.other);
    if (effect.is === "unlink") return link === undefined;
    const wanted = effect.attributes ?? {};
    return link !== undefined && !link.lagging && lacking(link.attributes, wanted).length === 0;
  }
  const object = await directory.get(effect.target);
  if (effect.is !== "set") return (object === undefined) === (effect.is === "delete");
  return object !== undefined && effect.changes.every((change) => shows(object, change));
}

/** Whether all of these are in force. That cannot be said of none at all. */
export async function areInForce(directory: Directory, effects: Effect[]): Promise<boolean> {
  return effects.length > 0 && (await Promise.all(effects.map((each) => isInForce(directory, each)))).every(Boolean);
}

/**
 * Settles by looking whether a request that got no clear answer has had these effects. Gives them if so, with the ID of
 * what was made; `no` if nothing shows of them; and `unsure` if looking cannot tell.
 */
export async function lookFor(directory: Directory, effects: Effect[]): Promise<Effect[] | "no" | "unsure"> {
  const verdicts = effects.map(async (effect): Promise<Effect | "no" | "unsure"> => {
    if (effect.is === "action") return "unsure";
    if (effect.is === "create") {
      const [twin, another] = await twinsIn(directory, effect);
      const isMasked = Object.values(effect.fields).includes(REDACTED);
      if (!twin) return isMasked ? "unsure" : "no";
      const differs = differences(kindOf(twin.type, twin.owner), twin, effect.fields).length > 0;
      return another || differs ? "unsure" : { ...effect, target: { ...effect.target, id: twin.id } };
    }
    if (await isInForce(directory, effect)) return effect;
    if (effect.is !== "set") return "no";
    const object = await directory.get(effect.target);
    return object && effect.changes.every(({ field, before }) => shows(object, { field, after: before }))
      ? "no"
      : "unsure";
  });
  const found = await Promise.all(verdicts);
  if (found.every((each) => typeof each === "object")) return found;
  return found.every((each) => each === "no") ? "no" : "unsure";
}

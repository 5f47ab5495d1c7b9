// Keeps an object and its links before jc deletes it, and gives what was kept as a past to restore from.

import { JcError } from "./base-errors.ts";
import { asText, type Row, rowsIn } from "./base-json.ts";
import { folded } from "./base-name-match.ts";
import { REDACTED, redactorFor } from "./base-redact.ts";
import type { Directory, Link } from "./directory.ts";
import type { Ref } from "./directory-effect.ts";
import { refersTo } from "./directory-references.ts";
import { settingsIn } from "./directory-settings.ts";
import { isEmpty } from "./directory-values.ts";
import { TOPICS } from "./directory-writes.ts";
import type { Kept } from "./job-stored.ts";
import type { Kind, Subject } from "./jumpcloud-kind.ts";
import { kindOf } from "./jumpcloud-kinds.ts";
import { sideBySide } from "./jumpcloud-parallel.ts";
import { linkedKinds, referringKinds } from "./sync-kinds.ts";
import type { Past } from "./sync-restore.ts";

export const KEPT_VERSION = 1;
const MASKER = redactorFor({});

/** Numbers and switches, as most of a policy's settings are, hide no secret. */
function hasText(value: unknown): boolean {
  const values = Array.isArray(value) ? rowsIn(value).map((entry) => entry.value) : [value];
  return values.some((each) => !isEmpty(each) && typeof each !== "number" && typeof each !== "boolean");
}

/** An object's settings, with a mask for what is not kept. */
function keptOf({ type, id, name, data }: Subject, keepScripts: boolean): Subject {
  const kind = kindOf(type) as Kind;
  const { fields, withheld } = settingsIn(kind, data);
  for (const field of withheld) fields[field] = field in fields ? MASKER.value(data[field]) : REDACTED;
  for (const field of Object.keys(fields))
    if (!keepScripts && kind.opaque?.test(field) && hasText(fields[field])) fields[field] = REDACTED;
  return { type, id, name, data: fields };
}

/** Of an object that is not deleted, only its name and the fields that refer to the one that is. */
function mentioning(other: Subject, id: string): Subject {
  const kind = kindOf(other.type) as Kind;
  const { data, ...rest } = keptOf(other, false);
  const bears = ([field, value]: [string, unknown]): boolean =>
    field === kind.nameField || refersTo(kind, { [field]: value }, id);
  return { ...rest, data: Object.fromEntries(Object.entries(data).filter(bears)) };
}

/** The objects that refer to one, as far as lists show, and those that share its name. */
async function othersOf(kind: Kind, subject: Subject, directory: Directory): Promise<Subject[]> {
  const { id, name } = subject;
  const referring = await sideBySide(referringKinds(new Set([kind.type])), async (other) => {
    const [{ at = "" } = {}] = other.references ?? [];
    const rows = await (other.listed === "whole" ? directory.where(other, at, id) : directory.list(other));
    return rows.filter(({ data }) => refersTo(other, data, id));
  });
  const namesakes = kind.unique ? [] : await directory.find(kind, name, false);
  const all = [...referring.flat(), ...namesakes.filter((each) => folded(each.name) === folded(name))];
  return all.flatMap((each) => (each.id === id ? [] : mentioning(each, id)));
}

/** What it takes to make an object again, if jc can make its kind. Whatever cannot be read is noted, and stops no deletion. */
export async function keep(subject: Subject, directory: Directory, keepScripts: boolean): Promise<Kept | undefined> {
  const kind = kindOf(subject.type);
  if (!kind?.settings?.needs) return undefined;
  const unread: string[] = [];
  const orNone = <T>(part: string, reading: Promise<T[]>): Promise<T[]> =>
    reading.catch(() => unread.push(part) && []) as Promise<T[]>;
  const [others, links] = await Promise.all([
    orNone("others", othersOf(kind, subject, directory)),
    sideBySide(linkedKinds(kind), ({ type }) => orNone(type, directory.links(subject, type))),
  ]);
  const present = links.flat().flatMap(({ type, id, attributes, lagging }): Link[] => {
    const kept = !isEmpty(attributes) && { attributes: MASKER.value(attributes) as Row };
    return lagging === "removed" ? [] : [{ type, id, ...kept }];
  });
  return { version: KEPT_VERSION, object: keptOf(subject, keepScripts), links: present, others, unread: unread.sort() };
}

/** The past that the deletions of one job have kept. A link between two of their objects may be kept with either. */
export function pastOf(all: Kept[]): Past {
  const objects = new Map<string, Subject>();
  const links = new Map<string, Map<string, Link>>();
  const note = (from: Ref, to: Link): unknown =>
    links.getOrInsert(TOPICS.links(from.id, to.type), new Map()).set(to.id, to);
  const unread = new Set<string>();
  for (const { object, others, ...kept } of all) {
    for (const each of [...others, object])
      objects.set(each.id, { ...each, data: { ...each.data, ...objects.get(each.id)?.data } });
    for (const link of kept.links) {
      note(object, link);
      note(link, { ...link, type: object.type, id: object.id });
    }
    for (const type of kept.unread) unread.add(TOPICS.links(object.id, type));
  }
  return {
    get: async ({ id }) => objects.get(id),
    async links({ id }, type) {
      if (!unread.has(TOPICS.links(id, type))) return [...(links.get(TOPICS.links(id, type))?.values() ?? [])];
      const name = asText(objects.get(id)?.name);
      throw new JcError(
        "NOT_IN_SNAPSHOT",
        `those of ${name} to the kind ${type} could not be read when it was deleted`,
      );
    },
  };
}

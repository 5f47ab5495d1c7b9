// Gives what each file of an export holds: an object's settings and links, with names in place of IDs and no secret.

import { asText, fieldOf, type Row, rowsIn } from "./base-json.ts";
import type { Directory, Link } from "./directory.ts";
import { isAlias } from "./directory-effect.ts";
import { looksLikeId, replacingReferences, typesOf } from "./directory-references.ts";
import { inOneOrder, referencesIn, settingsIn } from "./directory-settings.ts";
import { isDynamic, sudoIn } from "./jumpcloud-graph.ts";
import type { Kind, Reference, Subject } from "./jumpcloud-kind.ts";
import { kindOf } from "./jumpcloud-kinds.ts";
import { POLICY_TEMPLATE } from "./jumpcloud-kinds-plain.ts";
import { sideBySide } from "./jumpcloud-parallel.ts";
import { ROOT_ACCOUNT } from "./record-plan.ts";
import { exemptAmong, listedLinks } from "./sync-compare.ts";
import { pathFor, stemFor, VERSION } from "./sync-format.ts";
import { boundKinds, FOLDERS, memberKind } from "./sync-kinds.ts";

/** One file. `withheld` are the fields that it lacks, in whole or in part, since they hold a secret. */
export interface Exported {
  path: string;
  content: Row;
  withheld: string[];
}

/** The path of each of a kind's objects, by its ID. They come in the order of their IDs. */
export function pathsOf(kind: Kind, all: Subject[]): Map<string, string> {
  const byStem = [...Map.groupBy(all, ({ name }) => stemFor(name))];
  return new Map(byStem.flatMap(([stem, alike]) => alike.map(({ id }, at) => [id, pathFor(kind, stem, at + 1)])));
}

/** The settings that a policy can have. */
export async function configFieldsOf(directory: Directory, policy: Row): Promise<Row[]> {
  if (Array.isArray(policy.configFields)) return rowsIn(policy.configFields);
  const template = await directory.get({ type: POLICY_TEMPLATE.type, id: asText(fieldOf(policy, "template.id")) });
  return rowsIn(template?.data.configFields);
}

/** What files call the objects of each type. A name that would be misread gives way to the object's path, or its ID. */
class FileNames {
  private readonly known = new Map<string, { name: string; otherwise: string }>();
  private readonly learnt = new Map<string, Promise<void>>();

  constructor(private readonly directory: Directory) {}

  learn(type: string): Promise<void> {
    return this.learnt.getOrInsertComputed(type, async () => {
      const kind = kindOf(type);
      const all = kind ? await this.directory.list(kind) : [];
      const paths = kind && FOLDERS.has(kind) ? pathsOf(kind, all) : undefined;
      for (const [name, alike] of Map.groupBy(all, (each) => each.name.normalize())) {
        const isPlain =
          alike.length === 1 && name.trim() && !looksLikeId(name) && !isAlias(name) && !/\.ya?ml$/i.test(name);
        for (const { id } of alike) {
          const otherwise = paths?.get(id) ?? id;
          this.known.set(id, { name: isPlain ? name : otherwise, otherwise });
        }
      }
    });
  }

  of(id: string, reference?: Reference): string {
    const { name = id, otherwise = id } = this.known.get(id) ?? {};
    return reference?.isWord?.(name) ? otherwise : name;
  }
}

/** Settings as a file spells them. */
async function respelled(fields: Row, { data }: Subject, directory: Directory): Promise<Row> {
  const { template, values, memberQueryExemptions } = fields;
  const spelled = { ...fields };
  if (template) spelled.template = fieldOf(template, "id");
  if (memberQueryExemptions) spelled.memberQueryExemptions = rowsIn(memberQueryExemptions).map(({ id }) => id);
  if (!values) return spelled;
  const byName = Map.groupBy(await configFieldsOf(directory, data), ({ name }) => name);
  const names = new Map([...byName].flatMap(([name, [one, another]]) => (name && !another ? [[one?.id, name]] : [])));
  const entries = rowsIn(values).map(({ configFieldID: id, value = null }) => [names.get(id) ?? id, value]);
  return { ...spelled, values: Object.fromEntries(entries) };
}

async function linksIn(kind: Kind, subject: Subject, directory: Directory, names: FileNames): Promise<Row> {
  const linked = async ({ type }: Kind, pick = (links: Link[]): Link[] => links): Promise<[string, Link][]> => {
    const links = pick(await listedLinks(directory, subject, type));
    if (links.length > 0) await names.learn(type);
    return links.map((link): [string, Link] => [names.of(link.id), link]).sort(([a], [b]) => (a < b ? -1 : 1));
  };
  const member = memberKind(kind);
  if (!member) return {};
  const members = await linked(member, (all) => (isDynamic(subject.data) ? exemptAmong(all, subject.data) : all));
  const bound: Row[] = [];
  for (const other of boundKinds(kind).toSorted((a, b) => (a.type < b.type ? -1 : 1))) {
    for (const [name, { attributes }] of await linked(other)) {
      const { enabled, withoutPassword } = sudoIn(attributes);
      bound.push({
        [other.type]: name,
        ...(enabled && { sudo: true }),
        ...(withoutPassword && { sudo_nopasswd: true }),
      });
    }
  }
  return { members: members.map(([name]) => name), ...(boundKinds(kind).length > 0 && { bound_to: bound }) };
}

/** The files of a directory's configuration. Whatever cannot be read stops the whole. */
export async function exported(directory: Directory): Promise<Exported[]> {
  const names = new FileNames(directory);
  const files: Exported[] = [];
  for (const kind of FOLDERS.keys()) {
    const paths = [...pathsOf(kind, await directory.list(kind))];
    const own = await sideBySide(paths, async ([id, path]): Promise<Exported[]> => {
      const subject = await directory.get({ type: kind.type, id });
      if (!subject) return [];
      const { fields, withheld } = settingsIn(kind, subject.data);
      const others = referencesIn(kind, fields).filter((other) => other.id !== ROOT_ACCOUNT.id);
      for (const type of new Set(others.flatMap(({ types }) => types))) await names.learn(type);
      const named = replacingReferences(kind, fields, (other, reference) =>
        typesOf(reference).some((type) => kindOf(type)) ? names.of(other, reference) : other,
      );
      const settings = await respelled(inOneOrder(kind, named as Row), subject, directory);
      const links = await linksIn(kind, subject, directory, names);
      return [{ path, content: { version: VERSION, kind: kind.type, ...settings, ...links }, withheld }];
    });
    files.push(...own.flat());
  }
  return files;
}

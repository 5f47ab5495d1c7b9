// Turns files into a wanted state, with an ID for each name in them.

import { asText, fieldOf, isRow, type Row, rowsIn, without } from "./base-json.ts";
import { folded } from "./base-name-match.ts";
import { didYouMean } from "./base-suggest.ts";
import { quoted } from "./base-text.ts";
import { described } from "./define-plan.ts";
import type { Directory, Link } from "./directory.ts";
import { aliasFor } from "./directory-effect.ts";
import { looksLikeId, replacingReferences, typesOf } from "./directory-references.ts";
import { bearersOf } from "./directory-resolve.ts";
import { changesBetween, holdsSecret, referencesIn, settingsIn } from "./directory-settings.ts";
import { isEmpty } from "./directory-values.ts";
import { isDynamic, theirs } from "./jumpcloud-graph.ts";
import type { Kind, Subject } from "./jumpcloud-kind.ts";
import { kindOf } from "./jumpcloud-kinds.ts";
import { markedPolicy } from "./jumpcloud-policy.ts";
import { exemptAmong, type Wanted } from "./sync-compare.ts";
import { configFieldsOf } from "./sync-export.ts";
import type { Mistakes, SyncFile } from "./sync-file.ts";
import { stemFor, stemIn } from "./sync-format.ts";
import { boundKinds, memberKind } from "./sync-kinds.ts";

/** Works out what the names in a folder's files stand for. What is wrong with one goes to `mistakes`. */
export class Resolving {
  /** The files by their type and each text that may mean them. */
  private readonly called = new Map<string, SyncFile[]>();

  /** `held` has the object of each file, where there is one. Nothing may refer to the `pruned`. */
  constructor(
    files: SyncFile[],
    private readonly held: Map<SyncFile, Subject>,
    private readonly pruned: Set<string>,
    private readonly directory: Directory,
    private readonly mistakes: Mistakes,
  ) {
    for (const file of files) {
      const { kind, path, name } = file;
      const keys = [`is ${path}`, `is ${name.normalize()}`, `like ${folded(name)}`, `was ${stemIn(path).stem}`];
      for (const key of keys) this.called.getOrInsert(`${kind.type} ${key}`, []).push(file);
    }
  }

  private idOf(file: SyncFile): string {
    return this.held.get(file)?.id ?? aliasFor(file.path);
  }

  /** A file's own name comes first. Last comes the name that a file is called after, so a rename breaks no other file. */
  private async bearers(kind: Kind, text: string): Promise<string[]> {
    const files = (key: string): string[] | undefined =>
      this.called.get(`${kind.type} ${key}`)?.map((file) => this.idOf(file));
    const own = looksLikeId(text) ? undefined : files(`is ${text.normalize()}`);
    if (own) return own;
    const live = (await bearersOf(this.directory, [kind], text)).map(({ id }) => id);
    const renamed = files(`was ${stemFor(text)}`);
    return live.length > 0 ? live : (files(`like ${folded(text)}`) ?? renamed ?? []);
  }

  private async resolved(file: SyncFile, key: string, kind: Kind, text: string): Promise<string | undefined> {
    const [id, ...others] = await this.bearers(kind, text);
    const complain = (what: string): undefined => this.mistakes.at(file, key, `${quoted(text, 80)} ${what}`, text);
    if (!id) return complain(`is no ${kind.noun} in the files or in JumpCloud`);
    if (others.length > 0)
      return complain(
        `could be more than one ${kind.noun}. Give its file's path, or its ID: ${[id, ...others].join(", ")}.`,
      );
    return this.pruned.has(id) ? complain("has no file, so --prune would delete it") : id;
  }

  /** Settings with their references resolved. An ID is taken as given, since JumpCloud may keep one that leads nowhere. */
  private async withIds(file: SyncFile, fields: Row): Promise<Row> {
    const ids = new Map<string, string | undefined>();
    for (const [key, value] of Object.entries(fields)) {
      for (const { id: text, types } of referencesIn(file.kind, { [key]: value })) {
        const kind = kindOf(types[0]);
        if (kind && !looksLikeId(text)) ids.set(`${types} ${text}`, await this.resolved(file, key, kind, text));
      }
    }
    return replacingReferences(file.kind, fields, (text, place) => ids.get(`${typesOf(place)} ${text}`) ?? text) as Row;
  }

  /** A policy's settings as JumpCloud has them. */
  private async values(file: SyncFile, given: Row, policy: Row): Promise<Row[]> {
    const configFields = await configFieldsOf(this.directory, policy);
    const heldIds = rowsIn(policy.values).map(({ configFieldID }) => configFieldID);
    return Object.entries(given).flatMap(([name, value]) => {
      const complain = (text: string): [] => this.mistakes.at(file, "values", text, name) ?? [];
      const known = configFields.find((field) => field.name === name || field.id === name);
      const setting = { configFieldID: known?.id ?? name, value };
      if (!known && !heldIds.includes(name)) {
        const hint = didYouMean(
          name,
          configFields.map((field) => asText(field.name)),
        );
        return complain(`its template has no setting ${quoted(name, 80)}. ${hint}`.trim());
      }
      if (!holdsSecret(markedPolicy({ configFields, values: [setting] }).values)) return setting;
      return complain(`${quoted(name, 80)} is a secret. Leave it out, and JumpCloud keeps what it has.`);
    });
  }

  private async fields(file: SyncFile): Promise<Row> {
    const { kind, content } = file;
    const { template, values, memberQueryExemptions: exempt } = content;
    const given = without(content, ["members", "bound_to", "values"]);
    const type = theirs(memberKind(kind)?.type ?? "").toUpperCase();
    if (template !== undefined) given.template = { id: template };
    if (Array.isArray(exempt)) given.memberQueryExemptions = exempt.map((id) => ({ id, type }));
    const fields = await this.withIds(file, given);
    const held = this.held.get(file);
    const policy = held?.data ?? fields;
    if (isRow(values) && looksLikeId(asText(fieldOf(policy, "template.id"))))
      fields.values = await this.values(file, values, policy);
    const { needs = [], fixed = [] } = kind.settings ?? {};
    for (const field of needs.filter((each) => (!held || each in fields) && isEmpty(fields[each])))
      this.mistakes.at(file, field, `${held ? "the" : "a new"} ${kind.noun} needs ${field}`);
    for (const { field } of held ? changesBetween(kind, settingsIn(kind, held.data).fields, fields) : []) {
      if (held && fixed.includes(field))
        this.mistakes.at(file, field, `JumpCloud cannot change the ${field} of ${described(held)}. Make a new one.`);
    }
    return fields;
  }

  private async links(file: SyncFile, group: Row): Promise<Map<string, Link[]>> {
    const { members, bound_to: bound } = file.content;
    const member = memberKind(file.kind);
    const links = new Map<string, Link[]>();
    const add = async (key: string, kind: Kind, name: string, attributes?: Row): Promise<void> => {
      const id = await this.resolved(file, key, kind, name);
      const link = { type: kind.type, id: id ?? "", attributes };
      const listed = links.get(kind.type) ?? [];
      if (!id) return;
      if (key === "bound_to" && listed.some((each) => each.id === id))
        this.mistakes.at(file, key, `${quoted(name, 80)} is listed twice`, name);
      else if (key === "members" && isDynamic(group) && exemptAmong([link], group).length === 0)
        this.mistakes.at(
          file,
          key,
          `the rule decides for ${quoted(name, 80)}, who is not in memberQueryExemptions`,
          name,
        );
      else listed.push(link);
    };
    if (member && Array.isArray(members)) {
      links.set(member.type, []);
      for (const name of members) await add("members", member, name);
    }
    for (const kind of bound ? boundKinds(file.kind) : []) {
      links.set(kind.type, []);
      for (const { type, name, sudo } of rowsIn(bound))
        if (type === kind.type) await add("bound_to", kind, asText(name), { sudo });
    }
    return links;
  }

  async wanted(file: SyncFile): Promise<Wanted> {
    const held = this.held.get(file);
    const fields = await this.fields(file);
    const links = await this.links(file, { ...held?.data, ...fields });
    return { kind: file.kind, id: this.idOf(file), held, fields, links, isExact: true };
  }
}

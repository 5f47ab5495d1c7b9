// Works out the state that brings objects back as they were, and says what of them cannot come back.

import { JcError } from "./base-errors.ts";
import { asText, isRow, type Row, without } from "./base-json.ts";
import { folded } from "./base-name-match.ts";
import { counted, quoted } from "./base-text.ts";
import { described } from "./define-plan.ts";
import { notPutBack } from "./define-undo.ts";
import type { Directory, Link } from "./directory.ts";
import { aliasFor, isAlias, type Ref } from "./directory-effect.ts";
import { replacingReferences } from "./directory-references.ts";
import { changesBetween, referencesIn, settingsIn } from "./directory-settings.ts";
import { isEmpty, isSame } from "./directory-values.ts";
import { isGroupOf } from "./jumpcloud-graph.ts";
import { type Kind, type Subject, uniqueFields } from "./jumpcloud-kind.ts";
import { kindOf } from "./jumpcloud-kinds.ts";
import { ADMIN, DEVICE, USER } from "./jumpcloud-kinds-plain.ts";
import { sideBySide } from "./jumpcloud-parallel.ts";
import { ROOT_ACCOUNT } from "./record-plan.ts";
import { linkPartOf } from "./snapshot-parts.ts";
import { exemptAmong, type Wanted } from "./sync-compare.ts";
import { KNOWN_KINDS, linkedKinds, referringKinds } from "./sync-kinds.ts";
import type { Lineage } from "./sync-recreated-ids.ts";
import { STATE_TOOLS } from "./sync-steps.ts";

/** The directory as it was: a snapshot, or what jc kept. What it does not know, it refuses with NOT_IN_SNAPSHOT. */
export type Past = Pick<Directory, "get" | "links">;

export interface RestoreOptions {
  past: Past;
  directory: Directory;
  lineage: Lineage;
  /** An object's data as the past would have kept it. */
  asKept?(kind: Kind, data: Row): Row;
  /** Whether an object that has since been made under a deleted one's name is taken for that one. */
  adopts?: boolean;
  /** The IDs of those who get nothing back, or get it in another part of the job. */
  leftOut?: ReadonlySet<string>;
  /** The IDs of objects that will have given up their names by then. */
  freed?: ReadonlySet<string>;
  /** Whether sentences may name objects other than those that are restored. */
  namesOthers?: boolean;
}

/** JumpCloud refuses the ID of one of these that is gone. Any other stays, since a rule would mean more without it. */
const MUST_EXIST = [USER.type, DEVICE.type, ADMIN.type];
const DROPPED = "\0";

function unlessUnknown<T>(reading: Promise<T>, told?: (why: string) => void): Promise<T | undefined> {
  return reading.catch((error: unknown) => {
    if (!(error instanceof JcError) || error.code !== "NOT_IN_SNAPSHOT") throw error;
    told?.(error.message);
    return undefined;
  });
}

/** Some fields without their references to these objects. */
function lessReferences(kind: Kind, fields: Row, ids: ReadonlySet<string>): Row {
  const isDropped = (item: unknown): boolean => item === DROPPED || (isRow(item) && item.id === DROPPED);
  const pruned = (value: unknown): unknown => {
    if (Array.isArray(value)) return value.filter((item) => !isDropped(item)).map(pruned);
    if (isRow(value)) return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, pruned(item)]));
    return value === DROPPED ? "" : value;
  };
  return pruned(replacingReferences(kind, fields, (id) => (ids.has(id) ? DROPPED : id))) as Row;
}

const isAlike = (kind: Kind, a: Row, b: Row): boolean => changesBetween(kind, a, b).length === 0;
const kindFor = ({ type }: Ref): Kind => kindOf(type) as Kind;

export class Restoration {
  /** What cannot come back, a sentence each. */
  readonly cannot = new Set<string>();
  readonly notes = new Set<string>();
  /** By an object's ID in the past: its ID now, or the alias of the one that is to be made. */
  readonly ids = new Map<string, string>();
  private readonly held = new Map<string, Subject>();
  private readonly targets: Map<string, Subject>;

  /** `targets` are the objects to restore, as they were. */
  constructor(
    targets: Subject[],
    private readonly options: RestoreOptions,
  ) {
    this.targets = new Map(targets.map((target) => [target.id, target]));
  }

  /** The wanted state. It only adds and sets. */
  async wanted(): Promise<Wanted[]> {
    const { directory, lineage } = this.options;
    const all = [...this.targets.values()];
    await sideBySide(all, async (was) => {
      const now = await lineage.find(directory, was);
      if (now) this.settle(was, now);
    });
    const gone = all.filter(({ id }) => !this.ids.has(id));
    await sideBySide(gone, (was) => this.revive(was));
    const wanted = await sideBySide(all, async (was): Promise<Wanted[]> => {
      const id = this.ids.get(was.id);
      const held = this.held.get(was.id);
      if (!id) return [];
      return [{ kind: kindFor(was), id, held, fields: await this.fields(was, held), links: await this.links(was) }];
    });
    this.tellOfLosses(gone.filter(({ id }) => isAlias(this.ids.get(id) ?? "")));
    return [...wanted.flat(), ...(await this.repairs())];
  }

  private settle(was: Subject, now: Subject): void {
    this.ids.set(was.id, now.id);
    this.held.set(was.id, now);
  }

  private named(other: Subject): string {
    return described(this.options.namesOthers === false ? { ...other, name: other.id } : other);
  }

  private tellOfLosses(made: Subject[]): void {
    for (const [kind, alike] of Map.groupBy(made, kindFor)) {
      const which =
        alike.length > 1 ? `${alike.length} deleted objects of the kind ${kind.type}` : described(alike[0] as Subject);
      const lost = kind.settings?.loses;
      this.cannot.add(`Cannot bring back the ID of ${which}${lost ? `, nor ${lost}` : ""}.`);
    }
  }

  /** Another object that has a value which only one may have, and that neither had it then nor is to give it up. */
  private async rival(was: Subject, field: string): Promise<Subject | undefined> {
    const { directory, past, lineage, freed } = this.options;
    const kind = kindFor(was);
    const value = asText(was.data[field] ?? "");
    if (!value) return undefined;
    const hasIt = ({ data }: Subject): boolean => folded(asText(data[field] ?? "")) === folded(value);
    const bearers = await (field === kind.nameField
      ? directory.find(kind, value, false)
      : directory.where(kind, field, value));
    for (const bearer of bearers.filter((each) => hasIt(each) && !freed?.has(each.id))) {
      const then = await unlessUnknown(lineage.find(past, bearer));
      if (!then || !(hasIt(then) || this.targets.has(then.id))) return bearer;
    }
    return undefined;
  }

  /** Decides what becomes of an object that is gone. */
  private async revive(was: Subject): Promise<void> {
    const kind = kindFor(was);
    const { needs, vital = [], loses = "jc cannot make one" } = kind.settings ?? {};
    const cannot = (why: string): void => void this.cannot.add(`Cannot bring back ${described(was)}: ${why}.`);
    if (!needs) return cannot(loses);
    for (const field of uniqueFields(kind)) {
      const rival = await this.rival(was, field);
      const isNew = rival && !(await unlessUnknown(this.options.past.get(rival)));
      const adopted =
        isNew && this.options.adopts && field === kind.nameField && (await this.options.directory.get(rival));
      if (adopted) {
        this.notes.add(`${described(adopted)} is taken for the deleted one of that name.`);
        return this.settle(was, adopted);
      }
      const remedy =
        isNew && field === kind.nameField ? "Rename that one, or restore onto it with --adopt" : "Change that first";
      if (rival) return cannot(`${this.named(rival)} has its ${field} now. ${remedy}`);
    }
    const { fields } = settingsIn(kind, was.data);
    const lacking = [
      ...needs.filter((field) => isEmpty(fields[field])),
      ...vital.filter((field) => !(field in fields)),
    ];
    if (lacking.length === 0) return void this.ids.set(was.id, aliasFor(was.id));
    cannot(`jc did not keep its ${lacking.join(" and ")}, since that may hide a secret (see snapshots.keep_scripts)`);
  }

  /** What an object of the past is now. Undefined if it is gone, and stays so. */
  private async idNow(ref: Ref): Promise<string | undefined> {
    if (this.targets.has(ref.id)) return this.ids.get(ref.id);
    if (ref.id === ROOT_ACCOUNT.id || !KNOWN_KINDS.includes(kindFor(ref))) return ref.id;
    return (await this.options.lineage.find(this.options.directory, ref))?.id;
  }

  /** Settings in which each reference is to what its object is now, and the references that lead nowhere. */
  private async renumbered(kind: Kind, fields: Row): Promise<{ fields: Row; gone: Ref[] }> {
    const ids = new Map<string, string | undefined>();
    const gone: Ref[] = [];
    for (const { id, types } of referencesIn(kind, fields)) {
      const ref = { type: types[0] ?? "", id };
      ids.set(id, await this.idNow(ref));
      if (!ids.get(id)) gone.push(ref);
    }
    return { fields: replacingReferences(kind, fields, (id) => ids.get(id) ?? id) as Row, gone };
  }

  private async goneInWords(ref: Ref): Promise<string> {
    const was = await unlessUnknown(this.options.past.get(ref));
    return `${this.named(was ?? { ...ref, name: ref.id, data: {} })} no longer exists`;
  }

  private async fields(was: Subject, held: Subject | undefined): Promise<Row> {
    const kind = kindFor(was);
    const { fields: kept, withheld } = settingsIn(kind, was.data);
    const present = held && settingsIn(kind, held.data).fields;
    const wanted: Row = {};
    const cannot = (field: string, why: string): unknown => this.cannot.add(notPutBack(was, field, why));
    for (const [field, value] of Object.entries(kept)) {
      const { fields, gone } = await this.renumbered(kind, { [field]: value });
      const less = (some: Row, refs: Ref[]): Row => lessReferences(kind, some, new Set(refs.map(({ id }) => id)));
      const now = { [field]: present?.[field] };
      if (present && isAlike(kind, now, fields)) continue;
      if (typeof value === "string" && this.options.leftOut?.has(value)) continue;
      for (const ref of gone) cannot(field, `named what has been deleted: ${await this.goneInWords(ref)}`);
      if (present && gone.length > 0 && isAlike(kind, less(now, gone), less(fields, gone))) continue;
      const isFixed = kind.settings?.fixed?.includes(field) && !(kind === USER && asText(value) in STATE_TOOLS);
      const rival = held && uniqueFields(kind).includes(field) && (await this.rival(was, field));
      if (held && isFixed) cannot(field, "cannot be set to that value again");
      else if (rival) cannot(field, `had a value that ${this.named(rival)} has now`);
      else
        Object.assign(
          wanted,
          less(
            fields,
            gone.filter(({ type }) => MUST_EXIST.includes(type)),
          ),
        );
    }
    const lost = held ? this.otherwiseChanged(was, held, kept) : withheld;
    for (const field of lost)
      cannot(
        field,
        withheld.includes(field) ? "may hide a secret, and was not kept whole" : "is not a field that jc can set",
      );
    return wanted;
  }

  /** The fields of an object that have changed, and are not among the settings that were kept. */
  private otherwiseChanged(was: Subject, held: Subject, kept: Row): string[] {
    const kind = kindFor(was);
    const now = this.options.asKept?.(kind, held.data);
    if (!now) return [];
    const isComparable = (field: string): boolean => held.id === was.id || field in (kind.settings?.fields ?? {});
    const changed = (field: string): boolean =>
      isRow(now[field]) && isRow(was.data[field])
        ? Object.keys({ ...now[field], ...was.data[field] }).some(
            (key) =>
              !kind.reported?.test(`${field}.${key}`) &&
              !isSame((now[field] as Row)[key], (was.data[field] as Row)[key]),
          )
        : !kind.reported?.test(field) && !isSame(now[field], was.data[field]);
    // A snapshot also has the fields that only a list gives.
    return Object.keys(without(now, Object.keys(kept))).filter((field) => isComparable(field) && changed(field));
  }

  /** Whether a rule, and no request, decides that a member is in a group. */
  private async isRuled(one: Ref, other: Ref): Promise<boolean> {
    const [group, member] = isGroupOf(one.type, other.type) ? [one, other] : [other, one];
    if (!isGroupOf(group.type, member.type)) return false;
    const { past, directory, lineage } = this.options;
    const now = this.targets.has(group.id) ? undefined : await lineage.find(directory, group);
    const then = await unlessUnknown(past.get(group));
    const { data = {} } = now ?? then ?? {};
    return data.membershipMethod === "DYNAMIC_AUTOMATED" && exemptAmong([member], then?.data ?? data).length === 0;
  }

  /** An object's links as they are to be. One between two that are restored is seen to at the end that has fewer. */
  private async links(was: Subject): Promise<Map<string, Link[]>> {
    const { past, leftOut } = this.options;
    const links = new Map<string, Link[]>();
    const told = (why: string): unknown => this.cannot.add(`Cannot bring back some links, since ${why}.`);
    for (const { type } of linkedKinds(kindFor(was))) {
      const isOwnEnd = linkPartOf(was.type, type)?.from.type === was.type;
      const listed = await unlessUnknown(past.links(was, type), told);
      const own = listed?.filter(({ id }) => !leftOut?.has(id) && (isOwnEnd || !this.ids.has(id))) ?? [];
      const wanted = await sideBySide(own, async (link): Promise<Link[]> => {
        const id = await this.idNow(link);
        const to = `the link of ${described(was)}`;
        if (!id && !this.targets.has(link.id))
          this.cannot.add(`Cannot bring back ${to}: ${await this.goneInWords(link)}.`);
        if (!id) return [];
        if (!(await this.isRuled(was, link))) return [{ ...link, id }];
        if (!this.held.has(was.id) || isAlias(id))
          this.notes.add("Where a rule decides a group's members, JumpCloud adds them when it next runs the rule.");
        return [];
      });
      if (own.length > 0) links.set(type, wanted.flat());
      const lost = this.held.has(was.id)
        ? []
        : own.filter(({ attributes = {} }) => !isEmpty(without(attributes, ["sudo"])));
      if (lost.length > 0)
        this.cannot.add(
          `Cannot bring back the attributes other than sudo of ${counted(lost.length, "link")} of ${described(was)}.`,
        );
    }
    return links;
  }

  /** The fields of another object that referred to one that has a new ID. A deletion may have left the ID there, or taken it out. */
  private async repaired(held: Subject, renewed: Map<string, string>): Promise<Row> {
    const kind = kindFor(held);
    const then = await unlessUnknown(this.options.lineage.find(this.options.past, held));
    const earlier = then ? settingsIn(kind, then.data).fields : {};
    const repaired: Row = {};
    for (const [field, value] of Object.entries(settingsIn(kind, held.data).fields)) {
      const now = replacingReferences(kind, { [field]: value }, (id) => renewed.get(id) ?? id) as Row;
      if (!isSame(now[field], value)) repaired[field] = now[field];
      const mentioned = referencesIn(kind, { [field]: earlier[field] }).flatMap(({ id }) => renewed.get(id) ?? []);
      const missing = new Set(mentioned).difference(new Set(referencesIn(kind, now).map(({ id }) => id)));
      if (missing.size === 0) continue;
      const { fields, gone } = await this.renumbered(kind, { [field]: earlier[field] });
      const deleted = new Set(gone.map(({ id }) => id));
      const less = (some: Row): Row => lessReferences(kind, some, missing.union(deleted));
      const absent = deleted.difference(new Set(referencesIn(kind, now).map(({ id }) => id)));
      if (isAlike(kind, less(now), less(fields))) Object.assign(repaired, lessReferences(kind, fields, absent));
      else if (missing.values().some(isAlias))
        this.notes.add(
          `${quoted(field)} of ${this.named(held)} named what comes back, has been changed since, and is left as it is.`,
        );
    }
    return repaired;
  }

  /** What is wanted of the objects that are not restored themselves, and refer to one that has a new ID. */
  private async repairs(): Promise<Wanted[]> {
    const { directory, lineage, leftOut } = this.options;
    const renewed = new Map<string, string>();
    const types = new Set<string>();
    for (const [old, id] of this.ids) {
      if (old === id) continue;
      for (const each of [old, ...(await lineage.others(old))]) if (each !== id) renewed.set(each, id);
      types.add(this.targets.get(old)?.type ?? "");
    }
    const restored = new Set(this.ids.values());
    const wanted: Wanted[] = [];
    for (const kind of referringKinds(types)) {
      const others = (await directory.list(kind)).filter(({ id }) => !restored.has(id) && !leftOut?.has(id));
      await sideBySide(others, async (listed) => {
        const held = await directory.get(listed);
        const fields = held ? await this.repaired(held, renewed) : {};
        if (Object.keys(fields).length > 0) wanted.push({ kind, id: listed.id, held, fields, links: new Map() });
      });
    }
    return wanted.sort((a, b) => (a.id < b.id ? -1 : 1));
  }
}

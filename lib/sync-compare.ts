// Compares a wanted state with a directory, and gives the effects that lead from the one to the other, in their order.

import { asText, type Row, rowsIn, without } from "./base-json.ts";
import { folded } from "./base-name-match.ts";
import type { Directory, Link } from "./directory.ts";
import { type Effect, type FieldChange, madeForOf, type Ref, refTo } from "./directory-effect.ts";
import { changesBetween, referencesIn, settingsIn } from "./directory-settings.ts";
import { isSame } from "./directory-values.ts";
import { TOPICS } from "./directory-writes.ts";
import { carriesSudo, isDynamic, isGroupOf, sudoIn } from "./jumpcloud-graph.ts";
import type { Kind, Subject } from "./jumpcloud-kind.ts";
import { AUTH_POLICY } from "./jumpcloud-kinds-plain.ts";
import { sideBySide } from "./jumpcloud-parallel.ts";
import { KNOWN_KINDS } from "./sync-kinds.ts";

/** How one object is to be. Whatever this leaves out is left alone. */
export interface Wanted {
  kind: Kind;
  /** The ID of the object that it is, or else the alias of the one that is to be made. */
  id: string;
  /** That object as it is, whole. */
  held?: Subject;
  /** Settings, which refer to others by ID or alias. */
  fields: Row;
  /** By the far end's type. */
  links: Map<string, Link[]>;
  /** Whether its other links to those types are removed. */
  isExact?: boolean;
}

/** A list of links from which some would be removed. */
export interface Shortened {
  of: Subject;
  type: string;
  held: number;
  removed: number;
  /** Set where a rule is to take over, so that `removed` is the most that may go. */
  isByRule?: boolean;
}

/** A directory's links as JumpCloud lists them. What it does not show yet is asked for again, which does no harm. */
export async function listedLinks(directory: Pick<Directory, "links">, from: Ref, type: string): Promise<Link[]> {
  return (await directory.links(from, type)).filter(({ lagging }) => lagging !== "added");
}

/** Those of a group's members for whom its rule does not decide. */
export function exemptAmong(members: Link[], group: Row): Link[] {
  const exempt = new Set(rowsIn(group.memberQueryExemptions).map(({ id }) => id));
  return members.filter(({ id }) => exempt.has(id));
}

const refOf = ({ kind, id }: Wanted): Ref => ({ type: kind.type, id });
const nameOf = ({ kind, fields }: Wanted): string => folded(asText(fields[kind.nameField] ?? ""));
const setting = (wanted: Wanted, changes: FieldChange[]): Effect[] =>
  changes.length > 0 ? [{ is: "set", target: refOf(wanted), changes }] : [];

/** A name to bear for a moment, while another object has the one that is meant. */
const passingName = (name: unknown): string => `${asText(name)}-jc-renaming`;

/** The renames, which come first since they may free a name. One whose name another is to take makes way before them. */
function renames(changed: Map<Wanted, FieldChange[]>): { first: Effect[]; freed: Set<string> } {
  const all = [...changed].flatMap(([wanted, changes]) =>
    changes.filter(({ field }) => field === wanted.kind.nameField).map((change) => ({ wanted, change })),
  );
  const key = ({ kind }: Wanted, name: unknown): string => TOPICS.value(kind.type, asText(name));
  const takers = new Map(all.map(({ wanted, change }) => [key(wanted, change.after), wanted]));
  const first = all.flatMap(({ wanted, change }) =>
    (takers.get(key(wanted, change.before)) ?? wanted) === wanted
      ? []
      : setting(wanted, [{ ...change, after: passingName(change.before) }]),
  );
  return { first, freed: new Set(all.map(({ wanted }) => wanted.id)) };
}

/** The creates, each after those that it refers to. Where that goes in a circle, the field is set `later`. */
async function creates(
  all: Wanted[],
  directory: Directory,
  freed: Set<string>,
): Promise<{ made: Effect[]; later: Effect[] }> {
  const unmade = new Map(all.flatMap((wanted) => (wanted.held ? [] : [[wanted.id, wanted]])));
  const taken = new Set(all.flatMap((each) => (freed.has(each.id) ? TOPICS.value(each.kind.type, nameOf(each)) : [])));
  await sideBySide([...unmade.values()], async (wanted) => {
    const { kind } = wanted;
    const bearers = await directory.find(kind, nameOf(wanted), false);
    if (bearers.some(({ id, name }) => !freed.has(id) && folded(name) === nameOf(wanted)))
      taken.add(TOPICS.value(kind.type, nameOf(wanted)));
  });
  const begun = new Set<Wanted>();
  const made: Effect[] = [];
  const later: Effect[] = [];
  function make(wanted: Wanted | undefined): void {
    if (!wanted || begun.has(wanted)) return;
    begun.add(wanted);
    const { kind, id, fields } = wanted;
    for (const other of referencesIn(kind, fields)) make(unmade.get(other.id));
    const waiting = Object.keys(fields).filter((field) =>
      referencesIn(kind, { [field]: fields[field] }).some((other) => unmade.has(other.id)),
    );
    // A job takes whatever bears the name of a create for what it would make, so a namesake is made under another.
    const topic = TOPICS.value(kind.type, nameOf(wanted));
    const name = fields[kind.nameField];
    const passing = taken.has(topic) ? passingName(name) : undefined;
    const given = { ...without(fields, waiting), [kind.nameField]: passing ?? name };
    made.push({ is: "create", target: refOf(wanted), fields: given, madeFor: madeForOf(id) });
    if (passing) made.push(...setting(wanted, [{ field: kind.nameField, before: passing, after: name }]));
    const rest = waiting.map((field) => ({ field, before: undefined, after: fields[field] }));
    later.push(...setting(wanted, rest));
    taken.add(topic);
    unmade.delete(id);
  }
  for (const { id } of all) make(unmade.get(id));
  return { made, later };
}

/** The effects on one list of links. Of a group with a rule, only the exempt members are removed. */
async function relinking(
  wanted: Wanted,
  type: string,
  directory: Directory,
): Promise<{ effects: Effect[]; shortened: Shortened[] }> {
  const target = refOf(wanted);
  const listed = wanted.held ? await listedLinks(directory, target, type) : [];
  const held = new Map(listed.map((link) => [link.id, link]));
  const links = wanted.links.get(type) ?? [];
  const added = links.flatMap((link): Effect[] => {
    const sudo = carriesSudo(target.type, type) ? sudoIn(link.attributes) : undefined;
    const present = held.get(link.id);
    if (present && (!sudo || isSame(sudoIn(present.attributes), sudo))) return [];
    return [{ is: "link", target, other: refTo(link), ...((present || sudo?.enabled) && { attributes: { sudo } }) }];
  });
  if (!wanted.isExact || !wanted.held) return { effects: added, shortened: [] };
  const after = { ...wanted.held.data, ...wanted.fields };
  const ids = new Set(links.map(({ id }) => id));
  const removable = isGroupOf(target.type, type) && isDynamic(after) ? exemptAmong(listed, after) : listed;
  const removed = removable.flatMap((link): Effect[] =>
    ids.has(link.id) ? [] : [{ is: "unlink", target, other: refTo(link) }],
  );
  const shortened = { of: wanted.held, type, held: listed.length, removed: removed.length };
  return { effects: [...added, ...removed], shortened: removed.length > 0 ? [shortened] : [] };
}

/** The members of a group that is handed to an automatic rule. JumpCloud removes those whom the rule does not match. */
async function handedToRule({ held, fields }: Wanted, directory: Directory): Promise<Shortened[]> {
  const isAutomatic = ({ membershipMethod }: Row): boolean => membershipMethod === "DYNAMIC_AUTOMATED";
  const type = held && KNOWN_KINDS.find((kind) => isGroupOf(held.type, kind.type))?.type;
  if (!held || !type || isAutomatic(held.data) || !isAutomatic(fields)) return [];
  const members = await listedLinks(directory, held, type);
  const removed = members.length - exemptAmong(members, { ...held.data, ...fields }).length;
  return [{ of: held, type, held: members.length, removed, isByRule: true }];
}

/**
 * The effects that make a directory as it is wanted, and delete the `unwanted`. What is added comes before what is
 * removed. The `nameless` will by then have given up their names.
 */
export async function compare(
  given: Wanted[],
  directory: Directory,
  unwanted: Subject[] = [],
  nameless: ReadonlySet<string> = new Set(),
): Promise<{ effects: Effect[]; shortened: Shortened[] }> {
  const rank = (type: string): number => KNOWN_KINDS.findIndex((kind) => kind.type === type);
  const all = given.toSorted((a, b) => rank(a.kind.type) - rank(b.kind.type));
  const changed = new Map<Wanted, FieldChange[]>();
  for (const wanted of all) {
    const { kind, held, fields } = wanted;
    if (held) changed.set(wanted, changesBetween(kind, settingsIn(kind, held.data).fields, fields));
  }
  const { first, freed } = renames(changed);
  const { made, later } = await creates(all, directory, freed.union(nameless));
  const aliases = new Set(made.map(({ target }) => target.id));
  for (const [wanted, changes] of changed) {
    const waits = ({ field, after }: FieldChange): boolean =>
      referencesIn(wanted.kind, { [field]: after }).some(({ id }) => aliases.has(id));
    // An object changes in one step, but for a rename that cannot wait for what the rest refers to.
    const early = changes.some(waits) ? changes.filter(({ field }) => field === wanted.kind.nameField) : changes;
    const rest = changes.filter((change) => !early.includes(change));
    first.push(...setting(wanted, early));
    later.push(...setting(wanted, rest));
  }
  const lists = all.flatMap((wanted) => [...wanted.links.keys()].map((type) => ({ wanted, type })));
  const relinked = await sideBySide(lists, ({ wanted, type }) => relinking(wanted, type, directory));
  const handed = await sideBySide(
    all.filter(({ isExact }) => isExact),
    (wanted) => handedToRule(wanted, directory),
  );
  const onLinks = new Map<string, Effect>();
  for (const effect of relinked.flatMap(({ effects }) => effects))
    if ("other" in effect) onLinks.getOrInsert(TOPICS.link(effect.target.id, effect.other.id), effect);
  const { link = [], unlink = [] } = Object.groupBy(onLinks.values(), ({ is }) => is);
  const deletes = unwanted
    .toSorted((a, b) => rank(b.type) - rank(a.type))
    .map((subject): Effect => ({ is: "delete", target: refTo(subject), was: {} }));
  // A sign-in rule must not take force before the groups that it exempts have their members.
  const { rules = [], others = [] } = Object.groupBy([...first, ...made, ...later], ({ target }) =>
    target.type === AUTH_POLICY.type ? "rules" : "others",
  );
  return {
    effects: [...others, ...link, ...rules, ...unlink, ...deletes],
    shortened: [...relinked.flatMap(({ shortened }) => shortened), ...handed.flat()],
  };
}

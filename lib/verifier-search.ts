// Finds the signed records of a time, a tool or a caller, and those that touch a resource under any of its names.

import { isRow, type Row, rowsIn, valueAt } from "./base-json.ts";
import { folded, nameMatcher } from "./base-name-match.ts";
import { happenedAt } from "./record-format.ts";
import { isYetToBeMade } from "./record-plan.ts";
import { type ListedRecord, textAt } from "./verifier-verdict.ts";

/** A record must meet each part that is given, and one pattern of a list is enough. `*` stands for anything. */
export interface RecordQuery {
  since?: Date;
  /** Records from before this time. */
  until?: Date;
  tools?: string[];
  actors?: string[];
  targets?: string[];
}

/** One resource as one record knows it. `id` is empty where the record does not have it. */
export interface KnownResource {
  /** Empty where the record has no plan to say it. */
  type: string;
  id: string;
  names: string[];
}

/** Arguments and fields that describe, and name no resource: a first name of Bob is not the user bob. */
const DESCRIBING =
  /^(reason|remarks|description|(first|last|middle)_?name|display_?name|department|job_?title|company|subject|title|header|body|button|command|shell|(\w+_)?type|action|state|status|tool|why|asked|ended|kind|resource|checkpoint|reply|peers)$/i;
const EMAIL = /[^\s,<>]+@[^\s,<>]+/g;
/** As `graph_bind` names a resource: `user:bob`. */
const TYPED = /^[a-z_0-9]+:(.+)/s;

/** The arguments of the call that a record is about: one that is denied or unknown holds them inside its own. */
const callOf = ({ args }: ListedRecord): Row => (isRow(args.arguments) ? args.arguments : args);

function identityOf(named: unknown): KnownResource {
  if (typeof named === "string") return { type: "", id: "", names: [named] };
  const emails = textAt(named, "about").slice(0, 300).match(EMAIL) ?? [];
  return { type: textAt(named, "type"), id: textAt(named, "id"), names: [textAt(named, "name"), ...emails] };
}

/** The resources that a record names outright, the target first. */
export function identitiesIn(record: ListedRecord): KnownResource[] {
  const { provenance, args, target } = record;
  const { plan, result } = provenance;
  const own = identityOf(valueAt(plan, ["target"]));
  // What a step creates has no ID until the answer comes.
  own.id ||= textAt(provenance, "target_id") || textAt(result, "id");
  own.names.push(target, TYPED.exec(target)?.[1] ?? "", textAt(provenance, "approval", "target_name"));
  // These are the target's own names, before a change and after it.
  for (const field of ["username", "email"]) own.names.push(textAt(callOf(record), field));
  for (const { field, before, after } of rowsIn(valueAt(plan, ["changes"]))) {
    if (field === "username" || field === "email") own.names.push(textAt(before), textAt(after));
  }
  const behindHash = [provenance.resources ?? []].flat().map((each) => (isRow(each) ? each : { id: each }));
  const others = [
    ...rowsIn(valueAt(plan, ["resources"])),
    ...behindHash,
    ...rowsIn(args.steps).map((step) => step.target),
  ];
  return [own, ...others.map(identityOf)].map(({ type, id, names }) => ({
    type,
    id: isYetToBeMade(id) ? textAt(result, "made", id) : id,
    names: names.filter(Boolean),
  }));
}

function gather(value: unknown, field: string, texts: string[]): void {
  if (DESCRIBING.test(field)) return;
  if (typeof value === "string") texts.push(value, TYPED.exec(value)?.[1] ?? "");
  else if (Array.isArray(value)) for (const item of value) gather(item, field, texts);
  else if (isRow(value)) for (const name in value) gather(value[name], name, texts);
}

/** The texts that may name a resource, with nothing to say which: arguments, and values before and after. */
export function mentionsIn({ args, provenance }: ListedRecord): string[] {
  const texts = [textAt(provenance, "result", "id")];
  gather(args, "", texts);
  for (const change of rowsIn(valueAt(provenance, ["plan", "changes"]))) {
    gather([change.before, change.after], textAt(change, "field"), texts);
  }
  return texts.filter(Boolean);
}

/** Every name by which a record knows its caller, and the MCP client that the call came through. */
function callerNames({ provenance }: ListedRecord): unknown[] {
  return ["id", "email", "names", "client"].flatMap((field) => valueAt(provenance, ["actor", field]));
}

/**
 * The test of whether a record touches a wanted resource, given what all the records say of names and IDs. It yields
 * an empty batch after each batch that it reads, so that a server can answer other callers in between.
 */
function* touching(targets: string[], all: Iterable<ListedRecord[]>): Generator<[], (record: ListedRecord) => boolean> {
  const isWanted = nameMatcher(targets);
  const isNamed = ({ id, names }: KnownResource): boolean => (id !== "" && isWanted(id)) || names.some(isWanted);
  function* eachKnown(visit: (identity: KnownResource) => void): Generator<[]> {
    for (const records of all) {
      for (const identity of records.flatMap(identitiesIn)) if (identity.id) visit(identity);
      yield [];
    }
  }
  const ids = new Set<string>();
  const aliases = new Set<string>();
  yield* eachKnown((identity) => isNamed(identity) && ids.add(folded(identity.id)));
  if (ids.size > 0) {
    yield* eachKnown(({ id, names }) => {
      if (ids.has(folded(id))) for (const name of names) if (!isWanted(name)) aliases.add(folded(name));
    });
  }
  return (record) => {
    const identities = identitiesIn(record);
    if (identities.some((identity) => isNamed(identity) || ids.has(folded(identity.id)))) return true;
    // A name can pass to someone else, so another name of the wanted one counts only where no ID says whose it is.
    const taken = identities.flatMap(({ id, names }) => (id ? names.map(folded) : []));
    const loose = [...mentionsIn(record), ...identities.flatMap(({ id, names }) => (id ? [] : names))].map(folded);
    return loose.some((text) => isWanted(text) || ids.has(text) || (aliases.has(text) && !taken.includes(text)));
  };
}

/**
 * A search in two stages. Hold each record of the log that it `needs`, and `among` then yields those that match. It goes
 * through them up to three times, since any record may be the one that ties a name to an ID.
 */
export function recordSearch({ since, until, tools = [], actors = [], targets = [] }: RecordQuery): {
  needs(record: ListedRecord): boolean;
  among(records: Iterable<ListedRecord[]>): Generator<ListedRecord[]>;
} {
  const isTool = nameMatcher(tools);
  const isActor = nameMatcher(actors);
  const isInPeriod = (time: string): boolean =>
    (!since || Date.parse(time) >= since.getTime()) && (!until || Date.parse(time) < until.getTime());
  const meetsTheRest = (record: ListedRecord): boolean =>
    (isInPeriod(record.time) || isInPeriod(happenedAt(record))) &&
    (tools.length === 0 || isTool(record.tool)) &&
    (actors.length === 0 || callerNames(record).some(isActor));
  return {
    needs: (record) => targets.length > 0 || meetsTheRest(record),
    *among(all) {
      const touches = targets.length > 0 ? yield* touching(targets, all) : () => true;
      for (const records of all) yield records.filter((record) => meetsTheRest(record) && touches(record));
    },
  };
}

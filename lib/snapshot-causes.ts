// Finds what explains each difference: a signed record, a group's rule, or else JumpCloud's event of an outside change.

import type { OwnLog, PastRecord } from "./audit-history.ts";
import { changeFromPlan } from "./audit-reconcile-change.ts";
import { LINK, originOf, type SeenEvent, seenIn } from "./audit-reconcile-event.ts";
import type { LoggedChange } from "./audit-reconcile-expect.ts";
import { type Row, rowsIn, valueAt } from "./base-json.ts";
import { REDACTED } from "./base-redact.ts";
import { isEmpty, isSame, lacking, valueOfField } from "./directory-values.ts";
import { withRealIds } from "./job-steps.ts";
import { isGroupOf, theirs } from "./jumpcloud-graph.ts";
import type { Subject } from "./jumpcloud-kind.ts";
import { kindOf } from "./jumpcloud-kinds.ts";
import { canonical, happenedAt, isSentChange, SNAPSHOT_TOOL, UNKNOWN_TOOL } from "./record-format.ts";
import { isDigest } from "./record-plan.ts";
import type { Difference } from "./snapshot-diff.ts";
import type { Header } from "./snapshot-format.ts";
import { digestOf } from "./snapshot-objects.ts";
import { signedRecords, timeOnLine } from "./snapshot-records.ts";

/** A record has whole seconds, and is signed only once JumpCloud has answered. */
const SIGNED_WITHIN_MS = 5000;
const SECOND = 1000;

export type Cause =
  | { is: "signed"; record: PastRecord }
  | { is: "rule" }
  /** `overtaken` counts the signed changes to the same thing, which have events of their own. */
  | { is: "outside"; overtaken: number };

interface SignedChange {
  record: PastRecord;
  logged: LoggedChange;
  time: number;
  /** Set where it was signed before the earlier snapshot was, and so may show in that already. */
  isEarly?: boolean;
}

/** Whether a change left things as a difference has them. Undefined if it has no bearing on it. */
type Explains = boolean | undefined;

/** The changes that were sent to the org between two snapshots, by each ID that they bear on, the latest first. */
async function changesBetween(own: OwnLog, from: Header, to: Header): Promise<Map<string, SignedChange[]>> {
  const start = Date.parse(from.started) - SECOND;
  const end = Date.parse(to.ended) + SIGNED_WITHIN_MS;
  // An unknown outcome may be signed long after it was sent.
  const mayBe = (line: string): boolean =>
    timeOnLine(line) > start && (timeOnLine(line) <= end || line.includes(UNKNOWN_TOOL));
  const changes: SignedChange[] = [];
  for await (const record of signedRecords(own, mayBe)) {
    const provenance: Row = { ...record.provenance };
    if (record.tool === SNAPSHOT_TOOL && record.args.ended === from.ended)
      for (const change of changes) change.isEarly = change.time <= Date.parse(record.time);
    const logged = record.trusted && isSentChange(record) && changeFromPlan(provenance);
    const time = Date.parse(happenedAt(record));
    const isOurs = (["org_id", "origin"] as const).every((key) => !to[key] || (provenance[key] ?? to[key]) === to[key]);
    if (logged && isOurs && time > start && time <= end && record.provenance.result?.changed !== false)
      changes.push({ record, logged, time });
  }
  const byId = new Map<string, SignedChange[]>();
  for (const change of changes.sort((a, b) => a.time - b.time).reverse()) {
    const { resources, made, route } = change.logged;
    for (const id of new Set([...resources.map((each) => each.id), made ?? "", ...route.split("/")]))
      byId.getOrInsert(id, []).push(change);
  }
  return byId;
}

const fieldsSetBy = ({ logged, record }: SignedChange): LoggedChange["changes"] =>
  withRealIds(logged.changes, new Map(Object.entries(record.provenance.result?.made ?? {})));

const deletes = ({ logged: { method, route } }: SignedChange, id: unknown): boolean =>
  method === "DELETE" && route.endsWith(`/${id}`);

function ofField({ subject, field = "" }: Difference, signed: SignedChange): Explains {
  const { target, route } = signed.logged;
  const changes = fieldsSetBy(signed);
  const [, below] = route.split(`/${subject.id}/`);
  if (target.id !== subject.id && below === undefined) return undefined;
  const isWithin = (inner: string, outer: string): boolean => `${inner}.`.startsWith(`${outer}.`);
  const bearing = changes.filter((change) => isWithin(field, change.field) || isWithin(change.field, field));
  // What has a route of its own, as `sshkeys` and `resetmfa` do, is not among a plan's changes.
  if (bearing.length === 0) return below?.includes(field.replace(/\..*|_/g, "")) || undefined;
  return bearing.every(({ field: name, after }) => {
    const held = valueOfField(kindOf(subject.type), subject.data, name);
    if (isDigest(after) || isDigest(held)) return isSame(digestOf(after), digestOf(held));
    if (after === REDACTED || isEmpty(after)) return isSame(held, after);
    return lacking({ held }, { held: after }).length === 0;
  });
}

/** A plan has only the hash of its request's body, which is enough to tell a link's few possible bodies apart. */
function ofLink({ subject, other = subject, change, after }: Difference, { logged, record }: SignedChange): Explains {
  const [, near, segment = ""] = logged.route.split("/").slice(-3);
  const ends = [subject, other];
  const far = ends.find(({ id }) => id !== near);
  if (!/^(members|associations)$/.test(segment) || !far || !ends.some(({ id }) => id === near)) return undefined;
  if (!logged.resources.some(({ id }) => id === far.id)) return undefined;
  const { plan, result } = record.provenance;
  const planned = Object.entries(result?.made ?? {}).find(([, id]) => id === far.id)?.[0] ?? far.id;
  const hasBody = (op: string): boolean =>
    digestOf(canonical({ op, type: theirs(far.type), id: planned })).sha256 === plan?.request?.body_sha256;
  if (hasBody("remove")) return change === "unlinked";
  if (change === "unlinked") return false;
  const sudo = (attributes: unknown): unknown => valueAt(attributes, ["sudo"]);
  if (hasBody("add")) return !valueAt(sudo(after), ["enabled"]);
  const body = (op: string, attributes: unknown): string =>
    canonical({ op, type: theirs(far.type), id: planned, attributes });
  const forms = [after, { sudo: { enabled: false, withoutPassword: false, ...Object(sudo(after)) } }];
  return ["add", "update"].some((op) =>
    forms.some((form) => digestOf(body(op, form)).sha256 === plan?.request?.body_sha256),
  );
}

function verdictOn(difference: Difference, change: SignedChange): Explains {
  const { id } = difference.subject;
  if (difference.change === "added") return change.logged.made === id || undefined;
  if (difference.change === "removed") return deletes(change, id) || undefined;
  return difference.other ? ofLink(difference, change) : ofField(difference, change);
}

function isByRule({ subject: { type, data }, other }: Difference): boolean {
  if (!other || !isGroupOf(type, other.type) || data.membershipMethod !== "DYNAMIC_AUTOMATED") return false;
  return !rowsIn(data.memberQueryExemptions).some(({ id }) => id === other.id);
}

/** The cause of each difference. A record explains one only if it left things as they are found. */
export async function causesOf(differences: Difference[], own: OwnLog, from: Header, to: Header): Promise<Cause[]> {
  const changes = differences.length > 0 ? await changesBetween(own, from, to) : new Map<string, SignedChange[]>();
  const bySignature = (difference: Difference): Cause | undefined => {
    for (const change of changes.get((difference.other ?? difference.subject).id) ?? []) {
      const verdict = verdictOn(difference, change);
      if (verdict) return { is: "signed", record: change.record };
      // One that was made while the later snapshot was being read may not show in it.
      if (verdict === false && change.time + SECOND <= Date.parse(to.started)) break;
    }
    return undefined;
  };
  const byDeletion = (id: unknown): Cause | undefined => {
    const record = changes.get(String(id))?.find((change) => deletes(change, id))?.record;
    return record && { is: "signed", record };
  };
  /** What a field held last, as far as is known. */
  const lastHeld = ({ subject, field, before }: Difference): unknown => {
    const own = (changes.get(subject.id) ?? []).filter((each) => !each.isEarly && each.logged.target.id === subject.id);
    return own.flatMap(fieldsSetBy).find((change) => change.field === field)?.after ?? before;
  };
  return differences.map((difference) => {
    const { change, subject, other, after } = difference;
    // A deletion takes the object's links with it, and empties a field that held its ID.
    const gone =
      change === "unlinked"
        ? [subject.id, other?.id]
        : change === "changed" && isEmpty(after)
          ? [lastHeld(difference)]
          : [];
    const cause = bySignature(difference) ?? gone.map(byDeletion).find(Boolean);
    if (cause || isByRule(difference)) return cause ?? { is: "rule" };
    const near = changes.get((other ?? subject).id) ?? [];
    return {
      is: "outside",
      overtaken: near.filter((each) => !each.isEarly && verdictOn(difference, each) === false).length,
    };
  });
}

function tellsOf({ change, field = "", subject, other }: Difference, event: SeenEvent): boolean {
  const isOn = ({ id }: Subject): boolean => event.things.some(({ ids }) => ids.includes(id));
  if (event.kind.endsWith("_delete")) return change === "removed" || change === "unlinked";
  if (other)
    return event.kind === LINK && isOn(subject) && isOn(other) && (event.op === "remove") === (change === "unlinked");
  if (change !== "changed") return change === "added" && event.kind.endsWith("_create");
  const [head = ""] = field.split(".");
  const named = [event.row.fields].flat().map((name) => String(name).split(".")[0]);
  return event.kind.endsWith("_update") && (named.length === 0 || named.includes(head));
}

/** Gives the latest of these events that tells of a difference, without any field's value. */
export function eventFinder(events: Row[]): (difference: Difference, overtaken: number) => Row | undefined {
  const byId = new Map<string, (SeenEvent & { mayBeOurs: boolean })[]>();
  const seen = events
    .filter(({ success }) => success !== false)
    .map((event) => ({ ...seenIn(event), mayBeOurs: ["api", "unclear"].includes(originOf(event)) }));
  for (const event of seen.sort((a, b) => b.time - a.time))
    for (const id of event.things.flatMap(({ ids }) => ids)) byId.getOrInsert(id, []).push(event);
  return (difference, overtaken) => {
    const near = [difference.other, difference.subject].flatMap((end) => byId.get(end?.id ?? "") ?? []);
    const telling = [...new Set(near)].filter((event) => tellsOf(difference, event));
    const allAreOurs = telling.length <= overtaken && telling.every(({ mayBeOurs }) => mayBeOurs);
    const row = allAreOurs ? undefined : telling[0]?.row;
    return row && { id: row.id, time: row.timestamp, type: row.event_type, by: row.actor };
  };
}

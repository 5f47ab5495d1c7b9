// Finds the signed records that an undo is for, among those that its caller may undo.

import type { OwnLog, PastRecord } from "./audit-history.ts";
import { changesWithId, latest } from "./audit-history.ts";
import { JcError } from "./base-errors.ts";
import { asText } from "./base-json.ts";
import { REDACTED } from "./base-redact.ts";
import { counted, quoted } from "./base-text.ts";
import type { ToolContext } from "./define-tool.ts";
import { isUpdate } from "./jumpcloud-request.ts";
import { ORGANIZATION } from "./jumpcloud-resources.ts";
import { allOf } from "./jumpcloud-set-reads.ts";
import type { Caller } from "./record-caller.ts";
import { isSameCaller } from "./record-caller.ts";
import { isSentChange, SETTINGS_TOOL, UNKNOWN_TOOL } from "./record-manifest.ts";
import { isDigest, type SignedPlan } from "./record-plan.ts";

const FIND_ONE = "Give a set's ID or a change's request ID, from jc audit show -o json.";

const isOwn = ({ provenance }: PastRecord, caller: Caller): boolean => isSameCaller(provenance.actor, caller);

const turnsSigningOff = ({ tool, args }: PastRecord): boolean =>
  tool === SETTINGS_TOOL && args.why === "unsigned_change";

/** Whether a request only repeated what was so. Two masked or hashed values may differ, though they look the same. */
function changedNothing({ tool, provenance: { plan, result } }: PastRecord): boolean {
  if (tool === UNKNOWN_TOOL || !plan) return false;
  const isSame = ({ before, after }: SignedPlan["changes"][number]): boolean =>
    Bun.deepEquals(before ?? "", after ?? "") && !isDigest(after) && !asText(after).includes(REDACTED);
  return result?.changed === false || (isUpdate(plan.request) && plan.changes.length > 0 && plan.changes.every(isSame));
}

/** The caller's latest record. If that only repeats the request before it, then it is that one which made the change. */
function latestOwn(own: OwnLog, caller: Caller): ReturnType<typeof latest> {
  const counts = (each: PastRecord): boolean => turnsSigningOff(each) || (isSentChange(each) && isOwn(each, caller));
  const last = latest(own, counts);
  if (!last.record || !changedNothing(last.record)) return last;
  const made = latest(own, (each) => counts(each) && !changedNothing(each));
  const [repeated, original] = [last, made].map(({ record }) => record?.provenance.plan?.request);
  return !made.record?.provenance.set && Bun.deepEquals(repeated, original) ? made : last;
}

/** The ID of the caller's latest change or set. Where the log leaves a doubt, an older one must not be taken for it. */
function latestId(own: OwnLog, caller: Caller): string {
  const { record, doubted } = latestOwn(own, caller);
  if (doubted) {
    const message = "your latest change is not known: a record near the end of the signed log fails its check";
    throw new JcError("INVALID_INPUT", message, `Run jc audit verify. ${FIND_ONE}`);
  }
  if (!record) {
    const remedy = "Only changes that were made with signing on (mcp.sign_destructive_ops) can be undone.";
    throw new JcError("RESOURCE_NOT_FOUND", "there is nothing to undo: the signed log has no change of yours", remedy);
  }
  if (turnsSigningOff(record)) {
    const message = "your latest change is not known: changes have been made with signing off, and cannot be undone";
    throw new JcError("RESOURCE_NOT_FOUND", message, FIND_ONE);
  }
  const { set, request_id } = record.provenance;
  if (set?.undoes && changesWithId(own, set.id).records.length < set.of) {
    const remedy = `To finish it, give the ID ${set.undoes}. To take it back, give ${set.id}.`;
    throw new JcError("INVALID_INPUT", "your latest set is an undo that did not make all of its steps", remedy);
  }
  return set?.id ?? request_id;
}

/** The orgs that the call may be for. Where JumpCloud will not say, only the IDs in a record keep it to its own org. */
async function orgIds(context: ToolContext): Promise<string[] | undefined> {
  if (context.home.orgId) return [context.home.orgId];
  const listed = await allOf(context, ORGANIZATION).catch(() => undefined);
  return listed?.map(({ id }) => id);
}

/** The records of the change or set with this ID, or else of the caller's latest, and what to say of any left out. */
export async function recordsToUndo(
  given: string | undefined,
  context: ToolContext,
): Promise<{ id: string; records: PastRecord[]; notes: string[] }> {
  const { caller, namedInFull } = context.home;
  const own = await context.home.log();
  const id = given?.trim() || latestId(own, caller);
  const { records: all, doubted } = changesWithId(own, id);
  // Whoever may not undo a change learns nothing of it, not even that it was made.
  const records = all.filter((record) => namedInFull !== false || isOwn(record, caller));
  if (records.length === 0) {
    const why = doubted > 0 ? "A record with that ID fails its check: run jc audit verify." : FIND_ONE;
    const message = `the signed log has no change ${quoted(id, 64)} that you can undo`;
    throw new JcError("RESOURCE_NOT_FOUND", message, `${why} A change that was archived cannot be undone.`);
  }
  const orgs = await orgIds(context);
  const foreign = records.find(({ provenance: { org_id } }) => org_id && orgs && !orgs.includes(org_id));
  if (foreign) {
    const message = `that change was made in another organization (${foreign.provenance.org_id})`;
    throw new JcError("INVALID_INPUT", message, "Undo it with that organization's credential and org ID.");
  }
  const leftOut = `Cannot undo ${counted(doubted)} with this ID whose signature does not hold. Run jc audit verify.`;
  return { id, records, notes: doubted > 0 ? [leftOut] : [] };
}

// Turns a signed record into a row that people can read.

import { type Row, rowsIn, valueAt } from "./base-json.ts";
import { isUpkeep } from "./verifier-check-signatures.ts";
import { type ListedRecord, textAt } from "./verifier-verdict.ts";
import { whatHappened } from "./verifier-what-happened.ts";

/** The statuses of the records whose content is as it was signed, by a trusted key. */
export const BELIEVED = ["verified", "unsealed", "reordered"];

/** A signed record as people read it. Only its status, approval and bounds are findings; the rest is the record's own word. */
export interface RecordRow extends Row {
  line: number;
  seq: number | null;
  status: ListedRecord["status"];
  timestamp: string;
  actor: string;
  actor_auth: string;
  tool: string;
  target: string;
  target_id: string;
  approval: string;
  approver: string;
  /** What happened, in words. */
  what: string;
}

/** The ID of the job that a record belongs to. A call that is a job by itself goes by its request's ID. */
export const jobOf = ({ provenance, args, tool }: ListedRecord): string =>
  textAt(provenance, "set", "id") || (isUpkeep({ tool }) && textAt(args, "job")) || textAt(provenance, "request_id");

/** What the caller named. A job gives its steps IDs, perhaps as `type:ID`, and those read as the plan names them. */
function targetOf({ target, provenance: { plan } }: ListedRecord): string {
  const named = [...rowsIn([valueAt(plan, ["target"])]), ...rowsIn(valueAt(plan, ["resources"]))];
  const given = target.slice(target.indexOf(":") + 1);
  const name =
    given &&
    textAt(
      named.find(({ id }) => id === given),
      "name",
    );
  return name ? target.slice(0, -given.length) + name : target;
}

/** A record's row. An approval in a record that cannot be believed is at most claimed. */
export function recordRow(record: ListedRecord): RecordRow {
  const text = (...path: string[]): string => textAt(record.provenance, ...path);
  const isBelieved = BELIEVED.includes(record.status);
  const claimed = record.provenance.approval === undefined ? "none" : "claimed";
  return {
    line: record.line,
    seq: record.seq ?? null,
    status: record.status,
    timestamp: record.time,
    actor: text("actor", "id"),
    actor_auth: text("actor", "auth"),
    tool: record.tool,
    target: targetOf(record),
    target_id: text("target_id"),
    approval: isBelieved ? record.approval : claimed,
    approver: text("approval", "approver"),
    approval_method: text("approval", "method"),
    profile: text("profile"),
    origin: text("origin"),
    via: text("via"),
    request_id: text("request_id"),
    what: whatHappened(record),
    changes: rowsIn(valueAt(record.provenance, ["plan", "changes"])),
    resources: valueAt(record.provenance, ["plan", "resources"]) ?? [],
    result: record.provenance.result ?? null,
    set: record.provenance.set ?? null,
    client: text("actor", "client"),
    approval_binds: (isBelieved && record.binds) || "",
    ...record.bounds,
    args: record.args,
    nonce: record.nonce,
    key: record.key,
    file: record.file,
  };
}

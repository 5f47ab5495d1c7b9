// Searches the plain log and the signed one together, for the calls that one caller may learn of.

import { LogFile } from "./audit-file.ts";
import { genuineReader, type OwnLog } from "./audit-history.ts";
import { isWholeJob, shownOutcome, shownRecord } from "./audit-query.ts";
import { plainLogPath, recordIn, signedLogPath, timeOf } from "./audit-record.ts";
import { copiesOf, readUnmoved } from "./audit-rotation.ts";
import { JcError } from "./base-errors.ts";
import { defined, isRow, type Row, rowsIn, valueAt } from "./base-json.ts";
import { counted } from "./base-text.ts";
import { DENIED_TOOL, JOB_TOOL, READ_TOOL, TIMESTAMP_TOOL, UNKNOWN_TOOL } from "./record-format.ts";
import type { ParsedRecord } from "./record-parse.ts";
import { type RecordQuery, recordSearch } from "./verifier-search.ts";
import { type ListedRecord, textAt } from "./verifier-verdict.ts";
import { whatHappened } from "./verifier-what-happened.ts";

const MOST_MATCHES = 100_000;
const SIGNED_OUTCOMES = new Map([
  [DENIED_TOOL, "denied"],
  [UNKNOWN_TOOL, "unknown"],
  [READ_TOOL, "read"],
]);

export interface AuditQuery extends RecordQuery {
  /** Without any, the changes that were made or tried. */
  outcomes: string[];
  /** Whether the caller may learn of what this actor did. */
  mayLearnOf(actor: Row): boolean;
  orgId: string | undefined;
}

interface ResultWindow {
  skip: number;
  limit: number;
}

interface SearchResult {
  rows: Row[];
  total: number;
  /** Whether a log has compressed copies, which were not searched. */
  packed: boolean;
}

/** A record of either log in the signed log's terms, under the tool that was called. */
interface SearchedRecord extends ListedRecord {
  signed: boolean;
  outcome: string;
  isChange: boolean;
  text: string;
}

/** The lines of one call, of which one is there at least. */
interface Call {
  time: number;
  plain?: string;
  signed?: string;
}

const rowAt = (value: unknown, ...path: string[]): Row => [valueAt(value, path)].find(isRow) ?? {};
/** The search and the wording read none of what the verifier would have found out. */
const UNCHECKED = { index: 0, file: "", line: 0, nonce: "", key: "", seq: undefined, bytes: 0 } as const;
const listed = (own: Pick<ListedRecord, "tool" | "time" | "target" | "args" | "provenance">): ListedRecord => ({
  ...UNCHECKED,
  status: "ignored",
  approval: "none",
  ...own,
});

function signedEntry(text: string): SearchedRecord | undefined {
  const record = recordIn(text);
  if (!record || record.tool === TIMESTAMP_TOOL || record.tool === JOB_TOOL) return undefined;
  const { _jc, ...args } = rowAt(record, "args_redacted");
  const outcome = SIGNED_OUTCOMES.get(textAt(record, "tool"));
  const tool = textAt(outcome ? args : record, "tool");
  const time = textAt(record, "timestamp");
  const target = textAt(record, "target");
  const own = listed({ tool, time, target, args, provenance: rowAt(_jc) });
  return { ...own, signed: true, outcome: outcome ?? "done", isChange: outcome !== "read", text };
}

function plainEntry(text: string): SearchedRecord | undefined {
  const record = recordIn(text);
  if (!record) return undefined;
  const { profile, org_id, approval, set, resources } = record;
  const { tenant_id: tenant, ...user } = rowAt(record, "user");
  const given = textAt(shownRecord(record), "target");
  const named = rowsIn(resources).find(({ id, name }) => id === given || name === given);
  const provenance = {
    profile,
    org_id,
    approval,
    set,
    actor: { ...user, tenant },
    plan: { resources },
    target_id: named?.id,
    request_id: textAt(record, "request", "id"),
    via: textAt(record, "request", "via"),
  };
  const tool = textAt(record, "tool");
  const time = textAt(record, "timestamp");
  const target = textAt(named, "name") || given;
  const own = listed({ tool, time, target, args: rowAt(record, "parameters"), provenance });
  const outcome = shownOutcome(record);
  const isChange = record.event_type !== "read" && outcome !== "planned" && outcome !== "unchanged";
  return { ...own, signed: false, outcome, isChange, text };
}

/** Two records are of one call if they agree on its ID and on how it ended. */
const keyOf = ({ provenance, outcome, text }: SearchedRecord): string =>
  `${outcome} ${textAt(provenance, "request_id") || text}`;

function* entriesIn(paths: string[], read: (text: string) => SearchedRecord | undefined): Generator<SearchedRecord[]> {
  for (const path of paths) {
    using log = LogFile.open(path);
    for (const lines of log?.batches() ?? []) yield lines.flatMap(({ text }) => read(text) ?? []);
  }
}

/** A log with the copies that it was rotated to since a time, and whether some of those are compressed. */
function filesOf(log: string, since: Date | undefined): { paths: string[]; packed: boolean } {
  const copies = copiesOf(log).filter(({ isRotation, written }) => isRotation && written >= (since?.getTime() ?? 0));
  const paths = [...copies.flatMap(({ path, isPacked }) => (isPacked ? [] : path)), log];
  return { paths, packed: copies.some(({ isPacked }) => isPacked) };
}

function signatureOf(genuine: ParsedRecord | undefined, { keys }: OwnLog): string {
  if (!genuine) return "fails";
  return keys.includes(genuine.signedRecord.operator_pubkey) ? "holds" : "unknown_key";
}

/** What an unsigned line tells of, worded so that neither a job's own line nor an idle step passes for a change. */
function plainlyTold(entry: SearchedRecord): string {
  const call = whatHappened({ ...entry, provenance: {} });
  const { set } = entry.provenance;
  if (entry.outcome === "unchanged") return `Nothing needed to be sent for: ${call}`;
  return isWholeJob(set) ? `Summary of a job of ${counted(Number(rowAt(set).of), "step")}: ${call}` : call;
}

/** A call as a row. All but its error is from the signed record, if there is one. */
function rowOf({ plain, signed }: Call, signature: string | undefined): Row {
  const entry = (signed ? signedEntry(signed) : plainEntry(plain ?? "")) as SearchedRecord;
  const { time, tool, outcome, target, args, provenance } = entry;
  const text = (...path: string[]): string | undefined => textAt(provenance, ...path) || undefined;
  const what = signed ? whatHappened({ ...entry, tool: textAt(recordIn(signed), "tool") }) : plainlyTold(entry);
  const unsigned = outcome === "unchanged" ? "not_needed" : isWholeJob(provenance.set) ? "see_steps" : "none";
  const changes = rowsIn(valueAt(provenance, ["plan", "changes"]));
  return defined({
    time,
    actor: text("actor", "id"),
    client: text("actor", "client"),
    via: text("via"),
    tool,
    outcome,
    target: text("plan", "target", "name") ?? target,
    target_id: text("target_id"),
    what,
    changes: changes.length > 0 ? changes : undefined,
    reason: textAt(args, "reason") || undefined,
    error: textAt(recordIn(plain ?? ""), "error") || undefined,
    approved_by: text("approval", "approver") ?? null,
    approval_method: text("approval", "method"),
    signature: signature ?? unsigned,
    id: text("request_id"),
    set: text("set", "id"),
  });
}

/** A window of the calls that match, newest first. */
export function searchLogs(own: OwnLog, search: AuditQuery, window: ResultWindow): Promise<SearchResult> {
  return readUnmoved([plainLogPath(own.folder), signedLogPath(own.folder)], [], () => searchOnce(own, search, window));
}

async function searchOnce(own: OwnLog, search: AuditQuery, { skip, limit }: ResultWindow): Promise<SearchResult> {
  const { since, outcomes, orgId } = search;
  const plain = filesOf(plainLogPath(own.folder), since);
  const signed = filesOf(signedLogPath(own.folder), since);
  const isVisible = ({ provenance: { profile, org_id, actor } }: SearchedRecord): boolean =>
    profile === own.profile && (!org_id || !orgId || org_id === orgId) && search.mayLearnOf(rowAt(actor));
  const isWanted = ({ outcome, isChange }: SearchedRecord): boolean =>
    outcomes.length > 0 ? outcomes.includes(outcome) : isChange;
  const { needs, among } = recordSearch(search);
  // The logs are read again for each pass of the search, so that only what matches is held.
  function* entries(): Generator<SearchedRecord[]> {
    for (const batches of [entriesIn(plain.paths, plainEntry), entriesIn(signed.paths, signedEntry)])
      for (const batch of batches) yield batch.filter((entry) => isVisible(entry) && needs(entry));
  }

  const calls = new Map<string, Call>();
  for (const batch of among({ [Symbol.iterator]: entries })) {
    for (const entry of (batch as SearchedRecord[]).filter(isWanted)) {
      const time = timeOf({ timestamp: entry.time }) ?? 0;
      calls.set(keyOf(entry), { ...calls.get(keyOf(entry)), time, [entry.signed ? "signed" : "plain"]: entry.text });
    }
    if (calls.size > MOST_MATCHES) {
      throw new JcError("INVALID_INPUT", `over ${MOST_MATCHES} records match`, "Narrow the search, as with since.");
    }
    await new Promise(setImmediate);
  }
  const newestFirst = [...calls].reverse().sort(([, a], [, b]) => b.time - a.time);
  const shown = new Map(newestFirst.slice(skip, limit ? skip + limit : undefined));
  // A signed record may have missed the search that its plain line met, as by a second at the edge of the time.
  if ([...shown].some(([key, call]) => !call.signed && /^(done|denied|unknown) /.test(key))) {
    for (const batch of entriesIn(signed.paths, signedEntry)) {
      for (const entry of batch.filter(isVisible)) {
        const call = shown.get(keyOf(entry));
        if (call) call.signed ??= entry.text;
      }
    }
  }
  const genuine = genuineReader();
  const rows = [...shown.values()].map((call) => rowOf(call, call.signed && signatureOf(genuine(call.signed), own)));
  return { rows, total: calls.size, packed: plain.packed || signed.packed };
}

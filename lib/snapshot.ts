// Opens a snapshot for a caller, by its ID or by a time, once it has been checked against the signed log.

import type { OwnLog } from "./audit-history.ts";
import { JcError } from "./base-errors.ts";
import { asText, rowsIn, valueAt } from "./base-json.ts";
import { counted, quoted } from "./base-text.ts";
import { type Clock, parseMoment, timestamp } from "./base-time.ts";
import { idOf } from "./jumpcloud-reply.ts";
import type { Reader } from "./jumpcloud-request.ts";
import { SNAPSHOT_TOOL } from "./record-format.ts";
import { Snapshot } from "./snapshot-directory.ts";
import { type HashedHeader, SNAPSHOT_ID, unseal, unusable } from "./snapshot-format.ts";
import { signedRecords, timeOnLine } from "./snapshot-records.ts";
import { SnapshotStore, type StoredSnapshot } from "./snapshot-store.ts";

/** Who is asking. A tool's context is one. */
export interface SnapshotCaller extends Clock {
  home: { orgId: string | undefined; log(): Promise<OwnLog> };
}

export const LATEST = "latest";

/** The snapshots of the caller's profile and org, the latest first. They have not been checked. */
export async function storedSnapshots({ home }: SnapshotCaller): Promise<StoredSnapshot[]> {
  const { folder, profile } = await home.log();
  using store = new SnapshotStore(folder);
  return store.of(profile, home.orgId);
}

function chosen(all: StoredSnapshot[], when: string, clock: Clock): StoredSnapshot {
  const missing = (message: string, remedy: string): JcError => new JcError("NOT_IN_SNAPSHOT", message, remedy);
  const isId = SNAPSHOT_ID.test(when);
  const time = isId || when === LATEST ? undefined : parseMoment(when, clock, "what is given for a snapshot");
  const first = all.at(-1);
  if (!first) throw missing("this profile has no snapshot", "Take one with jc snapshot take.");
  // A time is given, and shown, in whole seconds.
  const isBy = (ended: string): boolean => !time || timestamp(new Date(ended)) <= timestamp(time);
  const found = all.find(({ id, ended }) => (isId ? id === when : isBy(ended)));
  if (found) return found;
  if (!time) throw missing(`there is no snapshot ${quoted(when)}`, "List the snapshots to see their IDs.");
  throw missing(
    `there is no snapshot from ${timestamp(time)} or before`,
    `The first is from ${first.ended}. Give its ID, ${first.id}, or latest.`,
  );
}

/** Whether a record vouches for a snapshot. It throws if there should be one, which is once the profile has a key. */
async function isSigned(own: OwnLog, { id, sha256, header }: HashedHeader): Promise<boolean> {
  for await (const { tool, args, trusted } of signedRecords(own, (line) => line.includes(sha256)))
    if (trusted && tool === SNAPSHOT_TOOL && args.sha256 === sha256) return true;
  // A snapshot may be from before the profile's first record, which only a log that is at hand can show.
  const ended = Date.parse(timestamp(new Date(header.ended)));
  const hasRecord = async (mayBe: (line: string) => boolean): Promise<boolean> => {
    for await (const _ of signedRecords(own, mayBe)) return true;
    return false;
  };
  // A record's time is in whole seconds, and that of the snapshot in it is finer.
  const hasEarlierTake = (line: string): boolean =>
    Date.parse(/"started":"([^"]*)/.exec(line)?.[1] ?? "") <= Date.parse(header.ended);
  const wasSigning = await hasRecord(
    (line) => timeOnLine(line) < ended || (line.includes(SNAPSHOT_TOOL) && hasEarlierTake(line)),
  );
  if (!wasSigning && (own.keys.length === 0 || (await hasRecord((line) => /"seq":1[,}]/.test(line))))) return false;
  throw new JcError(
    "SNAPSHOT_UNAVAILABLE",
    `the signed log has no record of snapshot ${id} under this profile's keys, so it is not used`,
    "The snapshot or the log may have been altered. Run jc audit verify, and bring back any archive of the log.",
  );
}

/** Opens the snapshot with an ID, the last one at or before a time, or the `latest`. It sends no request. */
export async function openSnapshot(asker: SnapshotCaller, when: string = LATEST): Promise<Snapshot> {
  const own = await asker.home.log();
  const store = new SnapshotStore(own.folder);
  const stored = chosen(store.of(own.profile, asker.home.orgId), when.trim(), asker);
  const sealed = unseal(stored.header);
  const { profile, org_id = null, ended } = sealed.header;
  if (!Bun.deepEquals({ ...stored }, { id: sealed.id, profile, org_id, ended, header: stored.header }))
    throw unusable(`${stored.id} is not what it is listed as`);
  return new Snapshot(sealed, store, await isSigned(own, sealed));
}

/** Throws if the credential leads to another org than a snapshot's. A profile that names its org opens no other's. */
export async function requireSameOrg(api: Reader, { home }: SnapshotCaller, { id, header }: Snapshot): Promise<void> {
  if (home.orgId || !header.org_id) return;
  const { body } = await api({ method: "GET", api: "v1", path: ["organizations"], query: [["limit", "2"]] });
  const [org, another] = rowsIn(valueAt(body, ["results"]));
  if (org && !another && idOf(org) === header.org_id) return;
  const message = `snapshot ${id} is of the org ${quoted(asText(header.org_name ?? header.org_id))}, and the credential is not`;
  throw new JcError("INVALID_INPUT", message, "Give each org a profile of its own, with its org_id.");
}

function ageInWords(ms: number): string {
  const minutes = Math.max(0, Math.floor(ms / 60_000));
  if (minutes < 120) return counted(minutes, "minute");
  return minutes < 48 * 60 ? counted(Math.floor(minutes / 60), "hour") : counted(Math.floor(minutes / 1440), "day");
}

/** Which snapshot it is and how old, in a sentence or two. */
export function provenanceInWords({ id, header, signed }: Snapshot, now: Date): string {
  const ended = new Date(header.ended);
  const org = header.org_name ? ` of ${quoted(header.org_name)}` : "";
  const age = ageInWords(now.getTime() - ended.getTime());
  const unsigned = signed ? "" : " It was taken with signing off, so nothing vouches for it.";
  return `As of snapshot ${id}${org}, taken at ${timestamp(ended)}, ${age} ago.${unsigned}`;
}

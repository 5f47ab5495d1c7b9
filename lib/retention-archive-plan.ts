// Works out how much of the signed log may be archived.

import type { LogFile } from "./audit-file.ts";
import { timeOf } from "./audit-record.ts";
import { JcError } from "./base-errors.ts";
import { isRow, tryParse } from "./base-json.ts";
import { lockOf, withLock } from "./base-lock.ts";
import type { Workspace } from "./config-workspace.ts";
import { formatCheckpoint, parseCheckpoint } from "./record-checkpoint.ts";
import { ARCHIVE_TOOL } from "./record-format.ts";
import { type Archive, type ArchiveNote, readArchiveNote } from "./retention-archive-note.ts";
import { shippedPart } from "./retention-rewrite.ts";
import { rememberedHead } from "./signer-head.ts";
import { type Examination, verifyLog } from "./verifier.ts";
import type { Verdict } from "./verifier-verdict.ts";

/** The beginning of the signed log that may be archived. */
export interface ArchivePlan {
  note: ArchiveNote;
  /** Where it ends in the file, and how many records it has. */
  end: number;
  records: number;
  /** Old enough, but a sink lacks them or one before them. */
  unshipped: number;
  /** Each chain's checkpoint once it is gone. */
  after: string[];
  /** Set when it is in an archive already, and a crash came before the log was cut. */
  unfinished?: Archive;
}

/** The SHA-256 of a file's first bytes, in hex. */
export function digestUpTo(file: LogFile, end: number): string {
  const hasher = new Bun.CryptoHasher("sha256");
  for (const chunk of file.chunks(0, end)) hasher.update(chunk);
  return hasher.digest("hex");
}

/** Whether an archive's records still begin the log, as after a crash before the log was cut. */
export function stillBegins(log: LogFile, { text_bytes, text_sha256 }: Archive): boolean {
  return text_bytes <= log.size && digestUpTo(log, text_bytes) === text_sha256;
}

function oldRecords(workspace: Workspace, file: LogFile, before: number): Omit<ArchivePlan, "note" | "after"> {
  const shipped = shippedPart(workspace, "signed", file);
  const found = { end: 0, records: 0, unshipped: 0 };
  for (const { text, end } of file) {
    if (!text) continue;
    const record = tryParse(text);
    if (!isRow(record) || (timeOf(record) ?? before) >= before) break;
    if (found.unshipped > 0 || end > shipped.end || shipped.isRejected(text)) found.unshipped++;
    else [found.end, found.records] = [end, found.records + 1];
  }
  return found;
}

async function verified(file: LogFile, end: number, trust: Omit<Examination, "logs">): Promise<Verdict> {
  async function* bytes(): AsyncGenerator<Buffer> {
    yield* file.chunks(0, end);
  }
  const verdict = await verifyLog({ ...trust, logs: [{ name: file.path, bytes: bytes() }] });
  const [fault] = verdict.faults;
  if (!fault) return verdict;
  const message = `the signed log does not verify, so nothing is archived. Line ${fault.line}: ${fault.message}`;
  throw new JcError("AUDIT_UNAVAILABLE", message, "Run jc audit verify to see every fault.");
}

/** The checkpoints that will be signed come only from records that verify, and from what was signed before. */
async function checkpointsAt(workspace: Workspace, file: LogFile, end: number, note: ArchiveNote): Promise<string[]> {
  const profiles = [...workspace.config.profiles.values()].filter(({ signingPubkey }) => signingPubkey);
  const keys = profiles.flatMap(({ signingPubkey }) => signingPubkey ?? []);
  const retiredKeys = profiles.flatMap(({ retiredPubkeys }) => retiredPubkeys);
  // Under the lock, no signer is half-way through a record or a head.
  const { heads, size } = await withLock(lockOf(file.path), async () => ({
    heads: await Promise.all(profiles.map(({ name }) => rememberedHead(workspace, name))),
    size: file.size,
  }));
  const after = note.after.map(parseCheckpoint);
  const { records } = await verified(file, size, {
    keys,
    retiredKeys,
    checkpoints: heads.filter((head) => head !== undefined),
    claimedAfter: after,
    keep: after.length > 0 ? ({ tool }) => tool === ARCHIVE_TOOL : undefined,
  });
  if (after.length > 0 && !records.some(({ args }) => Bun.deepEquals(args.after, note.after))) {
    const message = `no signed record vouches for ${file.path}.archived, so nothing is archived`;
    throw new JcError("AUDIT_UNAVAILABLE", message, "Restore that file from a backup.");
  }
  const { chains } = await verified(file, end, { keys, retiredKeys, after });
  return chains.filter((chain) => chain.end.seq > 0).map((chain) => formatCheckpoint(chain.end));
}

/** Finds the shipped records from before a time. Throws unless the whole log verifies. Writes nothing. */
export async function planArchive(workspace: Workspace, file: LogFile, before: number): Promise<ArchivePlan> {
  const note = readArchiveNote(workspace.config.folder);
  const last = note.archives.at(-1);
  if (last && stillBegins(file, last)) {
    const { text_bytes: end, records } = last;
    const isShipped = shippedPart(workspace, "signed", file).end >= end;
    const counts = isShipped ? { records, unshipped: 0 } : { records: 0, unshipped: records };
    return { note, end, ...counts, after: note.after, unfinished: last };
  }
  const old = oldRecords(workspace, file, before);
  return { note, ...old, after: old.records > 0 ? await checkpointsAt(workspace, file, old.end, note) : note.after };
}

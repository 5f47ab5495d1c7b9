// Moves the beginning of the signed log to a gzip file.

import * as fs from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { pipeline } from "node:stream/promises";
import { createGzip } from "node:zlib";
import { LogFile } from "./audit-file.ts";
import { JcError } from "./base-errors.ts";
import { makePrivateFolder, renameOver } from "./base-files.ts";
import type { Workspace } from "./config-workspace.ts";
import { ARCHIVE_TOOL, type Draft, type Provenance } from "./record-format.ts";
import { type Archive, writeArchiveNote } from "./retention-archive-note.ts";
import { type ArchivePlan, digestUpTo } from "./retention-archive-plan.ts";
import { checkReplaceable, replaceStart } from "./retention-rewrite.ts";
import { createSigner } from "./signer.ts";
import { openChain, surveyChain } from "./signer-chain.ts";
import { writeHead } from "./signer-head.ts";
import { openLog } from "./verifier-open-file.ts";

/** Who archives, with which profile's key, and into which folder. */
interface Archiving {
  profile: string;
  provenance: Provenance;
  reason: string | undefined;
  folder: string;
}

/** Whether a gzip file can be read back as the very text. */
async function unpacksTo(path: string, sha256: string): Promise<boolean> {
  if (!fs.existsSync(path)) return false;
  const hasher = new Bun.CryptoHasher("sha256");
  const { chunks, summary } = openLog(path);
  for await (const chunk of chunks) hasher.update(chunk);
  return !summary.damaged && hasher.digest("hex") === sha256;
}

/** Writes the log's beginning to a gzip file, durably, and proves that it can be read back. Returns its SHA-256. */
async function pack(log: LogFile, end: number, textDigest: string, path: string): Promise<string> {
  if (!(await unpacksTo(path, textDigest))) {
    const draft = `${path}.tmp`;
    makePrivateFolder(dirname(path));
    try {
      await pipeline(log.chunks(0, end), createGzip(), fs.createWriteStream(draft, { mode: 0o600, flush: true }));
      if (!(await unpacksTo(draft, textDigest))) {
        throw new JcError("AUDIT_UNAVAILABLE", `${path} did not read back as it was written`, "Check the disk.");
      }
      renameOver(draft, path);
    } finally {
      fs.rmSync(draft, { force: true });
    }
  }
  using packed = LogFile.open(path) as LogFile;
  return digestUpTo(packed, packed.size);
}

/**
 * Each signer must have taken in the records that are about to go, since it cannot read them afterwards. Its place is
 * noted as it will be in the shortened log; should a crash come first, the signer finds it by reading the whole log.
 */
async function carryHeads(workspace: Workspace, cut: number): Promise<void> {
  for (const { name, signingPubkey } of workspace.config.profiles.values()) {
    if (!signingPubkey) continue;
    const survey = await surveyChain(workspace, name);
    if (!survey.head || survey.elsewhere) continue;
    const { store, head } =
      survey.head.key === survey.named ? { ...survey, head: survey.head } : await openChain(workspace, name);
    await writeHead(store, { ...head, offset: head.offset - cut });
  }
}

/**
 * Moves a plan's records to a gzip file: the file, then a signed record of it, then the note, then the cut. The log
 * verifies after each step, so a crash between two loses nothing. Shipping must be paused.
 */
export async function archive(
  workspace: Workspace,
  log: LogFile,
  plan: ArchivePlan,
  { profile, provenance, reason, folder }: Archiving,
): Promise<{ file: string; checkpoint?: string }> {
  const home = resolve(workspace.config.folder);
  const { note, end, records, after, unfinished } = plan;
  const earlier = note.archives.reduce((total, item) => total + item.records, 0);
  const textDigest = digestUpTo(log, end);
  const name = `mcp-audit-signed-${String(earlier + 1).padStart(8, "0")}-${textDigest.slice(0, 8)}.log.gz`;
  const path = resolve(home, unfinished?.file ?? join(folder, name));
  await checkReplaceable(log.path);
  const signer = createSigner(workspace, profile);
  const draft = (sha256: string): Draft => ({
    tool: ARCHIVE_TOOL,
    args: { after, records: earlier + records, file: basename(path), sha256, reason },
    target: "",
    provenance,
  });
  if (!unfinished) await signer.ready([draft(textDigest)]);
  const sha256 = await pack(log, end, textDigest, path);
  let checkpoint: string | undefined;
  if (!unfinished) {
    ({ checkpoint } = await signer.sign(draft(sha256)));
    const file = dirname(path) === home ? name : path;
    const made: Archive = { file, records, sha256, text_bytes: end, text_sha256: textDigest };
    writeArchiveNote(home, { ...note, archives: [...note.archives, made], after });
  }
  await replaceStart(workspace, "signed", log, { end, start: [], beforeSwap: () => carryHeads(workspace, end) });
  return { file: path, checkpoint };
}

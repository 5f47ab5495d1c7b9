// Step 1 of verifying: opens a log as UTF-8, whether it is stored so, as UTF-16 or in gzip.

import { open } from "node:fs/promises";
import { encodingOf } from "./base-decode.ts";
import { fileTrouble, JcError, systemCode } from "./base-errors.ts";

/** A log to read: a path, or bytes under a name. */
export type LogSource = string | { name: string; bytes: AsyncIterable<Uint8Array> };

/** What was read of one log, as it is stored. */
export interface FileSummary {
  name: string;
  bytes: number;
  /** Filled in, when asked for, once the whole file is read. */
  sha256: string;
  /** Set when a gzip file ends early, fails its checksum, or has other bytes after its end. */
  damaged?: true;
}

/** A chunk is valid only until the next is asked for. */
type Chunks = AsyncIterable<Uint8Array>;

/** Enough to hold the mark of a tar file. */
const START_BYTES = 265;

/** What a log may be sent in, by how each starts when read as Latin-1. */
const PACKINGS: [name: string, mark: string, offset?: number][] = [
  ["a zip archive or an Office document", "PK\x03\x04"],
  ["a zip archive", "PK\x05\x06"],
  ["a zip archive", "PK\x07\x08"],
  ["a tar archive", "ustar\0", 257],
  ["a tar archive", "ustar  \0", 257],
  ["a 7z archive", "7z\xbc\xaf\x27\x1c"],
  ["a RAR archive", "Rar!\x1a\x07"],
  ["a cabinet archive", "MSCF\0"],
  ["compressed with xz", "\xfd7zXZ\0"],
  ["compressed with bzip2", "1AY&SY", 4],
  ["compressed with zstd", "\x28\xb5\x2f\xfd"],
  ["compressed with LZ4", "\x04\x22\x4d\x18"],
  ["compressed with gzip twice", "\x1f\x8b"],
  ["a PDF document", "%PDF-"],
  ["an RTF document", "{\\rtf"],
  ["an Office document or an Outlook message", "\xd0\xcf\x11\xe0"],
  ["an SQLite database", "SQLite format 3\0"],
  ["a picture", "\x89PNG"],
  ["a picture", "\xff\xd8\xff"],
];

/** Read as a log, such a file would seem to have been tampered with. */
function refusePacked(start: Uint8Array, name: string): void {
  const text = Buffer.from(start.subarray(0, START_BYTES)).toString("latin1");
  const [kind] = PACKINGS.find(([, mark, offset]) => text.startsWith(mark, offset)) ?? [];
  if (!kind) return;
  const remedy = "If the log is inside, unpack it first, and give the log itself with --log.";
  throw new JcError("CANNOT_CHECK", `${name} is ${kind}, and cannot be read as a log`, remedy);
}

async function* fileChunks(path: string): Chunks {
  const file = await open(path, "r");
  try {
    const buffer = Buffer.allocUnsafe(1024 * 1024);
    for (;;) {
      const { bytesRead } = await file.read(buffer, 0, buffer.length, null);
      if (bytesRead === 0) return;
      yield buffer.subarray(0, bytesRead);
    }
  } finally {
    await file.close();
  }
}

async function* measured(chunks: Chunks, summary: FileSummary, digest: boolean): Chunks {
  const hasher = digest ? new Bun.CryptoHasher("sha256") : undefined;
  try {
    for await (const chunk of chunks) {
      hasher?.update(chunk);
      summary.bytes += chunk.length;
      yield chunk;
    }
  } catch (error) {
    const cause = `cannot read ${summary.name}: ${fileTrouble(error)}`;
    throw new JcError("CANNOT_CHECK", cause, "Check the path and its permissions.");
  }
  summary.sha256 = hasher?.digest("hex") ?? "";
}

/** Passes the chunks through whatever their first bytes call for. */
async function* byStart(chunks: Chunks, choose: (start: Uint8Array, all: Chunks) => Chunks): Chunks {
  const rest = chunks[Symbol.asyncIterator]();
  let start: Uint8Array = Buffer.alloc(0);
  async function* all(): Chunks {
    yield start;
    for (let next = await rest.next(); !next.done; next = await rest.next()) yield next.value;
  }
  try {
    while (start.length < START_BYTES) {
      const next = await rest.next();
      if (next.done) break;
      start = start.length === 0 && next.value.length >= START_BYTES ? next.value : Buffer.concat([start, next.value]);
    }
    yield* choose(start, all());
  } finally {
    await rest.return?.();
  }
}

async function* gunzipped(chunks: Chunks, summary: FileSummary): Chunks {
  const [{ createGunzip }, { pipeline, Readable }] = await Promise.all([import("node:zlib"), import("node:stream")]);
  const rest = chunks[Symbol.asyncIterator]();
  async function* copies(): Chunks {
    for (let next = await rest.next(); !next.done; next = await rest.next()) yield Buffer.from(next.value);
  }
  const gunzip = createGunzip({ chunkSize: 64 * 1024 });
  try {
    yield* pipeline(Readable.from(copies(), { highWaterMark: 1 }), gunzip, () => {});
  } catch (error) {
    if (!systemCode(error)?.startsWith("Z_")) throw error;
    summary.damaged = true;
  }
  // zlib stops at damage, and silently at a zero byte after its data. What it left counts in the size and the digest.
  while (!(await rest.next()).done);
  if (gunzip.bytesWritten < summary.bytes) summary.damaged = true;
}

async function* transcoded(chunks: Chunks, encoding: string): Chunks {
  const decoder = new TextDecoder(encoding as "utf-8");
  for await (const chunk of chunks) yield Buffer.from(decoder.decode(chunk, { stream: true }));
  yield Buffer.from(decoder.decode());
}

/** Whether an opened log's text starts in this way. All its chunks can still be read. */
export async function beginsWith(opened: { chunks: Chunks }, pattern: RegExp): Promise<boolean> {
  let matches = false;
  const rest = byStart(opened.chunks, async function* (start, all) {
    matches = pattern.test(Buffer.from(start.subarray(0, START_BYTES)).toString());
    yield Buffer.alloc(0);
    yield* all;
  });
  await rest[Symbol.asyncIterator]().next();
  opened.chunks = rest;
  return matches;
}

/** Opens a log as UTF-8, whether it is stored so, as UTF-16, or in gzip. The summary fills in as it is read. */
export function openLog(source: LogSource, digest = true): { summary: FileSummary; chunks: Chunks } {
  const isPath = typeof source === "string";
  const summary: FileSummary = { name: isPath ? source : source.name, bytes: 0, sha256: "" };
  const stored = measured(isPath ? fileChunks(source) : source.bytes, summary, digest);
  const text = byStart(stored, (start, all) =>
    start[0] === 0x1f && start[1] === 0x8b ? gunzipped(all, summary) : all,
  );
  const chunks = byStart(text, (start, all) => {
    refusePacked(start, summary.name);
    const encoding = encodingOf(start);
    return encoding === "utf-8" ? all : transcoded(all, encoding);
  });
  return { summary, chunks };
}

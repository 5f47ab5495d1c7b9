// Opens a rotated copy of a log, whether it is plain or in gzip, zstd, xz or bzip2.

import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pipeline } from "node:stream";
import { createGunzip, createZstdDecompress } from "node:zlib";
import { firstLineDigest, HEAD_BYTES, LogFile } from "./audit-file.ts";
import { fileTrouble, JcError, systemCode } from "./base-errors.ts";
import { readRange } from "./base-files.ts";

type Unpacker = (path: string) => AsyncIterable<Uint8Array>;

const builtIn =
  (create: typeof createGunzip | typeof createZstdDecompress): Unpacker =>
  (path) =>
    pipeline(fs.createReadStream(path), create(), () => {});

/** The runtime lacks these formats. A machine whose logrotate writes one has its program. */
const byProgram = (name: string): Unpacker =>
  async function* (path) {
    const program = Bun.which(name);
    if (!program) throw new Error(`the program ${name} is not installed`);
    const child = Bun.spawn([program, "-dc"], { stdin: Bun.file(path), stdout: "pipe", stderr: "ignore", env: {} });
    try {
      yield* child.stdout;
      if ((await child.exited) !== 0) throw new Error("it is damaged or cut short");
    } finally {
      child.kill();
    }
  };

/** By a file's first bytes, in hex: logrotate names it `.gz` whatever `compresscmd` wrote. */
const UNPACKERS: [start: RegExp, unpack: Unpacker][] = [
  [/^1f8b/, builtIn(createGunzip)],
  [/^28b52ffd|^5.2a4d18/, builtIn(createZstdDecompress)],
  [/^fd377a58|^5d0000/, byProgram("xz")],
  [/^425a68/, byProgram("bzip2")],
];

function unpackerOf(path: string): Unpacker | undefined {
  const start = readRange(path, 0, 4).toString("hex");
  return UNPACKERS.find(([pattern]) => pattern.test(start))?.[1];
}

function troubleOf(error: unknown): string {
  return /^Z(STD)?_/.test(systemCode(error) ?? "") ? "it is damaged or cut short" : fileTrouble(error);
}

/** Words a copy's `trouble`. */
export const unreadable = (path: string, trouble: string): string => `not all of ${path} can be read: ${trouble}`;

/** A copy's `head`, which is absent if it has no whole line, or why that cannot be told. */
export async function headOfCopy(path: string): Promise<{ head?: string; trouble?: string }> {
  let start = Buffer.alloc(0);
  try {
    for await (const chunk of unpackerOf(path)?.(path) ?? [readRange(path, 0, HEAD_BYTES)]) {
      start = Buffer.concat([start, chunk.subarray(0, HEAD_BYTES)]);
      if (start.length >= HEAD_BYTES || firstLineDigest(start)) break;
    }
  } catch (error) {
    return { trouble: troubleOf(error) };
  }
  const isText = !start.subarray(0, 64).some((byte) => byte < 9);
  return isText ? { head: firstLineDigest(start) } : { trouble: "it is not UTF-8 text, gzip, zstd, xz or bzip2" };
}

/** A copy's text. With `trouble`, it is only as much as could be read. */
export interface OpenCopy extends Disposable {
  file: LogFile | undefined;
  trouble?: string;
}

/** Opens a copy. A compressed one is unpacked into a private file that has no name, and so cannot be left behind. */
export async function openCopy(path: string, signal?: AbortSignal): Promise<OpenCopy> {
  const opened = (file: LogFile | undefined, trouble?: string): OpenCopy => ({
    file,
    trouble,
    [Symbol.dispose]: () => file?.[Symbol.dispose](),
  });
  let unpack: Unpacker | undefined;
  try {
    unpack = unpackerOf(path);
    if (!unpack) return opened(new LogFile(path, fs.openSync(path, "r")));
  } catch (error) {
    return opened(undefined, troubleOf(error));
  }
  const scratch = join(tmpdir(), `jc-${crypto.randomUUID()}`);
  const inScratch = <T>(work: () => T): T => {
    try {
      return work();
    } catch (error) {
      const message = `cannot unpack ${path} in ${tmpdir()}: ${fileTrouble(error)}`;
      throw new JcError("AUDIT_UNAVAILABLE", message, "Make room there, or set TMPDIR.");
    }
  };
  const descriptor = inScratch(() => fs.openSync(scratch, "wx+", 0o600));
  const file = new LogFile(path, descriptor);
  try {
    fs.rmSync(scratch);
    for await (const chunk of unpack(path)) {
      signal?.throwIfAborted();
      inScratch(() => fs.writeFileSync(descriptor, chunk));
    }
    return opened(file);
  } catch (error) {
    if (!(error instanceof JcError) && !signal?.aborted) return opened(file, troubleOf(error));
    file[Symbol.dispose]();
    throw error instanceof JcError
      ? error
      : new JcError("AUDIT_UNAVAILABLE", `unpacking ${path} takes longer`, "Run jc audit ship.");
  }
}

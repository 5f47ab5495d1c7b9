// Reads the text files that users hand us, however their editor saved them.

import { closeSync, openSync, readSync } from "node:fs";
import { type ErrorCode, JcError, messageOf, systemCode } from "./base-errors.ts";

const MAX_FILE_BYTES = 16 * 1024 * 1024;

/** The encoding that a text's first bytes show: a byte-order mark, or the zero bytes of unmarked UTF-16. */
export function encodingOf(start: Uint8Array): "utf-8" | "utf-16le" | "utf-16be" {
  const [first, second] = start;
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return "utf-16be";
  return "utf-8";
}

/** Text as editors save it, with `\n` line ends and no byte-order mark. A legacy code page is refused, not guessed. */
export function decodeText(bytes: Uint8Array, name: string, code: ErrorCode = "INVALID_INPUT"): string {
  const encoding = encodingOf(bytes) as "utf-8";
  const decode = (fatal: boolean): string =>
    new TextDecoder(encoding, { fatal })
      .decode(bytes)
      .replace(/^\uFEFF+/, "")
      .replace(/\r+\n|\r/g, "\n");
  const refuse = (text: string, bad: string): never => {
    const line = text.slice(0, text.indexOf(bad)).split("\n").length;
    throw new JcError(code, `${name} is not UTF-8 or UTF-16 text (line ${line})`, "Save it again as UTF-8.");
  };
  let text: string;
  try {
    text = decode(true);
  } catch {
    return refuse(decode(false), "\uFFFD");
  }
  return text.includes("\0") ? refuse(text, "\0") : text;
}

/** A file's bytes, or undefined past the limit. They are counted as they come, since a pipe or device has no size. */
function readBounded(path: string): Uint8Array | undefined {
  const file = openSync(path, "r");
  try {
    const chunks: Buffer[] = [];
    for (let size = 0; size <= MAX_FILE_BYTES; ) {
      const chunk = Buffer.allocUnsafe(64 * 1024);
      const count = readSync(file, chunk);
      if (count === 0) return Buffer.concat(chunks);
      chunks.push(Buffer.from(chunk.subarray(0, count)));
      size += count;
    }
    return undefined;
  } finally {
    closeSync(file);
  }
}

/** Reads a small text file (up to 16 MiB) that a user handed us. */
export function readTextFile(path: string, code: ErrorCode = "INVALID_INPUT"): string {
  let bytes: Uint8Array | undefined;
  try {
    bytes = readBounded(path);
  } catch (error) {
    throw new JcError(code, `cannot read ${path}: ${fileTrouble(error)}`, "Check the path and its permissions.");
  }
  if (!bytes) throw new JcError(code, `${path} is larger than 16 MiB`, "Check that it is the right file.");
  return decodeText(bytes, path, code);
}

const FILE_TROUBLE: Record<string, string> = {
  ENOENT: "no such file or folder",
  EACCES: "permission denied",
  EPERM: "permission denied",
  EISDIR: "it is a folder",
  ENOTDIR: "part of the path is not a folder",
  ENOSPC: "the disk is full",
  EROFS: "the file system is read-only",
};

/** A file system error in plain words. */
export function fileTrouble(error: unknown): string {
  return FILE_TROUBLE[systemCode(error) ?? ""] ?? messageOf(error);
}

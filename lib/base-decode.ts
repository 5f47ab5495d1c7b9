// Reads the text files that users hand us, however their editor saved them.

import { closeSync, openSync, readSync } from "node:fs";
import { type ErrorCode, fileTrouble, JcError } from "./base-errors.ts";

const MAX_FILE_BYTES = 16 * 1024 * 1024;

/** The encoding that a text's first bytes show: a byte-order mark, or the zero bytes of unmarked UTF-16. */
export function encodingOf(start: Uint8Array): "utf-8" | "utf-16le" | "utf-16be" {
  const [first, second] = start;
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return "utf-16be";
  return "utf-8";
}

/** UTF-16 without a mark is believed only if half its characters are Latin, or most of its line ends fit. */
function unmarkedUtf16(bytes: Buffer): "utf-16le" | "utf-16be" | undefined {
  return (["utf-16le", "utf-16be"] as const).find((encoding) => {
    const high = encoding === "utf-16le" ? 1 : 0;
    let latin = 0;
    let lineEnds = 0;
    let strays = 0;
    for (let at = 0; at + 1 < bytes.length; at += 2) {
      const upper = bytes[at + high];
      const lower = bytes[at + 1 - high];
      if (upper === 0) latin++;
      if (upper === 0 && lower === 0x0a) lineEnds++;
      else if (upper === 0x0a || (lower === 0x0a && (upper ?? 0) < 0x4e)) strays++;
    }
    return latin * 4 >= bytes.length || lineEnds > strays;
  });
}

/** Text in UTF-32, which `TextDecoder` lacks, if its mark says so. What is no character comes out as NUL. */
function utf32Text(bytes: Buffer): string | undefined {
  const mark = bytes.toString("hex", 0, 4);
  if (mark !== "fffe0000" && mark !== "0000feff") return undefined;
  let text = "";
  for (let at = 0; at < bytes.length; at += 4) {
    const code = at + 4 > bytes.length ? 0 : mark === "fffe0000" ? bytes.readUInt32LE(at) : bytes.readUInt32BE(at);
    text += String.fromCodePoint(code > 0x10ffff || (code >= 0xd800 && code < 0xe000) ? 0 : code);
  }
  return text;
}

/** The text up to its first bytes that are no character, for which it ends in NUL. */
function unicodeText(bytes: Buffer): string {
  const isMarked = /^(fffe|feff)/.test(bytes.toString("hex", 0, 2));
  const encoding = (isMarked ? encodingOf(bytes) : bytes.includes(0) && unmarkedUtf16(bytes)) || "utf-8";
  const text = new TextDecoder(encoding as "utf-8", { ignoreBOM: true }).decode(bytes);
  if (!text.includes("\uFFFD")) return text;
  // The file may hold that character itself, so the fault is where writing the text back gives other bytes.
  const again = Buffer.from(text, encoding === "utf-8" ? "utf8" : "utf16le");
  if (encoding === "utf-16be") again.swap16();
  const fault = again.findIndex((byte, at) => byte !== bytes[at]);
  return fault < 0 ? text : `${new TextDecoder(encoding as "utf-8").decode(bytes.subarray(0, fault))}\0`;
}

/** Text as editors save it, with `\n` line ends and no byte-order mark. A legacy code page is refused, not guessed. */
export function decodeText(bytes: Uint8Array, name: string, code: ErrorCode = "INVALID_INPUT"): string {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  const text = (utf32Text(buffer) ?? unicodeText(buffer)).replace(/^\uFEFF+/, "").replace(/\r{1,8}\n|\r/g, "\n");
  if (!text.includes("\0")) return text;
  const line = text.slice(0, text.indexOf("\0")).split("\n").length;
  const remedy = 'Save it again as UTF-8. In Excel, that is the format "CSV UTF-8".';
  throw new JcError(code, `${name} is not UTF-8 or UTF-16 text (line ${line})`, remedy);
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

// Reads jc's own files, and writes them so that a crash loses nothing.

import * as fs from "node:fs";
import { closeSync, openSync, readFileSync, readSync } from "node:fs";
import { dirname } from "node:path";
import { systemCode } from "./base-errors.ts";

/** The bytes of a file from `start` up to `end`, or as many of them as there are. */
export function readRange(path: string, start: number, end: number): Buffer {
  const file = openSync(path, "r");
  try {
    const bytes = Buffer.allocUnsafe(end - start);
    return bytes.subarray(0, readSync(file, bytes, 0, bytes.length, start));
  } finally {
    closeSync(file);
  }
}

/** The text of a file that jc wrote itself. Undefined only when it is proven absent: any other trouble throws. */
export function readIfPresent(path: string): string | undefined {
  try {
    return readFileSync(path, "utf8");
  } catch (error) {
    if (systemCode(error) === "ENOENT") return undefined;
    throw error;
  }
}

/** Creates a folder, and any above it, for this user alone. */
export function makePrivateFolder(path: string): void {
  fs.mkdirSync(path, { recursive: true, mode: 0o700 });
}

/** Makes a file's creation, renaming or removal in this folder durable. Windows cannot open a folder, nor needs to. */
export function syncFolder(path: string): void {
  if (process.platform === "win32") return;
  const folder = fs.openSync(path, "r");
  try {
    fs.fsyncSync(folder);
  } finally {
    fs.closeSync(folder);
  }
}

/**
 * Gives a file another's name, durably. Windows refuses while that other is open, so the caller closes it first; a
 * reader or a virus scanner that has it open for a moment is waited for.
 */
export function renameOver(draft: string, path: string): void {
  for (let tries = process.platform === "win32" ? 40 : 1; ; Bun.sleepSync(50)) {
    try {
      fs.renameSync(draft, path);
      break;
    } catch (error) {
      if (--tries === 0 || !["EPERM", "EACCES", "EBUSY"].includes(systemCode(error) ?? "")) throw error;
    }
  }
  syncFolder(dirname(path));
}

/** Replaces a file (mode 0600), so that a crash leaves the old content or the new. A symbolic link stays one. */
export function writeAtomically(path: string, content: string | Uint8Array): void {
  const real = fs.existsSync(path) ? fs.realpathSync(path) : path;
  const draft = `${real}.${crypto.randomUUID()}.tmp`;
  makePrivateFolder(dirname(real));
  try {
    fs.writeFileSync(draft, content, { mode: 0o600, flag: "wx", flush: true });
    renameOver(draft, real);
  } finally {
    fs.rmSync(draft, { force: true });
  }
}

/**
 * Appends one line (mode 0600), whole or not at all: a write cut short by a full disk is taken back, and a last line
 * that lacks its newline is ended first. The caller holds the file's lock. `sync` waits for the disk.
 */
export function appendLine(path: string, line: string, sync: boolean): void {
  const file = fs.openSync(path, "a+", 0o600);
  try {
    const { size } = fs.fstatSync(file);
    const last = Buffer.from("\n");
    if (size > 0) fs.readSync(file, last, 0, 1, size - 1);
    try {
      fs.writeFileSync(file, `${last[0] === 0x0a ? "" : "\n"}${line}\n`);
      if (sync) fs.fdatasyncSync(file);
    } catch (error) {
      if (fs.fstatSync(file).size > size) fs.truncateSync(path, size);
      throw error;
    }
    if (sync && size === 0) syncFolder(dirname(path));
  } finally {
    fs.closeSync(file);
  }
}

// Keeps the signed log's file fit to be appended to, also on a disk that is nearly full.

import { randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { dirname } from "node:path";
import { encodingOf } from "./base-decode.ts";
import { JcError, systemCode } from "./base-errors.ts";
import { appendLine, readRange, syncFolder } from "./base-files.ts";
import { tryParse } from "./base-json.ts";
import { MAX_RECORD_BYTES } from "./record-format.ts";

/** Room for the plain log's line, the head and the file system's own needs, beyond the records themselves. */
const SLACK_BYTES = 64 * 1024;
const RECORD_START = '{"tool":"';

const unusable = (why: string, remedy: string): JcError => new JcError("SIGNING_UNAVAILABLE", why, remedy);

/** Refuses a log that a line of UTF-8 cannot be added to without spoiling it. */
function checkLayout(log: string): void {
  const start = readRange(log, 0, 64);
  const refuse = (what: string, how: string): never => {
    throw unusable(`${log} ${what}, so no record can be added to it`, `Put the original back, or ${how}.`);
  };
  if (start[0] === 0x1f && start[1] === 0x8b) refuse("is compressed", "unpack it with gzip -d");
  if (encodingOf(start) !== "utf-8") refuse("is in UTF-16", "save it as UTF-8");
  if (start.toString().trimStart().startsWith("[")) refuse("is a JSON array", "unwrap it with jq -c '.[]'");
}

/**
 * Moves the half record that a power cut leaves to `<log>.torn`. No success was reported for it, since it was never
 * synced. This hides no cut of a whole record: the remembered head still counts that one.
 */
function setTornLineAside(log: string, warn: (message: string) => void): void {
  const { size } = fs.statSync(log);
  if (size === 0 || readRange(log, size - 1, size)[0] === 0x0a) return;
  const tail = readRange(log, Math.max(0, size - MAX_RECORD_BYTES - 2), size);
  const line = tail.subarray(tail.lastIndexOf(0x0a) + 1);
  const [written = ""] = line.toString("latin1").split("\0", 1);
  const torn = RECORD_START.startsWith(written.slice(0, RECORD_START.length)) && !tryParse(line.toString());
  if (!torn || line.length > MAX_RECORD_BYTES + 1) return;
  appendLine(`${log}.torn`, line.toString(), true);
  // The Go jc takes no lock, and may have been in the middle of a write.
  if (fs.statSync(log).size !== size) return;
  fs.truncateSync(log, size - line.length);
  warn(`the signed log ended in half a record, which is now in ${log}.torn. Run jc audit verify.`);
}

/** Makes the log exist and proves that it can be appended to. The caller holds its lock. */
export function prepareLog(log: string, warn: (message: string) => void): void {
  const existing = fs.statSync(log, { throwIfNoEntry: false });
  if (existing && !existing.isFile()) throw unusable(`${log} is not an ordinary file`, "Move it out of the way.");
  fs.closeSync(fs.openSync(log, "a+", 0o600));
  if (!existing) syncFolder(dirname(log));
  checkLayout(log);
  setTornLineAside(log, warn);
}

/** This process's `ulimit -f` in bytes, where the system tells. */
function fileSizeLimit(): number {
  const limits = fs.existsSync("/proc/self/limits") ? fs.readFileSync("/proc/self/limits", "utf8") : "";
  return Number(/^Max file size +(\d+)/m.exec(limits)?.[1] ?? Number.POSITIVE_INFINITY);
}

/**
 * Proves that records of these sizes will fit. The room for one is held in `<log>.reserve`, so that a disk which fills
 * while the change is on its way still takes its record.
 */
export function reserveRoom(log: string, sizes: number[]): void {
  const total = sizes.reduce((sum, size) => sum + size + 2, 0);
  if (fs.statSync(log).size + total > fileSizeLimit()) {
    throw unusable(`${log} has reached this process's file size limit`, "Raise ulimit -f, or run jc audit archive.");
  }
  const { bavail, bsize, blocks } = fs.statfsSync(log);
  if (blocks > 0 && bavail * bsize < total + SLACK_BYTES) {
    throw unusable(`there is no room for ${log} to grow: the disk is full`, "Free some space.");
  }
  const reserve = `${log}.reserve`;
  const wanted = Math.min(sizes.reduce((a, b) => Math.max(a, b), 0) + SLACK_BYTES, fileSizeLimit());
  const held = fs.statSync(reserve, { throwIfNoEntry: false })?.size ?? 0;
  // Random bytes take their full room on a file system that compresses.
  if (held < wanted) fs.appendFileSync(reserve, randomBytes(wanted - held), { mode: 0o600 });
}

/** Appends a record, synced, giving up the reserve if the disk has no other room. The caller holds the log's lock. */
export function appendRecordLine(log: string, line: string): void {
  try {
    appendLine(log, line, true);
  } catch (error) {
    if (systemCode(error) !== "ENOSPC" && systemCode(error) !== "EDQUOT") throw error;
    fs.rmSync(`${log}.reserve`, { force: true });
    appendLine(log, line, true);
  }
}

import { expect } from "bun:test";
import { parseCheckpoint } from "../../lib/record-checkpoint.ts";
import { verifyLog } from "../../lib/verifier.ts";
import { logText } from "./signed-log.ts";

/** Bytes as a log that arrives in chunks of `size`. */
export function source(content, size = 65_536) {
  const bytes = Buffer.from(Array.isArray(content) ? logText(content) : content);
  async function* chunks() {
    for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
  }
  return { name: "log", bytes: chunks() };
}

/** Verifies lines, text or bytes in this process. `checkpoints` and `after` are given as text. */
export function check(content, { checkpoints = [], after = [], ...options } = {}) {
  return verifyLog({
    logs: [source(content)],
    checkpoints: checkpoints.map(parseCheckpoint),
    after: after.map(parseCheckpoint),
    threads: 1,
    ...options,
  });
}

/** A verdict's faults in brief: `missing@4`, for one at line 4. */
export const brief = ({ faults }) => faults.map(({ kind, line }) => `${kind}@${line}`);

/** Verifies with and without `quick`, which must come to the very same verdict. */
export async function inBothModes(content, trust) {
  const [full, quick] = [await check(content, trust), await check(content, { ...trust, quick: true })];
  expect(quick).toEqual(full);
  return full;
}

/** The kinds of a verdict's caveats. */
export const doubts = ({ caveats }) => caveats.map(({ kind }) => kind);

import { chmodSync, closeSync, mkdtempSync, openSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

/** The processes of a parallel run share the folder of the one that started them, which removes it. */
const shared = process.env.JC_TEST_SCRATCH;
export const scratchRoot = shared ?? mkdtempSync(join(tmpdir(), "jc-test-"));
// Database servers run as their own users, and must be able to reach their folders.
chmodSync(scratchRoot, 0o711);

export function removeScratch() {
  if (!shared) rmSync(scratchRoot, { recursive: true, force: true });
}
process.on("exit", removeScratch);

/** A new empty folder, removed when the run ends. */
export const scratch = () => mkdtempSync(join(scratchRoot, "t-"));

/**
 * A file to give a process as an output. What it wrote before a reply is there when the reply arrives, whereas a reply
 * can overtake what is in a pipe. Call `started` once the process has its own copy of `fd`.
 */
export function outputFile() {
  const path = join(scratch(), "output");
  const fd = openSync(path, "a");
  return { fd, started: () => closeSync(fd), text: () => readFileSync(path, "utf8") };
}

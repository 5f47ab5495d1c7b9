import { chmodSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

export const scratchRoot = mkdtempSync(join(tmpdir(), "jc-test-"));
// Database servers run as their own users, and must be able to reach their folders.
chmodSync(scratchRoot, 0o711);
process.on("exit", () => rmSync(scratchRoot, { recursive: true, force: true }));

/** A new empty folder, removed when the run ends. */
export const scratch = () => mkdtempSync(join(scratchRoot, "t-"));

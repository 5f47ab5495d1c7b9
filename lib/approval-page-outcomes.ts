// Keeps how each page's request ended, so that its link can still say so once the process that asked is gone.

import { readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import type { RequestState } from "./approval-request.ts";
import { writeAtomically } from "./base-files.ts";
import { isRow, tryParse } from "./base-json.ts";

const KEPT_MS = 7 * 86_400_000;

function pathOf(folder: string, token: string): string {
  return join(folder, "approval-endings", Bun.CryptoHasher.hash("sha256", token, "hex"));
}

/** Notes an ending, with no name or text, and drops old ones. The logs have the evidence, so a failure is let pass. */
export function keepEnding(folder: string, token: string, state: RequestState): void {
  const { about, stage, times, expires, counts } = state;
  const path = pathOf(folder, token);
  try {
    writeAtomically(path, JSON.stringify({ v: 1, about, stage, times, expires, counts }));
    const oldest = statSync(path).mtimeMs - KEPT_MS;
    for (const name of readdirSync(join(path, ".."))) {
      const other = join(path, "..", name);
      if (statSync(other).mtimeMs < oldest) rmSync(other);
    }
  } catch {
    // The link then says that its request is not known.
  }
}

/** How a link's request ended, if that is still known. */
export function endingOf(folder: string, token: string): RequestState | undefined {
  try {
    const kept = tryParse(readFileSync(pathOf(folder, token), "utf8"));
    return isRow(kept) && kept.v === 1 ? (kept as unknown as RequestState) : undefined;
  } catch {
    return undefined;
  }
}

// Reads the directory as it is now into a snapshot that is held in memory, and is neither stored nor signed.

import type { Reader } from "./jumpcloud-request.ts";
import { type PieceSource, Snapshot } from "./snapshot-directory.ts";
import { type Header, hashOf } from "./snapshot-format.ts";

/** `skipped` has the parts to leave unread, each with why. A piece that `stored` has is not held a second time. */
export async function readInMemory(
  api: Reader,
  about: Omit<Header, "started" | "ended" | "parts">,
  { skipped, now, stored }: { skipped: ReadonlyMap<string, string>; now(): Date; stored?: PieceSource },
): Promise<Snapshot> {
  const { readDirectory } = await import("./snapshot-read.ts");
  const fresh = new Map<string, string>();
  const put = (texts: string[]): string[] =>
    texts.map((text) => {
      const hash = hashOf(text);
      if (stored?.raw(hash) !== text) fresh.set(hash, text);
      return hash;
    });
  const started = now().toISOString();
  const options = { keepScripts: about.keep_scripts, skipped };
  const parts = await readDirectory(api, { put, recall: () => undefined, note() {} }, options);
  const header = { ...about, started, ended: now().toISOString(), parts };
  const pieces = {
    raw: (hash: string) => fresh.get(hash) ?? stored?.raw(hash),
    erased: () => new Set<string>(),
    together: <T>(reads: () => T): T => (stored ? stored.together(reads) : reads()),
  };
  return new Snapshot({ id: "live", sha256: "", text: "", header }, pieces, false);
}

// Keeps the config folder's own secret, which keys pseudonyms and record IDs.

import { randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { readTextFile } from "./base-decode.ts";
import { JcError } from "./base-errors.ts";
import { writeAtomically } from "./base-files.ts";
import { lockOf, withLock } from "./base-lock.ts";

/** The config folder's own secret, made on first use. It keys pseudonyms, and the IDs of lines that have none. */
export async function folderKey(folder: string): Promise<string> {
  const path = join(folder, "audit-trail.key");
  if (!existsSync(path)) {
    await withLock(lockOf(path), () => {
      if (!existsSync(path)) writeAtomically(path, `v1:${randomBytes(32).toString("hex")}\n`);
    });
  }
  const key = readTextFile(path, "AUDIT_UNAVAILABLE").trim();
  if (/^v1:[0-9a-f]{64}$/.test(key)) return key;
  const remedy = "Restore it, or delete it to have a new one made, which gives people new pseudonyms.";
  throw new JcError("AUDIT_UNAVAILABLE", `${path} is damaged, or was written by a newer jc`, remedy);
}

/** HMAC-SHA-256 in hex. `purpose` keeps the uses of one key apart. */
export function keyedDigest(key: string, purpose: string, text: string): string {
  return new Bun.CryptoHasher("sha256", key).update(`${purpose}\n${text}`).digest("hex");
}

// Reads and changes `approvers.json`, the passkeys that may approve.

import { existsSync } from "node:fs";
import { join } from "node:path";
import { readTextFile } from "./base-decode.ts";
import { writeAtomically } from "./base-files.ts";
import { lockOf, withLock } from "./base-lock.ts";
import { type Approvers, formatApprovers, type Passkey, parseApprovers } from "./record-approvers.ts";

/** The approvers file of a config folder. */
export function approversPath(folder: string): string {
  return join(folder, "approvers.json");
}

/** Everyone ever enrolled in a config folder. It is read anew each time, so a removal takes effect at once. */
export function readApprovers(folder: string): Approvers {
  const path = approversPath(folder);
  return existsSync(path) ? parseApprovers(readTextFile(path), path) : new Map();
}

/** Every passkey of a config folder, removed ones included. */
export function allPasskeys(folder: string): Passkey[] {
  return [...readApprovers(folder).values()].map(({ passkey }) => passkey);
}

/** The passkeys that can approve now; with `rpId`, only those that belong to that host name. */
export function activePasskeys(folder: string, rpId?: string): Passkey[] {
  return allPasskeys(folder).filter(({ removed, rp_id }) => !removed && (rpId === undefined || rp_id === rpId));
}

/** Rewrites the file under its lock, and only with text that reads back. */
export function changePasskeys(folder: string, change: (passkeys: Passkey[]) => Passkey[]): Promise<void> {
  const path = approversPath(folder);
  return withLock(lockOf(path), () => {
    const text = formatApprovers(change(allPasskeys(folder)));
    parseApprovers(text, path);
    writeAtomically(path, text);
  });
}

/** A short name for a passkey that people can compare: the start of its public key's SHA-256. */
export function passkeyFingerprint({ public_key }: Pick<Passkey, "public_key">): string {
  return Bun.CryptoHasher.hash("sha256", Buffer.from(public_key, "base64url"), "hex").slice(0, 16);
}

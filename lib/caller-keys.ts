// Makes and recognises the API keys of a shared server's callers.

import { unlessItThrows } from "./base-errors.ts";
import { defined, type Row } from "./base-json.ts";
import { oncePerTurn } from "./base-time.ts";
import { type KeyEntry, readAuth } from "./config-auth.ts";
import { readConfigFile, stampOf } from "./config-file.ts";
import { Section } from "./config-section.ts";
import type { Caller } from "./record-caller.ts";
import type { Draft } from "./record-format.ts";
import { ACCESS_TOOL } from "./record-format.ts";

/** What a key that jc has made begins with. */
export const KEY_PREFIX = "jck_";
const LOOK_EVERY_MS = 1000;

/** What the config holds in place of a caller's key. */
export function hashKey(key: string): string {
  return Bun.CryptoHasher.hash("sha256", key, "hex");
}

/** A new key of 256 random bits, with a prefix by which secret scanners can know it. */
export function newCallerKey(): string {
  return `${KEY_PREFIX}${Buffer.from(crypto.getRandomValues(new Uint8Array(32))).toString("base64url")}`;
}

/** The record of a key that was added or removed. Its fingerprint is the start of the hash that the config holds. */
export function keyNote(action: "add" | "remove", key: KeyEntry): Omit<Draft, "provenance"> {
  const { id, sha256, roles, tenant, email } = key;
  const args = { action, kind: "caller_key", name: id, fingerprints: [sha256.slice(0, 16)], roles, tenant, email };
  return { tool: ACCESS_TOOL, args: defined(args), target: id };
}

/** The keys in a config file's content. */
export function keysIn(content: Row, path: string): KeyEntry[] {
  return readAuth(new Section(content, path).section("mcp"))?.keys ?? [];
}

/** Gives the holder of a key, if it has one. */
type KeyRing = (key: string) => Caller | undefined;

/** A ring that compares a key with every entry, each in constant time. */
export function keyRing(entries: readonly KeyEntry[]): KeyRing {
  const holders = entries.map(({ sha256, id, email, tenant, roles }) => ({
    hash: Buffer.from(sha256, "hex"),
    caller: defined<Caller>({ id, auth: "api_key", email, tenant, roles }),
  }));
  return (key) => {
    const given = Bun.CryptoHasher.hash("sha256", key);
    return holders.filter(({ hash }) => crypto.timingSafeEqual(given, hash))[0]?.caller;
  };
}

/** The keys of a config file that may change. */
export interface LiveKeyRing {
  /** The ring as seen after the asking; all who ask in one turn share one look. While the file is broken it rejects. */
  current(): Promise<KeyRing>;
  /** If the file is broken, lets the keys that it last held stand until it changes again. */
  keep(): void;
  close(): void;
}

/** Follows a config file. It also looks unasked, so that `keep` cannot bring back a key that was removed earlier. */
export function liveKeyRing(path: string): LiveKeyRing {
  let last: { stamp: string | undefined; ring: KeyRing } | undefined;
  const look = (): KeyRing => {
    const stamp = stampOf(path);
    if (!last || last.stamp !== stamp) last = { stamp, ring: keyRing(keysIn(readConfigFile(path), path)) };
    return last.ring;
  };
  const isSound = (): boolean => Boolean(unlessItThrows(look));
  isSound();
  const timer = setInterval(isSound, LOOK_EVERY_MS).unref();
  return {
    current: oncePerTurn(look),
    keep() {
      const stamp = stampOf(path);
      if (!isSound() && last) last.stamp = stamp;
    },
    close: () => clearInterval(timer),
  };
}

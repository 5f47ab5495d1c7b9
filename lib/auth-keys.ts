import { statSync } from "node:fs";
import type { Caller } from "./caller.ts";
import { type KeyEntry, readAuth } from "./config-auth.ts";
import { readConfigFile } from "./config-file.ts";
import { Section } from "./config-section.ts";
import { defined, type Row } from "./json.ts";

/** What the config holds in place of a caller's key. */
export function hashKey(key: string): string {
  return Bun.CryptoHasher.hash("sha256", key, "hex");
}

/** A new key of 256 random bits, with a prefix by which secret scanners can know it. */
export function newKey(): string {
  return `jck_${Buffer.from(crypto.getRandomValues(new Uint8Array(32))).toString("base64url")}`;
}

/** The keys in a config file's content. */
export function keysIn(content: Row, path: string): KeyEntry[] {
  return readAuth(new Section(content, path).section("mcp"))?.keys ?? [];
}

/** The holder of a key. Every entry is compared, each in constant time. */
export function holderOf(key: string, entries: readonly KeyEntry[]): Caller | undefined {
  const hash = Buffer.from(hashKey(key));
  const [entry] = entries.filter(({ sha256 }) => crypto.timingSafeEqual(hash, Buffer.from(sha256)));
  if (!entry) return undefined;
  const { id, email, tenant, roles } = entry;
  return defined({ id, auth: "api_key", email, tenant, roles });
}

/** Gives the keys that the config file holds at this moment. While the file is broken it throws: no old list is used. */
export function currentKeys(path: string): () => KeyEntry[] {
  let last: { stamp: string; keys: KeyEntry[] } | undefined;
  return () => {
    const file = statSync(path, { throwIfNoEntry: false });
    const stamp = `${file?.ino} ${file?.size} ${file?.mtimeMs} ${file?.ctimeMs}`;
    if (last?.stamp !== stamp) last = { stamp, keys: keysIn(readConfigFile(path), path) };
    return last.keys;
  };
}

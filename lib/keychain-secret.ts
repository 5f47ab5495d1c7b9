// Looks up the secret that a setting refers to, in the keychain, a variable or a file.

import { readTextFile } from "./base-decode.ts";
import { JcError } from "./base-errors.ts";
import type { Env } from "./base-host.ts";
import { type Keychain, storedSecret } from "./keychain.ts";

const KEYCHAIN_PREFIX = "keychain://jc/";

/** What the config holds in place of a secret that is in the keychain. */
export function keychainReference(account: string): string {
  return KEYCHAIN_PREFIX + account;
}

/** Whether a config value says where a secret is, rather than being one. */
export function isReference(value: string): boolean {
  return /^(keychain|env|file):\/\//.test(value);
}

/** The secret behind a config value: `keychain://jc/ACCOUNT`, `env://NAME`, `file://PATH`, or the value itself. */
export async function resolveSecret(
  value: string,
  setting: string,
  from: { env: Env; keychain: Keychain },
): Promise<string> {
  if (!isReference(value)) return value;
  const missing = (why: string, remedy: string): JcError =>
    new JcError("CONFIG_ERROR", `${setting} is ${value}, but ${why}`, remedy);
  const place = value.slice(value.indexOf("://") + 3);
  let secret: string | undefined;
  if (value.startsWith("env:")) secret = from.env[place];
  else if (value.startsWith("file:")) secret = readTextFile(place, "CONFIG_ERROR");
  else {
    if (!value.startsWith(KEYCHAIN_PREFIX))
      throw missing("jc reads only its own entries", "Use keychain://jc/ACCOUNT.");
    secret = await storedSecret(from.keychain, value.slice(KEYCHAIN_PREFIX.length));
    if (secret === undefined) throw missing("the keychain has no such entry", "Store it, or run jc auth login.");
  }
  if (!secret?.trim()) throw missing("that is empty or not set", "Put the secret there.");
  return secret.trim();
}

/** Whether two secrets are equal, in a time that does not depend on where they differ. */
export function sameSecret(a: string, b: string): boolean {
  return crypto.timingSafeEqual(Bun.CryptoHasher.hash("sha256", a), Bun.CryptoHasher.hash("sha256", b));
}

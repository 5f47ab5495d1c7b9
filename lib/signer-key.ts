// Makes and fetches signing keys, from the keychain, ssh-agent or a file.

import { createPrivateKey, createPublicKey, generateKeyPairSync, sign } from "node:crypto";
import { JcError } from "./base-errors.ts";
import { readIfPresent, writeAtomically } from "./base-files.ts";
import type { Env } from "./base-host.ts";
import { tryParse, valueAt } from "./base-json.ts";
import { storedSecret } from "./keychain.ts";
import { signatureChecker } from "./record-signature.ts";
import { seedInFile } from "./signer-key-file.ts";
import { agentReference, fingerprintIn, type KeyStore, pathIn, stateFileOf } from "./signer-key-store.ts";
import { agentIdentities, agentSignature } from "./signer-ssh-agent.ts";

/** An Ed25519 key that is at hand. Keys and signatures are base64. */
export interface SigningKey {
  publicKey: string;
  /** The seed and then the public key, as the keychain holds them. Undefined for a key that is kept outside it. */
  secret?: string;
  /** The value of `signing_key` for a key that is kept outside the keychain. */
  outside?: string;
  /** Set only for a key in ssh-agent. */
  fingerprint?: string;
  sign(text: string): Promise<string>;
}

/** The key in force, and the one that a rotation has made and not yet put in its place. */
type StoredKeys = "signing_key" | "signing_key_next";

/** What comes before the seed in an Ed25519 key's PKCS #8 form (RFC 8410). */
const PKCS8_PREFIX = Buffer.from("302e020100300506032b657004220420", "hex");

function keyFromSeed(seed: Buffer): SigningKey {
  const key = createPrivateKey({ key: Buffer.concat([PKCS8_PREFIX, seed]), format: "der", type: "pkcs8" });
  const raw = createPublicKey(key).export({ format: "der", type: "spki" }).subarray(-32);
  return {
    publicKey: raw.toString("base64"),
    secret: Buffer.concat([seed, raw]).toString("base64"),
    sign: async (text) => sign(null, Buffer.from(text), key).toString("base64"),
  };
}

/** A new key, stored nowhere yet. */
export function newKey(): SigningKey {
  return keyFromSeed(generateKeyPairSync("ed25519").privateKey.export({ format: "der", type: "pkcs8" }).subarray(-32));
}

/** A key from the keychain. Undefined only when the entry is proven absent. */
export async function keychainKey({ workspace, prefix }: KeyStore, entry: StoredKeys): Promise<SigningKey | undefined> {
  const secret = await storedSecret(workspace.keychain, `${prefix}:${entry}`);
  if (secret === undefined) return undefined;
  const bytes = Buffer.from(secret, "base64");
  const key = bytes.length === 64 ? keyFromSeed(bytes.subarray(0, 32)) : undefined;
  if (key?.secret === secret.trim()) return key;
  throw new JcError(
    "SIGNING_UNAVAILABLE",
    `the keychain entry ${prefix}:${entry} of service jc is not an Ed25519 key`,
    "Restore it from a backup. Failing that, remove the entry and run jc audit rotate-key --lost.",
  );
}

/** Puts a key in the keychain. The private key is never written anywhere else. */
export async function storeKey(
  { workspace, prefix }: KeyStore,
  entry: StoredKeys,
  { secret }: SigningKey,
): Promise<void> {
  if (secret) await workspace.keychain.set(`${prefix}:${entry}`, secret);
}

/** Removes a key that is no longer needed. Failing to is worth a warning, and no more. */
export async function discardKey({ workspace, prefix }: KeyStore, entry: StoredKeys): Promise<void> {
  await workspace.keychain
    .remove(`${prefix}:${entry}`)
    .catch(() => workspace.warn(`the keychain entry ${prefix}:${entry} is no longer needed and could not be removed`));
}

/** The key that ssh-agent holds under a fingerprint, if it does. Every signature it returns has been checked. */
export async function agentKey(env: Env, fingerprint: string): Promise<SigningKey | undefined> {
  const identity = (await agentIdentities(env)).find((held) => held.fingerprint === fingerprint);
  if (!identity) return undefined;
  const { publicKey } = identity;
  if (!publicKey) {
    const remedy = "Make one with ssh-keygen -t ed25519.";
    throw new JcError("SIGNING_UNAVAILABLE", `${fingerprint} is not a plain Ed25519 key`, remedy);
  }
  const holds = signatureChecker();
  return {
    publicKey,
    fingerprint,
    outside: agentReference(fingerprint),
    async sign(text) {
      const signature = await agentSignature(env, publicKey, text);
      if (holds(publicKey, text, signature)) return signature;
      throw new JcError("SIGNING_UNAVAILABLE", "ssh-agent made a signature that does not verify", "Restart the agent.");
    },
  };
}

/** The key that a reference to ssh-agent or a file leads to, if it is there. */
export async function outsideKey(env: Env, outside: string): Promise<SigningKey | undefined> {
  const path = pathIn(outside);
  if (!path) return agentKey(env, fingerprintIn(outside) ?? "");
  const seed = seedInFile(path);
  return seed && { ...keyFromSeed(seed), secret: undefined, outside };
}

/** Makes sure that a rotation's new key can be found after a crash. ssh-agent finds one by its public half. */
export async function keepNextKey(store: KeyStore, key: SigningKey): Promise<void> {
  if (!key.outside) await storeKey(store, "signing_key_next", key);
  else if (!key.fingerprint) writeAtomically(stateFileOf(store, "next-key"), JSON.stringify({ v: 1, at: key.outside }));
}

/** The key in the file that a rotation was handing the chain to, if one was. */
export async function nextKeyInFile(store: KeyStore): Promise<SigningKey | undefined> {
  const at = valueAt(tryParse(readIfPresent(stateFileOf(store, "next-key")) ?? ""), ["at"]);
  return typeof at === "string" && pathIn(at) ? outsideKey(store.workspace.env, at) : undefined;
}

/** The key that a store holds, if any. */
export function keyIn(store: KeyStore): Promise<SigningKey | undefined> {
  return store.outside ? outsideKey(store.workspace.env, store.outside) : keychainKey(store, "signing_key");
}

/** Throws unless a key can sign now. The text that an agent is asked to sign is not JSON, so it is no record. */
export async function proveKey(key: SigningKey): Promise<void> {
  if (key.fingerprint) await key.sign("jc: checking that this key can sign");
}

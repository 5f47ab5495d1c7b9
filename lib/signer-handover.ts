// Puts in force the key that a rotation has handed the chain to.

import { rmSync } from "node:fs";
import { JcError } from "./base-errors.ts";
import { quoted } from "./base-text.ts";
import { type Head, writeHead } from "./signer-head.ts";
import { agentKey, discardKey, keychainKey, keyIn, nextKeyInFile, type SigningKey, storeKey } from "./signer-key.ts";
import { type KeyStore, keyStoreOf, stateFileOf, updateKeyStore } from "./signer-key-store.ts";
import { fingerprintOf } from "./signer-ssh-agent.ts";

/** Looks wherever a rotation may have left the private half of a key: this store, a twin profile's, a file or the agent. */
export async function findKey(store: KeyStore, publicKey: string): Promise<SigningKey | undefined> {
  const { workspace } = store;
  const twins = store.others.filter((other) => other.signingPubkey === publicKey);
  const places = [
    () => keyIn(store),
    async () => (store.outside ? undefined : keychainKey(store, "signing_key_next")),
    ...twins.map((twin) => async () => (store.outside ? undefined : keyIn(keyStoreOf(workspace, twin, [])))),
    () => nextKeyInFile(store),
    () => agentKey(workspace.env, fingerprintOf(publicKey)).catch(() => undefined),
  ];
  for (const look of places) {
    const key = await look();
    if (key?.publicKey === publicKey) return key;
  }
  return undefined;
}

/**
 * Puts in force the key that the chain has been handed to, and retires `named`, the one in the config. The config is
 * written last and each step can be repeated, so whoever next opens the chain finishes what a crash left.
 */
export async function finishHandover(
  store: KeyStore,
  named: string,
  head: Head,
): Promise<{ store: KeyStore; key: SigningKey; head: Head }> {
  const refuse = (what: string, remedy: string): JcError =>
    new JcError(
      "SIGNING_UNAVAILABLE",
      `the config names the key ${named} for profile ${quoted(store.profile.name)}, but ${what}`,
      `${remedy} If that cannot be done, run jc audit rotate-key --lost.`,
    );
  if (!head.former.includes(named))
    throw refuse(`its last saved checkpoint belongs to the key ${head.key}`, "Correct signing_pubkey in the config.");
  const key = await findKey(store, head.key);
  if (!key)
    throw refuse(
      `it was replaced by the key ${head.key}, which jc cannot find`,
      "If the key was replaced using a copy of the config, put that copy in place. Otherwise restore the newer key, or load it into ssh-agent.",
    );

  const retired = head.former.slice(head.former.indexOf(named));
  const held = store.outside ? undefined : await keyIn(store);
  const holdsRetired = held !== undefined && retired.includes(held.publicKey);
  const { outside } = key;
  await writeHead(store, head);
  if (outside) await writeHead({ ...store, outside }, head);
  else if (!held || holdsRetired) await storeKey(store, "signing_key", key);
  const updated = await updateKeyStore(store, {
    signing_pubkey: key.publicKey,
    retired_pubkeys: [...new Set([...store.profile.retiredPubkeys, ...retired])],
    ...(outside && { signing_key: outside }),
  });
  rmSync(stateFileOf(store, "next-key"), { force: true });
  if (!outside) await discardKey(store, "signing_key_next");
  else if (holdsRetired) await discardKey(store, "signing_key");
  return { store: updated, key, head };
}

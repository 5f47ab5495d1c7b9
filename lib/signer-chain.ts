// Opens a profile's chain and adds a record to it, making the key on first use.

import { statSync } from "node:fs";
import { signedLogPath } from "./audit-record.ts";
import { fileTrouble, JcError, messageOf, systemCode } from "./base-errors.ts";
import { lockOf, withLock } from "./base-lock.ts";
import { quoted } from "./base-text.ts";
import type { Workspace } from "./config-workspace.ts";
import type { Draft, SignedRecord } from "./record-format.ts";
import type { ParsedRecord } from "./record-parse.ts";
import { after, catchUp, placeAt } from "./signer-catch-up.ts";
import { finishHandover } from "./signer-handover.ts";
import { firstHead, type Head, isElsewhere, readHead, writeHead } from "./signer-head.ts";
import { keyIn, newKey, type SigningKey, storeKey } from "./signer-key.ts";
import {
  type KeyStore,
  keyStoreOf,
  ownAccounts,
  pathIn,
  placeOf,
  readKeyStore,
  updateKeyStore,
} from "./signer-key-store.ts";
import { appendRecordLine, prepareLog } from "./signer-log.ts";
import { peersIn, withPeers } from "./signer-peers.ts";
import { signRecord } from "./signer-record.ts";

/** A chain that can be added to: its key is at hand, and its head is that of the log as last read. */
export interface Chain {
  store: KeyStore;
  key: SigningKey;
  head: Head;
}

/** What the config, the remembered head and the log say of a profile's chain. */
export interface ChainSurvey {
  store: KeyStore;
  /** The key that the profile is known to sign with; undefined before its first use. */
  named: string | undefined;
  /** The head as it is remembered, and as it is after the records that follow. */
  stored: Head | undefined;
  head: Head | undefined;
  /** The other config folder that the store's head belongs to. */
  elsewhere: string | undefined;
}

const START_AFRESH = "If it is gone for good, run jc audit rotate-key --lost.";

/** Runs `work` holding the signed log's lock, which also guards every key and head of the config folder. */
export async function withSignedLog<T>(workspace: Workspace, work: () => Promise<T>, waitMs?: number): Promise<T> {
  const log = signedLogPath(workspace.config.folder);
  try {
    return await withLock(lockOf(log), work, waitMs);
  } catch (error) {
    if (error instanceof JcError || !systemCode(error)) throw error;
    const remedy = "Make the file and its folder writable, with room to spare.";
    throw new JcError("SIGNING_UNAVAILABLE", `cannot write the signed log ${log}: ${fileTrouble(error)}`, remedy);
  }
}

/** The furthest head of a chain: the store's own, that of a profile with the same key, or the one seen last. */
async function furthest(store: KeyStore, start: Head, seen: Head | undefined): Promise<Head> {
  const { workspace, profile, others } = store;
  const twins = others.filter(
    (other) => other.signingPubkey === start.key || (store.outside && other.signingKey === profile.signingKey),
  );
  const heads = [seen, ...(await Promise.all(twins.map((twin) => readHead(keyStoreOf(workspace, twin, [])))))];
  return heads.reduce<Head>((best, head) => (head?.key === best.key && head.seq > best.seq ? head : best), start);
}

async function headFrom(store: KeyStore, start: Head, seen: Head | undefined): Promise<Head> {
  const log = signedLogPath(store.workspace.config.folder);
  return catchUp(log, await furthest(store, start, seen), store.profile.retiredPubkeys);
}

/** Looks at a profile's chain, changing nothing and reading no private key. `seen` is this process's last head. */
export async function surveyChain(workspace: Workspace, profileName: string, seen?: Head): Promise<ChainSurvey> {
  const store = readKeyStore(workspace, profileName);
  const found = await readHead(store);
  const elsewhere = found && isElsewhere(store, found) ? found.folder : undefined;
  const stored = elsewhere ? undefined : found;
  // A state file is in this folder only because the folder was copied; a keychain's entry may be a stranger's.
  const named = store.profile.signingPubkey ?? (store.outside ? found : stored)?.key;
  const head = named === undefined ? undefined : await headFrom(store, stored ?? firstHead(named), seen);
  return { store, named, stored, head, elsewhere };
}

function keyTrouble(store: KeyStore, named: string | undefined, held?: SigningKey): JcError {
  const { profile, agent } = store;
  const place = placeOf(store);
  const whose = `profile ${quoted(profile.name)}`;
  if (held) {
    const remedy = `Put back the key or the setting that changed: only jc audit rotate-key replaces a key. ${START_AFRESH}`;
    return new JcError(
      "SIGNING_UNAVAILABLE",
      `${whose} signs with ${named}, but ${place} has ${held.publicKey}`,
      remedy,
    );
  }
  const restore = named
    ? "Check the profile's signing_key, or restore the key."
    : "Put a key there, since jc does not make key files.";
  const remedy = `${agent ? "Load it with ssh-add, or unlock the agent." : restore} ${named ? START_AFRESH : ""}`;
  return new JcError("SIGNING_UNAVAILABLE", `the signing key of ${whose} is not in ${place}`, remedy.trim());
}

/** A key is made only where the keychain is proven to have none, and nothing names one. */
async function firstKey(store: KeyStore): Promise<SigningKey> {
  const held = await keyIn(store);
  if (held) return held;
  if (store.outside) throw keyTrouble(store, undefined);
  const made = newKey();
  await storeKey(store, "signing_key", made);
  return made;
}

/** The head beside the log names such a key too, so a server may keep its config on a read-only mount. */
async function publish(store: KeyStore, key: SigningKey): Promise<KeyStore> {
  try {
    return await updateKeyStore(store, { signing_pubkey: key.publicKey });
  } catch (error) {
    if (!store.outside) throw error;
    store.workspace.warn(`${messageOf(error)}. Add signing_pubkey: ${key.publicKey} to the profile by hand.`);
    return store;
  }
}

/** The key that is already in memory, if the store still names it. */
function keptKey(store: KeyStore, named: string, known: Chain | undefined): SigningKey | undefined {
  const same = known?.key.publicKey === named && known.store.prefix === store.prefix;
  return same && store.outside === known.key.outside ? known.key : undefined;
}

async function withKey(workspace: Workspace, profileName: string, known: Chain | undefined): Promise<Chain> {
  let { store, named, stored, head, elsewhere } = await surveyChain(workspace, profileName, known?.head);
  if (elsewhere && named) {
    throw new JcError(
      "SIGNING_UNAVAILABLE",
      `the key of profile ${quoted(profileName)} signs into the log in ${elsewhere}, and one chain cannot be in two logs`,
      "If this folder replaces the other, move the other away. To give this folder its own key, run jc audit rotate-key --lost.",
    );
  }
  if (elsewhere) store = await updateKeyStore(store, { signing_key: ownAccounts(store) });
  let key: SigningKey | undefined;
  if (!named || !head) {
    key = await firstKey(store);
    named = key.publicKey;
    head = await headFrom(store, firstHead(named), known?.head);
  }
  if (head.key !== named) return finishHandover(store, named, head);
  const kept = keptKey(store, named, known);
  // A file is read again, so that one which has been exposed or removed is refused at once, and not at the next start.
  key ??= (pathIn(store.outside ?? "") ? undefined : kept) ?? (await keyIn(store));
  if (key?.publicKey !== named) throw keyTrouble(store, named, key);
  if (!store.profile.signingPubkey && !(kept && store.outside)) store = await publish(store, key);
  if (stored?.head !== head.head || stored.anchor !== head.anchor) await writeHead(store, head);
  return { store, key, head };
}

/** A record that has been added to a chain, and the chain's state after it. */
export interface Added {
  signedRecord: SignedRecord;
  head: Head;
}

/** Signs records and appends them, with one sync. Their head is yet to be remembered. The caller holds the log's lock. */
export async function extendChainBy(chain: Chain, drafts: Draft[]): Promise<Added[]> {
  const { workspace } = chain.store;
  const log = signedLogPath(workspace.config.folder);
  const added = [] as Added[];
  const lines = [] as string[];
  let peers = peersIn(log, chain.head);
  for (const draft of drafts) {
    const head = added.at(-1)?.head ?? chain.head;
    const naming = withPeers(draft, peers);
    if (naming !== draft) peers = [];
    const sign = (each: Draft): Promise<ParsedRecord> => signRecord(each, head, chain.key, workspace.now());
    // A record that is at the limit of size has no room for them.
    const record = await (naming === draft ? sign(draft) : sign(naming).catch(() => sign(draft)));
    lines.push(record.line);
    added.push({ signedRecord: record.signedRecord, head: after(head, record) });
  }
  appendRecordLine(log, lines.join("\n"));
  Object.assign(added.at(-1)?.head ?? {}, placeAt(log, statSync(log).size));
  return added;
}

/** As `extendChainBy`, for one record. */
export async function extendChain(chain: Chain, draft: Draft): Promise<Added> {
  return (await extendChainBy(chain, [draft]))[0] as Added;
}

/**
 * Gets a profile's chain ready to be added to: makes its key on first use, and finishes a rotation that was cut short.
 * `known` is the chain as this process last had it. The caller holds the log's lock.
 */
export async function openChain(workspace: Workspace, profileName: string, known?: Chain): Promise<Chain> {
  prepareLog(signedLogPath(workspace.config.folder), workspace.warn);
  const chain = await withKey(workspace, profileName, known);
  if (chain.head.seq > 0 || !chain.head.opening) return chain;
  const { head } = await extendChain(chain, chain.head.opening);
  await writeHead(chain.store, head);
  return { ...chain, head };
}

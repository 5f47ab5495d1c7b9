// Replaces a profile's key, or starts a new chain when the old key is lost.

import { accessSync, constants } from "node:fs";
import { dirname } from "node:path";
import { signedLogPath } from "./audit-record.ts";
import { fileTrouble, JcError, messageOf } from "./base-errors.ts";
import { quoted } from "./base-text.ts";
import type { Workspace } from "./config-workspace.ts";
import { type Checkpoint, formatCheckpoint } from "./record-checkpoint.ts";
import { type Draft, type Provenance, RESTART_TOOL, ROTATE_TOOL } from "./record-format.ts";
import { catchUp } from "./signer-catch-up.ts";
import { type ChainSurvey, extendChain, openChain, surveyChain, withSignedLog } from "./signer-chain.ts";
import { findKey, finishHandover } from "./signer-handover.ts";
import { firstHead, type Head, handedTo, writeHead } from "./signer-head.ts";
import { keepNextKey, keyIn, newKey, outsideKey, proveKey, type SigningKey } from "./signer-key.ts";
import { fingerprintIn, type KeyStore, ownAccounts, pathIn, updateKeyStore } from "./signer-key-store.ts";
import { prepareLog, reserveRoom } from "./signer-log.ts";
import { recordSize } from "./signer-record.ts";

/** A replacement of a profile's key, as it is asked for. */
export interface Rotation {
  profile: string;
  /** The old key is gone, so the chain cannot be handed on. */
  lost: boolean;
  /** Where the new key is, in ssh-agent or a file. Without it, a new key is made in the keychain. */
  to: string | undefined;
}

interface Checked extends ChainSurvey {
  named: string;
  /** The end of the chain that is to be handed on, or left behind. */
  head: Head;
  next: SigningKey;
}

const refusal = (why: string, remedy: string): JcError => new JcError("SIGNING_UNAVAILABLE", why, remedy);

async function successor(store: KeyStore, inForce: string, { lost, to }: Rotation): Promise<SigningKey> {
  const outside = to ?? store.outside;
  if (!outside) return newKey();
  const key = to || lost ? await outsideKey(store.workspace.env, outside) : undefined;
  const path = pathIn(outside);
  const fingerprint = fingerprintIn(outside);
  const remedy = path
    ? "Make a new key with openssl genpkey -algorithm ed25519, and name it with --to file://PATH"
    : "Load a new Ed25519 key with ssh-add, and name it with --to ssh-agent://SHA256:…";
  if (!key && to) throw refusal(path ? `${path} does not exist` : `ssh-agent does not hold ${fingerprint}`, remedy);
  if (!key) throw refusal(`jc cannot make a key ${path ? "file" : "inside ssh-agent"}`, remedy);
  const used = [store.profile, ...store.others].flatMap((profile) => [
    profile.signingPubkey,
    ...profile.retiredPubkeys,
  ]);
  if ([inForce, ...used].includes(key.publicKey))
    throw refusal(`${path ?? fingerprint} has been a signing key before`, remedy);
  return key;
}

/** A rotation ends by naming the new key in the config, and until it has, every change is refused. */
function requireWritable(path: string): void {
  try {
    accessSync(dirname(path), constants.W_OK);
  } catch (error) {
    const remedy = "Run this with JC_CONFIG naming a copy that can be written, and then deploy that copy.";
    throw refusal(`the new key cannot be named in ${path}: ${fileTrouble(error)}`, remedy);
  }
}

async function check(workspace: Workspace, rotation: Rotation): Promise<Checked> {
  const survey = await surveyChain(workspace, rotation.profile);
  const { store, named, elsewhere } = survey;
  const whose = `profile ${quoted(rotation.profile)}`;
  if (!named || !survey.head) throw refusal(`${whose} has no signing key yet`, "The first signed change makes one.");
  requireWritable(workspace.config.path);
  const related = survey.head.key === named || survey.head.former.includes(named);
  const head = related ? survey.head : await catchUp(signedLogPath(workspace.config.folder), firstHead(named), []);
  const held = head.key === named ? await keyIn(store) : await findKey(store, head.key);
  const usable = related && !elsewhere && held?.publicKey === head.key;
  if (usable && rotation.lost) {
    throw refusal(
      `the signing key of ${whose} is not lost`,
      "Leave out --lost, so that the old key can vouch for the new one.",
    );
  }
  if (!usable && !rotation.lost) {
    const remedy = "Restore it. If it is gone for good, or signs for another config folder, add --lost.";
    throw refusal(
      `the signing key of ${whose} (${head.key}) cannot be found, and it is needed to vouch for the new key`,
      remedy,
    );
  }
  return { ...survey, named, head, next: await successor(store, head.key, rotation) };
}

/** Where the chain stands that a rotation would hand on or leave behind. Changes nothing, and throws if it cannot be done. */
export async function planRotation(workspace: Workspace, rotation: Rotation): Promise<Checkpoint> {
  return (await withSignedLog(workspace, () => check(workspace, rotation))).head;
}

/** Past its point of no return a rotation has happened, whatever fails: the next use of the chain finishes it. */
async function finishing(workspace: Workspace, head: Head, finish: () => Promise<Head>): Promise<Head> {
  try {
    return await finish();
  } catch (error) {
    workspace.warn(`the key is replaced, and the next signed change will put it in force: ${messageOf(error)}`);
    return head;
  }
}

/** The new key is safe in the keychain before the record that names it is written. That record is the commitment. */
async function handOn(workspace: Workspace, { store, next }: Checked, provenance: Provenance): Promise<Head> {
  const draft: Draft = { tool: ROTATE_TOOL, args: { next_pubkey: next.publicKey }, target: "", provenance };
  const chain = await openChain(workspace, store.profile.name);
  reserveRoom(signedLogPath(workspace.config.folder), [recordSize(draft, workspace.now())]);
  await keepNextKey(chain.store, next);
  const { head } = await extendChain(chain, draft);
  return finishing(workspace, head, async () => (await finishHandover(chain.store, chain.key.publicKey, head)).head);
}

/** Entries that belong to another key or folder are left as they are. The new head is the commitment. */
async function restart(workspace: Workspace, checked: Checked, provenance: Provenance): Promise<Head> {
  const { named, head: last, next, elsewhere } = checked;
  const args = { lost_pubkey: last.key, last_checkpoint: formatCheckpoint(last) };
  const draft: Draft = { tool: RESTART_TOOL, args, target: "", provenance };
  const log = signedLogPath(workspace.config.folder);
  prepareLog(log, workspace.warn);
  reserveRoom(log, [recordSize(draft, workspace.now())]);
  let reference = checked.store.profile.signingKey;
  if (next.outside) reference = next.outside;
  else if (elsewhere || (await keyIn(checked.store))) reference = ownAccounts(checked.store);
  const store = await updateKeyStore(checked.store, { signing_pubkey: named, signing_key: reference });
  await keepNextKey(store, next);
  const first = handedTo({ ...firstHead(last.key), former: last.former, opening: draft }, next.publicKey);
  await writeHead(store, first);
  return finishing(workspace, first, async () => (await openChain(workspace, store.profile.name)).head);
}

/** Replaces the key that `planned` names, and returns the new state. A crash at any step leaves one key in force. */
export function rotateKey(
  workspace: Workspace,
  rotation: Rotation,
  planned: Checkpoint,
  provenance: Provenance,
): Promise<Checkpoint> {
  return withSignedLog(workspace, async () => {
    const checked = await check(workspace, rotation);
    if (checked.head.key !== planned.key) {
      throw new JcError(
        "TARGET_CHANGED",
        "another process has just replaced the key",
        "Run jc audit pubkey to see it.",
      );
    }
    await proveKey(checked.next);
    return (rotation.lost ? restart : handOn)(workspace, checked, provenance);
  });
}

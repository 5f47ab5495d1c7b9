// Remembers where a chain ends, outside the log, so that a cut shows.

import { existsSync, realpathSync } from "node:fs";
import { signedLogPath } from "./audit-record.ts";
import { fileTrouble, JcError } from "./base-errors.ts";
import { readIfPresent, writeAtomically } from "./base-files.ts";
import { isRow, tryParse } from "./base-json.ts";
import { profileNamed } from "./config-profile.ts";
import type { Workspace } from "./config-workspace.ts";
import { storedSecret } from "./keychain.ts";
import { type Checkpoint, formatCheckpoint, parseCheckpoint } from "./record-checkpoint.ts";
import { type Draft, FIRST_HEAD } from "./record-format.ts";
import { isPublicKey } from "./record-signature.ts";
import { type KeyStore, keyStoreOf, stateFileOf } from "./signer-key-store.ts";

/** What the signer remembers outside the log, and continues from. */
export interface Head extends Checkpoint {
  /** The last few keys that were in force before `key`, oldest first. */
  former: string[];
  /** The nonce of the last record, by which it is found again in a log that was rewritten. */
  nonce: string;
  /** How far the log has been read, and a digest of the bytes before that. Only a hint: see `signer-catch-up.ts`. */
  offset: number;
  anchor: string;
  /** The config folder whose log this chain is in. */
  folder: string;
  /** The record that a chain must begin with, until it has one. */
  opening?: Draft;
}

/** The head of a chain that has no records. */
export function firstHead(key: string): Head {
  return { key, seq: 0, head: FIRST_HEAD, former: [], nonce: "", offset: 0, anchor: "", folder: "" };
}

/** The head under another key. Few former keys are kept, so that the entry always fits a keychain. */
export function handedTo(head: Head, key: string): Head {
  return { ...head, key, former: [...head.former, head.key].slice(-8) };
}

const stateFile = (store: KeyStore): string => stateFileOf(store, "head");

async function readEntry(store: KeyStore): Promise<string | undefined> {
  if (store.outside) {
    try {
      return readIfPresent(stateFile(store));
    } catch (error) {
      const message = `cannot read ${stateFile(store)}: ${fileTrouble(error)}`;
      throw new JcError("SIGNING_UNAVAILABLE", message, "Check its permissions.");
    }
  }
  return storedSecret(store.workspace.keychain, `${store.prefix}:audit_head`);
}

function decode(entry: string): Head | undefined {
  const value = tryParse(entry) ?? { v: 1, checkpoint: entry };
  if (!isRow(value) || value.v !== 1) return undefined;
  const text = (field: unknown): string => (typeof field === "string" ? field : "");
  try {
    return {
      ...parseCheckpoint(text(value.checkpoint)),
      former: Array.isArray(value.former) ? value.former.filter(isPublicKey) : [],
      nonce: text(value.nonce),
      offset: Number.isSafeInteger(value.offset) ? Math.max(0, value.offset as number) : 0,
      anchor: text(value.anchor),
      folder: text(value.folder),
      opening: isRow(value.opening) ? (value.opening as unknown as Draft) : undefined,
    };
  } catch {
    return undefined;
  }
}

/** A store's head; undefined only when it is proven to have none. A bare checkpoint is a head too. */
export async function readHead(store: KeyStore): Promise<Head | undefined> {
  const entry = await readEntry(store);
  const head = entry === undefined ? undefined : decode(entry);
  if (entry === undefined || head) return head;
  const place = store.outside ? stateFile(store) : `the keychain entry ${store.prefix}:audit_head`;
  throw new JcError(
    "SIGNING_UNAVAILABLE",
    `the saved checkpoint in ${place} is damaged, or was written by a newer jc`,
    "Upgrade jc, or put the latest checkpoint you have kept in its place.",
  );
}

/** Remembers a head. The records that it covers must be on the disk already. */
export async function writeHead(store: KeyStore, head: Head): Promise<void> {
  const { former, nonce, offset, anchor } = head;
  const folder = realpathSync(store.workspace.config.folder);
  const checkpoint = formatCheckpoint(head);
  const opening = head.seq === 0 ? head.opening : undefined;
  const entry = JSON.stringify({ v: 1, checkpoint, former, nonce, offset, anchor, folder, opening });
  if (store.outside) writeAtomically(stateFile(store), `${entry}\n`);
  else await store.workspace.keychain.set(`${store.prefix}:audit_head`, entry);
}

/** Whether a head belongs to another config folder that still has its log. A folder that was moved keeps its chain. */
export function isElsewhere({ workspace }: KeyStore, head: Head): boolean {
  const { folder } = workspace.config;
  if (!head.folder || !existsSync(signedLogPath(head.folder))) return false;
  return !existsSync(folder) || realpathSync(head.folder) !== realpathSync(folder);
}

/** The store's head, unless it is that of another folder's chain. */
export async function ownHead(store: KeyStore): Promise<Head | undefined> {
  const head = await readHead(store);
  return head && isElsewhere(store, head) && head.key !== store.profile.signingPubkey ? undefined : head;
}

/** The state that a profile's chain is known to have reached. Writes nothing, and throws when it cannot be read. */
export async function rememberedHead(workspace: Workspace, profileName: string): Promise<Checkpoint | undefined> {
  const head = await ownHead(keyStoreOf(workspace, profileNamed(workspace.config, profileName), []));
  return head && { key: head.key, seq: head.seq, head: head.head };
}

// Says where a profile's key and remembered head are kept.

import { join, resolve } from "node:path";
import { JcError } from "./base-errors.ts";
import type { Row } from "./base-json.ts";
import { parseConfig } from "./config.ts";
import { readConfigFile, setValue, updateConfigFile } from "./config-file.ts";
import { type Profile, profileNamed } from "./config-profile.ts";
import type { Workspace } from "./config-workspace.ts";
import { keychainReference } from "./keychain-secret.ts";

/** Where one profile's key and remembered head are kept, by the config file as it is now. */
export interface KeyStore {
  workspace: Workspace;
  profile: Profile;
  /** The file's other profiles. */
  others: Profile[];
  /** Where the key is, as `signing_key` says it, unless the keychain holds it. The head is then in a file. */
  outside: string | undefined;
  /** The key's fingerprint when ssh-agent holds it. */
  agent: string | undefined;
  /** What the keychain's accounts begin with: the profile's name, unless another key already has that. */
  prefix: string;
}

const AGENT_PREFIX = "ssh-agent://";
const FILE_PREFIX = "file://";

/** The value of `signing_key` for a fingerprint. */
export function agentReference(fingerprint: string): string {
  return AGENT_PREFIX + fingerprint;
}

/** The fingerprint in `ssh-agent://SHA256:…`, as `ssh-add -l` prints it; undefined for any other text. */
export function fingerprintIn(reference: string): string | undefined {
  const digest = /^ssh-agent:\/\/(?:SHA256:)?([A-Za-z0-9+/]{43})=?$/.exec(reference)?.[1];
  return digest && `SHA256:${digest}`;
}

/** The path in `file://PATH`; undefined for any other text. */
export function pathIn(reference: string): string | undefined {
  return (reference.startsWith(FILE_PREFIX) && reference.slice(FILE_PREFIX.length)) || undefined;
}

/** A reference to a key in ssh-agent or in a file, in its one spelling; undefined for any other text. */
export function outsideReference(text: string): string | undefined {
  const fingerprint = fingerprintIn(text);
  const path = pathIn(text);
  return fingerprint ? agentReference(fingerprint) : path && FILE_PREFIX + resolve(path);
}

/** Where a store's key is, in words. */
export function placeOf({ outside, agent, prefix }: KeyStore): string {
  return agent ? `ssh-agent (${agent})` : (pathIn(outside ?? "") ?? `the keychain (${prefix}:signing_key)`);
}

/** A file of the store's own in the state folder. */
export function stateFileOf({ workspace, profile }: KeyStore, kind: "head" | "next-key"): string {
  const id = Bun.CryptoHasher.hash("sha256", profile.name, "hex").slice(0, 12);
  return join(workspace.config.folder, `audit-${kind}-${profile.name.replace(/\W/g, "_").slice(0, 40)}-${id}.json`);
}

/** A profile's store. A private key written into the config is refused, and never shown. */
export function keyStoreOf(workspace: Workspace, profile: Profile, all: Iterable<Profile>): KeyStore {
  const reference = profile.signingKey ?? keychainReference(`${profile.name}:signing_key`);
  const outside = outsideReference(reference);
  const agent = fingerprintIn(reference);
  const prefix = /^keychain:\/\/jc\/(.+):signing_key$/s.exec(reference)?.[1];
  if (!outside && !prefix) {
    throw new JcError(
      "CONFIG_ERROR",
      `profiles.${profile.name}.signing_key does not say where a key is kept`,
      "Write file://PATH, or ssh-agent://SHA256:… with a fingerprint from ssh-add -l, or remove the setting to use the keychain.",
    );
  }
  const others = [...all].filter(({ name }) => name !== profile.name);
  return { workspace, profile, others, outside, agent, prefix: prefix ?? profile.name };
}

/** Reads the config file afresh, since another process may have made or replaced the key since this one started. */
export function readKeyStore(workspace: Workspace, profileName: string): KeyStore {
  const config = parseConfig(readConfigFile(workspace.config.path), workspace.config.path);
  return keyStoreOf(workspace, profileNamed(config, profileName), config.profiles.values());
}

/** Writes settings of the store's profile, all or none, and returns the store as it then is. */
export async function updateKeyStore({ workspace, profile }: KeyStore, settings: Row): Promise<KeyStore> {
  await updateConfigFile(workspace.config.path, (config) => {
    for (const [key, value] of Object.entries(settings)) setValue(config, ["profiles", profile.name, key], value);
  });
  return readKeyStore(workspace, profile.name);
}

/** A `signing_key` for unused keychain accounts, so that the entries under the profile's name are left alone. */
export function ownAccounts({ profile }: KeyStore): string {
  return keychainReference(`${profile.name}@${crypto.randomUUID().slice(0, 8)}:signing_key`);
}

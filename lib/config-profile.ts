// The settings of one org, and the choice among several.

import { JcError } from "./base-errors.ts";
import type { Env } from "./base-host.ts";
import { didYouMean } from "./base-suggest.ts";
import { quoted, shellWord } from "./base-text.ts";
import { Section } from "./config-section.ts";

export const REGIONS = ["us", "eu", "in"] as const;
export type Region = (typeof REGIONS)[number];

/** One org's credential and signing key. Secrets are as the file has them: a reference (`keychain-secret.ts`) or the value. */
export interface Profile {
  name: string;
  apiKey: string | undefined;
  orgId: string | undefined;
  region: Region | undefined;
  serviceAccount: boolean;
  clientId: string | undefined;
  clientSecret: string | undefined;
  readOnly: boolean;
  signingPubkey: string | undefined;
  /** Keys that signed earlier records, oldest first. */
  retiredPubkeys: string[];
  /** `ssh-agent://<fingerprint>` or `file://<path>`, when the keychain does not hold the key. */
  signingKey: string | undefined;
}

/** Reads `profiles.<name>`. */
export function readProfile(name: string, section: Section): Profile {
  return {
    name,
    apiKey: section.text("api_key"),
    orgId: section.text("org_id"),
    region: section.choice("region", REGIONS),
    serviceAccount: section.choice("auth_method", ["api_key", "service_account"]) === "service_account",
    clientId: section.text("client_id"),
    clientSecret: section.text("client_secret"),
    readOnly: section.choice("auth_profile_role", ["read_only", "read_write"]) === "read_only",
    signingPubkey: section.text("signing_pubkey"),
    retiredPubkeys: section.list("retired_pubkeys") ?? [],
    signingKey: section.text("signing_key"),
  };
}

/** The API key or client secret that a profile signs in with, as it is written. */
export function secretOf(profile: Profile): string | undefined {
  return profile.serviceAccount ? profile.clientSecret : profile.apiKey;
}

/** A profile with nothing set. */
export function emptyProfile(name: string): Profile {
  return readProfile(name, new Section({}, ""));
}

type Profiles = { path: string; activeProfile: string | undefined; profiles: Map<string, Profile> };

/** The name of the profile in use: the flag's, else `JC_PROFILE`, else `active_profile`, else `default`. */
export function profileName(config: Profiles, env: Env, flag: string | undefined): string {
  return flag || env.JC_PROFILE || config.activeProfile || "default";
}

/** A profile by name. Only `default` may be missing from the file, so a mistyped name never sheds a restriction. */
export function profileNamed(config: Profiles, name: string): Profile {
  const profile = config.profiles.get(name);
  if (profile) return profile;
  if (name === "default") return emptyProfile(name);
  const known = [...config.profiles.keys()];
  const others = known.length > 0 ? `The profiles are ${known.join(", ")}. ` : "";
  const active = name === config.activeProfile;
  const choose = active && known.length > 0 ? " To use another, run jc auth switch NAME." : "";
  throw new JcError(
    "CONFIG_ERROR",
    `there is no profile ${quoted(name)} in ${config.path}${active ? ", although active_profile names it" : ""}`,
    `${didYouMean(name, known) || others}To add it, run jc auth login --profile ${shellWord(name)}.${choose}`,
  );
}

/** Whether the config names a signing key for a profile, which it does once the profile has signed. */
export function namesKey({ signingPubkey, signingKey }: Profile): boolean {
  return signingPubkey !== undefined || signingKey !== undefined;
}

/** The public keys that a profile has signed with, and last the one that it signs with. */
export function publicKeysOf({ retiredPubkeys, signingPubkey }: Profile): string[] {
  return [...retiredPubkeys, signingPubkey ?? []].flat();
}

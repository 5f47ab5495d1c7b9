// Connects a profile to its org.

import { JcError, unlessItThrows } from "./base-errors.ts";
import { asText, rowsIn, valueAt } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import type { Config } from "./config.ts";
import { type Profile, secretOf } from "./config-profile.ts";
import type { Workspace } from "./config-workspace.ts";
import type { Connection } from "./jumpcloud.ts";
import { readerOf } from "./jumpcloud.ts";
import {
  apiKeyCredential,
  type Credential,
  rereadCredential,
  serviceAccountCredential,
} from "./jumpcloud-credentials.ts";
import { type Hosts, hostsOf, regionOf } from "./jumpcloud-hosts.ts";
import { findRow, idOf } from "./jumpcloud-reply.ts";
import { resolveSecret } from "./keychain-secret.ts";

type OrgIdentity = { id: string; name: string };

/** One profile's way to JumpCloud. */
export interface Org {
  profile: Profile;
  id: string | undefined;
  /** Where the requests to one of the APIs go. Undefined if its address is not valid, in which case none is sent. */
  origin(api: keyof Hosts): string | undefined;
  /** Finds the credential on first use, so that calls which need none never open the keychain. */
  connect(): Promise<Connection>;
  /** The org's ID and name as JumpCloud gives them, asked for once. Undefined where the credential may not see them. */
  identify(): Promise<OrgIdentity | undefined>;
}

/** What beats every profile's credential, if anything does. */
export function overridingKey({ env, config }: Workspace): string | undefined {
  if (env.JC_API_KEY?.trim()) return "JC_API_KEY";
  return config.sharedApiKey && "the config's top-level api_key";
}

/** How the command line asked for requests to be sent. */
export interface OrgOptions {
  timeoutMs: number;
  region?: string;
  /** From `--api-key`. */
  apiKey?: string;
  trace?(line: string): void;
}

/** The org of the profile in use, where flags and `JC_API_KEY`, `JC_ORG_ID` and `JC_REGION` beat the profile. */
export function localOrg(workspace: Workspace, profile: Profile, options: OrgOptions): Org {
  const { env } = workspace;
  const apiKey = options.apiKey || env.JC_API_KEY?.trim() || workspace.config.sharedApiKey;
  const overridden = {
    ...profile,
    ...(apiKey && { apiKey, serviceAccount: false }),
    orgId: env.JC_ORG_ID?.trim() || profile.orgId,
    region: regionOf(options.region, env, profile.region),
  };
  return profileOrg(workspace, overridden, options);
}

/** The org of a profile exactly as it is written, as a tenant gets it: no credential comes from anywhere else. */
export function profileOrg(workspace: Workspace, profile: Profile, { timeoutMs, trace }: OrgOptions): Org {
  let known: Hosts | undefined;
  const ownHosts = (): Hosts => (known ??= hostsOf(regionOf(profile.region, workspace.env, undefined), workspace.env));
  const origin: Org["origin"] = (api) => unlessItThrows(() => new URL(ownHosts()[api]).origin);
  let identified: OrgIdentity | undefined;
  const open = async (): Promise<Connection> => {
    const hosts = ownHosts();
    const secret = async (value: string | undefined, key: string): Promise<string> => {
      if (value) return resolveSecret(value, `profiles.${profile.name}.${key}`, workspace);
      const remedy = "Run jc setup or jc auth login, or set JC_API_KEY. To try jc without an org, run jc sandbox.";
      throw new JcError("AUTH_FAILED", `profile ${quoted(profile.name)} has no ${key}`, remedy);
    };
    const read = async (): Promise<Credential> =>
      profile.serviceAccount
        ? serviceAccountCredential({
            clientId: await secret(profile.clientId, "client_id"),
            clientSecret: await secret(profile.clientSecret, "client_secret"),
            tokenUrl: hosts.oauth,
            timeoutMs,
            now: workspace.now,
          })
        : apiKeyCredential(await secret(profile.apiKey, "api_key"));
    const common = { hosts, orgId: profile.orgId, timeoutMs, trace };
    // Records name the org that was identified, so a new credential must lead to the same one.
    const vet = async (credential: Credential): Promise<void> => {
      if (!identified || (await identityAt(async () => ({ ...common, credential }), profile))?.id === identified.id)
        return;
      const message = `the credential of profile ${quoted(profile.name)} was replaced by one of another org`;
      throw new JcError("CONFIG_ERROR", message, "Put back one of the same org, or restart jc.");
    };
    return { ...common, credential: await rereadCredential(read, vet) };
  };
  const connect = untilItWorks(open);
  const identify = untilItWorks(async () => {
    identified = await identityAt(connect, profile);
    return identified;
  });
  return { profile, id: profile.orgId, origin, connect, identify: () => identify().catch(() => undefined) };
}

async function identityAt(connect: () => Promise<Connection>, { orgId }: Profile): Promise<OrgIdentity | undefined> {
  const api = readerOf(connect);
  const path = ["organizations"];
  const rows = orgId
    ? [await findRow(api, { api: "v1", path: [...path, orgId] })]
    : rowsIn(valueAt((await api({ method: "GET", api: "v1", path, query: [["limit", "2"]] })).body, ["results"]));
  const [row] = rows;
  return row && rows.length === 1 ? { id: orgId ?? idOf(row), name: asText(row.displayName ?? "") } : undefined;
}

/** Where an org's requests go. */
export async function originOf(org: Org): Promise<string> {
  return new URL((await org.connect()).hosts.v1).origin;
}

/** Does `work` once. A failure is not remembered: the keychain may be unlocked by the next call. */
function untilItWorks<T>(work: () => Promise<T>): () => Promise<T> {
  let result: Promise<T> | undefined;
  return () => {
    result ??= work().catch((error: unknown) => {
      result = undefined;
      throw error;
    });
    return result;
  };
}

/** Where the credential in use comes from, given the profile as it is saved and as `localOrg` made it. */
export function credentialSource(
  { profiles, sharedApiKey }: Config,
  used: Profile,
): "none" | "environment" | "keychain" | "file" | "plaintext" {
  const secret = secretOf(used);
  const saved = profiles.get(used.name);
  if (secret === undefined) return "none";
  const isStored = secret === sharedApiKey || (saved !== undefined && secret === secretOf(saved));
  if (!isStored || secret.startsWith("env://")) return "environment";
  return secret.startsWith("keychain://") ? "keychain" : secret.startsWith("file://") ? "file" : "plaintext";
}

// Checks a credential with JumpCloud, and stores or forgets it.

import { JcError, messageOf } from "./base-errors.ts";
import { isRow, type Row, valueAt } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import { setValue, updateConfigFile } from "./config-file.ts";
import { type Profile, secretOf } from "./config-profile.ts";
import type { Workspace } from "./config-workspace.ts";
import { type Connection, readerOf } from "./jumpcloud.ts";
import { keychainReference } from "./keychain-secret.ts";

/** An org that a credential manages. */
interface ManagedOrg {
  id: string;
  name: string;
}

const PAGE = 100;
const MOST_PAGES = 100;

/** Proves a credential, by listing the orgs that it manages. */
export async function managedOrgs(connection: Connection): Promise<ManagedOrg[]> {
  const api = readerOf(async () => connection);
  const orgs = new Map<string, ManagedOrg>();
  for (let page = 0; page < MOST_PAGES && orgs.size === page * PAGE; page++) {
    const query = [
      ["limit", String(PAGE)],
      ["skip", String(page * PAGE)],
    ] as const;
    const { body } = await api({ method: "GET", api: "v1", path: ["organizations"], query });
    const rows = valueAt(body, ["results"]);
    if (!Array.isArray(rows)) {
      throw new JcError(
        "API_ERROR",
        "the reply to GET /api/organizations is not a list",
        "Check the region and base URLs.",
      );
    }
    for (const row of rows.filter(isRow)) {
      const id = String(row._id ?? row.id);
      orgs.set(id, { id, name: String(row.displayName ?? "") });
    }
  }
  return [...orgs.values()];
}

/** The org to act on: the one wanted, or else the only one. A choice among several is never guessed. */
export function chooseOrg(orgs: ManagedOrg[], wanted: string | undefined): ManagedOrg {
  const org = wanted ? orgs.find(({ id }) => id === wanted) : orgs.length === 1 ? orgs[0] : undefined;
  if (org) return org;
  const why = wanted ? `does not manage org ${quoted(wanted)}` : `manages ${orgs.length} orgs`;
  const choices = orgs
    .slice(0, 20)
    .map(({ id, name }) => `${id} (${quoted(name)})`)
    .join(", ");
  const remedy = choices ? `Pick one with jc auth login --org-id ID: ${choices}.` : "Use another credential.";
  throw new JcError("AUTH_FAILED", `this credential ${why}`, remedy);
}

/** The keychain account of a profile's secret, as the Go jc names it. */
function accountOf(profile: string, key: "api_key" | "client_secret"): string {
  return key === "api_key" ? profile : `${profile}:${key}`;
}

/** Stores a proven credential, and returns whether it had to go into the config file as plain text. */
export async function saveLogin(workspace: Workspace, profile: Profile, allowPlaintext: boolean): Promise<boolean> {
  const key = profile.serviceAccount ? "client_secret" : "api_key";
  const secret = secretOf(profile) ?? "";
  const account = accountOf(profile.name, key);
  const stored = await workspace.keychain.set(account, secret).then(
    () => keychainReference(account),
    (error: unknown) => {
      if (allowPlaintext) return secret;
      const remedy =
        "Unlock or install a keychain, set JC_API_KEY, or add --allow-plaintext to keep it in the config file.";
      throw new JcError("KEYCHAIN_UNAVAILABLE", `nothing was stored: ${messageOf(error)}`, remedy);
    },
  );
  const fields: Row = {
    auth_method: profile.serviceAccount ? "service_account" : "api_key",
    ...(profile.serviceAccount && { client_id: profile.clientId }),
    [key]: stored,
    org_id: profile.orgId,
    region: profile.region,
  };
  await updateConfigFile(workspace.config.path, (config) => {
    if (!config.active_profile && !valueAt(config, ["profiles", "default"])) config.active_profile = profile.name;
    for (const [name, value] of Object.entries(fields)) setValue(config, ["profiles", profile.name, name], value);
  });
  return stored === secret;
}

/** Removes a profile's credentials, and returns whether it had any. Its signing key and remembered head stay. */
export async function forgetLogin({ config, keychain }: Workspace, profile: Profile): Promise<boolean> {
  const secrets = [
    ["api_key", profile.apiKey],
    ["client_secret", profile.clientSecret],
  ] as const;
  const held = secrets.filter(([, value]) => value !== undefined);
  for (const [key, value] of held) {
    const account = accountOf(profile.name, key);
    if (value === keychainReference(account)) await keychain.remove(account);
  }
  if (held.length === 0) return false;
  await updateConfigFile(config.path, (content) => {
    for (const key of ["api_key", "client_id", "client_secret", "auth_method"]) {
      setValue(content, ["profiles", profile.name, key], undefined);
    }
  });
  return true;
}

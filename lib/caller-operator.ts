// Keeps the sign-in of the person at the command line, so that records name them.

import { existsSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { asJcError, JcError, messageOf } from "./base-errors.ts";
import { writeAtomically } from "./base-files.ts";
import { tryParse, valueAt } from "./base-json.ts";
import { lockOf, withLock } from "./base-lock.ts";
import { localCaller } from "./caller.ts";
import type { IssuerClient, SignIn } from "./caller-device-flow.ts";
import type { Workspace } from "./config-workspace.ts";
import { storedSecret } from "./keychain.ts";
import type { Caller } from "./record-caller.ts";

const RENEW_EARLY_MS = 30_000;
/** Without `mcp.roles` a person's groups decide nothing, and macOS's keychain has no room for hundreds. */
const MOST_IDLE_ROLES = 20;

/** The keychain's entry. The file beside the config only says that there is one, so editing it proves nothing. */
interface StoredSignIn extends SignIn {
  v: 1;
  issuer: string;
}

const markerPath = ({ config }: Workspace): string => join(config.folder, "operator.json");
const locked = <T>(workspace: Workspace, work: () => Promise<T>): Promise<T> =>
  withLock(lockOf(markerPath(workspace)), work);

function lapsed(why: string): JcError {
  const remedy = "Run jc auth login --operator, or jc auth logout --operator to act as the local account.";
  return new JcError("AUTH_FAILED", `the operator's sign-in has lapsed: ${why}`, remedy);
}

/** The keychain account of this config's sign-in, if the file still names one. */
function accountOf(workspace: Workspace): string | undefined {
  const path = markerPath(workspace);
  const account = existsSync(path) && valueAt(tryParse(readFileSync(path, "utf8")), ["account"]);
  return typeof account === "string" && /^operator:[\da-f-]+$/.test(account) ? account : undefined;
}

async function load(workspace: Workspace): Promise<StoredSignIn & { account: string }> {
  const account = accountOf(workspace);
  if (!account) throw lapsed(`${markerPath(workspace)} is damaged`);
  const stored = tryParse((await storedSecret(workspace.keychain, account)) ?? "");
  if (valueAt(stored, ["v"]) !== 1) throw lapsed("the keychain no longer holds it");
  if (valueAt(stored, ["issuer"]) !== workspace.config.server.auth?.oidc?.issuer) {
    throw lapsed("it was not made at the present mcp.auth.oidc.issuer");
  }
  return { ...(stored as StoredSignIn), account };
}

async function store({ config, keychain }: Workspace, account: string, signIn: SignIn): Promise<Caller> {
  const known = config.access.roles;
  const roles = signIn.caller.roles.filter((role, index) => (known ? known.has(role) : index < MOST_IDLE_ROLES));
  const caller = { ...signIn.caller, roles };
  await keychain.set(account, JSON.stringify({ v: 1, issuer: config.server.auth?.oidc?.issuer, ...signIn, caller }));
  return caller;
}

async function clientOf(workspace: Workspace): Promise<IssuerClient> {
  const { auth } = workspace.config.server;
  if (auth?.oidc) return (await import("./caller-device-flow.ts")).issuerClient(workspace, auth, auth.oidc);
  const remedy = `Set its issuer, audience and client_id in ${workspace.config.path}.`;
  throw new JcError("CONFIG_ERROR", "operators sign in at mcp.auth.oidc, which is not set", remedy);
}

function fresh({ expires, refreshToken }: StoredSignIn, { now }: Workspace): boolean {
  return now().getTime() < expires - (refreshToken ? RENEW_EARLY_MS : 0);
}

/** Under the lock, since an issuer may end a sign-in whose refresh token is used twice. */
async function renew(workspace: Workspace): Promise<Caller> {
  const stored = await load(workspace);
  if (fresh(stored, workspace)) return stored.caller;
  if (!stored.refreshToken) throw lapsed("it has expired");
  let renewed: SignIn;
  try {
    renewed = await (await clientOf(workspace)).renew(stored.refreshToken, stored.caller);
  } catch (thrown) {
    const error = asJcError(thrown);
    throw error.code === "AUTH_FAILED" ? lapsed(error.message) : error;
  }
  // A renewal need not bring an ID token, which may be all that told of a name.
  const { withNames } = await import("./caller-tokens.ts");
  const { email, names = [] } = stored.caller;
  return store(workspace, stored.account, {
    ...renewed,
    caller: withNames(renewed.caller, email ? [email, ...names] : names),
  });
}

/** Who is at the command line, or behind a stdio client. A lapsed sign-in throws: it never becomes the local account. */
export async function currentCaller(workspace: Workspace): Promise<Caller> {
  if (!existsSync(markerPath(workspace))) return localCaller();
  const stored = await load(workspace);
  return fresh(stored, workspace) ? stored.caller : locked(workspace, () => renew(workspace));
}

/** Signs a person in at the OIDC issuer by device flow, with the instructions on standard error. */
export async function loginOperator(workspace: Workspace): Promise<Caller> {
  const client = await clientOf(workspace);
  const account = accountOf(workspace) ?? `operator:${crypto.randomUUID()}`;
  // A keychain that cannot keep the sign-in refuses before the person is asked for it.
  await storedSecret(workspace.keychain, account);
  const signIn = await client.signIn();
  if (!signIn.refreshToken) workspace.warn("the issuer gave no refresh token, so this sign-in ends within the hour");
  return locked(workspace, async () => {
    const caller = await store(workspace, account, signIn);
    writeAtomically(markerPath(workspace), `${JSON.stringify({ v: 1, account })}\n`);
    return caller;
  });
}

/** Ends the sign-in, at the issuer too where that can be done. False if there was none. */
export async function logoutOperator(workspace: Workspace): Promise<boolean> {
  if (!existsSync(markerPath(workspace))) return false;
  await locked(workspace, async () => {
    const account = accountOf(workspace);
    const token = (await load(workspace).catch(() => undefined))?.refreshToken;
    const warn = (what: string, error: unknown): void => workspace.warn(`${what}: ${messageOf(error)}`);
    if (token) {
      const revoking = clientOf(workspace).then((client) => client.revoke(token));
      await revoking.catch((error) => warn("the refresh token was not revoked", error));
    }
    if (account)
      await workspace.keychain.remove(account).catch((error) => warn(`the entry ${account} was not removed`, error));
    rmSync(markerPath(workspace), { force: true });
  });
  return true;
}

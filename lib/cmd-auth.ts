// `jc auth` logs in to JumpCloud and out again, and picks the profile.

import { asJcError, EXIT, JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { quoted, shellWord } from "./base-text.ts";
import { currentCaller, loginOperator, logoutOperator } from "./caller-operator.ts";
import type { Command, Flags, Given } from "./cli-command.ts";
import { readSecrets } from "./cli-input.ts";
import { printerFor } from "./cli-output.ts";
import { signEdit } from "./cli-settings-note.ts";
import { chosenProfile, openWorkspace, orgOptions, profileInUse } from "./cli-workspace.ts";
import { readConfigFile, updateConfigFile } from "./config-file.ts";
import { emptyProfile, type Profile, profileNamed } from "./config-profile.ts";
import type { Workspace } from "./config-workspace.ts";
import { regionOf } from "./jumpcloud-hosts.ts";
import { chooseOrg, forgetLogin, managedOrgs, saveLogin } from "./jumpcloud-login.ts";
import { credentialSource, localOrg, overridingKey, profileOrg } from "./jumpcloud-org.ts";
import { isReference } from "./keychain-secret.ts";

const PROFILE: Flags = { profile: { type: "string", value: "NAME", help: "The profile, if not the one in use." } };

async function say(given: Given, host: Host, text: string): Promise<number> {
  await printerFor(given, host).message(text);
  return EXIT.ok;
}

function warnOfOverride(workspace: Workspace): void {
  const key = overridingKey(workspace);
  if (key) workspace.warn(`${key} is set, and is used instead of any profile's credential`);
}

async function login(given: Given, host: Host): Promise<number> {
  const workspace = openWorkspace(given, host, true);
  if (given.boolean("operator")) {
    const { id, email } = await loginOperator(workspace);
    return say(given, host, `Signed in as ${quoted(email ?? id)}. Your changes are now recorded under that name.`);
  }
  const { config, env } = workspace;
  const name = chosenProfile(given, workspace);
  const saved = config.profiles.get(name);
  // Keychain accounts are `<profile>:<what>`, so a name with a colon could overwrite another profile's signing key.
  if (name.includes(":") || (!saved && !/^[\p{L}\p{N}][\p{L}\p{N}_. -]{0,63}$/u.test(name))) {
    throw new JcError("USAGE_ERROR", `${quoted(name)} cannot name a profile`, "Use letters, digits, - and _.");
  }
  const options = orgOptions(given, host);
  const serviceAccount = given.boolean("service-account") === true;
  const prompts = serviceAccount ? ["Client ID", "Client secret"] : ["API key"];
  const secrets = !serviceAccount && options.apiKey ? [options.apiKey] : await readSecrets(host, prompts);
  if (secrets.some(isReference)) {
    throw new JcError(
      "USAGE_ERROR",
      "that says where a secret is, and is not one",
      "Save it with jc config set instead.",
    );
  }
  const profile: Profile = {
    ...emptyProfile(name),
    serviceAccount,
    ...(serviceAccount ? { clientId: secrets[0], clientSecret: secrets[1] } : { apiKey: secrets[0] }),
    region: regionOf(options.region, env, saved?.region),
  };
  const orgs = await managedOrgs(await profileOrg(workspace, profile, options).connect());
  const org = chooseOrg(orgs, given.string("org-id") || env.JC_ORG_ID || (orgs.length > 1 ? saved?.orgId : undefined));
  const before = readConfigFile(config.path);
  const plaintext = await saveLogin(
    workspace,
    { ...profile, orgId: org.id },
    given.boolean("allow-plaintext") === true,
  );
  await signEdit(host, { path: config.path, before, after: readConfigFile(config.path) });

  const active = config.activeProfile ?? (config.profiles.has("default") ? "default" : name);
  if (plaintext)
    host.warn(`the credential is stored as plaintext in ${config.path}: whoever reads that file controls the org`);
  if (saved?.orgId && saved.orgId !== org.id) host.warn(`this profile was for org ${saved.orgId} until now`);
  if (!saved && config.profiles.size > 0 && name === config.activeProfile)
    host.warn(`active_profile named no profile, so ${quoted(name)} is new, and has no other profile's restrictions`);
  if (active !== name && !config.profiles.has(active) && active !== "default")
    host.warn(`active_profile is ${quoted(active)}, which names no profile`);
  warnOfOverride(workspace);
  const hint = active === name ? "" : ` To use it, pass --org or run jc auth switch ${shellWord(name)}.`;
  return say(given, host, `Logged in to ${quoted(org.name)} (${org.id}) as profile ${quoted(name)}.${hint}`);
}

async function status(given: Given, host: Host): Promise<number> {
  const workspace = openWorkspace(given, host);
  const saved = profileInUse(given, workspace);
  const { profile, connect } = localOrg(workspace, saved, orgOptions(given, host));
  const org = await connect()
    .then(managedOrgs)
    .then((orgs) => chooseOrg(orgs, profile.orgId))
    .catch(asJcError);
  const caller = await currentCaller(workspace).catch(asJcError);
  const source = credentialSource(workspace.config, profile);
  if (source === "plaintext") host.warn(`the credential is stored as plaintext in ${workspace.config.path}`);
  if (caller instanceof JcError) host.warn(caller.sentence);
  await printerFor(given, host, workspace.config.defaults).item({
    profile: profile.name,
    authenticated: !(org instanceof JcError),
    auth_method: profile.serviceAccount ? "service_account" : "api_key",
    credential: source,
    region: profile.region,
    org_id: org instanceof JcError ? (profile.orgId ?? null) : org.id,
    org_name: org instanceof JcError ? null : org.name,
    read_only: profile.readOnly,
    signing_pubkey: profile.signingPubkey ?? null,
    actor: caller instanceof JcError ? null : { id: caller.id, auth: caller.auth, email: caller.email },
  });
  if (org instanceof JcError) throw org;
  return EXIT.ok;
}

async function logout(given: Given, host: Host): Promise<number> {
  const workspace = openWorkspace(given, host);
  if (given.boolean("operator"))
    return say(given, host, (await logoutOperator(workspace)) ? "Signed out." : "Nobody was signed in.");
  const profile = profileInUse(given, workspace);
  const had = await forgetLogin(workspace, profile);
  warnOfOverride(workspace);
  const kept = profile.signingPubkey ? " Its signing key is kept, so that its log goes on." : "";
  return say(
    given,
    host,
    had
      ? `Logged out of profile ${quoted(profile.name)}.${kept}`
      : `Profile ${quoted(profile.name)} holds no credential.`,
  );
}

async function switchProfile(given: Given, host: Host): Promise<number> {
  const workspace = openWorkspace(given, host);
  const { config } = workspace;
  const [wanted] = given.operands;
  if (wanted === undefined) {
    const active = chosenProfile(given, workspace);
    const rows = [...config.profiles.values()].map(({ name, orgId }) => ({
      name,
      org_id: orgId,
      active: name === active,
    }));
    await printerFor(given, host, config.defaults, "table").rows(rows);
    return EXIT.ok;
  }
  const { name } = profileNamed(config, wanted);
  await updateConfigFile(config.path, (content) => Object.assign(content, { active_profile: name }));
  if (host.env.JC_PROFILE) host.warn("JC_PROFILE is set, and is used instead");
  return say(given, host, `The active profile is now ${quoted(name)}.`);
}

export const commands: Command[] = [
  {
    name: "auth login",
    summary: "Check a JumpCloud credential, and store it in the keychain.",
    details: "Secrets are typed unseen, or piped in: the API key, or the client ID and then the secret, one a line.",
    flags: {
      ...PROFILE,
      "service-account": { type: "boolean", help: "Use a service account's client ID and secret, not an API key." },
      "org-id": { type: "string", value: "ID", help: "Which org, for a credential that manages several." },
      "allow-plaintext": { type: "boolean", help: "With no keychain, keep the credential in the config file." },
      operator: { type: "boolean", help: "Instead, sign yourself in at the OIDC issuer, so that records name you." },
    },
    unplannable: true,
    runsAlone: true,
    example: "jc auth login\njc auth login --profile acme --service-account --region eu\njc auth login --operator",
    run: login,
  },
  {
    name: "auth status",
    summary: "Show the profile in use, and check its credential.",
    flags: PROFILE,
    readsOnly: true,
    example: "jc auth status -o human",
    run: status,
  },
  {
    name: "auth logout",
    summary: "Remove a profile's credential. Its signing key is kept.",
    flags: { ...PROFILE, operator: { type: "boolean", help: "Instead, end the sign-in of jc auth login --operator." } },
    unplannable: true,
    example: "jc auth logout",
    run: logout,
  },
  {
    name: "auth switch",
    summary: "Make a profile the active one, or list them.",
    operands: ["[profile]"],
    unplannable: true,
    runsAlone: true,
    example: "jc auth switch acme",
    run: switchProfile,
  },
];

// The things that `jc doctor` looks at.

import { accessSync, constants, existsSync, readdirSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { blockDoubts, idlePatterns, offeredTools } from "./access.ts";
import { createApprover } from "./approval.ts";
import { LogFile } from "./audit-file.ts";
import { pendingIntents } from "./audit-intent.ts";
import { signedLogPath } from "./audit-record.ts";
import { fileTrouble, JcError } from "./base-errors.ts";
import { valueAt } from "./base-json.ts";
import { counted, quoted, shellWord } from "./base-text.ts";
import { secureUrl } from "./base-url.ts";
import { currentCaller } from "./caller-operator.ts";
import { type Diagnosis, type DoctorFinding, failure, ok, warn } from "./cmd-doctor-finding.ts";
import { ruleFindings } from "./cmd-doctor-rules.ts";
import { sinkFindings } from "./cmd-doctor-sinks.ts";
import { timestampFindings } from "./cmd-doctor-timestamps.ts";
import { blockPatterns } from "./config-access.ts";
import { asksAnyone } from "./config-approval.ts";
import { profileNamed, secretOf } from "./config-profile.ts";
import { APPROVAL_SWITCH } from "./config-safeguards.ts";
import type { Workspace } from "./config-workspace.ts";
import { inspectStore, tallyJobs } from "./job-check.ts";
import { storePath } from "./job-database.ts";
import { hostsOf } from "./jumpcloud-hosts.ts";
import { chooseOrg, managedOrgs } from "./jumpcloud-login.ts";
import { credentialSource, type Org } from "./jumpcloud-org.ts";
import { keychainUnavailable } from "./keychain.ts";
import { ownHead } from "./signer-head.ts";
import { keyIn } from "./signer-key.ts";
import { keyStoreOf, outsideReference, placeOf } from "./signer-key-store.ts";
import { CATALOGUE } from "./tools.ts";

type DoctorCheck = (workspace: Workspace, org: Org) => Diagnosis | Promise<Diagnosis>;

const config: DoctorCheck = ({ config }, { profile }) => {
  const { path, access } = config;
  // Each of these keeps a server from starting.
  offeredTools(CATALOGUE, access);
  for (const name of access.tenants?.values() ?? []) profileNamed(config, name);
  if (access.authzen) secureUrl(access.authzen.url, "mcp.authzen_url");
  const unsafe = [...config.unsafe, ...blockDoubts(CATALOGUE, blockPatterns(access))];
  if (unsafe.length > 0)
    throw new JcError("CONFIG_ERROR", unsafe.join(" "), "Changes are refused until this is mended.");
  const warnings = [...config.warnings, ...idlePatterns(CATALOGUE, access)];
  if (warnings.length > 0) return warn(warnings.join("; "), "Correct each of these, unless it is what you mean.");
  return ok(`${existsSync(path) ? path : `none yet at ${path}`}, profile ${quoted(profile.name)}`);
};

const permissions: DoctorCheck = ({ config: { path, folder }, platform }) => {
  if (platform === "win32" || !existsSync(folder)) return ok("nothing to check");
  const logs = readdirSync(folder).filter((name) => /^(mcp-audit|approvers\.json|jobs\.(db|key))/.test(name));
  // A config that is kept apart from the state is often root's, and shared with the server's account by its group.
  const isShared = dirname(path) !== folder && !((statSync(path, { throwIfNoEntry: false })?.mode ?? 0) & 0o027);
  const paths = [folder, ...(isShared ? [] : [path]), ...logs.map((name) => join(folder, name))];
  const open = paths.filter((item) => (statSync(item, { throwIfNoEntry: false })?.mode ?? 0) & 0o077);
  if (open.length === 0) return ok("only this user can reach the config and the logs");
  return warn(`other users can reach ${open.join(", ")}`, `Run chmod go-rwx ${open.map(shellWord).join(" ")}`);
};

const keychain: DoctorCheck = async ({ keychain, config: { mcp } }, { profile }) => {
  const entry = await keychain.get(profile.name);
  if (entry.state !== "unavailable") return ok("reachable");
  const error = keychainUnavailable(entry.why);
  const secret = secretOf(profile);
  if (secret?.startsWith("keychain://") || (mcp.sign && !outsideReference(profile.signingKey ?? ""))) throw error;
  return warn(`${error.message}; nothing here needs it yet`, error.suggestion ?? "");
};

const region: DoctorCheck = ({ env }, { profile: { region = "us" } }) => ok(`${region}, at ${hostsOf(region, env).v1}`);

const credential: DoctorCheck = async ({ config }, { profile, connect }) => {
  const { id, name } = chooseOrg(await managedOrgs(await connect()), profile.orgId);
  const source = credentialSource(config, profile);
  const detail = `accepted for ${quoted(name)} (${id})`;
  if (source !== "plaintext") return ok(`${detail}, from the ${source}`);
  return warn(`${detail}, but stored as plaintext`, "Run jc auth login with a keychain, or use env:// or file://.");
};

const unprobed: DoctorCheck = async ({ config }, { profile, connect }) => {
  await connect();
  return ok(`found (${credentialSource(config, profile)}), and not tried`);
};

const actor: DoctorCheck = async (workspace) => {
  const { id, email, auth } = await currentCaller(workspace);
  return ok(
    `changes are recorded as ${quoted(email ?? id)} (${auth === "os" ? "the local account, unproven" : "signed in"})`,
  );
};

function hasLineWith(path: string, wanted: string): boolean {
  using log = LogFile.open(path);
  for (const lines of log?.batches(0) ?? []) if (lines.some(({ text }) => text.includes(wanted))) return true;
  return false;
}

const signing: DoctorCheck = async (workspace, { profile }) => {
  if (!workspace.config.mcp.sign)
    return warn("off, unless --sign-destructive is given", "Run jc config set mcp.sign_destructive_ops true");
  const store = keyStoreOf(workspace, profile, []);
  const key = await keyIn(store);
  if (!key && !store.outside && !profile.signingPubkey) return ok("on; the first change will make the key");
  if (!key || (profile.signingPubkey ?? key.publicKey) !== key.publicKey) {
    const remedy = `${store.agent ? "Load it with ssh-add" : "Restore it"}, or start afresh with jc audit rotate-key --lost.`;
    throw new JcError("SIGNING_UNAVAILABLE", `the profile's signing key is not in ${placeOf(store)}`, remedy);
  }
  const head = await ownHead(store);
  const detail = `on, with key ${key.publicKey}, at record ${head?.seq ?? 0}`;
  if (!head?.seq || hasLineWith(signedLogPath(workspace.config.folder), head.nonce)) return ok(detail);
  return warn(
    `${detail}, which is not in the signed log`,
    "Unless the log was archived or rotated, it has been cut. Run jc audit verify.",
  );
};

const approval: DoctorCheck = async (workspace) => {
  const { required, authenticator, webhookUrl } = workspace.config.approval;
  if (!required && asksAnyone(workspace.config.approval)) return ok("required where a rule says so");
  const isUnsaid = valueAt(workspace.config.content, APPROVAL_SWITCH.split(".")) === undefined;
  if (isUnsaid && (authenticator !== "auto" || webhookUrl))
    return warn(
      "set up, but not required unless --require-step-up is given",
      `Set ${APPROVAL_SWITCH} to true or false.`,
    );
  if (!required) return ok("not required, unless --require-step-up is given");
  const problem = await createApprover(workspace, CATALOGUE).problem("stdio");
  return problem
    ? warn(problem, "Set up a way to approve. The simplest is a passkey: run jc approvers add NAME.")
    : ok(`required, by ${authenticator}`);
};

const auditLog: DoctorCheck = ({ config: { folder, mcp } }) => {
  const cut = pendingIntents(folder).length;
  if (existsSync(folder) && mcp.auditLog) {
    try {
      accessSync(folder, constants.W_OK);
    } catch (error) {
      const remedy = "Make it writable, or set JC_STATE_DIR to a folder that is.";
      throw new JcError("AUDIT_UNAVAILABLE", `cannot write in ${folder}: ${fileTrouble(error)}`, remedy);
    }
  }
  if (cut > 0)
    return warn(`${cut} change(s) were interrupted, with unknown outcome`, "Run jc audit verify to see which.");
  return mcp.auditLog ? ok(`on, in ${folder}`) : warn("off", "Run jc config set mcp.audit_log true");
};

const jobStore: DoctorCheck = async (workspace, org) => {
  const { jobs, folder } = workspace.config;
  const place = jobs.store === undefined ? storePath(folder) : "PostgreSQL";
  const count = await inspectStore(workspace);
  const { waiting, scheduled, overdue, hasRunner } = await tallyJobs(workspace, org.profile.name);
  const remedy =
    "Keep jc jobs run --watch, or a server on HTTP, running. jc jobs list --status scheduled says what waits.";
  if (overdue > 0) throw new JcError("GENERAL_ERROR", `overdue: ${counted(overdue, "job")}`, remedy);
  if (waiting + scheduled > 0 && !hasRunner)
    return warn(`no runner has been seen lately, for ${counted(waiting + scheduled, "job")} to come`, remedy);
  return ok(
    count === undefined ? `the first change will make it, in ${place}` : `${counted(count, "job")} in ${place}`,
  );
};

const CHECKS = {
  config,
  permissions,
  keychain,
  region,
  credential,
  actor,
  signing,
  approval,
  "audit log": auditLog,
  "job store": jobStore,
};

/** Looks at everything that a change depends on, and changes nothing. */
export async function diagnose(workspace: Workspace, org: Org, probe = true): Promise<DoctorFinding[]> {
  const findings: DoctorFinding[] = [];
  for (const [check, look] of Object.entries(probe ? CHECKS : { ...CHECKS, credential: unprobed })) {
    try {
      findings.push({ check, ...(await look(workspace, org)) });
    } catch (error) {
      findings.push(failure(check, error));
    }
  }
  findings.push(...(await ruleFindings(workspace, org, probe)));
  findings.push(...(await timestampFindings(workspace, org).catch((error: unknown) => [failure("timestamps", error)])));
  return [...findings, ...(await sinkFindings(workspace).catch((error: unknown) => [failure("sinks", error)]))];
}

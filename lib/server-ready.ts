// Finds out whether a server could serve a call and record it, without asking JumpCloud.

import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { webhookOf } from "./approval-notify.ts";
import { checkWritable } from "./audit-log.ts";
import { plainLogPath, signedLogPath } from "./audit-record.ts";
import { asJcError, fileTrouble, JcError, unlessItThrows } from "./base-errors.ts";
import { makePrivateFolder } from "./base-files.ts";
import { isLocked, lockOf, tryLock } from "./base-lock.ts";
import type { Config } from "./config.ts";
import { asksAnyone } from "./config-approval.ts";
import type { Profile } from "./config-profile.ts";
import type { Workspace } from "./config-workspace.ts";
import { reachStore } from "./job-check.ts";
import type { Org } from "./jumpcloud-org.ts";
import { resolveSecret } from "./keychain-secret.ts";
import { createSigner } from "./signer.ts";
import { surveyChain } from "./signer-chain.ts";
import { keyIn } from "./signer-key.ts";
import { readKeyStore } from "./signer-key-store.ts";

/** However often it is probed, a server looks no more often than this. */
const FRESH_MS = 1000;
/** More than a file system keeps in a file's own entry, so that a full disk shows. */
const PROBE_BYTES = 8192;
/** A probe has a time limit of its own, which a silent job store must not use up. */
const STORE_WAIT_MS = 500;
const WEBHOOK = "mcp.approval_webhook_url";

/** `degraded` means that some calls could be served: reads but not changes, or those of some tenants. */
type ReadyState = "ok" | "degraded" | "failed";

/** What anyone may be told. The causes name files and profiles, so they go to standard error. */
export interface Readiness {
  status: "ready" | "degraded" | "not_ready";
  checks: Record<string, ReadyState>;
}

interface ReadyResult {
  state: ReadyState;
  error?: JcError;
}

async function finding(tries: (() => unknown)[]): Promise<ReadyResult> {
  const errors: JcError[] = [];
  for (const attempt of tries) {
    try {
      await attempt();
    } catch (error) {
      errors.push(asJcError(error));
    }
  }
  return { state: errors.length === 0 ? "ok" : errors.length < tries.length ? "degraded" : "failed", error: errors[0] };
}

/** A change is noted in the folder before it is sent, even with the plain log off. */
function checkFolder({ folder, mcp, access }: Config): void {
  if (!mcp.auditLog && access.readOnly) return;
  const probe = join(folder, `ready-${crypto.randomUUID()}.tmp`);
  try {
    makePrivateFolder(folder);
    try {
      writeFileSync(probe, crypto.getRandomValues(new Uint8Array(PROBE_BYTES)), { mode: 0o600, flag: "wx" });
    } finally {
      rmSync(probe, { force: true });
    }
    if (mcp.auditLog) tryLock(lockOf(plainLogPath(folder)))?.();
  } catch (error) {
    const remedy = "Make it writable, with room to spare, or set JC_STATE_DIR to a folder that is.";
    throw new JcError("AUDIT_UNAVAILABLE", `cannot write in ${folder}: ${fileTrouble(error)}`, remedy);
  }
  if (mcp.auditLog) checkWritable(folder);
}

/** A log that someone is writing, or archiving, is no fault and is not waited for. Only the key is then looked at. */
function signingCheck(workspace: Workspace, profile: string): () => Promise<unknown> {
  const signer = createSigner(workspace, profile);
  const lock = lockOf(signedLogPath(workspace.config.folder));
  return () => (isLocked(lock) ? keyIn(readKeyStore(workspace, profile)) : signer.ready([]));
}

/** Whether the config file has come to name another key, or has yet to name the one that the chain has gone on to. */
async function isBetweenKeys(workspace: Workspace, { name, signingKey }: Profile): Promise<boolean> {
  const store = unlessItThrows(() => readKeyStore(workspace, name));
  if (!store || store.profile.signingKey !== signingKey) return true;
  const { named, head } = (await surveyChain(workspace, name).catch(() => undefined)) ?? {};
  return head?.key !== named;
}

/** The checks for one version of a server's config, which serves these orgs. */
export class ReadyChecks {
  private readonly signers: (() => Promise<unknown>)[];
  private last: { result: Promise<Readiness>; until: number } | undefined;
  private said: string[] = [];
  private reachingStore: Promise<void> | undefined;
  private lastOfStore: ReadyResult = { state: "degraded" };

  constructor(
    private readonly workspace: Workspace,
    private readonly currentConfig: () => Config,
    private readonly orgs: Org[],
  ) {
    const changing = orgs.filter(({ profile }) => !profile.readOnly);
    this.signers = changing.map(({ profile }) => signingCheck(workspace, profile.name));
  }

  /** Throws unless every call could be recorded. With signing on, this makes a key that is yet to be made. */
  async requireRecording(): Promise<void> {
    const config = this.currentConfig();
    const error = (await finding([() => checkFolder(config)])).error ?? (await this.signing(config)).error;
    if (error) throw new JcError(error.code, `calls could not be recorded: ${error.message}`, error.suggestion);
  }

  /** Whether the config file, as it is now, keeps changes from being made. */
  async refusesChanges(): Promise<boolean> {
    const config = this.currentConfig();
    return config.unsafe.length > 0 || (await this.signing(config)).state !== "ok";
  }

  /** Throws if a secret cannot be read, unless the running version cannot read it either. */
  async requireSecrets(running: ReadyChecks): Promise<void> {
    const old = running.secrets();
    for (const [name, read] of this.secrets()) {
      const [{ error }, before] = [await finding([read]), old.get(name)];
      if (error && !(before && (await finding([before])).error)) throw error;
    }
  }

  /** The state of things a moment ago at most. `callers` throws if callers could not be told apart. */
  readiness(callers: () => Promise<void>): Promise<Readiness> {
    if (this.last && performance.now() < this.last.until) return this.last.result;
    const last = { result: this.look(callers), until: Number.POSITIVE_INFINITY };
    this.last = last;
    return last.result.finally(() => {
      last.until = performance.now() + FRESH_MS;
    });
  }

  /** How to read each secret that is not read until it is needed. */
  private secrets(): Map<string, () => unknown> {
    const { workspace } = this;
    const { access, approval, audit, jobs } = workspace.config;
    const reads = new Map<string, () => unknown>(this.orgs.map((org) => [`profiles.${org.profile.name}`, org.connect]));
    const add = (setting: string, value: unknown): void => {
      if (typeof value === "string") reads.set(setting, () => resolveSecret(value, setting, workspace));
    };
    if (asksAnyone(approval) && approval.webhookUrl) reads.set(WEBHOOK, () => webhookOf(workspace));
    add("mcp.authzen_token", access.authzen?.token);
    add("audit.timestamp.url", audit.timestamp?.url);
    add("jobs.store", jobs.store);
    for (const sink of audit.sinks) {
      for (const key of ["url", "token"] as const) add(`${sink.setting}.${key}`, sink[key]);
    }
    return reads;
  }

  /** Without the webhook, reads are still served. */
  private async approval(): Promise<Record<string, ReadyResult>> {
    const read = this.secrets().get(WEBHOOK);
    if (!read) return {};
    const { error } = await finding([read]);
    return { approval: { state: error ? "degraded" : "ok", error } };
  }

  /** Without the job store, reads are still served. While it is slow to answer, its last answer holds. */
  private async jobs({ access }: Config): Promise<ReadyResult> {
    if (access.readOnly) return { state: "ok" };
    this.reachingStore ??= finding([() => reachStore(this.workspace)]).then(({ error }) => {
      this.lastOfStore = { state: error ? "degraded" : "ok", error };
      this.reachingStore = undefined;
    });
    await Promise.race([this.reachingStore, Bun.sleep(STORE_WAIT_MS)]);
    return this.lastOfStore;
  }

  /** While changes are refused anyway, nothing is signed. */
  private async signing({ mcp, access, unsafe }: Config): Promise<ReadyResult> {
    const signs = mcp.sign && !access.readOnly && unsafe.length === 0;
    const found = await finding(signs ? this.signers : []);
    if (found.state !== "failed") return found;
    // A config is deployed to every replica at once, so taking this one out of service would only stop the reads too.
    const between = await Promise.all(this.orgs.map(({ profile }) => isBetweenKeys(this.workspace, profile)));
    return between.includes(true) ? { ...found, state: "degraded" } : found;
  }

  private async look(callers: () => Promise<void>): Promise<Readiness> {
    const config = this.currentConfig();
    const findings = Object.entries<ReadyResult>({
      config: { state: config.unsafe.length > 0 ? "degraded" : "ok" },
      callers: await finding([callers]),
      credential: await finding(this.orgs.map(({ connect }) => connect)),
      log: await finding([() => checkFolder(config)]),
      signing: await this.signing(config),
      jobs: await this.jobs(config),
      ...(await this.approval()),
    });
    const causes = findings.flatMap(([name, { state, error }]) =>
      error ? `${state === "failed" ? "not ready" : "degraded"} (${name}): ${error.sentence}` : [],
    );
    for (const cause of causes.filter((each) => !this.said.includes(each))) this.workspace.warn(cause);
    this.said = causes;
    const has = (wanted: ReadyState): boolean => findings.some(([, { state }]) => state === wanted);
    return {
      status: has("failed") ? "not_ready" : has("degraded") ? "degraded" : "ready",
      checks: Object.fromEntries(findings.map(([name, { state }]) => [name, state])),
    };
  }
}

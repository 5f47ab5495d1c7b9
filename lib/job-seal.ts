// Seals the orders of jobs that wait, with a key that is not in the store, and notes outside it which have ended.

import { randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { JcError, messageOf } from "./base-errors.ts";
import { makePrivateFolder, readIfPresent, writeAtomically } from "./base-files.ts";
import { lockOf, withLock } from "./base-lock.ts";
import { profileName, profileNamed } from "./config-profile.ts";
import type { Workspace } from "./config-workspace.ts";
import { localOrg } from "./jumpcloud-org.ts";
import { resolveSecret } from "./keychain-secret.ts";

const SHORTEST_SECRET = 32;
const SECRET_REMEDY = `Set jobs.secret on every replica to one random text of at least ${SHORTEST_SECRET} characters, or to a reference to it.`;
const SEALED_BY_CREDENTIAL =
  "jobs that wait are sealed with the JumpCloud credential, and will not run once that is replaced, nor will timed grants end. Set jobs.secret while none is waiting";

/** What replicas have in common and the store has not. Whoever holds it can change the directory without jc anyway. */
async function sharedCredential(workspace: Workspace, warns: boolean): Promise<string> {
  const { config, env } = workspace;
  try {
    const profile = profileNamed(config, profileName(config, env, undefined));
    const { credential } = await localOrg(workspace, profile, { timeoutMs: 0 }).connect();
    if (warns) workspace.warn(SEALED_BY_CREDENTIAL);
    return credential.secret;
  } catch (error) {
    const message = `a job cannot wait in a shared store without jobs.secret, since ${messageOf(error)}`;
    throw new JcError("CONFIG_ERROR", message, SECRET_REMEDY);
  }
}

async function keyOf(workspace: Workspace, create: boolean): Promise<string> {
  const { jobs, folder } = workspace.config;
  if (jobs.secret !== undefined) {
    const secret = await resolveSecret(jobs.secret, "jobs.secret", workspace);
    if (secret.length >= SHORTEST_SECRET) return secret;
    throw new JcError("CONFIG_ERROR", "jobs.secret is too short", SECRET_REMEDY);
  }
  if (jobs.store !== undefined) return sharedCredential(workspace, create);
  const path = join(folder, "jobs.key");
  if (create && !existsSync(path)) {
    makePrivateFolder(folder);
    await withLock(lockOf(path), () => existsSync(path) || writeAtomically(path, randomBytes(32).toString("hex")));
  }
  const key = readIfPresent(path)?.trim() ?? "";
  if (key.length >= SHORTEST_SECRET) return key;
  const remedy = "Put it back. Or remove it, cancel the jobs that wait, and file them again.";
  throw new JcError("CONFIG_ERROR", `${path}, which seals the jobs that wait, is missing or damaged`, remedy);
}

export class Seals {
  private key: string | undefined;

  constructor(private readonly workspace: Workspace) {}

  /** Each purpose has its own label, so that no seal can pass for a link. */
  async of(purpose: "order" | "link", text: string, create = false): Promise<string> {
    this.key ??= await keyOf(this.workspace, create);
    return new Bun.CryptoHasher("sha256", this.key).update(`jc-${purpose}-v1\n${text}`).digest("hex");
  }

  /** Notes that no earlier revision of an order counts any more, should someone put one back into the store. */
  mark(id: string, revision: number): void {
    writeAtomically(this.markPath(id), String(revision));
  }

  isSuperseded(id: string, revision: number): boolean {
    return revision < Number(readIfPresent(this.markPath(id)) ?? 0);
  }

  private markPath(id: string): string {
    return join(this.workspace.config.folder, "jobs-ended", Bun.CryptoHasher.hash("sha256", id, "hex").slice(0, 32));
  }
}

import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { loadConfig } from "../../lib/config.ts";
import { keychainUnavailable, memoryKeychain } from "../../lib/keychain.ts";
import { parseCheckpoint } from "../../lib/record-checkpoint.ts";
import { createSigner } from "../../lib/signer.ts";
import { machine } from "./jc.ts";
import { keyFile } from "./key-file.ts";
import { scratch } from "./scratch.ts";
import { keyNamed } from "./signed-log.ts";
import { until } from "./wait.ts";

export const SIGNING_ON = { mcp: { sign_destructive_ops: true, rate_limit: 1_000_000 } };
/** Signing with a key of its own in a file, which starts no program for each change. */
export const signingByFile = () => ({ ...SIGNING_ON, profiles: { default: { signing_key: keyFile().reference } } });
export const AGENT_PROGRAMS = ["ssh-agent", "ssh-add", "ssh-keygen"];

export const draft = (target = "someone", args = {}) => ({
  tool: "users_delete",
  args: { identifier: target, ...args },
  target,
  provenance: { via: "cli", actor: { id: "operator@laptop", auth: "os" }, request_id: crypto.randomUUID() },
});

/** The keychain entry of `keyNamed(name)`, as the Go jc stores it. */
export function secretNamed(name) {
  const { d, x } = keyNamed(name).secret.export({ format: "jwk" });
  return Buffer.concat([Buffer.from(d, "base64url"), Buffer.from(x, "base64url")]).toString("base64");
}

/** A `machine` whose signers run in this process, over the keychain given or one in memory. */
export function signingMachine({ keychain = memoryKeychain(), ...options } = {}) {
  const base = machine(options);
  const warnings = [];
  const workspace = (env = base.env) => ({
    env,
    config: loadConfig(env),
    keychain,
    now: () => new Date(),
    warn: (message) => warnings.push(message),
  });
  const signer = (profile = "default") => createSigner(workspace(), profile);
  return {
    ...base,
    keychain,
    warnings,
    workspace,
    signer,
    profile: (name = "default") => loadConfig(base.env).profiles.get(name),
    /** Signs one change as the gate does; by default as a new process would. */
    async change(by = signer(), change = draft()) {
      await by.ready([change]);
      return by.sign(change);
    },
    lines: () => readFileSync(base.signedLog, "utf8").split("\n").filter(Boolean),
    rewrite: (lines) => writeFileSync(base.signedLog, lines.map((line) => `${line}\n`).join("")),
    seqs: () => base.signedRecords().map((record) => record.args_redacted._jc?.seq),
    /** What `jc audit verify` finds. */
    async verdict(...args) {
      const { stdout, stderr } = await base.runHere([
        "audit",
        "verify",
        "--log",
        base.signedLog,
        "-o",
        "json",
        ...args,
      ]);
      if (!stdout) throw new Error(stderr);
      return JSON.parse(stdout);
    },
  };
}

/** A keychain in memory that counts its calls, and fails those named in `failing`. */
function watchedKeychain() {
  const inner = memoryKeychain();
  const watched = {
    calls: [],
    failing: [],
    remove: inner.remove,
    async get(account) {
      watched.calls.push(`get ${account}`);
      return watched.failing.includes("get") ? { state: "unavailable", why: "locked" } : inner.get(account);
    },
    async set(account, secret) {
      watched.calls.push(`set ${account}`);
      if (watched.failing.includes("set")) throw keychainUnavailable("locked");
      return inner.set(account, secret);
    },
  };
  return watched;
}

/** A machine with the key of `chainWriter()`, as the Go jc would have left it. */
export async function withKnownKey(profiles = ["default"]) {
  const entries = profiles.map((name) => [name, { signing_pubkey: keyNamed("first").key }]);
  const m = signingMachine({ config: { profiles: Object.fromEntries(entries) }, keychain: watchedKeychain() });
  for (const name of profiles) await m.keychain.set(`${name}:signing_key`, secretNamed("first"));
  return m;
}

export async function withRecords(count) {
  const m = await withKnownKey();
  for (let made = 0; made < count; made++) await m.change();
  return m;
}

export const seqOf = ({ checkpoint }) => parseCheckpoint(checkpoint).seq;
export const proven = (m, { checkpoint }) => m.verdict("--checkpoint", checkpoint);

/** OpenSSH's agent on a socket of its own. */
export async function startAgent() {
  const folder = scratch();
  const env = { SSH_AUTH_SOCK: join(folder, "agent") };
  const run = (...command) => Bun.spawnSync(command, { env: { ...env, PATH: process.env.PATH } }).stdout.toString();
  const agent = Bun.spawn(["ssh-agent", "-D", "-a", env.SSH_AUTH_SOCK], { stdout: "ignore", stderr: "ignore" });
  await until(() => existsSync(env.SSH_AUTH_SOCK) && run("ssh-add", "-l"));
  return {
    env,
    /** Makes a key and loads it. `flags` are for `ssh-add`. */
    addKey(type = "ed25519", ...flags) {
      const file = join(folder, crypto.randomUUID());
      run("ssh-keygen", "-q", "-t", type, "-N", "", "-f", file);
      run("ssh-add", ...flags, file);
      const blob = Buffer.from(readFileSync(`${file}.pub`, "utf8").split(" ")[1], "base64");
      return {
        reference: `ssh-agent://${run("ssh-keygen", "-l", "-f", file).split(" ")[1]}`,
        publicKey: blob.subarray(-32).toString("base64"),
        unload: () => run("ssh-add", "-d", file),
      };
    },
    async stop() {
      agent.kill();
      await agent.exited;
    },
  };
}

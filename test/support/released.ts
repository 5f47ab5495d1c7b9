// Machines that hold what an earlier release wrote.

import { createHash, createPrivateKey, sign } from "node:crypto";
import { cpSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { approveWith } from "./authenticator.ts";
import { standInKeychain } from "./keychain-stand-in.ts";
import { orgs } from "./org.ts";
import { scratch } from "./scratch.ts";
import { until } from "./wait.ts";

/** The path of a file in `test/released`, and the value of a JSON file there. */
export const releasedPath = (...parts) => join(import.meta.dir, "../released", ...parts);
export const releasedJson = (...parts) => JSON.parse(readFileSync(releasedPath(...parts), "utf8"));

/** The path of a file that the first release wrote. */
export const frozenPath = (...parts) => releasedPath("v1", ...parts);
export const frozenText = (...parts) => readFileSync(frozenPath(...parts), "utf8");
export const linesOf = (text) => text.split("\n").filter(Boolean);
export const recordsOf = (text) => linesOf(text).map((line) => JSON.parse(line));
export const SECRETS = JSON.parse(frozenText("secrets.json"));

/** Leaves out the records that jc writes about itself, of which later versions have more. */
export const changesIn = (records) => records.filter(({ tool }) => !tool.startsWith("audit_"));

/** The passkey that was enrolled as `grace`. */
const PASSKEY = {
  get(challenge, origin) {
    const sha256 = (data) => createHash("sha256").update(data).digest();
    const header = Buffer.concat([sha256("localhost"), Buffer.from([0x05, 0, 0, 0, 0])]);
    const client = Buffer.from(JSON.stringify({ type: "webauthn.get", challenge, origin }));
    const key = createPrivateKey({ key: SECRETS.passkey.jwk, format: "jwk" });
    return {
      credential_id: SECRETS.passkey.credential_id,
      authenticator_data: header.toString("base64url"),
      client_data: client.toString("base64url"),
      signature: sign("sha256", Buffer.concat([header, sha256(client)]), key).toString("base64url"),
    };
  },
};

/**
 * Call once in a test file. The function it returns gives an `orgs()` machine that holds a copy of one frozen config
 * folder of `v1` or `v3` and its keychain entries, and has no other credential.
 */
export function frozenMachines(release = "v1") {
  const org = orgs();
  const keychains = release === "v1" ? SECRETS.keychain : releasedJson(release, "keychains.json");
  return (name, env = {}) => {
    const [keychain, entries] = [standInKeychain(), keychains[name]];
    for (const [account, secret] of Object.entries(entries)) keychain.store(account, secret);
    const [browser, opened] = [join(scratch(), "browser"), join(scratch(), "opened")];
    writeFileSync(browser, `#!/bin/sh\necho "$1" >> "${opened}"\n`, { mode: 0o755 });
    const jc = org({ apiKey: entries.default, env: { ...keychain.env, BROWSER: browser, ...env } });
    delete jc.env.JC_API_KEY;
    delete jc.env.JC_ORG_ID;
    cpSync(releasedPath(release, name), jc.folder, { recursive: true });
    const frozenLines = (log) => linesOf(readFileSync(releasedPath(release, name, log), "utf8")).length;
    let approvals = 0;
    /** Approves with the frozen passkey whatever `work` asks, and gives its result. */
    async function approving(work) {
      let ended = false;
      const result = work.finally(() => {
        ended = true;
      });
      const link = () => existsSync(opened) && readFileSync(opened, "utf8").split("\n").slice(0, -1)[approvals];
      await until(() => link() || ended);
      if (link()) {
        await approveWith(PASSKEY, link());
        approvals++;
      }
      return result;
    }
    return {
      ...jc,
      keychain,
      approving,
      /** Makes a change at the command line, and throws unless it succeeds. */
      async change(...args) {
        const { code, stderr } = await approving(jc.run([...args, "--force"]));
        if (code !== 0) throw new Error(`jc ${args.join(" ")} exited ${code}: ${stderr}`);
      },
      newSigned: () => jc.signedRecords().slice(frozenLines("mcp-audit-signed.log")),
      newPlain: () => jc.plainRecords().slice(frozenLines("mcp-audit.log")),
    };
  };
}

/** Gives a fresh org the differences that `v3/orgs.json` lists. A row that is removed or changed must be there. */
function replay(org, differences) {
  for (const [name, difference] of Object.entries(differences)) {
    if (!Array.isArray(org[name])) {
      org[name] = difference;
      continue;
    }
    const [rows, { removed = [], changed = [], added = [] }] = [org[name], difference];
    const indexOf = (fields) => {
      const index = rows.findIndex((row) => Object.entries(fields).every(([key, value]) => row[key] === value));
      if (index < 0) throw new Error(`the sandbox's ${name} no longer hold ${JSON.stringify(fields)}`);
      return index;
    };
    for (const row of removed) rows.splice(indexOf(row), 1);
    for (const row of changed) Object.assign(rows[indexOf({ id: row.id })], row);
    rows.push(...added);
  }
}

/**
 * Call once in a test file. The function it returns gives a `frozenMachines()` machine and its sandbox as a signed job
 * of `v3` left them, with the job's `jobFile` and `setId`. `test/released/v3/README.md` lists the steps.
 *
 * - `interrupted` was killed in step 3 of 4, which JumpCloud had made.
 * - `stopped` deleted Sales and renamed Engineering to Sales. JumpCloud refused step 3, and would again.
 */
export function halfDoneJobs() {
  const frozen = frozenMachines("v3");
  return (name, env = {}) => {
    const jc = frozen(name, env);
    replay(jc.sandbox.org, releasedJson("v3", "orgs.json")[name]);
    const jobFile = join(jc.folder, name === "stopped" ? "job.json" : "job.yaml");
    return { ...jc, jobFile, setId: jc.signedRecords()[0].args_redacted._jc.set.id };
  };
}

/** The JSON of `jc audit verify ARGS`, with its exit code as `code`. */
export async function verdictOf(jc, ...args) {
  const { code, stdout, stderr } = await jc.run(["audit", "verify", "-o", "json", ...args]);
  if (!stdout) throw new Error(stderr);
  return { ...JSON.parse(stdout), code };
}

/** Cursors and sign-ins are tied to an address, so the frozen ones need this port. Another run may have it a moment. */
export const FROZEN_ORIGIN = "http://127.0.0.1:28417";

/** Serves `FROZEN_ORIGIN`, once it is free. */
export async function serveFrozenOrigin(fetch) {
  const { hostname, port } = new URL(FROZEN_ORIGIN);
  const server = await until(() => {
    try {
      return Bun.serve({ hostname, port: Number(port), reusePort: false, fetch });
    } catch (error) {
      if (error.code !== "EADDRINUSE") throw error;
    }
  });
  return { [Symbol.asyncDispose]: () => server.stop(true) };
}

/** An ssh-agent of its own that holds the frozen server's key. */
export async function startFrozenAgent() {
  const env = { SSH_AUTH_SOCK: join(scratch(), "agent") };
  const agent = Bun.spawn(["ssh-agent", "-D", "-a", env.SSH_AUTH_SOCK], { stdout: "ignore", stderr: "ignore" });
  const options = { env: { ...env, PATH: process.env.PATH }, stdin: Buffer.from(SECRETS.ssh_key_base64, "base64") };
  await until(() => Bun.spawnSync(["ssh-add", "-"], options).success);
  return { env, [Symbol.dispose]: () => agent.kill() };
}

/** The JSON values in a body, which may be one value, a list, or one a line. */
export const valuesIn = (body) => recordsOf(body).flat();

/** One hash of all the fixtures in a folder. */
export function digestOf(folder) {
  const digest = new Bun.CryptoHasher("sha256");
  const files = [...new Bun.Glob("**").scanSync(folder)].filter((file) => file !== "README.md");
  for (const file of files.sort()) digest.update(`${file}\n`).update(readFileSync(join(folder, file)));
  return digest.digest("hex");
}

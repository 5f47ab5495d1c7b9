import { expect, spyOn, test } from "bun:test";
import { chmodSync, chownSync, copyFileSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { auth } from "@modelcontextprotocol/sdk/client/auth.js";
import { formatApprovers } from "../lib/record-approvers.ts";
import { startSandbox } from "../lib/sandbox.ts";
import { startReceiver } from "./support/approvals.ts";
import { softPasskey } from "./support/authenticator.ts";
import { root } from "./support/compile.ts";
import { lacksPostgres, startPostgres } from "./support/databases.ts";
import { startServer } from "./support/http-server.ts";
import { binary, machine } from "./support/jc.ts";
import { keyFile } from "./support/key-file.ts";
import { lacksPrograms } from "./support/needs.ts";
import { startProvider } from "./support/oidc.ts";
import { freePort } from "./support/port.ts";
import { scratch } from "./support/scratch.ts";
import { certificate, startAuthority } from "./support/tsa.ts";
import { until } from "./support/wait.ts";

/** An account that the system has no entry for. */
const STRANGER = 65_532;
const examplePath = (name) => join(root, "docs/examples", name);

/** A shipped example, with its names and addresses replaced by ours. */
function example(name, replacements) {
  return Object.entries(replacements).reduce(
    (text, [from, to]) => {
      expect(text).toContain(from);
      return text.replaceAll(from, to);
    },
    readFileSync(examplePath(name), "utf8"),
  );
}

async function check(command, stdin = "") {
  const child = Bun.spawn(command, { stdin: Buffer.from(stdin), stderr: "pipe" });
  const [stdout, stderr, code] = await Promise.all([child.stdout.text(), child.stderr.text(), child.exited]);
  expect({ code, said: code === 0 ? "" : stdout + stderr }).toEqual({ code: 0, said: "" });
  return stdout + stderr;
}

test.skipIf(lacksPrograms("systemd-analyze"))("the unit is valid and hardened", async () => {
  const unit = join(scratch(), "jc.service");
  writeFileSync(unit, example("jc.service", { "/usr/local/bin/jc": binary() }));
  expect(await check(["systemd-analyze", "verify", "--man=no", unit])).not.toContain("jc.service");
  await check(["systemd-analyze", "security", "--offline=true", "--threshold=20", unit]);
});

/** The shipped Caddyfile on loopback, with a certificate of our own in place of a public one. */
async function startCaddy(port, upstreams) {
  const folder = scratch();
  const ca = certificate("Test CA");
  const { file, keyFile: key } = certificate("localhost", { issuer: ca, extensions: ["subjectAltName=DNS:localhost"] });
  const site = `https://localhost:${port} {\n\tbind 127.0.0.1\n\ttls ${file} ${key}`;
  const offline = "{\n\tadmin off\n\tauto_https off\n\tocsp_stapling off\n}\n";
  writeFileSync(join(folder, "Caddyfile"), offline + example("Caddyfile", { "jc.example.com {": site, ...upstreams }));
  const child = Bun.spawn(["caddy", "run"], {
    cwd: folder,
    env: { PATH: process.env.PATH, HOME: folder },
    stderr: "ignore",
  });
  const tls = { ca: readFileSync(ca.file, "utf8") };
  return {
    child,
    fetch: (url, init = {}) => fetch(url, { ...init, tls }),
    [Symbol.dispose]: () => child.kill("SIGKILL"),
  };
}

/** Has the SDK's client find the provider from the server's address alone, and sign a person in through a browser. */
async function signIn(serverUrl, fetchFn, oidc, person) {
  const saved = {};
  using callback = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    fetch({ url }) {
      saved.code = new URL(url).searchParams.get("code");
      return new Response();
    },
  });
  const provider = {
    redirectUrl: callback.url.href,
    clientMetadata: { redirect_uris: [callback.url.href] },
    clientInformation: () => ({ client_id: "agent", issuer: oidc.issuer }),
    tokens: () => saved.tokens,
    saveTokens: (tokens) => void Object.assign(saved, { tokens }),
    codeVerifier: () => saved.verifier,
    saveCodeVerifier: (verifier) => void Object.assign(saved, { verifier }),
    redirectToAuthorization: (url) => oidc.visit(url.href, person),
  };
  expect(await auth(provider, { serverUrl, fetchFn })).toBe("REDIRECT");
  expect(await auth(provider, { serverUrl, fetchFn, authorizationCode: saved.code })).toBe("AUTHORIZED");
  return provider;
}

/** A machine as the unit or the image makes it: no home folder and, where we can drop to one, an unknown account. */
function lockedDown(etc, state, env) {
  const isRoot = process.getuid() === 0;
  const program = join(etc, "jc");
  copyFileSync(binary(), program);
  for (const name of readdirSync(etc, { recursive: true })) {
    const runs = name === "jc" || name === "secrets";
    chmodSync(join(etc, name), isRoot ? (runs ? 0o550 : 0o440) : runs ? 0o700 : 0o400);
    if (isRoot) chownSync(join(etc, name), 0, STRANGER);
  }
  chmodSync(etc, 0o755);
  if (isRoot) for (const name of ["", ...readdirSync(state)]) chownSync(join(state, name), STRANGER, STRANGER);
  const drop = isRoot ? [Bun.which("setpriv"), `--reuid=${STRANGER}`, `--regid=${STRANGER}`, "--clear-groups"] : [];
  const own = { ...env, JC_API_KEY: "", JC_CONFIG: join(etc, "config.yaml"), JC_STATE_DIR: state };
  return {
    spawn: (args, { stderr = "pipe" } = {}) => Bun.spawn([...drop, program, ...args], { cwd: "/", env: own, stderr }),
  };
}

test.skipIf(lacksPrograms("caddy", "promtool", "openssl", "setpriv") || lacksPostgres())(
  "the shipped set-up takes an offboarding from a sign-in to an examiner's verdict",
  async () => {
    await using cleanUp = new AsyncDisposableStack();
    for (const level of ["warn", "info"]) cleanUp.use(spyOn(console, level).mockImplementation(() => {}));
    const stopping = (service) => cleanUp.adopt(service, () => service.stop());
    const [sandbox, oidc, postgres] = [
      stopping(startSandbox()),
      stopping(await startProvider()),
      stopping(await startPostgres()),
    ];
    const [authority, slack, database] = [
      cleanUp.use(startAuthority()),
      cleanUp.use(startReceiver()),
      await postgres.database(),
    ];
    const [etc, state, port, pages] = [scratch(), scratch(), freePort(), `127.0.0.1:${freePort()}`];
    const origin = `https://localhost:${port}`;

    mkdirSync(join(etc, "secrets"));
    const key = keyFile(join(etc, "secrets/signing.pem"));
    for (const [name, secret] of Object.entries({ jumpcloud: sandbox.env.JC_API_KEY, slack: slack.url, database }))
      writeFileSync(join(etc, "secrets", name), `${secret}\n`);
    const config = example("config.yaml", {
      "/etc/jc": etc,
      "# signing_pubkey: ...": `signing_pubkey: ${key.publicKey}`,
      "https://jc.example.com": origin,
      "https://id.example.com": oidc.issuer,
      "http://timestamp.example.com": authority.url,
      "127.0.0.1:8765": pages,
      "127.0.0.1:9464": "127.0.0.1:0",
    });
    writeFileSync(join(etc, "config.yaml"), config);
    const [ann, grace] = [softPasskey("ann"), softPasskey("grace")];
    const approvers = join(state, "approvers.json");
    writeFileSync(approvers, formatApprovers([ann.entry, grace.entry]));
    const host = lockedDown(etc, state, sandbox.env);
    const server = cleanUp.use(await startServer(host));
    const caddy = cleanUp.use(
      await startCaddy(port, { "127.0.0.1:8765": pages, "127.0.0.1:8080": new URL(server.url).host }),
    );
    await until(
      async () => (await caddy.fetch(`${origin}/readyz`).catch(() => ({}))).ok || caddy.child.exitCode !== null,
    );
    await until(() => authority.requests.length > 0);

    const url = `${origin}/mcp`;
    const authProvider = await signIn(url, caddy.fetch, oidc, "ann");
    const { call } = await server.connect({ url, authProvider, fetch: caddy.fetch });
    const offboarding = call("users_offboard", { identifier: "bob", execute: true, reason: "<!channel> Bob has left" });
    const message = JSON.stringify(await Promise.race([slack.next(), offboarding]));
    expect(message).toContain("‹!channel› Bob has left");
    const [, link] = /<(https:[^|]+)\|/.exec(message);

    // What a link preview does.
    for (const method of ["HEAD", "GET"]) expect((await caddy.fetch(link, { method })).status).toBe(200);
    for (const action of ["yes", "no"]) expect((await caddy.fetch(`${link}/${action}`)).status).toBe(404);
    expect(await server.reload()).toContain("jc: reloaded");
    const post = (action, body = {}) =>
      caddy.fetch(`${link}/${action}`, { method: "POST", headers: { origin }, body: JSON.stringify(body) });
    const { challenge, time } = await (await post("options")).json();
    expect((await post("yes", { time, ...ann.get(challenge, origin, {}) })).status).toBe(403);
    expect((await post("yes", { time, ...grace.get(challenge, origin, {}) })).status).toBe(200);
    expect(JSON.parse((await offboarding).text)).toMatchObject({ complete: true });
    expect(sandbox.org.users.find(({ username }) => username === "bob").suspended).toBe(true);

    const stamp = host.spawn(["audit", "stamp", "-o", "json"]);
    const { checkpoint } = await stamp.stdout.json();
    const metrics = await until(async () => {
      const text = await server.metrics();
      return text.includes('jc_sink_lag_records{sink="sql"} 0\n') && text;
    });
    expect(metrics).toContain('jc_calls_total{tool="users_offboard",outcome="done"} 1\n');
    await check(["promtool", "check", "metrics"], metrics);
    await check(["promtool", "check", "rules", examplePath("alerts.yaml")]);
    const watched = readFileSync(examplePath("alerts.yaml"), "utf8").match(/\bjc_\w+/g);
    expect(watched.filter((name) => !metrics.includes(`# TYPE ${name} `))).toEqual([]);
    expect([await server.stop(), server.stderr()]).toEqual([0, expect.not.stringContaining("warning")]);

    const examiner = machine({ env: { AUDIT_DB: database } });
    const { stdout: log } = await examiner.run(["audit", "export", "--from", "env://AUDIT_DB"]);
    expect(log).toContain('"email":"ann@example.com"');
    const trusted = [
      "--pubkey",
      key.publicKey,
      "--checkpoint",
      checkpoint,
      "--approvers",
      approvers,
      "--tsa-cert",
      authority.root.file,
    ];
    const verdict = await examiner.run(
      ["audit", "verify", "--log", "-", "--strict", "--require-approval", ...trusted],
      { stdin: log },
    );
    expect(verdict).toMatchObject({ code: 0, stdout: expect.stringContaining("grace") });
  },
);

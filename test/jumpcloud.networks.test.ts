import { afterAll, beforeAll, describe, expect, test } from "bun:test";
import { copyFileSync } from "node:fs";
import { join } from "node:path";
import { send } from "../lib/jumpcloud.ts";
import { apiKeyCredential } from "../lib/jumpcloud-credentials.ts";
import { hostsOf } from "../lib/jumpcloud-hosts.ts";
import { startSandbox } from "../lib/sandbox.ts";
import { root } from "./support/compile.ts";
import { binary, machine } from "./support/jc.ts";
import { standInKeychain } from "./support/keychain-stand-in.ts";
import { lacking, lacksPrograms } from "./support/needs.ts";
import { PROXIED_HOST, privateCa, startProxy, tlsFront } from "./support/network.ts";
import { freePort } from "./support/port.ts";
import { scratch } from "./support/scratch.ts";
import { fill, ship } from "./support/sink-records.ts";

const LIST = ["users", "list", "--limit", "1"];
const UNLOCK = ["users", "unlock", "bob", "--force"];
const canMount = () => Bun.which("unshare") && Bun.spawnSync(["unshare", "-rm", "true"]).success;

describe.skipIf(lacksPrograms("openssl", "tinyproxy") || lacking("Linux", process.platform === "linux"))(
  "at a company",
  () => {
    const sandbox = startSandbox();
    let [ca, front, open, guarded] = [];
    beforeAll(async () => {
      ca = privateCa();
      front = tlsFront(sandbox, ca.issue());
      [open, guarded] = await Promise.all([
        startProxy(),
        startProxy("BasicAuth noor hunter2", `ConnectPort ${front.port}`),
      ]);
    });
    afterAll(async () => {
      for (const each of [front, open, guarded]) each[Symbol.dispose]();
      await sandbox.stop();
    });

    const desk = (env = {}, config = undefined) =>
      machine({ config, env: { ...front.env, NODE_EXTRA_CA_CERTS: ca.pem, ...env } });
    const complaint = async (jc, args = LIST) => {
      const { code, stderr } = await jc.run(args);
      expect([code === 0, stderr.includes("hunter")]).toEqual([false, false]);
      return stderr;
    };

    test.skipIf(lacking("mount namespaces", canMount()))(
      "a CA in the system's store is trusted however jc is started, beside those that variables name",
      async () => {
        const store = scratch();
        copyFileSync(ca.pem, join(store, "ca-certificates.crt"));
        const second = privateCa();
        using other = tlsFront(sandbox, second.issue());
        const exitOf = (program, env) => {
          const inStore = ["unshare", "-rm", "sh", "-c", 'mount --bind "$0" /etc/ssl/certs && exec "$@"', store];
          const options = { env: machine({ env }).env, stdout: "ignore", stderr: "ignore" };
          return Bun.spawn([...inStore, ...program, "groups", "user", "members", "Engineering"], options).exited;
        };
        const script = join(root, "jc.ts");
        for (const program of [[binary()], [script], [process.execPath, script]]) {
          const both = { ...other.env, JC_API_V2_BASE_URL: front.env.JC_API_V2_BASE_URL };
          expect(await exitOf(program, front.env)).toBe(0);
          expect(await exitOf(program, other.env)).toBe(1);
          for (const name of ["NODE_EXTRA_CA_CERTS", "SSL_CERT_FILE"]) {
            expect(await exitOf(program, { ...both, [name]: second.pem })).toBe(0);
          }
        }
      },
    );

    test("a certificate's fault is named, and is not tried again", async () => {
      for (const [tls, fault] of [
        [privateCa().issue(), /not from a trusted authority.*NODE_EXTRA_CA_CERTS/s],
        [ca.issue({ days: -1 }), /has expired.*clock/s],
        [ca.issue({ name: "DNS:wifi.example.com" }), /for another host name/],
      ]) {
        using bad = tlsFront(sandbox, tls);
        const before = open.tunnels();
        expect(await complaint(desk({ ...bad.env, HTTPS_PROXY: `http://${open.address}` }))).toMatch(fault);
        expect(open.tunnels() - before).toBe(1);
      }
    });

    test("a change that meets a certificate error or a 407 has failed, and is not sent again", async () => {
      let asked = 0;
      using gateway = Bun.serve({
        hostname: "127.0.0.1",
        port: 0,
        fetch: () => new Response(`${++asked}`, { status: 407 }),
      });
      for (const [url, words] of [
        [front.url, "certificate"],
        [gateway.url.origin, "user name and password"],
      ]) {
        const connection = {
          hosts: hostsOf("us", { JC_API_BASE_URL: url }),
          credential: apiKeyCredential("k"),
          timeoutMs: 20_000,
        };
        const failure = { code: "API_ERROR", message: expect.stringContaining(words) };
        await expect(send(connection, { method: "PUT", api: "v1", path: ["systems"] })).rejects.toMatchObject(failure);
      }
      expect(asked).toBe(1);
    });

    test("reads and changes go through the proxy, under each of its names", async () => {
      for (const [proxy, env] of [
        [open, { HTTPS_PROXY: `http://${open.address}` }],
        [open, { https_proxy: open.address, HTTPS_PROXY: `http://127.0.0.1:${freePort()}` }],
        [open, { ALL_PROXY: `http://${open.address}`, NO_PROXY: "example.com" }],
        [guarded, { https_proxy: `http://noor:%68unter2@${guarded.address}/` }],
      ]) {
        const before = proxy.tunnels();
        expect((await desk(env).run(UNLOCK)).code).toBe(0);
        expect(proxy.tunnels() - before).toBeGreaterThan(1);
      }
    });

    test("NO_PROXY and loopback keep a request off the proxy", async () => {
      const proxy = `http://${guarded.address}`;
      for (const env of [
        { NO_PROXY: PROXIED_HOST },
        { no_proxy: `example.com, ${PROXIED_HOST}`, NO_PROXY: "example.org" },
        { NO_PROXY: "*" },
        { ...sandbox.env, no_proxy: "example.com", NO_PROXY: "example.org" },
        { ...sandbox.env, no_proxy: "", NO_PROXY: "example.org" },
        sandbox.env,
      ]) {
        expect((await desk({ HTTPS_PROXY: proxy, http_proxy: proxy, ...env }).run(LIST)).stderr).not.toContain("proxy");
      }
      expect(await complaint(desk({ HTTPS_PROXY: proxy, no_proxy: "example.com", NO_PROXY: PROXIED_HOST }))).toContain(
        "407",
      );
    });

    test("a proxy's refusal is named, without its password, and is not asked for again", async () => {
      const elsewhere = { JC_API_BASE_URL: `https://${PROXIED_HOST}:${freePort()}/api` };
      for (const [login, env, words] of [
        ["", {}, "wants a valid user name and password (HTTP 407)"],
        ["noor:hunter3@", {}, "wants a valid user name and password"],
        ["noor:hunter2@", elsewhere, "refused to connect to the server (HTTP 403)"],
      ]) {
        const before = guarded.tunnels();
        const jc = desk({ HTTPS_PROXY: `http://${login}${guarded.address}`, ...env });
        expect(await complaint(jc, [...LIST, "--verbose"])).toContain(`the proxy at ${guarded.address} ${words}`);
        expect(guarded.tunnels() - before).toBe(1);
      }
    });

    test("the token service, the OIDC issuer, the policy service and the sinks name the same faults", async () => {
      const account = { auth_method: "service_account", client_id: "id", client_secret: "secret" };
      const sinks = ["http", "splunk", "datadog"].map((type) => ({ type, url: front.url, token: "token" }));
      for (const [env, words] of [
        [{ NODE_EXTRA_CA_CERTS: "" }, "not from a trusted authority"],
        [{ HTTPS_PROXY: `http://${guarded.address}` }, "HTTP 407"],
        [{ HTTPS_PROXY: `http://noor:hunter2@127.0.0.1:${freePort()}` }, "does not accept connections"],
      ]) {
        for (const [config, args, own] of [
          [{ profiles: { default: account } }, LIST, { JC_API_KEY: "" }],
          [{ mcp: { auth: { oidc: { issuer: front.url, audience: "jc" } } } }, ["auth", "login", "--operator"]],
          [{ mcp: { authzen_url: front.url } }, LIST, sandbox.env],
        ]) {
          expect(await complaint(desk({ ...env, ...own, ...standInKeychain().env }, config), args)).toContain(words);
        }
        const jc = desk(env, { audit: { sinks } });
        fill(jc, 1, 1);
        expect((await ship(jc)).json).toMatchObject(sinks.map(() => ({ last_error: expect.stringContaining(words) })));
      }
    });
  },
);

test("a proxy's page is not a collector's verdict on the records, nor JumpCloud's on a service account", async () => {
  const fetch = () => new Response("<head><title>Bad request</title></head>", { status: 400 });
  using gateway = Bun.serve({ hostname: "127.0.0.1", port: 0, fetch });
  const account = { auth_method: "service_account", client_id: "id", client_secret: "secret" };
  const url = gateway.url.origin;
  const jc = machine({
    config: { profiles: { default: account }, audit: { sinks: [{ type: "http", url }] } },
    env: { JC_API_BASE_URL: url, JC_OAUTH_TOKEN_URL: url },
  });
  fill(jc, 1, 2);
  expect((await ship(jc)).json).toMatchObject([{ lag_records: 2, rejected: 0 }]);
  expect((await jc.run(LIST)).stderr).toContain("answered HTTP 400 with a web page");
});

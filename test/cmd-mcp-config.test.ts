import { expect, test } from "bun:test";
import { realpathSync } from "node:fs";
import { join } from "node:path";
import { machine } from "./support/jc.ts";

async function setUp(env, config = "{}") {
  const jc = machine({ config, env });
  const { stdout, stderr } = await jc.run(["mcp", "config", "claude-desktop"]);
  const { JC_CONFIG: _, DBUS_SESSION_BUS_ADDRESS: __, ...passed } = JSON.parse(stdout).mcpServers.jc.env;
  expect(stdout + stderr).not.toContain("hunter2");
  return { passed, named: [...stderr.matchAll(/warning: (\w+)/g)].map(([, name]) => name), stderr, folder: jc.folder };
}

test("the proxy and CA variables are passed on as they were set, with whole paths", async () => {
  for (const exempt of [{}, { no_proxy: ".example.com" }, { NO_PROXY: "localhost,10.0.0.0/8" }, { NO_PROXY: "*" }]) {
    const env = { HTTPS_PROXY: "http://gate:3128", http_proxy: "gate:80", SSL_CERT_DIR: "/a:/b", ...exempt };
    const { passed, named, folder } = await setUp({ ...env, NODE_EXTRA_CA_CERTS: "ca.pem" });
    expect([passed, named]).toEqual([{ ...env, NODE_EXTRA_CA_CERTS: join(realpathSync(folder), "ca.pem") }, []]);
  }
});

test("a proxy with a password is named, and left out", async () => {
  const { passed, named } = await setUp({ https_proxy: "http://noor:hunter2@gate", ALL_PROXY: "noor:a/hunter2@gate" });
  expect([passed, named]).toEqual([{}, ["https_proxy", "ALL_PROXY"]]);
});

test("the agent's socket is passed on only where a profile signs through it", async () => {
  const config = { profiles: { default: { signing_key: `ssh-agent://SHA256:${"A".repeat(43)}` } } };
  const env = { SSH_AUTH_SOCK: "/run/agent" };
  expect((await setUp(env, config)).passed).toEqual(env);
  expect((await setUp(env)).passed).toEqual({});
  expect((await setUp({}, config)).named).toEqual(["SSH_AUTH_SOCK"]);
});

test("every variable that the config refers to is passed on or named", async () => {
  const config = {
    profiles: {
      default: { auth_method: "service_account", client_id: "env://ID", client_secret: "env://SECRET" },
      other: { api_key: "env://JC_API_KEY", client_id: "env://SECRET" },
    },
    audit: {
      sinks: [
        { type: "splunk", url: "env://SPLUNK", token: "env://UNSET" },
        { type: "http", url: "env://HOOK" },
        { type: "sql", url: "env://DATABASE" },
      ],
    },
  };
  const open = { ID: "sa_1", SPLUNK: "https://splunk.example.com:8088" };
  const secrets = {
    SECRET: "hunter2",
    JC_API_KEY: "hunter2",
    HOOK: "https://example.com/hunter2",
    DATABASE: "postgres://a:hunter2@db",
  };
  const { passed, named, stderr } = await setUp({ ...open, ...secrets }, config);
  expect([passed, named.sort()]).toEqual([open, [...Object.keys(secrets), "UNSET"].sort()]);
  expect(stderr).toContain("UNSET is needed for audit.sinks[0].token but is not set here");
});

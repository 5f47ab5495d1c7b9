import { createAuthenticator } from "../../lib/caller-authenticate.ts";
import { loadConfig } from "../../lib/config.ts";
import { memoryKeychain } from "../../lib/keychain.ts";
import { forwardingBy } from "../../lib/server-client-ip.ts";
import { createGuard } from "../../lib/server-guard.ts";
import { createApp } from "../../lib/server-routes.ts";
import { machine } from "./jc.ts";

/** A server's routes and authentication for these `mcp` settings, whose endpoint answers with the caller. */
export async function frontOf(mcp) {
  const jc = machine({ config: { mcp } });
  const clock = { aheadMs: 0 };
  const config = loadConfig(jc.env);
  const now = () => new Date(Date.now() + clock.aheadMs);
  const warnings = [];
  const workspace = { env: jc.env, config, keychain: memoryKeychain(), now, warn: (text) => warnings.push(text) };
  const authenticator = await createAuthenticator(workspace, "http");
  const app = createApp({
    endpoint: { paths: ["/mcp"], handle: async (_request, _path, { caller }) => Response.json(caller) },
    guard: createGuard({ origins: [], hosts: [], authenticated: true }),
    authenticator,
    forwarding: forwardingBy(config.server.trustedProxies),
    publicUrl: config.server.publicUrl,
    onRefused() {},
    stopping: new AbortController().signal,
  });
  const send = (path, headers = {}, address = "127.0.0.1") =>
    app(new Request(`http://localhost${path}`, { headers }), { address, keepOpen() {} });
  return {
    clock,
    warnings,
    send,
    call: (token) => send("/mcp", { authorization: `Bearer ${token}` }),
    lastCause: () => jc.plainRecords().at(-1).parameters.cause,
    [Symbol.asyncDispose]: authenticator.close,
  };
}

// Puts a network server together, and runs it until it is stopped.

import { JcError } from "./base-errors.ts";
import { quoted } from "./base-text.ts";
import { aborted } from "./base-time.ts";
import { isLoopback } from "./base-url.ts";
import { createAuthenticator } from "./caller-authenticate.ts";
import type { KeyEntry } from "./config-auth.ts";
import type { Workspace } from "./config-workspace.ts";
import type { Gate } from "./gate.ts";
import { streamableEndpoint } from "./mcp-http.ts";
import { sseEndpoint } from "./mcp-sse.ts";
import { clientIpFinder } from "./server-client-ip.ts";
import { createGuard } from "./server-guard.ts";
import { type Address, listen, type Tls } from "./server-listen.ts";
import { createApp } from "./server-routes.ts";

/** How to serve over the network. */
interface ServeOptions extends Address {
  transport: "http" | "sse";
  tls: Tls | undefined;
  origins: string[];
  hosts: string[];
  proxies: string[];
  /** The one key that is accepted, in place of `mcp.auth`. */
  onlyKey: KeyEntry | undefined;
  allowUnauthenticated: boolean;
}

/** Settings that work, but hardly as they were meant to. */
function warnings({ config }: Workspace, { host, tls, onlyKey }: ServeOptions, authenticated: boolean): string[] {
  const { roles, tenants } = config.access;
  const { required, distinct } = config.approval;
  const keys = onlyKey ? [onlyKey] : (config.server.auth?.keys ?? []);
  const exposed = !isLoopback(host);
  return [
    exposed && !tls && `listening on ${host} without TLS: use --tls-cert and --tls-key, or a proxy that adds it`,
    exposed && !authenticated && "anyone who can reach this server can use its JumpCloud credential",
    !authenticated && (roles || tenants) && "without mcp.auth no caller has a role or tenant, so every call is refused",
    !authenticated && required && distinct && "without mcp.auth, mcp.require_distinct_approver refuses every approval",
    !roles &&
      !onlyKey &&
      keys.some((key) => key.roles.length > 0) &&
      "mcp.roles is not set, so the keys' roles limit nothing",
    !tenants && keys.some((key) => key.tenant) && "mcp.tenants is not set, so every key uses the same profile",
    ...keys
      .filter(({ tenant }) => tenants && (tenant === undefined || !tenants.has(tenant)))
      .map(({ id }) => `the key ${quoted(id)} has no tenant in mcp.tenants, so its every call is refused`),
    ...keys.flatMap((key) =>
      key.roles
        .filter((role) => roles?.has(role) === false)
        .map((role) => `the key ${quoted(key.id)} has the role ${quoted(role)}, which is not in mcp.roles`),
    ),
  ].filter((warning) => typeof warning === "string");
}

/** Serves until `stop` aborts, and then until the changes under way have their replies. */
export async function serve(gate: Gate, workspace: Workspace, options: ServeOptions, stop: AbortSignal): Promise<void> {
  const { host, transport, onlyKey } = options;
  const authenticated = (workspace.config.server.auth ?? onlyKey) !== undefined;
  if (!authenticated && !isLoopback(host) && !options.allowUnauthenticated) {
    const remedy = "Add a key with jc mcp keys add, or pass --require-auth. --allow-unauthenticated overrides this.";
    throw new JcError("USAGE_ERROR", `refusing to listen on ${host} without authentication`, remedy);
  }
  const endpoint = transport === "http" ? streamableEndpoint(gate) : sseEndpoint(gate);
  const authenticator = authenticated ? await createAuthenticator(workspace, transport, onlyKey) : undefined;
  const guard = createGuard({ origins: options.origins, hosts: [host, ...options.hosts], authenticated });
  const app = createApp({ endpoint, guard, authenticator, clientIp: clientIpFinder(options.proxies), stopping: stop });
  const listener = listen(options, app, workspace.warn);
  for (const warning of warnings(workspace, options, authenticated)) workspace.warn(warning);
  const access = authenticated ? "authentication required" : "no authentication";
  await workspace.stderr.write(`jc: listening on ${listener.origin}${endpoint.paths[0]} (${access})\n`);

  await aborted(stop);
  await listener.stop(async () => {
    await gate.close();
    // The last results are still on their way from the gate to their streams.
    await new Promise(setImmediate);
    await endpoint.close();
  });
  await authenticator?.close();
}

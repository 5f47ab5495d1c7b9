// Puts a network server together, and runs it until it is stopped.

import { JcError } from "./base-errors.ts";
import { quoted } from "./base-text.ts";
import { isLoopback } from "./base-url.ts";
import { createAuthenticator } from "./caller-authenticate.ts";
import type { AuthSettings, KeyEntry } from "./config-auth.ts";
import type { Workspace } from "./config-workspace.ts";
import type { Gate } from "./gate.ts";
import type { Org } from "./jumpcloud-org.ts";
import type { Endpoint } from "./mcp-endpoint.ts";
import { streamableEndpoint } from "./mcp-http.ts";
import { sseEndpoint } from "./mcp-sse.ts";
import { forwardingBy } from "./server-client-ip.ts";
import { createGuard } from "./server-guard.ts";
import { type Binding, type Listener, listen, type Tls } from "./server-listen.ts";
import type { Metrics } from "./server-metrics.ts";
import type { ReadyChecks } from "./server-ready.ts";
import { createApp } from "./server-routes.ts";
import { canStamp } from "./signer-timestamp.ts";

/** How to serve over the network. */
export interface ServeOptions extends Binding {
  transport: "http" | "sse";
  tls: Tls | undefined;
  origins: string[];
  hosts: string[];
  proxies: string[];
  /** The one key that is accepted, in place of `mcp.auth`. */
  onlyKey: KeyEntry | undefined;
  allowUnauthenticated: boolean;
}

/** What a server is made from. A reload brings another. */
export interface Setup {
  workspace: Workspace;
  options: ServeOptions;
  /** Those that callers act on. */
  orgs: Org[];
  checks: ReadyChecks;
}

/** A server that is listening. */
interface Server {
  /** Says where it listens. */
  announce(): Promise<void>;
  /** Gives new requests to another setup. If that cannot work it throws, and nothing has changed. */
  adopt(setup: Setup): Promise<void>;
  keepKeys(): void;
  /** Ends once the changes under way have their replies. */
  stop(): Promise<void>;
}

/** An ID token's audience is a client's ID, which is seldom a URL. It has no scopes. */
function takesIdTokens({ oidc, requiredScopes }: AuthSettings): boolean {
  return !!oidc && requiredScopes.length === 0 && (oidc.audience === oidc.clientId || !URL.canParse(oidc.audience));
}

/** Settings that work, but hardly as they were meant to. */
function warnings(
  { config }: Workspace,
  { host, tls, onlyKey, transport }: ServeOptions,
  authenticated: boolean,
): string[] {
  const { roles, tenants } = config.access;
  const { required, distinct } = config.approval;
  const { auth } = config.server;
  const keys = onlyKey ? [onlyKey] : (auth?.keys ?? []);
  const exposed = !isLoopback(host);
  return [
    exposed && !tls && `listening on ${host} without TLS: use --tls-cert and --tls-key, or a proxy that adds it`,
    exposed && !authenticated && "anyone who can reach this server can use its JumpCloud credential",
    !exposed &&
      !authenticated &&
      transport === "sse" &&
      "there is no authentication: any program or user on this machine can use the server's JumpCloud credential",
    auth &&
      takesIdTokens(auth) &&
      "mcp.auth.oidc.audience looks like a client ID, so ID tokens would pass as access tokens: set mcp.auth.required_scopes",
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

/** All that stands between a request and the endpoint, for one setup. */
async function frontFor(setup: Setup, endpoint: Endpoint, metrics: Metrics, stopping: AbortSignal) {
  const { workspace, options, checks } = setup;
  const { host, transport, onlyKey } = options;
  const { auth, publicUrl } = workspace.config.server;
  const authenticated = (auth ?? onlyKey) !== undefined;
  if (!authenticated && !isLoopback(host) && !options.allowUnauthenticated) {
    const remedy = "Add a key with jc mcp keys add, or pass --require-auth. --allow-unauthenticated overrides this.";
    throw new JcError("USAGE_ERROR", `refusing to listen on ${host} without authentication`, remedy);
  }
  const guard = createGuard({ origins: options.origins, hosts: [host, ...options.hosts], authenticated });
  const forwarding = forwardingBy(options.proxies);
  await checks.requireRecording();
  const authenticator = authenticated ? await createAuthenticator(workspace, transport, onlyKey) : undefined;
  const readiness = () => checks.readiness(async () => authenticator?.check());
  const onRefused = (status: number): void => metrics.refused(status);
  const app = createApp({ endpoint, guard, authenticator, forwarding, publicUrl, readiness, onRefused, stopping });
  for (const warning of warnings(workspace, options, authenticated)) workspace.warn(warning);
  return { setup, app, authenticator, readiness };
}

type Front = Awaited<ReturnType<typeof frontFor>>;

/** Metrics have an address of their own, so that the proxy which publishes the server does not publish them. */
function serveMetrics(metrics: Metrics, front: () => Front): Listener | undefined {
  const { config, warn } = front().setup.workspace;
  if (!config.server.metricsAddress) return undefined;
  const { host, port } = config.server.metricsAddress;
  async function scrape({ url, method }: Request): Promise<Response> {
    if (URL.parse(url)?.pathname !== "/metrics" || !["GET", "HEAD"].includes(method))
      return new Response("Use GET /metrics.\n", { status: 404 });
    const { setup, readiness } = front();
    const { workspace, orgs } = setup;
    const stamped = orgs.flatMap(({ profile }) => (canStamp(workspace, profile, true) ? profile.name : []));
    const text = await metrics.text({ workspace, stamped, readiness: await readiness() });
    return new Response(text, { headers: { "content-type": "text/plain; version=0.0.4; charset=utf-8" } });
  }
  return listen(
    { host: host.includes(":") ? `[${host}]` : host, port, tls: undefined },
    scrape,
    warn,
    "mcp.metrics_addr",
  );
}

/** Starts to listen, unless the settings cannot work or calls could not be recorded. From `stopping` on it answers 503. */
export async function startServer(gate: Gate, setup: Setup, metrics: Metrics, stopping: AbortSignal): Promise<Server> {
  const { workspace, options } = setup;
  const endpoint = options.transport === "http" ? streamableEndpoint(gate) : sseEndpoint(gate);
  let front = await frontFor(setup, endpoint, metrics, stopping);
  const scrapes = serveMetrics(metrics, () => front);
  let listener: Listener;
  try {
    listener = listen(options, (request, socket) => front.app(request, socket), workspace.warn);
  } catch (error) {
    await scrapes?.stop(async () => {});
    throw error;
  }
  return {
    async announce() {
      const access = front.authenticator ? "authentication required" : "no authentication";
      if (scrapes) await workspace.stderr.write(`jc: metrics are at ${scrapes.origin}/metrics\n`);
      await workspace.stderr.write(`jc: listening on ${listener.origin}${endpoint.paths[0]} (${access})\n`);
    },
    async adopt(next) {
      const made = await frontFor(next, endpoint, metrics, stopping);
      let unused = made;
      try {
        if (next.options.tls) await listener.renew(next.options.tls);
        unused = front;
        front = made;
      } finally {
        void unused.authenticator?.close();
      }
    },
    keepKeys: () => front.authenticator?.keepKeys(),
    async stop() {
      await listener.stop(async () => {
        await gate.close();
        // The last results are still on their way from the gate to their streams.
        await new Promise(setImmediate);
        await endpoint.close();
      });
      await Promise.all([front.authenticator?.close(), scrapes?.stop(async () => {})]);
    },
  };
}

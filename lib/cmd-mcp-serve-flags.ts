// The flags that put `jc mcp serve` on the network.

import { JcError } from "./base-errors.ts";
import { quoted } from "./base-text.ts";
import { hashKey } from "./caller-keys.ts";
import type { Flags, Given } from "./cli-command.ts";
import { commaList } from "./cli-flags.ts";
import { orgOptions, profileInUse } from "./cli-workspace.ts";
import type { KeyEntry } from "./config-auth.ts";
import type { Workspace } from "./config-workspace.ts";
import { localOrg } from "./jumpcloud-org.ts";
import { resolveSecret } from "./keychain-secret.ts";
import type { ServeOptions } from "./server.ts";

/** The flags of `jc mcp serve` that apply to the network transports only. */
export const HTTP_FLAGS: Flags = {
  addr: { type: "string", value: "HOST[:PORT]", help: "Where to listen. The default is 127.0.0.1." },
  port: { type: "integer", help: "The port, or 0 for any free one. The default is mcp.sse_port, or 8080." },
  "tls-cert": { type: "string", value: "FILE", help: "Serve HTTPS with this PEM certificate chain." },
  "tls-key": { type: "string", value: "FILE", help: "The certificate's PEM key." },
  "cors-origin": { type: "list", value: "ORIGINS", help: "Let web pages from these origins call the server." },
  "allowed-host": {
    type: "list",
    value: "NAMES",
    help: "Extra host names that a server with no authentication answers to.",
  },
  "trusted-proxy": { type: "list", value: "RANGES", help: "Believe X-Forwarded-For and -Proto from these addresses." },
  "require-auth": {
    type: "boolean",
    help: "If mcp.auth is not set, make callers send the profile's JumpCloud API key.",
  },
  "allow-unauthenticated": { type: "boolean", help: "Let other machines connect even though authentication is off." },
};

/** The JumpCloud API key in use, as the key of a caller who has the local account's roles. */
async function profileKey(given: Given, workspace: Workspace): Promise<KeyEntry> {
  const options = orgOptions(given, { ...workspace, warn() {} });
  const { name, apiKey: written } = localOrg(workspace, profileInUse(given, workspace), options).profile;
  if (!written) {
    const message = `--require-auth needs an API key as the password, and profile ${quoted(name)} has none`;
    throw new JcError("AUTH_FAILED", message, "Give callers keys of their own with jc mcp keys add.");
  }
  const sha256 = hashKey(await resolveSecret(written, `profiles.${name}.api_key`, workspace));
  const roles = workspace.config.access.localRoles;
  return { id: `profile:${name}`, sha256, roles, tenant: undefined, email: undefined };
}

/** What the flags and the config say of how to serve, with the certificate as it is now. */
export async function serveOptions(
  transport: "http" | "sse",
  given: Given,
  workspace: Workspace,
): Promise<ServeOptions> {
  const { parseAddress, readTls } = await import("./server-listen.ts");
  const { server } = workspace.config;
  const usage = (message: string): JcError => new JcError("USAGE_ERROR", message, "See jc mcp serve --help.");
  const address = parseAddress(given.string("addr") ?? "127.0.0.1");
  const port = given.integer("port") ?? address.port ?? server.port;
  if (port > 65_535) throw usage("--port must be at most 65535");
  if (port !== (address.port ?? port)) throw usage("--addr and --port name different ports");
  const cert = given.string("tls-cert");
  const key = given.string("tls-key");
  if ((cert === undefined) !== (key === undefined)) throw usage("--tls-cert and --tls-key go together");
  if (server.auth && given.boolean("require-auth") === false)
    throw usage("--require-auth=false cannot turn off mcp.auth");
  return {
    transport,
    host: address.host,
    port,
    tls: cert === undefined || key === undefined ? undefined : readTls(cert, key),
    origins: commaList(given.list("cors-origin")),
    hosts: commaList(given.list("allowed-host")),
    proxies: commaList([...server.trustedProxies, ...given.list("trusted-proxy")]),
    onlyKey: given.boolean("require-auth") && !server.auth ? await profileKey(given, workspace) : undefined,
    allowUnauthenticated: given.boolean("allow-unauthenticated") ?? false,
  };
}

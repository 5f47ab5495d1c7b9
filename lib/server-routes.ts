// Routes a server's requests, and lets only authenticated ones reach MCP.

import { HttpError, requireMethod } from "./base-http.ts";
import { type Authenticator, REFUSALS, type Unknown } from "./caller-authenticate.ts";
import type { Endpoint } from "./mcp-endpoint.ts";
import type { Forwarding } from "./server-client-ip.ts";
import type { Guard } from "./server-guard.ts";
import type { Socket } from "./server-listen.ts";
import type { Readiness } from "./server-ready.ts";

const METADATA_PATH = "/.well-known/oauth-protected-resource";

interface Parts {
  endpoint: Endpoint;
  guard: Guard;
  authenticator: Authenticator | undefined;
  forwarding: Forwarding;
  publicUrl: string | undefined;
  readiness(): Promise<Readiness>;
  /** Hears the status of each request that is refused. */
  onRefused(status: number): void;
  stopping: AbortSignal;
}

/** A server's request handler: origin, host, route, caller, and only then the body. */
export function createApp(parts: Parts): (request: Request, socket: Socket) => Promise<Response> {
  const { endpoint, guard, authenticator, forwarding, publicUrl } = parts;
  const [main] = endpoint.paths;

  /** The endpoint's address as the client knows it. Behind a proxy that ends TLS, the request itself says `http`. */
  function addressOf(url: URL, { headers }: Request, socket: Socket): string {
    if (publicUrl) return publicUrl.endsWith(main) ? publicUrl : publicUrl + main;
    const scheme = forwarding.scheme(socket.address, headers.get("x-forwarded-proto"));
    return (scheme ? new URL(`${scheme}://${url.host}`) : url).origin + main;
  }

  async function route(request: Request, socket: Socket): Promise<Response> {
    const url = URL.parse(request.url);
    if (!url) throw new HttpError(400, "the request has no valid Host header");
    const path = url.pathname.replace(/(?<=.)\/$/, "");
    if (parts.stopping.aborted) throw new HttpError(503, "the server is shutting down", { connection: "close" });
    // Load balancers probe by IP address, and the answers tell no secret.
    if (path === "/healthz") {
      requireMethod(request, "GET", "HEAD");
      return Response.json({ status: "ok" });
    }
    if (path === "/readyz") {
      requireMethod(request, "GET", "HEAD");
      const readiness = await parts.readiness();
      const status = readiness.status === "not_ready" ? 503 : 200;
      return Response.json(readiness, { status, headers: { "cache-control": "no-store" } });
    }
    guard.checkHost(request);
    if (request.method === "OPTIONS") return new Response(null, { status: 204 });
    const describe = () => authenticator?.metadata(addressOf(url, request, socket));
    const metadata = `${path}/`.startsWith(`${METADATA_PATH}/`) && describe();
    if (metadata) {
      requireMethod(request, "GET", "HEAD");
      // RFC 9728, section 3.3: `resource` is what this address was made from. A proxy may have cut a prefix from `main`.
      const own = new URL(metadata.resource);
      const asked = path.slice(METADATA_PATH.length);
      const isOwn = asked === main || asked === own.pathname.replace(/\/$/, "");
      return Response.json(isOwn ? metadata : { ...metadata, resource: own.origin + asked });
    }
    if (!endpoint.paths.includes(path)) throw new HttpError(404, `not found: MCP is served at ${main}`);

    const { headers } = request;
    const clientIp = forwarding.clientIp(socket.address, headers.get("x-forwarded-for"));
    const caller = authenticator
      ? await authenticator.identify(headers, clientIp)
      : { id: "anonymous", auth: "none" as const, roles: [] };
    if (typeof caller === "string") throw refusal(caller, describe()?.resource, authenticator?.scopes);
    socket.keepOpen();
    const again = async (): Promise<boolean> =>
      Bun.deepEquals(await authenticator?.identify(headers, clientIp), caller);
    return endpoint.handle(request, path, {
      caller,
      clientIp,
      stillKnown: caller.auth === "api_key" ? again : undefined,
    });
  }

  return async (request, socket) => {
    let cors: Record<string, string> = {};
    let response: Response;
    try {
      cors = guard.checkOrigin(request);
      response = await route(request, socket);
    } catch (error) {
      if (!(error instanceof HttpError)) throw error;
      parts.onRefused(error.status);
      response = error.response();
    }
    for (const [name, value] of Object.entries(cors)) response.headers.set(name, value);
    return response;
  };
}

/** RFC 6750's challenge, which by RFC 9728 section 5.1 also says where the resource's metadata is. */
function refusal(why: Unknown, resource: string | undefined, scopes: string[] = []): HttpError {
  const url = resource === undefined ? undefined : new URL(resource);
  const challenge = [
    'Bearer realm="jc"',
    why !== "missing" && `error="${why === "invalid" ? "invalid_token" : why}"`,
    scopes.length > 0 && `scope="${scopes.join(" ")}"`,
    url && `resource_metadata=${JSON.stringify(url.origin + METADATA_PATH + url.pathname.replace(/\/$/, ""))}`,
  ];
  const headers = { "www-authenticate": challenge.filter(Boolean).join(", ") };
  return new HttpError(why === "insufficient_scope" ? 403 : 401, REFUSALS[why], headers);
}

// Routes a server's requests, and lets only authenticated ones reach MCP.

import { HttpError, requireMethod } from "./base-http.ts";
import type { Authenticator } from "./caller-authenticate.ts";
import type { Endpoint } from "./mcp-endpoint.ts";
import type { Guard } from "./server-guard.ts";
import type { Socket } from "./server-listen.ts";

const METADATA_PATH = "/.well-known/oauth-protected-resource";

interface Parts {
  endpoint: Endpoint;
  guard: Guard;
  authenticator: Authenticator | undefined;
  clientIp(socket: string, forwardedFor: string | null): string;
  stopping: AbortSignal;
}

/** A server's request handler: origin, host, route, caller, and only then the body. */
export function createApp(parts: Parts): (request: Request, socket: Socket) => Promise<Response> {
  const { endpoint, guard, authenticator } = parts;
  const [main] = endpoint.paths;

  async function route(request: Request, socket: Socket): Promise<Response> {
    const url = URL.parse(request.url);
    if (!url) throw new HttpError(400, "the request has no valid Host header");
    const path = url.pathname.replace(/(?<=.)\/$/, "");
    if (parts.stopping.aborted) throw new HttpError(503, "the server is shutting down", { connection: "close" });
    // Load balancers probe by IP address, and the answer tells nothing.
    if (path === "/healthz") {
      requireMethod(request, "GET", "HEAD");
      return Response.json({ status: "ok" });
    }
    guard.checkHost(request);
    if (request.method === "OPTIONS") return new Response(null, { status: 204 });
    const metadata = authenticator?.metadata(url.origin + main);
    if (metadata && (path === METADATA_PATH || path.startsWith(`${METADATA_PATH}/`))) {
      requireMethod(request, "GET", "HEAD");
      return Response.json(metadata);
    }
    if (!endpoint.paths.includes(path)) throw new HttpError(404, `not found: MCP is served at ${main}`);

    const { headers } = request;
    const clientIp = parts.clientIp(socket.address, headers.get("x-forwarded-for"));
    const caller = authenticator
      ? await authenticator.identify(headers, clientIp)
      : { id: "anonymous", auth: "none" as const, roles: [] };
    if (typeof caller === "string") throw unauthorized(caller, metadata?.resource);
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
      response = error.response();
    }
    for (const [name, value] of Object.entries(cors)) response.headers.set(name, value);
    return response;
  };
}

/** RFC 6750's challenge, which by RFC 9728 section 5.1 also says where the resource's metadata is. */
function unauthorized(why: "missing" | "invalid", resource: string | undefined): HttpError {
  const url = resource === undefined ? undefined : new URL(resource);
  const challenge = [
    'Bearer realm="jc"',
    why === "invalid" && 'error="invalid_token"',
    url && `resource_metadata=${JSON.stringify(url.origin + METADATA_PATH + url.pathname.replace(/\/$/, ""))}`,
  ];
  return new HttpError(401, `unauthorized: ${why} token`, { "www-authenticate": challenge.filter(Boolean).join(", ") });
}

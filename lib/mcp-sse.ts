// The older HTTP+SSE transport.

import type { Transport } from "@modelcontextprotocol/sdk/shared/transport.js";
import { eventStream, HttpError, requireMethod } from "./base-http.ts";
import { identityOf } from "./caller.ts";
import type { Gate } from "./gate.ts";
import { type Endpoint, peerOf, readMessages, type Visitor } from "./mcp-endpoint.ts";
import { createMcpServer, type Peer } from "./mcp-server.ts";

const MOST_STREAMS_EACH = 100;

interface SseSession {
  owner: string;
  peer: Peer;
  transport: Transport;
}

/**
 * The HTTP+SSE transport of MCP 2024-11-05: a stream at `/sse` or `/`, and messages posted to `/message`. A stream
 * takes messages only from the caller who opened it, and closing it aborts that caller's calls on it.
 */
export function sseEndpoint(gate: Gate): Endpoint {
  const sessions = new Map<string, SseSession>();

  async function open(request: Request, visitor: Visitor): Promise<Response> {
    requireMethod(request, "GET");
    const id = crypto.randomUUID();
    const owner = identityOf(visitor);
    const peer = peerOf("sse", visitor);
    if ([...sessions.values()].filter((session) => session.owner === owner).length >= MOST_STREAMS_EACH) {
      throw new HttpError(429, `a caller may have at most ${MOST_STREAMS_EACH} streams open`);
    }
    const close = async (): Promise<void> => {
      if (!sessions.delete(id)) return;
      transport.onclose?.();
      stream.end();
    };
    const stream = eventStream(close);
    const transport: Transport = {
      start: async () => stream.send("endpoint", `/message?sessionId=${id}`),
      send: async (message) => stream.send("message", JSON.stringify(message)),
      close,
    };
    sessions.set(id, { owner, peer, transport });
    await createMcpServer(gate, peer).connect(transport);
    request.signal.addEventListener("abort", close);
    if (request.signal.aborted) await close();
    return stream.response;
  }

  async function receive(request: Request, visitor: Visitor): Promise<Response> {
    const { messages } = await readMessages(request);
    const session = sessions.get(new URL(request.url).searchParams.get("sessionId") ?? "");
    if (!session) throw new HttpError(404, "there is no such stream; open one at /sse");
    if (session.owner !== identityOf(visitor)) throw new HttpError(403, "forbidden: that stream is another caller's");
    // Roles are those of the credential that came with the message, not of the one that opened the stream.
    Object.assign(session.peer, peerOf("sse", visitor));
    for (const message of messages) session.transport.onmessage?.(message);
    return new Response(null, { status: 202 });
  }

  return {
    paths: ["/sse", "/", "/message"],
    handle: (request, path, visitor) => (path === "/message" ? receive : open)(request, visitor),
    async close() {
      for (const { transport } of sessions.values()) await transport.close();
    },
  };
}

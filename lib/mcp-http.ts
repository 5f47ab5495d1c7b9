// The Streamable HTTP transport.

import type { Transport } from "@modelcontextprotocol/sdk/shared/transport.js";
import {
  ErrorCode,
  type JSONRPCMessage,
  type JSONRPCRequest,
  SUPPORTED_PROTOCOL_VERSIONS,
} from "@modelcontextprotocol/sdk/types.js";
import { type EventStream, eventStream, HttpError } from "./base-http.ts";
import { identityOf } from "./caller.ts";
import type { Gate } from "./gate.ts";
import { type Endpoint, isRequest, peerOf, readMessages, type Visitor } from "./mcp-endpoint.ts";
import { isStateless, STATELESS } from "./mcp-revision.ts";
import { callTool, createMcpServer, type Incoming } from "./mcp-server.ts";
import type { StatelessServer } from "./mcp-stateless.ts";

/** A reply that takes longer than this becomes an event stream, which can be kept alive. */
const QUICK_MS = 1000;

/** One request being answered. Ending it early aborts the call. */
interface Exchange {
  visitor: Visitor;
  id: JSONRPCRequest["id"];
  end(): void;
}

type Responder = (incoming: Incoming) => Promise<void>;

function checkVersion({ headers }: Request, messages: JSONRPCMessage[]): void {
  const version = headers.get("mcp-protocol-version");
  if (version === null || version === STATELESS || SUPPORTED_PROTOCOL_VERSIONS.includes(version)) return;
  if (messages.some((message) => isRequest(message) && message.method === "initialize")) return;
  throw new HttpError(400, `unsupported protocol version; use one of ${SUPPORTED_PROTOCOL_VERSIONS.join(", ")}`);
}

/** Sends one request's notifications and reply. A call needs nothing of an SDK server, and is faster without. */
async function respond(gate: Gate, { request, peer, signal, send }: Incoming): Promise<void> {
  if (request.method === "tools/call") {
    const result = await callTool(gate, peer, request.params, {
      signal,
      notify: (notification) => send({ jsonrpc: "2.0", ...notification }),
    });
    return send({ jsonrpc: "2.0", id: request.id, result });
  }
  const transport: Transport = {
    start: async () => transport.onmessage?.(request),
    send: async (message) => send(message),
    close: async () => {},
  };
  await createMcpServer(gate, peer).connect(transport);
}

/**
 * Streamable HTTP at `/mcp`, without sessions, so that any replica can answer any request. A call is aborted when its
 * connection closes, or when the same caller posts `notifications/cancelled` with its ID.
 */
export function streamableEndpoint(gate: Gate): Endpoint {
  const underWay = new Set<Exchange>();
  let loaded: Promise<StatelessServer> | undefined;

  function start(
    request: JSONRPCRequest,
    visitor: Visitor,
    responder: Responder,
    emit: (message: JSONRPCMessage) => void,
    onEnd: () => void,
  ): Exchange {
    const cancel = new AbortController();
    const exchange = {
      visitor,
      id: request.id,
      end(): void {
        if (!underWay.delete(exchange)) return;
        cancel.abort();
        onEnd();
      },
    };
    underWay.add(exchange);
    const send = (message: JSONRPCMessage): void => {
      if (!underWay.has(exchange)) return;
      emit(message);
      if (!("method" in message) && underWay.delete(exchange)) onEnd();
    };
    responder({ request, peer: peerOf("http", visitor), signal: cancel.signal, send }).catch(exchange.end);
    return exchange;
  }

  /** Plain JSON where the replies are quick or the client takes nothing else; otherwise a stream. */
  function answer(
    http: Request,
    requests: JSONRPCRequest[],
    batch: boolean,
    visitor: Visitor,
    responder: Responder,
  ): Promise<Response> {
    const { promise, resolve } = Promise.withResolvers<Response>();
    const streams = http.headers.get("accept")?.includes("text/event-stream");
    const replies: JSONRPCMessage[] = [];
    let stream: EventStream | undefined;
    let left = requests.length;
    const abort = (): void => {
      for (const exchange of exchanges) exchange.end();
    };
    const startStream = (): void => {
      if (stream || !streams) return;
      stream = eventStream(abort);
      for (const reply of replies) stream.send("message", JSON.stringify(reply));
      resolve(stream.response);
    };
    const timer = setTimeout(startStream, QUICK_MS);
    const emit = (message: JSONRPCMessage): void => {
      if ("method" in message) startStream();
      if (stream) stream.send("message", JSON.stringify(message));
      else if (!("method" in message)) replies.push(message);
    };
    const onEnd = (): void => {
      if (--left > 0) return;
      clearTimeout(timer);
      http.signal.removeEventListener("abort", abort);
      if (stream) stream.end();
      else if (replies.length === 0) resolve(new Response(null, { status: 202 }));
      else resolve(Response.json(batch ? replies : replies[0]));
    };
    const exchanges = requests.map((request) => start(request, visitor, responder, emit, onEnd));
    http.signal.addEventListener("abort", abort);
    if (http.signal.aborted) abort();
    return promise;
  }

  /** Revision 2026-07-28 has no batches, and gives a refusal its own status. */
  async function answerStateless(
    http: Request,
    request: JSONRPCRequest,
    batch: boolean,
    visitor: Visitor,
  ): Promise<Response> {
    if (batch) throw new HttpError(400, `revision ${STATELESS} has no batches`, {}, ErrorCode.InvalidRequest);
    loaded ??= import("./mcp-stateless.ts").then(({ StatelessServer }) => new StatelessServer(gate));
    const server = await loaded;
    const error = server.refusal(request, http.headers);
    if (!error) return answer(http, [request], false, visitor, (incoming) => server.respond(incoming));
    const status = error.code === ErrorCode.MethodNotFound ? 404 : 400;
    return Response.json({ jsonrpc: "2.0", id: request.id, error }, { status });
  }

  return {
    paths: ["/mcp"],
    async handle(request, _path, visitor) {
      const { messages, batch } = await readMessages(request);
      const stateless = messages.find((message) => isStateless(message, request.headers.get("mcp-protocol-version")));
      if (stateless) return answerStateless(request, stateless, batch, visitor);
      checkVersion(request, messages);
      for (const message of messages) {
        if (!("method" in message) || message.method !== "notifications/cancelled") continue;
        for (const exchange of underWay) {
          const own = exchange.id === message.params?.requestId && identityOf(exchange.visitor) === identityOf(visitor);
          if (own) exchange.end();
        }
      }
      const requests = messages.filter(isRequest);
      if (requests.length === 0) return new Response(null, { status: 202 });
      return answer(request, requests, batch, visitor, (incoming) => respond(gate, incoming));
    },
    async close() {
      for (const exchange of underWay) exchange.end();
    },
  };
}

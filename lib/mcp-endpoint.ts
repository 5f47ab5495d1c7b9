// What the two network transports share: the server's view of them, and the reading of messages.

import {
  ErrorCode,
  type JSONRPCMessage,
  JSONRPCMessageSchema,
  type JSONRPCRequest,
} from "@modelcontextprotocol/sdk/types.js";
import { bodyText, HttpError, requireMethod } from "./base-http.ts";
import { tryParse } from "./base-json.ts";
import type { Peer } from "./mcp-server.ts";
import type { Caller } from "./record-caller.ts";

/** Who sent a request. */
export interface Visitor {
  caller: Caller;
  clientIp: string;
  /** Whether the request's key still gives the same rights. */
  stillKnown?(): Promise<boolean>;
}

/** The MCP side of a server. It sees only requests that have passed the guard and authentication. */
export interface Endpoint {
  /** Its routes. Clients are given the first. */
  paths: [string, ...string[]];
  handle(request: Request, path: string, visitor: Visitor): Promise<Response>;
  /** Ends the streams that are still open, once the gate has closed. */
  close(): Promise<void>;
}

const LARGEST_BATCH = 100;

/** A request's sender, as the MCP server knows them. */
export function peerOf(via: "http" | "sse", { caller, clientIp, stillKnown }: Visitor): Peer {
  return { via, clientIp, stillKnown, caller: async () => caller };
}

/** Whether a valid message asks for a reply. */
export function isRequest(message: JSONRPCMessage): message is JSONRPCRequest {
  return "method" in message && "id" in message;
}

/** The JSON-RPC messages of a POST, and whether they came as a list. The content type keeps HTML forms out. */
export async function readMessages(request: Request): Promise<{ messages: JSONRPCMessage[]; batch: boolean }> {
  requireMethod(request, "POST");
  if (!/^application\/json\s*(;|$)/i.test(request.headers.get("content-type") ?? "")) {
    throw new HttpError(415, "the body must be sent as application/json");
  }
  const body = tryParse(await bodyText(request));
  if (body === undefined) throw new HttpError(400, "the body is not JSON", {}, ErrorCode.ParseError);
  const invalid = (why: string): HttpError => new HttpError(400, why, {}, ErrorCode.InvalidRequest);
  const items: unknown[] = Array.isArray(body) ? body : [body];
  if (items.length === 0 || items.length > LARGEST_BATCH) throw invalid(`a batch holds 1 to ${LARGEST_BATCH} messages`);
  const messages = items.map((item) => {
    const parsed = JSONRPCMessageSchema.safeParse(item);
    if (!parsed.success) throw invalid("the body is not a JSON-RPC 2.0 message");
    return parsed.data;
  });
  return { messages, batch: Array.isArray(body) };
}

// Tells a message of MCP revision 2026-07-28 from one of the revisions that the SDK speaks.

import {
  type JSONRPCMessage,
  type JSONRPCRequest,
  SUPPORTED_PROTOCOL_VERSIONS,
} from "@modelcontextprotocol/sdk/types.js";

/** The revision without `initialize` or sessions, in which every request says who sends it. */
export const STATELESS = "2026-07-28";

/** What a request of that revision says in its `_meta`. */
export function declared(
  { params }: Pick<JSONRPCRequest, "params">,
  name: "protocolVersion" | "clientCapabilities" | "clientInfo",
): unknown {
  return params?._meta?.[`io.modelcontextprotocol/${name}`];
}

/** Whether a request is of that revision, or of a later one. `header` is the version that HTTP names. */
export function isStateless(message: JSONRPCMessage, header?: string | null): message is JSONRPCRequest {
  if (!("method" in message && "id" in message)) return false;
  if (message.method === "server/discover") return true;
  const version = declared(message, "protocolVersion");
  if (version === undefined) return header === STATELESS && message.method !== "initialize";
  return header === STATELESS || !SUPPORTED_PROTOCOL_VERSIONS.includes(version as string);
}

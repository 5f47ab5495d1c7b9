// The transport over standard input and output.

import type { Transport } from "@modelcontextprotocol/sdk/shared/transport.js";
import {
  ErrorCode,
  type JSONRPCMessage,
  JSONRPCMessageSchema,
  type JSONRPCRequest,
} from "@modelcontextprotocol/sdk/types.js";
import { config } from "zod/mini";
import { JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { isRow, tryParse } from "./base-json.ts";
import { aborted } from "./base-time.ts";
import type { Gate } from "./gate.ts";
import { isStateless } from "./mcp-revision.ts";
import { createMcpServer, type Peer } from "./mcp-server.ts";
import type { StatelessServer } from "./mcp-stateless.ts";

const LONGEST_LINE = 10 * 1024 * 1024;

const nextTurn = (): Promise<void> => new Promise((resolve) => setImmediate(resolve));

/** Passes on each line of the input, the last one too if it has no line end. */
async function readLines(input: Host["stdin"], onLine: (line: string) => void): Promise<void> {
  const decoder = new TextDecoder();
  let partial = "";
  for await (const chunk of input) {
    const [first, ...rest] = decoder.decode(chunk, { stream: true }).split("\n");
    const lines = [partial + first, ...rest];
    if (lines.some((line) => line.length > LONGEST_LINE))
      throw new JcError("INVALID_INPUT", "the client sent a message of over 10 MiB", "Send less.");
    partial = lines.pop() ?? "";
    for (const line of lines) onLine(line);
  }
  onLine(partial);
}

/** Serves one client on standard input and output, until its input ends and is answered, or `stop` aborts. */
export async function serveStdio(gate: Gate, identify: Peer["caller"], host: Host, stop: AbortSignal): Promise<void> {
  // Compiling a parser for each schema costs a session more at its start than its few messages win back.
  config({ jitless: true });
  let identifying: Promise<unknown> | undefined;
  const caller: Peer["caller"] = () => {
    const known = identify();
    identifying = Promise.allSettled([identifying, known]).then(() => {});
    return known;
  };
  // The SDK's own transport leaves a malformed request unanswered, and its client waiting.
  const transport: Transport = {
    start: async () => {},
    send: (message) => host.stdout.write(`${JSON.stringify(message)}\n`),
    close: async () => transport.onclose?.(),
  };
  const peer: Peer = { via: "stdio", caller };
  let loaded: Promise<StatelessServer> | undefined;
  const cancels = new Map<unknown, AbortController>();
  const answerStateless = async (request: JSONRPCRequest): Promise<void> => {
    const cancel = new AbortController();
    const send = (message: JSONRPCMessage): void => void transport.send(message).catch(() => {});
    cancels.set(request.id, cancel);
    loaded ??= import("./mcp-stateless.ts").then(({ StatelessServer }) => new StatelessServer(gate));
    await (await loaded).respond({ request, peer, signal: cancel.signal, send });
    cancels.delete(request.id);
  };
  const receive = (line: string): void => {
    if (!line.trim()) return;
    const value = tryParse(line);
    const { data } = JSONRPCMessageSchema.safeParse(value);
    if (data && "method" in data && data.method === "notifications/cancelled")
      cancels.get(data.params?.requestId)?.abort();
    if (!data) refuse(value);
    else if (isStateless(data)) void answerStateless(data);
    else transport.onmessage?.(data);
  };
  const refuse = (value: unknown): void => {
    host.warn("the client sent a line that is not an MCP message");
    const id = isRow(value) && "method" in value ? value.id : undefined;
    const error = { code: ErrorCode.InvalidRequest, message: "not a valid JSON-RPC 2.0 request" };
    if (typeof id === "string" || typeof id === "number") void transport.send({ jsonrpc: "2.0", id, error });
  };
  const server = createMcpServer(gate, peer);
  await server.connect(transport);
  const answered = readLines(host.stdin, receive).finally(async () => {
    // The last requests may still be on their way to the gate.
    await loaded;
    await nextTurn();
    await identifying;
    await nextTurn();
    await gate.drain();
  });
  try {
    await Promise.race([answered, aborted(stop)]);
  } finally {
    await gate.close();
    await nextTurn();
    await server.close();
  }
}

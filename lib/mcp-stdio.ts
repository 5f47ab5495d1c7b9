import type { Readable } from "node:stream";
import { StdioServerTransport } from "@modelcontextprotocol/sdk/server/stdio.js";
import type { Gate } from "./gate.ts";
import type { Host } from "./host.ts";
import { createMcpServer, type Peer } from "./mcp-server.ts";

/** Serves one client on standard input and output, until it hangs up or `stop` aborts. */
export async function serveStdio(gate: Gate, caller: Peer["caller"], host: Host, stop: AbortSignal): Promise<void> {
  const server = createMcpServer(gate, { via: "stdio", caller });
  const transport = new StdioServerTransport(host.stdin as Readable);
  transport.send = (message) => host.stdout.write(`${JSON.stringify(message)}\n`);
  server.onerror = (error) => host.warn(`the client sent something that is not MCP (${error.name})`);
  const ended = new Promise<void>((resolve) => {
    host.stdin.once("end", resolve).once("error", resolve);
    server.onclose = resolve;
    stop.addEventListener("abort", () => resolve());
  });
  await server.connect(transport);
  await ended;
  await gate.close();
  await new Promise(setImmediate);
  await server.close();
}

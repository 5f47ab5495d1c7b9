import type { Readable } from "node:stream";
import { StdioServerTransport } from "@modelcontextprotocol/sdk/server/stdio.js";
import type { Gate } from "./gate.ts";
import type { Host } from "./host.ts";
import { createMcpServer, type Peer } from "./mcp-server.ts";
import { aborted } from "./time.ts";

const nextTurn = (): Promise<void> => new Promise((resolve) => setImmediate(resolve));

/** Serves one client on standard input and output, until its input ends and is answered, or `stop` aborts. */
export async function serveStdio(gate: Gate, identify: Peer["caller"], host: Host, stop: AbortSignal): Promise<void> {
  let identifying: Promise<unknown> | undefined;
  const caller: Peer["caller"] = () => {
    const known = identify();
    identifying = Promise.allSettled([identifying, known]).then(() => {});
    return known;
  };
  const server = createMcpServer(gate, { via: "stdio", caller });
  const transport = new StdioServerTransport(host.stdin as Readable);
  transport.send = (message) => host.stdout.write(`${JSON.stringify(message)}\n`);
  server.onerror = (error) => host.warn(`the client sent something that is not MCP (${error.name})`);
  const answered = new Promise<void>((resolve) => {
    host.stdin.once("end", resolve).once("error", resolve);
    server.onclose = resolve;
  }).then(async () => {
    // The last requests may still be on their way to the gate.
    await nextTurn();
    await identifying;
    await nextTurn();
    await gate.drain();
  });
  await server.connect(transport);
  await Promise.race([answered, aborted(stop)]);
  await gate.close();
  await nextTurn();
  await server.close();
}

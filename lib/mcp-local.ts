// Connects the SDK's client to the server within one process, for the demo.

import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { InMemoryTransport } from "@modelcontextprotocol/sdk/inMemory.js";
import type { CallToolResult } from "@modelcontextprotocol/sdk/types.js";
import { ElicitRequestSchema } from "@modelcontextprotocol/sdk/types.js";
import { JcError } from "./base-errors.ts";
import type { Row } from "./base-json.ts";
import { asText, valueAt } from "./base-json.ts";
import { VERSION } from "./base-version.ts";
import { localCaller } from "./caller.ts";
import type { Gate } from "./gate.ts";
import { createMcpServer } from "./mcp-server.ts";

/** The SDK's client, talking to our server within this process. */
interface LocalClient {
  toolCount: number;
  /** The text of each block of the result. An error result throws. */
  call(name: string, args: Row): Promise<string[]>;
  close(): Promise<void>;
}

/** Connects a client of this name to a server on the gate. It shows each approval dialog to `agree`, and approves. */
export async function connectLocally(
  gate: Gate,
  name: string,
  agree: (dialog: string) => Promise<void>,
): Promise<LocalClient> {
  const [near, far] = InMemoryTransport.createLinkedPair();
  const client = new Client({ name, version: VERSION }, { capabilities: { elicitation: {} } });
  client.setRequestHandler(ElicitRequestSchema, async ({ params }) => {
    await agree(params.message);
    const asked = valueAt(params, ["requestedSchema", "properties", "target", "description"]);
    return { action: "accept", content: { target: /"(.*)"/.exec(asText(asked))?.[1] ?? "" } };
  });
  await createMcpServer(gate, { via: "stdio", caller: async () => localCaller() }).connect(far);
  await client.connect(near);
  return {
    toolCount: (await client.listTools()).tools.length,
    async call(tool, args) {
      const { content, isError } = (await client.callTool({ name: tool, arguments: args })) as CallToolResult;
      const texts = content.map((block) => (block.type === "text" ? block.text : ""));
      if (isError) throw new JcError("GENERAL_ERROR", `${tool} failed: ${texts.join(" ")}`);
      return texts;
    },
    close: () => client.close(),
  };
}

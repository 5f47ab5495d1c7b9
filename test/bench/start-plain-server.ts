// The baseline of time to tools/list: the SDK's usual server, with as many trivial tools as its argument says.
import { McpServer } from "@modelcontextprotocol/sdk/server/mcp.js";
import { StdioServerTransport } from "@modelcontextprotocol/sdk/server/stdio.js";
import * as z from "zod";

const server = new McpServer({ name: "plain", version: "1" });
for (let index = 0; index < Number(process.argv[2]); index++) {
  server.registerTool(`tool_${index}`, { description: "Echoes.", inputSchema: { text: z.string() } }, ({ text }) => ({
    content: [{ type: "text", text }],
  }));
}
await server.connect(new StdioServerTransport());

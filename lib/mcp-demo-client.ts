// The demo's agent: the SDK's client, connected to a `jc mcp serve` of its own.

import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import { ElicitRequestSchema } from "@modelcontextprotocol/sdk/types.js";
import { asText, type Row, tryParse, valueAt } from "./base-json.ts";
import { VERSION } from "./base-version.ts";

const SERVE = ["mcp", "serve", "--require-step-up", "--step-up-authenticator", "elicitation"];

interface Agent extends AsyncDisposable {
  /** The server's process. */
  pid: number;
  toolCount: number;
  /** The JSON of a tool's result. It throws if the server dies first. */
  call(name: string, args: Row): Promise<unknown>;
}

/** Starts the server with `self` and `env`. The client shows each approval dialog to `agree`, and approves. */
export async function startAgent(
  [command = "", ...lead]: string[],
  env: Record<string, string>,
  agree: (dialog: string) => Promise<void>,
): Promise<Agent> {
  const transport = new StdioClientTransport({ command, args: [...lead, ...SERVE], env, stderr: "ignore" });
  const client = new Client({ name: "demo-agent", version: VERSION }, { capabilities: { elicitation: {} } });
  client.setRequestHandler(ElicitRequestSchema, async ({ params }) => {
    await agree(params.message);
    const asked = valueAt(params, ["requestedSchema", "properties", "target", "description"]);
    return { action: "accept", content: { target: /"(.*)"/.exec(asText(asked))?.[1] ?? "" } };
  });
  await client.connect(transport);
  return {
    pid: transport.pid as number,
    toolCount: (await client.listTools()).tools.length,
    async call(name, args) {
      const { content } = await client.callTool({ name, arguments: args });
      return tryParse(asText((content as Row[])[0]?.text));
    },
    [Symbol.asyncDispose]: () => client.close(),
  };
}

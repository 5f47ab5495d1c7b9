import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { SSEClientTransport } from "@modelcontextprotocol/sdk/client/sse.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import { outputFile } from "./scratch.ts";
import { until } from "./wait.ts";

/** An entry of `mcp.auth.api_keys` whose key is `key-<id>`. `rest` may hold `roles`, `tenant` and `email`. */
export const keyEntry = (id, rest = {}) => ({
  id,
  sha256: Bun.CryptoHasher.hash("sha256", `key-${id}`, "hex"),
  ...rest,
});

/** A JSON-RPC request that calls a tool. */
export const toolCall = (name, args = {}, id = 1) => ({
  jsonrpc: "2.0",
  id,
  method: "tools/call",
  params: { name, arguments: args },
});

/**
 * Starts `jc mcp serve ARGS` on a free port of a `machine()`. Options: `transport` (`http` or `sse`), `env`, `port`.
 * End it with `stop()`, or declare it with `await using`.
 */
export async function startServer(machine, args = [], { transport = "http", env = {}, port = 0 } = {}) {
  const { fd, started, text: stderr } = outputFile();
  const line = ["mcp", "serve", "--transport", transport, "--port", String(port), ...args];
  const child = machine.spawn(line, { env, stderr: fd });
  started();
  const clients = [];
  const ended = () => child.exitCode !== null || child.signalCode !== null;
  const announced = () => /jc: listening on (\S+) /.exec(stderr())?.[1];
  await until(() => announced() || ended());
  if (!announced()) throw new Error(`the server did not start: ${stderr()}`);
  const url = announced().replace("0.0.0.0", "127.0.0.1");

  /** Sends SIGTERM, and gives the exit code. */
  async function stop() {
    child.kill();
    await child.exited;
    await Promise.all(clients.map((client) => client.close()));
    return child.exitCode;
  }

  return {
    url,
    origin: new URL(url).origin,
    child,
    stderr,
    stop,
    [Symbol.asyncDispose]: stop,

    /** Sends SIGHUP, and gives what the server says up to its verdict. Its runner may be first to speak of an edit. */
    async reload() {
      const from = stderr().length;
      child.kill("SIGHUP");
      await until(() => ended() || /(jc: reloaded|not reloaded).*\n/.test(stderr().slice(from)));
      return stderr().slice(from);
    },

    /** One scrape of `mcp.metrics_addr`. */
    metrics: async () => (await fetch(/jc: metrics are at (\S+)/.exec(stderr())[1])).text(),

    /** Posts one raw message. */
    post: (message, headers = {}, init = {}) =>
      fetch(url, {
        method: "POST",
        headers: { "content-type": "application/json", accept: "application/json, text/event-stream", ...headers },
        body: typeof message === "string" ? message : JSON.stringify(message),
        ...init,
      }),

    /** The SDK's client. Options: `token` (a key or a JWT), `headers`, `capabilities`, `url`, and the transport's own. */
    async connect({ token = undefined, headers = {}, capabilities = {}, url: at = url, ...rest } = {}) {
      const client = new Client({ name: "test-client", version: "1" }, { capabilities });
      const requestInit = { headers: { ...(token && { authorization: `Bearer ${token}` }), ...headers } };
      const Transport = transport === "sse" ? SSEClientTransport : StreamableHTTPClientTransport;
      clients.push(client);
      await client.connect(new Transport(new URL(at), { requestInit, ...rest }));
      const call = async (name, toolArgs = {}, requestOptions = undefined) => {
        const result = await client.callTool({ name, arguments: toolArgs }, undefined, requestOptions);
        return { ...result, text: result.content[0].text };
      };
      return { client, call, close: () => client.close() };
    },
  };
}

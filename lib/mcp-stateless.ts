// Answers the requests of MCP revision 2026-07-28 with the handlers of the older ones.

import { ErrorCode, type JSONRPCRequest, type Result } from "@modelcontextprotocol/sdk/types.js";
import { isRow, type Row, valueAt } from "./base-json.ts";
import type { Door } from "./caller.ts";
import type { Gate } from "./gate.ts";
import { NO_SUCH_RESOURCE, protocolError } from "./mcp-caller-request.ts";
import { toolResult } from "./mcp-result.ts";
import { declared, STATELESS } from "./mcp-revision.ts";
import {
  doorFor,
  IDENTITY,
  type Incoming,
  introduction,
  listTools,
  offer,
  progressOf,
  showsForms,
} from "./mcp-server.ts";
import { INPUT, KeptCalls } from "./mcp-stateless-calls.ts";
import { answerTask, TASKS, takesTasks, taskFor } from "./mcp-tasks.ts";

const HEADER_MISMATCH = -32020;
const MISSING_CAPABILITY = -32021;
const UNSUPPORTED_VERSION = -32022;

/** What a caller is shown depends on their roles, so no cache may give it to another. */
const LISTED = { cacheScope: "private", ttlMs: 60_000 };

interface Method {
  /** The parameter that HTTP repeats in `Mcp-Name`. */
  named?: string;
  /** Set where the client must declare Tasks. */
  isOfTasks?: boolean;
  answer(incoming: Incoming): Promise<Result>;
}

interface Failure {
  code: number;
  message: string;
  data?: Row;
}

/** A header's value, which is in base64 where a header could not hold it. */
function decoded(value: string | null): string | undefined {
  const encoded = /^=\?base64\?([A-Za-z\d+/]*={0,2})\?=$/.exec(value ?? "")?.[1];
  return encoded === undefined ? (value ?? undefined) : Buffer.from(encoded, "base64").toString();
}

function discovery(gate: Gate): Result {
  const { capabilities, instructions } = introduction(gate);
  const extensions = { ...capabilities.extensions, [TASKS]: {} };
  return { supportedVersions: [STATELESS], capabilities: { ...capabilities, extensions }, instructions, ...LISTED };
}

async function doorOf({ request, peer, signal, send }: Incoming): Promise<Door> {
  const name = valueAt(declared(request, "clientInfo"), ["name"]);
  const door = await doorFor(peer, signal, typeof name === "string" ? name.slice(0, 100) : undefined);
  return { ...door, progress: progressOf(request.params, (notification) => send({ jsonrpc: "2.0", ...notification })) };
}

/** Answers `tools/call` with a result, a dialog or a task. */
async function answerCall(incoming: Incoming, calls: KeptCalls, gate: Gate): Promise<Result> {
  const { params = {} } = incoming.request;
  const capabilities = declared(incoming.request, "clientCapabilities");
  const door = await doorOf(incoming);
  const outcome = await calls.answer(params, door, showsForms(capabilities));
  if (!outcome) return {};
  if (outcome.kind === "dialog") {
    const inputRequests = { [INPUT]: { method: "elicitation/create", params: outcome.params } };
    return { resultType: "input_required", inputRequests, requestState: outcome.state };
  }
  return (takesTasks(capabilities) && (await taskFor(outcome, params.arguments, gate, door))) || toolResult(outcome);
}

/** The server's side of that revision, for all the callers of one gate. */
export class StatelessServer {
  private readonly methods: Map<string, Method>;

  constructor(gate: Gate) {
    const calls = new KeptCalls(gate);
    const offered =
      (cache?: Row): Method["answer"] =>
      async ({ request, peer, signal }) => ({ ...(await offer(gate, peer, request, signal)), ...cache });
    const task: Method = {
      named: "taskId",
      isOfTasks: true,
      answer: async (incoming) =>
        answerTask(incoming.request.method, incoming.request.params?.taskId, gate, await doorOf(incoming)),
    };
    this.methods = new Map<string, Method>([
      ["server/discover", { answer: async () => discovery(gate) }],
      ["tools/list", { answer: async ({ peer }) => ({ ...(await listTools(gate, peer)), ...LISTED }) }],
      ["tools/call", { named: "name", answer: (incoming) => answerCall(incoming, calls, gate) }],
      ["prompts/list", { answer: offered(LISTED) }],
      ["prompts/get", { named: "name", answer: offered() }],
      ["resources/list", { answer: offered(LISTED) }],
      ["resources/templates/list", { answer: offered(LISTED) }],
      ["resources/read", { named: "uri", answer: offered({ ...LISTED, ttlMs: 0 }) }],
      ["tasks/get", task],
      ["tasks/update", task],
      ["tasks/cancel", task],
    ]);
  }

  /** Why a request can reach no handler, if it cannot. A proxy may go by the headers, so they must match the body. */
  refusal(request: JSONRPCRequest, headers?: Headers): Failure | undefined {
    const version = declared(request, "protocolVersion");
    if (typeof version !== "string" || !isRow(declared(request, "clientCapabilities"))) {
      const message =
        "_meta needs io.modelcontextprotocol/protocolVersion and io.modelcontextprotocol/clientCapabilities";
      return { code: ErrorCode.InvalidParams, message };
    }
    const method = this.methods.get(request.method);
    const repeated = {
      "MCP-Protocol-Version": version,
      "Mcp-Method": request.method,
      ...(method?.named && { "Mcp-Name": request.params?.[method.named] }),
    };
    const [wrong] = Object.entries(repeated).filter(([name, value]) => headers && decoded(headers.get(name)) !== value);
    if (wrong) return { code: HEADER_MISMATCH, message: `the header ${wrong[0]} must repeat what the body says` };
    if (version !== STATELESS) {
      const message = `unsupported protocol version; use ${STATELESS}, or begin with initialize`;
      return { code: UNSUPPORTED_VERSION, message, data: { supported: [STATELESS], requested: version } };
    }
    if (method?.isOfTasks && !takesTasks(declared(request, "clientCapabilities"))) {
      const data = { requiredCapabilities: { extensions: { [TASKS]: {} } } };
      return { code: MISSING_CAPABILITY, message: `${request.method} needs the client to declare ${TASKS}`, data };
    }
    return method ? undefined : { code: ErrorCode.MethodNotFound, message: "Method not found" };
  }

  /** Sends a request's notifications, and its reply unless it is cancelled. */
  async respond(incoming: Incoming): Promise<void> {
    const { request, signal, send } = incoming;
    const error = this.refusal(request);
    const reply = error ? { error } : await this.reply(incoming);
    if (!signal.aborted) send({ jsonrpc: "2.0", id: request.id, ...reply });
  }

  private async reply(incoming: Incoming): Promise<{ result: Result } | { error: Failure }> {
    const { method, params } = incoming.request;
    try {
      const result = await (this.methods.get(method) as Method).answer(incoming);
      return {
        result: { resultType: "complete", ...result, _meta: { "io.modelcontextprotocol/serverInfo": IDENTITY } },
      };
    } catch (thrown) {
      const { code, message } = protocolError(thrown);
      if (code !== NO_SUCH_RESOURCE) return { error: { code, message } };
      return { error: { code: ErrorCode.InvalidParams, message, data: { uri: params?.uri } } };
    }
  }
}

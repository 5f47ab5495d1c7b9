// Answers MCP's requests by passing them to the gate.

import { Server } from "@modelcontextprotocol/sdk/server/index.js";
import {
  type CallToolResult,
  type ElicitRequest,
  ElicitResultSchema,
  ErrorCode,
  type JSONRPCMessage,
  type JSONRPCRequest,
  type Tool as ListedTool,
  ListToolsRequestSchema,
  McpError,
  type ProgressNotification,
  type Result,
  type ServerCapabilities,
} from "@modelcontextprotocol/sdk/types.js";
import { isRow, valueAt } from "./base-json.ts";
import { VERSION } from "./base-version.ts";
import { type Door, identified } from "./caller.ts";
import { jsonSchemaOf } from "./define-schema.ts";
import type { Tool } from "./define-tool.ts";
import type { Gate } from "./gate.ts";
import { type CallerRequest, protocolError } from "./mcp-caller-request.ts";
import { toolResult } from "./mcp-result.ts";
import type { Caller } from "./record-caller.ts";

const INSTRUCTIONS =
  "These tools run a JumpCloud directory. A tool that changes anything returns a plan unless it is called with " +
  "execute: true. Show the plan to the user before executing it. A change may then wait for a person's approval. " +
  "For a task of several changes use changes_apply, users_onboard or users_offboard: one plan, one approval. " +
  "Such a job can stop half-way: read each step's status. Calling it again does the rest, and changes_undo takes " +
  "its set_id to reverse what can be reversed. " +
  'A result that says "pending" is not done: repeat the very same call to go on waiting. ' +
  "If a change's outcome is reported as unknown, look at the target before trying again.";

const COMPACT_INSTRUCTIONS =
  `${INSTRUCTIONS} Only a few tools are listed. Find any other with tools_find, in plain words. ` +
  "Call one that reads through tools_read, and one that changes something as a step of changes_apply.";

/** The prompts and resources, which load only once a client asks for them. */
const OFFERS: [methods: RegExp, load: () => Promise<{ answer(asked: CallerRequest): Promise<Result> }>][] = [
  [/^prompts\/(list|get)$/, () => import("./mcp-prompts.ts")],
  [/^resources\/(list|read|templates\/list)$/, () => import("./mcp-resources.ts")],
];

/** The gate ends a wait for approval itself, so the SDK's own time-out must not. */
const NO_TIMEOUT_MS = 2 ** 31 - 1;

/** Who is at the other end of a connection. */
export interface Peer extends Pick<Door, "via" | "clientIp" | "stillKnown"> {
  /** Asked for each request, since a sign-in can lapse while a connection lasts. It throws once it has. */
  caller(): Promise<Caller>;
}

/** A request that is answered without an SDK server, and the way to send its notifications and its reply. */
export interface Incoming {
  request: JSONRPCRequest;
  peer: Peer;
  signal: AbortSignal;
  send(message: JSONRPCMessage): void;
}

function listed(tool: Tool): ListedTool {
  const change = tool.kind === "change" ? tool : undefined;
  const view = tool.kind === "read" ? tool.view : undefined;
  return {
    name: tool.name,
    description: tool.description,
    inputSchema: jsonSchemaOf(tool),
    annotations: {
      readOnlyHint: !change,
      destructiveHint: change ? !change.additive : false,
      idempotentHint: change ? (change.idempotent ?? false) : true,
      openWorldHint: tool.subjectType !== undefined || view !== undefined,
    },
    // Older hosts know only the second key.
    ...(view && { _meta: { ui: { resourceUri: view }, "ui/resourceUri": view } }),
  };
}

/** What the server calls itself. */
export const IDENTITY = { name: "jc", version: VERSION };

/** What a client is told of the server before anything else. */
export function introduction(gate: Gate): { capabilities: ServerCapabilities; instructions: string } {
  return {
    capabilities: { tools: {}, prompts: {}, resources: {}, extensions: { "io.modelcontextprotocol/ui": {} } },
    instructions: gate.isCompact() ? COMPACT_INSTRUCTIONS : INSTRUCTIONS,
  };
}

/** Answers `tools/list`. */
export async function listTools(gate: Gate, peer: Peer): Promise<{ tools: ListedTool[] }> {
  return { tools: gate.toolsFor(await peer.caller()).map(listed) };
}

/** Whether a client with these capabilities can show a form. One that names no mode can. */
export function showsForms(capabilities: unknown): boolean {
  const modes = valueAt(capabilities, ["elicitation"]);
  return isRow(modes) && Boolean(modes.form || !modes.url);
}

/** One request's way back to its client, and what the client calls itself. */
interface ClientChannel extends Pick<Door, "signal" | "elicit"> {
  client?: string;
  notify(notification: ProgressNotification): void;
}

/** The means to report a call's progress, if its client asks for that. */
export function progressOf(params: JSONRPCRequest["params"], notify: ClientChannel["notify"]): Door["progress"] {
  const progressToken = params?._meta?.progressToken;
  if (progressToken === undefined) return undefined;
  let progress = 0;
  return (message) =>
    notify({ method: "notifications/progress", params: { progressToken, progress: ++progress, message } });
}

/** The door of one call, whether or not its caller can still be identified. */
export async function doorFor(peer: Peer, signal: AbortSignal, client: string | undefined): Promise<Door> {
  const { caller, lapsed } = await identified(peer.caller());
  return { ...peer, lapsed, caller: client ? { ...caller, client } : caller, signal };
}

/** Answers `tools/call`. A refusal or failure is a result too. */
export async function callTool(
  gate: Gate,
  peer: Peer,
  params: JSONRPCRequest["params"],
  { signal, elicit, client, notify }: ClientChannel,
): Promise<CallToolResult> {
  const door = { ...(await doorFor(peer, signal, client)), elicit, progress: progressOf(params, notify) };
  return toolResult(await gate.call(typeof params?.name === "string" ? params.name : "", params?.arguments, door));
}

/** Answers a request for prompts or resources, within what the gate says that its caller may know. */
export async function offer(
  gate: Gate,
  peer: Peer,
  { method, params = {} }: JSONRPCRequest,
  signal: AbortSignal,
): Promise<Result> {
  const load = OFFERS.find(([methods]) => methods.test(method))?.[1];
  if (!load) throw new McpError(ErrorCode.MethodNotFound, "Method not found");
  const door: Door = { ...peer, caller: await peer.caller(), signal };
  const call: CallerRequest["call"] = (tool) => gate.call(tool, {}, door);
  return gate.describe(door, async (callerView) => (await load()).answer({ method, params, callerView, call }));
}

/** An MCP server for one connection. It only translates: the gate decides everything. */
export function createMcpServer(gate: Gate, peer: Peer): Server {
  const server = new Server(IDENTITY, {
    ...introduction(gate),
    // The default builds a schema compiler for every server, to check form replies that we check ourselves.
    jsonSchemaValidator: {
      getValidator: () => () => ({ valid: false, data: undefined, errorMessage: "unsupported" }),
    },
  });
  server.setRequestHandler(ListToolsRequestSchema, () => listTools(gate, peer));
  // The SDK would turn a malformed call away before its handler ran, and the gate must see it in order to log it.
  server.fallbackRequestHandler = async (request, extra) => {
    if (request.method !== "tools/call") {
      return offer(gate, peer, request, extra.signal).catch((error: unknown) => {
        throw error instanceof McpError ? error : protocolError(error);
      });
    }
    const link: ClientChannel = {
      signal: extra.signal,
      client: server.getClientVersion()?.name.slice(0, 100),
      // A client that has gone shows in the call's signal.
      notify: (notification) => void extra.sendNotification(notification).catch(() => {}),
    };
    if (showsForms(server.getClientCapabilities())) {
      link.elicit = (message, requestedSchema, signal) => {
        const request = { method: "elicitation/create", params: { message, requestedSchema } } as ElicitRequest;
        return extra.sendRequest(request, ElicitResultSchema, { signal, timeout: NO_TIMEOUT_MS });
      };
    }
    return callTool(gate, peer, request.params, link);
  };
  return server;
}

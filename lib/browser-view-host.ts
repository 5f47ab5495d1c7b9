// Talks to the MCP client that hosts a view, as the MCP Apps extension says.

/** A tool's result, as the host passes it on. */
export interface ToolResult {
  content?: { type: string; text?: string }[];
  isError?: boolean;
}

/** A result as its first block's text, that text's JSON if it has any, and the further blocks. */
export interface Opened<T> {
  text: string;
  json?: T;
  more: string[];
  isError?: boolean;
}

/** What a drawing may know of its page, and do to it. */
export interface View {
  /** Whether the host lets it call tools. */
  canCall: boolean;
  /** The arguments of the call that is shown. */
  input?: Record<string, unknown>;
  refresh: HTMLButtonElement;
  /** Calls the view's tool again, and draws the result. */
  reload(input: Record<string, unknown> | undefined): Promise<void>;
}

const waiting = new Map<number, { resolve(result: never): void; reject(error: Error): void }>();
let lastId = 0;

export function send(message: object): void {
  parent.postMessage({ jsonrpc: "2.0", ...message }, "*");
}

export function request<T>(method: string, params: object): Promise<T> {
  return new Promise((resolve, reject) => {
    waiting.set(++lastId, { resolve, reject });
    send({ id: lastId, method, params });
  });
}

export function opened<T>({ content = [], isError }: ToolResult): Opened<T> {
  const [text = "", ...more] = content.flatMap((block) => (block.type === "text" ? [block.text ?? ""] : []));
  try {
    return { text, more, isError, json: JSON.parse(text) };
  } catch {
    return { text, more, isError };
  }
}

export async function callTool<T>(name: string, args: object | undefined): Promise<Opened<T>> {
  return opened(await request("tools/call", { name, arguments: args }));
}

/** Takes the host's messages from now on, with a handler for each notification that matters. */
export function listen(heard: Record<string, (params: never) => void>): void {
  addEventListener("message", ({ source, data }) => {
    if (source !== parent || data?.jsonrpc !== "2.0") return;
    const { id, method, params = {}, result, error } = data;
    if (method === undefined) {
      if (error) waiting.get(id)?.reject(new Error(error.message));
      else waiting.get(id)?.resolve(result as never);
      waiting.delete(id);
    } else if (id === undefined) {
      if (Object.hasOwn(heard, method)) heard[method]?.(params as never);
    } else if (method === "ping" || method === "ui/resource-teardown") send({ id, result: {} });
    else send({ id, error: { code: -32601, message: "Method not found" } });
  });
}

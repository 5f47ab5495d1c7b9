// Reads requests and writes errors and event streams, for whatever answers HTTP.

import { readUpTo } from "./base-stream.ts";

const MAX_BODY_BYTES = 1024 * 1024;
/** Well under the idle time-outs of proxies, which start at 30 s or so. */
const KEEP_ALIVE_MS = 5000;
/** What may queue for a client that has stopped reading, before it is dropped. */
const MOST_UNREAD_BYTES = 64 * 1024 * 1024;

/** An HTTP error that ends a request. Its message goes to the client. */
export class HttpError extends Error {
  constructor(
    readonly status: number,
    message: string,
    readonly headers: Record<string, string> = {},
    /** JSON-RPC's code for it. */
    readonly rpcCode = -32000,
  ) {
    super(message);
  }

  /** As a JSON-RPC error, which is what MCP clients show. */
  response(): Response {
    const body = { jsonrpc: "2.0", error: { code: this.rpcCode, message: this.message }, id: null };
    return Response.json(body, { status: this.status, headers: this.headers });
  }
}

/** Throws 405 unless the request has one of these methods. */
export function requireMethod(request: Request, ...methods: string[]): void {
  if (!methods.includes(request.method)) throw new HttpError(405, "method not allowed", { allow: methods.join(", ") });
}

/** A request's body as text. Past 1 MiB it throws 413, without keeping the rest. */
export async function bodyText(request: Request): Promise<string> {
  const tooLarge = (): HttpError => new HttpError(413, "the request body is larger than 1 MiB");
  const declared = request.headers.get("content-length");
  if (Number(declared) > MAX_BODY_BYTES) throw tooLarge();
  if (declared !== null && !request.headers.has("transfer-encoding")) return request.text();
  const bytes = await readUpTo(request.body ?? [], MAX_BODY_BYTES);
  if (!bytes) throw tooLarge();
  return new TextDecoder().decode(bytes);
}

/** A response of server-sent events. */
export interface EventStream {
  response: Response;
  /** `data` is one line. Does nothing once the stream has ended. */
  send(event: string, data: string): void;
  end(): void;
}

/** Opens a stream that is never silent for long. `onGone` hears of a client that leaves or stops reading. */
export function eventStream(onGone: () => void): EventStream {
  let open: ReadableStreamDefaultController<Uint8Array> | undefined;
  const forget = (): void => {
    open = undefined;
    clearInterval(timer);
  };
  const gone = (): void => {
    forget();
    onGone();
  };
  const write = (text: string): void => {
    if ((open?.desiredSize ?? 0) >= 0) open?.enqueue(Buffer.from(text));
    else {
      open?.close();
      gone();
    }
  };
  const timer = setInterval(write, KEEP_ALIVE_MS, ": keep-alive\n\n");
  const body = new ReadableStream<Uint8Array>(
    {
      start(controller) {
        open = controller;
      },
      cancel: gone,
    },
    { highWaterMark: MOST_UNREAD_BYTES, size: (chunk) => chunk?.length ?? 0 },
  );
  // The headers leave only with the first bytes.
  write(": open\n\n");
  const headers = {
    "content-type": "text/event-stream",
    "cache-control": "no-store, no-transform",
    "x-accel-buffering": "no",
  };
  return {
    response: new Response(body, { headers }),
    send: (event, data) => write(`event: ${event}\ndata: ${data}\n\n`),
    end() {
      open?.close();
      forget();
    },
  };
}

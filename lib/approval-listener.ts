// Serves the single-use links of approval pages and webhook callbacks.

import { randomBytes } from "node:crypto";
import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { unusable } from "./approval-channel.ts";
import { systemCode } from "./base-errors.ts";
import { writeAtomically } from "./base-files.ts";
import { isRow, tryParse } from "./base-json.ts";
import type { Workspace } from "./config-workspace.ts";

// Only one process can hold a fixed address. Another that shares its config folder, such as `jc approvers add` beside
// a running server, leaves a note there, and the holder passes that one link's requests on over loopback.

function notePath(folder: string, token: string): string {
  return join(folder, "approval-relays", Bun.CryptoHasher.hash("sha256", token, "hex"));
}

/** Asks the holder of the address to pass a token's requests to a loopback port. Returns how to take that back. */
function leaveNote(folder: string, token: string, port: number): () => void {
  const path = notePath(folder, token);
  writeAtomically(path, JSON.stringify({ v: 1, port, pid: process.pid }));
  return () => rmSync(path, { force: true });
}

/** The answer of the living process that left a note for this token, if there is one. */
async function relay(folder: string, token: string, request: Request, path: string): Promise<Response | undefined> {
  try {
    const note = tryParse(readFileSync(notePath(folder, token), "utf8"));
    if (!isRow(note) || note.v !== 1) return undefined;
    process.kill(Number(note.pid), 0);
    const { method, headers } = request;
    const body = method === "POST" ? await request.bytes() : undefined;
    const signal = AbortSignal.timeout(10_000);
    return await fetch(`http://127.0.0.1:${Number(note.port)}${path}`, {
      method,
      headers,
      body,
      signal,
      redirect: "manual",
      proxy: false,
    });
  } catch {
    return undefined;
  }
}

/** Answers the requests for one link. `action` is what follows the token in the path, if anything does. */
export type Handler = (request: Request, action: string, link: SecretLink) => Promise<Response>;

/** An unguessable link. */
export interface SecretLink {
  token: string;
  path: string;
  /** The listener's own address as `host:port`. */
  address: string;
  port: number;
}

/** A link that is being served. */
interface ServedLink extends SecretLink {
  /** Stops serving it. */
  withdraw(): void;
}

type BunServer = Bun.Server<undefined>;

const LONGEST_BODY = 64 * 1024;
/** A proxy may leave its own prefix on the path. */
const PATH = /\/approval\/([0-9a-f]{64})(?:\/([a-z]+))?$/;
const GOODBYE_MS = 2500;

/** The reply for a link that takes no answer, where nothing more can be said of it. */
export function gone(): Response {
  return new Response("No request is waiting for an answer at this link.\n", { status: 404 });
}

/** Serves callbacks and approval pages on `mcp.approval_callback_addr`, from the first use until it is closed. */
export class ApprovalListener {
  private readonly handlers = new Map<string, { handler: Handler; isFollowed(): boolean; withdraw(): void }>();
  private held: BunServer[] = [];
  /** Where the holder of the address reaches this process, when that is another one. */
  private annex: BunServer | undefined;
  private closed = false;

  /** `unclaimed` answers for a link that neither this process nor another one is serving. */
  constructor(
    private readonly workspace: Workspace,
    private readonly unclaimed: Handler,
  ) {}

  /** Throws unless links would be served. */
  async check(): Promise<void> {
    const word = crypto.randomUUID();
    const link = this.publish(async () => new Response(word));
    try {
      if (this.held.length > 0) return;
      const reply = fetch(`http://${link.address}${link.path}`, {
        redirect: "manual",
        proxy: false,
        signal: AbortSignal.timeout(5000),
      });
      if ((await reply.then((response) => response.text()).catch(() => "")) === word) return;
      throw unusable(
        `mcp.approval_callback_addr (${link.address}) is in use by another program`,
        "Choose another port.",
      );
    } finally {
      link.withdraw();
    }
  }

  /** Serves a new link. `isFollowed` says whether an open page has yet to learn how its request ended. */
  publish(handler: Handler, isFollowed = (): boolean => false): ServedLink {
    const { folder } = this.workspace.config;
    if (this.closed) throw unusable("jc is shutting down", "Try again once it is back.");
    if (this.held.length === 0) this.held = this.hold();
    const token = randomBytes(32).toString("hex");
    if (this.held.length === 0) this.annex ??= this.serve("127.0.0.1", 0, false);
    const removeNote = this.held.length === 0 ? leaveNote(folder, token, Number(this.annex?.port)) : undefined;
    const withdraw = (): void => {
      if (this.handlers.delete(token)) removeNote?.();
    };
    this.handlers.set(token, { handler, isFollowed, withdraw });
    return { ...this.placeOf(token), withdraw };
  }

  /** Takes the address if it is free, so that the links which no live question claims are served. */
  open(): void {
    if (!this.closed && this.held.length === 0) this.held = this.hold();
  }

  placeOf(token: string): SecretLink {
    const { address } = this.workspace.config.approval;
    const { host } = address;
    const name = host === "0.0.0.0" || host === "::" ? "127.0.0.1" : host.includes(":") ? `[${host}]` : host;
    const port = this.held[0]?.port ?? address.port;
    return { token, path: `/approval/${token}`, address: `${name}:${port}`, port };
  }

  /** Lets open pages learn how their requests ended, and replies under way finish. Then it stops. */
  async close(): Promise<void> {
    this.closed = true;
    const servers = [...this.held, ...(this.annex ? [this.annex] : [])];
    const deadline = performance.now() + GOODBYE_MS;
    const isBusy = (): boolean =>
      servers.some(({ pendingRequests }) => pendingRequests > 0) ||
      this.handlers.values().some(({ isFollowed }) => isFollowed());
    while (isBusy() && performance.now() < deadline) await Bun.sleep(5);
    for (const { withdraw } of this.handlers.values()) withdraw();
    await Promise.all(servers.map((server) => server.stop(true)));
  }

  /** Takes the address; nothing if another process has it. */
  private hold(): BunServer[] {
    const { host, port } = this.workspace.config.approval.address;
    let first: BunServer;
    try {
      first = this.serve(host === "localhost" ? "127.0.0.1" : host, port, true);
    } catch (error) {
      if (port !== 0 && systemCode(error) === "EADDRINUSE") return [];
      const why = `cannot listen on mcp.approval_callback_addr (${systemCode(error) ?? "unknown cause"})`;
      throw unusable(why, "Give an address of this machine, such as 127.0.0.1:8765.");
    }
    try {
      // A browser tries ::1 first for localhost, where another account could otherwise serve a page of its own.
      return first.hostname === "127.0.0.1" ? [first, this.serve("::1", Number(first.port), true)] : [first];
    } catch (error) {
      if (systemCode(error) !== "EADDRINUSE") return [first];
      const taken = `another program is listening on [::1]:${first.port}`;
      void first.stop(true);
      throw unusable(taken, "Try again, or choose another port.");
    }
  }

  private serve(hostname: string, port: number, relays: boolean): BunServer {
    const server = Bun.serve({
      hostname,
      port,
      reusePort: false,
      development: false,
      maxRequestBodySize: LONGEST_BODY,
      fetch: async (request) => {
        const [path = "", token, action = ""] = PATH.exec(URL.parse(request.url)?.pathname ?? "") ?? [];
        if (!token) return gone();
        const link = this.placeOf(token);
        const served = this.handlers.get(token);
        if (served) return served.handler(request, action, link);
        const relayed = relays && (await relay(this.workspace.config.folder, token, request.clone() as Request, path));
        return relayed || this.unclaimed(request, action, link);
      },
      error: () => new Response("The request could not be handled.\n", { status: 500 }),
    });
    server.unref();
    return server;
  }
}

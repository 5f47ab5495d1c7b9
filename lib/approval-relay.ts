import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { writeAtomically } from "./base-files.ts";
import { isRow, tryParse } from "./base-json.ts";

// Only one process can hold a fixed address. Another that shares its config folder, such as `jc approvers add` beside
// a running server, leaves a note there, and the holder passes that one link's requests on over loopback.

function notePath(folder: string, token: string): string {
  return join(folder, "approval-relays", Bun.CryptoHasher.hash("sha256", token, "hex"));
}

/** Asks the holder of the address to pass a token's requests to a loopback port. Returns how to take that back. */
export function leaveNote(folder: string, token: string, port: number): () => void {
  const path = notePath(folder, token);
  writeAtomically(path, JSON.stringify({ v: 1, port, pid: process.pid }));
  return () => rmSync(path, { force: true });
}

/** The answer of the living process that left a note for this token, if there is one. */
export async function relay(
  folder: string,
  token: string,
  request: Request,
  path: string,
): Promise<Response | undefined> {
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

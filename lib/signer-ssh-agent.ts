// Speaks the ssh-agent protocol, to list keys and have them sign.

import { connect } from "node:net";
import { JcError, messageOf } from "./base-errors.ts";
import type { Env } from "./base-host.ts";

// Message numbers of the SSH agent protocol (draft-miller-ssh-agent).
const REQUEST_IDENTITIES = 11;
const IDENTITIES_ANSWER = 12;
const SIGN_REQUEST = 13;
const SIGN_RESPONSE = 14;

const ED25519 = "ssh-ed25519";
const MAX_REPLY_BYTES = 256 * 1024;
/** The longest text to sign: OpenSSH's agent hangs up on a request over 256 KiB. */
export const MAX_AGENT_TEXT_BYTES = 255 * 1024;
/** Long enough for a person to answer an agent that asks before each use. */
const TIMEOUT_MS = 30_000;

/** A key that the agent holds. `publicKey` is the raw key in base64, and undefined unless it is an Ed25519 key. */
interface AgentKey {
  fingerprint: string;
  publicKey: string | undefined;
}

function unavailable(why: string): JcError {
  const remedy = "Start ssh-agent, load the key with ssh-add, and give jc the agent's SSH_AUTH_SOCK.";
  return new JcError("SIGNING_UNAVAILABLE", `ssh-agent is unavailable: ${why}`, remedy);
}

function field(content: Uint8Array | string): Buffer {
  const length = Buffer.alloc(4);
  length.writeUInt32BE(Buffer.byteLength(content));
  return Buffer.concat([length, Buffer.from(content)]);
}

/** Reads the protocol's types from a message, never past its end. */
function reader(message: Buffer): { count(): number; field(): Buffer } {
  let at = 0;
  const take = (length: number): Buffer => {
    if (at + length > message.length) throw unavailable("its reply is malformed");
    at += length;
    return message.subarray(at - length, at);
  };
  const count = (): number => take(4).readUInt32BE();
  return { count, field: () => take(count()) };
}

function blobOf(publicKey: string): Buffer {
  return Buffer.concat([field(ED25519), field(Buffer.from(publicKey, "base64"))]);
}

function fingerprintOfBlob(blob: Buffer): string {
  return `SHA256:${Bun.CryptoHasher.hash("sha256", blob, "base64").replace(/=+$/, "")}`;
}

/** The fingerprint of an Ed25519 public key (base64), as `ssh-add -l` prints it. */
export function fingerprintOf(publicKey: string): string {
  return fingerprintOfBlob(blobOf(publicKey));
}

function exchange(env: Env, request: Buffer): Promise<Buffer> {
  const path = env.SSH_AUTH_SOCK;
  if (!path) return Promise.reject(unavailable("SSH_AUTH_SOCK is not set"));
  return new Promise((resolve, reject) => {
    const socket = connect({ path }, () => socket.write(field(request)));
    const end = (result: Buffer | string): void => {
      clearTimeout(timer);
      socket.destroy();
      if (typeof result === "string") reject(unavailable(result));
      else resolve(result);
    };
    const timer = setTimeout(end, TIMEOUT_MS, `no answer within ${TIMEOUT_MS / 1000} s`);
    let received = Buffer.alloc(0);
    socket.on("data", (data: Buffer) => {
      received = Buffer.concat([received, data]);
      if (received.length < 4) return;
      const length = received.readUInt32BE();
      if (length > MAX_REPLY_BYTES) end("its reply is larger than 256 KiB");
      else if (received.length >= 4 + length) end(received.subarray(4, 4 + length));
    });
    socket.on("error", (error) => end(messageOf(error)));
    socket.on("close", () => end("it closed the connection"));
  });
}

/** The keys that the agent at `SSH_AUTH_SOCK` holds. A locked agent lists none. */
export async function agentIdentities(env: Env): Promise<AgentKey[]> {
  const reply = await exchange(env, Buffer.of(REQUEST_IDENTITIES));
  if (reply[0] !== IDENTITIES_ANSWER) throw unavailable("it refused to list its keys");
  const read = reader(reply.subarray(1));
  const identities: AgentKey[] = [];
  for (let left = read.count(); left > 0; left--) {
    const [blob] = [read.field(), read.field()];
    const raw = blob.subarray(-32).toString("base64");
    const isEd25519 = blob.length > 32 && blob.equals(blobOf(raw));
    identities.push({ fingerprint: fingerprintOfBlob(blob), publicKey: isEd25519 ? raw : undefined });
  }
  return identities;
}

/** Has the agent sign with an Ed25519 key. The signature (base64) is the agent's word: the caller checks it. */
export async function agentSignature(env: Env, publicKey: string, text: string): Promise<string> {
  const noFlags = Buffer.alloc(4);
  const request = Buffer.concat([Buffer.of(SIGN_REQUEST), field(blobOf(publicKey)), field(text), noFlags]);
  const reply = await exchange(env, request);
  if (reply[0] !== SIGN_RESPONSE) throw unavailable(`it refused to sign with ${fingerprintOf(publicKey)}`);
  const read = reader(reader(reply.subarray(1)).field());
  if (read.field().toString() !== ED25519) throw unavailable("it made another kind of signature");
  return read.field().toString("base64");
}

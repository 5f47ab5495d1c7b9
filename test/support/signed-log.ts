import { createHash, createPrivateKey, createPublicKey, sign } from "node:crypto";
import { timestamp } from "../../lib/base-time.ts";
import { formatCheckpoint } from "../../lib/record-checkpoint.ts";
import { canonicalLine, FIRST_HEAD, nextHead, signedText } from "../../lib/record-format.ts";

const PKCS8_PREFIX = Buffer.from("302e020100300506032b657004220420", "hex");
const digest = (text) => createHash("sha256").update(text).digest();

/** The same key pair for the same name. */
export function keyNamed(name) {
  const secret = createPrivateKey({ key: Buffer.concat([PKCS8_PREFIX, digest(name)]), format: "der", type: "pkcs8" });
  const key = Buffer.from(createPublicKey(secret).export({ format: "jwk" }).x, "base64url").toString("base64");
  return { secret, key };
}

/** Writes one chain's lines without a keychain or a file, the same every time. */
export function chainWriter(name = "first") {
  let pair = keyNamed(name);
  let [seq, head] = [0, FIRST_HEAD];

  /** The next line. Options: `tool`, `args`, `target`, `jc` (more fields, or false for an unchained record), `time`, `nonce`. */
  function write({
    tool = "users_delete",
    target = `user${seq + 1}`,
    args = undefined,
    jc = {},
    time = undefined,
    nonce: nonceText = undefined,
  } = {}) {
    seq++;
    const nonce = digest(`${name} ${seq} ${tool} ${target}`);
    const provenance = {
      actor: { auth: "os", id: "operator@laptop" },
      org_id: "5f9c1a2b3c4d5e6f7a8b9c0d",
      profile: "default",
      request_id: nonce.toString("hex", 0, 16),
      target_id: nonce.toString("hex", 16, 28),
      via: "stdio",
    };
    const signed = signedText({
      tool,
      args_redacted: {
        ...(args ?? { execute: true, identifier: target }),
        _jc: jc ? { ...provenance, v: 1, seq, prev: head, ...jc } : undefined,
      },
      target,
      timestamp: time ?? timestamp(new Date(Date.UTC(2026, 5, 1) + seq * 60_000)),
      nonce: nonceText ?? nonce.toString("base64"),
      operator_pubkey: pair.key,
    });
    const line = canonicalLine(signed, sign(null, Buffer.from(signed), pair.secret).toString("base64"));
    head = nextHead(head, line);
    return line;
  }

  return {
    /** The first key. */
    key: pair.key,
    write,
    lines: (count, options = {}) => Array.from({ length: count }, () => write(options)),
    state: () => ({ key: pair.key, seq, head }),
    checkpoint: () => formatCheckpoint({ key: pair.key, seq, head }),
    /** Signs with another key from here on, without telling the log. */
    switchTo(nextName) {
      pair = keyNamed(nextName);
    },
    /** The line that hands the chain to another key. */
    rotate(nextName) {
      const line = write({ tool: "audit_rotate_key", target: "", args: { next_pubkey: keyNamed(nextName).key } });
      pair = keyNamed(nextName);
      return line;
    },
  };
}

/** Lines as a log file has them. */
export const logText = (lines) => lines.map((line) => `${line}\n`).join("");

/** A resource as a plan names it, with the same ID for the same name. */
export function named(name, type = "user") {
  const about = type === "user" ? `${name} Example, ${name}@example.com, Engineering` : undefined;
  return { type, id: digest(`${type} ${name}`).toString("hex", 0, 12), name, about };
}

/** What `write` takes for a change with a signed plan. `plan` and `jc` add to those, or replace parts of them. */
export function planned(tool, target, { others = [], plan = {}, jc = {}, ...options } = {}) {
  const request = { method: "PUT", path: `/api/systemusers/${target.id}`, body_sha256: digest(tool).toString("hex") };
  const heading = { action: tool.split("_")[1], resource: target.type.replace("_", " "), target };
  const whole = { ...heading, resources: [target, ...others], changes: [], notes: [], irreversible: false, request };
  const provenance = { target_id: target.id || undefined, plan: { ...whole, ...plan }, result: { status: 200 }, ...jc };
  return { tool, target: target.name, jc: provenance, ...options };
}

/** What `write` takes for a record that is not a change. */
export const noted = (tool, args, options = {}) => ({ tool: `audit_${tool}`, target: "", args, ...options });

import { existsSync } from "node:fs";
import { readTextFile } from "./base-decode.ts";
import { JcError } from "./base-errors.ts";
import { type Checkpoint, parseCheckpoint } from "./record-checkpoint.ts";
import { isPublicKey } from "./record-signature.ts";

/** What precedes the 32 bytes of an Ed25519 key, in hex: nothing, a PEM file's header, or OpenSSH's. */
const KEY_PREFIXES = ["", "302a300506032b6570032100", "0000000b7373682d6564323535313900000020"];

function keyIn(word: string): string[] {
  const bytes = /^[A-Za-z0-9+/]+=*$/.test(word) ? Buffer.from(word, "base64") : Buffer.alloc(0);
  const prefix = bytes.subarray(0, -32).toString("hex");
  const key = prefix ? bytes.subarray(-32).toString("base64") : word;
  return KEY_PREFIXES.includes(prefix) && isPublicKey(key) ? [key] : [];
}

/** The keys that a `--pubkey` names. An error never repeats the value, which may be a private key given by mistake. */
export function keysGiven(value: string): string[] {
  const isFile = !isPublicKey(value.trim()) && existsSync(value);
  const text = isFile ? readTextFile(value, "CANNOT_CHECK") : value;
  // Only whole lines count: a log given here by mistake must not supply its own keys.
  const lines = text.split("\n").map((line) => line.replace(/^\s*(?:ssh-ed25519\s+)?"?([^\s"]*).*/s, "$1"));
  const keys = lines.flatMap(keyIn);
  if (keys.length > 0) return keys;
  throw new JcError(
    "USAGE_ERROR",
    isFile ? `${value} holds no Ed25519 public key` : "--pubkey is neither an Ed25519 public key nor a file",
    "Give the 44 characters that jc audit pubkey prints, or a file with one such key on each line.",
  );
}

/** The checkpoints in a flag's value, or in the file that it names, one a line, bare or labelled as a change prints one. */
export function checkpointsGiven(value: string): Checkpoint[] {
  const isFile = !value.trimStart().startsWith("jc1:") && existsSync(value);
  const text = isFile ? readTextFile(value, "CANNOT_CHECK") : value;
  if (isFile && !/jc\d+:/.test(text)) {
    throw new JcError("USAGE_ERROR", `${value} holds no checkpoint`, "Give what jc audit checkpoint prints.");
  }
  return text
    .replace(/^[ \t]*(?:Signed\. )?Checkpoint:/gm, "")
    .trim()
    .split(/\s(?=jc\d+:)/)
    .map(parseCheckpoint);
}

// Verifies a signed log as the flags ask, for each command that examines one.

import { existsSync, statSync } from "node:fs";
import { passkeyFingerprint } from "./approval-approvers.ts";
import { signedLogPath } from "./audit-record.ts";
import { readTextFile } from "./base-decode.ts";
import { asJcError, EXIT, JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { quoted } from "./base-text.ts";
import type { Flags, Given } from "./cli-command.ts";
import { TIME_FLAGS, timeRules } from "./cli-examine-time.ts";
import { progressBar } from "./cli-progress.ts";
import { clockOf } from "./cli-workspace.ts";
import type { Config } from "./config.ts";
import { parseApprovers } from "./record-approvers.ts";
import { type Checkpoint, parseCheckpoint } from "./record-checkpoint.ts";
import { isPublicKey, isWeakKey, WEAK_KEY } from "./record-signature.ts";
import { type Examination, examineLog } from "./verifier.ts";
import type { LogSource } from "./verifier-open-file.ts";
import type { Conclusion } from "./verifier-reach-verdict.ts";
import type { Circumstances } from "./verifier-verdict-text.ts";

/** What precedes the 32 bytes of an Ed25519 key, in hex: nothing, a PEM file's header, or OpenSSH's. */
const KEY_PREFIXES = ["", "302a300506032b6570032100", "0000000b7373682d6564323535313900000020"];

function keyIn(word: string): string[] {
  const bytes = /^[A-Za-z0-9+/]+=*$/.test(word) ? Buffer.from(word, "base64") : Buffer.alloc(0);
  const prefix = bytes.subarray(0, -32).toString("hex");
  const key = prefix ? bytes.subarray(-32).toString("base64") : word;
  if (!KEY_PREFIXES.includes(prefix)) return [];
  if (isWeakKey(key)) {
    const remedy = "No jc makes such a key: get it again, from a source that you trust.";
    throw new JcError("USAGE_ERROR", `--pubkey gives ${WEAK_KEY}`, remedy);
  }
  return isPublicKey(key) ? [key] : [];
}

/** The keys that a `--pubkey` names. An error never repeats the value, which may be a private key given by mistake. */
function keysGiven(value: string): string[] {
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
function checkpointsGiven(value: string): Checkpoint[] {
  const isFile = !value.trimStart().startsWith("jc1:") && existsSync(value);
  if (!isFile && !/jc\d+:/.test(value)) {
    const remedy = "Give the line that jc audit checkpoint prints, or the path of a file that holds it.";
    throw new JcError("USAGE_ERROR", `${quoted(value)} is not a checkpoint, and there is no such file`, remedy);
  }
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

/** The flags that say what to check and what to trust. */
export const EXAMINER_FLAGS: Flags = {
  log: {
    type: "list",
    value: "FILE",
    help: "Read this signed log, which may be gzip, or - for standard input. For several files, repeat the flag, oldest first.",
  },
  pubkey: {
    type: "list",
    value: "KEY",
    help: "Trust this public key, or a file of keys, instead of those in the config.",
  },
  checkpoint: {
    type: "list",
    value: "TEXT",
    help: "A line from jc audit checkpoint. The log must hold every record up to that point, and the key in the line is trusted.",
  },
  after: {
    type: "list",
    value: "TEXT",
    help: "If older records were archived, the checkpoint at which the archive ends. The key in it is trusted.",
  },
  profile: { type: "string", value: "NAME", help: "Check this profile's records only." },
  "ignore-other-keys": { type: "boolean", help: "Skip and count the records of keys that are not trusted." },
  quick: {
    type: "boolean",
    help: "Go faster by skipping the signature of each record whose hash is in a later signed record.",
  },
  approvers: {
    type: "string",
    value: "FILE",
    help: "Check passkey approvals against this file from jc approvers export.",
  },
  "require-approval": { type: "boolean", help: "Fail each change that has no proven approval." },
  ...TIME_FLAGS,
  strict: { type: "boolean", help: "Exit with 1 if there is any caveat, even when the log is intact." },
  threads: { type: "integer", value: "N", help: "How many cores to use. The default is all of them, up to 8." },
};

const MOST_THREADS = 256;

/** What a command wants besides the verdict. */
export type Extras = Pick<Examination, "keep" | "digest" | "mayBeExtract">;

/** A verdict, with what is needed to tell it. `config` is undefined for an examiner, whose config is never read. */
export interface Examined extends Conclusion {
  /** Whether there is no fault, and with `--strict` no caveat either. */
  passes: boolean;
  circumstances: Circumstances;
  config: Config | undefined;
}

async function logsGiven(given: Given, host: Host, own: LogSource[] | undefined): Promise<LogSource[]> {
  const paths = given.list("log");
  if (paths.filter((path) => path === "-").length > 1) {
    throw new JcError("USAGE_ERROR", "--log - is given twice", "Standard input can be read only once.");
  }
  const input = (): LogSource => ({ name: "standard input", bytes: host.stdin as AsyncIterable<Uint8Array> });
  if (paths.length > 0) return paths.map((path) => (path === "-" ? input() : path));
  return own ?? [signedLogPath((await import("./config-file.ts")).stateFolder(host.env))];
}

/** The size of all the logs together, or undefined when one is a stream. */
function sizeOf(logs: LogSource[]): number | undefined {
  try {
    const files = logs.map((log) => (typeof log === "string" ? statSync(log) : undefined));
    return files.every((file) => file?.isFile()) ? files.reduce((sum, file) => sum + (file?.size ?? 0), 0) : undefined;
  } catch {
    return undefined;
  }
}

async function run(given: Given, host: Host, extras: Extras): Promise<Examined> {
  const keys = given.list("pubkey").flatMap(keysGiven);
  const checkpoints = given.list("checkpoint").flatMap(checkpointsGiven);
  const after = given.list("after").flatMap(checkpointsGiven);
  const threads = given.integer("threads");
  if (threads === 0 || (threads ?? 1) > MOST_THREADS) {
    throw new JcError("USAGE_ERROR", `--threads must be from 1 to ${MOST_THREADS}`, "Leave it out for the default.");
  }
  const time = await timeRules(given, clockOf(host));
  const isExaminer = keys.length + checkpoints.length > 0;
  const own = isExaminer ? undefined : await (await import("./cli-examine-own-log.ts")).ownLog(given, host);
  const warnings = own?.warnings ?? [];
  for (const warning of warnings) host.warn(warning);

  const approversFile = given.string("approvers") ?? own?.approversFile;
  const approvers =
    approversFile === undefined ? undefined : parseApprovers(readTextFile(approversFile), approversFile);
  const requireApproval = given.boolean("require-approval");
  if (requireApproval && !approvers) {
    const remedy = "Add --approvers FILE, with the file that jc approvers export writes.";
    throw new JcError("USAGE_ERROR", "--require-approval needs the approvers' keys", remedy);
  }

  const logs = await logsGiven(given, host, own?.examination.logs);
  const size = given.boolean("quiet") ? undefined : sizeOf(logs);
  const bar = progressBar(host.stderr, "Verifying");
  const quick = given.boolean("quick");
  const { verdict, settle } = await examineLog({
    ...(own?.examination ?? { keys, checkpoints }),
    ...(given.boolean("ignore-other-keys") && { ignore: true }),
    logs,
    after,
    quick,
    threads,
    approvers,
    requireApproval,
    time,
    ...extras,
    // An extract that was put in the place of this machine's own log must not pass.
    mayBeExtract: extras.mayBeExtract && given.list("log").length > 0,
    onProgress: (bytes) => size && bytes < size && bar.update(bytes, size),
  }).finally(bar.clear);

  // For an examiner --profile only names what the keys are, for records that do not say.
  const name = given.string("profile") ?? "";
  const unnamed = verdict.chains.filter(({ profile }) => !profile).flatMap((chain) => chain.keys);
  const profiles = own?.profiles ?? new Map(unnamed.map((key) => [key, name]));
  const strict = given.boolean("strict");
  const passkeys = [...(approvers?.values() ?? [])].map(({ passkey }) => ({
    ...passkey,
    fingerprint: passkeyFingerprint(passkey),
  }));
  const circumstances = {
    quick,
    profiles,
    passkeys,
    remembered: !isExaminer,
    approvers: !!approvers,
    strict,
    warnings,
  };
  const passes = verdict.ok && !(strict && verdict.caveats.length > 0);
  return { verdict, settle, passes, circumstances, config: own?.workspace.config };
}

/** Verifies as the flags ask. Exit code 1 is kept for faults, so whatever else goes wrong is CANNOT_CHECK. */
export async function examine(given: Given, host: Host, extras: Extras): Promise<Examined> {
  try {
    return await run(given, host, extras);
  } catch (thrown) {
    const error = asJcError(thrown);
    throw error.exitCode === EXIT.usage ? error : new JcError("CANNOT_CHECK", error.message, error.suggestion);
  }
}

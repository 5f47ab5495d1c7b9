// The one kind of error that reaches a user, and the exit codes.

import { printable } from "./base-text.ts";

/** The process exit codes, shared with the Go jc. */
export const EXIT = { ok: 0, failed: 1, usage: 2, auth: 3, forbidden: 4, rateLimited: 5, plan: 10, interrupted: 130 };

const EXIT_FOR_CODE = {
  GENERAL_ERROR: EXIT.failed,
  CONFIG_ERROR: EXIT.failed,
  KEYCHAIN_UNAVAILABLE: EXIT.failed,
  API_ERROR: EXIT.failed,
  INVALID_INPUT: EXIT.failed,
  USER_NOT_FOUND: EXIT.failed,
  DEVICE_NOT_FOUND: EXIT.failed,
  RESOURCE_NOT_FOUND: EXIT.failed,
  AMBIGUOUS_NAME: EXIT.failed,
  /** The request may or may not have taken effect. */
  OUTCOME_UNKNOWN: EXIT.failed,
  AUDIT_UNAVAILABLE: EXIT.failed,
  SIGNING_UNAVAILABLE: EXIT.failed,
  /** The job store is full, locked, damaged, out of reach or from a newer jc. */
  STORE_UNAVAILABLE: EXIT.failed,
  /** A snapshot fails its check, or the file of snapshots cannot be used. */
  SNAPSHOT_UNAVAILABLE: EXIT.failed,
  /** There is no such snapshot, or it did not read what is asked for. */
  NOT_IN_SNAPSHOT: EXIT.failed,
  NOT_CONFIRMED: EXIT.failed,
  TARGET_CHANGED: EXIT.failed,
  /** A live process holds the same job. */
  JOB_RUNNING: EXIT.failed,
  /** A step of a job that was left out because of another. */
  NOT_RUN: EXIT.failed,
  /** The call has ended, and the person has yet to answer. */
  APPROVAL_PENDING: EXIT.failed,
  USAGE_ERROR: EXIT.usage,
  INVALID_FILTER: EXIT.usage,
  /** The verifier reached no verdict. */
  CANNOT_CHECK: EXIT.usage,
  AUTH_FAILED: EXIT.auth,
  /** JumpCloud said 403. */
  PERMISSION_DENIED: EXIT.forbidden,
  /** The gate's own rules said no. */
  FORBIDDEN: EXIT.forbidden,
  NOT_APPROVED: EXIT.forbidden,
  RATE_LIMITED: EXIT.rateLimited,
  INTERRUPTED: EXIT.interrupted,
};

export type ErrorCode = keyof typeof EXIT_FOR_CODE;

/** Every error that reaches a user: a stable code, the cause, and the remedy. Neither text may hold a secret. */
export class JcError extends Error {
  constructor(
    readonly code: ErrorCode,
    message: string,
    readonly suggestion?: string,
    readonly http?: { status: number; endpoint: string },
  ) {
    super(message);
  }

  get exitCode(): number {
    return EXIT_FOR_CODE[this.code];
  }

  /** Cause and remedy as one text, for places that have room for only one. */
  get sentence(): string {
    return this.suggestion ? `${this.message.replace(/\.$/, "")}. ${this.suggestion}` : this.message;
  }

  /** The same error with each of its texts changed, as when secrets are masked. */
  reworded(change: (text: string) => string): JcError {
    return new JcError(this.code, change(this.message), this.suggestion && change(this.suggestion), this.http);
  }
}

/** A command line with a flag that it cannot have, or with a value outside its flag's choices or syntax. */
export class FlagError extends JcError {
  constructor(
    readonly fault: "flag" | "value",
    message: string,
    suggestion: string,
  ) {
    super("USAGE_ERROR", message, suggestion);
  }
}

/** An error with several causes, such as the bad lines of a file. Its message has a line for each. */
export class Problems extends JcError {
  constructor(
    code: ErrorCode,
    readonly headline: string,
    readonly problems: string[],
    suggestion?: string,
  ) {
    super(code, [`${headline}:`, ...problems].map(printable).join("\n"), suggestion);
  }

  override get sentence(): string {
    return [this.message, this.suggestion ?? []].flat().join("\n");
  }

  override reworded(change: (text: string) => string): Problems {
    return new Problems(
      this.code,
      change(this.headline),
      this.problems.map(change),
      this.suggestion && change(this.suggestion),
    );
  }
}

/** The message of anything thrown, without its stack. */
export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Anything thrown, as a `JcError`. */
export function asJcError(error: unknown): JcError {
  return error instanceof JcError ? error : new JcError("GENERAL_ERROR", messageOf(error));
}

/** The `code` of a system error, such as `ENOENT`. */
export function systemCode(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null)?.code;
  return typeof code === "string" ? code : undefined;
}

/** What `read` gives, or undefined if it throws. For where the cause is of no use. */
export function unlessItThrows<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

const FILE_TROUBLE: Record<string, string> = {
  ENOENT: "no such file or folder",
  EACCES: "permission denied",
  EPERM: "permission denied",
  EISDIR: "it is a folder",
  ENOTDIR: "part of the path is not a folder",
  ENOSPC: "the disk is full",
  EROFS: "the file system is read-only",
};

/** A file system error in plain words. */
export function fileTrouble(error: unknown): string {
  return FILE_TROUBLE[systemCode(error) ?? ""] ?? messageOf(error);
}

// Locks between processes, which the system frees when their holder dies.

import { Database } from "bun:sqlite";
import { existsSync, statSync, truncateSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { JcError, systemCode } from "./base-errors.ts";
import { makePrivateFolder } from "./base-files.ts";

/** The lock that is held to change a file: to append to it, or to replace it. */
export function lockOf(file: string): string {
  return `${file}.lock`;
}

function openLock(path: string): Database {
  // Closing any descriptor of a file drops this process's locks on it, so an existing file is left to SQLite alone.
  if (!existsSync(path)) {
    makePrivateFolder(dirname(path));
    writeFileSync(path, "", { mode: 0o600, flag: "a" });
  }
  return new Database(path);
}

/**
 * A lock is an exclusive transaction on an empty SQLite file, so the system releases it when its holder dies. It
 * excludes other holders in this process too. Opening the file costs most, so it stays open between uses.
 */
export class Lock {
  private open: { database: Database; inode: bigint | undefined } | undefined;

  constructor(readonly path: string) {}

  /** Takes it if it is free, and returns how to release it. */
  take(): (() => void) | undefined {
    if (this.open?.database.inTransaction) return undefined;
    const inode = statSync(this.path, { bigint: true, throwIfNoEntry: false })?.ino;
    // If the file was deleted or replaced, other processes lock the new one.
    if (inode === undefined || inode !== this.open?.inode) this.close();
    try {
      if (!this.open) {
        this.open = { database: openLock(this.path), inode };
        this.open.database.run("PRAGMA journal_mode = MEMORY");
      }
      const { database } = this.open;
      database.run("BEGIN EXCLUSIVE");
      return () => void database.run("ROLLBACK");
    } catch (error) {
      this.close();
      if (systemCode(error) === "SQLITE_BUSY") return undefined;
      if (systemCode(error) !== "SQLITE_NOTADB") throw error;
      truncateSync(this.path);
      return this.take();
    }
  }

  /** Releases it, and closes its file. */
  close(): void {
    this.open?.database.close();
    this.open = undefined;
  }
}

/** Takes the lock at `path` once, if it is free, and returns how to release it. */
export function tryLock(path: string): (() => void) | undefined {
  const lock = new Lock(path);
  return lock.take() && (() => lock.close());
}

/** Runs `work` holding a lock, or the one at a path, waiting for it without blocking the process. Not re-entrant. */
export async function withLock<T>(lock: Lock | string, work: () => T | Promise<T>, waitMs = 60_000): Promise<T> {
  const deadline = performance.now() + waitMs;
  const path = typeof lock === "string" ? lock : lock.path;
  for (;;) {
    const release = typeof lock === "string" ? tryLock(lock) : lock.take();
    if (release) {
      try {
        const result = work();
        return result instanceof Promise ? await result : result;
      } finally {
        release();
      }
    }
    if (performance.now() > deadline) {
      throw new JcError("GENERAL_ERROR", `another jc process still holds ${path}`, "Wait for it, or stop it.");
    }
    await Bun.sleep(1 + Math.random() * 10);
  }
}

/** Whether a living process holds the lock at `path`. Writes nothing. */
export function isLocked(path: string): boolean {
  let database: Database | undefined;
  try {
    database = new Database(path, { readonly: true });
    database.run("PRAGMA schema_version");
    return false;
  } catch (error) {
    return systemCode(error) === "SQLITE_BUSY";
  } finally {
    database?.close();
  }
}

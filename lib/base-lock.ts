// Locks between processes, which the system frees when their holder dies.

import { Database } from "bun:sqlite";
import { existsSync, truncateSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { JcError, systemCode } from "./base-errors.ts";
import { makePrivateFolder } from "./base-files.ts";

/** The lock that is held to change a file: to append to it, or to replace it. */
export function lockOf(file: string): string {
  return `${file}.lock`;
}

/**
 * Takes the lock at `path` if it is free, and returns how to release it. The lock is an exclusive transaction on an
 * empty SQLite file, so the system releases it when its holder dies. It excludes other holders in this process too.
 */
export function tryLock(path: string): (() => void) | undefined {
  // Closing any descriptor of a file drops this process's locks on it, so an existing file is left to SQLite alone.
  if (!existsSync(path)) {
    makePrivateFolder(dirname(path));
    writeFileSync(path, "", { mode: 0o600, flag: "a" });
  }
  const database = new Database(path);
  try {
    database.run("PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE");
    return () => database.close();
  } catch (error) {
    database.close();
    if (systemCode(error) === "SQLITE_BUSY") return undefined;
    if (systemCode(error) !== "SQLITE_NOTADB") throw error;
    truncateSync(path);
    return tryLock(path);
  }
}

/** Runs `work` holding the lock at `path`, waiting for it without blocking the process. Not re-entrant. */
export async function withLock<T>(path: string, work: () => T | Promise<T>, waitMs = 60_000): Promise<T> {
  const deadline = performance.now() + waitMs;
  for (;;) {
    const release = tryLock(path);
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

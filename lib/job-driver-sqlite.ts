// Keeps the job store in a SQLite file, without ever making the process wait for another's lock.

import { Database } from "bun:sqlite";
import { closeSync, existsSync, fdatasync, openSync, realpathSync, statSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { fileTrouble, JcError, systemCode, unlessItThrows } from "./base-errors.ts";
import { makePrivateFolder } from "./base-files.ts";
import type { Row } from "./base-json.ts";
import { Busy, type Driver, NO_EVIDENCE_LOST, type SqlQuery, type SqlValue, Unavailable } from "./job-driver.ts";

const nameOf = (path: string): string => `the job store ${path}`;

function damaged(path: string, detail: string): JcError {
  const remedy = `Stop jc, and move that file aside with its -wal and -shm files, if any. ${NO_EVIDENCE_LOST}`;
  return new Unavailable(`${nameOf(path)} is damaged: ${detail}`, remedy);
}

function locked(path: string): JcError {
  return new Busy(`${nameOf(path)} is locked by another process`, "Wait for that process, or stop it.");
}

/** What SQLite or the file system threw about the store at `path`, or a file that goes with it, with its remedy. */
export function sqliteTrouble(path: string, error: unknown): JcError {
  if (error instanceof JcError) return error;
  const code = systemCode(error) ?? "";
  const detail = fileTrouble(error);
  if (/^SQLITE_(BUSY|LOCKED|PROTOCOL)/.test(code)) return locked(path);
  if (/^SQLITE_(CORRUPT|NOTADB)/.test(code) || /^no such (table|column)|has no column/.test(detail)) {
    return damaged(path, detail);
  }
  if (/^(SQLITE_FULL|SQLITE_IOERR_SHMSIZE|ENOSPC|EDQUOT)$/.test(code)) {
    return new Unavailable(
      `${nameOf(path)} cannot grow: the disk is full, or a file size limit is reached`,
      "Make room on that disk.",
    );
  }
  const remedy = "Make it and its folder writable, with room to spare, or set JC_STATE_DIR to a folder that is.";
  return new Unavailable(`${nameOf(path)} cannot be used: ${detail}`, remedy);
}

/** Another descriptor of the write-ahead log is harmless, since SQLite holds its locks on the other two files. */
async function syncFile(path: string): Promise<void> {
  const file = openSync(path, "r+");
  try {
    await new Promise<void>((resolve, reject) => fdatasync(file, (error) => (error ? reject(error) : resolve())));
  } finally {
    closeSync(file);
  }
}

const inodeOf = (path: string): bigint | undefined => statSync(path, { bigint: true, throwIfNoEntry: false })?.ino;

function connect(path: string): Driver {
  const inode = inodeOf(path);
  const log = `${realpathSync(path)}-wal`;
  const database = new Database(path, { readwrite: true });
  let hasLog: boolean | undefined;

  async function worded<T>(work: () => T | Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      throw sqliteTrouble(path, error);
    }
  }
  const rows = (sql: string, values: SqlValue[] = []): Row[] => database.query<Row, SqlValue[]>(sql).all(...values);
  const query: SqlQuery = (sql, values) => worded(() => rows(sql, values));

  /** With a write-ahead log, readers never wait, and a commit need not wait for the disk. */
  function prepareToWrite(): void {
    hasLog = rows("PRAGMA journal_mode = WAL")[0]?.journal_mode === "wal";
    database.run(`PRAGMA synchronous = ${hasLog ? "NORMAL" : "FULL"}; PRAGMA journal_size_limit = 8000000`);
  }

  return {
    name: nameOf(path),
    clock: "0",
    findTable: "SELECT 1 FROM sqlite_master WHERE name = ?",
    lockSchema: "SELECT 1",
    query,
    transaction: (work) =>
      worded(async () => {
        if (hasLog === undefined) prepareToWrite();
        database.run("BEGIN IMMEDIATE");
        try {
          const result = await work(query);
          database.run("COMMIT");
          return result;
        } finally {
          if (database.inTransaction) database.run("ROLLBACK");
        }
      }),
    sync: () => worded(() => (hasLog ? syncFile(log) : undefined)),
    scrub: () =>
      worded(() => {
        database.run("VACUUM");
        if (rows("PRAGMA wal_checkpoint(TRUNCATE)")[0]?.busy) throw locked(path);
      }),
    inspect: () =>
      worded(() => {
        const found = String(rows("PRAGMA quick_check(1)")[0]?.quick_check);
        if (found !== "ok") throw damaged(path, found.split("\n").at(-1) ?? "");
      }),
    isStale: () => unlessItThrows(() => inodeOf(path)) !== inode,
    close: () => unlessItThrows(() => database.close()),
  };
}

/** Opens the file. Undefined if there is none, unless it is to be created. */
export function openSqlite(path: string, create: boolean): Driver | undefined {
  try {
    if (create && !existsSync(path)) {
      makePrivateFolder(dirname(path));
      writeFileSync(path, "", { mode: 0o600, flag: "a" });
    }
    return inodeOf(path) === undefined ? undefined : connect(path);
  } catch (error) {
    throw sqliteTrouble(path, error);
  }
}

// The SQLite file that holds the snapshots of a state folder. Each write is whole or is not made.

import { Database, SQLiteError } from "bun:sqlite";
import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileTrouble, JcError, messageOf, systemCode } from "./base-errors.ts";
import { makePrivateFolder } from "./base-files.ts";
import { lockOf, tryLock } from "./base-lock.ts";
import { FORMAT_VERSION, type HashedHeader, hashOf, type Pieces } from "./snapshot-format.ts";

const SCHEMA = `
  CREATE TABLE snapshots (id TEXT PRIMARY KEY, profile TEXT NOT NULL, org_id TEXT, ended TEXT NOT NULL, header TEXT NOT NULL);
  CREATE TABLE pieces (hash TEXT NOT NULL UNIQUE, body TEXT);
  CREATE INDEX erased ON pieces (hash) WHERE body IS NULL;
  CREATE TABLE drafts (take TEXT NOT NULL, unit TEXT NOT NULL, result TEXT NOT NULL, PRIMARY KEY (take, unit));
  PRAGMA user_version = ${FORMAT_VERSION};`;
const BUSY_MS = 30_000;
/** The file is closed when it has not been used for so long, so that whoever reads a snapshot has nothing to close. */
const IDLE_MS = 200;
/** A transaction needs room for a copy of what it changes, which a disk that is nearly full has only for a small one. */
const DELETED_AT_ONCE = 500;

/** A row of the list of snapshots. Nothing in it has been checked. */
export interface StoredSnapshot {
  id: string;
  profile: string;
  org_id: string | null;
  ended: string;
  header: string;
}

export class SnapshotStore implements Pieces, Disposable {
  readonly path: string;
  private open: { database: Database; idle: Timer } | undefined;

  constructor(private readonly folder: string) {
    this.path = join(folder, "snapshots.db");
  }

  get exists(): boolean {
    return existsSync(this.path);
  }

  [Symbol.dispose](): void {
    clearTimeout(this.open?.idle);
    this.open?.database.close();
    this.open = undefined;
  }

  private connect(): Database {
    if (this.open) return this.open.database;
    if (!this.exists) {
      makePrivateFolder(this.folder);
      writeFileSync(this.path, "", { mode: 0o600, flag: "a" });
    }
    const database = new Database(this.path);
    this.open = { database, idle: setTimeout(() => this[Symbol.dispose](), IDLE_MS).unref() };
    database.run(`PRAGMA busy_timeout = ${BUSY_MS}; PRAGMA secure_delete = ON`);
    const version = (): number => Number(database.query("PRAGMA user_version").values()[0]?.[0]);
    if (version() === 0) {
      database.run("PRAGMA page_size = 16384; PRAGMA auto_vacuum = FULL");
      database.transaction(() => version() === 0 && database.run(SCHEMA)).immediate();
    }
    if (version() === FORMAT_VERSION) return database;
    this[Symbol.dispose]();
    throw new JcError("SNAPSHOT_UNAVAILABLE", `${this.path} was written by a newer jc`, "Upgrade jc.");
  }

  private use<T>(work: (database: Database) => T): T {
    try {
      return work(this.connect());
    } catch (error) {
      if (error instanceof JcError || !systemCode(error)) throw error;
      this[Symbol.dispose]();
      const why = error instanceof SQLiteError ? messageOf(error) : fileTrouble(error);
      const isDamaged = /CORRUPT|NOTADB/.test(systemCode(error) ?? "");
      const remedy = isDamaged
        ? "Restore it from a backup, or move it away to start anew."
        : "Check that the disk has room and that the file is yours, then try again.";
      throw new JcError("SNAPSHOT_UNAVAILABLE", `cannot use ${this.path}: ${why}`, remedy);
    }
  }

  private write(work: (database: Database) => void): void {
    this.use((database) => database.transaction(() => work(database)).immediate());
  }

  /** Runs `work` as the one process that takes, prunes or erases. */
  async alone<T>(work: () => T | Promise<T>): Promise<T> {
    const release = this.use(() => tryLock(lockOf(this.path)));
    if (!release) throw new JcError("JOB_RUNNING", "another jc is taking or pruning snapshots", "Wait for it to end.");
    try {
      return await work();
    } finally {
      release();
    }
  }

  /** The snapshots of every profile, the latest first. */
  all(): StoredSnapshot[] {
    if (!this.exists) return [];
    return this.use((database) =>
      database.query<StoredSnapshot, []>("SELECT * FROM snapshots ORDER BY ended DESC").all(),
    );
  }

  /** Those of a profile, but for any that are known to be of another org. */
  of(profile: string, orgId: string | undefined): StoredSnapshot[] {
    return this.all().filter((each) => each.profile === profile && (!orgId || (each.org_id ?? orgId) === orgId));
  }

  raw(hash: string): string | null | undefined {
    return this.use(
      (database) =>
        database.query<{ body: string | null }, [string]>("SELECT body FROM pieces WHERE hash = ?").get(hash)?.body,
    );
  }

  together<T>(reads: () => T): T {
    return this.use((database) => database.transaction(reads)());
  }

  erased(): Set<string> {
    const rows = this.use((database) => database.query("SELECT hash FROM pieces WHERE body IS NULL").values());
    return new Set(rows.flat() as string[]);
  }

  /** Stores pieces, and gives their hashes. One that is there but erased or damaged is made whole. */
  put(texts: string[]): string[] {
    const hashes = texts.map(hashOf);
    this.write((database) => {
      const insert = database.query(
        "INSERT INTO pieces VALUES (?, ?) ON CONFLICT DO UPDATE SET body = excluded.body WHERE body IS NOT excluded.body",
      );
      for (const [index, hash] of hashes.entries()) insert.run(hash, texts[index] as string);
    });
    return hashes;
  }

  /** What an unfinished take has read, by unit of work. */
  draft(take: string): Map<string, string> {
    const sql = "SELECT unit, result FROM drafts WHERE take = ?";
    return new Map(this.use((database) => database.query(sql).values(take)) as [string, string][]);
  }

  addToDraft(take: string, results: [unit: string, result: string][]): void {
    this.write((database) => {
      const insert = database.query("INSERT OR REPLACE INTO drafts VALUES (?, ?, ?)");
      for (const [unit, result] of results) insert.run(take, unit, result);
    });
  }

  dropDraft(take: string): void {
    this.write((database) => database.run("DELETE FROM drafts WHERE take = ?", [take]));
  }

  /** Makes a snapshot of pieces that are all stored, in place of its draft. */
  add({ id, text, header }: HashedHeader, take: string): void {
    this.write((database) => {
      const values = [id, header.profile, header.org_id ?? null, header.ended, text];
      database.run("INSERT OR REPLACE INTO snapshots VALUES (?, ?, ?, ?, ?)", values);
      database.run("DELETE FROM drafts WHERE take = ?", [take]);
    });
  }

  private inBatches(sql: string, keys: string[]): void {
    for (let start = 0; start < keys.length; start += DELETED_AT_ONCE) {
      this.write((database) => {
        for (const key of keys.slice(start, start + DELETED_AT_ONCE)) database.query(sql).run(key);
      });
    }
  }

  drop(ids: string[]): void {
    this.inBatches("DELETE FROM snapshots WHERE id = ?", ids);
  }

  /** Deletes every piece but these, and the drafts, which may have needed the others. */
  keepOnly(needed: ReadonlySet<string>): void {
    this.write((database) => database.run("DELETE FROM drafts"));
    const rows = this.use((database) => database.query("SELECT hash FROM pieces ORDER BY rowid DESC").values());
    const unneeded = (rows.flat() as string[]).filter((hash) => !needed.has(hash));
    this.inBatches("DELETE FROM pieces WHERE hash = ?", unneeded);
  }

  /** Blanks pieces. Their hashes stay, so that the snapshots that had them still pass their check. */
  erase(hashes: string[]): void {
    this.inBatches("UPDATE pieces SET body = NULL WHERE hash = ?", hashes);
  }
}

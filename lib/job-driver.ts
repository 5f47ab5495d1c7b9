// What the job store needs of a database, and how it says that it cannot have it.

import { JcError } from "./base-errors.ts";
import type { Row } from "./base-json.ts";

export type SqlValue = string | number | null;

/** Runs one statement. Values reach the database only as parameters, written `?`. */
export type SqlQuery = (sql: string, values?: SqlValue[]) => Promise<Row[]>;

/** One connection, which is asked one thing at a time. A signal says when to stop waiting for a server. */
export interface Driver {
  /** The store's name in a sentence. */
  name: string;
  /** SQL for the database's own time, in milliseconds. */
  clock: string;
  /** SQL that gives a row if there is a table of the name `?`. */
  findTable: string;
  /** SQL that makes others wait for this transaction, where there may be no table to lock yet. */
  lockSchema: string;
  query(sql: string, values: SqlValue[], signal: AbortSignal): Promise<Row[]>;
  /** Runs the queries of `work` as one transaction, which may write. It must wait for nothing else. */
  transaction<T>(work: (query: SqlQuery) => Promise<T>, signal: AbortSignal): Promise<T>;
  /** Resolves once all that has been committed would outlast a power cut. */
  sync(): Promise<void>;
  /** Clears what has been deleted out of the files, where that is up to jc. */
  scrub(): Promise<void>;
  /** Throws if it finds damage, or that the store could not be made. Changes nothing. */
  inspect(signal: AbortSignal): Promise<void>;
  /** Asked before each use: whether the connection may no longer lead to the store, as when its file was moved. */
  isStale(): boolean;
  close(): void;
}

/** How long the store waits, in milliseconds. */
export interface StoreTimeouts {
  /** For another process to finish writing. A server has twice as long to answer. */
  lockMs: number;
  /** Until a holder on another machine that has gone silent counts as dead. */
  leaseMs: number;
  /** For a turn on an object. */
  turnMs: number;
}

export const WAITS: StoreTimeouts = { lockMs: 10_000, leaseMs: 15_000, turnMs: 120_000 };

/** Why losing the store can be borne, for the end of a remedy. */
export const NO_EVIDENCE_LOST = "No evidence is lost, since that is in the logs, but stopped jobs cannot be resumed.";

/** The store cannot be used. */
export class Unavailable extends JcError {
  constructor(message: string, remedy: string) {
    super("STORE_UNAVAILABLE", message, remedy);
  }
}

/** Another process is writing. Nothing was changed, so it can be tried again. */
export class Busy extends Unavailable {}

/** As many parameters as there are values, for `IN (…)`. With no values it matches nothing. */
export function marks(values: readonly unknown[]): string {
  return values.map(() => "?").join(", ") || "NULL";
}

// Verifies a signed log and holds on to its records, for a command that reads them once the verdict is known.

import type { Host } from "./base-host.ts";
import type { Row } from "./base-json.ts";
import { freeSpentRows } from "./base-memory.ts";
import { Spool } from "./base-spool.ts";
import type { Given } from "./cli-command.ts";
import { type Examined, type Extras, examine } from "./cli-examine.ts";
import type { ListedRecord } from "./verifier-verdict.ts";

const BATCH_BYTES = 64 * 1024;
const BATCHES_BETWEEN_FREES = 16;

interface HeldLog extends Examined, Disposable {
  /** They can be read many times, and each record is yet to be settled. */
  batches: Iterable<ListedRecord[]>;
  /** Frees memory now and then. */
  batchDone(): void;
}

/** No status is final until the log's end, and reading the log again would give bytes that were never verified. */
export async function examineAndHold(
  given: Given,
  host: Host,
  needs: (record: ListedRecord) => boolean,
  extras: Extras = {},
): Promise<HeldLog> {
  const spool = new Spool();
  const waiting: Row[] = [];
  let bytes = 0;
  let done = 0;
  const batchDone = (): void => {
    if (++done % BATCHES_BETWEEN_FREES === 0) freeSpentRows();
  };
  const keep = (record: ListedRecord): boolean => {
    if (needs(record)) waiting.push({ ...record });
    bytes += record.bytes;
    if (bytes < BATCH_BYTES) return false;
    bytes = 0;
    spool.add(waiting.splice(0));
    batchDone();
    return false;
  };
  const release = (): void => spool[Symbol.dispose]();
  try {
    const examined = await examine(given, host, { ...extras, keep });
    spool.add(waiting);
    return {
      ...examined,
      batches: spool as Iterable<unknown> as Iterable<ListedRecord[]>,
      batchDone,
      [Symbol.dispose]: release,
    };
  } catch (error) {
    release();
    throw error;
  }
}

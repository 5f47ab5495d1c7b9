// Shares the checking of signatures among the machine's cores.

import { availableParallelism } from "node:os";
import { JcError } from "./base-errors.ts";
import { BatchChecker, type CheckedRecord, type CheckMethod } from "./verifier-check-signatures.ts";
import type { RecordBatch } from "./verifier-split-records.ts";

interface Thread {
  worker: Worker;
  /** Who waits for its answers, which come in order. */
  waiting: PromiseWithResolvers<CheckedRecord[]>[];
}

/** Each thread has a heap of its own, and this many keep a million records within 200 MB. */
export const MOST_DEFAULT_THREADS = 8;
/** The thread that reads the file can keep no more than this many busy when few signatures are checked, or it reads each record. */
const MOST_LIGHT_THREADS = 3;

function startThread(): Thread {
  // A compiled executable holds its entry points by their paths from the project's root.
  const compiled = /\$bunfs|~BUN/.test(import.meta.path);
  const entry = compiled ? "./lib/verifier-worker.ts" : new URL("./verifier-worker.ts", import.meta.url).href;
  const thread: Thread = { worker: new Worker(entry, { smol: true }), waiting: [] };
  thread.worker.onmessage = ({ data }) => thread.waiting.shift()?.resolve(data);
  thread.worker.onerror = ({ message }) => {
    const error = new JcError("CANNOT_CHECK", `a verifying thread failed: ${message}`, "Try again with --threads 1.");
    for (const { reject } of thread.waiting.splice(0)) reject(error);
  };
  return thread;
}

/** Inspects batches on several cores. Threads start as work piles up, so a short log needs none. */
export class ThreadPool {
  readonly size: number;
  /** For work on the calling thread. */
  readonly checker = new BatchChecker();
  private readonly threads: Thread[] = [];
  private readonly mostWorkers: number;

  constructor(
    private readonly method: CheckMethod,
    threads?: number,
  ) {
    const most = method.quick || !method.fold ? MOST_LIGHT_THREADS : MOST_DEFAULT_THREADS;
    this.size = threads ?? Math.min(availableParallelism(), most);
    // With few signatures to check, reading the file is a core's worth of work too.
    this.mostWorkers = method.quick && method.fold ? this.size - 1 : this.size;
  }

  inspect(batch: RecordBatch): Promise<CheckedRecord[]> {
    const isShort = this.threads.length === 0 && batch.bytes.length < batch.bytes.buffer.byteLength / 2;
    if (this.size === 1 || isShort) return Promise.resolve(this.checker.inspect(batch, this.method));
    let [thread] = this.threads.sort((a, b) => a.waiting.length - b.waiting.length);
    if (!thread || (thread.waiting.length > 0 && this.threads.length < this.mostWorkers)) {
      thread = startThread();
      this.threads.push(thread);
    }
    const answer = Promise.withResolvers<CheckedRecord[]>();
    // Answers are awaited in order, so a failure may wait its turn.
    answer.promise.catch(() => {});
    thread.waiting.push(answer);
    thread.worker.postMessage({ batch, method: this.method });
    return answer.promise;
  }

  close(): void {
    for (const { worker } of this.threads) worker.terminate();
  }
}

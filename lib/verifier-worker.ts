// The program of each thread that checks signatures.

import { BatchChecker, type CheckMethod } from "./verifier-check-signatures.ts";
import type { RecordBatch } from "./verifier-split-records.ts";

declare const self: Worker;

const checker = new BatchChecker();

self.onmessage = ({ data }: MessageEvent): void => {
  const { batch, method } = data as { batch: RecordBatch; method: CheckMethod };
  self.postMessage(checker.inspect(batch, method));
};

import { Inspector, type Method } from "./verifier-inspect.ts";
import type { Batch } from "./verifier-split.ts";

declare const self: Worker;

const inspector = new Inspector();

self.onmessage = ({ data }: MessageEvent): void => {
  const { batch, method } = data as { batch: Batch; method: Method };
  self.postMessage(inspector.inspect(batch, method));
};

// Draws a progress bar on a terminal.

import type { Output } from "./base-host.ts";

const REDRAW_MS = 80;

/** A progress bar that draws nothing unless its output is a terminal. Call `clear` before writing anything else. */
export function progressBar(
  output: Output,
  label: string,
): { update(done: number, total: number): void; clear(): void } {
  const { columns } = output;
  let drawnAt: number | undefined;
  return {
    update(done, total) {
      if (columns === undefined || (drawnAt !== undefined && performance.now() - drawnAt < REDRAW_MS)) return;
      drawnAt = performance.now();
      const share = total > 0 ? Math.min(1, done / total) : 0;
      const width = Math.max(5, Math.min(30, columns - label.length - 10));
      const bar = "#".repeat(Math.round(share * width)).padEnd(width, "-");
      void output.write(`\r${`${label} [${bar}] ${Math.floor(share * 100)}%`.slice(0, columns - 1)}\x1b[K`);
    },
    clear() {
      if (drawnAt !== undefined) void output.write("\r\x1b[K");
      drawnAt = undefined;
    },
  };
}

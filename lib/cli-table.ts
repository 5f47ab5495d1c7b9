// Fits a table to the width of a terminal.

import { printable } from "./base-text.ts";

const GAP = "  ";
const NARROWEST = 6;

/** Text cut to a number of terminal cells, between whole characters. */
function clipped(text: string, width: number): string {
  if (Bun.stringWidth(text) <= width) return text;
  let kept = "";
  for (const { segment } of new Intl.Segmenter().segment(text)) {
    if (Bun.stringWidth(kept + segment) >= width) break;
    kept += segment;
  }
  return `${kept}…`;
}

/**
 * Lays out a table for these rows of cells, the heading included. On a terminal the widest columns are narrowed, and
 * then the last ones left out, until it fits. Elsewhere nothing is cut. `shown` is how many columns there is room for.
 */
export function tableLayout(
  rows: Iterable<string[]>,
  terminal: number | undefined,
): { line(cells: string[]): string; shown: number } {
  const widths: number[] = [];
  for (const cells of rows) {
    for (const [index, cell] of cells.entries()) {
      widths[index] = Math.max(widths[index] ?? 0, Math.min(Bun.stringWidth(printable(cell)), terminal ?? 120));
    }
  }
  if (terminal !== undefined) {
    const span = (most: number): number =>
      widths.reduce((sum, width) => sum + Math.min(width, most) + GAP.length, -GAP.length);
    while (widths.length > 1 && span(NARROWEST) > terminal) widths.pop();
    while (span(terminal) > terminal) widths[widths.lastIndexOf(Math.max(...widths))] = Math.max(...widths) - 1;
  }
  const line = (cells: string[]): string =>
    widths
      .map((width, index) => {
        const cell = printable(cells[index] ?? "");
        const text = terminal === undefined ? cell : clipped(cell, width);
        return text + " ".repeat(Math.max(0, width - Bun.stringWidth(text)));
      })
      .join(GAP)
      .trimEnd();
  return { line, shown: widths.length };
}

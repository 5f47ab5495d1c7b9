// Cuts a long answer to what a model can take, and says how to go on.

import type { Via } from "./record-caller.ts";

const MOST = { rows: 100, bytes: 35_000 };

export interface Paging {
  limit?: number;
  skip?: number;
}

/** The rows that were asked for. Only the command line gets them without a bound. A note says if there are more. */
export function pageFor<T>(all: T[], via: Via, { skip = 0, limit }: Paging, notes: string[]): T[] {
  const most = limit ?? (via === "cli" ? 0 : MOST.rows);
  let bytes = 0;
  const rows = all.slice(skip, most ? skip + most : undefined).filter((row, index) => {
    if (via !== "cli" && bytes <= MOST.bytes) bytes += Buffer.byteLength(JSON.stringify(row));
    return index === 0 || bytes <= MOST.bytes;
  });
  const next = skip + rows.length;
  if (next < all.length) notes.push(`There are ${all.length - next} more. To go on, set skip to ${next}.`);
  return rows;
}

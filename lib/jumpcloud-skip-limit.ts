// Which rows of a list are asked for, and how they come back: as one page, or in parts.

import type { Row } from "./base-json.ts";

/** Which rows of a list to fetch. A limit of 0 means all of them. */
export interface Window {
  skip: number;
  limit: number;
  /** Set where the caller takes a long window in parts. A tool only has to pass its window on, and spread the page. */
  nextPart?: NextPart;
}

export interface Page {
  rows: Row[];
  /** The number of rows in the whole list, not in the window. */
  total: number;
  /** Set where the service cannot say, and `total` is only the least that there are. */
  more?: boolean;
  /** What is to be said of the list as a whole, such as that rows were left out. */
  notes?: string[];
  /** The fields that its rows can have, where that is known. JumpCloud leaves unset ones out. */
  fields?: readonly string[];
  /** Set on a long list that the gate gives to the command line or to a tool. Its rows are then to be had only here, and only once. */
  parts?: AsyncIterable<Page>;
  /** How many rows the parts have, where they have all been read already. */
  count?: number;
}

/** A list is cut only into parts of at least this many rows. */
export const PART_ROWS = 2000;

/** Some of a window's rows. Only the last part's total is final. */
export interface ListPart extends Page {
  /** Set on every part but the last. */
  unfinished?: boolean;
  /** Shows that a tool's page was made from the part that it was handed. */
  receipt?: symbol;
}

/** Gives a tool the next part of the list that `open` reads, in place of its whole window. */
export type NextPart = (open: () => AsyncIterator<ListPart>) => Promise<ListPart>;

/** Cuts a window out of rows that come in batches. */
export class WindowCutter {
  /** How many rows have come, in the window or not. */
  passed = 0;

  constructor(private readonly window: Window) {}

  take(rows: Row[]): Row[] {
    const { skip, limit } = this.window;
    const from = skip - this.passed;
    this.passed += rows.length;
    return rows.slice(Math.max(0, from), limit ? Math.max(0, from + limit) : undefined);
  }
}

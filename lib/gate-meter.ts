// What a gate tells whoever counts its work.

import type { Outcome } from "./audit-record.ts";
import type { Workspace } from "./config-workspace.ts";

/** Hears of calls and questions, and of nothing that a caller wrote. */
export interface Meter {
  /** `tool` is one of the catalogue's, or `unknown`. An ending that could not be logged is `unrecorded`. */
  ended(tool: string, outcome: Outcome | "unrecorded", seconds: number): void;
  /** One more question is waiting for a person, or one fewer. */
  waiting(more: 1 | -1): void;
}

/** A workspace whose calls may be counted. */
export interface Metered extends Workspace {
  meter?: Meter;
}

// What every sink offers, and the two ways in which one fails.

import { JcError } from "./base-errors.ts";
import type { SinkItem } from "./sink-item.ts";

/** How long a sink may take over one request. */
export const REQUEST_TIMEOUT_MS = 30_000;

/**
 * Somewhere that records are sent. What the other end or a driver said may quote the address, the token or a record,
 * so its errors hold such words only with those taken out.
 */
export interface Sink {
  /** The most that one batch may hold, in records and in bytes of their lines. A larger record goes alone. */
  limits: { records: number; bytes: number };
  /** Sends records of one log. It returns only once the sink has them all, and else throws a `Refusal` or an outage. */
  send(items: SinkItem[], signal: AbortSignal): Promise<void>;
  close?(): void;
}

/** The sink works, but will not take this batch. `index` is the record to blame, where the sink tells. */
export class Refusal extends JcError {
  constructor(
    message: string,
    readonly index?: number,
  ) {
    super("AUDIT_UNAVAILABLE", message);
  }
}

/** The sink takes nothing for now, through no fault of the records. `waitMs` is how long it asked to be left alone. */
export class Outage extends JcError {
  constructor(
    message: string,
    readonly waitMs = 0,
  ) {
    super("AUDIT_UNAVAILABLE", message);
  }
}

/** An error code in brackets, provided that it is nothing but a code. */
export function bracketed(code: unknown): string {
  return (typeof code === "string" || typeof code === "number") && /^\w{1,60}$/.test(String(code)) ? ` (${code})` : "";
}

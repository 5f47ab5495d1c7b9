import type { Caller, Via } from "./caller.ts";
import type { Row } from "./json.ts";
import type { Draft } from "./manifest.ts";
import type { PlanView } from "./plan-view.ts";

/** Who is calling and through what, with the means that the door has of reaching a person. */
export interface Door {
  via: Via;
  caller: Caller;
  clientIp?: string;
  /** Aborts when the caller cancels or is gone. A change that has been sent is seen through regardless. */
  signal: AbortSignal;
  /** The command line's y/N question. Throws NOT_CONFIRMED for no. */
  confirm?(plans: PlanView[]): Promise<void>;
  /** Shows a form in the MCP client; absent when the client has none. `schema` is MCP's `requestedSchema`. */
  elicit?(message: string, schema: Row, signal: AbortSignal): Promise<{ action: string; content?: Row }>;
  /** Tells the caller that the call is still alive. The agent sees this text. */
  progress?(message: string): void;
}

/** A call that is valid and allowed, as an approver is asked about it. */
export interface Operation {
  /** Exactly what will be signed, but for the approval. */
  draft: Draft;
  view: PlanView;
}

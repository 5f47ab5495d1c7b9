import { asJcError, type JcError } from "./base-errors.ts";
import type { Row } from "./base-json.ts";
import { localCaller } from "./caller.ts";
import type { Answer } from "./define-plan.ts";
import type { PlanView } from "./define-plan-view.ts";
import type { Page } from "./jumpcloud-pages.ts";
import type { Caller, Via } from "./record-caller.ts";
import type { Draft } from "./record-manifest.ts";

/** Who is calling and through what, with the means that the door has of reaching a person. */
export interface Door {
  via: Via;
  caller: Caller;
  /** Set when the caller's sign-in has lapsed. The call is then refused, and logged under the local account. */
  lapsed?: JcError;
  clientIp?: string;
  /** Whether the caller's key still gives them the same rights. Absent for what cannot be withdrawn, such as a token. */
  stillKnown?(): Promise<boolean>;
  /** Aborts when the caller cancels or is gone. A change that has been sent is seen through regardless. */
  signal: AbortSignal;
  /** Shows the changes that are about to be put to a person, or made. */
  preview?(plans: PlanView[]): void;
  /** The command line's y/N question. Throws NOT_CONFIRMED for no. */
  confirm?(plans: PlanView[]): Promise<void>;
  /** Shows a form in the MCP client; absent when the client has none. `schema` is MCP's `requestedSchema`. */
  elicit?(message: string, schema: Row, signal: AbortSignal): Promise<{ action: string; content?: Row }>;
  /** Tells the caller that the call is still alive. The agent sees this text. */
  progress?(message: string): void;
}

/** The door's part about its caller, whether or not they can still be identified. */
export function identified(caller: Promise<Caller>): Promise<Pick<Door, "caller" | "lapsed">> {
  return caller.then(
    (known) => ({ caller: known }),
    (error: unknown) => ({ caller: localCaller(), lapsed: asJcError(error) }),
  );
}

/** A call that is valid and allowed, as an approver is asked about it. */
export interface Operation {
  /** Exactly what will be signed, but for the approval. */
  draft: Draft;
  view: PlanView;
}

/** How a call ended. */
export type Result =
  /** `mustShow` marks an answer that holds the only copy of a secret, such as a Mac's PIN. */
  | { kind: "answer"; answer: Answer; checkpoint?: string; mustShow?: boolean }
  | { kind: "page"; page: Page; skip: number; fields: string[] | undefined }
  | { kind: "plan"; view: PlanView }
  | { kind: "error"; error: JcError };

/** The line by which a signed change gives its checkpoint, the same through every door. */
export function signedNotice(checkpoint: string): string {
  return `Signed. Checkpoint: ${checkpoint}`;
}

// What the gate is told of a caller, and of the way that their call came in.

import { hostname, userInfo } from "node:os";
import { asJcError, type JcError } from "./base-errors.ts";
import type { Row } from "./base-json.ts";
import type { Numbered } from "./define-plan-summary.ts";
import type { PlanView } from "./define-plan-view.ts";
import type { Caller, Via } from "./record-caller.ts";
import type { PlaceInJob } from "./record-plan.ts";

/** The local account, as `user@host`. */
export function localCaller(): Caller {
  let user = `uid-${process.getuid?.() ?? "unknown"}`;
  try {
    // Root takes on the account that owns a server's state, and is still to be named as root.
    user = process.getuid?.() === 0 ? "root" : userInfo().username;
  } catch {
    // A container's user may have no name.
  }
  return { id: `${user}@${hostname()}`, auth: "os", roles: [] };
}

/** What tells one caller from another. Without authentication, only the address can. */
export function identityOf({ caller, clientIp }: { caller: Caller; clientIp?: string }): string {
  return JSON.stringify([caller.auth, caller.tenant, caller.id, caller.auth === "none" && clientIp]);
}

/** How soon a client sends a call again whose reply it did not get. */
export const RESENT_WITHIN_MS = 60_000;

/** Who is calling and through what, with the means that the door has of reaching a person. */
export interface Door {
  via: Via;
  caller: Caller;
  /** Set when the caller's sign-in has lapsed, or the dialog that they answer. The call is then refused, and logged. */
  lapsed?: JcError;
  clientIp?: string;
  /** Set where the client's protocol has it send a call again if the reply is lost. */
  resends?: boolean;
  /** Whether the caller's key still gives them the same rights. Absent for what cannot be withdrawn, such as a token. */
  stillKnown?(): Promise<boolean>;
  /** Aborts when the caller cancels or is gone. A change that has been sent is seen through regardless. */
  signal: AbortSignal;
  /** The command line's `--request`, `--at` and `--for`. */
  timing?: Row;
  /** When the job that a person is asked about may run, if that is not at once. */
  window?: { from: Date; until: Date };
  /** Shows the changes that are about to be put to a person, or made. */
  preview?(plans: PlanView[]): void;
  /** Throws if the changes need something of the caller that is missing, such as `--confirm-erase`. */
  vet?(plans: PlanView[]): void;
  /** The command line's y/N question. Throws NOT_CONFIRMED for no. It is left out if an approval `isAskedNext`. */
  confirm?(steps: Numbered[], set: PlaceInJob | undefined, isAskedNext: boolean): Promise<void>;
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

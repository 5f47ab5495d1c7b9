// What every way of reaching a person has in common: the question, and the kinds of answer.

import type { LiveRequest } from "./approval-request.ts";
import { JcError } from "./base-errors.ts";
import { timestamp } from "./base-time.ts";
import type { Door } from "./caller.ts";
import type { Numbered } from "./define-plan-summary.ts";
import type { PlanView } from "./define-plan-view.ts";
import type { Org } from "./jumpcloud-org.ts";
import type { Caller, Via } from "./record-caller.ts";
import type { Approval, Draft } from "./record-format.ts";

/** A call that is valid and allowed, as an approver is asked about it. */
export interface Operation {
  /** Exactly what will be signed, but for the approval. */
  draft: Draft;
  /** What is signed in its place, for a call that is no change. */
  signedAs?: Draft;
  view: PlanView;
}

/** Operations with their places in their set. */
export function numbered(operations: readonly Operation[]): Numbered[] {
  return operations.map(({ view, draft }) => ({ view, step: draft.provenance.set?.step ?? 1 }));
}

/** What a person is asked to approve, as a whole. */
export interface Question {
  operations: [Operation, ...Operation[]];
  door: Door;
  org: Org;
  expires: Date;
  /** Aborts once no answer counts any more, whatever the reason. */
  signal: AbortSignal;
  /** Its state, for a page to show. */
  request: LiveRequest;
}

/** As much of a question as is shown and sent, which is all that one in the store has. */
export type ShownQuestion = Pick<Question, "operations" | "expires" | "signal">;

/** The page of a request that waits in the store. */
export interface RequestPage {
  url: string;
  /** Whether someone has answered since it was opened, or it is over. */
  isAnswered(): Promise<boolean>;
  /** Gives a page that this process serves the time to learn how things stand. */
  linger(): Promise<void>;
}

/** One way of reaching a person. */
export interface Channel {
  /** Throws, with cause and remedy, if nobody could be asked through this door. A stored request needs no browser yet. */
  check(via: Via, isStored?: boolean): Promise<void>;
  /** Who could answer, where that is known beforehand. */
  whom?(door: Door): string[];
  /** Whether an approver has named this caller's ID as their own. */
  knows?(caller: Caller): boolean;
  /** One approval for each operation. Throws NOT_APPROVED for a no, and anything else if nobody was asked. */
  ask(question: Question): Promise<Approval[]>;
}

/** The error for every kind of no. The caller reads it, so it never holds a link. */
export function notApproved(why: string, remedy = "Nothing was done."): JcError {
  return new JcError("NOT_APPROVED", `not approved: ${why}`, remedy);
}

/** The error for a question that reached a person, and did not end in a yes. */
export class Denial extends JcError {
  constructor(
    { code, message, suggestion }: JcError,
    readonly asked: { method: string; approvers?: string[] },
    readonly ended: "denied" | "timed_out" | "cancelled",
  ) {
    super(code, message, suggestion);
  }
}

/** The remedy where neither a terminal nor a dialog will do. */
export const OTHER_WAYS =
  "Make a passkey at a terminal, with jc setup or jc approvers add, and try again. A team can set mcp.approval_webhook_url instead.";

/** The error for a channel that cannot work. */
export function unusable(why: string, remedy: string): JcError {
  return new JcError("CONFIG_ERROR", why, remedy);
}

/** The approvals for a yes that comes without proof. */
export function asserted({ operations }: Question, method: string, approver: string, now: Date): Approval[] {
  return operations.map(() => ({ method, approver, time: timestamp(now) }));
}

/** Whether a caller has a name that an approver could answer under. A token's subject and its GUIDs are not such names. */
export function hasKnownName({ id, auth, email, names = [] }: Caller): boolean {
  if (auth !== "jwt" && auth !== "oidc") return auth !== "none";
  return Boolean(email) || id.includes("@") || names.some((name) => name !== id && !/^[\da-f-]{20,}$/i.test(name));
}

// Makes the question and the ballot of a request that waits in the store, from its sealed order.

import { type Ballot, ballotOf } from "./approval-ballot.ts";
import type { Operation, ShownQuestion } from "./approval-channel.ts";
import { viewOf } from "./define-plan-view.ts";
import type { Order } from "./job-stored.ts";
import type { SignedPlan } from "./record-plan.ts";

export function operationsOf({ drafts }: Order): Operation[] {
  return drafts.map((draft) => ({
    draft,
    view: viewOf(draft.tool, draft.target, { plan: draft.provenance.plan as SignedPlan, hashed: new Map() }),
  }));
}

export function questionOf(order: Order, signal: AbortSignal): ShownQuestion {
  const operations = operationsOf(order) as ShownQuestion["operations"];
  return { operations, expires: new Date(order.request?.expiresAt ?? 0), signal };
}

export function ballotFor({ drafts, request, window }: Order): Ballot {
  return ballotOf(drafts, { seed: request?.seed ?? "", window });
}

// The ways in which a call can end, which each door then words for itself.

import type { JcError } from "./base-errors.ts";
import type { Answer } from "./define-plan.ts";
import type { PlanView } from "./define-plan-view.ts";
import type { Page } from "./jumpcloud-pages.ts";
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

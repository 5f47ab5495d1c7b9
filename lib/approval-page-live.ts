// Gives a request that waits in this process its page, and lets the link outlast it.

import { type ApprovalListener, gone, type Handler } from "./approval-listener.ts";
import { type Ceremony, originOf, pageHandler } from "./approval-page.ts";
import { endingOf, keepEnding } from "./approval-page-outcomes.ts";
import { isOver, type LiveRequest, type RequestState } from "./approval-request.ts";
import type { JcError } from "./base-errors.ts";
import type { Workspace } from "./config-workspace.ts";

/** How long an ending is told with its names and causes. After that, the link has only what is kept on disk. */
const IN_FULL_MS = 120_000;
/** A page that has asked within this time is taken to be open. */
const FOLLOWING_MS = 3000;

/** A ceremony whose answer someone in this process waits for. */
export interface LiveCeremony<T> extends Omit<Ceremony, "accept" | "refuse"> {
  /** Checks the passkey's answer. `answer` is the object by which the request is found again. Both it and `value` are left out while more people must approve. */
  accept(
    ...given: Parameters<Ceremony["accept"]>
  ): ({ value: T; answer: object } | { value?: undefined; answer?: undefined }) &
    Pick<RequestState, "approvers" | "detail">;
  /** What a no ends in. */
  refusal(why: string): JcError;
}

/** Answers for the links that no living process serves. */
export function endedPages(workspace: Workspace): Handler {
  return async (request, action, link) => {
    const state = endingOf(workspace.config.folder, link.token);
    return state ? pageHandler(workspace, { state: () => state })(request, action, link) : gone();
  };
}

/** Serves a page, which takes an answer until `signal` aborts. Whoever made `request` tells it how things went on. */
export function servePage<T>(
  listener: ApprovalListener,
  workspace: Workspace,
  ceremony: LiveCeremony<T>,
  { signal, request }: { signal: AbortSignal; request: LiveRequest },
): { url: string; outcome: Promise<T>; visited(): boolean } {
  signal.throwIfAborted();
  const { promise, resolve, reject } = Promise.withResolvers<T>();
  let visited = false;
  let followedUntil = 0;
  /** Whether several people may have it open, so that the first to see its end is not the last. */
  let isShared = false;
  const handler = pageHandler(workspace, {
    state: () => request.state(),
    ceremony: {
      ...ceremony,
      accept(...given) {
        const { value, answer, ...said } = ceremony.accept(...given);
        isShared ||= !answer;
        if (!answer) return request.hear(said);
        request.approve(answer, { detail: undefined, ...said });
        resolve(value);
      },
      refuse(why) {
        request.end("denied");
        reject(ceremony.refusal(why));
      },
    },
    onShown(state, isPolled) {
      visited = true;
      if (isOver(state) && !isShared) followedUntil = 0;
      if (!isOver(state) && isPolled) followedUntil = performance.now() + FOLLOWING_MS;
    },
  });
  const link = listener.publish(handler, () => performance.now() < followedUntil);
  void request.ended.then((state) => {
    keepEnding(workspace.config.folder, link.token, state);
    setTimeout(link.withdraw, IN_FULL_MS).unref();
  });
  signal.addEventListener("abort", () => reject(signal.reason));
  return { url: originOf(workspace.config.approval, link) + link.path, outcome: promise, visited: () => visited };
}

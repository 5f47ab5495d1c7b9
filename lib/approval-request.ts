// The state of a request to a person, from when it is asked until what they agreed to has ended.

import type { Stage } from "./browser-status.ts";

/** Where a request stands. It is plain data, so that it can come from a store as well as from memory. */
export interface RequestState {
  about: "change" | "enrolment";
  stage: Stage;
  /** When it reached each stage that it has been in, in that order. */
  times: Partial<Record<Stage, string>>;
  expires: string;
  approvers?: string[];
  /** A sentence on what came of it, or why it ended. */
  detail?: string;
  /** How many of the approved steps have each status. Those that have not ended are `to_go`. */
  counts?: Record<string, number>;
  /** What went wrong, a line each and without secrets. */
  problems?: string[];
}

/** How far the approved work has got. */
export type Progress = Pick<RequestState, "detail" | "counts" | "problems">;

type LastStage = Exclude<Stage, "waiting" | "approved" | "running">;

/** Whether nothing more will come of a request. */
export function isOver({ stage }: RequestState): boolean {
  return stage !== "waiting" && stage !== "approved" && stage !== "running";
}

const behind = new WeakMap<object, LiveRequest>();

/** The request that gave an approval or a new passkey. Those are signed or stored, so they cannot point to it. */
export function requestBehind(answer: object | undefined): LiveRequest | undefined {
  return answer && behind.get(answer);
}

/** A request that lives in this process. It only reports: nothing is allowed or refused by what it holds. */
export class LiveRequest {
  private current: RequestState;
  private progress: (() => Progress) | undefined;
  private readonly ending = Promise.withResolvers<RequestState>();
  /** Resolves once it is over. */
  readonly ended = this.ending.promise;
  private lapse: Timer | undefined;

  constructor(
    about: RequestState["about"],
    expires: Date,
    private readonly now: () => Date,
  ) {
    this.current = { about, stage: "waiting", times: { waiting: now().toISOString() }, expires: expires.toISOString() };
  }

  state(): RequestState {
    const { stage, expires, times } = this.current;
    // Timers stand still while a laptop sleeps, so the clock decides.
    if ((stage === "waiting" || stage === "approved") && this.now() > new Date(expires)) {
      this.current = { ...this.current, stage: "expired", times: { ...times, expired: expires } };
      this.ending.resolve(this.current);
    }
    return { ...this.current, ...this.progress?.() };
  }

  /** Notes a yes that is not yet enough. */
  hear(said: Pick<RequestState, "approvers" | "detail">): void {
    this.current = { ...this.current, ...said };
  }

  /** Notes a yes, by which `requestBehind` then finds this request. It lapses unless it is taken up in time. */
  approve(answer: object, said: Pick<RequestState, "approvers" | "detail">): void {
    behind.set(answer, this);
    this.move("approved", said);
    const left = Date.parse(this.current.expires) - this.now().getTime();
    this.lapse = setTimeout(() => this.state(), left + 1000).unref();
  }

  /** Notes that the yes has been taken up. `progress` is asked whenever the state is. */
  start(progress?: () => Progress): void {
    clearTimeout(this.lapse);
    this.progress = progress;
    this.move("running", {});
  }

  /** Notes how it has ended, unless it already has. */
  end(stage: LastStage, progress: Progress = {}): void {
    if (isOver(this.current)) return;
    clearTimeout(this.lapse);
    this.progress = undefined;
    this.move(stage, progress);
    this.ending.resolve(this.current);
  }

  private move(stage: Stage, more: Partial<RequestState>): void {
    const times = { ...this.current.times, [stage]: this.now().toISOString() };
    this.current = { ...this.current, ...more, stage, times };
  }
}

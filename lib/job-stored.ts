// What the job store holds of a job, and what can be asked of it. But for `Kept`, it holds only what the logs do.

import type { Counted } from "./audit-counts.ts";
import type { Row } from "./base-json.ts";
import type { Link } from "./directory.ts";
import type { Effect } from "./directory-effect.ts";
import type { Names } from "./directory-resolve.ts";
import type { Subject } from "./jumpcloud-kind.ts";
import type { Caller, Via } from "./record-caller.ts";
import type { Approval, Draft, Provenance } from "./record-format.ts";
import type { NamedResource } from "./record-plan.ts";
import type { Answered } from "./record-quorum.ts";

export const JOB_STATUSES = [
  "waiting",
  "scheduled",
  "running",
  "done",
  "stopped",
  "denied",
  "expired",
  "cancelled",
  "stale",
] as const;

export type JobStatus = (typeof JOB_STATUSES)[number];

/** How a run leaves its job. One that has waited is left to its runner. */
export type RunEnd = "done" | "stopped" | "scheduled";

/** A step is stored as `unknown` just before it is sent, so that is what a crash leaves. */
export type StepStatus = "not_run" | "unknown" | "done" | "unchanged" | "failed";

/** A call of a tool. */
export interface StoredCall {
  tool: string;
  /** As the logs have them. */
  arguments: Row;
  /** Set where the logs mask some of the arguments, so that only the caller can give them again. */
  hasSecret?: boolean;
  names: Names;
  /** Without any value that the logs do not show. A call that gave steps has none, unless its target is deleted. */
  effects: Effect[];
}

/** An object as it was just before a step deleted it. It has no secret. */
export interface Kept {
  version: number;
  /** Its settings. */
  object: Subject;
  links: Link[];
  /** What referred to it or shared its name, with only the fields that did. */
  others: Subject[];
  /** The types to which its links could not be read, and `others` if those could not. */
  unread: string[];
}

export interface StoredStep extends StoredCall {
  /** From 1. */
  step: number;
  label: string;
  origin?: number;
  status: StepStatus;
  keepGoing?: boolean;
  /** Set for a step of a job that takes access away. */
  takesAway?: boolean;
  /** Its plan in one line. */
  change?: string;
  target?: NamedResource;
  error?: string;
  /** When it was last sent, in milliseconds. Absent if it never was, or JumpCloud refused it. */
  sentAt?: number;
  /** Set while some try of it has had no clear answer. */
  inDoubt?: boolean;
  /** What its signed record holds, or would with signing on. */
  provenance?: Provenance;
  kept?: Kept;
}

/** A job without its steps. Times are in milliseconds. */
export interface StoredJob {
  /** The `set_id` of its results and records. */
  id: string;
  profile: string;
  caller: Pick<Caller, "id" | "auth" | "tenant" | "email" | "names">;
  /** The same for the same caller's same job. It is made from masked arguments. */
  fingerprint: string;
  /** A job that was `running` when its process died reads as `stopped`. */
  status: JobStatus;
  /** How many times it has been begun, resumptions included. */
  runs: number;
  createdAt: number;
  updatedAt: number;
  /** What it waits for, or why it ended as it did. */
  why?: string;
  about: {
    /** `job` is planned as a whole, the lines of a `batch` stand alone, and a `call` is one change. */
    form: "job" | "batch" | "call";
    title: string;
    titledByCaller?: boolean;
    notes: string[];
    keepGoing?: boolean;
    undoes?: string;
    via: Via;
    /** Where its requests go, and the org's ID where that is known. */
    origin: string;
    orgId?: string;
    /** The calls that gave its steps, such as an offboarding. */
    calls: StoredCall[];
  };
}

/** As much of a step as the record of its job's end needs. */
export type StepEnd = Pick<StoredStep, "step" | "status" | "provenance">;

/** A job as a list has it: with how many of its steps have each status. */
export type ListedJob = StoredJob & { counts: Partial<Record<StepStatus, number>> };

/** Which jobs of a profile are wanted. All that is given must hold. */
export interface JobQuery {
  profile: string;
  /** Only this caller's, as `isSameCaller` has it. */
  caller?: Pick<Caller, "id" | "auth" | "tenant">;
  /** Only those of callers who have this tenant, or none. `null` is for those who have none. */
  tenant?: string | null;
  fingerprint?: string;
  status?: JobStatus;
  /** Only those with a step that has a `sentAt`, in the order in which their last such step was stored. */
  sent?: boolean;
  skip?: number;
  /** 0 for all. */
  limit: number;
}

/** The effects of a step that was sent. */
export interface Written {
  effects: Effect[];
  sentAt: number;
}

/** One caller's changes under one rule. `logged` is what the plain log shows of them, by job. */
export type Counter = Counted & { logged: ReadonlyMap<string, number> };

/** A job's changes under a rule. With those of the caller's other jobs, they may be no more than `most`. */
export interface Count {
  counter: Counter;
  changes: number;
  most?: number;
}

/** The counts of the approval rules that have `per`. */
export interface RuleCounts {
  /** The changes of every job but this one. */
  others(counter: Counter, job: string): Promise<number>;
  /** Stores a job's counts in place of any that it had, or else gives one that would pass its `most`, and stores none. */
  claim(job: string, counts: Count[]): Promise<Count | undefined>;
}

/** A job that this process is running. Nobody else can until `end`, or until the process dies. */
export interface HeldJob {
  /**
   * Stores a step, durably, before it is sent. Throws if that fails, and throws NOT_RUN if the job has been cancelled
   * or another process has taken it over.
   */
  sending(step: StoredStep): Promise<void>;
  /** Stores how a step has ended, even if the job has been cancelled meanwhile. Others see it once this resolves. */
  ended(step: StoredStep): Promise<void>;
  /** Stores these steps, which may be new ones, and lets the job go. A cancelled job stays so. Gives its status. */
  end(status: RunEnd, steps: StoredStep[]): Promise<JobStatus>;
}

/** One link that a job grants for a time. */
export interface TimedGrant {
  /** The same for every grant of that link. */
  link: string;
  /** The step that makes it, and the one that takes it back. */
  step: number;
  end: number;
  /** Alike for grants that give the same rights. */
  rights: string;
}

/** A question that waits in the store. */
export interface Request {
  method: "passkey" | "webhook";
  seed: string;
  expiresAt: number;
  answers: Answered[];
  /** Why it was denied, once it is. */
  denied?: string;
}

/** What decides whether and when a job that waits may run. It is sealed, so that editing the store cannot change it. */
export interface Order {
  v: 1;
  /** One more with each change. */
  revision: number;
  /** The job and its steps as they were filed. The store's other rows say only how far it has got. */
  job: StoredJob;
  steps: StoredStep[];
  caller: Caller;
  /** Set where the caller came with a key of `mcp.auth`, which must then still be there. */
  hasKey?: boolean;
  signs: boolean;
  /** What is approved, and will be signed: one for each step that had something to send. */
  drafts: Draft[];
  /** One for each draft, once they are given. */
  approvals?: Approval[];
  /** The settings under which people were asked. */
  asked: { authenticator: string; demandsAuto: boolean; distinct: boolean };
  request?: Request;
  /** When an approval may be used. */
  window: { from: string; until: string };
  at?: number;
  /** Set for a job that only takes access away. */
  takesAway?: boolean;
  /** The job whose rest this is. */
  follows?: string;
  /** The steps that set JumpCloud's own timers, which are sent as soon as the job is approved. */
  timers: number[];
  grants: TimedGrant[];
  forMs?: number;
  /** Set just before the grants are sent: when they end, and the `end` of each that is then to be taken back. */
  ending?: { at: number; owed: number[] };
  /** Set once the job's own steps may have been sent, and once they are not to be tried again. */
  isBegun?: boolean;
  isMade?: boolean;
  /** When a runner next has work with it. Absent once it is closed. */
  dueAt?: number;
  /** Set while that work has failed, and is to be tried again. */
  retry?: { at: number; tries: number };
}

export type StatusWithReason = Pick<StoredJob, "status" | "why">;

/** The sealed orders of the jobs that wait. Reading one whose seal does not hold throws CONFIG_ERROR. */
export interface Orders {
  get(id: string): Promise<Order | undefined>;
  /** The secret part of a request's link. It follows from the key, and only its hash is stored. */
  tokenOf(id: string): Promise<string>;
  isTokenOf(id: string, token: string): Promise<boolean>;
  byToken(token: string): Promise<Order | undefined>;
  /** What the store says of a job's order, if it has one. The seal is not checked. */
  stateOf(id: string): Promise<{ isOpen: boolean; isRetried: boolean; grants: number } | undefined>;
  /** Stores a job that waits. False if another of its fingerprint has been stored since `seen`. */
  file(order: Order, newStatus: StatusWithReason, seen: StoredJob | undefined): Promise<boolean>;
  /** Stores an order as its next revision, and gives that. Undefined if someone else has changed it since it was read. */
  put(order: Order, newStatus?: StatusWithReason): Promise<Order | undefined>;
  /** Cancels a job whose order cannot be read. */
  discard(id: string, why: string): Promise<void>;
  /** The IDs of the jobs that a runner has work with now: the ends of grants first, and then the longest due. */
  due(profiles: string[]): Promise<string[]>;
  /** The open orders that grant a link. */
  granting(link: string): Promise<Order[]>;
  /** The requests that wait, but for those whose seal does not hold. */
  waiting(): Promise<Order[]>;
  isAnyWaiting(): Promise<boolean>;
  tally(): Promise<{ waiting: number; scheduled: number; overdue: number }>;
  /** False if there is no store, and none was to be created. */
  noteRunner(profiles: string[], create: boolean): Promise<boolean>;
  hasRunner(profile: string): Promise<boolean>;
}

/** Jobs, as every process that shares the store sees them. It is opened at first use, and reading never creates it. */
export interface JobStore {
  /** Whether it is a database server, which replicas can share. */
  readonly isShared: boolean;
  get(id: string): Promise<StoredJob | undefined>;
  /** In their order. */
  steps(id: string): Promise<StoredStep[]>;
  /** The one that was begun last comes first. */
  list(query: JobQuery): Promise<{ jobs: ListedJob[]; total: number }>;
  /**
   * Stores a job as running, with these steps in place of any that it had. `seen` is what `list` gave first for its
   * fingerprint when it was planned, or the job itself if it is resumed. Gives undefined, and stores nothing, if another
   * process has begun such a job since, or the resumed one is no longer stopped. With `"alone"`, nothing is compared.
   */
  begin(job: StoredJob, steps: StoredStep[], seen: StoredJob | undefined | "alone"): Promise<HeldJob | undefined>;
  /** Cancels a job that is running or stopped. False if it is neither. */
  cancel(id: string, why: string): Promise<boolean>;
  /** What a profile's jobs have sent since a time, oldest first. With `target`, only where the first effect is on that ID. */
  written(profile: string, since: number, target?: string): Promise<Written[]>;
  /** Does `work` while nobody else who shares the store has a turn on that object. A process that dies loses its turn. */
  inTurn<T>(object: string, signal: AbortSignal, work: () => Promise<T>): Promise<T>;
  /** The same, but gives undefined at once if someone else has the turn. */
  ifFree<T>(object: string, work: () => Promise<T>): Promise<T | undefined>;
  readonly counts: RuleCounts;
  readonly orders: Orders;
  close(): Promise<void>;
}

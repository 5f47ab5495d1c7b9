// The format of a signed plan, of what came back, and of a record's place in a job.

import { asText, isRow } from "./base-json.ts";

/** A resource as a record names it. */
export interface NamedResource {
  type: string;
  /** Empty for what this step creates. What an earlier step of the job creates has the ID `made-in-step-N`. */
  id: string;
  name: string;
  /** By which an approver knows it before the job runs: a person's name, email and department, or a name that will change. */
  about?: string;
}

/** Stands for a value that may hold a secret: the SHA-256, in hex, of its masked text or canonical JSON. */
export interface Digest {
  sha256: string;
}

/** What an approval rule demands of a change that matches it. */
export interface RuleTerms {
  name: string;
  /** How many people must approve. With 2 or more, whoever asked is not one of them. */
  approvals: number;
  /** Who may, if not every approver. */
  from?: string[];
  /** How many such changes it lets pass, and over what time. */
  over?: number;
  per?: string;
  /** Only in a plan that is shown, since such a change is never made. */
  refuse?: true;
}

/** `_jc.plan`: what the person was shown, or would have been. The same state always gives the same plan. */
export interface SignedPlan {
  /** A verb and what it acts on, in words: `delete`, `user`. */
  action: string;
  resource: string;
  target: NamedResource;
  /** Every resource touched, the target first. Over 1,000 go in as their count and the hash of their sorted IDs. */
  resources: NamedResource[] | ({ count: number } & Digest);
  /** A value is null where it is not set, and may be a `Digest`. */
  changes: { field: string; before: unknown; after: unknown }[];
  /** The scripts that it runs. */
  scripts?: ({ name: string } & Digest)[];
  /** What else it does, a sentence each. */
  notes: string[];
  /** Whom it reaches, and what they gain or lose. */
  impact?: string[];
  /** What must not be missed, such as that it removes the last administrator. */
  warnings?: string[];
  /** The approval rules that it matches. */
  rules?: RuleTerms[];
  irreversible: boolean;
  /** Absent for a read. The path starts at `/api` and has its query. */
  request?: { method: string; path: string; body_sha256?: string };
}

/** `_jc.result`: what came back. It is not known when the plan is approved, so the passkey's proof leaves it out. */
export interface SignedResult {
  status: number;
  /** The ID of what was created, or of the run that was started. */
  id?: string;
  /** The real ID for each `made-in-step-N` of the plan. */
  made?: Record<string, string>;
  /** Present when JumpCloud said that it was already so. */
  changed?: false;
  /** Present when the body that was sent is not the planned one, because it carried along fields that others had changed. */
  body_sha256?: string;
  /** `_jc.peers`, in a record that has a passkey's proof. */
  peers?: string[];
}

/** A step whose outcome was unknown, until a later run found it in force or sent it again. */
export interface Settled {
  step: number;
  /** That of its `audit_unknown` record. */
  request_id: string;
  by: "looking" | "sending_again";
}

/** The arguments of an `audit_job` record. They cover all the job's runs so far. */
export interface JobEnd {
  ended: "done" | "stopped" | "cancelled";
  /** From 1. */
  run: number;
  counts: Record<"done" | "unchanged" | "failed" | "unknown" | "not_run", number>;
  /** How many steps JumpCloud accepted, each of which has a record. */
  answered: number;
  settled?: Settled[];
  why?: string;
}

/** What an `audit_wait` record tells of. A job whose approval was never used has `lapsed`. */
export type WaitEvent = "filed" | "scheduled" | "granted" | "taken_back" | "cancelled" | "stale" | "expired" | "lapsed";

/** `_jc.set`: the job that a change is a step of. Steps count from 1, and one with nothing to do has no record. */
export interface PlaceInJob {
  id: string;
  step: number;
  of: number;
  title?: string;
  /** Present where the title is the caller's own text. */
  title_by?: "caller";
  /** What was said of the job as a whole. Only its first record has them. */
  notes?: string[];
  /** The ID of the job, or the request ID of the single change, that this job undoes. */
  undoes?: string;
}

/** Whether a value of a plan was recorded only as its hash. */
export function isDigest(value: unknown): value is Digest {
  return isRow(value) && Object.keys(value).length === 1 && /^[0-9a-f]{64}$/.test(asText(value.sha256));
}

/** Whether a plan's changes have this ID among their values, before or after. */
export function isAmongValues(changes: unknown, id: unknown): boolean {
  return JSON.stringify(changes ?? []).includes(JSON.stringify(asText(id)));
}

/** A value's JSON, in which each ID of one of these resources reads as `word` has it. */
export function withNames<T extends { id?: unknown; name?: unknown }>(
  json: string,
  resources: readonly T[],
  word: (resource: T) => string,
): string {
  return json.replace(/"(?:[^"\\]|\\.)*"/g, (text) => {
    const named = resources.find(({ id, name }) => id && name && name !== id && JSON.stringify(id) === text);
    return named ? word(named) : text;
  });
}

/** What JumpCloud has in place of a user's ID, for a command that runs as root. */
export const ROOT_ACCOUNT: Readonly<NamedResource> = { type: "device_account", id: "0".repeat(24), name: "root" };

/** A resource as what it is: the user with that ID is no user. */
export function asWhatItIs<T extends { type?: unknown; id?: unknown }>(resource: T): T | NamedResource {
  return resource.type === "user" && resource.id === ROOT_ACCOUNT.id ? { ...ROOT_ACCOUNT } : resource;
}

export const STAND_IN_PREFIX = "made-in-step-";

/** The ID that stands for what a step will create, until it has. */
export function madeInStep(step: number): string {
  return STAND_IN_PREFIX + step;
}

/** Whether an ID is such a stand-in. */
export function isYetToBeMade(id: string): boolean {
  return /^made-in-step-\d+$/.test(id);
}

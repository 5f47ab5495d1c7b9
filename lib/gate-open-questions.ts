// Keeps a question open after its call has returned, so that the same caller can take it up by repeating the call.

import type { Approver } from "./approval.ts";
import { notApproved } from "./approval-channel.ts";
import { JcError } from "./base-errors.ts";
import { pause, timestamp } from "./base-time.ts";
import type { Door } from "./caller.ts";
import { identityOf } from "./caller.ts";
import type { ApprovalSettings } from "./config-approval.ts";
import { targetChanged } from "./gate-plan.ts";
import type { Approval, Draft } from "./record-format.ts";
import { canonical } from "./record-format.ts";

/** A rough time for each step of an approved set to be checked and made. */
const STEP_MS = 40;

/** A question that has been put, and whose answer no call has taken yet. */
interface Open {
  /** The ID of the job, which every repeat of the call keeps, so that what is signed is what was approved. */
  id: string;
  /** What was asked, and under which settings. A repeat for which either differs does not get the answer. */
  asked: { drafts: Draft[]; settings: ApprovalSettings; at: Date };
  answer: Promise<Approval[]>;
  expires: Date;
  withdraw: AbortController;
  /** The call that is waiting for it, if one is. */
  door: Door | undefined;
}

/** What one call knows of the question that it may be repeating. */
export interface Resumption {
  /** Set if it is a repeat. */
  id: string | undefined;
  /** When the first of these calls was made. */
  askedAt: Date;
  /** The approver for this call, which gives up waiting in time for the client. */
  approver(approver: Approver, settings: ApprovalSettings): Approver;
}

function pending(why: string, { expires }: Open): JcError {
  const remedy = `Repeat this very call, with the same arguments, before ${timestamp(expires)}. Until then nobody is asked twice.`;
  return new JcError("APPROVAL_PENDING", `PENDING, NOT DONE: ${why}. Nothing has changed yet`, remedy);
}

/** The questions that outlive their calls. A change is never made from here: only a call that takes up a yes makes it. */
export class OpenQuestions {
  private readonly open = new Map<string, Open>();

  constructor(private readonly now: () => Date) {}

  /** For a call that is beginning. */
  resume(door: Door, call: unknown): Resumption {
    const started = performance.now();
    let key: string | undefined;
    const keyOf = (): string => {
      key ??= Bun.CryptoHasher.hash("sha256", identityOf(door) + canonical(call), "hex");
      return key;
    };
    const known = this.open.size > 0 ? this.open.get(keyOf()) : undefined;
    const at = known?.asked.at ?? this.now();
    const approver: Resumption["approver"] = (inner, settings) => {
      const { waitMs } = settings;
      if (waitMs === undefined || door.via === "cli") return inner;
      const approve: Approver["approve"] = (operations, through, org) => {
        const drafts = operations.map(({ draft }) => draft);
        const twin = !known && this.open.get(keyOf());
        if (twin) throw pending("the same call is waiting for a person's approval", twin);
        const question =
          known ?? this.put(keyOf(), { drafts, settings, at }, through, (kept) => inner.approve(operations, kept, org));
        return this.wait(keyOf(), question, { drafts, settings, at }, through, { started, waitMs });
      };
      return { ...inner, approve };
    };
    return { id: known?.id, askedAt: at, approver };
  }

  /** Withdraws every question, and waits until that is recorded. */
  async close(): Promise<void> {
    const questions = [...this.open.values()];
    for (const { withdraw } of questions) withdraw.abort();
    await Promise.allSettled(questions.map(({ answer }) => answer));
  }

  private put(key: string, asked: Open["asked"], door: Door, ask: (door: Door) => Promise<Approval[]>): Open {
    const { drafts } = asked;
    const { timeoutMs } = asked.settings;
    const withdraw = new AbortController();
    const { set, request_id } = (drafts[0] as Draft).provenance;
    const progress = (message: string): void => this.open.get(key)?.door?.progress?.(message);
    const answer = ask({ ...door, signal: withdraw.signal, progress });
    const expires = new Date(this.now().getTime() + timeoutMs);
    const question = { id: set?.id ?? request_id, asked, answer, expires, withdraw, door };
    this.open.set(key, question);
    // How it ended is kept for as long again, so that a caller who comes late is told, and nobody is asked anew.
    const forget = (): void =>
      void setTimeout(() => this.open.get(key) === question && this.open.delete(key), timeoutMs).unref();
    answer.then(forget, forget);
    return question;
  }

  private async wait(
    key: string,
    question: Open,
    asked: Open["asked"],
    door: Door,
    time: { started: number; waitMs: number },
  ): Promise<Approval[]> {
    const take = (): void => {
      if (this.open.get(key) !== question)
        throw notApproved("another call has taken up the answer", "Look at the target before asking again.");
      this.open.delete(key);
    };
    const { drafts, settings } = asked;
    if (!Bun.deepEquals(asked, question.asked)) {
      take();
      question.withdraw.abort();
      await question.answer.catch(() => {});
      if (Bun.deepEquals(settings, question.asked.settings)) throw targetChanged();
      throw notApproved("the settings for approval changed while the question was open", "Call again to ask anew.");
    }
    const over = new AbortController();
    const began = performance.now();
    const cancel = (): void => question.withdraw.abort();
    const left = (): number => time.waitMs - (performance.now() - time.started);
    door.signal.addEventListener("abort", cancel);
    if (door.signal.aborted) cancel();
    question.door = door;
    const answered = await Promise.race([
      Promise.allSettled([question.answer]),
      pause(Math.max(0, left()), over.signal),
    ]);
    over.abort();
    door.signal.removeEventListener("abort", cancel);
    question.door = undefined;
    const [answer] = answered ?? [];
    if (!answer) throw pending("a person has been asked to approve this, and has not answered", question);
    // A client that gave up in the middle of a long set would stop it, so a late yes is left for the next call.
    const late = performance.now() - began > 1000 && drafts.length * STEP_MS > Math.max(left(), 5000);
    if (answer.status === "fulfilled" && late)
      throw pending("it is approved, and needs a new call to be carried out in time", question);
    take();
    if (answer.status === "rejected") throw answer.reason;
    if (this.now() > question.expires)
      throw notApproved("the approval lapsed before the call was repeated", "Call again to ask anew.");
    return answer.value;
  }
}

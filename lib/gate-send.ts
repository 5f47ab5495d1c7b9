// Sends a change, and has it recorded. Nothing else sends one.

import { approved, unknownDraft } from "./approval-record.ts";
import { JcError, unlessItThrows } from "./base-errors.ts";
import { asText, type Row } from "./base-json.ts";
import { idInWords } from "./define-job.ts";
import type { Answer } from "./define-plan.ts";
import { resultOf } from "./define-plan-signed.ts";
import { ownIdOf, withRealIds } from "./gate-earlier.ts";
import type { Change, Ready } from "./gate-plan.ts";
import type { Recorder } from "./gate-recorder.ts";
import { contentOf, type Result } from "./gate-result.ts";
import type { ChangeSet } from "./gate-set.ts";
import { send } from "./jumpcloud.ts";
import type { ApiReply, ApiRequest } from "./jumpcloud-request.ts";
import { parseCheckpoint } from "./record-checkpoint.ts";
import { isYetToBeMade, madeInStep } from "./record-plan.ts";

/** The real IDs of what a change names and an earlier step has created. */
export function madeFor({ plan, touched }: Change, set: ChangeSet): Record<string, string> {
  const awaited = [plan.subject, ...touched].map(({ id }) => id).filter(isYetToBeMade);
  return Object.fromEntries(
    awaited.map((id) => {
      const real = set.made.get(id);
      if (real) return [id, real];
      throw new JcError(
        "NOT_RUN",
        `not run, because JumpCloud gave no ID for what was ${idInWords(id)}`,
        "Run the job again.",
      );
    }),
  );
}

/** An answer that is kept compressed until it is shown. A long batch would otherwise hold thousands of whole objects. */
class StoredJson {
  private readonly stored: string | undefined;

  constructor(value: unknown) {
    this.stored = value === undefined ? undefined : Bun.deflateSync(JSON.stringify(value), { level: 1 }).toBase64();
  }

  get json(): unknown {
    return this.stored && JSON.parse(Buffer.from(Bun.inflateSync(Buffer.from(this.stored, "base64"))).toString());
  }
}

/** In a job, the whole object that JumpCloud echoes is left out: thousands of them would serve nobody. */
function answerOf({ plan }: Change, reply: ApiReply, made: Record<string, string>, inJob: boolean): Answer {
  const answer = plan.answer(reply);
  if ("json" in answer) return new StoredJson(inJob && !plan.showsOnce ? undefined : answer.json);
  return {
    text: Object.entries(made).reduce(
      (text, [id, real]) => text.replaceAll(`(${idInWords(id)})`, `(${real})`),
      answer.text,
    ),
  };
}

/** The secret that a change of unknown outcome may have brought into use, in words for its caller alone. */
function secretNote({ plan }: Change, accepted: ApiReply | undefined): string | undefined {
  const answer = plan.showsOnce && accepted ? unlessItThrows(() => plan.answer(accepted)) : undefined;
  return answer ? `Keep its result, which is shown only this once: ${asText(contentOf(answer))}` : plan.madeUp?.note;
}

/** Gives the set a step's checkpoint, if that is the furthest. Steps that run side by side end in any order. */
function advance(set: ChangeSet, checkpoint: string | undefined): void {
  if (checkpoint && (!set.checkpoint || parseCheckpoint(checkpoint).seq > parseCheckpoint(set.checkpoint).seq))
    set.checkpoint = checkpoint;
}

/** Notes the intent durably, sends, signs and logs. From the note on, a crash leaves a record of unknown outcome. */
export async function commit(change: Ready, set: ChangeSet, recorder: Recorder, slowDown: () => void): Promise<Result> {
  const { entry, org, plan, operation } = change;
  const { madeUp } = plan;
  const made = madeFor(change, set);
  const request = withRealIds(plan.request as ApiRequest, made);
  const draft = approved(operation.draft, entry.approval);
  const connection = await org.connect();
  let { intent, sent } = await recorder.intend(change, draft);
  let result: Result;
  let accepted: ApiReply | undefined;
  try {
    const body = madeUp ? { ...(request.body as Row), ...madeUp.body } : request.body;
    const reply = await send(connection, { ...request, body });
    if (reply.throttled) slowDown();
    const failure = plan.failure?.(reply);
    if (failure)
      throw new JcError(
        "API_ERROR",
        `JumpCloud says that ${failure}`,
        "Nothing happened. Look at the target in the console.",
      );
    accepted = reply;
    const outcome = resultOf(request, reply, made);
    const madeId = plan.subject.id === "" && (ownIdOf(plan.subject) ?? outcome.id);
    if (madeId) set.made.set(madeInStep(entry.step ?? 0), madeId);
    const checkpoint = await recorder.sign(change, { ...draft, provenance: { ...draft.provenance, result: outcome } });
    advance(set, checkpoint);
    const answer = answerOf(change, reply, made, set.job !== undefined);
    entry.notes.push(...(operation.view.plan.warnings ?? []).map((warning) => `WARNING: ${warning}`));
    const mustShow = madeUp !== undefined || plan.showsOnce;
    result = { kind: "answer", answer, checkpoint, mustShow, unchanged: outcome.changed === false, id: outcome.id };
  } catch (thrown) {
    const error = entry.errorOf(thrown, { body: request.body, secret: madeUp?.body });
    if (error.code === "OUTCOME_UNKNOWN") {
      const checkpoint = await recorder.note(org, unknownDraft(draft, error.message, sent));
      advance(set, checkpoint);
      // An unknown outcome that could not be signed keeps its intent, for a later start to sign.
      if (!checkpoint && change.signs) intent = { settle: intent.abandon, abandon: intent.abandon };
    }
    result = { kind: "error", error };
  }
  await recorder.settle(entry, result, intent);
  if (result.kind !== "error" || result.error.code !== "OUTCOME_UNKNOWN") return result;
  // Both logs have the error by now, so a secret that is added here reaches neither.
  const note = secretNote(change, accepted);
  if (!note) return result;
  const { code, message, suggestion, http } = result.error;
  return { kind: "error", error: new JcError(code, message, `${suggestion} ${note}`, http), mustShow: true };
}

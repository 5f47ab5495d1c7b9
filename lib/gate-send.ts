// Sends a change, and has it recorded. Nothing else sends one.

import { approved, unknownDraft } from "./approval-record.ts";
import { JcError, unlessItThrows } from "./base-errors.ts";
import { asText, defined, type Row } from "./base-json.ts";
import { idInWords } from "./define-job.ts";
import { type Answer, described, saying } from "./define-plan.ts";
import { resultOf } from "./define-plan-signed.ts";
import type { Change, Ready } from "./gate-plan.ts";
import type { Recorder } from "./gate-recorder.ts";
import { contentOf, type Result } from "./gate-result.ts";
import { type JobRun, stopIfCancelled } from "./gate-run.ts";
import { storedStep } from "./gate-store.ts";
import { standInsIn, withRealIds } from "./job-steps.ts";
import type { HeldJob, StoredStep } from "./job-stored.ts";
import { send } from "./jumpcloud.ts";
import { kindOf } from "./jumpcloud-kinds.ts";
import type { ApiReply, ApiRequest } from "./jumpcloud-request.ts";
import { parseCheckpoint } from "./record-checkpoint.ts";
import { isYetToBeMade, madeInStep, type SignedResult } from "./record-plan.ts";

/** What sending a step takes. */
export interface Sending {
  run: JobRun;
  recorder: Recorder;
  held: HeldJob;
  /** The request as it is to be sent now, or undefined if it is no longer needed. */
  requestOf(change: Change): Promise<ApiRequest | undefined>;
  /** What it deletes, as that is now. */
  keptOf(change: Change): Promise<StoredStep["kept"]>;
  now(): Date;
}

/** The real IDs of what an earlier step has created, and a change names or writes over. */
export function madeFor({ entry, plan, touched }: Change, run: JobRun): Map<string, string> {
  const owned = plan.effects.flatMap((effect) => (effect.is === "create" ? [] : effect.target));
  const named = [plan.subject, ...touched, ...owned].map(({ id }) => id).filter(isYetToBeMade);
  const inValues = run.made.size > 0 ? standInsIn([plan.changes, plan.effects]).filter((id) => run.made.has(id)) : [];
  const awaited = [...named, ...inValues.filter((id) => id !== madeInStep(entry.step ?? 0))];
  return new Map(
    awaited.map((id) => {
      const real = run.made.get(id);
      if (real) return [id, real];
      throw new JcError(
        "NOT_RUN",
        `not run, because JumpCloud gave no ID for what was ${idInWords(id)}`,
        "Resume the job.",
      );
    }),
  );
}

/** In a job, the whole object that JumpCloud echoes is left out: thousands of them would serve nobody. */
function answerOf({ plan }: Change, reply: ApiReply, made: Map<string, string>, run: JobRun): Answer {
  const answer = plan.answer(reply);
  if ("json" in answer) return run.job && !plan.showsOnce ? { json: undefined } : answer;
  if (reply.status >= 300 && run.job && plan.ifSo) return saying(plan.ifSo)();
  return {
    text: [...made].reduce((text, [id, real]) => text.replaceAll(`(${idInWords(id)})`, `(${real})`), answer.text),
  };
}

/** The secret that a change of unknown outcome may have brought into use, in words for its caller alone. */
function secretNote({ plan }: Change, accepted: ApiReply | undefined): string | undefined {
  const answer = plan.showsOnce && accepted ? unlessItThrows(() => plan.answer(accepted)) : undefined;
  return answer ? `Keep its result, which is shown only this once: ${asText(contentOf(answer))}` : plan.madeUp?.note;
}

/** Gives the run a step's checkpoint, if that is the furthest. Steps that run side by side end in any order. */
function advance(run: JobRun, checkpoint: string | undefined): void {
  if (checkpoint && (!run.checkpoint || parseCheckpoint(checkpoint).seq > parseCheckpoint(run.checkpoint).seq))
    run.checkpoint = checkpoint;
}

/** Takes in what JumpCloud has done, and gives what is signed of that. */
function takeIn(change: Change, request: ApiRequest, reply: ApiReply, run: JobRun): SignedResult {
  const { plan, entry } = change;
  const outcome = resultOf(request, reply, Object.fromEntries(madeFor(change, run)));
  const [effect, another] = plan.effects;
  const kind = effect?.is === "create" && !another ? kindOf(effect.target.type, effect.target.owner) : undefined;
  // A custom email is addressed by its type, whatever ID it has.
  const id = kind && (kind.idField === kind.nameField ? plan.subject.name : outcome.id);
  if (id) run.made.set(madeInStep(entry.step ?? 0), id);
  for (const each of withRealIds(plan.effects, run.made)) run.writes.add(each);
  return outcome;
}

/** Stores the step, notes the intent durably, sends, signs and logs. From the note on, a crash leaves a record of unknown outcome. */
export async function commit(
  change: Ready,
  { run, recorder, held, requestOf, keptOf, now }: Sending,
  slowDown: () => void,
): Promise<Result> {
  const { entry, org, plan, operation } = change;
  const { madeUp } = plan;
  const made = madeFor(change, run);
  const first = await requestOf(change);
  if (!first) return { kind: "answer", answer: saying(`${described(plan.subject)} is already so.`)(), unchanged: true };
  let request = first;
  entry.kept = await keptOf(change);
  stopIfCancelled(run.door);
  const draft = approved(operation.draft, entry.approval);
  const connection = await org.connect();
  const { provenance } = operation.draft;
  entry.sent = {
    at: now().getTime(),
    provenance: { ...provenance, result: { status: 0, made: Object.fromEntries(made) } },
  };
  await held.sending(storedStep(entry, run));
  let { intent, sent } = await recorder.intend(change, draft);
  let result: Result;
  let accepted: ApiReply | undefined;
  try {
    const whole = (): ApiRequest =>
      madeUp ? { ...request, body: { ...(request.body as Row), ...madeUp.body } } : request;
    const reply = await send(connection, whole(), {
      async renew() {
        request = (await requestOf(change)) ?? request;
        return whole();
      },
    });
    if (reply.throttled) slowDown();
    const failure = plan.failure?.(reply);
    if (failure) {
      const remedy = "Nothing happened. Look at the target in the console.";
      throw new JcError("API_ERROR", `JumpCloud says that ${failure}`, remedy);
    }
    accepted = reply;
    const carried = !Bun.deepEquals(request.body, withRealIds(plan.request?.body, made));
    const outcome = defined({
      ...takeIn(change, request, reply, run),
      body_sha256: carried ? entry.hashOf(request.body) : undefined,
    });
    entry.sent.provenance.result = outcome;
    const checkpoint = await recorder.sign(change, { ...draft, provenance: { ...draft.provenance, result: outcome } });
    advance(run, checkpoint);
    const answer = answerOf(change, reply, made, run);
    entry.notes.push(...(operation.view.plan.warnings ?? []).map((warning) => `WARNING: ${warning}`));
    const mustShow = madeUp !== undefined || plan.showsOnce;
    result = { kind: "answer", answer, checkpoint, mustShow, unchanged: outcome.changed === false, id: outcome.id };
  } catch (thrown) {
    const error = entry.errorOf(thrown, { body: request.body, secret: madeUp?.body });
    if (error.code === "OUTCOME_UNKNOWN") {
      const checkpoint = await recorder.note(org, unknownDraft(draft, error.message, sent));
      advance(run, checkpoint);
      // An unknown outcome that could not be signed keeps its intent, for a later start to sign.
      if (!checkpoint && change.signs) intent = { settle: intent.abandon, abandon: intent.abandon };
    }
    result = { kind: "error", error };
  }
  await recorder.settle(entry, result, intent);
  if (result.kind !== "error" || result.error.code !== "OUTCOME_UNKNOWN") return result;
  // Both logs have the error by now, and the store keeps no remedy, so a secret that is added here reaches none of them.
  const note = secretNote(change, accepted);
  if (!note) return result;
  const { code, message, suggestion, http } = result.error;
  return { kind: "error", error: new JcError(code, message, `${suggestion} ${note}`, http), mustShow: true };
}

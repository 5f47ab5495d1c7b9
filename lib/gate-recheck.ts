// Reads again just before a step is sent, so that it overwrites nothing that its plan did not show, and once a job has ended.

import { asJcError, JcError } from "./base-errors.ts";
import { isRow, type Row } from "./base-json.ts";
import { counted } from "./base-text.ts";
import { unsurveyed } from "./define-impact.ts";
import type { Plan } from "./define-plan.ts";
import { unlessSo } from "./define-plan-unchanged.ts";
import type { JobTool, Survey } from "./define-tool.ts";
import type { Directory } from "./directory.ts";
import { shows } from "./directory-compare.ts";
import { type Effect, type FieldChange, takesAccessAway } from "./directory-effect.ts";
import { LiveDirectory } from "./directory-live.ts";
import { JustWritten } from "./directory-overlay.ts";
import { changesNothing, isSame } from "./directory-values.ts";
import { lastChanges, Writes } from "./directory-writes.ts";
import type { Admitted } from "./gate-admit.ts";
import type { CallRecord } from "./gate-call.ts";
import { type Change, moved, ownArguments, planOne, targetChanged } from "./gate-plan.ts";
import { madeFor } from "./gate-send.ts";
import { admitted, type Services } from "./gate-steps.ts";
import { withRealIds } from "./job-steps.ts";
import type { Kept } from "./job-stored.ts";
import { sideBySide } from "./jumpcloud-parallel.ts";
import { type ApiRequest, isUpdate, type Reader } from "./jumpcloud-request.ts";
import { isYetToBeMade } from "./record-plan.ts";

/** No step is sent on a reading that is older. */
const FRESH_FOR_MS = 60_000;

const changesIn = (effects: Effect[]): (FieldChange & { id: string })[] =>
  effects.flatMap((effect) =>
    effect.is === "set" ? effect.changes.map((change) => ({ ...change, id: effect.target.id })) : [],
  );

/** Whether a request carries more than it changes: a whole object, or a whole list in one. */
export function replacesWhole({ request, changes = [] }: Plan): boolean {
  const written = new Set(changes.map(({ field }) => field));
  const isCarried = ([field, value]: [string, unknown]): boolean => !written.has(field) || value instanceof Object;
  return isUpdate(request) && isRow(request?.body) && Object.entries(request.body).some(isCarried);
}

/** Does a step's work, while no other process that shares the store replaces the same object. */
export function inItsTurn(change: Change, { store, run }: Services, work: () => Promise<void>): Promise<void> {
  const { type, id } = change.plan.subject;
  return replacesWhole(change.plan) ? store.inTurn(`${type} ${run.made.get(id) ?? id}`, run.door.signal, work) : work();
}

/** Whether a new plan does only what the shown one said, which has its real IDs by now. */
function keepsTo(shown: Pick<Plan, "effects" | "request" | "scripts">, now: Plan, { plan, entry }: Change): boolean {
  // Nothing is lost by taking access away, and nobody was shown what JumpCloud would put into a new object.
  const ignoresBefore = isYetToBeMade(plan.subject.id) || shown.effects.every(takesAccessAway) || entry.past?.inDoubt;
  const wasShown = ({ id, field, before, after }: FieldChange & { id: string }): boolean =>
    changesIn(shown.effects).some(
      (each) =>
        each.id === id &&
        each.field === field &&
        isSame(each.after, after) &&
        (ignoresBefore || isSame(each.before, before)),
    );
  if (!changesIn(now.effects).every((change) => changesNothing(change) || wasShown(change))) return false;
  if (replacesWhole(plan)) return true;
  const isRenamed = shown.effects[0]?.is === "delete" && now.subject.name !== plan.subject.name;
  const sent = (request: ApiRequest | undefined): unknown => ({ ...request, accept: undefined });
  return !isRenamed && Bun.deepEquals([sent(shown.request), shown.scripts], [sent(now.request), now.scripts]);
}

/** Gives each step of a run its request as it is to be sent now. */
export class Rechecker {
  private shared: { began: number; directory: Directory; survey: Survey } | undefined;

  /** `readAt` is when the reading began on which the plans rest. `left` says how many steps are still to be sent. */
  constructor(
    private readonly services: Services,
    private readonly readAt: Date,
    private readonly left: () => number,
  ) {}

  /** A step's request with its real IDs, on a reading that is fresh enough. Undefined if it turns out to be so already. */
  async requestOf(change: Change): Promise<ApiRequest | undefined> {
    const { run, contextOf, now } = this.services;
    const { plan, entry } = change;
    const made = madeFor(change, run);
    const shown = withRealIds({ effects: plan.effects, request: plan.request, scripts: plan.scripts }, made);
    const replaces = replacesWhole(plan);
    if (!replaces && now().getTime() - this.readAt.getTime() < FRESH_FOR_MS) return shown.request;

    const own = contextOf(change);
    const { directory, survey } = replaces ? { directory: own.directory, survey: unsurveyed() } : this.reading(own.api);
    const context = { ...own, directory, present: directory, survey, names: withRealIds({ ...entry.names }, run.made) };
    const amend =
      plan.narrowed && run.form === "job" ? (each: Plan) => unlessSo(each, change, context, new Writes()) : undefined;
    const { plan: current } = await planOne(change, context, amend).catch((error: unknown) => {
      throw moved(change, error);
    });
    if (!current.request) return undefined;
    if (!keepsTo(shown, current, change)) throw targetChanged();
    const written = replaces ? run.writes.to(current.subject) : undefined;
    const showsOld = (each: FieldChange): boolean =>
      !changesNothing(each) && shows(current.subject, { ...each, after: each.before });
    if (written && lastChanges(written).some(showsOld))
      throw targetChanged(": JumpCloud does not show what an earlier step wrote");
    return replaces ? current.request : shown.request;
  }

  /** What a step is about to delete, so that an undo can make it again. What the job itself has made needs no keeping. */
  async keptOf(change: Change, keepScripts: boolean): Promise<Kept | undefined> {
    const { subject, effects } = change.plan;
    const deletes = effects.some(({ is, target }) => is === "delete" && target.id === subject.id);
    if (!deletes || isYetToBeMade(subject.id)) return undefined;
    const { directory } = this.reading(this.services.contextOf(change).api);
    const { keep } = await import("./sync-kept-before-delete.ts");
    return keep(withRealIds(subject, this.services.run.made), directory, keepScripts);
  }

  /** One reading serves all the steps of a minute, so that it can go by pages. */
  private reading(api: Reader): { directory: Directory; survey: Survey } {
    const { run, now } = this.services;
    if (!this.shared || now().getTime() - this.shared.began >= FRESH_FOR_MS) {
      const directory = new JustWritten(new LiveDirectory(api, this.left), run.writes);
      this.shared = { began: now().getTime(), directory, survey: unsurveyed() };
    }
    return this.shared;
  }
}

/** Why a job that takes access away is not over although its steps are done, if it is not. */
async function unfinished(
  entry: CallRecord,
  known: Set<string>,
  directory: Directory,
  services: Services,
): Promise<string | undefined> {
  try {
    const call = admitted(entry, services) as Admitted<JobTool>;
    const names = withRealIds({ ...entry.names }, services.run.made);
    const [target] = Object.values(names);
    if (!target || services.run.writes.to(target)?.deleted || !(await directory.get(target))) return undefined;
    // What a later step of the same job gives back is meant to be there.
    if (!services.run.steps.findLast(({ effects }) => JSON.stringify(effects).includes(target.id))?.takesAway)
      return undefined;
    const job = await call.tool.job(ownArguments(call), { ...services.contextOf(call), directory, names });
    const more = job.steps.filter((step) => !known.has(services.entryOf(step).key)).length;
    return more > 0
      ? `a last look found ${counted(more, "more thing")} to take away, which the plan did not show`
      : undefined;
  } catch (error) {
    return `the last look at what is left failed: ${asJcError(error).message}`;
  }
}

/**
 * Lists lag and shift, so each call that takes access away looks once more. One that finds more, or cannot look, is added
 * as a step that has not been run, which stops the job.
 */
export async function lookOnceMore(services: Services): Promise<void> {
  const { run, entryOf, contextOf } = services;
  const takers = run.givers.filter(({ tool }) => tool && "job" in tool && tool.takesAway);
  const [first] = takers;
  if (!first || !run.steps.every(({ result }) => result?.kind === "answer")) return;
  const known = new Set(run.steps.map(({ key }) => key));
  const live = new LiveDirectory(contextOf(admitted(first, services)).api, () => takers.length);
  const directory = new JustWritten(live, run.writes);
  const reasons = await sideBySide(takers, (entry) => unfinished(entry, known, directory, services));
  for (const [index, { name, args, names }] of takers.entries()) {
    const why = reasons[index];
    if (!why) continue;
    const entry = entryOf({
      tool: name,
      arguments: args as Row,
      label: `step ${run.steps.length + 1}`,
      isStored: true,
    });
    Object.assign(entry, { names, step: run.steps.push(entry) });
    await run.end(entry, { kind: "error", error: new JcError("NOT_RUN", why, "Resume the job.") });
  }
}

// Plans the steps of a set, each on top of the earlier ones, and checks later that the plans are still the same.

import type { Operation } from "./approval-channel.ts";
import { asJcError, JcError } from "./base-errors.ts";
import type { Row } from "./base-json.ts";
import { isRow, without } from "./base-json.ts";
import type { Plan } from "./define-plan.ts";
import { described, nothingToDo } from "./define-plan.ts";
import type { ChangeTool, ToolContext } from "./define-tool.ts";
import type { Admitted, Authorized } from "./gate-admit.ts";
import { EarlierSteps, particularsIn } from "./gate-earlier.ts";
import { sideBySide, watched } from "./jumpcloud-parallel.ts";
import type { ApiReply, ApiRequest, Reader } from "./jumpcloud-request.ts";
import { isUpdate } from "./jumpcloud-request.ts";
import type { Subject } from "./jumpcloud-resolve.ts";
import { isYetToBeMade } from "./record-plan.ts";

/** A device's record changes with every check-in, so only these fields say whether it is still the same device. */
const DEVICE_IDENTITY = ["hostname", "displayName", "serialNumber", "os"];
const REPLIES_KEPT = 64;

/** A plan, and every resource that was resolved to make it. */
export interface Planned {
  plan: Plan;
  touched: Subject[];
  /** The IDs of the resources whose members or links were read. */
  readBelow: string[];
}

/** A call that is planned, and whose target the caller may touch. */
export type Change = Admitted<ChangeTool> & Planned & { essence: string };

/** A change with the operation that is shown and approved, and whether that is to be signed. */
export type Ready = Change & { operation: Operation; signs: boolean };

/** Gives what a call's tool works with. */
export type ContextOf = (call: Omit<Authorized, "tool">) => ToolContext;

/** A call's arguments without those that the gate handles. */
export function ownArguments({ args }: Admitted): Row {
  return without(args, ["execute", "reason"]);
}

/** In a job, an update that sets each field to what it holds has nothing to do. */
function withoutIdleUpdate(plan: Plan): Plan {
  const { request, changes = [], subject } = plan;
  const updates = isUpdate(request) && changes.length > 0;
  const same = ({ before, after }: (typeof changes)[number]): boolean => Bun.deepEquals(before ?? "", after ?? "");
  if (!updates || !changes.every(same)) return plan;
  const parts = plan.others?.map(({ id }) => id).filter((id) => request?.path.includes(id));
  return { ...plan, ...nothingToDo(`${described(subject)} is already so.`), restsOn: parts };
}

/** Plans a change, and checks that the caller may touch its target. */
async function planOne(call: Admitted<ChangeTool>, context: ToolContext): Promise<Planned> {
  const touched: Subject[] = [];
  const touch: ToolContext["touch"] = async (subject) => {
    await context.touch(subject);
    touched.push(subject);
  };
  const readBelow: string[] = [];
  const api: Reader = (request) => {
    if (request.path.length > 2) readBelow.push(...request.path.slice(1, -1));
    return context.api(request);
  };
  const plan = await call.tool.plan(ownArguments(call), { ...context, api, touch });
  await call.scope.admitPlan(plan);
  return { plan: context.inJob ? withoutIdleUpdate(plan) : plan, touched, readBelow };
}

/** Lets steps that are planned close together share a reply, as when many people join one group. */
function sharedReplies(): (api: Reader) => Reader {
  const replies = new Map<string, Promise<ApiReply>>();
  return (api) => (request) => {
    const key = JSON.stringify(request);
    const reply = replies.get(key) ?? api(request);
    replies.delete(key);
    replies.set(key, reply);
    if (replies.size > REPLIES_KEPT) replies.delete(replies.keys().next().value ?? "");
    return reply;
  };
}

/**
 * Plans the calls side by side, and hands each to `take` in order, which says whether its plan stands. A plan on which
 * an earlier step turns out to have a bearing is made again, on top of that step.
 */
export async function planInOrder<T extends Admitted<ChangeTool>>(
  calls: readonly T[],
  contextOf: ContextOf,
  take: (call: T, planning: Promise<Planned>) => Promise<Planned | undefined>,
): Promise<void> {
  const [earlier, shared, scans] = [new EarlierSteps(calls[0]?.entry.word ?? "step"), sharedReplies(), new Map()];
  let turn: Promise<unknown> = Promise.resolve();
  await sideBySide(calls, (call, slowDown) => {
    const begin = (): { planning: Promise<Planned>; outdated(): boolean } => {
      const [context, { afterEarlierSteps, outdated }] = [contextOf(call), earlier.lookups()];
      const api = earlier.reader(shared(watched(context.api, slowDown)));
      return { planning: planOne(call, { ...context, api, scans, afterEarlierSteps }), outdated };
    };
    const ahead = begin();
    turn = Promise.all([turn, ahead.planning.catch(() => {})]).then(async () => {
      const planned = await take(call, ahead.outdated() ? begin().planning : ahead.planning);
      if (!planned || calls.length === 1) return;
      earlier.add(planned.plan, call.entry.step ?? 0);
      if (planned.plan.request) lighten(planned);
    });
    return turn;
  });
}

/** A hash of all that must stay the same between a plan that is shown and the change that is made. */
export function essenceOf({ plan, touched }: Planned): string {
  const { subject, answer: _answer, madeUp: _madeUp, failure: _failure, ...rest } = plan;
  const { type, id, name, data } = subject;
  const state = type === "device" ? DEVICE_IDENTITY.map((field) => data[field]) : data;
  const all = [id, name, state, rest, [...new Set(touched.map((each) => each.id))].sort()];
  // JumpCloud need not list an object's fields in the same order twice.
  const inOrder = (_: string, value: unknown): unknown =>
    isRow(value)
      ? Object.keys(value)
          .sort()
          .map((key) => [key, value[key]])
      : value;
  return Bun.CryptoHasher.hash("sha256", JSON.stringify(all, inOrder), "base64");
}

/** Drops from a planned step what nothing needs any more, since thousands of whole users take much memory. */
function lighten({ plan, touched }: Planned): void {
  for (const subject of [plan.subject, ...touched]) subject.data = particularsIn(subject.data);
}

/** The refusal of a plan that no longer holds. */
export function targetChanged(how = ""): JcError {
  return new JcError(
    "TARGET_CHANGED",
    `the target has changed since the plan was shown${how}`,
    "Nothing was sent. Ask again.",
  );
}

/** The result of planning again. A target that is gone, or out of the caller's reach, has changed. */
export function replanned<T>({ scope }: Authorized, planning: Promise<T>): Promise<T> {
  return planning.catch((thrown: unknown) => {
    const error = asJcError(thrown);
    const moved = /_NOT_FOUND$|^AMBIGUOUS_NAME$/.test(error.code) || scope.refused.length > 0;
    throw moved ? targetChanged(`: ${error.message}`) : error;
  });
}

/** Refuses unless a person's answer was to the very plan that planning again has given. */
export async function checkUnchanged(shown: Change, planning: Promise<Planned>): Promise<Planned> {
  const current = await replanned(shown, planning);
  if (essenceOf(current) !== shown.essence) throw targetChanged();
  return current;
}

/**
 * A request that replaces a whole object, or a whole list in one, would undo what others have changed since it was
 * planned. So it is planned once more just before it is sent, and refused unless it comes out the same.
 */
export async function checkLosesNothing(change: Change, request: ApiRequest, context: ToolContext): Promise<void> {
  const written = new Set(change.plan.changes?.map(({ field }) => field));
  const carried = ([field, value]: [string, unknown]): boolean => !written.has(field) || value instanceof Object;
  if (!isUpdate(request) || !isRow(request.body) || !Object.entries(request.body).some(carried)) return;
  if (isYetToBeMade(change.plan.subject.id)) return;
  const { plan } = await replanned(change, planOne(change, { ...context, inJob: false }));
  if (!Bun.deepEquals(plan.request, request)) throw targetChanged();
}

import { createApprover } from "./approval.ts";
import type { Caller } from "./caller.ts";
import { JcError } from "./errors.ts";
import { type Admitted, type Authorized, createAdmission, type GateOptions } from "./gate-admit.ts";
import type { Door, Operation, Result } from "./gate-call.ts";
import { Entry } from "./gate-entry.ts";
import { Ledger } from "./gate-ledger.ts";
import { checkUnchanged, plan } from "./gate-plan.ts";
import { read } from "./gate-read.ts";
import type { Row } from "./json.ts";
import { readerOf } from "./jumpcloud.ts";
import type { Approval } from "./manifest.ts";
import type { Org } from "./org.ts";
import type { ChangeTool, ListTool, Plan, ReadTool, Tool, ToolContext } from "./tool.ts";
import type { Workspace } from "./workspace.ts";

/** The one way from a door to JumpCloud. Every call ends in a result, and in the log. */
export interface Gate {
  toolsFor(caller: Caller): Tool[];
  call(tool: string, args: unknown, door: Door): Promise<Result>;
  /** Several calls of one tool: all planned first, confirmed and approved once, then each sent and signed by itself. */
  batch(tool: string, argsOfEach: unknown[], door: Door, watcher?: Watcher): Promise<Result[]>;
  /** Lets a command that stands for several calls of a tool read which, within the caller's rights to that tool. */
  expand(tool: string, door: Door, find: (context: ToolContext) => Promise<Row[]>): Promise<Row[]>;
  /** Why approvals cannot work through this door, if they cannot. */
  approvalProblem(via: Door["via"]): Promise<string | undefined>;
  /** Lets the calls under way finish, but for those that need approval: a caller who has hung up gets none. */
  drain(): Promise<void>;
  /** Refuses whatever has not been sent yet, and waits until the rest is recorded. */
  close(): Promise<void>;
}

/** Hears of each call of a batch as it is planned, and as it ends. */
interface Watcher {
  onPlanned(index: number): void;
  onResult(index: number, result: Result): void;
}

type Change = Admitted<ChangeTool> & { plan: Plan };

/** Builds the gate for a workspace whose config already reflects the flags. */
export function createGate(workspace: Workspace, options: GateOptions): Gate {
  const { catalogue } = options;
  const admission = createAdmission(workspace, options);
  const approver = createApprover(workspace);
  const ledger = new Ledger(workspace);
  const byName = new Map(catalogue.map((tool) => [tool.name, tool]));
  const underWay = new Map<Promise<unknown>, AbortController>();
  const hungUp = new AbortController();
  let closed = false;

  async function pass(entries: Entry[], door: Door, watcher?: Watcher): Promise<Result[]> {
    const results = new Map<Entry, Result>();
    /** Runs a step of one call. A result or an error ends that call, and is logged. */
    const step = async (entry: Entry, work: () => Promise<Result | undefined>): Promise<void> => {
      const result = await work().catch((error): Result => ({ kind: "error", error: entry.errorOf(error) }));
      if (!result) return;
      const logged = await ledger.close(entry, result);
      results.set(entry, logged);
      watcher?.onResult(entries.indexOf(entry), logged);
    };

    // Rate limit, validate, may this caller use this tool; plan, may they touch this target; stop unless executing.
    const changes: Change[] = [];
    for (const entry of entries) {
      await step(entry, async () => {
        stopIfCancelled(door);
        const call = admission.admit(entry);
        if (call.tool.kind !== "change") return readWithApproval({ ...call, tool: call.tool });
        const planned = await plan({ ...call, tool: call.tool }, contextOf(call));
        if (!call.args.execute) return { kind: "plan", view: entry.operation(planned).view };
        if (!planned.request) return { kind: "answer", answer: planned.answer(undefined) };
        refuseRepeat(planned, changes);
        changes.push({ ...call, tool: call.tool, plan: planned });
        watcher?.onPlanned(entries.indexOf(entry));
        return undefined;
      });
    }

    // Can it be recorded, does a person agree; is it still the plan that they saw; note, send, sign, log.
    let consent: Promise<boolean> | undefined;
    for (const change of changes) {
      await step(change.entry, async () => {
        consent ??= seekConsent(changes, change);
        const asked = await consent;
        stopIfCancelled(door);
        if (asked) await checkUnchanged(change, change.plan, contextOf(change));
        if (asked || change !== changes[0]) await ledger.ready(change.org, [change.entry.operation(change.plan).draft]);
        stopIfCancelled(door);
        return change.plan.request && ledger.commit(change, change.plan, change.plan.request);
      });
    }
    return entries.flatMap((entry) => results.get(entry) ?? []);
  }

  /** Throws unless all the changes may go ahead. True if a person was asked, during which the directory may have moved. */
  async function seekConsent(changes: Change[], { tool, org, entry: { door } }: Change): Promise<boolean> {
    const operations = changes.map((change) => change.entry.operation(change.plan));
    await ledger.ready(
      org,
      operations.map(({ draft }) => draft),
    );
    const views = operations.map(({ view }) => view);
    door.preview?.(views);
    await door.confirm?.(views);
    if (!approver.covers(tool)) return door.confirm !== undefined;
    const approvals = await approve(operations, door, org);
    for (const [index, { entry }] of changes.entries()) entry.approval = approvals[index];
    return true;
  }

  /** A read that needs approval gets it once its target is known, before anything more is fetched or let out. */
  async function readWithApproval(call: Admitted<ReadTool | ListTool>): Promise<Result> {
    const { entry, tool, org, scope } = call;
    const context = contextOf(call);
    if (!approver.covers(tool)) return read(call, context);
    let asking: Promise<void> | undefined;
    const ask = async (): Promise<void> => {
      const subject = scope.touched[0] ?? { type: tool.subjectType ?? "tool", id: "", name: tool.name, data: {} };
      const shown = { action: "read", resource: subject.type.replaceAll("_", " "), target: subject.name, subject };
      const effects = [`The caller gets the result of ${tool.name}.`];
      [entry.approval] = await approve([entry.operation({ ...shown, effects })], entry.door, org);
    };
    const api: ToolContext["api"] = async (request) => {
      if (scope.touched.length > 0) asking ??= ask();
      await asking;
      return context.api(request);
    };
    const result = await read(call, { ...context, api });
    await (asking ?? ask());
    return result;
  }

  function approve(operations: Operation[], door: Door, org: Org): Promise<Approval[]> {
    return approver.approve(operations, { ...door, signal: AbortSignal.any([door.signal, hungUp.signal]) }, org);
  }

  function contextOf({ entry, org, scope }: Authorized): ToolContext {
    const api = readerOf(org.connect, entry.door.signal);
    return { api, now: workspace.now, catalogue, touch: (subject) => scope.touch(subject) };
  }

  async function batch(name: string, argsOfEach: unknown[], given: Door, watcher?: Watcher): Promise<Result[]> {
    const stop = new AbortController();
    const cancel = (): void => stop.abort();
    if (closed || given.signal.aborted) cancel();
    given.signal.addEventListener("abort", cancel);
    const door = { ...given, signal: stop.signal };
    const passing = pass(
      argsOfEach.map((args) => new Entry(name, byName.get(name), args, door)),
      door,
      watcher,
    );
    underWay.set(passing, stop);
    try {
      return await passing;
    } finally {
      underWay.delete(passing);
      given.signal.removeEventListener("abort", cancel);
    }
  }

  return {
    toolsFor: admission.toolsFor,
    call: async (name, args, door) => (await batch(name, [args], door))[0] as Result,
    batch,
    async expand(name, door, find) {
      const entry = new Entry(name, byName.get(name), {}, door);
      try {
        return await find(contextOf(admission.authorize(entry)));
      } catch (thrown) {
        await ledger.close(entry, { kind: "error", error: entry.errorOf(thrown) });
        throw thrown;
      }
    },
    approvalProblem: (via) => approver.problem(via),
    async drain() {
      hungUp.abort();
      await Promise.allSettled(underWay.keys());
    },
    async close() {
      closed = true;
      for (const stop of underWay.values()) stop.abort();
      await Promise.allSettled(underWay.keys());
      await approver.close();
    },
  };
}

function stopIfCancelled({ signal }: Door): void {
  if (signal.aborted) throw new JcError("INTERRUPTED", "the call was cancelled before anything was sent");
}

/** Two spellings of one name in a batch must not restart or erase the same device twice. */
function refuseRepeat(planned: Plan, earlier: Change[]): void {
  const twin = earlier.find(
    ({ plan }) => plan.subject.id === planned.subject.id && Bun.deepEquals(plan.request, planned.request),
  );
  if (twin) throw new JcError("INVALID_INPUT", "an earlier line names the same target", "List each target once.");
}

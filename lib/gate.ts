// The gate, which every call passes on its way to JumpCloud.

import { createApprover } from "./approval.ts";
import type { Row } from "./base-json.ts";
import type { Door } from "./caller.ts";
import type { Workspace } from "./config-workspace.ts";
import type { Tool, ToolContext } from "./define-tool.ts";
import { type Authorized, createAdmission, type GateOptions } from "./gate-admit.ts";
import { CallRecord } from "./gate-call.ts";
import { seekConsent, whileConnected } from "./gate-consent.ts";
import { type Change, checkUnchanged, plan, refuseRepeats } from "./gate-plan.ts";
import { read } from "./gate-read.ts";
import type { Result } from "./gate-result.ts";
import { Recorder } from "./gate-send.ts";
import { CallResults, CallsUnderWay, stopIfCancelled, type Watcher } from "./gate-tracking.ts";
import { readerOf } from "./jumpcloud.ts";
import type { Caller } from "./record-caller.ts";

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

/** Builds the gate for a workspace whose config already reflects the flags. */
export function createGate(workspace: Workspace, options: GateOptions): Gate {
  const { catalogue } = options;
  const admission = createAdmission(workspace, options);
  const underWay = new CallsUnderWay();
  const approver = whileConnected(createApprover(workspace, catalogue), underWay.hungUp);
  const recorder = new Recorder(workspace);

  /** The gate. Whatever throws refuses that call, and `steps` logs every way out. */
  async function pass(entries: CallRecord[], steps: CallResults): Promise<Result[]> {
    const changes = new Map<number, Change>();
    const refuseRepeat = refuseRepeats();
    for (const [index, entry] of entries.entries()) {
      await steps.run(index, entry, async () => {
        // Rate limit; may this caller use this tool; are the arguments valid.
        const { tool, ...call } = admission.admit(entry);
        if (tool.kind !== "change") return read({ ...call, tool }, contextOf(call), approver);
        // Plan; may this caller touch this target. Stop here unless executing.
        const change = await plan({ ...call, tool }, contextOf(call));
        refuseRepeat(change.plan);
        if (!call.args.execute) return { kind: "plan", view: entry.operation(change.plan).view };
        if (!change.plan.request) return { kind: "answer", answer: change.plan.answer(undefined) };
        changes.set(index, change);
        return undefined;
      });
    }

    let consent: Promise<boolean> | undefined;
    for (const [index, change] of changes) {
      await steps.run(index, change.entry, async () => {
        // Once for the batch: are the logs writable and the key at hand; confirm and approve.
        const first = consent === undefined;
        consent ??= recorder.ready([...changes.values()]).then(() => seekConsent([...changes.values()], approver));
        const asked = await consent;
        // Time has passed. Is it still the plan that the person saw, and can it still be recorded.
        if (asked) await checkUnchanged(change, contextOf(change));
        if (asked || !first) await recorder.ready([change]);
        stopIfCancelled(change.entry.door);
        // Note the intent durably, send, sign, log.
        return recorder.commit(change);
      });
    }
    return steps.results;
  }

  function contextOf({ entry, org, scope }: Omit<Authorized, "tool">): ToolContext {
    const api = readerOf(org.connect, entry.door.signal);
    return { api, now: workspace.now, catalogue, touch: (subject) => scope.touch(subject) };
  }

  const byName = new Map(catalogue.map((tool) => [tool.name, tool]));
  const batch: Gate["batch"] = (name, argsOfEach, given, watcher) =>
    underWay.track(given, (door) => {
      const entries = argsOfEach.map((args) => new CallRecord(name, byName.get(name), args, door));
      return pass(entries, new CallResults(recorder, watcher));
    });

  return {
    toolsFor: admission.toolsFor,
    call: async (name, args, door) => (await batch(name, [args], door))[0] as Result,
    batch,
    async expand(name, door, find) {
      const entry = new CallRecord(name, byName.get(name), {}, door);
      try {
        return await find(contextOf(admission.authorize(entry)));
      } catch (thrown) {
        await recorder.close(entry, { kind: "error", error: entry.errorOf(thrown) });
        throw thrown;
      }
    },
    approvalProblem: approver.problem,
    drain: () => underWay.drain(),
    close: () => underWay.close().then(approver.close),
  };
}

// The gate, which every call passes on its way to JumpCloud.

import { JcError } from "./base-errors.ts";
import type { Row } from "./base-json.ts";
import { valueAt } from "./base-json.ts";
import type { Door } from "./caller.ts";
import type { Workspace } from "./config-workspace.ts";
import type { Job, Step } from "./define-job.ts";
import type { ListTool, ReadTool, Tool, ToolContext } from "./define-tool.ts";
import { COMPACT } from "./define-tool.ts";
import type { Admitted, GateOptions } from "./gate-admit.ts";
import { CallRecord } from "./gate-call.ts";
import { bounded, listedTools, relayed } from "./gate-compact.ts";
import { needsApproval, recorded, seekConsent } from "./gate-consent.ts";
import { toolContext } from "./gate-context.ts";
import { withRealIds } from "./gate-earlier.ts";
import { inOrder } from "./gate-order.ts";
import type { Resumption } from "./gate-pending.ts";
import { OpenQuestions } from "./gate-pending.ts";
import type { ContextOf } from "./gate-plan.ts";
import { checkLosesNothing } from "./gate-plan.ts";
import { checkSamePlans, endIdleSteps, planSet, readied, showOnly } from "./gate-plan-set.ts";
import { read } from "./gate-read.ts";
import { Recorder } from "./gate-recorder.ts";
import type { Ending, Result } from "./gate-result.ts";
import { liveRules } from "./gate-rules.ts";
import { commit, madeFor } from "./gate-send.ts";
import type { SetOptions, Watcher } from "./gate-set.ts";
import { ChangeSet, stopIfCancelled } from "./gate-set.ts";
import { type Standing, standingOf } from "./gate-standing.ts";
import { checkSameSteps, stepsOf, unfold } from "./gate-steps.ts";
import { CallsUnderWay } from "./gate-tracking.ts";
import type { ApiRequest } from "./jumpcloud-request.ts";
import type { Caller } from "./record-caller.ts";

/** The one way from a door to JumpCloud. Every call ends in a result, and in the log. */
export interface Gate {
  toolsFor(caller: Caller): Tool[];
  /** Whether the tool list is the short one, through which the other tools are reached. */
  isCompact(): boolean;
  /** Answers a question about the server itself from what the caller may know. Stopping waits for it, as for a call. */
  describe<T>(door: Door, answer: (standing: Standing) => Promise<T>): Promise<T>;
  /** One call. That of a job ends in a set, with a result for each step. */
  call(tool: string, args: unknown, door: Door, watcher?: Watcher): Promise<Ending>;
  /** A job that a command has put together. `common` has `execute` and `reason`, for all of its steps. */
  apply(job: Job, common: Row, door: Door, watcher?: Watcher): Promise<Ending>;
  /** Several calls as one set, in which one that fails holds up no other. */
  batch(steps: Step[], door: Door, watcher?: Watcher): Promise<{ results: Result[]; checkpoint: string | undefined }>;
  /** Lets a command that stands for several calls of a tool read which, within the caller's rights to that tool. */
  expand(tool: string, door: Door, find: (context: ToolContext) => Promise<Row[]>): Promise<Row[]>;
  /** Why approvals cannot work through this door, if they cannot. */
  approvalProblem(via: Door["via"]): Promise<string | undefined>;
  /** Lets the calls under way finish, but for those that need approval: a caller who has hung up gets none. */
  drain(): Promise<void>;
  /** Refuses whatever has not been sent yet, and waits until the rest is recorded. */
  close(): Promise<void>;
}

type How = Pick<SetOptions, "lenient" | "inner" | "watcher"> & { executes?: boolean };

/** Builds the gate for a workspace whose config already reflects the flags. */
export function createGate(workspace: Workspace, options: GateOptions): Gate {
  const { catalogue } = options;
  const byName = new Map(catalogue.map((tool) => [tool.name, tool]));
  const live = liveRules(workspace, options);
  const recorder = new Recorder(
    () => live.current().workspace,
    () => live.lastSeen().workspace,
  );
  const [underWay, questions] = [new CallsUnderWay(), new OpenQuestions(workspace.now)];

  const entryOf = (set: ChangeSet, step: Step): CallRecord => new CallRecord(step, byName.get(step.tool), set);

  const reachedBy = (caller: Caller): Tool[] => live.current().admission.toolsFor(caller);
  const contextOf: ContextOf = (call) => {
    const { door } = call.entry;
    const inner = (tool: string, args: Row): Promise<Ending> =>
      callOne({ tool, arguments: args }, door, { inner: true });
    return toolContext(call, workspace, options, { call: inner, tools: () => reachedBy(door.caller) });
  };

  /** The gate. Whatever throws refuses the whole set, and what fails in `set.attempt` ends one call of it. */
  async function pass(set: ChangeSet, calls: CallRecord[], executes: boolean, resumption: Resumption): Promise<void> {
    const rules = await live.forNewCall();
    const { admission } = rules;
    const { config } = rules.workspace;
    const approver = resumption.approver(recorded(rules.approver, recorder, underWay.hungUp), config.approval);
    admission.spend(set.door, 1);

    // A read is admitted, and approved where that is required, and that is all.
    const [first] = calls;
    if (!set.job && first?.tool && first.tool.kind !== "change") {
      const result = await set.attempt(first, async () => {
        const call = admission.admit(first) as Admitted<ReadTool | ListTool>;
        const found = await read(call, contextOf(call), approver);
        return set.door.via === "cli" || set.inner || call.args.limit !== undefined ? found : bounded(found);
      });
      return result && set.end(first, result);
    }

    // Jobs give their steps. May this caller use each tool; are the arguments valid.
    const unfolded = await unfold(set, calls, executes, {
      admission,
      contextOf,
      entryOf: (step) => entryOf(set, step),
      folder: config.folder,
    });
    const org = unfolded.steps[0]?.org;
    const asks = needsApproval(set, approver);
    const warm = executes && org && recorder.warmUp(org);
    const identity = executes && (asks || (config.mcp.sign && !org?.id)) ? org?.identify() : undefined;

    // Plan each step; may this caller touch its target. Stop here unless executing.
    const planned = await planSet(set, unfolded, contextOf, config.folder);
    set.stopIfAnyFailed();
    if (!executes) return showOnly(set, planned);
    const changes = readied(planned, await identity, config.mcp.sign);

    // Even a rerun that finds nothing left to do records what the run before it had sent when it crashed.
    if (planned[0]) await recorder.recover();
    if (changes[0]) {
      // Each change spends a call. Can all of them be recorded. Confirm and approve, once.
      if (!resumption.id) admission.spend(set.door, changes.length - 1);
      await recorder.ready(changes, (await warm) === true);
      if (await seekConsent(set, changes, approver, recorder)) {
        // Time has passed. Is it still the job and the plans that the person saw, and can they still be recorded.
        await checkSameSteps(set, unfolded, contextOf);
        await checkSamePlans(set, planned, contextOf, config.folder);
        set.stopIfAnyFailed();
        await recorder.ready(changes, false);
      }
      await recorder.ownUpIfUnsigned(changes[0]);
    }
    await endIdleSteps(set, planned);

    // For each change: note the intent durably, send, sign, log.
    await inOrder(
      set,
      changes.filter(({ entry }) => !entry.result),
      async (change, slowDown) => {
        if (changes.length > 1) {
          await checkLosesNothing(
            change,
            withRealIds(change.plan.request as ApiRequest, madeFor(change, set)),
            contextOf(change),
          );
          await recorder.ready([change], true);
        }
        if (live.tightened(rules, change, set.jobs)) throw safeguardsChanged();
        stopIfCancelled(set.door);
        return commit(change, set, recorder, slowDown);
      },
    );
  }

  /** Takes calls through the gate as one set, and sees to it that every one of them ends. */
  function run(steps: Step[], given: Door, how: How, job?: Job): Promise<{ calls: CallRecord[]; outcome: Ending }> {
    return underWay.track(given, async (door) => {
      const resumption = questions.resume(door, steps);
      const set = new ChangeSet(recorder, { ...how, door, id: resumption.id });
      set.job = job;
      const calls = steps.map((step) => entryOf(set, step));
      const executes = how.executes || calls.some(({ args }) => valueAt(args, ["execute"]) === true);
      await pass(set, calls, executes, resumption).catch((error: unknown) => set.refuse(error, calls));
      return { calls, outcome: await set.finish(executes) };
    });
  }

  async function callOne(step: Step, door: Door, how: How): Promise<Ending> {
    return (await run([step], door, how)).calls[0]?.result as Ending;
  }

  return {
    toolsFor: (caller) => listedTools(reachedBy(caller), live.current().workspace.config.access),
    isCompact: () => live.current().workspace.config.access.toolsets.includes(COMPACT),
    describe: (door, answer) => underWay.track(door, () => answer(standingOf(door.caller, live.current()))),
    call(tool, args, door, watcher) {
      const isOffered = (): boolean => reachedBy(door.caller).some(({ name }) => name === tool);
      return callOne(relayed({ tool, arguments: args as Row }, byName, isOffered), door, { watcher });
    },
    apply: async (job, common, door, watcher) =>
      (await run(stepsOf(job, common), door, { watcher, executes: common.execute === true }, job)).outcome,
    async batch(steps, door, watcher) {
      const { calls, outcome } = await run(steps, door, { lenient: true, watcher });
      const checkpoint = outcome.kind === "set" ? outcome.set.checkpoint : undefined;
      return { results: calls.map(({ result }) => result as Result), checkpoint };
    },
    async expand(tool, door, find) {
      const set = new ChangeSet(recorder, { door });
      const entry = entryOf(set, { tool, arguments: {} });
      const found = await set.attempt(entry, () => find(contextOf(live.current().admission.authorize(entry))));
      if (found) return found;
      throw entry.result?.kind === "error" && entry.result.error;
    },
    approvalProblem: (via) => live.current().approver.problem(via),
    drain: () => underWay.drain(),
    close: () =>
      underWay
        .close()
        .then(() => questions.close())
        .then(live.close),
  };
}

function safeguardsChanged(): JcError {
  const message = "the safeguards in the config changed while this call was under way";
  return new JcError("FORBIDDEN", message, "This change was not sent. Ask again.");
}

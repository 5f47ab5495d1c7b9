// The gate, which every call passes on its way to JumpCloud.

import { seesOthers } from "./access.ts";
import type { RequestPage } from "./approval-channel.ts";
import { asJcError, JcError } from "./base-errors.ts";
import { type Row, valueAt } from "./base-json.ts";
import type { Door } from "./caller.ts";
import type { Workspace } from "./config-workspace.ts";
import type { Job, Step } from "./define-job.ts";
import { readTiming } from "./define-timing.ts";
import {
  COMPACT,
  type ListingContext,
  type ListTool,
  type ReadTool,
  type Tool,
  type ToolContext,
} from "./define-tool.ts";
import type { Admitted, GateOptions } from "./gate-admit.ts";
import { CallRecord } from "./gate-call.ts";
import { type CallerView, viewOfCaller } from "./gate-caller-view.ts";
import { CallsUnderWay } from "./gate-calls-under-way.ts";
import { bounded, listedTools, relayed } from "./gate-compact.ts";
import { needsApproval, recorded, rulingOn, seekConsent } from "./gate-consent.ts";
import { listingContext, toolContext } from "./gate-context.ts";
import type { Due } from "./gate-due.ts";
import { recall } from "./gate-find-stored-job.ts";
import { OpenQuestions, type Resumption } from "./gate-open-questions.ts";
import { followed } from "./gate-page-progress.ts";
import type { Change, ContextOf } from "./gate-plan.ts";
import { checkSamePlans, endIdleSteps, planJob, readied, showOnly } from "./gate-plan-job.ts";
import { atItsTime, read } from "./gate-read.ts";
import { inItsTurn, lookOnceMore, Rechecker } from "./gate-recheck.ts";
import { Recorder } from "./gate-recorder.ts";
import type { Ending, JobResult, Result } from "./gate-result.ts";
import { JobRun, type RunOptions, stopIfCancelled, type Watcher } from "./gate-run.ts";
import type { Runner } from "./gate-runner.ts";
import type { Shift } from "./gate-runner-loop.ts";
import { liveRules } from "./gate-safeguards.ts";
import { commit } from "./gate-send.ts";
import { inOrder } from "./gate-step-order.ts";
import {
  admitted,
  checkSameLists,
  type GivenJob,
  isAdmitted,
  listCalls,
  type Services,
  stepsOf,
} from "./gate-steps.ts";
import { cancel, closeUndone, hold, isWorthStoring, release, storedStep, storeEnd } from "./gate-store.ts";
import { jobStore } from "./job-store.ts";
import type { Caller } from "./record-caller.ts";

/** The one way from a door to JumpCloud. Every call ends in a result, and in the log. */
export interface Gate {
  toolsFor(caller: Caller): Tool[];
  /** Whether the tool list is the short one, through which the other tools are reached. */
  isCompact(): boolean;
  /** Answers a question about the server itself from what the caller may know. Stopping waits for it, as for a call. */
  describe<T>(door: Door, answer: (view: CallerView) => Promise<T>): Promise<T>;
  /** One call. That of a job ends with a result for each step. */
  call(tool: string, args: unknown, door: Door, watcher?: Watcher): Promise<Ending>;
  /**
   * A job that a command has put together, or the way to work it out, which is taken again once a person has been
   * asked. `common` has `execute`, `reason` and `again`.
   */
  apply(job: Job | (() => Promise<Job>), common: Row, door: Door, watcher?: Watcher): Promise<Ending>;
  /** Several calls as one job, in which one that fails holds up no other. `job` is absent if it was refused as a whole. */
  batch(steps: Step[], door: Door, watcher?: Watcher): Promise<{ results: Result[]; job: JobResult | undefined }>;
  /** Lets a command read what it needs in order to know its steps. */
  listing(door: Door): ListingContext;
  /** Runs the stored jobs that are due, each as its own caller. Gives how often one could not be taken up. */
  runDue(shift: Shift, onRan?: (job: JobResult) => Promise<void>): Promise<number>;
  /** Does what is due of one stored job, and gives it as it then stands. */
  advance(id: string, signal: AbortSignal): Promise<JobResult>;
  /** Serves the page on which passkeys answer a stored request, or with no ID the inbox. */
  pageOf(id: string | undefined): Promise<RequestPage>;
  /** Why approvals cannot work through this door, if they cannot. */
  approvalProblem(via: Door["via"]): Promise<string | undefined>;
  /** Lets the calls under way finish, but for those that need approval: a caller who has hung up gets none. */
  drain(): Promise<void>;
  /** Refuses whatever has not been sent yet, and waits until the rest is recorded. */
  close(): Promise<void>;
}

type How = Pick<RunOptions, "form" | "inner" | "again" | "watcher" | "timing"> & {
  due?: Due;
  executes?: boolean;
  job?: Job;
  lists?: GivenJob[];
};

/** Builds the gate for a workspace whose config already reflects the flags. */
export function createGate(workspace: Workspace, options: GateOptions): Gate {
  const { catalogue } = options;
  const byName = new Map(catalogue.map((tool) => [tool.name, tool]));
  const live = liveRules(workspace, options);
  const recorder = new Recorder(
    () => live.current().workspace,
    () => live.lastSeen().workspace,
  );
  const underWay = new CallsUnderWay();
  const questions = new OpenQuestions(workspace.now);
  const store = jobStore(workspace);

  const entryOf = (run: JobRun, step: Step): CallRecord => new CallRecord(step, byName.get(step.tool), run);

  const reachedBy = (caller: Caller): Tool[] => live.current().admission.toolsFor(caller);
  const listing = (door: Door): ListingContext =>
    listingContext(door, workspace, options, {
      call: (tool, args) => callOne({ tool, arguments: args }, door, { inner: true }),
      expand: (tool, find) => expand(tool, door, find),
    });
  const contextOf: ContextOf = (call) => {
    const { door } = call.entry;
    return toolContext(call, workspace, listing(door), {
      tools: () => reachedBy(door.caller),
      seesOthers: seesOthers(live.lastSeen().workspace.config.access, door.caller),
      jobs: store,
    });
  };

  /** The gate. Whatever throws refuses the whole job, and what fails in `run.attempt` ends one call of it. */
  async function pass(
    run: JobRun,
    calls: CallRecord[],
    executes: boolean,
    resumption: Resumption,
    { lists = [], due }: How,
  ): Promise<void> {
    const rules = await live.forNewCall();
    const admission = due?.admission ?? rules.admission;
    const { config, now, warn } = rules.workspace;
    const asking = resumption.approver(recorded(rules.approver, recorder, underWay.hungUp), config.approval);
    const approver = followed(asking, run, calls);
    admission.spend(run.door, 1);

    // A read is admitted, and approved where that is required, and that is all.
    const [first] = calls;
    if (!run.job && first?.tool && first.tool.kind !== "change") {
      const result = await run.attempt(first, async () => {
        const call = admission.admit(first) as Admitted<ReadTool | ListTool>;
        const found = await atItsTime(call, contextOf(call), (context) =>
          read(call, context, approver, recorder, run.inner),
        );
        return run.door.via === "cli" || run.inner || call.args.limit !== undefined ? found : bounded(found);
      });
      return result && run.end(first, result);
    }

    // Lists give their calls. Is this job running, has it stopped, has it run before.
    const services: Services = {
      run,
      executes,
      admission,
      known: new Map(),
      contextOf,
      entryOf: (step) => entryOf(run, step),
      store,
      rules,
      call: (tool, args) => callOne({ tool, arguments: args }, run.door, {}),
      now,
    };
    const listed = await listCalls(calls, services, lists);
    run.shareSecrets([...run.givers, ...listed]);
    if (run.job?.cancels) return executes ? cancel(run.job.cancels, services) : undefined;
    const given = first?.isOutermost && isAdmitted(first, services) ? admitted(first, services).args : {};
    const clock = { now, timezone: config.timezone };
    run.timing ??= readTiming(run.door.timing ?? given, clock, run.door.via === "cli" ? "--" : "");
    run.again ||= run.timing !== undefined;
    const filing = run.timing && new (await import("./gate-file-waiting-job.ts")).Filing(run.timing, services, rules);
    const asked = await recall(listed, services, due);
    if (run.timing?.at !== undefined && asked.seen?.status === "scheduled") run.repeats = asked.seen.id;
    const recalled = (await filing?.withOwnSteps(asked)) ?? asked;
    const org = admission.orgOf(run.door.caller);
    const mayStart = executes && org && recalled.entries.some((entry) => isAdmitted(entry, services));
    const warm = mayStart && recorder.warmUp(org);
    const identified =
      mayStart && (run.form !== "call" || needsIdentity(recalled.entries)) ? org.identify() : undefined;

    // May this caller use each tool; are the arguments valid; plan each step; may this caller touch its target.
    const planned = await planJob(recalled, services);
    run.stopIfAnyFailed();
    const ruling = due?.isEnding ? undefined : await rulingOn(planned, services, config, catalogue);
    const refusal = ruling?.refusal();
    const toSend = planned.changes.filter(({ plan }) => plan.request).length;
    run.obstacle = refusal ? `It would be refused: ${refusal.message}.` : admission.overLimit(toSend);
    if (!executes) return showOnly(run, planned.changes);
    if (refusal) throw refusal;
    const isNamed = filing !== undefined || needsIdentity([...run.givers, ...run.steps]);
    let changes = readied(
      planned.changes,
      isNamed ? await (identified ?? org?.identify()) : undefined,
      config.mcp.sign,
    );

    // Even a job that finds nothing left to do records what the run before it had sent when it crashed.
    if (planned.changes[0] || (run.job && (run.steps[0] ?? run.givers[0]))) await recorder.recover();
    let readAt = planned.planner.began;
    // A job that has waited sends only what its sealed order approves.
    if (due) changes = await due.approved(planned.changes, changes, services, rules);
    if (changes[0]) {
      // Each change spends a call. Can all of them be recorded. Confirm and approve, once.
      run.filed = await filing?.twin(recalled, changes);
      if (run.filed) throw leftToWait(run.filed);
      if (!resumption.id) admission.spend(run.door, changes.length - 1);
      await recorder.ready(changes, (await warm) === true);
      run.door.window = await filing?.prepare(changes, needsApproval([...run.givers, ...run.steps], approver));
      if (!due && (await seekConsent(run, changes, filing?.isRequest ? undefined : approver, recorder))) {
        // Time has passed. Is it still the job and the plans that the person saw, and can they still be recorded.
        await checkSameLists(lists, services);
        readAt = await checkSamePlans(planned, services);
        run.stopIfAnyFailed();
        await ruling?.checkAgain();
        await recorder.ready(changes, false);
      }
      if (filing) {
        if (!filing.isRequest) await ruling?.claim({ isAhead: true });
        await filing.file(recalled, changes);
        run.filed = run.id;
        throw leftToWait(run.id);
      }
      await recorder.noteSigningOff(changes[0]);
    }

    await endIdleSteps(run, planned.changes);

    // Store the job. For each change: read again where that is due, store it, note the intent, send, sign, log.
    const held = org && isWorthStoring(run, changes) ? await hold(recalled, org, services) : undefined;
    try {
      await ruling?.claim();
      if (run.job?.undoes) await closeUndone(run.job.undoes, services);
      if (!held) return;
      let left = changes.length;
      const rechecker = new Rechecker(services, readAt, () => left);
      const keptOf = (change: Change) => rechecker.keptOf(change, config.snapshots.keepScripts);
      const sending = { run, recorder, held, now, keptOf, requestOf: (change: Change) => rechecker.requestOf(change) };
      const open = changes.filter(({ entry }) => !entry.result);
      await inOrder(run, open, (change, slowDown) =>
        inItsTurn(change, services, async () => {
          left--;
          if (changes.length > 1) await recorder.ready([change], true);
          if (live.tightened(rules, change, run.givers)) throw safeguardsChanged();
          stopIfCancelled(run.door);
          await run.end(change.entry, await commit(change, sending, slowDown));
          await storeEnd(change.entry, held, run);
          await run.job?.afterStep?.(storedStep(change.entry, run));
        }),
      );
      await lookOnceMore(services);
    } finally {
      await ruling?.settle();
      if (held) await release(held, services, warn);
    }

    /** Whether the org's own name and ID go into the plans. */
    function needsIdentity(entries: CallRecord[]): boolean {
      return needsApproval(entries, approver) || (config.mcp.sign && !org?.id);
    }
  }

  /** Takes calls through the gate as one job, and sees to it that every one of them ends. */
  function runAll(
    steps: Step[],
    given: Door,
    how: How,
    alone = false,
  ): Promise<{ run: JobRun; calls: CallRecord[]; outcome: Ending }> {
    return underWay.track(given, async (door) => {
      const resumption = questions.resume(door, steps);
      const run = new JobRun(recorder, { ...how, door, id: resumption.id, askedAt: resumption.askedAt });
      run.job = how.job;
      const calls = steps.map((step) => Object.assign(entryOf(run, step), { isOutermost: alone }));
      const says = (name: string): boolean => calls.some(({ args }) => valueAt(args, [name]) === true);
      const executes = how.executes || says("execute");
      run.again ||= says("again");
      await pass(run, calls, executes, resumption, how).catch((error: unknown) => run.refuse(error, calls));
      const outcome = await run.finish(executes).finally(run.onFinished);
      const stored = run.filed ?? run.nowDue;
      if (!stored) return { run, calls, outcome };
      const job = { ...(await advance(stored, door.signal)), checkpoint: run.checkpoint };
      // An undo ends the grants of the job that it takes back, and has a result of its own.
      return { run, calls, outcome: run.job?.undoes ? outcome : { kind: "job", job } };
    });
  }

  async function applyJob(job: Job, common: Row, door: Door, how: Partial<How>): ReturnType<typeof runAll> {
    const said = { executes: common.execute === true, again: common.again === true };
    return runAll(stepsOf(job, common), door, { form: "job", job, ...said, ...how });
  }

  let runner: Promise<Runner> | undefined;
  let isRunner = false;

  async function runOne(id: string, signal: AbortSignal): Promise<boolean> {
    runner ??= import("./gate-runner.ts").then(
      ({ Runner }) =>
        new Runner({
          store,
          recorder,
          options,
          rules: live.current,
          resume: async (job, door, due) => (await applyJob(job, { execute: true }, door, { due })).run,
          file: async (job, reason, door, timing) =>
            (await applyJob(job, { execute: true, reason }, door, { timing })).outcome,
        }),
    );
    return (await runner).run(id, signal);
  }

  async function resultNow(id: string): Promise<JobResult> {
    const job = await (await import("./gate-stored-result.ts")).storedResult(id, store, isRunner);
    if (job) return job;
    throw new JcError("RESOURCE_NOT_FOUND", `job ${id} is no longer in the store`);
  }

  async function advance(id: string, signal: AbortSignal): Promise<JobResult> {
    try {
      // One part of a job may make the next one due.
      while (!signal.aborted && (await runOne(id, signal)));
    } catch (error) {
      workspace.warn(asJcError(error).sentence);
    }
    return resultNow(id);
  }

  async function callOne(step: Step, door: Door, how: Omit<How, "form">): Promise<Ending> {
    const tool = byName.get(step.tool);
    const { run, calls, outcome } = await runAll(
      [step],
      door,
      { ...how, form: tool && "job" in tool ? "job" : "call" },
      true,
    );
    return (!run.filed && !run.nowDue && calls[0]?.result) || outcome;
  }

  async function expand(tool: string, door: Door, find: (context: ToolContext) => Promise<Row[]>): Promise<Row[]> {
    const run = new JobRun(recorder, { door, form: "call", askedAt: workspace.now() });
    const entry = entryOf(run, { tool, arguments: {} });
    const found = await run.attempt(entry, () => find(contextOf(live.current().admission.authorize(entry))));
    if (found) return found;
    throw entry.result?.kind === "error" && entry.result.error;
  }

  return {
    toolsFor: (caller) => listedTools(reachedBy(caller), live.current().workspace.config.access),
    isCompact: () => live.current().workspace.config.access.toolsets.includes(COMPACT),
    describe: (door, answer) => underWay.track(door, () => answer(viewOfCaller(door.caller, live.current()))),
    call(tool, args, door, watcher) {
      const isOffered = (): boolean => reachedBy(door.caller).some(({ name }) => name === tool);
      return callOne(relayed({ tool, arguments: args as Row }, byName, isOffered), door, { watcher });
    },
    async apply(given, common, door, watcher) {
      const list = async (): Promise<Job> => (typeof given === "function" ? given() : given);
      const job = await list();
      return (await applyJob(job, common, door, { lists: [{ job, list }], watcher })).outcome;
    },
    async batch(steps, door, watcher) {
      const { calls, outcome } = await runAll(steps, door, { form: "batch", watcher });
      return {
        results: calls.map(({ result }) => result as Result),
        job: outcome.kind === "job" ? outcome.job : undefined,
      };
    },
    listing,
    async runDue(shift, onRan) {
      isRunner = shift.watches;
      const profiles = (): string[] => {
        const { access } = live.current().workspace.config;
        return [...new Set([options.profile, ...(access.tenants?.values() ?? [])])];
      };
      const rounds = {
        workspace,
        store,
        profiles,
        run: runOne,
        serveLinks: () => live.current().approver.serveLinks(),
      };
      const told = onRan && (async (id: string) => onRan(await resultNow(id)));
      return (await import("./gate-runner-loop.ts")).work(rounds, shift, told);
    },
    advance,
    pageOf: (id) => live.current().approver.pageOf(id),
    approvalProblem: (via) => live.current().approver.problem(via),
    drain: () => underWay.drain(),
    close: () =>
      underWay
        .close()
        .then(() => questions.close())
        .then(live.close)
        .then(() => store.close()),
  };
}

/** Ends the calls of a job that is stored for later, which the plain log then has as pending. */
function leftToWait(id: string): JcError {
  return new JcError("APPROVAL_PENDING", `it is left to wait, as job ${id}`);
}

function safeguardsChanged(): JcError {
  const message = "the safeguards in the config changed while this call was under way";
  return new JcError("FORBIDDEN", message, "This change was not sent. Ask again.");
}

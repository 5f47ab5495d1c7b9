// Finds the other jobs, in the store or only in the logs, that have made some of the calls of a new one.

import type { LoggedCall } from "./audit-jobs.ts";
import type { Row } from "./base-json.ts";
import type { Tool } from "./define-tool.ts";
import type { Effect } from "./directory-effect.ts";
import type { CallRecord } from "./gate-call.ts";
import { EarlierRun, mayBeDone } from "./gate-earlier-run.ts";
import { directoryNow, isInOrg, isSameOrg, type PastRun, type Recalled } from "./gate-find-stored-job.ts";
import { type PlannedCall, Planner } from "./gate-planner.ts";
import { admitted, isAdmitted, type Services } from "./gate-steps.ts";
import { isOver, keyOfCall, settled } from "./job-steps.ts";
import type { StoredCall, StoredStep } from "./job-stored.ts";
import { nameFields } from "./jumpcloud-kind.ts";
import { kindOf } from "./jumpcloud-kinds.ts";
import type { Org } from "./jumpcloud-org.ts";
import { isYetToBeMade } from "./record-plan.ts";

/** How far back a call is looked for among the caller's other jobs. */
const SEARCHED = { jobs: 1000, steps: 50_000 };

/** The calls that are looked for, among all the calls of the new job. */
interface SoughtCalls {
  wanted: CallRecord[];
  all: CallRecord[];
  org: Org;
}

const isKnown = ({ status, effects }: StoredStep): boolean => isOver(status) && effects.length > 0;

/** Several runs as one. They come latest first, and of a call that more than one has made, the latest counts. */
function asOne(runs: PastRun[]): EarlierRun | undefined {
  if (runs.length <= 1) return runs[0] && new EarlierRun(runs[0].calls, runs[0].steps);
  const made = new Set<string>();
  const untaken = <T extends StoredCall>(calls: T[], counts: (call: T) => boolean): T[] => {
    const left = calls.filter((call) => counts(call) && !made.has(keyOfCall(call)));
    for (const call of left) made.add(keyOfCall(call));
    return left;
  };
  const calls = runs.map((run) => untaken(run.calls, ({ names }) => Object.keys(names).length > 0));
  const steps = runs.map((run) => untaken(run.steps, isKnown));
  return new EarlierRun(calls.reverse().flat(), steps.reverse().flat());
}

/** The calls that an earlier job may have made: those that cannot be planned, and creates whose name the job frees again. */
function inQuestion(outcomes: Map<CallRecord, PlannedCall>): CallRecord[] {
  const effectsOf = (outcome: PlannedCall): Effect[] => (outcome.is === "step" ? outcome.change.plan.effects : []);
  const renamed = new Set<string>();
  for (const effect of outcomes.values().flatMap(effectsOf)) {
    const kind = effect.is === "set" && isYetToBeMade(effect.target.id) && kindOf(effect.target.type);
    if (kind && effect.changes.some(({ field }) => nameFields(kind).includes(field))) renamed.add(effect.target.id);
  }
  const isSo = (outcome: PlannedCall): boolean =>
    outcome.is === "failed"
      ? mayBeDone(outcome.error)
      : effectsOf(outcome).some(({ is, target }) => is === "create" && renamed.has(target.id));
  return [...outcomes].flatMap(([entry, outcome]) => (isSo(outcome) ? entry : []));
}

/** The caller's stored jobs that have made one of the calls: `all` of them, or else the latest for each. */
async function storedRuns({ wanted, org }: SoughtCalls, services: Services, all = false): Promise<PastRun[]> {
  const { run, store } = services;
  const keys = new Set(wanted.map(({ key }) => key));
  const { jobs } = await store.list({ profile: org.profile.name, caller: run.door.caller, limit: SEARCHED.jobs });
  const directory = await directoryNow(org, services);
  const runs: PastRun[] = [];
  let searched = 0;
  for (const job of jobs.filter(({ about, status }) => about.form === "job" && status !== "running")) {
    const steps = await store.steps(job.id);
    const made = [...job.about.calls, ...steps.filter((step) => isOver(step.status) || step.inDoubt)];
    if (made.some((call) => keys.has(keyOfCall(call))) && (await isInOrg(job, org))) {
      runs.push({ calls: job.about.calls, steps: await settled(steps, directory) });
      for (const call of all ? [] : made) keys.delete(keyOfCall(call));
    }
    searched += steps.length;
    if (keys.size === 0 || searched > SEARCHED.steps) break;
  }
  return runs;
}

/** The jobs that no store has, as those of a release that had none. They count whoever ran them, as they did there. */
async function loggedRuns({ wanted, all, org }: SoughtCalls, services: Services): Promise<PastRun[]> {
  const [{ loggedJobs }, { replayed, steadyArguments, withWhatWasMade }] = await Promise.all([
    import("./audit-jobs.ts"),
    import("./gate-job-from-log.ts"),
  ]);
  const context = services.contextOf(admitted(wanted[0] as CallRecord, services));
  const tools = new Map<string, Tool>(context.catalogue.map((tool) => [tool.name, tool]));
  const keyInLog = (tool: string, parameters: Row): string =>
    keyOfCall({ tool, arguments: steadyArguments(tools.get(tool), parameters) });
  const given = new Map(all.map((entry) => [keyInLog(entry.name, entry.parameters), entry]));
  const keys = new Set(wanted.map((entry) => keyInLog(entry.name, entry.parameters)));
  const isWanted = ({ tool, parameters, resources }: LoggedCall): boolean =>
    resources.length > 0 && keys.has(keyInLog(tool, parameters));

  const directory = await directoryNow(org, services, all.length);
  const known = new Set<string>();
  const runs: PastRun[] = [];
  for (const job of loggedJobs((await context.home.log()).folder, org.profile.name, isWanted)) {
    if ((await isSameOrg(job.orgId, org)) === false || (await services.store.get(job.id))) continue;
    const rebuilt: [string, StoredStep][] = [];
    for (const call of job.calls.toSorted((a, b) => (a.step ?? 0) - (b.step ?? 0))) {
      const tool = tools.get(call.tool);
      const key = keyInLog(call.tool, call.parameters);
      // What a later job has made too is left out, unless this job's other steps know it by a stand-in.
      if (!tool || (known.has(key) && call.resources.every(({ id }) => id))) continue;
      const step = await replayed(call, tool, context);
      rebuilt.push([key, { ...step, arguments: given.get(key)?.loggedArguments ?? step.arguments }]);
    }
    for (const [key, step] of rebuilt) if (isKnown(step)) known.add(key);
    const { calls = [], steps = [] } = Object.groupBy(
      rebuilt.map(([, step]) => step),
      ({ step }) => (step ? "steps" : "calls"),
    );
    runs.push({ calls, steps: await withWhatWasMade(steps, directory) });
  }
  return runs;
}

/** Plans a job. Where the caller may have made some of it before, in a job that they have edited since, it plans again. */
export async function planWithMemory({ entries, earlier }: Recalled, services: Services): Promise<Planner> {
  const { run, admission } = services;
  const org = admission.orgOf(run.door.caller);
  const runs = earlier ? [earlier] : [];
  let planner = await new Planner(services, asOne(runs)).plan(entries);
  if (!org || run.again || run.resumed || run.form !== "job") return planner;
  // The latest job with a call may only have skipped it, and lack the step that took its name away.
  const allStoredRuns: typeof loggedRuns = (search) => storedRuns(search, services, true);
  for (const search of [storedRuns, allStoredRuns, loggedRuns]) {
    const wanted = inQuestion(planner.outcomes).filter((entry) => isAdmitted(entry, services));
    const found = wanted.length > 0 ? await search({ wanted, all: [...planner.outcomes.keys()], org }, services) : [];
    runs.push(...found);
    if (found.length > 0) planner = await new Planner(services, asOne(runs)).plan(entries);
  }
  return planner;
}

// `jc doctor --writes` tries the writes on a real org, as ordinary jobs, on objects that it makes and removes.

import { createApprover } from "./approval.ts";
import { asJcError, JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { type Row, rowsIn } from "./base-json.ts";
import { parseDuration } from "./base-time.ts";
import type { Door } from "./caller.ts";
import type { Given } from "./cli-command.ts";
import { showJob, withProgress } from "./cli-job.ts";
import { jobArguments, type Passage, throughGate } from "./cli-tool-run.ts";
import { orgOptions, profileInUse } from "./cli-workspace.ts";
import { aboutRun } from "./cmd-doctor-finding.ts";
import {
  absentLink,
  eventsAnswer,
  eventsOf,
  exemptionType,
  type GuessResult,
  ruleField,
  searchAndCase,
  settledAs,
  type TrialEvents,
  unsettled,
} from "./cmd-doctor-writes-assumptions.ts";
import { stillThere } from "./cmd-doctor-writes-leftovers.ts";
import { lagOf, ReadingBack } from "./cmd-doctor-writes-read.ts";
import { showReport, statusOf, type Tried } from "./cmd-doctor-writes-report.ts";
import { madeByTrial, newMark, removalJob, trialJob } from "./cmd-doctor-writes-steps.ts";
import type { Job } from "./define-job.ts";
import { idsIn } from "./directory-effect.ts";
import { LiveDirectory } from "./directory-live.ts";
import type { JobResult } from "./gate-result.ts";
import { LAG_MS } from "./job-recent-writes.ts";
import { jobStore } from "./job-store.ts";
import type { JobStore } from "./job-stored.ts";
import { readerOf } from "./jumpcloud.ts";
import { DEVICE_GROUP, USER_GROUP } from "./jumpcloud-kinds-plain.ts";
import { localOrg, type Org } from "./jumpcloud-org.ts";
import { sideBySide } from "./jumpcloud-parallel.ts";
import { idOf } from "./jumpcloud-reply.ts";
import type { Reader } from "./jumpcloud-request.ts";
import { CATALOGUE } from "./tools.ts";

const WAIT = "30s";
const MOST_GROUPS = 50;
/** JumpCloud's clock may be behind this one. */
const SKEW_MS = 120_000;

/** A question that could not be looked into is not settled. The error's own words may name the org's objects. */
const orUnsettled = (thrown: unknown): GuessResult => unsettled(`the read ended in ${asJcError(thrown).code}`);

class Trial {
  private readonly mark = newMark();
  private readonly tried: Tried[] = [];
  private readonly api: Reader;
  private readonly reading: ReadingBack;

  constructor(
    private readonly given: Given,
    private readonly passage: Passage,
    private readonly door: Door,
    private readonly org: Org,
    private readonly store: JobStore,
    private readonly waitMs: number,
  ) {
    this.api = readerOf(org.connect, door.signal);
    this.reading = new ReadingBack(this.api, waitMs, door.signal);
  }

  /** Both jobs as one, since the second cannot be planned by itself until the first has run. */
  async plan(): Promise<number> {
    const trial = trialJob(this.mark, (await this.made()).own);
    const notes = [
      ...(trial.notes ?? []),
      "The last six steps are that job. It begins by taking the user out of the group again, to see how JumpCloud answers.",
    ];
    const steps = [...trial.steps, ...removalJob(madeByTrial(this.mark)).steps];
    return showJob(await this.apply({ ...trial, notes, steps }, this.door), this.screen);
  }

  async run(): Promise<number> {
    try {
      return await this.tryAndReport();
    } catch (error) {
      if (this.tried.length > 0)
        this.passage.workspace.warn("some of what it made may be left: run jc doctor --writes again to remove it");
      throw error;
    }
  }

  private async tryAndReport(): Promise<number> {
    const { workspace, printer } = this.passage;
    const began = workspace.now().getTime();
    const trial = trialJob(this.mark, (await this.made()).own);
    const first = await this.send(trial, {
      ...this.door,
      signal: AbortSignal.any([this.door.signal, this.reading.misled.signal]),
      vet: (plans) => {
        // A create with nothing to do has found an object of that name, on which the later steps would act.
        if (plans.length < trial.steps.length)
          throw new JcError("INVALID_INPUT", "something has the trial's name already", "Run it again.");
        this.door.vet?.(plans);
      },
    });
    const search = await searchAndCase(this.api, this.mark).catch(orUnsettled);
    const absent = await this.remove(first);
    const { events, answer } = await this.events(began);
    const { own, unsure } = await this.made();
    const questions = {
      "which event a change leaves": answer,
      ...this.lags(),
      "whether search ignores letter case": search,
      "removing a link that is not there": absentLink(absent && statusOf(absent)),
      ...(await this.ofGroups()),
    };
    const about = aboutRun(this.org, (await this.org.connect()).hosts);
    return showReport(printer, about, {
      tried: this.tried,
      events: events?.types ?? new Map(),
      questions,
      left: own.length,
      unsure,
    });
  }

  private get screen() {
    const { workspace: host, printer } = this.passage;
    return { given: this.given, host, printer, explain: (error: JcError) => error };
  }

  private made(): ReturnType<typeof stillThere> {
    return stillThere(this.store, this.org, this.door.caller, new LiveDirectory(this.api));
  }

  private apply(job: Job, door: Door): Promise<JobResult> {
    const common = { ...jobArguments(this.given), again: true };
    return withProgress(this.screen, door, (watched, watcher) =>
      this.passage.gate.apply(job, common, watched, watcher),
    );
  }

  /** Runs a job, and reads each step back before any that depends on it is sent. */
  private async send(job: Job, door = this.door): Promise<Tried[]> {
    const seen = new Map<number, Omit<Tried, "ended">>();
    const afterStep: Job["afterStep"] = async (stored) => {
      const wasAccepted = stored.sentAt !== undefined && !stored.inDoubt;
      seen.set(stored.step, { stored, read: wasAccepted ? await this.reading.of(stored) : undefined });
    };
    const { steps } = await this.apply({ ...job, afterStep }, door);
    const tried = steps.map((ended) => ({ ended, ...seen.get(ended.step) }));
    this.tried.push(...tried);
    if (this.door.signal.aborted) throw new JcError("INTERRUPTED", "interrupted");
    return tried;
  }

  /** Removes what there is. Gives the step that removed a link which was not there, if that could be tried. */
  private async remove(trial: Tried[]): Promise<Tried | undefined> {
    const { own } = await this.made();
    if (own.length === 0) return undefined;
    const ended = trial.filter(({ read }) => read && !read.fault).flatMap(({ stored }) => stored?.effects ?? []);
    const apart = ended.filter(({ is }) => is === "unlink").flatMap(idsIn);
    const [user, group] = ["user", "user_group"].map((type) =>
      own.find((each) => each.type === type && apart.includes(each.id)),
    );
    const pair = user && group && { user, group };
    const [absent] = await this.send(removalJob(own, pair));
    if (!pair) return undefined;
    // If JumpCloud refused that, it has held up the deletion of both ends.
    if (absent?.ended.result.kind === "error") await this.send(removalJob((await this.made()).own));
    return absent;
  }

  /** A read of the org's own data, which passes the gate. One that a person would have to approve is not made. */
  private async read(name: string, args: Row): Promise<unknown> {
    const { workspace, gate } = this.passage;
    const { covers } = createApprover({ ...workspace, warn() {} }, CATALOGUE);
    if (CATALOGUE.some((tool) => tool.name === name && covers(tool)))
      throw new JcError("NOT_APPROVED", "it needs approval");
    return gate.listing(this.door).read(name, args);
  }

  private async events(began: number): Promise<{ events?: TrialEvents; answer: GuessResult }> {
    const done = this.tried.flatMap(({ stored }) => (stored?.status === "done" ? stored : []));
    const ids = new Set(done.flatMap(({ effects }) => effects.filter(({ is }) => is === "create").flatMap(idsIn)));
    const earlier = new Set(done.flatMap(({ effects }) => effects.flatMap(idsIn)).filter((id) => !ids.has(id)));
    const steps = done.filter(({ effects }) => !effects.flatMap(idsIn).some((id) => earlier.has(id)));
    const query = { service: "directory", start: new Date(began - SKEW_MS).toISOString(), limit: 10_000 };
    let events = eventsOf([], [], () => false);
    const haveCome = async (): Promise<boolean> => {
      const rows = rowsIn(await this.read("insights_query", query));
      events = eventsOf(steps, rows, (text) => ids.has(text) || text.startsWith(this.mark));
      return events.missing.length === 0;
    };
    return lagOf(haveCome, this.waitMs, this.door.signal).then(
      () => ({ events, answer: eventsAnswer(events) }),
      (thrown: unknown) => ({ answer: orUnsettled(thrown) }),
    );
  }

  private lags(): Record<string, GuessResult> {
    const answer = (lag: "readLag" | "listLag", assumedMs: number): GuessResult => {
      const lags = this.tried.flatMap(({ read }) => read?.[lag] ?? []);
      if (lags.length === 0) return unsettled("no write was seen");
      const most = Math.max(...lags);
      return settledAs(
        most <= assumedMs,
        most === 0 ? "the first read showed each write that was seen" : `by up to ${most} ms`,
      );
    };
    return { "whether a read by ID lags": answer("readLag", 0), "how long lists lag": answer("listLag", LAG_MS) };
  }

  /** The first groups of a kind that may have a rule, each in full, and the IDs of all. */
  private async groups(member: string): Promise<{ groups: Row[]; ids: Set<string> }> {
    const listed = rowsIn(await this.read(`groups_${member}_list`, { limit: 0 }));
    const some = listed.filter(({ membershipMethod }) => membershipMethod !== "STATIC").slice(0, MOST_GROUPS);
    const groups = await sideBySide(some, (row) => this.read(`groups_${member}_get`, { identifier: idOf(row) }));
    return { groups: rowsIn(groups), ids: new Set(listed.map(idOf)) };
  }

  private async ofGroups(): Promise<Record<string, GuessResult>> {
    const ofUsers = this.groups("user");
    const ofDevices = this.groups("device");
    const [userRule, deviceRule, exemption] = await Promise.all([
      ofUsers.then(({ groups, ids }) => ruleField(USER_GROUP, groups, ids), orUnsettled),
      ofDevices.then(({ groups, ids }) => ruleField(DEVICE_GROUP, groups, ids), orUnsettled),
      ofDevices.then(({ groups }) => exemptionType(groups), orUnsettled),
    ]);
    return {
      "the field by which a rule names a user group": userRule,
      "the field by which a rule names a device group": deviceRule,
      "the type of a device group's exemption": exemption,
    };
  }
}

export function tryWrites(given: Given, host: Host): Promise<number> {
  const waitMs = parseDuration(given.string("wait") ?? WAIT);
  if (waitMs === undefined) throw new JcError("USAGE_ERROR", "--wait is not a duration", "Write it like 30s or 5min.");
  return throughGate(given, host, { changes: true }, async (passage) => {
    const { workspace } = passage;
    const org = localOrg(workspace, profileInUse(given, workspace), orgOptions(given, workspace));
    const store = jobStore(workspace);
    const trial = new Trial(given, passage, await passage.door(false), org, store, waitMs);
    return (given.boolean("plan") ? trial.plan() : trial.run()).finally(() => store.close());
  });
}

// Holds a planned job to `mcp.approval_rules`.

import { matching, type RuledStep, termsOf } from "./approval-rules.ts";
import { countedInLog } from "./audit-counts.ts";
import { JcError } from "./base-errors.ts";
import { asText, valueAt } from "./base-json.ts";
import { printable, quoted } from "./base-text.ts";
import type { Config } from "./config.ts";
import type { ApprovalRule } from "./config-approval-rules.ts";
import { planHeadline } from "./define-plan-view.ts";
import type { Tool } from "./define-tool.ts";
import type { CallRecord } from "./gate-call.ts";
import type { Change } from "./gate-plan.ts";
import type { PlannedJob } from "./gate-plan-job.ts";
import { type Result, statusOf } from "./gate-result.ts";
import type { Services } from "./gate-steps.ts";
import { presentDirectory } from "./job-recent-writes.ts";
import type { Count, Counter } from "./job-stored.ts";
import { ruleInWords } from "./record-quorum.ts";

/** The fields that say whom, or which device, a scheduled change or an access request is for. */
const BELONGS_TO = ["systemUserId", "requestorId", "resourceId"];

type RuledCall = RuledStep & { entry: CallRecord };

/** How a job stands under one rule. */
interface RuleMatch {
  rule: ApprovalRule;
  /** Its changes that the rule is about, with those of its earlier runs. */
  changes: RuledCall[][];
  counter: Counter | undefined;
  /** Whether they are more than the rule lets pass. */
  matches: boolean;
}

function othersOf({ plan, touched }: Change): string[] {
  const { subject, effects, others = [] } = plan;
  // To be named as someone's manager is not to be changed.
  if (effects.every(({ is, target }) => target.type === "user" && (is === "set" || is === "create"))) return [];
  return [...[subject, ...touched, ...others].map(({ id }) => id), ...BELONGS_TO.map((at) => asText(subject.data[at]))];
}

/** The store does not say which call gave a step, so it is one of the right sort, and if possible about the same object. */
function formerGiver(step: CallRecord, givers: CallRecord[]): CallRecord | undefined {
  const own = new Set(Object.values(step.names).map(({ id }) => id));
  const alike = givers.filter(({ tool }) => tool && "job" in tool && !tool.lists && tool.takesAway === step.takesAway);
  return alike.find(({ names }) => Object.values(names).some(({ id }) => own.has(id))) ?? alike[0];
}

/** The steps that send something, and those that an earlier run of the job sent. */
function stepsOf({ planner, changes }: PlannedJob, { run }: Services): RuledCall[] {
  const sending = new Map(changes.filter(({ plan }) => plan.request).map((change) => [change.entry, change]));
  const givers = new Map<CallRecord, RuledStep["giver"]>();
  for (const [giver, outcome] of planner.outcomes)
    for (const entry of outcome.is === "steps" ? outcome.entries : []) givers.set(entry, giver);
  return run.steps.flatMap((entry) => {
    const { tool, past } = entry;
    const change = sending.get(entry);
    const giver = past ? formerGiver(entry, run.givers) : givers.get(entry);
    if (change) return { entry, giver, tool: change.tool, effects: change.plan.effects, others: othersOf(change) };
    if (!tool || past?.sentAt === undefined) return [];
    return { entry, giver, tool, effects: past.effects, others: Object.values(past.names).map(({ id }) => id) };
  });
}

/** JumpCloud's timer and the suspension that it stands in for are one change. */
function withTimersJoined(changes: RuledCall[][], timers: Set<CallRecord>): RuledCall[][] {
  const isTimer = (steps: RuledCall[]): boolean => steps.every(({ entry }) => timers.has(entry));
  const joined = changes.filter((steps) => !isTimer(steps));
  const byTarget = Map.groupBy(joined, ([first]) => first?.effects[0]?.target.id);
  for (const timer of changes.filter(isTimer)) {
    const [twin] = byTarget.get(asText(valueAt(timer[0]?.entry.args, ["user"]))) ?? [];
    if (twin) twin.push(...timer);
    else joined.push(timer);
  }
  return joined;
}

/** A job under the rules. The plans of its steps name those that match. */
export class Ruling {
  private ruleMatches: RuleMatch[] = [];
  private readonly sending: Change[];

  constructor(
    private readonly planned: PlannedJob,
    private readonly services: Services,
    private readonly config: Config,
    private readonly catalogue: readonly Tool[],
  ) {
    this.sending = planned.changes.filter(({ plan }) => plan.request);
  }

  /** Finds the rules that match, and notes them on the steps. Throws if one cannot be evaluated. */
  async judge(): Promise<this> {
    this.ruleMatches = await this.weigh();
    for (const { rule, changes, matches } of this.ruleMatches) {
      for (const { entry } of matches ? changes.flat() : []) entry.rules = [...(entry.rules ?? []), termsOf(rule)];
      for (const [first] of rule.per ? changes : [])
        if (first) first.entry.countedBy = [...new Set([...(first.entry.countedBy ?? []), rule.name])];
    }
    return this;
  }

  /** The error for a job that a rule refuses, if one does. */
  refusal(): JcError | undefined {
    const refusing = this.ruleMatches.find(({ rule, matches }) => matches && rule.refuse);
    if (!refusing) return undefined;
    const entries = new Set(refusing.changes.flat().map(({ entry }) => entry));
    const { entry, plan, touched } = this.sending.find((change) => entries.has(change.entry)) as Change;
    const what = `${this.services.run.steps.length > 1 ? `${entry.label}, ` : ""}${planHeadline(entry.operation(plan, touched).view)}`;
    const message = `${ruleInWords(termsOf(refusing.rule)).replace(/^T(.*)\.$/, "t$1")}: ${printable(what)}`;
    return new JcError(
      "FORBIDDEN",
      message,
      "Nothing was sent. No flag or approval lifts a rule in mcp.approval_rules.",
    );
  }

  /** After a wait: throws if a rule now matches that the person was not shown, as when a group has gained sudo. */
  async checkAgain(): Promise<void> {
    const before = this.ruleMatches;
    const now = await this.weigh();
    const unseen = now.find(({ rule, matches }) => matches && !before.some((old) => old.rule === rule && old.matches));
    if (unseen) throw cameToMatch(unseen.rule.name);
    this.ruleMatches = now.map((each) => ({
      ...each,
      matches: before.some((old) => old.rule === each.rule && old.matches),
    }));
  }

  /**
   * Counts the job's changes before any is sent. Throws if other calls have meanwhile used up what a rule lets pass.
   * A job that `isAhead` of its time counts only what passes, so that an approved job does not spoil an earlier one.
   */
  async claim({ isAhead = false } = {}): Promise<void> {
    const counts = this.counts(({ rule, changes, matches }) => ({
      changes: isAhead && matches ? 0 : changes.length,
      most: matches ? undefined : rule.over,
    }));
    const passed = counts.length > 0 && (await this.services.store.counts.claim(this.services.run.id, counts));
    if (passed) throw cameToMatch(passed.counter.rule);
  }

  /** Once the job has ended, counts only what was or may have been done. If that fails, too many stay counted. */
  async settle(): Promise<void> {
    const wasSent = ({ entry: { past, sent, result } }: RuledCall): boolean =>
      past?.sentAt !== undefined ||
      (sent !== undefined && !(result && ["failed", "not_run"].includes(statusOf(result as Result))));
    const counts = this.counts(({ changes }) => ({ changes: changes.filter((steps) => steps.some(wasSent)).length }));
    if (counts.length > 0) await this.services.store.counts.claim(this.services.run.id, counts).catch(() => {});
  }

  /** A running server may hold two versions of one rule. The greater count is stored last. */
  private counts(of: (match: RuleMatch) => Omit<Count, "counter">): Count[] {
    const counts = this.ruleMatches.flatMap((each) => (each.counter ? { counter: each.counter, ...of(each) } : []));
    return counts.sort((a, b) => a.changes - b.changes);
  }

  private async weigh(): Promise<RuleMatch[]> {
    const { services, config, sending } = this;
    const { run, store, now } = services;
    const [first] = sending;
    if (!first) return [];
    const profile = first.org.profile.name;
    const steps = stepsOf(this.planned, services);
    const open = new Set(sending.map(({ entry }) => entry));
    const present = await presentDirectory(store, profile, services.contextOf(first).api, now(), () => steps.length);
    const caller = run.resumed?.caller ?? run.door.caller;
    const timers = new Set(run.steps.slice(0, run.due?.order.timers.length ?? run.stepsAhead));
    const ruleMatches: RuleMatch[] = [];
    for (const rule of config.approval.rules) {
      const changes = withTimersJoined((await matching(rule, steps, this.catalogue, present)) as RuledCall[][], timers);
      if (!changes.flat().some(({ entry }) => open.has(entry))) continue;
      const whose = rule.per && { profile, caller, rule: rule.name, periodMs: rule.per.ms };
      const counter = whose && { ...whose, logged: countedInLog(config.folder, whose, now()) };
      const earlier = counter ? await store.counts.others(counter, run.repeats ?? run.id) : 0;
      ruleMatches.push({ rule, changes, counter, matches: earlier + changes.length > rule.over });
    }
    return ruleMatches;
  }
}

function cameToMatch(name: string): JcError {
  const message = `the rule ${quoted(name)} has come to match since this was planned`;
  return new JcError(
    "FORBIDDEN",
    message,
    "Nothing was sent. Ask again, and the plan will say what the rule requires.",
  );
}

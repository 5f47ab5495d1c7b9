// Finds the steps of a job that an approval rule is about, by what they do.

import { asJcError, JcError } from "./base-errors.ts";
import { didYouMean } from "./base-suggest.ts";
import { quoted } from "./base-text.ts";
import { matchesAny } from "./config-access.ts";
import { type ApprovalRule, TOUCHED } from "./config-approval-rules.ts";
import type { Tool } from "./define-tool.ts";
import type { Directory } from "./directory.ts";
import { joinedByRule } from "./directory-dynamic.ts";
import { type Effect, idsIn } from "./directory-effect.ts";
import { bearersOf } from "./directory-resolve.ts";
import { grantingSudo } from "./directory-sudo.ts";
import { DEVICE, DEVICE_GROUP, USER, USER_GROUP } from "./jumpcloud-kinds-plain.ts";
import type { RuleTerms } from "./record-plan.ts";
import { isShownBy } from "./tools-same-effect-evidence.ts";

const KINDS = { users: [USER], groups: [USER_GROUP, DEVICE_GROUP], devices: [DEVICE] };

/** A step, as far as rules look at it. */
export interface RuledStep {
  tool: Tool;
  effects: Effect[];
  /** The objects that it bears on besides those of its effects, such as the user whose suspension it schedules. */
  others: string[];
  /** The call that gave it, such as an offboarding. Steps of one call have the same object here. */
  giver?: { name: string };
}

/** A rule as plans and records have it. */
export function termsOf({ name, over, per, approvals, from, refuse }: ApprovalRule): RuleTerms {
  return {
    name,
    approvals,
    ...(from && { from }),
    ...(over > 0 && { over }),
    ...(per && { per: per.text }),
    ...(refuse && { refuse }),
  };
}

function faulty({ name }: ApprovalRule, why: string, remedy: string): JcError {
  return new JcError("CONFIG_ERROR", `the rule ${quoted(name)} in mcp.approval_rules ${why}`, remedy);
}

const isStep = (tool: Tool): boolean => tool.kind === "change" && !("job" in tool);

/** Throws if a rule names a tool that it could never match. */
export function checkTools(rule: ApprovalRule, catalogue: readonly Tool[]): void {
  for (const pattern of rule.tools ?? []) {
    const named = catalogue.find(({ name }) => name === pattern);
    if (named && "job" in named && !named.lists) continue;
    if (catalogue.some((tool) => isStep(tool) && matchesAny([pattern], tool.name))) continue;
    const names = catalogue.filter(isStep).map(({ name }) => name);
    const remedy = !named
      ? didYouMean(pattern, names) || "Correct it, or take it out."
      : named.kind === "change"
        ? "Name the tools of its steps, which a rule matches in any job."
        : "Rules are for changes. Put a read in mcp.step_up_tools.";
    throw faulty(rule, `has ${quoted(pattern)} in tools, which is no tool that makes a change`, remedy);
  }
}

/** The IDs of what a rule names under `touches`, and of the members of its groups. Throws unless each exists. */
export async function guardedBy(rule: ApprovalRule, directory: Directory): Promise<Set<string>> {
  const sought = TOUCHED.flatMap((key) => (rule.touches?.[key] ?? []).map((name) => ({ key, name })));
  const ids = sought.map(async ({ key, name }) => {
    const found = await bearersOf(directory, KINDS[key], name);
    if (found.length === 0) {
      const remedy = "Changes are refused until it is corrected. An ID stays the same when a name changes.";
      throw faulty(rule, `has ${quoted(name)} in touches.${key}, which does not exist`, remedy);
    }
    const groups = key === "groups" ? found : [];
    const members = await Promise.all(groups.map((group) => directory.links(group, group.type.replace("_group", ""))));
    return [...found, ...members.flat()].map(({ id }) => id);
  });
  return new Set((await Promise.all(ids)).flat());
}

/** Tells whether a step is of one of these tools, or does what one of them is for. */
function likeTools(patterns: string[], catalogue: readonly Tool[]): (step: RuledStep) => boolean {
  const named = new Set(catalogue.filter((tool) => isStep(tool) && matchesAny(patterns, tool.name)));
  const doneBy = (tool: Tool): readonly string[] => (tool.kind === "change" && tool.does) || [];
  const guarded = new Set([...named].flatMap(doneBy));
  return ({ tool, effects }) =>
    named.has(tool) || doneBy(tool).some((does) => guarded.has(does) && isShownBy(does, effects));
}

/** Names are looked up before the job's first step, so a rename within it changes nothing. */
async function touching(rule: ApprovalRule, steps: readonly RuledStep[], present: Directory): Promise<RuledStep[]> {
  const guarded = await guardedBy(rule, present);
  const joined = joinedByRule(present);
  const found: RuledStep[] = [];
  for (const step of steps) {
    const { effects, others } = step;
    const groups = rule.touches?.groups ? (await Promise.all(effects.map(joined))).flat() : [];
    if ([...effects.flatMap(idsIn), ...others, ...groups.map(({ id }) => id)].some((id) => guarded.has(id)))
      found.push(step);
  }
  return found;
}

async function changesUnder(
  rule: ApprovalRule,
  steps: readonly RuledStep[],
  catalogue: readonly Tool[],
  present: Directory,
): Promise<RuledStep[][]> {
  const { tools, touches, grants } = rule;
  const isLike = tools ? likeTools(tools, catalogue) : () => true;
  let found = steps.filter((step) => isLike(step) || (step.giver && tools?.includes(step.giver.name)));
  if (touches && found.length > 0) found = await touching(rule, found, present);
  if (grants && found.length > 0) {
    const effectsOf = (some: readonly RuledStep[]): Effect[] => some.flatMap(({ effects }) => effects);
    const granting = await grantingSudo(present, effectsOf(steps), new Set(effectsOf(found)));
    found = found.filter(({ effects }) => effects.some((effect) => granting.has(effect)));
  }
  const own = found.filter(isLike);
  const counted = new Set(own.map(({ giver }) => giver));
  const byCall = Map.groupBy(
    found.filter(({ giver }) => !counted.has(giver)),
    ({ giver }) => giver,
  );
  return [...own.map((step) => [step]), ...byCall.values()];
}

/**
 * The changes of a job that a rule is about, whatever its `over`. Each is one step, or the steps of one call such as an
 * offboarding that the rule names. `present` is the directory before the job. Throws if that cannot be worked out.
 */
export async function matching(
  rule: ApprovalRule,
  steps: readonly RuledStep[],
  catalogue: readonly Tool[],
  present: Directory,
): Promise<RuledStep[][]> {
  checkTools(rule, catalogue);
  return changesUnder(rule, steps, catalogue, present).catch((thrown: unknown) => {
    const error = asJcError(thrown);
    if (error.code === "CONFIG_ERROR" || error.code === "INTERRUPTED") throw error;
    const message = `refused, since the rule ${quoted(rule.name)} cannot be evaluated: ${error.message}`;
    throw new JcError("FORBIDDEN", message, `Nothing was sent. ${error.suggestion ?? "Try again."}`);
  });
}

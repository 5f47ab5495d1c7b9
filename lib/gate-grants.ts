// Works out how access that is granted for a time is taken back, and whether it still has to be.

import { JcError } from "./base-errors.ts";
import { isRow } from "./base-json.ts";
import type { Step } from "./define-job.ts";
import type { Directory } from "./directory.ts";
import type { Effect } from "./directory-effect.ts";
import type { Change } from "./gate-plan.ts";
import { isOver, keyOfCall } from "./job-steps.ts";
import type { Order, Orders, StoredStep, TimedGrant } from "./job-stored.ts";
import { isGroupOf, sudoIn } from "./jumpcloud-graph.ts";
import { isYetToBeMade } from "./record-plan.ts";

type LinkEffect = Extract<Effect, { other: unknown }>;

/** A grant that another job has made, or is making, and has yet to take back. */
interface Rival {
  id: string;
  rights: string;
  endsAt: number;
  isMade: boolean;
  end: Step;
}

/** A grant as it is planned. It has no `end` if the link was there before, with no end. */
export interface PlannedGrant extends Pick<TimedGrant, "link" | "rights"> {
  change: Change;
  end: Step | undefined;
}

function endOf({ target, other }: LinkEffect, before: unknown): Step {
  if (isGroupOf(target.type, other.type))
    return { tool: "groups_remove_member", arguments: { group: target.id, member: other.id, member_type: other.type } };
  const ends = { from: `${target.type}:${target.id}`, to: `${other.type}:${other.id}` };
  if (!isRow(before)) return { tool: "graph_unbind", arguments: ends };
  const { enabled, withoutPassword } = sudoIn(before);
  return { tool: "graph_bind", arguments: { ...ends, sudo: enabled, sudo_nopasswd: withoutPassword } };
}

async function rivalsFor(link: string, own: string, orders: Orders): Promise<Rival[]> {
  return (await orders.granting(link)).flatMap(({ job, grants, ending, steps, isMade = false }) => {
    const grant = grants.find((each) => each.link === link && ending?.owed.includes(each.end));
    const step = grant && steps[grant.end - 1];
    if (job.id === own || !ending || !step) return [];
    const { execute: _execute, reason: _reason, ...args } = step.arguments;
    return { id: job.id, rights: grant.rights, endsAt: ending.at, isMade, end: { tool: step.tool, arguments: args } };
  });
}

/** How a step's grant would be taken back. Throws if it grants nothing that can be. */
export async function plannedGrant(change: Change, job: string, orders: Orders): Promise<PlannedGrant> {
  const { entry, plan, org } = change;
  const [effect, another] = plan.effects;
  const before = plan.changes?.[0]?.before;
  const lowers = effect?.is === "link" && isRow(before) && !sudoIn(effect.attributes).enabled;
  if (effect?.is !== "link" || another || lowers || [effect.target.id, effect.other.id].some(isYetToBeMade)) {
    const message = `${entry.label} (${entry.name}) cannot be limited in time`;
    throw new JcError("USAGE_ERROR", message, "Only a group's new member, a binding or sudo can. Do the rest apart.");
  }
  const link = JSON.stringify([org.profile.name, ...[effect.target.id, effect.other.id].sort()]);
  const { enabled, withoutPassword } = sudoIn(effect.attributes);
  const rights = enabled ? (withoutPassword ? "sudo with no password" : "sudo") : "plain";
  const rivals = await rivalsFor(link, job, orders);
  const unlike = rivals.find((rival) => rival.rights !== rights);
  if (unlike) {
    const message = `job ${unlike.id} grants the same link for a time, with other rights`;
    throw new JcError("INVALID_INPUT", message, `Wait for its end, or end it now with jc jobs cancel ${unlike.id}.`);
  }
  // What was there before the first of several grants is what the last one leaves.
  return { change, link, rights, end: rivals[0]?.end ?? (plan.request ? endOf(effect, before) : undefined) };
}

/** The end steps that are owed if these changes are made now. Undefined if one is not the end that was approved. */
export async function owedFor(order: Order, changes: Change[], orders: Orders): Promise<number[] | undefined> {
  const owed: number[] = [];
  for (const { step, end } of order.grants) {
    const change = changes.find(({ entry }) => entry.step === step);
    const needed = change && (await plannedGrant(change, order.job.id, orders)).end;
    if (needed && keyOfCall(needed) !== keyOfCall(order.steps[end - 1] as StoredStep)) return undefined;
    if (needed) owed.push(end);
  }
  return owed;
}

/** An order whose grants have been sent. One that was refused, or that JumpCloud says was there before, has no end. */
export async function withGrantsMade(order: Order, steps: StoredStep[], orders: Orders, now: number): Promise<Order> {
  const { at, owed } = order.ending as NonNullable<Order["ending"]>;
  const left: number[] = [];
  for (const { link, step: number, end } of order.grants.filter(({ end }) => owed.includes(end))) {
    const step = steps[number - 1];
    const wasRefused = step && !isOver(step.status) && !step.inDoubt;
    const wasThere = step?.status === "unchanged" && step.sentAt !== undefined;
    if (!wasRefused && !(wasThere && (await rivalsFor(link, order.job.id, orders)).length === 0)) left.push(end);
  }
  const dueAt = left.length > 0 ? at : now;
  return { ...order, isMade: true, ending: { at: dueAt, owed: left }, dueAt };
}

/** The job whose grant of the same link goes on after now, if there is one. A job that cannot be read holds nothing. */
export async function outlasting(
  order: Order,
  { link }: TimedGrant,
  orders: Orders,
  now: number,
): Promise<string | undefined> {
  const rivals = await rivalsFor(link, order.job.id, orders).catch(() => []);
  return rivals.find(({ isMade, endsAt }) => isMade && endsAt > now)?.id;
}

/** Whether a directory shows that what an end step takes back is gone. */
export async function isTakenBack({ effects }: StoredStep, directory: Directory): Promise<boolean> {
  const { is, target, other, attributes } = effects[0] as LinkEffect;
  if (!(await directory.get(target)) || !(await directory.get(other))) return true;
  const link = await directory.link(target, other);
  if (!link || is === "unlink") return !link;
  const held = sudoIn(link.attributes);
  const kept = sudoIn(attributes);
  return !held.enabled || Bun.deepEquals(held, kept);
}

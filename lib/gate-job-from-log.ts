// Rebuilds a logged job as stored steps, by having each tool plan its call again on the objects that the record names.

import type { LoggedCall } from "./audit-jobs.ts";
import { JcError } from "./base-errors.ts";
import { asText, type Row, without } from "./base-json.ts";
import { folded } from "./base-name-match.ts";
import { unsurveyed } from "./define-impact.ts";
import type { Tool, ToolContext } from "./define-tool.ts";
import type { Directory } from "./directory.ts";
import { twinsIn } from "./directory-compare.ts";
import type { Effect } from "./directory-effect.ts";
import type { Names } from "./directory-resolve.ts";
import { withChanges } from "./directory-values.ts";
import { Writes } from "./directory-writes.ts";
import { GATE_ARGUMENTS, settled } from "./job-steps.ts";
import type { StoredStep } from "./job-stored.ts";
import type { Kind, Subject } from "./jumpcloud-kind.ts";
import { kindOf } from "./jumpcloud-kinds.ts";
import { isYetToBeMade, madeInStep } from "./record-plan.ts";

/** A call's own arguments, without those that its tool may log in another form once it has planned. */
export function steadyArguments(tool: Tool | undefined, parameters: Row): Row {
  const concealed = Object.entries(tool?.input ?? {}).flatMap(([name, { conceal }]) => (conceal ? name : []));
  return without(parameters, [...GATE_ARGUMENTS, ...concealed]);
}

/** The directory as far as a record shows it. Whatever the call asked for by ID was there, since the call was made. */
function directoryOf({ resources, parameters, before = {} }: LoggedCall): Directory {
  const subjects = resources.flatMap(({ type, id, name }, index): Subject[] => {
    const data = { ...(index === 0 && before), [kindOf(type)?.nameField ?? "name"]: name };
    return id ? [{ type, id, name, data }] : [];
  });
  const texts = Object.values(parameters).flat().map(asText);
  const isGiven = (text: string): boolean => texts.some((each) => `:${folded(each)}`.endsWith(`:${folded(text)}`));
  // A record has only an object's main name. Those that the call found by another are in the order of their finding.
  const unclaimed = subjects.filter(({ id, name }) => !isGiven(id) && !isGiven(name));
  const bearers = ({ type, nameField, alsoNamedBy = [] }: Kind, name: string): Subject[] => {
    const bears = ({ data }: Subject): boolean =>
      [nameField, ...alsoNamedBy].some((field) => folded(String(data[field])) === folded(name));
    // A step that read its target again has it twice, the first time as it was planned.
    const found = subjects.find((each) => each.type === type && bears(each));
    if (found) return [found];
    const at = alsoNamedBy.length === 0 ? -1 : unclaimed.findIndex((each) => each.type === type);
    const claimed = at < 0 ? [] : unclaimed.splice(at, 1);
    for (const { data } of claimed) for (const field of alsoNamedBy) data[field] ??= name;
    return claimed;
  };
  return {
    get: async (ref) =>
      subjects.find(({ type, id }) => type === ref.type && id === ref.id) ?? { ...ref, name: ref.id, data: {} },
    find: async (kind, name) => bearers(kind, name),
    where: async () => [],
    list: async ({ type }, owner) => (owner ? texts.map((id) => ({ type, id, owner, name: id, data: { id } })) : []),
    links: async () => [],
    link: async () => undefined,
  };
}

/** The names and effects of a logged call. It has no effects if its record is too little for its tool to plan from. */
export async function replayed(call: LoggedCall, tool: Tool, own: ToolContext): Promise<StoredStep> {
  const { step = 0, inDoubt, madeId } = call;
  const directory = directoryOf(call);
  const names: Names = {};
  const unlogged = (): Promise<never> => Promise.reject(new JcError("GENERAL_ERROR", "the log does not have this"));
  const offline = { api: unlogged, read: unlogged, touch: async () => {}, survey: unsurveyed() };
  const context = { ...own, ...offline, directory, present: directory, names };
  const args = steadyArguments(tool, call.parameters);
  let effects: Effect[] = [];
  try {
    if ("plan" in tool) ({ effects } = await tool.plan(args, context));
    else if ("job" in tool && !tool.lists) await tool.job(args, context);
  } catch {
    // The names that it had bound by then still count.
  }
  const made = (effect: Effect): Effect =>
    effect.is === "create" && !effect.target.id
      ? { ...effect, target: { ...effect.target, id: madeId ?? madeInStep(step) } }
      : effect;
  const status = inDoubt ? "unknown" : "done";
  return { tool: tool.name, arguments: args, names, effects: effects.map(made), step, label: "", status, inDoubt };
}

/** Replayed steps with their real IDs. What an unsigned step made is found as the job left it. */
export async function withWhatWasMade(steps: StoredStep[], directory: Directory): Promise<StoredStep[]> {
  const writes = new Writes(steps.flatMap(({ effects }) => effects));
  for (const { effects, inDoubt } of steps) {
    const [effect] = effects;
    if (inDoubt || effect?.is !== "create" || !isYetToBeMade(effect.target.id)) continue;
    const { target } = effect;
    const fields = withChanges(kindOf(target.type, target.owner), effect.fields, writes.to(target)?.changes ?? []);
    const [twin, another] = await twinsIn(directory, { ...effect, fields });
    if (twin && !another) effects[0] = { ...effect, target: { ...target, id: twin.id } };
  }
  return settled(steps, directory);
}

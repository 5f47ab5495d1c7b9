// Reads the stored steps of a job: which are over, what they made, and what became of those that got no clear answer.

import { without } from "./base-json.ts";
import type { Directory } from "./directory.ts";
import { lookFor } from "./directory-compare.ts";
import type { StoredCall, StoredStep } from "./job-stored.ts";
import { sideBySide } from "./jumpcloud-parallel.ts";
import { canonical } from "./record-format.ts";
import { isYetToBeMade, madeInStep, STAND_IN_PREFIX } from "./record-plan.ts";

/** The arguments that the gate handles. Calls that differ only in these are the same call. */
export const GATE_ARGUMENTS = ["execute", "reason", "again"];

/** Whether a step needs no more doing. */
export const isOver = (status: string): boolean => status === "done" || status === "unchanged";

/** The same for calls that the logs cannot tell apart. */
export function keyOfCall(call: Pick<StoredCall, "tool" | "arguments">): string {
  return Bun.CryptoHasher.hash("sha256", canonical([call.tool, without(call.arguments, GATE_ARGUMENTS)]), "base64");
}

/** A value in which each stand-in has become the real ID. */
export function withRealIds<T>(value: T, made: ReadonlyMap<string, string>): T {
  const text = made.size > 0 ? JSON.stringify(value) : "";
  if (!text?.includes(STAND_IN_PREFIX)) return value;
  return JSON.parse(text, (_, item) => (typeof item === "string" && made.get(item)) || item);
}

/** The stand-ins that `withRealIds` would look up in a value. */
export function standInsIn(value: unknown): string[] {
  return [...JSON.stringify(value).matchAll(/"([\w-]+)"/g)].flatMap(([, text = ""]) =>
    isYetToBeMade(text) ? text : [],
  );
}

/** The real ID of what each step has made, by its stand-in. */
export function madeBy(steps: StoredStep[]): Map<string, string> {
  const made = steps.flatMap(({ step, status, effects: [effect] }): [string, string][] =>
    isOver(status) && effect?.is === "create" && !isYetToBeMade(effect.target.id)
      ? [[madeInStep(step), effect.target.id]]
      : [],
  );
  return new Map(made);
}

async function settledStep(step: StoredStep, directory: Directory): Promise<StoredStep> {
  const found = step.inDoubt ? await lookFor(directory, step.effects) : "unsure";
  if (typeof found === "string") return step;
  const wasSo = found.some((effect) => effect.is === "unlink" && effect.unlisted);
  return { ...step, status: wasSo ? "unchanged" : "done", effects: found, inDoubt: undefined, error: undefined };
}

/** The steps with their real IDs, and those that are in doubt as done where the directory shows that they are. */
export async function settled(steps: StoredStep[], directory: Directory): Promise<StoredStep[]> {
  const looked = await sideBySide(steps, (step) => settledStep(step, directory));
  const made = madeBy(looked);
  return looked.map((step) => ({ ...step, ...withRealIds({ names: step.names, effects: step.effects }, made) }));
}

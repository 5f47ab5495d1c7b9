// Refuses a change in which masking would hide, from the approver and the record, something that decides the effect.

import { JcError } from "./base-errors.ts";
import type { Row } from "./base-json.ts";
import type { MaskDoubt, Redactor } from "./base-redact.ts";
import { isSecretName } from "./base-secret-names.ts";
import { quoted } from "./base-text.ts";
import type { Plan } from "./define-plan.ts";
import type { Tool } from "./define-tool.ts";
import type { Directory } from "./directory.ts";
import { isReadByRule } from "./directory-dynamic.ts";
import type { Subject } from "./jumpcloud-kind.ts";

/** A call's own redactor, and the one for the secrets of all the calls in its job. */
export interface Redactors {
  own: Redactor;
  shared: Redactor | undefined;
}

/** Fields whose words decide nothing, unless a group's rule reads them. */
const PROSE = /^(description|remarks?|notes?)$/i;
/** The text of an email, in which a word may follow "password:", but no hidden link. */
const LETTER = /^body$/i;
/** Fields that take an address, of which a password is a proper part. */
const ADDRESS = /(location|url|uri)$/i;
/** Fields that say who someone is, or who gets their mail, at any depth. */
const IDENTITY = /(e-?mails?|username|address(es)?)$/i;

const UNSEEN = "so nobody could see what this change does";

function refusal(what: string, remedy: string): JcError {
  return new JcError("INVALID_INPUT", `${what}, ${UNSEEN}`, remedy);
}

function refuseRepeats({ own, shared }: Redactors, value: unknown, key: string, place: string): void {
  const repeats = (doubts: MaskDoubt[] = []): boolean => doubts.some(({ cause }) => cause === "repeat");
  const remedy = "Leave the secret out of it, or choose another secret.";
  if (own.secrets.size > 0 && repeats(own.doubts(value, key)))
    throw refusal(`${place} holds a secret of this call, which is masked`, remedy);
  // A script's own secret is among those that the job shares, so the script is given whole.
  if (repeats(shared?.doubts(key === "command" ? value : own.value(value, key), key)))
    throw refusal(`${place} holds another step's secret, which is masked`, remedy);
}

/** Whether an argument only goes into the record. */
export const isFreeText = (tool: Tool | undefined, name: string): boolean =>
  name === "reason" || (name === "title" && tool !== undefined && "job" in tool);

const decidingArguments = (tool: Tool, args: Row): [string, unknown][] =>
  Object.entries(args).filter(([name]) => {
    const declared = tool.input[name];
    return declared && declared.type !== "steps" && !isFreeText(tool, name);
  });

/** Throws if an argument that decides the effect holds one of the secrets. */
export function refuseRepeatedSecrets(tool: Tool, args: Row, redactors: Redactors): void {
  for (const [name, value] of decidingArguments(tool, args)) refuseRepeats(redactors, value, name, name);
}

/** Throws if an argument is only dressed up as a secret. What the plan names in full is not hidden. */
function refuseDisguises(tool: Tool, args: Row, names: string[], own: Redactor): void {
  for (const [name, value] of decidingArguments(tool, args)) {
    const { json, type, byName } = tool.input[name] ?? {};
    if (byName || names.some((shown) => shown === value)) continue;
    const isPlain = !json && type !== "map";
    for (const { field, cause } of own.doubts(value, name)) {
      const place = field === name ? name : `${quoted(field, 60)} in ${name}`;
      if (cause === "mask") throw refusal(`${place} holds the mask of a secret`, "Give the value itself.");
      if (cause === "label" && field !== name)
        throw refusal(`${place} is labelled as a secret, and is not named like one`, "Leave the label out.");
      if (PROSE.test(field)) continue;
      if (cause === "unbounded")
        throw refusal(`${place} holds a secret with no clear end`, "Close its quotes, or percent-encode it in a URL.");
      if (cause === "syntax")
        throw refusal(
          `${place} holds a secret that could be read as a command or an address`,
          "Put the secret in quotes, percent-encode it in a URL, or give it a field of its own.",
        );
      if (cause === "look" && (IDENTITY.test(field) || (isPlain && !ADDRESS.test(name) && !LETTER.test(name))))
        throw refusal(
          `a part of ${place} is written like a secret, and is masked`,
          'Leave out the ":" or "=" after a word such as "password" or "token", or leave out the secret.',
        );
    }
  }
}

/** Throws if a plan would not show all that it does. Its values and sentences may come from the directory. */
export function refuseHiddenEffect(tool: Tool, args: Row, plan: Plan, touched: Subject[], redactors: Redactors): void {
  refuseDisguises(tool, args, [plan.target, plan.subject.name], redactors.own);
  if (redactors.own.secrets.size === 0 && !redactors.shared) return;
  for (const { field, before, after } of plan.changes ?? []) {
    refuseRepeats(redactors, after, field, `the new value of ${quoted(field, 60)}`);
    refuseRepeats(redactors, before, field, `the present value of ${quoted(field, 60)}`);
  }
  for (const { text } of plan.scripts ?? []) refuseRepeats(redactors, text, "command", "the script");
  const names = [plan.subject, ...touched].map(({ name }) => name);
  refuseRepeats(redactors, names, "", "the name of what it changes");
  // Only a call's own secrets are masked in its sentences.
  const sentences = [plan.notes, plan.impact, plan.warnings];
  refuseRepeats({ ...redactors, shared: undefined }, sentences, "", "a sentence of the plan");
}

/** Throws if a masked value goes into a field by which a group's rule chooses members, and so gives access. */
export async function refuseHiddenRuleInput(plan: Plan, { own }: Redactors, directory: Directory): Promise<void> {
  if (own.secrets.size === 0) return;
  for (const { field, after } of plan.changes ?? []) {
    const [owner = "", name = field] = field.split(/\.(.*)/s);
    // JumpCloud gives no rule a user's password.
    if (isSecretName(owner) || Bun.deepEquals(own.value(after, name), after)) continue;
    if (await isReadByRule(directory, plan.subject.type, field))
      throw refusal(
        `${quoted(field, 60)} would be masked as a secret, and a group's rule chooses its members by that field`,
        "Leave the secret out, or put it in a field that no rule reads.",
      );
  }
}

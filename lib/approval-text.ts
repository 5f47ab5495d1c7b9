// Words a question for a terminal, a dialog or a chat message.

import type { Operation, ShownQuestion } from "./approval-channel.ts";
import { numbered } from "./approval-channel.ts";
import { printable, quoted } from "./base-text.ts";
import { jobSentence, summaryLines } from "./define-plan-summary.ts";
import { planHeadline } from "./define-plan-view.ts";

const KNOWN_BY: Record<string, string> = {
  os: "local account, unproven",
  none: "not signed in",
  api_key: "API key",
  jwt: "signed token",
  oidc: "signed in",
};

export const REASON_LABEL = "Caller's reason";

/** Who asks for what, and where. Each value is one printable line, with the caller's own words in quotes. */
export function factsOf({ operations: [{ draft, view }] }: ShownQuestion): [label: string, value: string][] {
  const { profile, org_id, org_name, actor, via, set } = draft.provenance;
  const email = actor.email && actor.email !== actor.id ? ` ${quoted(actor.email)}` : "";
  const facts: [string, string | undefined][] = [
    [
      "Org",
      profile &&
        `${org_name ? `${quoted(org_name)}, ${org_id}` : (org_id ?? "that of the credential")} (profile ${quoted(profile)})`,
    ],
    ["Tenant", actor.tenant && quoted(actor.tenant)],
    ["Caller", `${quoted(actor.id)}${email} (${KNOWN_BY[actor.auth] ?? actor.auth})`],
    ["Through", actor.client ? `${via}, from a client that calls itself ${quoted(actor.client)}` : via],
    ["Tool", set?.title ? undefined : view.tool],
    [REASON_LABEL, typeof draft.args.reason === "string" ? quoted(draft.args.reason, 2000) : undefined],
  ];
  return facts.flatMap(([label, value]) => (value ? [[label, printable(value)]] : []));
}

/** An operation's own arguments, masked, on one line. */
export function argumentsText({ draft }: Operation): string {
  const { execute: _execute, reason: _reason, ...args } = draft.args;
  return printable(JSON.stringify(args));
}

/** The whole question in one line. */
export function headlineOf({ operations }: ShownQuestion): string {
  const [{ view, draft }] = operations;
  const { set } = draft.provenance;
  if (set?.title)
    return printable(
      jobSentence(
        operations.map((each) => each.view),
        set,
      ),
    );
  return operations.length === 1 ? planHeadline(view) : `${operations.length} changes by ${view.tool}`;
}

/** The whole question as printable lines. */
export function linesOf(question: ShownQuestion): string[] {
  const { operations } = question;
  return [
    ...factsOf(question).map(([label, value]) => `${label}: ${value}`),
    ...(operations.length === 1 ? [`Arguments: ${argumentsText(operations[0])}`] : []),
    "",
    ...summaryLines(numbered(operations), operations[0].draft.provenance.set),
  ];
}

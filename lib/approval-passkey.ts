// The channel in which a person's passkey signs the changes themselves, which gives a proof.

import { activePasskeys, readApprovers } from "./approval-approvers.ts";
import {
  challengeFor,
  earliestUse,
  needsAfter,
  type PasskeyAnswer,
  passkeyAnswer,
  passkeysThatCount,
  provenApprovals,
  stillEnrolled,
  type Voters,
} from "./approval-ballot.ts";
import { browserCommand, openBrowser } from "./approval-browser.ts";
import { type Channel, notApproved, type Question, type ShownQuestion, unusable } from "./approval-channel.ts";
import type { ApprovalListener } from "./approval-listener.ts";
import { notify, webhookOf } from "./approval-notify.ts";
import { type Ceremony, checkReachable, relyingParty } from "./approval-page.ts";
import { type LiveCeremony, servePage } from "./approval-page-live.ts";
import { planHtml } from "./approval-page-plan.ts";
import { liveBallot } from "./approval-rules-satisfiable.ts";
import { asJcError } from "./base-errors.ts";
import { quoted } from "./base-text.ts";
import { timestamp } from "./base-time.ts";
import type { Workspace } from "./config-workspace.ts";
import { jobSentence } from "./define-plan-summary.ts";
import type { Passkey } from "./record-approvers.ts";
import type { Caller } from "./record-caller.ts";
import type { Approval } from "./record-format.ts";
import { needsInWords } from "./record-quorum.ts";
import { isCaller } from "./record-same-person.ts";

const BROWSER_REMEDY = "Set BROWSER (or DISPLAY) in jc's environment, or mcp.approval_origin on a shared server.";

/** What a question's page shows. */
export function askingFor(question: ShownQuestion, distinct: boolean): Omit<Ceremony, "options" | "accept" | "refuse"> {
  const { operations } = question;
  const views = operations.map(({ view }) => view);
  return {
    title: `${jobSentence(views, operations[0].draft.provenance.set)}?`,
    grave: views.some(({ irreversible, plan }) => irreversible || plan.warnings),
    asksWhy: true,
    body: planHtml(question, distinct),
    buttons: { yes: `Approve${operations.length > 1 ? ` all ${operations.length}` : ""} with passkey`, no: "Deny" },
  };
}

/** Asks on a page, where a passkey signs the operations themselves. The link alone can only show them, or deny. */
export function passkeyChannel(workspace: Workspace, listener: ApprovalListener): Channel {
  const { folder, approval: settings } = workspace.config;
  const rpId = relyingParty(settings);

  /** The passkeys that may answer this caller. One passkey that names the caller rules out all of that person's. */
  function eligible(caller: Caller): Passkey[] {
    const passkeys = activePasskeys(folder, rpId);
    const own = passkeys.filter(({ name, callers }) => settings.distinct && isCaller([name, ...callers], caller));
    return passkeys.filter(({ name }) => !own.some((passkey) => passkey.name === name));
  }

  /** Where a secret is kept is for the server's operator to read, and not for its callers. */
  function usableWebhook(): ReturnType<typeof webhookOf> {
    return webhookOf(workspace).catch((thrown: unknown) => {
      const error = asJcError(thrown);
      if (error.code !== "CONFIG_ERROR") throw error;
      workspace.warn(error.sentence);
      throw unusable(
        "mcp.approval_webhook_url or its secret cannot be used",
        "Whoever runs jc can see why with jc doctor.",
      );
    });
  }

  function ceremonyFor(question: Question): LiveCeremony<Approval[]> {
    const { door } = question;
    const since = workspace.now();
    const ballot = liveBallot(question, since);
    let answers: PasskeyAnswer[] = [];
    /** The approvers as they are now. A yes by a passkey that has been removed since no longer counts. */
    const voters = (): Required<Voters> => {
      const approvers = readApprovers(folder);
      answers = stillEnrolled(answers, approvers);
      return { approvers, distinct: settings.distinct };
    };
    return {
      ...askingFor(question, settings.distinct),
      refusal: (why) => notApproved(`denied on the approval page${why && `: ${quoted(why, 500)}`}`),
      options() {
        const known = voters();
        const now = workspace.now();
        const time = timestamp(now);
        const credentials = passkeysThatCount(ballot, answers, known, { rpId, now }).map((each) => each.credential_id);
        return { time, challenge: challengeFor(ballot, time), rp_id: rpId, credentials };
      },
      accept(sent, origin) {
        const known = voters();
        const now = workspace.now();
        const all = [...answers, passkeyAnswer(ballot, answers, known, { sent, origin, since, now })];
        const approvers = all.map(({ approver }) => approver);
        const needs = needsAfter(ballot, all, known);
        if (needs.length === 0) {
          const value = provenApprovals(ballot, all, known, earliestUse(ballot, now));
          return { value, answer: value[0] ?? {}, approvers };
        }
        answers = all;
        door.progress?.(`${approvers.at(-1)} has approved, and ${needsInWords(needs)}.`);
        return { approvers, detail: `Nothing has changed yet: ${needsInWords(needs)}.` };
      },
    };
  }

  return {
    async check(_via, isStored) {
      if (activePasskeys(folder, rpId).length === 0) {
        throw unusable(`nobody has a passkey for approvals on ${rpId}`, "Enrol one with jc approvers add NAME.");
      }
      checkReachable(settings);
      if (settings.origin) await usableWebhook();
      else if (settings.webhookFormat !== "json")
        throw unusable(`${settings.webhookFormat} needs a link that approvers can open`, "Set mcp.approval_origin.");
      else if (!isStored && !browserCommand(workspace))
        throw unusable("there is no browser to show the approval page in", BROWSER_REMEDY);
      await listener.check();
    },
    whom: ({ caller }) => [...new Set(eligible(caller).map(({ name }) => name))],
    knows: ({ id }) => activePasskeys(folder, rpId).some(({ callers }) => callers.includes(id)),
    async ask(question) {
      if (eligible(question.door.caller).length === 0) {
        throw unusable(
          "the only approver is the caller, and mcp.require_distinct_approver asks for a second person",
          "Enrol another with jc approvers add NAME.",
        );
      }
      const webhook = settings.origin ? await usableWebhook() : undefined;
      const { url, outcome, visited } = servePage(listener, workspace, ceremonyFor(question), question);
      const deliver = async (): Promise<void> => {
        if (webhook) return notify(webhook, question, { approval_url: url }, workspace.now());
        if ((await openBrowser(workspace, url)) || visited()) return;
        throw unusable("the browser did not open the approval page", BROWSER_REMEDY);
      };
      return Promise.race([outcome, deliver().then(() => outcome)]);
    },
  };
}

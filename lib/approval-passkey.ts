// The channel in which a person's passkey signs the changes themselves, which gives a proof.

import { randomBytes } from "node:crypto";
import { activePasskeys, readApprovers } from "./approval-approvers.ts";
import { browserCommand, openBrowser } from "./approval-browser.ts";
import { type Channel, notApproved, type Question, unusable } from "./approval-channel.ts";
import type { Listener } from "./approval-listener.ts";
import { notify, webhookOf } from "./approval-notify.ts";
import { checkReachable, relyingParty } from "./approval-page.ts";
import { type LiveCeremony, servePage } from "./approval-page-live.ts";
import { planHtml } from "./approval-page-plan.ts";
import { asJcError, JcError } from "./base-errors.ts";
import type { Row } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import { parseDate, timestamp } from "./base-time.ts";
import type { Workspace } from "./config-workspace.ts";
import { jobSentence } from "./define-plan-summary.ts";
import type { Passkey } from "./record-approvers.ts";
import type { Caller } from "./record-caller.ts";
import { challengeOf, leafOf, PROOF_VERSION, treeOf } from "./record-challenge.ts";
import type { Approval, Draft } from "./record-manifest.ts";
import { isCaller } from "./record-people.ts";
import { approvalChecker } from "./record-proof.ts";
import { assertionOf, originAnswering } from "./record-webauthn.ts";

const BROWSER_REMEDY = "Set BROWSER (or DISPLAY) in jc's environment, or mcp.approval_origin on a shared server.";

/** `args_redacted` as it will be signed, but for the place in the chain. */
function recorded({ args, provenance }: Draft, approval: Row): Row {
  return { ...args, _jc: { ...provenance, approval } };
}

/** Asks on a page, where a passkey signs the operations themselves. The link alone can only show them, or deny. */
export function passkeyChannel(workspace: Workspace, listener: Listener): Channel {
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
    const { operations, door } = question;
    const since = timestamp(workspace.now());
    const asked = operations.map(({ draft, view }) => {
      const nonce = randomBytes(32).toString("base64url");
      const batch = operations.length > 1 && { batch: operations.length };
      return { draft, approval: { method: "passkey", nonce, target_name: view.targetName, ...batch } };
    });
    const { root, paths } = treeOf(
      asked.map(({ draft, approval }) => leafOf(draft.tool, recorded(draft, approval), draft.target)),
    );
    const views = operations.map(({ view }) => view);
    const grave = views.some(({ irreversible, plan }) => irreversible || plan.warnings);
    const refuse = (why: string): JcError => new JcError("NOT_APPROVED", why);
    return {
      title: `${jobSentence(views, operations[0].draft.provenance.set)}?`,
      grave,
      asksWhy: true,
      body: planHtml(question, settings.distinct),
      buttons: { yes: `Approve${operations.length > 1 ? ` all ${operations.length}` : ""} with passkey`, no: "Deny" },
      refusal: (why) => notApproved(`denied on the approval page${why && `: ${quoted(why, 500)}`}`),
      options() {
        const time = timestamp(workspace.now());
        const credentials = eligible(door.caller).map(({ credential_id }) => credential_id);
        return { time, challenge: challengeOf(root, time).toString("base64url"), rp_id: rpId, credentials };
      },
      accept(answer, origin) {
        const [assertion, time, now] = [assertionOf(answer), String(answer.time), timestamp(workspace.now())];
        const moment = parseDate(time);
        const timely = moment && timestamp(moment) === time && since <= time && time <= now;
        if (
          !assertion ||
          !timely ||
          originAnswering(assertion.client_data, "get", challengeOf(root, time)) !== origin
        ) {
          throw refuse("That is not a passkey's answer to this request.");
        }
        const isUsed = ({ credential_id }: Passkey): boolean => credential_id === assertion.credential_id;
        const passkey = eligible(door.caller).find(isUsed);
        if (!passkey) {
          const why = activePasskeys(folder, rpId).some(isUsed)
            ? "it belongs to the person who asked, and a second person must approve"
            : "it is not enrolled, or has been removed";
          throw refuse(`That passkey may not approve this request: ${why}.`);
        }
        const value = asked.map(({ approval }, index) => ({
          ...approval,
          approver: passkey.name,
          time,
          proof: { v: PROOF_VERSION, ...assertion, path: paths[index] },
        }));
        // The examiner's own check decides, so that nothing is accepted here which would fail there.
        const [{ draft }] = operations;
        const unsigned = { timestamp: now, nonce: "", operator_pubkey: "", signature: "" };
        const record = {
          tool: draft.tool,
          target: draft.target,
          args_redacted: recorded(draft, value[0] ?? {}),
          ...unsigned,
        };
        const { status, fault } = approvalChecker(readApprovers(folder), true)(record);
        if (status !== "proven") throw refuse(fault ?? "The approval is not proven.");
        return { value, answer: value[0] ?? {}, approvers: [passkey.name] };
      },
    };
  }

  return {
    async check() {
      if (activePasskeys(folder, rpId).length === 0) {
        throw unusable(`nobody has a passkey for approvals on ${rpId}`, "Enrol one with jc approvers add NAME.");
      }
      checkReachable(settings);
      if (settings.origin) await usableWebhook();
      else if (settings.webhookFormat !== "json")
        throw unusable(`${settings.webhookFormat} needs a link that approvers can open`, "Set mcp.approval_origin.");
      else if (!browserCommand(workspace))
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

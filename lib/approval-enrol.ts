// The page on which a new approver makes a passkey.

import { randomBytes } from "node:crypto";
import { activePasskeys, passkeyFingerprint } from "./approval-approvers.ts";
import { openBrowser } from "./approval-browser.ts";
import type { ApprovalListener } from "./approval-listener.ts";
import { checkReachable, relyingParty } from "./approval-page.ts";
import { type LiveCeremony, servePage } from "./approval-page-live.ts";
import { readRegistration } from "./approval-registration.ts";
import { LiveRequest } from "./approval-request.ts";
import { JcError } from "./base-errors.ts";
import { html, quoted } from "./base-text.ts";
import { timestamp } from "./base-time.ts";
import type { Workspace } from "./config-workspace.ts";
import type { Passkey } from "./record-approvers.ts";
import { ALGORITHMS } from "./record-webauthn.ts";

/** Whom to enrol. */
interface Invitation extends Pick<Passkey, "name" | "callers"> {
  /** Whether to open the page here, rather than only print its link. */
  open: boolean;
  /** Whether an approver will have to agree afterwards. */
  vetted: boolean;
}

function ceremonyFor({ name, callers, vetted }: Invitation, { config, now }: Workspace): LiveCeremony<Passkey> {
  const rp_id = relyingParty(config.approval);
  const challenge = randomBytes(32);
  const user = randomBytes(32);
  return {
    title: "Become an approver",
    body:
      `<section><h2>Enrol <code>${html(name)}</code></h2>` +
      "<p>Your device will make a passkey: Touch ID, Windows Hello, or a security key with a PIN. Whatever that " +
      "passkey approves in JumpCloud is recorded under this name, with proof.</p>" +
      '<p class="soft">Go on only if this is your name and you expected this page.</p>' +
      `${vetted ? "<p>The passkey counts once an approver has agreed.</p>" : ""}</section>`,
    buttons: { yes: "Create passkey", no: "Cancel" },
    refusal: () => new JcError("NOT_CONFIRMED", "cancelled on the page: nobody was enrolled"),
    options: () => ({
      challenge: challenge.toString("base64url"),
      rp_id,
      user: user.toString("base64url"),
      name,
      algorithms: Object.values(ALGORITHMS),
      // One device must not count as two people.
      credentials: activePasskeys(config.folder, rp_id).map(({ credential_id }) => credential_id),
    }),
    accept(answer, origin) {
      const made = readRegistration(answer, challenge, origin, rp_id);
      if (typeof made === "string") throw new JcError("INVALID_INPUT", `That passkey cannot be used: ${made}.`);
      const value = { name, callers, ...made, rp_id, added: timestamp(now()) };
      return { value, answer: value, detail: `Its fingerprint is ${passkeyFingerprint(made)}.` };
    },
  };
}

/** Has a person make a passkey in their browser, and returns it unsaved. Whoever has the link can do so, once. */
export async function enrol(
  invitation: Invitation,
  workspace: Workspace,
  listener: ApprovalListener,
): Promise<Passkey> {
  const { approval } = workspace.config;
  const interruption = workspace.interruption();
  checkReachable(approval);
  await listener.check();
  const end = new AbortController();
  const late = new JcError("NOT_CONFIRMED", "timed out: nobody was enrolled", "Run it again for a new link.");
  const timer = setTimeout(() => end.abort(late), approval.timeoutMs);
  const interrupt = (): void => end.abort(new JcError("INTERRUPTED", "interrupted: nobody was enrolled"));
  interruption.addEventListener("abort", interrupt);
  if (interruption.aborted) interrupt();
  const expires = new Date(workspace.now().getTime() + approval.timeoutMs);
  const request = new LiveRequest("enrolment", expires, workspace.now);
  try {
    const page = servePage(listener, workspace, ceremonyFor(invitation, workspace), { signal: end.signal, request });
    void workspace.stderr.write(
      `${quoted(invitation.name)} makes a passkey at this link, which works once:\n${page.url}\n`,
    );
    if (invitation.open) void openBrowser(workspace, page.url);
    return await page.outcome;
  } catch (error) {
    request.end(error === late ? "expired" : "withdrawn");
    throw error;
  } finally {
    clearTimeout(timer);
  }
}

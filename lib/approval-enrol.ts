// The page on which a new approver makes a passkey.

import { randomBytes } from "node:crypto";
import { activePasskeys, passkeyFingerprint } from "./approval-approvers.ts";
import { openBrowser } from "./approval-browser.ts";
import type { Listener } from "./approval-listener.ts";
import { type Ceremony, checkReachable, relyingParty, servePage } from "./approval-page.ts";
import { readRegistration } from "./approval-registration.ts";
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

function ceremonyFor({ name, callers, vetted }: Invitation, { config, now }: Workspace): Ceremony<Passkey> {
  const rp_id = relyingParty(config.approval);
  const [challenge, user] = [randomBytes(32), randomBytes(32)];
  return {
    title: "Become an approver",
    body:
      `<section><h2>Enrol <code>${html(name)}</code></h2>` +
      "<p>Your device will make a passkey: Touch ID, Windows Hello, or a security key with a PIN. Whatever that " +
      "passkey approves in JumpCloud is recorded under this name, with proof.</p>" +
      '<p class="soft">Go on only if this is your name and you expected this page.</p></section>',
    buttons: { yes: "Create passkey", no: "Cancel" },
    refusal: () => ({
      error: new JcError("NOT_CONFIRMED", "cancelled on the page: nobody was enrolled"),
      message: "Cancelled.",
    }),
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
      const next = vetted ? "It counts once an approver has agreed." : "You can close this page.";
      return {
        value: { name, callers, ...made, rp_id, added: timestamp(now()) },
        message: `Your passkey's fingerprint is ${passkeyFingerprint(made)}. ${next}`,
      };
    },
  };
}

/** Has a person make a passkey in their browser, and returns it unsaved. Whoever has the link can do so, once. */
export async function enrol(invitation: Invitation, workspace: Workspace, listener: Listener): Promise<Passkey> {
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
  try {
    const expires = new Date(workspace.now().getTime() + approval.timeoutMs);
    const page = servePage(listener, approval, ceremonyFor(invitation, workspace), { signal: end.signal, expires });
    void workspace.stderr.write(
      `${quoted(invitation.name)} makes a passkey at this link, which works once:\n${page.url}\n`,
    );
    if (invitation.open) void openBrowser(workspace, page.url);
    return await page.outcome;
  } finally {
    clearTimeout(timer);
  }
}

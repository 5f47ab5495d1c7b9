// The script of the inbox: it signs an approver in with their passkey, and lists what waits for them.

import { el, found, set } from "./browser-dom.ts";
import { askPasskey, type PasskeyOptions } from "./browser-passkey.ts";
import { post } from "./browser-post.ts";
import type { Inbox } from "./browser-status.ts";
import { inBothZones } from "./browser-time.ts";

const button = found("#yes");
const status = found("#status");

function show({ approver, requests }: Inbox): void {
  const cards = requests.map(({ title, caller, reason, needs, expires, link }) =>
    el(
      "section",
      el("h2", set(el("a", title), { href: link })),
      el("p", el("bdi", caller), " asks."),
      reason === undefined ? undefined : el("blockquote", reason),
      el("p.soft.small", `${needs} Open until ${inBothZones(expires)}.`),
    ),
  );
  found("#requests").replaceChildren(...cards);
  const count = requests.length === 1 ? "1 request waits" : `${requests.length || "No"} requests wait`;
  set(status, { textContent: `${count} for ${approver}.`, className: "done" });
  button.textContent = "Look again";
}

button.addEventListener("click", async () => {
  try {
    if (!window.PublicKeyCredential) throw new Error("This browser has no passkeys. Open the page in another.");
    set(status, { textContent: "Waiting for your passkey…", className: "" });
    show(await post("list", await askPasskey(await post<PasskeyOptions>("options"), new AbortController().signal)));
  } catch (thrown) {
    const { name, message } = thrown as Error;
    const textContent = name === "NotAllowedError" ? "The passkey did not answer. Try again." : message;
    set(status, { textContent, className: "failed" });
  }
});

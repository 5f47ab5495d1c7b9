// The script of the passkey pages. It takes a person's answer, and shows the request's state until that is over.

import { el, found } from "./browser-dom.ts";
import { askPasskey, type PasskeyOptions } from "./browser-passkey.ts";
import { post } from "./browser-post.ts";
import type { Status } from "./browser-status.ts";
import { inBothZones, inOwnZone, timeLeft } from "./browser-time.ts";

const WAITING_POLL_MS = 1000;
const RUNNING_POLL_MS = 400;
const PATIENCE_MS = 8000;
const OFFLINE = "jc cannot be reached, so this page may be out of date. It keeps trying.";
const FORGOTTEN = "jc no longer knows this request, and may have been restarted. Its audit log says what was done.";
const TROUBLE: Record<string, string> = {
  NotAllowedError: "No passkey answered. You can try again.",
  InvalidStateError: "This passkey is enrolled already.",
};

const outcome = found("#outcome");
const note = found("#status");
const contact = found("#contact");
const yes = document.querySelector<HTMLButtonElement>("#yes");
const no = document.querySelector<HTMLButtonElement>("#no");
const why = document.querySelector<HTMLInputElement>("#why");
const answered = new AbortController();

let status: Status = JSON.parse(outcome.dataset.status ?? "");
let deadline = Date.now() + status.leftMs;

/** Text that stays the same is left alone, so that a screen reader does not say it again. */
function write(node: HTMLElement, text: string): void {
  if (node.textContent !== text) node.textContent = text;
}

function say(message: string, kind: "" | "done" | "failed"): void {
  write(note, message);
  note.className = kind;
}

function drawHeader(): void {
  const isLost = contact.textContent !== "";
  document.body.className = isLost ? "lost" : status.stage;
  write(found("#state"), isLost ? (contact.textContent === OFFLINE ? "Offline" : "Not known") : status.headline);
  write(found("#left"), status.stage === "waiting" ? timeLeft(deadline - Date.now()) : "");
}

function draw(): void {
  const { stage, headline, message, problems, history, expires } = status;
  drawHeader();
  if (stage === "waiting") {
    say(`Open until ${inBothZones(expires)}. ${message}`, "");
    return;
  }
  answered.abort();
  document.querySelector("#answer")?.remove();
  document.title = `${headline} · jc`;
  say(message, "done");
  found("#problems").replaceChildren(...problems.map((problem) => el("li", problem)));
  found("#history").replaceChildren(...history.map(({ what, at }) => el("li", `${what}: ${inOwnZone(at)}`)));
}

/** Replies can overtake each other, and a request never goes back. */
function adopt(next: Status): void {
  if (status.isOver || next.history.length < status.history.length) return;
  const isNew = next.stage !== status.stage;
  const differs = isNew || next.message !== status.message || next.problems.length !== status.problems.length;
  status = next;
  deadline = Date.now() + next.leftMs;
  write(contact, "");
  if (differs) draw();
  if (!isNew) return;
  outcome.focus({ preventScroll: true });
  outcome.scrollIntoView();
}

async function refresh(): Promise<void> {
  try {
    const response = await fetch(`${location.pathname}/state`, { signal: AbortSignal.timeout(PATIENCE_MS) });
    if (response.ok) adopt(await response.json());
    else if (!status.isOver) write(contact, response.status === 404 ? FORGOTTEN : OFFLINE);
  } catch {
    if (!status.isOver) write(contact, OFFLINE);
  }
  drawHeader();
}

async function follow(): Promise<void> {
  while (!status.isOver) {
    await refresh();
    await new Promise((wake) => setTimeout(wake, status.stage === "waiting" ? WAITING_POLL_MS : RUNNING_POLL_MS));
  }
}

/** A disabled button would lose the keyboard's focus, so a busy one is only marked. */
function onPress(button: HTMLButtonElement | null, answer: () => Promise<{ status: Status }>): void {
  button?.addEventListener("click", async () => {
    if (button.getAttribute("aria-disabled")) return;
    button.setAttribute("aria-disabled", "true");
    try {
      adopt((await answer()).status);
      if (status.stage === "waiting") draw();
    } catch (thrown) {
      const { name, message } = thrown as Error;
      // The answer may have arrived all the same, or someone else's may have.
      await refresh();
      if (status.stage === "waiting") say(TROUBLE[name] ?? message, "failed");
    }
    button.removeAttribute("aria-disabled");
  });
}

onPress(yes, async () => {
  if (!window.PublicKeyCredential) throw new Error("This browser has no passkeys. Open the page in another.");
  say("Waiting for your passkey…", "");
  return post("yes", await askPasskey(await post<PasskeyOptions>("options"), answered.signal));
});
onPress(no, () => post("no", { reason: why?.value }));
why?.addEventListener("keydown", ({ key, isComposing }) => {
  if (key === "Enter" && !isComposing && why.value.trim()) no?.click();
});

draw();
setInterval(drawHeader, 1000);
void follow();

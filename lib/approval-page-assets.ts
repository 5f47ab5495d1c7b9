// The style and the script of the passkey pages.

/** The style of the pages. The buttons come after the plan and do not float, so none is reached without passing it. */
export const STYLE = `
:root { color-scheme: light dark; --ink: #1b2026; --soft: #57616c; --page: #f3f4f6; --card: #fff; --line: #d5d9df;
  --go: #14602e; --stop: #a8201a; --alarm: #fdecea; }
@media (prefers-color-scheme: dark) { :root { --ink: #e8ebef; --soft: #a5aeb9; --page: #14171b; --card: #1e2329;
  --line: #39414b; --go: #6fd08f; --stop: #ff9a90; --alarm: #3b1d1b; } }
* { box-sizing: border-box; }
body { margin: 0; background: var(--page); color: var(--ink); font: 16px/1.5 system-ui, sans-serif; }
main, footer > div { max-width: 44rem; margin: 0 auto; padding: 1.5rem 1rem 0.5rem; }
h1 { margin: 0 0 1rem; font-size: 1.6rem; line-height: 1.2; }
h2 { margin: 0; font-size: 1.15rem; }
h2::first-letter { text-transform: uppercase; }
section { margin-bottom: 1rem; padding: 1rem 1.25rem; background: var(--card); border: 1px solid var(--line);
  border-radius: 8px; overflow: hidden; overflow-wrap: anywhere; }
p, ul { margin: 0.5rem 0 0; }
code { font: 0.92em ui-monospace, monospace; white-space: pre-wrap; unicode-bidi: isolate; }
h2 code, .value { padding: 0.1em 0.35em; background: var(--page); border-radius: 4px; }
.value { display: inline-block; border: 1px solid var(--line); }
dl { display: grid; grid-template-columns: max-content 1fr; gap: 0.25rem 1.25rem; margin: 0; }
dd { margin: 0; }
dt, th, summary, .soft { color: var(--soft); font-weight: normal; }
table { width: 100%; margin-top: 0.75rem; border-collapse: collapse; table-layout: fixed; }
th, td { padding: 0.3rem 0.75rem 0.3rem 0; border-top: 1px solid var(--line); text-align: left; vertical-align: top; }
details { margin-top: 0.5rem; }
.alarm { padding: 0.4rem 0.75rem; background: var(--alarm); color: var(--stop); border-radius: 6px; font-weight: 600; }
footer > div { display: flex; flex-wrap: wrap; gap: 0.75rem; padding: 0.75rem 1rem; }
button { padding: 0.65rem 1.4rem; font: inherit; font-weight: 600; color: var(--ink); background: var(--card);
  border: 1px solid var(--soft); border-radius: 6px; cursor: pointer; }
button#yes { color: var(--card); background: var(--go); border-color: var(--go); }
button:disabled { opacity: 0.4; cursor: default; }
#status { flex-basis: 100%; margin: 0; color: var(--soft); }
#status.done { color: var(--ink); font-weight: 600; }
#status.failed { color: var(--stop); font-weight: 600; }
@media (max-width: 30rem) { dl { display: block; } dd { margin-bottom: 0.5rem; } }
`;

/** The pages' script. It is the same for every request, so that the content security policy can name its hash. */
export const SCRIPT = String.raw`
const [yes, no, note] = ["yes", "no", "status"].map((id) => document.getElementById(id));
const ended = new AbortController();
const opening = note.textContent;
let posting = 0;
const bytes = (text) => Uint8Array.from(atob(text.replace(/-/g, "+").replace(/_/g, "/")), (c) => c.charCodeAt(0));
const text = (buffer) =>
  btoa(String.fromCharCode(...new Uint8Array(buffer))).replace(/\+/g, "-").replace(/\//g, "_").replace(/=/g, "");
const keys = (ids) => ids.map((id) => ({ type: "public-key", id: bytes(id) }));
const OVER = "This request is no longer waiting for an answer.";
const UNREACHED = "The server cannot be reached. If it has stopped, this request is over.";

function say(message, kind) {
  if (ended.signal.aborted) return;
  note.textContent = message;
  note.className = kind;
}
function end(message) {
  say(message, "done");
  ended.abort();
  yes.disabled = no.disabled = true;
}
async function post(action, body = {}) {
  posting++;
  try {
    const response = await fetch(location.pathname + "/" + action, { method: "POST", body: JSON.stringify(body) });
    if (response.status === 404) end(OVER);
    const reply = await response.json().catch(() => ({ message: UNREACHED }));
    if (!response.ok) throw new Error(reply.message);
    return reply;
  } finally {
    posting--;
  }
}
async function sign({ challenge, rp_id, credentials, time }) {
  const publicKey = {
    challenge: bytes(challenge), rpId: rp_id, allowCredentials: keys(credentials), userVerification: "required",
  };
  const { rawId, response } = await navigator.credentials.get({ publicKey, signal: ended.signal });
  return {
    time, credential_id: text(rawId), authenticator_data: text(response.authenticatorData),
    client_data: text(response.clientDataJSON), signature: text(response.signature),
  };
}
async function create({ challenge, rp_id, credentials, user, name, algorithms }) {
  const publicKey = {
    challenge: bytes(challenge), rp: { id: rp_id, name: "jc" }, user: { id: bytes(user), name, displayName: name },
    pubKeyCredParams: algorithms.map((alg) => ({ type: "public-key", alg })), excludeCredentials: keys(credentials),
    authenticatorSelection: { userVerification: "required" }, attestation: "none",
  };
  const { response } = await navigator.credentials.create({ publicKey, signal: ended.signal });
  return { client_data: text(response.clientDataJSON), attestation: text(response.attestationObject) };
}
const TROUBLE = {
  NotAllowedError: "No passkey answered. You can try again.",
  InvalidStateError: "This passkey is enrolled already.",
};
const fail = (error) => say(TROUBLE[error.name] || error.message, "failed");

yes.onclick = async () => {
  yes.disabled = true;
  try {
    if (!window.PublicKeyCredential) throw new Error("This browser has no passkeys. Open the page in another.");
    say("Waiting for your passkey…", "");
    const options = await post("options");
    end((await post("yes", await (options.user ? create(options) : sign(options)))).message);
  } catch (error) {
    fail(error);
    yes.disabled = ended.signal.aborted;
  }
};
no.onclick = () => post("no").then(({ message }) => end(message), fail);
const watch = setInterval(async () => {
  if (ended.signal.aborted) return clearInterval(watch);
  const status = await fetch(location.pathname + "/waiting").then(({ status }) => status, () => 404);
  if (status === 404 && posting === 0) end(OVER);
  if (status >= 500) say(UNREACHED, "failed");
  else if (note.textContent === UNREACHED) say(opening, "");
}, 2000);
`;

// A receiver for jc's approval webhook. It shows each request in this terminal and sends back the answer typed there.
//
//   APPROVAL_SECRET=… bun approval-receiver.ts NAME [PORT]
//
// NAME is recorded as the approver, and APPROVAL_SECRET is the value of mcp.approval_webhook_secret.
import { createHmac, timingSafeEqual } from "node:crypto";
import { createInterface } from "node:readline";

interface ApprovalRequest {
  summary: string;
  expires: string;
  nonce: string;
  token: string;
  callback_url: string;
  /** Sent in place of the token and callback when the approval takes a passkey. */
  approval_url?: string;
  /** Set where it is no question, and only tells how a job that waited has ended. */
  event?: "ended";
}

const [approver, port = "8790"] = process.argv.slice(2);
const secret = process.env.APPROVAL_SECRET;
if (!approver || !secret) {
  console.error("usage: APPROVAL_SECRET=… bun approval-receiver.ts NAME [PORT]");
  process.exit(2);
}

const sign = (text: string): string => `sha256=${createHmac("sha256", secret).update(text).digest("hex")}`;
const terminal = createInterface({ input: process.stdin, output: process.stdout }).on("close", () => process.exit());
const seen = new Set<string>();
let queue = Promise.resolve();

async function decide(request: ApprovalRequest): Promise<void> {
  console.log(`\n${request.summary.replace(/^/gm, "| ")}`);
  if (request.event) return;
  if (request.approval_url) return console.log(`Answer at ${request.approval_url}`);
  const typed = await new Promise<string>((resolve) => terminal.question("Type yes, or a reason to deny: ", resolve));
  const answer = typed.trim() === "yes" ? { decision: "approve" } : { decision: "deny", reason: typed };
  const body = JSON.stringify({ ...answer, approver });
  const headers = { "content-type": "application/json", "x-jc-signature": sign(`${request.token}.${body}`) };
  const reply = await fetch(request.callback_url, { method: "POST", headers, body });
  console.log(reply.ok ? "Sent." : `jc refused the answer: ${await reply.text()}`);
}

const server = Bun.serve({
  hostname: "127.0.0.1",
  port: Number(port),
  async fetch(incoming) {
    const body = await incoming.text();
    const [given, expected] = [Buffer.from(incoming.headers.get("x-jc-signature") ?? ""), Buffer.from(sign(body))];
    if (given.length !== expected.length || !timingSafeEqual(given, expected))
      return new Response(null, { status: 401 });
    const request: ApprovalRequest = JSON.parse(body);
    if (seen.has(request.nonce) || Date.parse(request.expires) < Date.now()) return new Response(null, { status: 409 });
    seen.add(request.nonce);
    queue = queue.then(() => decide(request)).catch((error) => console.log(`jc is gone: ${error.message}`));
    return new Response(null, { status: 202 });
  },
});
console.log(`Listening on ${server.url}`);

// Makes the manual's two pictures from the compiled binary, over the sandbox. It needs Chromium and ssh-agent.

import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { chromium } from "playwright-core";
import { guarded } from "../support/approvals.ts";
import { approveWith, softPasskey } from "../support/authenticator.ts";
import { root } from "../support/compile.ts";
import { keyEntry, startServer } from "../support/http-server.ts";
import { startAgent } from "../support/signing.ts";

const CALLER = "helpdesk-agent";
// Coloured fringes on the letters would use up the pictures' few colours.
const BROWSER = { executablePath: Bun.which("chromium"), args: ["--disable-lcd-text"] };
const passkey = softPasskey("grace");

await using started = new AsyncDisposableStack();
const browser = started.adopt(await chromium.launch(BROWSER), (it) => it.close());
const ssh = started.adopt(await startAgent(), (it) => it.stop());
const jc = started.use(await guarded({}, { env: ssh.env, passkeys: [passkey] }));
jc.configure({
  profiles: { default: { signing_key: ssh.addKey().reference } },
  mcp: { sign_destructive_ops: true, require_step_up_for_destructive: true, auth: { api_keys: [keyEntry(CALLER)] } },
});
// A caller with a key is named by that key. Any other would be named after this machine and its account.
const server = started.use(await startServer(jc));
const agent = await server.connect({ token: `key-${CALLER}` });

async function output(...args) {
  const { code, stdout, stderr } = await jc.run(args);
  if (code !== 0) throw new Error(`jc ${args.join(" ")} failed: ${stdout}${stderr}`);
  return stdout.trim();
}

/** Saves a page from its top to the end of the element `last`, after a click on the last `opened`. */
async function picture(name, url, width, last, opened = undefined) {
  const page = await browser.newPage({ viewport: { width, height: 400 } });
  await page.goto(url);
  if (opened) await page.locator(opened).last().dispatchEvent("click");
  const { y, height } = await page.locator(last).first().boundingBox();
  const clip = { x: 0, y: 0, width, height: y + height + 12 };
  const small = new Bun.Image(await page.screenshot({ fullPage: true, clip })).png({ palette: true, colors: 64 });
  await Bun.write(join(root, "docs/pictures", name), await small.bytes());
  await page.close();
}

const leaving = { identifier: "bob", reason: "Ticket 4711: Bob leaves today", execute: true };
const offboarding = agent.call("users_offboard", leaving);
const link = await Promise.race([jc.nextLink(), offboarding.then(({ text }) => Promise.reject(new Error(text)))]);
await picture("approval.png", link, 390, "#no");
await approveWith(passkey, link);
const { isError, text } = await offboarding;
if (isError) throw new Error(text);

const evidence = ["--checkpoint", await output("audit", "checkpoint"), "--approvers", "approvers.json"];
await output("audit", "verify", "--log", "mcp-audit-signed.log", ...evidence, "--report", "report.html");
await picture("report.png", pathToFileURL(join(jc.folder, "report.html")).href, 960, "details:last-of-type", "summary");

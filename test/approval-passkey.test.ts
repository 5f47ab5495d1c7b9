import { afterAll, beforeAll, describe, expect, test } from "bun:test";
import { createPrivateKey, sign } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { userInfo } from "node:os";
import { join } from "node:path";
import { chromium } from "playwright-core";
import { canonicalLine, nextHead, signedText } from "../lib/record-format.ts";
import { deletion, guarded, startReceiver } from "./support/approvals.ts";
import { approveWith, postTo, register, softPasskey } from "./support/authenticator.ts";
import { keyEntry, startServer } from "./support/http-server.ts";
import { KEYRING_PROGRAMS, startKeyring } from "./support/keyring.ts";
import { lacksPrograms } from "./support/needs.ts";
import { freePort } from "./support/port.ts";
import { until } from "./support/wait.ts";

const SIGNING = { sign_destructive_ops: true };

/** Starts `jc approvers add`, and gives the link that it prints. */
async function invite(jc, ...args) {
  const child = jc.spawn(["approvers", "add", ...args]);
  let stderr = "";
  void (async () => {
    for await (const chunk of child.stderr) stderr += Buffer.from(chunk);
  })();
  return { exited: child.exited, link: await until(() => /^(http\S+)\n/m.exec(stderr)?.[1]) };
}

describe.skipIf(lacksPrograms("chromium", ...KEYRING_PROGRAMS))("in Chromium", () => {
  let browser = null;
  beforeAll(async () => {
    browser = await chromium.launch({ executablePath: Bun.which("chromium") });
  });
  afterAll(() => browser.close());

  /** A tab whose authenticator knows one algorithm. */
  async function person(algorithm) {
    const page = await browser.newPage({ viewport: { width: 900, height: 720 } });
    const cdp = await page.context().newCDPSession(page);
    await cdp.send("WebAuthn.enable");
    const options = { protocol: "ctap2", transport: "internal", hasUserVerification: true, isUserVerified: true };
    const { authenticatorId } = await cdp.send("WebAuthn.addVirtualAuthenticator", { options });
    await page.addInitScript((alg) => {
      const create = navigator.credentials.create.bind(navigator.credentials);
      navigator.credentials.create = (request) => {
        request.publicKey.pubKeyCredParams = request.publicKey.pubKeyCredParams.filter((offer) => offer.alg === alg);
        return create(request);
      };
    }, { ES256: -7, Ed25519: -8 }[algorithm]);
    const complaints = [];
    page.on("console", (message) => /Content.Security.Policy/i.test(message.text()) && complaints.push(message.text()));
    const status = () => page.locator("#status.done, #status.failed").textContent();
    const press = async (name) => {
      await page.getByRole("button", { name }).click();
      return status();
    };
    return {
      page,
      press,
      status,
      complaints,
      verifies: (isUserVerified) => cdp.send("WebAuthn.setUserVerified", { authenticatorId, isUserVerified }),
      async enrol(jc, name) {
        const adding = jc.run(["approvers", "add", name]);
        await page.goto(await jc.nextLink());
        expect(await press("Create passkey")).toContain("fingerprint");
        expect((await adding).code).toBe(0);
      },
      [Symbol.asyncDispose]: () => page.close(),
    };
  }

  test.each(["ES256", "Ed25519"])(
    "an %s approval is proven offline, and the signing key cannot move it",
    async (algorithm) => {
      const keyring = await startKeyring();
      await using _ = { [Symbol.asyncDispose]: keyring.stop };
      await using jc = await guarded(SIGNING, { env: keyring.env });
      await using grace = await person(algorithm);
      await grace.enrol(jc, "grace");
      expect(JSON.parse((await jc.run(["approvers", "list"])).stdout)).toMatchObject([{ name: "grace", algorithm }]);

      await using agent = await jc.agent();
      const call = agent.call("users_delete", deletion("bob", { reason: "Zoë <left> & \ud800" }));
      await grace.page.goto(await jc.nextLink());
      expect(await grace.page.innerText("main")).toMatch(
        /user bob.*Example Org.*bob@example.com.*ID \w{24}.*cannot be fully undone.*test-client.*users_delete/s,
      );
      expect(await grace.press("Approve")).toContain("Approved by grace");
      expect([(await call).isError ?? false, jc.has("bob")]).toEqual([false, false]);

      const batch = jc.run(["users", "delete", "--stdin", "--force"], { stdin: "carol\ndave\nerin\n" });
      await grace.page.goto(await jc.nextLink());
      expect(await grace.page.innerText("main")).toMatch(/all 3 changes.*carol.*dave.*erin/s);
      await grace.press("Approve");
      expect([(await batch).code, grace.complaints]).toEqual([0, []]);

      const [exported, copy] = [join(jc.folder, "exported.json"), join(jc.folder, "copy.log")];
      writeFileSync(exported, (await jc.run(["approvers", "export"])).stdout);
      const [enrolment, first] = jc.signedRecords();
      expect(enrolment).toMatchObject({ tool: "audit_access", args_redacted: { action: "add", name: "grace" } });
      expect(first.args_redacted._jc.approval.proof.v).toBe(2);
      const verify = async (...lines) => {
        writeFileSync(copy, [opening, ...lines].join("\n"));
        const trust = ["--pubkey", first.operator_pubkey, "--approvers", exported, "--require-approval"];
        return JSON.parse((await jc.run(["audit", "verify", "--log", copy, ...trust, "-o", "json"])).stdout);
      };
      const [opening, ...honest] = readFileSync(jc.signedLog, "utf8").trim().split("\n");
      expect(await verify(...honest)).toMatchObject({ ok: true, approvals: { proven: 4 } });

      const seed = Buffer.from(keyring.lookup("default:signing_key"), "base64");
      const [d, x] = [seed.toString("base64url", 0, 32), seed.toString("base64url", 32)];
      const key = createPrivateKey({ key: { kty: "OKP", crv: "Ed25519", d, x }, format: "jwk" });
      const resigned = (edit) => {
        const record = structuredClone(first);
        edit(record, record.args_redacted._jc);
        const text = signedText(record);
        return canonicalLine(text, sign(null, Buffer.from(text), key).toString("base64"));
      };
      const faults = async (...lines) => JSON.stringify((await verify(...lines)).faults);
      expect(await faults(resigned(() => {}))).toBe("[]");
      const moved = resigned((record) => Object.assign(record, { target: "alice" }));
      expect(await faults(moved)).toContain("given for another operation");
      const reworded = resigned((_, { plan }) => Object.assign(plan, { irreversible: false }));
      expect(await faults(reworded)).toContain("given for another operation");
      const again = resigned((record, link) => {
        record.nonce = Buffer.alloc(32).toString("base64");
        Object.assign(link, { seq: 3, prev: nextHead(link.prev, honest[0]) });
      });
      expect(await faults(honest[0], again)).toContain("already used");
      expect(await faults(resigned((_, link) => delete link.approval))).toContain("has no approval");
    },
  );

  test("the page shows text as text, needs a verified user, denies, and says when it is over", async () => {
    await using jc = await guarded();
    await using grace = await person("ES256");
    await grace.enrol(jc, "grace");
    await using agent = await jc.agent();
    const department = '</code><button id="yes">Fine</button><img src=x>\u202e';
    const call = agent.call("users_update", { identifier: "bob", department, reason: department, execute: true });
    await grace.page.goto(await jc.nextLink());
    expect(await grace.page.innerText(".change")).toContain('<button id="yes">Fine</button><img src=x>\\u202e');
    expect(await grace.page.locator("button, img").count()).toBe(2);
    await grace.verifies(false);
    expect(await grace.press("Approve")).toContain("No passkey answered");
    await grace.page.reload();
    expect(await grace.press("Deny")).toContain("Denied");
    expect((await call).text).toContain("denied on the approval page");

    const again = agent.call("users_delete", deletion("bob"));
    await grace.page.goto(await jc.nextLink());
    const box = grace.page.getByLabel("you can say why");
    await box.press("Enter");
    await box.fill("He stays until May");
    await box.press("Enter");
    expect([await grace.status(), (await again).text]).toEqual([
      expect.stringContaining("Denied"),
      expect.stringContaining("He stays until May"),
    ]);

    await grace.page.setViewportSize({ width: 390, height: 200 });
    const onTop = await grace.page.evaluate(() => {
      scrollTo(0, 100);
      return document.elementFromPoint(100, 10).closest("header")?.textContent;
    });
    expect(onTop).toContain("Denied");

    const dropped = agent.call("users_delete", deletion("bob")).catch(() => {});
    await grace.page.goto(await jc.nextLink());
    await Promise.all([agent.close(), dropped]);
    expect(await grace.status()).toContain("withdrawn");
    expect(jc.sandbox.requests.filter(({ method }) => method === "PUT" || method === "DELETE")).toEqual([]);
  });

  test("the page asks for a second person, and says when a proxy has lost the server", async () => {
    await using jc = await guarded({ require_distinct_approver: true }, { passkeys: [softPasskey("grace")] });
    await using grace = await person("ES256");
    const running = jc.run(["users", "delete", "bob", "--force"]);
    await grace.page.goto(await jc.nextLink());
    expect(await grace.page.innerText("main")).toContain("Someone other than the caller must approve.");
    await grace.page.route("**", (route) => route.fulfill({ status: 502, body: "Bad Gateway" }));
    await grace.page.getByRole("alert").getByText("cannot be reached").waitFor();
    await grace.page.click("#yes");
    expect(await grace.status()).toContain("cannot be reached");
    await grace.page.unroute("**");
    await grace.page.getByText("Waiting for you", { exact: true }).waitFor();
    await grace.press("Deny");
    expect((await running).code).toBe(4);
  });
});

test("knowing the link is not enough", async () => {
  const [grace, gone] = [softPasskey("grace", { algorithm: "RS256" }), softPasskey("gone")];
  gone.entry.removed = "2026-02-01T00:00:00Z";
  await using jc = await guarded({}, { passkeys: [grace, gone] });
  await using agent = await jc.agent();
  const heard = [];
  const call = agent.call("users_delete", deletion("bob"), { onprogress: (notice) => heard.push(notice) });
  const link = await jc.nextLink();
  expect(link).toMatch(/^http:\/\/localhost:\d+\/approval\/[0-9a-f]{64}$/);
  const other = agent.call("users_delete", deletion("carol"));
  const otherLink = await jc.nextLink();
  const { challenge } = await (await postTo(otherLink, "options")).json();
  const impostor = { get: (...args) => ({ ...gone.get(...args), credential_id: grace.entry.credential_id }) };
  for (const attempt of [
    () => postTo(link, "yes", { decision: "approve" }),
    () => approveWith(softPasskey("grace"), link),
    () => approveWith(gone, link),
    () => approveWith(impostor, link),
    () => approveWith(grace, link, { flags: 0x01 }),
    () => approveWith(grace, link, { challenge }),
    () => approveWith(grace, link, { origin: "http://localhost:1" }),
    () => postTo(link, "no", {}, "https://elsewhere.example"),
    () => fetch(link, { headers: { host: "elsewhere.example" } }),
  ]) {
    expect((await attempt()).status).toBe(403);
  }
  expect((await fetch(link)).headers.get("content-security-policy")).toMatch(
    /default-src 'none'.*frame-ancestors 'none'/,
  );
  expect(jc.has("bob")).toBe(true);
  expect((await approveWith(grace, link)).status).toBe(200);
  await postTo(otherLink, "no");
  const results = await Promise.all([call, other]);
  expect([jc.has("bob"), jc.has("carol"), (await fetch(link)).status]).toEqual([false, true, 404]);
  expect(JSON.stringify([heard, results, agent.stderr(), jc.plainRecords()])).not.toContain("/approval/");
});

test("a shared server sends the link through the webhook, and people enrol while it runs", async () => {
  await using hook = startReceiver();
  const [origin, address] = ["https://jc.example.com", `127.0.0.1:${freePort()}`];
  const behindProxy = (link) => link.replace(origin, `http://${address}`);
  const ann = softPasskey("Ann Lee", { rpId: "jc.example.com", callers: ["ann"] });
  const grace = softPasskey("grace", { rpId: "jc.example.com" });
  const shared = { approval_origin: origin, approval_callback_addr: address, approval_webhook_url: hook.url };
  const auth = { api_keys: [keyEntry("ann")] };
  await using jc = await guarded({ ...shared, auth, require_distinct_approver: true }, { passkeys: [ann] });
  await using server = await startServer(jc);
  const { call } = await server.connect({ token: "key-ann" });
  expect((await call("users_delete", deletion("bob"))).text).toContain("the only approver is the caller");

  const { link, exited } = await invite(jc, "grace");
  expect((await register(grace, behindProxy(link), origin)).status).toBe(200);
  await approveWith(ann, behindProxy((await hook.next()).approval_url), {}, origin);
  expect(await exited).toBe(0);

  const calling = call("users_delete", deletion("bob"));
  const request = await hook.next();
  expect([request.approval_url, request.callback_url]).toEqual([
    expect.stringContaining(`${origin}/approval/`),
    undefined,
  ]);
  expect((await approveWith(ann, behindProxy(request.approval_url), {}, origin)).status).toBe(403);
  expect((await approveWith(grace, behindProxy(request.approval_url), {}, origin)).status).toBe(200);
  await calling;
  expect([jc.has("bob"), jc.lastRecord().approval.approver, jc.links()]).toEqual([false, "grace", []]);
});

test("enrolling and removing take an approver's consent, and are logged", async () => {
  const [grace, mallory] = [softPasskey("grace"), softPasskey("mallory")];
  await using jc = await guarded({}, { passkeys: [grace] });
  const names = async (...flags) =>
    JSON.parse((await jc.run(["approvers", "list", ...flags])).stdout).map(({ name }) => name);
  const { link, exited } = await invite(jc, "mallory", "--no-browser");
  await register(mallory, link);
  const vetting = await jc.nextLink();
  expect((await approveWith(mallory, vetting)).status).toBe(403);
  await postTo(vetting, "no");
  expect([await exited, await names()]).toEqual([4, ["grace"]]);
  expect(jc.lastRecord()).toMatchObject({ tool: "approvers_add", event_type: "admin", outcome: "denied" });

  expect((await jc.run(["approvers", "remove", "grase", "--force"])).stderr).toContain("Did you mean");
  expect((await jc.run(["approvers", "remove", "grace", "--plan"])).code).toBe(10);
  expect((await jc.run(["approvers", "add", "two\nlines"])).code).toBe(2);
  const removing = jc.run(["approvers", "remove", "grace", "--force"]);
  await approveWith(grace, await jc.nextLink());
  expect([(await removing).code, await names(), await names("--removed")]).toEqual([0, [], ["grace"]]);
  expect(jc.lastRecord()).toMatchObject({ tool: "approvers_remove", outcome: "done", approval: { approver: "grace" } });
});

test("the local account cannot approve its own change when a second person is required", async () => {
  await using jc = await guarded({ require_distinct_approver: true }, { passkeys: [softPasskey(userInfo().username)] });
  expect((await jc.run(["users", "delete", "bob", "--force"])).stderr).toContain("the only approver is the caller");
});

import { describe, expect, test } from "bun:test";
import { mkdirSync, readFileSync, renameSync } from "node:fs";
import { seedOrg } from "../lib/sandbox-seed.ts";
import { CATALOGUE } from "../lib/tools.ts";
import { answer, deletion, guarded, startReceiver } from "./support/approvals.ts";
import { approveWith, postTo, softPasskey } from "./support/authenticator.ts";
import { standInKeychain } from "./support/keychain-stand-in.ts";
import { orgs } from "./support/org.ts";
import { SIGNING_ON, signingByFile } from "./support/signing.ts";
import { exampleArguments, prepare, VARIANTS } from "./support/tool-calls.ts";
import { sharedDirectory } from "./support/tools.ts";
import { until } from "./support/wait.ts";

const directory = await sharedDirectory({ config: signingByFile(), env: { JC_ORG_ID: "" } });
const org = orgs();
const signing = (options = {}) => org({ config: SIGNING_ON, env: standInKeychain().env, ...options });
const lastOf = (jc) => jc.signedRecords(-1)[0];
const sha256 = (text) => Bun.CryptoHasher.hash("sha256", text, "hex");
const CHANGES = CATALOGUE.filter((tool) => "plan" in tool);

async function signed(name, args) {
  await directory.execute(name, args);
  return lastOf(directory.jc).args_redacted._jc;
}

test("a secret that JumpCloud issued reaches the caller and no log, even if the change cannot be signed", async () => {
  const issued = [];
  const jc = signing({
    async intercept({ method }, proceed) {
      if (method !== "POST") return undefined;
      const reply = await proceed();
      if (issued.push(/"apiKey":"([\w-]{20,})/.exec(await reply.clone().text())[1]) === 2) {
        renameSync(jc.signedLog, `${jc.signedLog}.kept`);
        mkdirSync(jc.signedLog);
      }
      return reply;
    },
  });
  const create = (name) => ({
    tool: "service_accounts_create",
    arguments: { name, role: "Read Only", auth_type: "api_key" },
  });
  const stdin = JSON.stringify([create("one"), create("two")]);
  const { code, stdout, stderr } = await jc.run(["apply", "-", "-f", "-o", "csv", "--fields", "status"], { stdin });
  expect([code, stdout]).toEqual([1, "status\ndone\nunknown\n"]);
  expect(stderr).toMatch(
    new RegExp(`Step 1: .*${issued[0]}.*\n.*warning.*\nStep 2: .*could not be signed.*${issued[1]}`),
  );
  const kept = [...new Bun.Glob("**").scanSync(jc.folder)].map((name) => readFileSync(`${jc.folder}/${name}`, "utf8"));
  expect(kept.join()).toContain("could not be signed");
  expect(kept.join()).not.toMatch(new RegExp(issued.join("|")));
});

describe("the record of a change", () => {
  test("has every resource ID of the request that was sent, for every tool", async () => {
    const missing = [];
    for (const tool of CHANGES) {
      for (const variant of [{}, ...(VARIANTS[tool.name] ?? [])]) {
        directory.reset();
        prepare(directory.org, tool.name);
        const before = JSON.stringify(directory.org);
        const { plan, result, org_id } = await signed(tool.name, { ...exampleArguments(tool), ...variant });
        const [{ method, path, body }] = directory.writes();
        expect([org_id, plan.request.method, plan.request.path.split("?")[0]]).toEqual([
          directory.org.id,
          method,
          path,
        ]);
        expect(result.status < 300).toBe(result.changed !== false);
        // What an update only carries over from the object is bound by the body's hash.
        const carried = method === "PUT" ? before : "";
        const ids = [path, JSON.stringify(body ?? "")].map((text) => text.match(/\b(?!0{24})[0-9a-f]{24}\b/g) ?? []);
        const record = JSON.stringify(lastOf(directory.jc));
        const sent = [...ids[0], ...ids[1].filter((id) => !carried.includes(id))];
        missing.push(...sent.filter((id) => !record.includes(id)).map((id) => `${tool.name} ${id}`));
      }
    }
    expect(missing).toEqual([]);
  });

  test("differs when the same arguments run another script, or reach other devices", async () => {
    const run = async () => (await signed("commands_run", { command: "Check disk space", target: "Servers" })).plan;
    const [first, again] = [await run(), await run()];
    expect(again).toEqual(first);
    expect(first.scripts).toEqual([{ name: "Check disk space", sha256: sha256("df -h") }]);
    directory.org.commands.find(({ name }) => name === "Check disk space").command = "userdel -r alice";
    expect((await run()).scripts[0].sha256).toBe(sha256("userdel -r alice"));
    await directory.execute("groups_add_member", { group: "Servers", member: "BOB-WIN", member_type: "device" });
    const devices = ({ resources }) => resources.filter(({ type }) => type === "device").map(({ name }) => name);
    expect(devices(await run()).sort()).toEqual([...devices(first), "BOB-WIN"].sort());
    expect(readFileSync(directory.jc.signedLog, "utf8")).not.toContain("userdel");
  });

  test("has a key's fingerprint, and the values before and after", async () => {
    const key = (fill) => `ssh-ed25519 ${Buffer.alloc(51, fill).toString("base64")}`;
    const add = async (fill) =>
      (await signed("users_ssh_keys_add", { user: "bob", name: "k", public_key: key(fill) })).plan;
    expect((await add(1)).notes).not.toEqual((await add(2)).notes);
    const { plan } = await signed("users_update", { identifier: "bob", department: "Legal" });
    expect(plan.changes).toEqual([{ field: "department", before: "Sales", after: "Legal" }]);
    expect(plan.request.body_sha256).toBe(sha256('{"department":"Legal"}'));
  });

  test("is the same whatever the secret, so that no hash helps to guess one", async () => {
    for (const tool of CHANGES.filter(({ input }) => Object.values(input).some(({ secret }) => secret))) {
      const secrets = Object.keys(tool.input).filter((name) => tool.input[name].secret && name !== "public_key");
      const plans = [];
      for (const secret of ["135790", "246801"]) {
        directory.reset();
        prepare(directory.org, tool.name);
        const given = { ...exampleArguments(tool), ...(tool.input.pin && { identifier: "ALICE-MBP" }) };
        const value = (name) => (/url/.test(name) ? `https://hooks.example.com/${secret}` : secret);
        const args = {
          ...given,
          ...Object.fromEntries(secrets.map((name) => [name, value(name)])),
          reason: `use ${secrets.map(value)}`,
        };
        plans.push((await signed(tool.name, args)).plan);
        if (secrets.length > 0) expect(JSON.stringify(lastOf(directory.jc))).not.toContain(secret);
      }
      expect(plans[1]).toEqual(plans[0]);
    }
  });

  test("says what came back", async () => {
    const { result } = await signed("users_create", { username: "zoe", email: "zoe@example.com" });
    expect(result.id).toBe(directory.org.users.find(({ username }) => username === "zoe")._id);
    const join = { group: "Sales", member: "zoe", member_type: "user" };
    expect((await signed("groups_add_member", join)).result).toEqual({ status: 204 });
    expect((await signed("groups_add_member", join)).result).toEqual({ status: 409, changed: false });
  });
});

describe("what did not end in success", () => {
  test("a change answered with 502 is signed as unknown, with its plan", async () => {
    const jc = signing({
      intercept: ({ method }, proceed) =>
        method === "POST" ? proceed().then(() => new Response("", { status: 502 })) : undefined,
    });
    expect((await jc.run(["admins", "create", "--email", "new@example.com", "--force"])).code).toBe(1);
    expect(jc.signedRecords()).toMatchObject([
      {
        tool: "audit_unknown",
        args_redacted: {
          tool: "admins_create",
          arguments: { email: "new@example.com" },
          _jc: { plan: { action: "create" } },
        },
      },
    ]);
  });

  test("a change cut off by a crash is signed as unknown at the next start, once", async () => {
    let hang = true;
    const jc = signing({
      intercept: ({ method }) => (hang && method === "DELETE" ? new Promise(() => {}) : undefined),
    });
    const child = jc.spawn(["users", "delete", "bob", "--force"]);
    await until(() => jc.writes().length > 0);
    child.kill("SIGKILL");
    await child.exited;
    hang = false;
    // With no keychain, as after a restart, the note cannot be signed yet.
    expect((await jc.run(["users", "lock", "erin", "--force"], { env: { PATH: "/nonexistent" } })).code).toBe(1);
    await Promise.all(["carol", "dave"].map((name) => jc.run(["users", "lock", name, "--force"])));
    expect(jc.signedRecords().map(({ tool }) => tool)).toEqual(["audit_unknown", "users_lock", "users_lock"]);
    expect(jc.signedRecords()[0].args_redacted._jc.plan.target.name).toBe("bob");
  });

  test("a no and a silence are signed, one record for a whole batch, and a question that reached nobody is not", async () => {
    let status = 202;
    await using receiver = startReceiver(() => new Response(null, { status }));
    const settings = { ...SIGNING_ON.mcp, approval_webhook_url: receiver.url, approval_timeout: "3s" };
    await using jc = await guarded(settings, { env: standInKeychain().env });
    const batch = jc.run(["users", "delete", "--stdin", "--force"], { stdin: "bob\ncarol\n" });
    await answer(await receiver.next(), { decision: "deny", approver: "grace", reason: "too soon" });
    await batch;
    await jc.run(["users", "delete", "dave", "--force"]);
    status = 500;
    await jc.run(["users", "delete", "erin", "--force"]);
    const [no, silence, ...rest] = jc.signedRecords();
    expect([no.tool, silence.tool, rest]).toEqual(["audit_denied", "audit_denied", []]);
    expect(no.args_redacted).toMatchObject({
      ended: "denied",
      asked: { method: "webhook" },
      why: expect.stringMatching(/grace.*too soon/),
    });
    expect(no.args_redacted.steps.map(({ target }) => target.name)).toEqual(["bob", "carol"]);
    expect(silence.args_redacted).toMatchObject({ ended: "timed_out", _jc: { plan: { target: { name: "dave" } } } });
  });

  test("a no and a Ctrl-C at the y/N question are signed, and a question that had no terminal is not", async () => {
    const jc = signing();
    await jc.run(["users", "delete", "dave"]);
    for (const [name, keys] of [
      ["bob", "n\n"],
      ["carol", "\x03"],
    ]) {
      const terminal = jc.onTerminal(["users", "delete", name]);
      await until(() => terminal.screen().includes("[y/N]"));
      terminal.type(keys);
      await terminal.exited;
    }
    const told = ({ tool, args_redacted: { ended, asked, _jc } }) => [tool, ended, asked, _jc.plan.target.name];
    expect(jc.signedRecords().map(told)).toEqual([
      ["audit_denied", "denied", { method: "confirm" }, "bob"],
      ["audit_denied", "cancelled", { method: "confirm" }, "carol"],
    ]);
    expect(jc.writes()).toEqual([]);
  });

  test("signing being off is signed before the first unsigned change, once until it signs again", async () => {
    const jc = signing();
    const lock = (name, ...flags) => jc.run(["users", "lock", name, "--force", ...flags]);
    await lock("alice");
    jc.configure(
      readFileSync(jc.configPath, "utf8").replace("sign_destructive_ops: true", "sign_destructive_ops: false"),
    );
    for (const name of ["bob", "carol"]) await lock(name);
    await lock("dave", "--sign-destructive");
    await lock("erin");
    expect(jc.signedRecords().map(({ tool }) => tool)).toEqual([
      "users_lock",
      "audit_settings",
      "users_lock",
      "audit_settings",
    ]);
    expect(lastOf(jc).args_redacted.after).toEqual({ "mcp.sign_destructive_ops": false });
  });

  test("a profile that never signed writes no signed log, and a key out of reach blocks no unsigned change", async () => {
    const jc = org({ config: { profiles: { default: {} } } });
    await jc.run(["users", "lock", "bob", "--force"]);
    jc.configure({ profiles: { default: { signing_pubkey: `${"Q".repeat(43)}=` } } });
    const { code, stderr } = await jc.run(["users", "lock", "carol", "--force"]);
    expect([code, jc.signedRecords()]).toEqual([0, []]);
    expect(stderr).toContain("audit_settings could not be signed");
    expect(jc.plainRecords().map(({ tool }) => tool)).toEqual(["users_lock", "audit_settings", "users_lock"]);
  });
});

describe("the approval page", () => {
  const decoded = (text) =>
    text.replace(
      /&(quot|#x27|lt|gt|amp);/g,
      (_, name) => ({ quot: '"', "#x27": "'", lt: "<", gt: ">", amp: "&" })[name],
    );
  const wordsIn = (text) => text.toLowerCase().match(/[\p{L}\d]+/gu) ?? [];
  const OWN_WORDS =
    wordsIn(`asks in no reason was given id with the this cannot be fully undone not set script of org profile caller local
    account unproven through from a an ai client that calls itself tool arguments warning`);

  test("shows nothing that is not in the signed record, for every tool", async () => {
    const passkey = softPasskey("grace");
    await using jc = await guarded(SIGNING_ON.mcp, { profiles: signingByFile().profiles, passkeys: [passkey] });
    await using agent = await jc.agent();
    const unsigned = [];
    for (const tool of CHANGES) {
      Object.assign(jc.sandbox.org, seedOrg(jc.sandbox.orgId));
      prepare(jc.sandbox.org, tool.name);
      const call = agent.call(tool.name, { ...exampleArguments(tool), execute: true });
      const link = await jc.nextLink();
      const [, main] = /<main>(.*)<\/main>/s.exec(await (await fetch(link)).text());
      await approveWith(passkey, link);
      await call;
      const record = JSON.stringify(lastOf(jc));
      // A value in a box may be signed as its hash.
      const isHashed = (text) =>
        [text, text.slice(1, -1), JSON.stringify(Bun.JSONC.parse(/^[[{]/.test(text) ? text : "0"), sorted)].some(
          (each) => record.includes(sha256(each)),
        );
      const shown = main.replace(/<code class="value[^>]*>(.*?)<\/code>/gs, (box, text) =>
        isHashed(decoded(text)) ? "" : box,
      );
      const known = new Set([...OWN_WORDS, ...wordsIn(record.replace(/\\[nt]/g, " "))]);
      unsigned.push(
        ...wordsIn(decoded(shown.replace(/<[^>]*>/g, " "))).flatMap((word) =>
          known.has(word) ? [] : `${tool.name}: ${word}`,
        ),
      );
    }
    expect(unsigned).toEqual([]);
  });

  test("a denial carries its reason to the caller and into the signed log", async () => {
    await using jc = await guarded(SIGNING_ON.mcp, { env: standInKeychain().env, passkeys: [softPasskey("grace")] });
    await using agent = await jc.agent();
    const call = agent.call("users_delete", deletion("bob"));
    await postTo(await jc.nextLink(), "no", { reason: "wrong Bob" });
    expect((await call).text).toContain('"wrong Bob"');
    expect(lastOf(jc).args_redacted).toMatchObject({
      asked: { method: "passkey", approvers: ["grace"] },
      why: expect.stringContaining("wrong Bob"),
    });
  });

  test("an approved change whose outcome is unknown keeps a proof that verifies", async () => {
    const passkey = softPasskey("grace");
    const intercept = ({ method }) => (method === "POST" ? new Response("", { status: 502 }) : undefined);
    await using jc = await guarded(SIGNING_ON.mcp, { env: standInKeychain().env, passkeys: [passkey], intercept });
    const run = jc.run(["users", "suspend", "bob", "--force"]);
    await approveWith(passkey, await jc.nextLink());
    await run;
    expect(lastOf(jc)).toMatchObject({
      tool: "audit_unknown",
      args_redacted: { _jc: { approval: { proof: { v: 2 } } } },
    });
    expect(JSON.parse((await jc.run(["audit", "verify", "--require-approval", "-o", "json"])).stdout).faults).toEqual(
      [],
    );
  });
});

function sorted(_, value) {
  return value?.constructor === Object ? Object.fromEntries(Object.entries(value).sort()) : value;
}

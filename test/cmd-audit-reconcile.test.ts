import { afterAll, beforeEach, expect, test } from "bun:test";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { plainChanges } from "../lib/audit-reconcile-records.ts";
import { timestamp } from "../lib/base-time.ts";
import { startSandbox } from "../lib/sandbox.ts";
import { idFor } from "../lib/sandbox-org.ts";
import { seedOrg } from "../lib/sandbox-seed.ts";
import { sendDirectly } from "./support/events.ts";
import { machine } from "./support/jc.ts";
import { standInKeychain } from "./support/keychain-stand-in.ts";
import { scratch } from "./support/scratch.ts";
import { chainWriter, logText } from "./support/signed-log.ts";
import { SIGNING_ON } from "./support/signing.ts";
import { plainLine } from "./support/sink-records.ts";

let intercept = null;
const sandbox = startSandbox({ intercept: (request, proceed) => intercept?.(request, proceed) });
const { org } = sandbox;
afterAll(() => sandbox.stop());
beforeEach(() => {
  Object.assign(org, seedOrg(sandbox.orgId));
  intercept = undefined;
});

const [alice, bob, carol] = [1, 2, 3].map((serial) => idFor("users", serial));
const laptop = (config = SIGNING_ON) => machine({ config, env: { ...sandbox.env, ...standInKeychain().env } });
const around = (id) => sendDirectly(sandbox, `POST /api/systemusers/${id}/expire`);
const targets = (rows) => rows.map(({ target }) => target);

async function reconcile(jc, ...flags) {
  const { code, stdout, stderr } = await jc.run(["audit", "reconcile", ...flags]);
  return { code, stderr, ...(stdout ? JSON.parse(stdout) : {}) };
}

/** A released record for each user, that their password was expired just now, in a log of its own. */
function replica(jc, name, users, provenance = {}) {
  const writer = chainWriter(name);
  const common = { tool: "users_reset_password", time: timestamp(new Date()) };
  const lines = users.map((target_id) => writer.write({ ...common, jc: { org_id: org.id, target_id, ...provenance } }));
  const path = join(jc.folder, `${name}.log`);
  writeFileSync(path, logText(lines));
  return { log: ["--log", path], key: ["--pubkey", writer.key], path };
}

test("it exits 0 until a change goes around jc, and shows that in every format", async () => {
  const jc = laptop();
  await jc.run(["users", "suspend", "alice", "--force"]);
  await jc.run(["devices", "restart", "BOB-WIN", "--force"]);
  expect(await reconcile(jc, "--since", "7d")).toMatchObject({
    code: 0,
    matched: [{ tool: "users_suspend", events: [{ event_type: "user_update" }, { event_type: "user_suspended" }] }],
    outside: [],
    unconfirmed: [{ tool: "devices_restart", why: "no_known_event" }],
    log: { ok: true },
    org_id: org.id,
  });

  // JumpCloud renames only someone who is bound to nothing.
  Object.assign(org, { associations: [], memberships: [] });
  await sendDirectly(sandbox, `PUT /api/systemusers/${bob}`, { username: "=bob\u001b[2J", department: "A secret" });
  const text = async (...flags) => {
    const { code, stdout, stderr } = await jc.run(["audit", "reconcile", ...flags]);
    expect(code).toBe(1);
    for (const hidden of ["\u001b", "A secret"]) expect(stdout + stderr).not.toContain(hidden);
    return stdout + stderr;
  };
  expect(await text("-t")).toMatch(
    /^STATUS.*\noutside .*user_update.*\nunconfirmed .*\n1 outside, 1 matched, 1 unconfirmed/,
  );
  expect(await text("-o", "csv")).toMatch(/\noutside,.*,'=bob.*\nunconfirmed,.*\nmatched,/);
  expect(await text("-o", "yaml")).toContain("outside:");
  expect(await text("-q")).toBe("");
  const ignoring = await reconcile(jc, "--ignore-actor", org.admins[0].email.toUpperCase());
  expect(ignoring).toMatchObject({ code: 0, matched: [{}], counted: { ignored: 1 } });
});

test("a change and its undoing are each matched with their own event", async () => {
  const jc = laptop();
  await jc.run(["users", "update", "alice", "--department", "Legal", "--force"]);
  await jc.run(["undo", "--force"]);
  const { code, matched } = await reconcile(jc);
  expect([code, matched.map(({ events }) => events[0].id)]).toEqual([0, org.events.slice(-2).map(({ id }) => id)]);
});

test("a change made while signing was off is outside, with that hint", async () => {
  const jc = laptop({});
  await jc.run(["users", "delete", "carol", "--force"]);
  const hint = expect.stringContaining("signing is off");
  expect(await reconcile(jc)).toMatchObject({
    code: 1,
    outside: [{ event_type: "user_delete", hint }],
    log: null,
    caveats: [expect.stringContaining("no signed log")],
  });
  await jc.run(["users", "lock", "bob", "--force", "--sign-destructive"]);
  expect(await reconcile(jc)).toMatchObject({
    code: 1,
    outside: [{ hint }],
    matched: [{ target: "bob" }],
    caveats: [],
  });
});

test("the hint is found in a rotated and compressed copy of the plain log", async () => {
  const jc = laptop({});
  await jc.run(["users", "delete", "carol", "--force"]);
  writeFileSync(`${jc.plainLog}.1.gz`, Bun.gzipSync(readFileSync(jc.plainLog)));
  writeFileSync(jc.plainLog, "");
  const { outside } = await reconcile(jc);
  expect(outside).toMatchObject([{ event_type: "user_delete", hint: expect.stringContaining("signing is off") }]);
});

test("neither a step that had nothing to do, nor a job's own line, counts as a change that was sent", async () => {
  const log = join(scratch(), "plain.log");
  const change = (n, result_count, set) =>
    plainLine(n, { event_type: "change", outcome: "done", response: { result_count }, set });
  const job = { id: "job", of: 2 };
  writeFileSync(
    log,
    logText([change(1, 0, { ...job, step: 1 }), change(2, 1, { ...job, step: 2 }), change(3, 1, job)]),
  );
  expect([...(await plainChanges(log, 0, Number.POSITIVE_INFINITY, () => {})).between()]).toMatchObject([
    { parameters: { n: 2 } },
  ]);
});

test("it says which unknown outcomes took effect", async () => {
  const jc = laptop();
  intercept = ({ method, path, body }, proceed) => {
    if (method !== "POST" || path !== "/api/users") return undefined;
    return Promise.resolve(body.email.startsWith("made") && proceed()).then(() => new Response("", { status: 502 }));
  };
  for (const name of ["made", "lost"]) await jc.run(["admins", "create", "--email", `${name}@example.com`, "--force"]);
  expect(await reconcile(jc)).toMatchObject({
    code: 0,
    unknown: [
      { tool: "admins_create", target: "made@example.com", took_effect: true },
      { target: "lost@example.com", took_effect: null },
    ],
  });
});

test("replicas' logs explain changes only under trusted keys, once, and for this org", async () => {
  const jc = laptop();
  for (const id of [alice, alice, bob, carol]) await around(id);
  const [one, two] = [replica(jc, "one", [alice]), replica(jc, "two", [bob])];
  const elsewhere = replica(jc, "three", [carol], { org_id: "f".repeat(24) });
  const logs = [one, two, elsewhere].flatMap(({ log }) => log);
  const all = await reconcile(jc, ...logs, ...one.key, ...two.key, ...elsewhere.key);
  expect([targets(all.outside), all.unconfirmed, all.log.ok]).toEqual([["alice", "carol"], [], true]);

  const some = await reconcile(jc, ...logs, ...one.log, ...one.key);
  expect([targets(some.outside), some.log.ok]).toEqual([["alice", "bob", "carol"], false]);
  expect(some.outside[1].hint).toContain("does not verify (untrusted key)");
  expect(some.stderr).toContain("see jc audit verify");
});

test("a record that was edited to fit explains nothing", async () => {
  const jc = laptop();
  await around(bob);
  const { log, key, path } = replica(jc, "one", [alice]);
  writeFileSync(path, readFileSync(path, "utf8").replace(alice, bob));
  expect(await reconcile(jc, ...log, ...key)).toMatchObject({ code: 1, matched: [], log: { ok: false } });
});

test("a record that names no org belongs to its profile's", async () => {
  const jc = laptop({ profiles: { default: {}, lab: { org_id: "f".repeat(24) } } });
  await around(alice);
  await around(bob);
  const ours = replica(jc, "one", [alice], { org_id: undefined });
  const theirs = replica(jc, "two", [bob], { org_id: undefined, profile: "lab" });
  const found = await reconcile(jc, ...ours.log, ...theirs.log, ...ours.key, ...theirs.key);
  expect(targets(found.outside)).toEqual(["bob"]);
});

test("it reads every page, and says where JumpCloud's 90 days end", async () => {
  const common = { service: "directory", event_type: "user_delete" };
  org.events = Array.from({ length: 31_000 }, (_, index) => ({
    ...common,
    id: idFor("events", index),
    timestamp: new Date(Date.now() - 60_000 * (31_000 - (index - (index % 7)))).toISOString(),
    auth_method: index % 1000 === 999 ? "api key" : "session",
  }));
  const { outside, counted, caveats } = await reconcile(laptop(), "--since", "120d");
  expect([outside.length, counted.console]).toEqual([31, 30_969]);
  expect(caveats.join()).toContain("90 days");
});

test("roles apply, and exit code 1 means only that something is outside", async () => {
  const roles = { desk: { tools: ["users_*"] } };
  const refused = await reconcile(laptop({ mcp: { roles, local_roles: ["desk"] } }));
  expect([refused.code, refused.stderr]).toEqual([4, expect.stringContaining("insights_query")]);

  // The server's own tool lists are about agents.
  const jc = laptop({ mcp: { blocked_tools: ["insights_*"] } });
  expect((await reconcile(jc)).code).toBe(0);
  for (const flags of [
    ["--since", "soon"],
    ["--since", "1h", "--until", "2h"],
    ["--tolerance", "5"],
    ["--log", "absent.log"],
  ]) {
    expect((await reconcile(jc, ...flags)).code, flags.join(" ")).toBe(2);
  }
  intercept = () => Response.json({ message: "no" }, { status: 400 });
  expect((await reconcile(jc)).code).toBe(2);
});

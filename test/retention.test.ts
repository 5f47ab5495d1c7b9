import { describe, expect, spyOn, test } from "bun:test";
import * as fs from "node:fs";
import {
  chmodSync,
  closeSync,
  mkdirSync,
  openSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import * as fc from "fast-check";
import { LogFile } from "../lib/audit-file.ts";
import { ErasedPerson, pseudonymOf, withoutAnyone } from "../lib/retention-pseudonym.ts";
import { replaceStart } from "../lib/retention-rewrite.ts";
import { startSandbox } from "../lib/sandbox.ts";
import { idFor } from "../lib/sandbox-org.ts";
import { seeded } from "./support/property.ts";
import { signingMachine } from "./support/signing.ts";
import { append, daysAgo, fill, goLine, plainLine, range, runJson, ship } from "./support/sink-records.ts";
import { startCollector } from "./support/sink-stand-ins.ts";
import { until } from "./support/wait.ts";

const keeping = (audit = {}, env = {}) =>
  signingMachine({ config: { mcp: { rate_limit: 0 }, audit: { retention_days: 30, ...audit } }, env });
const numbers = (here) => here.plainRecords().flatMap(({ parameters }) => parameters.n ?? []);
const textOf = (here) => readFileSync(here.plainLog, "utf8");
const OLD = { at: daysAgo(40) };
const down = () => new Response(null, { status: 503 });

describe("prune", () => {
  test("plans, asks, deletes only what is old, and logs each of those", async () => {
    const here = keeping();
    fill(here, 1, 3, OLD);
    append(here.plainLog, [goLine(OLD), plainLine(4), plainLine(5, OLD), plainLine(6, { timestamp: "" })]);
    chmodSync(here.plainLog, 0o640);
    const plan = await runJson(here, "audit", "prune", "--plan");
    expect(plan).toMatchObject({ code: 10, json: { plan: true, places: [{ records: 5 }] } });
    expect((await here.run(["audit", "prune"])).stderr).toContain("NOT_CONFIRMED");
    expect(numbers(here)).toEqual(range(1, 6));

    const session = here.onTerminal(["audit", "prune", "--reason", "yearly"]);
    await until(() => session.screen().includes("[y/N]"));
    expect(session.screen()).toContain("5 records");
    session.type("y\r");
    expect(await session.exited).toBe(0);
    expect(numbers(here)).toEqual([4, 6]);
    expect(here.plainRecords().slice(2)).toMatchObject([
      { tool: "audit_prune", outcome: "planned", event_type: "admin" },
      { outcome: "denied" },
      { outcome: "done", reason: "yearly", response: { result_count: 5 } },
    ]);
    expect(statSync(here.plainLog).mode & 0o777).toBe(0o640);
  });

  test.each([
    [{}, "retention_days is not set"],
    [{ audit: { retention_days: 0 } }, "at least 1"],
    [{ audit: { retention_days: 1, require_reason: true } }, "a reason is required"],
    [{ audit: { retention_days: 1 }, profiles: { default: { auth_profile_role: "read_only" } } }, "is read-only"],
  ])("is refused under %j", async (config, message) => {
    const here = signingMachine({ config });
    fill(here, 1, 1, OLD);
    expect((await here.run(["audit", "prune", "--force"])).stderr).toContain(message);
    expect(numbers(here)).toEqual([1]);
  });

  test("keeps what the slowest sink lacks or rejected, and every cursor goes on where it was", async () => {
    using quick = startCollector();
    using slow = startCollector();
    const here = keeping({ sinks: [quick.sink, slow.sink] });
    slow.rejects = /"n":3}/;
    fill(here, 1, 10, OLD);
    await ship(here);
    slow.intercept = down;
    fill(here, 11, 15, OLD);
    const { code, json } = await runJson(here, "audit", "prune", "--force");
    expect([code, json.places[0]]).toMatchObject([0, { records: 9, unshipped: 6 }]);
    expect(numbers(here)).toEqual([3, ...range(11, 15)]);
    slow.intercept = slow.rejects = undefined;
    expect((await ship(here, "--retry-rejected")).code).toBe(0);
    expect(quick.numbers()).toEqual(range(1, 15));
    expect(slow.numbers()).toEqual([1, 2, ...range(4, 10), 3, ...range(11, 15)]);
  });

  test("a cursor is right when the replacement stops short of the swap", async () => {
    using http = startCollector();
    const here = keeping({ sinks: [http.sink] });
    fill(here, 1, 5);
    await ship(here);
    using file = LogFile.open(here.plainLog);
    const change = { end: file.size, start: [], beforeSwap: () => Promise.reject(new Error("crash")) };
    fill(here, 6, 8);
    await expect(replaceStart(here.workspace(), "plain", file, change)).rejects.toThrow("crash");
    await ship(here);
    expect([numbers(here), http.numbers()]).toEqual([range(1, 8), range(1, 8)]);
  });

  test("closes the log before it renames over it, as Windows demands, and keeps a line written just then", async () => {
    const here = keeping();
    fill(here, 1, 5);
    using file = LogFile.open(here.plainLog);
    const [rename, open] = [fs.renameSync, []];
    using _ = spyOn(fs, "renameSync").mockImplementation((from, to) => {
      const links = fs.readdirSync("/dev/fd").map((fd) => statSync(`/dev/fd/${fd}`, { throwIfNoEntry: false }));
      open.push([from, to].filter((path) => links.some((link) => link?.ino === statSync(path).ino)));
      fill(here, 6, 6);
      rename(from, to);
    });
    await replaceStart(here.workspace(), "plain", file, { end: file.lines(0, file.size)[2].end, start: [] });
    expect([open, numbers(here)]).toEqual([[[]], [4, 5, 6]]);
    expect(fs.readdirSync(here.folder).filter((name) => name.endsWith(".tmp"))).toEqual([]);
  });

  test("beside a running server, no call is lost, shipped twice or shown twice", async () => {
    using http = startCollector();
    const here = keeping({ sinks: [http.sink] });
    fill(here, 1, 3000, OLD);
    const server = await here.mcp();
    const follower = here.spawn(["audit", "log", "--follow", "--tool", "jc_ping"]);
    let shown = "";
    const reading = (async () => {
      for await (const chunk of follower.stdout) shown += Buffer.from(chunk);
    })();
    let [calls, pruned] = [0, undefined];
    here.run(["audit", "prune", "--force"]).then((result) => {
      pruned = result;
    });
    for (; !pruned || calls < 5; calls++) await server.call("jc_ping");
    await server.close();
    expect([pruned.code, numbers(here)]).toEqual([0, []]);
    const ids = (records) => records.filter(({ tool }) => tool === "jc_ping").map(({ request }) => request.id);
    const logged = ids(here.plainRecords());
    expect(logged).toHaveLength(calls);
    await ship(here);
    expect(ids(http.received.map(({ record }) => record))).toEqual(logged);
    await until(() => shown.includes(logged.at(-1)));
    follower.kill("SIGINT");
    await reading;
    expect(ids(Bun.JSONL.parse(shown))).toEqual(logged);
  });

  test.if(process.platform === "linux")("refuses while another program keeps the log open", async () => {
    const here = keeping();
    fill(here, 1, 2, OLD);
    const held = openSync(here.plainLog, "a");
    const { code, stderr } = await here.run(["audit", "prune", "--force"]);
    closeSync(held);
    expect([code, stderr, numbers(here)]).toEqual([1, expect.stringContaining(`process ${process.pid} keeps`), [1, 2]]);
  });
});

test.each(["anonymize", "archive"])("%s refuses a bare m, and takes months", async (verb) => {
  const here = keeping();
  fill(here, 1, 1, OLD);
  const before = textOf(here);
  const { code, stderr } = await here.run(["audit", verb, "--before", "6m", "--force"]);
  expect([code, stderr]).toEqual([2, expect.stringContaining("6mo for months, or 6min for minutes")]);
  await here.run(["audit", verb, "--before", "6mo", "--force"]);
  expect(textOf(here)).toStartWith(before);
  expect(Date.parse(here.plainRecords().at(-1).parameters.before)).toBeLessThan(daysAgo(180).getTime());
});

describe("anonymize", () => {
  test("removes a person under all their identifiers from real calls, and nobody else", async () => {
    const sandbox = await startSandbox();
    const here = keeping({}, sandbox.env);
    const server = await here.mcp();
    const update = { identifier: "alice", email: "a.liddell@example.org", lastname: "Liddell", execute: true };
    expect((await server.call("users_update", update)).isError).toBeFalsy();
    await server.call("users_get", { identifier: idFor("users", 1) });
    await server.call("users_list", { filter: ["email:eq:A.Liddell@example.org"] });
    await server.call("devices_get", { identifier: "ALICE-PC" });
    await server.call("users_lock", { identifier: "bob", reason: "asked by Alice." });
    await server.call("users_get", { identifier: "malice" });
    await server.close();
    await sandbox.stop();
    append(here.plainLog, [goLine({ tool: "users_delete", parameters: { identifier: "alice" } })]);
    const before = here.plainRecords();

    const args = ["audit", "anonymize", "--subject", "a.liddell@example.org", "--reason", "Alice asked"];
    const plan = await runJson(here, ...args, "--plan");
    expect(plan.json.identifiers.toSorted()).toEqual(["a.liddell@example.org", "alice", idFor("users", 1)].toSorted());
    expect(here.plainRecords().slice(0, 7)).toEqual(before);
    expect(await runJson(here, ...args, "--force")).toMatchObject({ code: 0, json: { places: [{ records: 6 }] } });

    expect(textOf(here)).not.toMatch(new RegExp(`\\balice|liddell|${idFor("users", 1)}`, "i"));
    const after = here.plainRecords();
    const pseudonym = after[0].parameters.identifier;
    expect(pseudonym).toMatch(/^anon-[0-9a-f]{16}$/);
    expect(after[4]).toEqual({ ...before[4], reason: `asked by ${pseudonym}.`, parameters: expect.anything() });
    expect([after[5], after[6].parameters.identifier]).toEqual([before[5], pseudonym]);
    expect(after.at(-1)).toMatchObject({ tool: "audit_anonymize", outcome: "done", reason: `${pseudonym} asked` });
    const outline = ({ timestamp, tool, outcome, request }) => [timestamp, tool, outcome, request];
    expect(after.slice(0, 7).map(outline)).toEqual(before.map(outline));
  });

  test("--before removes everyone from old records, with pseudonyms that depend on the key alone", async () => {
    const shared = { pseudonym_secret: "a-key-that-servers-share" };
    const machines = [keeping(shared), keeping(shared), keeping()];
    const about = { parameters: { who: "carol" }, error: "no carol", approval: { method: "tty", approver: "dave" } };
    const recent = plainLine(2, about);
    for (const here of machines) {
      append(here.plainLog, [plainLine(1, { ...OLD, ...about }), recent]);
      expect((await here.run(["audit", "anonymize", "--before", "30d", "--force"])).code).toBe(0);
      const [old, kept] = textOf(here).split("\n");
      expect(old).not.toMatch(/carol|dave|helpdesk|192\.0/);
      expect(kept).toBe(recent);
    }
    const [a, b, c] = machines.map((here) => here.plainRecords()[0].user);
    expect([a.id === b.id, a.id === c.id, a.roles]).toEqual([true, false, ["support"]]);
  });

  test("fails, and says so, while a sink lacks the records or a database cannot be reached", async () => {
    using http = startCollector();
    http.intercept = down;
    const here = keeping({ sinks: [http.sink, { type: "sql", url: "sqlite://data/audit.db" }] });
    fill(here, 1, 2);
    const args = ["audit", "anonymize", "--subject", "helpdesk", "--force"];
    const failed = { code: 1, json: { places: [{ records: 0, unshipped: 2 }, { error: expect.any(String) }] } };
    expect(await runJson(here, ...args)).toMatchObject(failed);
    expect(here.plainRecords().at(-1).outcome).toBe("failed");
    http.intercept = undefined;
    mkdirSync(`${here.folder}/data`);
    expect(await runJson(here, ...args)).toMatchObject({ code: 0, json: { places: [{ records: 2 }, { records: 2 }] } });
    expect(textOf(here)).not.toMatch(/helpdesk|192\.0/);
    expect(http.numbers()).toEqual([1, 2]);
  });

  test("follows a tie that only records anonymized earlier still hold", async () => {
    const here = keeping();
    const about = (identifier, more) => plainLine(1, { parameters: { identifier }, ...more });
    const tie = about("bob", { ...OLD, resources: [{ type: "user", id: "5f01", name: "bob" }] });
    append(here.plainLog, [tie, about("5f01"), about("5f02")]);
    await here.run(["audit", "anonymize", "--before", "30d", "--force"]);
    const { json } = await runJson(here, "audit", "anonymize", "--subject", "bob", "--force");
    expect(json.identifiers).toEqual(["bob", "5f01"]);
    const [old, byId, other] = here.plainRecords();
    expect([byId.parameters.identifier, other.parameters.identifier]).toEqual([old.resources[0].id, "5f02"]);
  });

  test("fails while a rotated copy has a record of the person that may still be sent", async () => {
    using http = startCollector();
    http.intercept = down;
    const here = keeping({ sinks: [http.sink] });
    fill(here, 1, 3);
    await ship(here);
    renameSync(here.plainLog, `${here.plainLog}.1`);
    const anonymize = () => runJson(here, "audit", "anonymize", "--subject", "helpdesk", "--force");
    expect(await anonymize()).toMatchObject({ code: 1, json: { places: [{ unshipped: 3 }] } });
    [http.intercept, http.rejects] = [undefined, /"n":2}/];
    expect(await anonymize()).toMatchObject({ code: 1, json: { places: [{ unshipped: 1 }] } });
    http.rejects = undefined;
    expect(await ship(here, "--retry-rejected")).toMatchObject({ code: 0, rejected: 0 });
    expect([(await anonymize()).code, http.numbers()]).toEqual([0, [1, 3, 2]]);
  });

  test("reaches a torn line and the operator's own line, and needs someone to look for", async () => {
    const here = keeping();
    await here.run(["audit", "prune", "--plan"]);
    const { id } = here.plainRecords()[0].user;
    writeFileSync(here.plainLog, `{"user":{"id":"${id}"\n`);
    expect((await here.run(["audit", "anonymize", "--subject", id, "--force"])).code).toBe(0);
    expect(textOf(here)).not.toContain(id);
    rmSync(here.plainLog);
    for (const flags of [[], ["--subject", " "]])
      expect((await here.run(["audit", "anonymize", ...flags])).code).toBe(2);
  });

  test("a name keeps the pseudonym that earlier logs have for it", () => {
    const names = [" Zoe\u0308 ", "J\u030Cohn"];
    expect(names.map((name) => pseudonymOf("key", name))).toEqual(["anon-979f4b506f857f7b", "anon-6a9ca7735d5ac2cb"]);
  });

  test("for any name and any parameters, the name goes, and doing it again changes nothing", () => {
    const names = fc.stringMatching(/^[g-zé][a-z0-9é.+*()@-]{2,12}[g-z]$/);
    fc.assert(
      fc.property(names, fc.jsonValue(), (name, value) => {
        const record = { tool: "t", parameters: { value, deep: [{ [name]: `for ${name.toUpperCase()}, now` }] } };
        const subject = new ErasedPerson([name], "key");
        const pseudonym = pseudonymOf("key", name);
        const once = subject.removedFrom(record);
        expect(once.parameters.deep).toEqual([{ [pseudonym]: `for ${pseudonym}, now` }]);
        expect(subject.removedFrom(once)).toEqual(once);
        const nobody = withoutAnyone(record, "key");
        expect(withoutAnyone(nobody, "key")).toEqual(nobody);
      }),
      seeded(),
    );
  });
});

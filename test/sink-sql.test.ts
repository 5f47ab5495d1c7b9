import { afterAll, beforeAll, describe, expect, test } from "bun:test";
import { readFileSync, statSync } from "node:fs";
import {
  DATABASE_PASSWORD,
  lacksMariadb,
  lacksPostgres,
  query,
  startMariadb,
  startPostgres,
  startSqlite,
} from "./support/databases.ts";
import { machine } from "./support/jc.ts";
import { chainWriter, logText } from "./support/signed-log.ts";
import {
  append,
  daysAgo,
  everyKindOfRecord,
  fill,
  goLine,
  plainLine,
  range,
  runJson,
  ship,
} from "./support/sink-records.ts";
import { until } from "./support/wait.ts";

const writingTo = (url) =>
  machine({ config: { audit: { retention_days: 30, sinks: [{ type: "sql", url: "env://DB" }] } }, env: { DB: url } });
const count = async (url, table = "audit_log") => Number((await query(url, `SELECT COUNT(*) AS c FROM ${table}`))[0].c);
const exported = (url, ...flags) =>
  machine({ env: { DB: url } }).run(["audit", "export", "--from", "env://DB", ...flags]);

const manualQueries = () =>
  readFileSync(`${import.meta.dir}/../docs/audit.md`, "utf8").match(/(?<=```sql\n).*?(?=```)/gs);

async function shipSigned(url, lines) {
  const here = writingTo(url);
  append(here.signedLog, lines);
  expect(await ship(here)).toMatchObject({ code: 0 });
}

for (const [name, start, lacks] of [
  ["PostgreSQL", startPostgres, lacksPostgres()],
  ["MariaDB", startMariadb, lacksMariadb()],
  ["SQLite", startSqlite, false],
]) {
  describe.skipIf(lacks)(name, () => {
    let server = null;
    beforeAll(async () => {
      server = await start();
    });
    afterAll(() => server?.stop());

    test("stores any text as text, and a resent record once", async () => {
      const url = await server.database();
      const here = writingTo(url);
      const id = `'); DROP TABLE audit_log; -- ? $1 \\ 😀`;
      const same = goLine();
      const lines = [
        plainLine(1, { at: new Date("2026-06-01T09:00:00Z"), user: { id, tenant_id: "acme" } }),
        plainLine(2, { timestamp: "never", tool: "x".repeat(9000), user: { id: "nul\0 \ud800" } }),
        plainLine(3, { timestamp: "9999-12-31T23:59:59-10:00", user: 7 }),
        same,
        same,
      ];
      append(here.plainLog, lines);
      expect(await ship(here)).toMatchObject({ code: 0, shipped: 5 });
      expect(await ship(here, "--resend")).toMatchObject({ code: 0, shipped: 5 });
      const rows = await query(url, "SELECT * FROM audit_log ORDER BY n");
      expect(rows.map(({ record }) => record)).toEqual(lines);
      expect(rows[0]).toMatchObject({ user_id: id, tenant_id: "acme", outcome: "read", client_ip: "192.0.2.7" });
      const hour = name === "PostgreSQL" ? "2026-06-01 09:00:00+00" : "2026-06-01 09:00:00";
      expect(await count(url, `audit_log WHERE occurred_at = '${hour}'`)).toBe(1);
      expect(await query(url, "SELECT version FROM audit_schema")).toEqual([{ version: 1 }]);
      if (name === "SQLite") expect(statSync(url.slice(9)).mode & 0o777).toBe(0o600);
    });

    if (name === "PostgreSQL")
      test("answers the manual's query, whatever text a caller sent", async () => {
        const url = await server.database();
        const here = writingTo(url);
        fill(here, 1, 1, { outcome: "done", parameters: { odd: "\0 \ud800 \\u0000" }, reason: "😀\0" });
        await ship(here);
        const [example] = manualQueries();
        expect(await query(url, example)).toMatchObject([{ user_id: "helpdesk", reason: "😀\uFFFD" }]);
      });

    test("gives back the chains of many servers, each in order, and they verify", async () => {
      const url = await server.database();
      const [a, b, c] = ["a", "b", "c"].map((key) => chainWriter(key));
      const go = { jc: false };
      const logs = [
        [...a.lines(3, go), ...a.lines(700), ...a.lines(2, go), a.write({ target: "<é😀\0>" }), a.write(go)],
        [...b.lines(5), b.rotate("b2"), b.write(go), ...b.lines(5), b.rotate("b3"), b.write()],
        c.lines(4, go),
      ];
      // One chain's later part arrives first, from the machine that took over from another.
      const parts = name === "SQLite" ? [logs.flat()] : [logs[0].slice(600), logs[1], logs[2]];
      await Promise.all(parts.map((lines) => shipSigned(url, lines)));
      await shipSigned(url, logs[0].slice(0, 650));
      const { code, stdout, stderr } = await exported(url);
      expect([code, stderr]).toEqual([0, expect.stringContaining(b.checkpoint())]);
      const lines = stdout.trimEnd().split("\n");
      expect(logs.map((log) => lines.filter((line) => log.includes(line)))).toEqual(logs);
      const trust = [a, b, c].flatMap((chain) => ["--pubkey", chain.key, "--checkpoint", chain.checkpoint()]);
      const verdict = await machine().run(["audit", "verify", "--log", "-", "-o", "json", ...trust], { stdin: stdout });
      expect(JSON.parse(verdict.stdout)).toMatchObject({ ok: true, complete: true, verified: logs.flat().length });
      expect(await exported(url, "--pubkey", b.key)).toMatchObject({ code: 0, stdout: logText(logs[1]) });
    });

    test("takes every kind of signed record, and the manual's query finds only the change", async () => {
      const url = await server.database();
      const lines = everyKindOfRecord(chainWriter());
      await shipSigned(url, lines);
      expect(await exported(url)).toMatchObject({ code: 0, stdout: logText(lines) });
      expect(await query(url, manualQueries()[1])).toMatchObject([{ tool: "users_delete" }]);
      expect([await count(url, "audit_manifests"), await count(url)]).toEqual([6, 0]);
    });

    test("an export hides neither a fork nor a gap", async () => {
      const url = await server.database();
      expect((await exported(url)).code).toBe(1);
      const [one, twin] = [chainWriter(), chainWriter()];
      const lines = one.lines(5);
      await shipSigned(url, lines);
      await query(url, "DELETE FROM audit_manifests WHERE seq = 2");
      const gap = await exported(url);
      expect([gap.code, gap.stderr]).toEqual([1, expect.stringContaining("seq 2")]);
      const fork = [...twin.lines(3), twin.write({ target: "another" })];
      await shipSigned(url, fork);
      const { code, stdout } = await exported(url);
      expect([code, stdout]).toEqual([1, logText([...lines.slice(0, 4), fork[3], lines[4]])]);
    });

    test("prunes and anonymizes the rows of every server, and a resend brings no name back", async () => {
      const url = await server.database();
      const [here, other] = [writingTo(url), writingTo(url)];
      fill(other, 1, 20, { at: daysAgo(40) });
      append(other.signedLog, chainWriter().lines(2));
      append(other.plainLog, [plainLine(21, { user: { id: "u-77", email: "Zoe@example.com" } })]);
      fill(other, 22, 700, { error: "u-77 may not", resources: [{ type: "user", id: "5f77", name: "u-77" }] });
      append(here.plainLog, [goLine({ parameters: { filter: ["email:eq:zoe@example.com"] } })]);
      await ship(other);
      const plan = await runJson(here, "audit", "prune", "--plan");
      expect(plan).toMatchObject({ code: 10, json: { places: [{ records: 0 }, { records: 20 }] } });
      expect(await count(url)).toBe(700);
      expect((await here.run(["audit", "prune", "--force"])).code).toBe(0);
      expect([await count(url, "audit_log WHERE tool = 'users_get'"), await count(url, "audit_manifests")]).toEqual([
        680, 2,
      ]);

      const done = await runJson(here, "audit", "anonymize", "--subject", "zoe@example.com", "--force");
      expect(done).toMatchObject({ code: 0, json: { places: [{ records: 1 }, { records: 681 }] } });
      const before = await count(url);
      await ship(here, "--resend");
      expect(await count(url)).toBe(before);
      await ship(other, "--resend");
      const names = /zoe|u-77|"5f77"/i;
      expect(JSON.stringify(await query(url, "SELECT * FROM audit_log"))).not.toMatch(names);
      if (name === "SQLite") expect(readFileSync(url.slice(9), "latin1")).not.toMatch(names);
      expect(await count(url, "audit_log WHERE tool = 'audit_anonymize' AND outcome = 'done'")).toBe(1);
    });

    test("leaves alone someone else's table, and the tables of a newer jc", async () => {
      const url = await server.database();
      await query(url, "CREATE TABLE audit_log (occurred_at VARCHAR(20))");
      await query(url, "INSERT INTO audit_log VALUES ('2001-01-01')");
      const here = writingTo(url);
      fill(here, 1, 1, { at: daysAgo(40) });
      const pruned = await runJson(here, "audit", "prune", "--force");
      expect(pruned.json.places).toMatchObject([{ records: 0, unshipped: 1 }, { records: 0 }]);
      expect(await count(url)).toBe(1);
      await query(url, "CREATE TABLE audit_schema (version INTEGER)");
      await query(url, "INSERT INTO audit_schema VALUES (2)");
      expect((await exported(url)).stderr).toContain("upgrade jc");
    });

    if (name === "SQLite") return;

    test("a row that breaks a constraint is rejected alone, and a wrong password rejects none", async () => {
      const url = await server.database();
      const here = writingTo(url);
      fill(here, 1, 1);
      await ship(here);
      await query(url, "ALTER TABLE audit_log ADD CONSTRAINT no_poison CHECK (tool <> 'poison')");
      append(
        here.plainLog,
        range(2, 40).map((n) => plainLine(n, n === 17 ? { tool: "poison" } : {})),
      );
      const wrong = await here.run(["audit", "export"], { env: { DB: url.replace(DATABASE_PASSWORD, "hush") } });
      expect(wrong.stderr).toContain("the user or password was not accepted");
      expect(wrong.stderr).not.toMatch(/hush|127/);
      expect(wrong.stderr).toMatch(/password authentication failed for user|Access denied for user/);
      const rejected_records = [{ why: expect.stringContaining("no_poison") }];
      expect(await ship(here)).toMatchObject({ code: 1, rejected: 1, lag_records: 0, rejected_records });
      expect(await count(url)).toBe(39);
    });

    test("a server without TLS is refused where TLS is asked for, and draws one warning off loopback", async () => {
      const url = await server.database();
      const here = writingTo(url);
      fill(here, 1, 1);
      const prune = (DB) => here.run(["audit", "prune", "--force"], { env: { DB } });
      expect(await prune(url)).toMatchObject({ code: 0, stderr: "" });
      // This is loopback too, in a spelling that jc takes for another machine.
      const { code, stderr } = await prune(url.replace("127.0.0.1", "127.1"));
      expect([code, stderr.match(/without TLS/g)]).toEqual([0, ["without TLS"]]);
      expect((await exported(`${url}?sslmode=require`)).stderr).toMatch(
        /no secure connection|check its user and sslmode/,
      );
    });

    test("a user that can neither change nor delete rows can ship, and send again", async () => {
      const url = await server.database();
      await shipSigned(url, chainWriter().lines(1));
      const [password, more] = name === "MariaDB" ? ["IDENTIFIED BY", ", SELECT (id)"] : ["PASSWORD", ""];
      await server.admin(`CREATE USER writer ${password} '${DATABASE_PASSWORD}'`);
      await server.admin("GRANT SELECT ON audit_schema TO writer", url);
      await server.admin(`GRANT INSERT${more} ON audit_log TO writer`, url);
      const here = writingTo(url.replace("//jc:", "//writer:"));
      fill(here, 1, 3, { at: daysAgo(40) });
      for (const flags of [[], ["--resend"]]) expect(await ship(here, ...flags)).toMatchObject({ code: 0, shipped: 3 });
      const { code, stderr } = await here.run(["audit", "prune", "--force"]);
      expect([code, stderr]).toEqual([1, expect.stringContaining("permission denied")]);
      expect(await count(url, "audit_log WHERE tool = 'users_get'")).toBe(3);
    });

    test("loses nothing when it crashes under two running servers", async () => {
      const url = await server.database();
      const machines = [writingTo(url), writingTo(url)];
      for (const here of machines) fill(here, 1, 6000);
      const servers = await Promise.all(machines.map((here) => here.mcp()));
      await until(() => count(url).catch(() => 0));
      await server.stop();
      for (const { call } of servers) expect((await call("jc_ping")).isError).toBeFalsy();
      await until(() => servers.every(({ stderr }) => stderr().includes("audit sink sql is behind")));
      await server.start();
      await until(async () => (await count(url)) >= 12_002);
      await Promise.all(servers.map(({ close }) => close()));
      expect(await count(url)).toBe(12_002);
      expect(servers.map(({ stderr }) => stderr()).join()).not.toContain(DATABASE_PASSWORD);
    });
  });
}

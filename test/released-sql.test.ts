import { afterAll, beforeAll, describe, expect, test } from "bun:test";
import { copyFileSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { lacksMariadb, lacksPostgres, query, startMariadb, startPostgres, startSqlite } from "./support/databases.ts";
import { machine } from "./support/jc.ts";
import { lacksPrograms } from "./support/needs.ts";
import { changesIn, frozenMachines, frozenPath, frozenText, recordsOf, verdictOf } from "./support/released.ts";

const frozen = frozenMachines();
const TABLES = ["audit_log", "audit_manifests"];
const TRUST = [
  ...["--pubkey", frozenPath("examiner/pubkeys.txt"), "--checkpoint", frozenPath("examiner/checkpoints.txt")],
  ...["--approvers", frozenPath("examiner/approvers.json"), "--require-approval"],
];

/** Feeds a frozen dump to the database's own client. */
function load(dump, command) {
  const options = { stdin: readFileSync(frozenPath("sql", dump)), env: { PATH: process.env.PATH } };
  const { success, stderr } = Bun.spawnSync(command, options);
  if (!success) throw new Error(`${command[0]} failed:\n${stderr}`);
}

const DATABASES = [
  {
    name: "SQLite",
    skip: false,
    start: startSqlite,
    restore: (url) => copyFileSync(frozenPath("laptop/audit.db"), url.replace("sqlite://", "")),
  },
  {
    name: "PostgreSQL",
    skip: lacksPostgres() || lacksPrograms("psql"),
    start: startPostgres,
    restore: (url) => load("postgres.sql", ["psql", "--no-psqlrc", "--set=ON_ERROR_STOP=1", url]),
  },
  {
    name: "MariaDB",
    skip: lacksMariadb() || lacksPrograms("mariadb"),
    start: startMariadb,
    restore(url) {
      const { hostname, port, username, password, pathname } = new URL(url);
      const login = [`-h${hostname}`, `-P${port}`, `-u${username}`, `-p${password}`];
      load("mariadb.sql", ["mariadb", "--no-defaults", ...login, pathname.slice(1)]);
    },
  },
];

const rowsOf = (url, table) => query(url, `SELECT * FROM ${table} ORDER BY n`);
const recordsIn = (rows) => rows.map(({ record }) => JSON.parse(String(record)));

/** What an examiner with nothing but the database and the frozen keys finds. */
async function examine(url) {
  const examiner = machine({ env: { AUDIT_DB: url } });
  const { code, stdout } = await examiner.run(["audit", "export", "--from", "env://AUDIT_DB"]);
  expect(code).toBe(0);
  writeFileSync(join(examiner.folder, "exported.log"), stdout);
  return verdictOf(examiner, "--log", "exported.log", ...TRUST);
}

for (const { name, skip, start, restore } of DATABASES) {
  describe.skipIf(skip)(`the released tables in ${name}`, () => {
    let server = null;
    beforeAll(async () => {
      server = await start();
    });
    afterAll(() => server.stop());

    async function restored() {
      const url = await server.database();
      restore(url);
      return url;
    }

    test("export a log that verifies", async () => {
      const verdict = await examine(await restored());
      expect(verdict).toMatchObject({ code: 0, complete: true, verified: 10, approvals: { proven: 7 } });
    });

    test("take new rows, and no second copy of a record that is sent again", async () => {
      const url = await restored();
      const before = await Promise.all(TABLES.map((table) => rowsOf(url, table)));
      expect(recordsIn(before[0])).toEqual(expect.arrayContaining(recordsOf(frozenText("laptop/mcp-audit.log"))));
      const jc = frozen("laptop", { AUDIT_DB: url });
      // A new address has no cursor, so both logs are sent from their start.
      writeFileSync(jc.configPath, frozenText("laptop/config.yaml").replace("sqlite://audit.db", "env://AUDIT_DB"));
      await jc.change("users", "lock", "bob");
      expect((await jc.run(["audit", "ship"])).code).toBe(0);
      for (const [index, added] of [jc.newPlain(), jc.newSigned()].entries()) {
        const rows = await rowsOf(url, TABLES[index]);
        expect(rows.slice(0, before[index].length)).toMatchObject(before[index]);
        expect(recordsIn(rows.slice(before[index].length))).toEqual(added);
      }
      const verified = 10 + jc.newSigned().length;
      expect(await examine(url)).toMatchObject({ code: 0, verified, approvals: { proven: 8 } });
    });
  });
}

test("the released SQL cursor sends only the records after it", async () => {
  const jc = frozen("laptop");
  const url = `sqlite://${join(jc.folder, "audit.db")}`;
  // A full table would hide a record that was sent again.
  for (const table of TABLES) await query(url, `DELETE FROM ${table}`);
  await jc.change("users", "lock", "bob");
  expect((await jc.run(["audit", "ship"])).code).toBe(0);
  expect(changesIn(jc.newSigned())).toMatchObject([{ tool: "users_lock" }]);
  expect(recordsIn(await rowsOf(url, "audit_log"))).toEqual(jc.newPlain());
  expect(recordsIn(await rowsOf(url, "audit_manifests"))).toEqual(jc.newSigned());
});

import { afterAll, beforeAll, describe, expect, test } from "bun:test";
import {
  DATABASE_PASSWORD,
  lacksMariadb,
  lacksPgbouncer,
  lacksPostgres,
  privateAuthority,
  query,
  startMariadb,
  startPgbouncer,
  startPostgres,
} from "./support/databases.ts";
import { machine } from "./support/jc.ts";
import { lacksPrograms } from "./support/needs.ts";
import { chainWriter, logText } from "./support/signed-log.ts";
import { append, daysAgo, fill, runJson, ship } from "./support/sink-records.ts";

const writingTo = (url, env = {}) =>
  machine({
    config: { audit: { retention_days: 30, sinks: [{ type: "sql", url: "env://DB" }] } },
    env: { DB: url, ...env },
  });

for (const [name, start, lacks, secure] of [
  ["PostgreSQL", startPostgres, lacksPostgres(), "SELECT 1 FROM pg_stat_ssl WHERE ssl AND pid = pg_backend_pid()"],
  [
    "MariaDB",
    startMariadb,
    lacksMariadb(),
    "SELECT 1 FROM information_schema.session_status WHERE variable_name = 'SSL_CIPHER' AND variable_value <> ''",
  ],
]) {
  describe.skipIf(lacks || lacksPrograms("openssl"))(`${name} with a private authority`, () => {
    let [server, tls, probe] = [null, null, ""];
    beforeAll(async () => {
      tls = privateAuthority();
      server = await start({ tls });
      // The server itself tells how it was reached: over TLS, its tables seem to be of version 3, and else of 2.
      probe = await server.database();
      await query(probe, `CREATE VIEW audit_schema AS SELECT 2 + (SELECT COUNT(*) FROM (${secure}) s) AS version`);
    });
    afterAll(() => server?.stop());

    const [TLS, PLAIN] = ["version 3", "version 2"];
    const reached = async (url, env) => (await writingTo(url, env).run(["audit", "export"])).stderr;

    test.each([
      ["", TLS],
      ["sslmode=prefer", TLS],
      ["sslmode=require", TLS],
      ["sslmode=disable", PLAIN],
      ["sslmode=disable&sslrootcert=CA", PLAIN],
      ["sslmode=verify-full&sslrootcert=CA", TLS],
      ["ssl-mode=VERIFY_IDENTITY&ssl-ca=CA", TLS],
      ["sslmode=verify-full", "not from a trusted authority"],
      ["sslMode=VERIFY_CA", "not from a trusted authority"],
      ["sslmode=verify-full&sslrootcert=nowhere.pem", "nowhere.pem: no such file"],
      ["sslmode=verify-ful", "unknown sslmode"],
    ])("?%s gives %s", async (settings, result) => {
      expect(await reached(`${probe}?${settings.replace("=CA", `=${tls.ca}`)}`)).toContain(result);
    });

    test("the authority and the host's name are checked as asked, whatever the environment says", async () => {
      const lax = { NODE_TLS_REJECT_UNAUTHORIZED: "0" };
      const [other, renamed] = [privateAuthority().ca, probe.replace("127.0.0.1", "localhost")];
      expect(await reached(`${probe}?sslmode=require&sslrootcert=${other}`, lax)).toContain("certificate");
      expect(await reached(`${renamed}?sslmode=verify-ca&sslrootcert=${tls.ca}`)).toContain(TLS);
      expect(await reached(`${renamed}?sslrootcert=${tls.ca}`, lax)).toContain("no secure connection");
      expect(await reached(`${probe}?sslmode=verify-full`, { NODE_EXTRA_CA_CERTS: tls.ca })).toContain(TLS);
    });

    test("only plain text draws a warning off loopback", async () => {
      const elsewhere = probe.replace("127.0.0.1", "127.1");
      expect(await reached(elsewhere)).not.toContain("warning");
      expect(await reached(`${elsewhere}?sslmode=disable`)).toContain("plain text");
    });

    if (name !== "PostgreSQL") return;

    test("the server's words lose the password and the record", async () => {
      const url = await server.database();
      const here = writingTo(url);
      fill(here, 1, 1);
      await ship(here);
      const raise = `RAISE 'no % with ${DATABASE_PASSWORD}: %', NEW.user_id, NEW.record USING ERRCODE = '23514'`;
      await query(url, `CREATE FUNCTION no() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN ${raise}; END $$`);
      await query(url, "CREATE TRIGGER no BEFORE INSERT ON audit_log FOR EACH ROW EXECUTE FUNCTION no()");
      fill(here, 2, 2);
      const [{ why }] = (await ship(here)).rejected_records;
      expect(why.replaceAll("****REDACTED****", "…")).toBe("the database refused it (23514): no … with …: …");
    });

    test.skipIf(lacksPgbouncer()).each([
      ["one session for all", { default_pool_size: 1 }],
      ["a session that forgets all after each transaction", { server_reset_query_always: 1, server_round_robin: 1 }],
    ])("every command works again and again behind PgBouncer, with %s", async (_, settings) => {
      const direct = await server.database();
      using pooler = await startPgbouncer(direct, settings);
      const url = pooler.through(direct);
      const session = () =>
        query(
          `${url}?prepare=false`,
          `SELECT pg_backend_pid() AS pid, (SELECT COUNT(*) FROM pg_prepared_statements)
            + (SELECT COUNT(*) FROM pg_locks WHERE locktype = 'advisory') + (SELECT COUNT(*) FROM pg_cursors WHERE name <> '')
            + (SELECT COUNT(*) FROM pg_settings WHERE source = 'session' AND name !~* 'timezone|datestyle|encoding')
            + pg_my_temp_schema()::int AS kept`,
        );
      const before = await session();
      const machines = [writingTo(url), writingTo(`${url}?pgbouncer=true&prepare=true`)];
      const [chain, lines] = [chainWriter(), []];
      for (const round of [1, 2]) {
        const [here] = machines;
        lines.push(...chain.lines(300));
        append(here.signedLog, lines.slice(-300));
        for (const each of machines) {
          fill(each, 1, 20, { at: daysAgo(40) });
          fill(each, 1, 30, { user: { id: `person${round}` } });
        }
        expect(await Promise.all(machines.map((each) => ship(each)))).toMatchObject([{ code: 0 }, { code: 0 }]);
        expect(await here.run(["audit", "export"])).toMatchObject({ code: 0, stdout: logText(lines) });
        const edited = async (...args) => (await runJson(here, "audit", ...args, "--force")).json.places[1];
        expect(await edited("prune")).toEqual({ place: "sink sql", records: 40, unshipped: 0 });
        expect(await edited("anonymize", "--subject", `person${round}`)).toMatchObject({ records: 60 });
      }
      // PgBouncer would have dropped a session that was left inside a transaction.
      if (settings.default_pool_size) expect(await session()).toEqual([{ pid: before[0].pid, kept: "0" }]);
      expect(await reached(url.replace(DATABASE_PASSWORD, "hush"))).toContain("authentication failed");
    });
  });
}

import { afterAll, beforeAll, describe, expect, test } from "bun:test";
import { peersOf } from "../lib/sink-sql-peers.ts";
import {
  DATABASE_PASSWORD,
  lacksMariadb,
  lacksPostgres,
  query,
  startMariadb,
  startPostgres,
  startSqlite,
} from "./support/databases.ts";
import { chainWriter, keyNamed } from "./support/signed-log.ts";
import { signingMachine } from "./support/signing.ts";
import { append, range, ship } from "./support/sink-records.ts";

const using = (...urls) =>
  signingMachine({ config: { audit: { sinks: urls.map((url, n) => ({ type: "sql", url, name: `s${n}` })) } } });
const peersIn = (urls, own = []) => peersOf(using(...[urls].flat()).workspace(), own, new AbortController().signal);

async function store(url, lines) {
  const here = using(url);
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

    test("gives each other chain's last true record, across changes of key", async () => {
      const url = await server.database();
      expect(await peersIn(url)).toEqual([]);
      const [own, plain, rotated, forged] = ["own", "plain", "rotated", "forged"].map((key) => chainWriter(key));
      const genuine = forged.lines(3);
      await store(url, [
        ...own.lines(2),
        ...plain.lines(12),
        ...[rotated.write(), rotated.rotate("second"), rotated.rotate("third"), rotated.write()],
        ...genuine,
        genuine[2].replace('"seq":3', '"seq":9'),
        genuine[2].replace('"seq":3', '"seq":3,"seq":4'),
        chainWriter("unchained").write({ jc: false }),
      ]);
      const columns = "id, operator_pubkey, seq, place, record";
      const replayed = `'again', '${forged.key}', 50, 100, '${genuine[0]}'`;
      await query(url, `INSERT INTO audit_manifests (${columns}) VALUES (${replayed})`);
      expect(await peersIn(url, [own.key])).toEqual([plain, rotated, forged].map((one) => one.checkpoint()).sort());
    });

    if (name === "SQLite") return;
    test("gives none to a user that may only insert", async () => {
      const url = await server.database();
      await store(url, chainWriter().lines(1));
      await server.admin(
        `CREATE USER writer ${name === "MariaDB" ? "IDENTIFIED BY" : "PASSWORD"} '${DATABASE_PASSWORD}'`,
      );
      await server.admin("GRANT SELECT ON audit_schema TO writer", url);
      await server.admin("GRANT INSERT ON audit_manifests TO writer", url);
      expect(await peersIn(url.replace("//jc:", "//writer:"))).toEqual([]);
      expect(await peersIn(url)).toHaveLength(1);
    });
  });
}

const { database } = await startSqlite();

test("a rotation never yields a checkpoint under the key that it names", async () => {
  const url = await database();
  const [victim, liar, fresh] = ["victim", "liar", "fresh"].map((key) => chainWriter(key));
  const lines = [...victim.lines(1), ...liar.lines(5), liar.rotate("victim"), ...fresh.lines(2)];
  const beforeRotation = fresh.checkpoint();
  await store(url, [...lines, fresh.rotate("unused")]);
  expect(await peersIn(url)).toEqual([victim.checkpoint(), beforeRotation].sort());
  expect(await peersIn(url, [keyNamed("unused").key])).toEqual([victim.checkpoint()]);
});

test("of several sinks the furthest counts, and one that cannot be opened is passed over", async () => {
  const [behind, ahead, absent] = [await database(), await database(), await database()];
  const chain = chainWriter();
  const lines = chain.lines(3);
  await store(behind, lines.slice(0, 2));
  await store(ahead, lines);
  expect(await peersIn([absent, "env://UNSET", ahead, behind])).toEqual([chain.checkpoint()]);
});

test("at most 100 chains are named: those that shipped last", async () => {
  const url = await database();
  const chains = range(1, 105).map((n) => chainWriter(`replica ${n}`));
  await store(
    url,
    chains.map((chain) => chain.write()),
  );
  const latest = chains.slice(5).map((chain) => chain.checkpoint());
  expect(await peersIn(url)).toEqual(latest.sort());
});

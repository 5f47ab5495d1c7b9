import { expect, test } from "bun:test";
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

/** Ships true and false rows to an empty database, and expects only the true ends back. */
async function expectTrueEnds(url) {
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
  const replayed = `'again', '${forged.key}', 50, 100, '${genuine[0]}'`;
  await query(url, `INSERT INTO audit_manifests (id, operator_pubkey, seq, place, record) VALUES (${replayed})`);
  expect(await peersIn(url, [own.key])).toEqual([plain, rotated, forged].map((one) => one.checkpoint()).sort());
}

const { database } = await startSqlite();

test("SQLite gives each other chain's last true record, across changes of key", async () => {
  await expectTrueEnds(await database());
});

for (const [name, start, lacks, withPassword] of [
  ["PostgreSQL", startPostgres, lacksPostgres(), "PASSWORD"],
  ["MariaDB", startMariadb, lacksMariadb(), "IDENTIFIED BY"],
]) {
  test.skipIf(lacks)(`${name} does too, but gives none to a user that may only insert, or when down`, async () => {
    const server = await start();
    const url = await server.database();
    try {
      await expectTrueEnds(url);
      await server.admin(`CREATE USER writer ${withPassword} '${DATABASE_PASSWORD}'`);
      await server.admin("GRANT SELECT ON audit_schema TO writer", url);
      await server.admin("GRANT INSERT ON audit_manifests TO writer", url);
      expect(await peersIn(url.replace("//jc:", "//writer:"))).toEqual([]);
    } finally {
      await server.stop();
    }
    expect(await peersIn(url)).toEqual([]);
  });
}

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

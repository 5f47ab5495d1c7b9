import { describe, expect, test } from "bun:test";
import {
  appendFileSync,
  copyFileSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import * as fc from "fast-check";
import { LogFile } from "../lib/audit-file.ts";
import { sinkFindings } from "../lib/cmd-doctor-sinks.ts";
import { parseConfig } from "../lib/config.ts";
import { startSandbox } from "../lib/sandbox.ts";
import { Metrics } from "../lib/server-metrics.ts";
import { drain } from "../lib/sink-drain.ts";
import { freshMemory, itemOf } from "../lib/sink-item.ts";
import { dismissRejected, rejectionsOf } from "../lib/sink-rejected.ts";
import { sinkStatus } from "../lib/sink-shipping.ts";
import { rowValues } from "../lib/sink-sql-schema.ts";
import { machine } from "./support/jc.ts";
import { freePort } from "./support/port.ts";
import { seeded } from "./support/property.ts";
import { scratch } from "./support/scratch.ts";
import { chainWriter } from "./support/signed-log.ts";
import { signingMachine } from "./support/signing.ts";
import { append, daysAgo, fill, goLine, plainLine, range, ship } from "./support/sink-records.ts";
import { SINK_TOKEN, startCollector, startDatadog, startSplunk } from "./support/sink-stand-ins.ts";
import { until } from "./support/wait.ts";

const withSinks = (sinks, env = {}) => signingMachine({ config: { mcp: { rate_limit: 0 }, audit: { sinks } }, env });
const cursorFiles = ({ folder }) =>
  readdirSync(join(folder, "sinks"))
    .filter((name) => name.endsWith(".json"))
    .map((name) => join(folder, "sinks", name));
/** A failure after which `jc audit ship` does not wait to try again. */
const comeBackLater = () => new Response(null, { status: 503, headers: { "retry-after": "120" } });

test("options in an SQLite URL are no part of the file's name, which stays private", async () => {
  const here = withSinks([{ type: "sql", url: "sqlite://audit.db?mode=rwc" }]);
  fill(here, 1, 1);
  expect((await ship(here)).shipped).toBe(1);
  expect(readdirSync(here.folder).filter((name) => name.startsWith("audit.db"))).toEqual(["audit.db"]);
  expect(statSync(join(here.folder, "audit.db")).mode & 0o777).toBe(0o600);
});

describe("settings", () => {
  const sinksOf = (...sinks) => parseConfig({ audit: { sinks } }, "config.yaml").audit.sinks;
  const http = { type: "http", url: "https://siem.example.com/in" };

  test("a Datadog site gives the intake's address", () => {
    const [sink] = sinksOf({ type: "datadog", site: "datadoghq.eu", token: "env://KEY" });
    expect(sink).toMatchObject({ name: "datadog", url: "https://http-intake.logs.datadoghq.eu" });
  });

  test("a cursor outlives a new password and a new order", () => {
    const [before] = sinksOf({ type: "sql", url: "postgres://jc:old@db/audit" });
    const [, after] = sinksOf(
      { type: "sql", url: "sqlite://a.db" },
      { type: "sql", url: "postgres://jc:new@db/audit" },
    );
    expect([after.id, after.name]).toEqual([before.id, "sql-2"]);
  });

  test.each([
    [[{ url: "x" }], "type in config.yaml must be one of"],
    [[{ type: "splunk", url: "x" }], "token in config.yaml must be set"],
    [[{ type: "datadog", token: "x", site: "datadoghq.com.example.com" }], "a Datadog site"],
    [[{ type: "datadog", token: "x", sight: "datadoghq.eu" }], "removed or renamed"],
    [[http, http], "a name of its own"],
  ])("%j is refused", (sinks, message) => expect(() => sinksOf(...sinks)).toThrow(message));
});

test("lines come out whole and in order, whatever the size of a read", () => {
  const path = join(scratch(), "log");
  const texts = fc.array(fc.string({ unit: "grapheme" }));
  fc.assert(
    fc.property(texts, fc.integer({ min: 1, max: 60 }), fc.constantFrom("\n", "\r\n"), (lines, bytes, ending) => {
      writeFileSync(path, `\uFEFF${lines.map((line) => line + ending).join("")}unfinished`);
      using file = LogFile.open(path);
      const read = [];
      for (let some = file.lines(0, file.size, bytes); some.length > 0; ) {
        read.push(...some.map(({ text }) => text));
        some = file.lines(some.at(-1).end, file.size, bytes);
      }
      expect(read).toEqual(lines.map((line) => line.trim()));
    }),
    seeded(),
  );
});

test("any line is either no record, or one that every sink can be given", () => {
  const odd = fc.oneof(fc.jsonValue(), fc.string({ unit: "binary" }), fc.constant({ toString: 1 }));
  const fields = ["timestamp", "tool", "outcome", "success", "request", "user", "record_id", "args_redacted"];
  const rows = fc.record(Object.fromEntries(fields.map((name) => [name, odd])), { requiredKeys: [] });
  const lines = fc.oneof(
    fc.string(),
    rows.map((row) => JSON.stringify(row)),
  );
  fc.assert(
    fc.property(fc.constantFrom("plain", "signed"), lines, (log, line) => {
      const item = itemOf(log, line, freshMemory(), "key");
      if (!item) return;
      expect(item.id).toMatch(/^[0-9a-f]{32}$/);
      const texts = rowValues(item, { time: String }).filter((value) => typeof value === "string");
      expect(texts.filter((text) => text.includes("\0") || !text.isWellFormed())).toEqual([]);
    }),
    seeded(),
  );
});

test("three kinds of sink get both logs once, within their limits", async () => {
  using splunk = startSplunk();
  using datadog = startDatadog();
  using http = startCollector();
  const sinks = [
    { type: "splunk", url: splunk.url, token: "env://TOKEN", index: "audit" },
    { type: "datadog", url: datadog.url, token: "env://TOKEN" },
    http.sink,
  ];
  const here = withSinks(sinks, { TOKEN: SINK_TOKEN });
  const signed = chainWriter().lines(3);
  append(here.signedLog, signed);
  fill(here, 1, 2100, { at: daysAgo(3) });
  fill(here, 2101, 2200, { reason: '"é'.repeat(15_000) });
  expect(await sinkStatus(here.workspace())).toMatchObject(sinks.map(() => ({ lagRecords: 2203, rejected: 0 })));

  expect(await ship(here)).toMatchObject({ code: 0, json: sinks.map(() => ({ shipped: 2203, lag_records: 0 })) });
  expect(await ship(here)).toMatchObject({ code: 0, shipped: 0 });
  const all = [...here.signedRecords(), ...here.plainRecords()];
  expect(splunk.received.map(({ event }) => event)).toEqual(all);
  expect(splunk.received[3]).toMatchObject({ time: Date.parse(all[3].timestamp) / 1000, sourcetype: "jc:audit:plain" });
  expect(http.received.map(({ record }) => record)).toEqual(all);
  expect(datadog.received.map(({ jc }) => jc.line ?? jc.record)).toEqual([...signed, ...here.plainRecords()]);
  expect(new Set(http.received.map(({ id }) => id)).size).toBe(2203);
  expect([splunk.violations, datadog.violations]).toEqual([[], []]);
});

describe("a rejected record", () => {
  test("is reported, blocks nothing, and can be offered again", async () => {
    using splunk = startSplunk();
    using http = startCollector();
    splunk.rejects = http.rejects = /"n":(1|57|58)}/;
    const here = withSinks([http.sink, { type: "splunk", url: splunk.url, token: SINK_TOKEN }]);
    fill(here, 1, 100);
    const first = await ship(here);
    const others = range(1, 100).filter((n) => ![1, 57, 58].includes(n));
    expect(first).toMatchObject({ code: 1, shipped: 97, rejected: 3, lag_records: 0 });
    expect(first.rejected_records[0]).toMatchObject({ log: "plain", tool: "users_get", why: "HTTP 400" });
    expect(first.stderr).toContain("audit sink splunk: it rejected the plain record");
    expect(http.numbers()).toEqual(others);
    expect([...new Set(splunk.received.map(({ event }) => event.parameters.n))]).toEqual(others);
    expect(await sinkStatus(here.workspace())).toMatchObject([{ rejected: 3 }, { rejected: 3 }]);

    http.rejects = /"n":1}/;
    expect(await ship(here, "--sink", "http", "--retry-rejected")).toMatchObject({ code: 1, shipped: 2, rejected: 1 });
    expect(http.numbers().slice(-2)).toEqual([57, 58]);
    const plan = await here.run(["audit", "ship", "--dismiss-rejected", "--plan"]);
    expect(plan).toMatchObject({ code: 10, stdout: expect.stringContaining("give up on 4 rejected records") });
    expect((await here.run(["audit", "ship", "--plan"])).code).toBe(2);
    expect((await ship(here, "--dismiss-rejected")).stderr).toContain("NOT_CONFIRMED");
    expect(await ship(here, "--dismiss-rejected", "--force")).toMatchObject({ code: 0, rejected: 0 });
    const logged = { tool: "audit_dismiss_rejected", outcome: "done", response: { result_count: 4 } };
    expect(http.received.at(-1).record).toMatchObject(logged);
  });

  test("is not dismissed with those that were rejected before the question", async () => {
    using http = startCollector();
    http.rejects = /"n":(2|4)}/;
    const here = withSinks([http.sink]);
    const workspace = here.workspace();
    const [sink] = workspace.config.audit.sinks;
    const reject = async (n) => {
      append(here.plainLog, [plainLine(n - 1), plainLine(n), '{"time']);
      await drain(workspace, sink, AbortSignal.timeout(10_000), 1);
      return rejectionsOf(workspace, sink);
    };
    const [asked, later] = [await reject(2), await reject(4)];
    expect([later.digests.length, later.unreadable]).toEqual([2, 2]);
    await dismissRejected(workspace, sink, asked);
    expect(await rejectionsOf(workspace, sink)).toEqual({ digests: [later.digests[1]], unreadable: 1 });
  });

  test("includes one that Datadog would cut short, and a line that is no record", async () => {
    using datadog = startDatadog();
    const here = withSinks([{ type: "datadog", url: datadog.url, token: SINK_TOKEN }]);
    append(here.plainLog, [plainLine(1), goLine({ error: "x".repeat(2_000_000) }), "", '{"time', plainLine(2)]);
    expect(await ship(here)).toMatchObject({ code: 1, shipped: 2, rejected: 2, lag_records: 0 });
    expect(datadog.violations).toEqual([]);
  });
});

test("a cursor that cannot be read gives no numbers, to the metrics or to doctor", async () => {
  using http = startCollector();
  const workspace = withSinks([http.sink]).workspace();
  const { folder, audit } = workspace.config;
  mkdirSync(join(folder, "sinks", `${audit.sinks[0].id}.json`), { recursive: true });
  expect(await sinkStatus(workspace)).toEqual([{ name: "http", lastError: expect.stringContaining("cannot read") }]);
  const scrape = await new Metrics(new Date()).text({
    workspace,
    readiness: { status: "ready", checks: {} },
    stamped: [],
  });
  expect(scrape.match(/^jc_sink_.*/gm)).toEqual(['jc_sink_failing{sink="http"} 1']);
  expect(await sinkFindings(workspace)).toMatchObject([
    { status: "warn", detail: expect.stringMatching(/^what it lacks is not known: cannot read/) },
  ]);
});

test("a wrong set-up rejects nothing, and no secret is shown or stored", async () => {
  using splunk = startSplunk();
  using echo = startCollector();
  using elsewhere = startCollector();
  echo.intercept = (request) => {
    const answer = (status, headers = {}) =>
      new Response(`<!DOCTYPE html>${request.url} ${SINK_TOKEN}`, { status, headers });
    if (request.url.includes("moved")) return answer(307, { location: elsewhere.sink.url });
    return answer(request.url.includes("portal") ? 200 : 500);
  };
  const port = freePort();
  const cases = [
    [{ type: "splunk", url: splunk.url, token: "hush" }, "HTTP 403: the token was not accepted"],
    [{ type: "splunk", url: splunk.url, token: SINK_TOKEN, index: "other" }, "may not write to that index"],
    [{ type: "splunk", url: `${echo.url}/portal/hush`, token: SINK_TOKEN }, "not the answer of an HTTP Event"],
    [{ type: "datadog", url: `${echo.url}/portal/hush`, token: SINK_TOKEN }, "a web page"],
    [{ type: "http", url: `${echo.url}/portal/hush` }, "a web page"],
    [{ type: "http", url: `${echo.url}/hush?key=hush`, token: SINK_TOKEN }, "HTTP 500"],
    [{ type: "http", url: `${echo.url}/moved`, token: SINK_TOKEN }, "a redirect"],
    [{ type: "http", url: `http://127.0.0.1:${port}/hush` }, "cannot be reached"],
    [{ type: "http", url: `ftp://127.0.0.1:${port}/hush` }, "is not an https URL"],
    [{ type: "http", url: echo.url, token: "hush\nhush" }, "no header can carry"],
    [{ type: "http", url: "env://UNSET" }, "is empty or not set"],
    [{ type: "sql", url: `postgres://hush:hush@127.0.0.1:${port}/hush` }, "cannot be reached"],
    [{ type: "sql", url: `mysql://hush:hush@127.0.0.1:${port}/hush` }, "cannot be reached"],
    [{ type: "sql", url: "hush" }, "is not the URL of a database"],
    [{ type: "sql", url: "sqlite://hush/audit.db" }, "cannot open its file"],
  ];
  const here = withSinks(cases.map(([sink]) => sink));
  fill(here, 1, 5);
  const { code, json, stdout, stderr } = await ship(here);
  const failed = cases.map(([, why]) => ({ lag_records: 5, rejected: 0, last_error: expect.stringContaining(why) }));
  expect({ code, json }).toMatchObject({ code: 1, json: failed });
  const status = await sinkStatus(here.workspace());
  expect(status.map(({ lastError }) => lastError)).toEqual(json.map((row) => row.last_error));
  const visible = [stdout, stderr, ...cursorFiles(here).map((path) => readFileSync(path, "utf8"))].join();
  expect(visible).not.toMatch(new RegExp(`hush|${SINK_TOKEN}|127\\.0\\.0\\.1`));
  expect(elsewhere.requests).toBe(0);
});

describe("the cursor", () => {
  test("survives a kill in the middle of a batch, and several processes send each record once", async () => {
    using http = startCollector();
    const here = withSinks([http.sink]);
    fill(here, 1, 5000);
    const child = here.spawn(["audit", "ship"]);
    http.intercept = async () => {
      if (http.requests !== 2) return undefined;
      child.kill("SIGKILL");
      return comeBackLater();
    };
    await child.exited;
    const runs = await Promise.all(range(1, 4).map(() => ship(here)));
    expect(runs.map(({ code }) => code)).toEqual([0, 0, 0, 0]);
    expect(http.numbers()).toEqual(range(1, 5000));
  });

  test.each([
    ["renamed", (log, to) => renameSync(log, to)],
    ["copied and emptied", (log, to) => [copyFileSync(log, to), writeFileSync(log, "")]],
  ])("finishes a log that was %s twice while the sink was down", async (_, rotate) => {
    using http = startCollector();
    const here = withSinks([http.sink]);
    fill(here, 1, 5);
    await ship(here);
    fill(here, 6, 10);
    http.intercept = comeBackLater;
    expect(await ship(here)).toMatchObject({ code: 1, last_error: "HTTP 503" });
    expect(http.requests).toBe(2);
    rotate(here.plainLog, `${here.plainLog}.2`);
    fill(here, 11, 15);
    rotate(here.plainLog, `${here.plainLog}.1`);
    fill(here, 16, 40);
    expect(await sinkStatus(here.workspace())).toMatchObject([{ lagRecords: 35 }]);
    http.intercept = undefined;
    expect(await ship(here)).toMatchObject({ code: 0, shipped: 35 });
    expect(http.numbers()).toEqual(range(1, 40));
  });

  test("finds a log that was rotated before the sink had ever worked", async () => {
    using http = startCollector();
    const here = withSinks([{ ...http.sink, token: "env://TOKEN" }]);
    fill(here, 1, 2);
    expect((await ship(here)).code).toBe(1);
    renameSync(here.plainLog, `${here.plainLog}.1`);
    fill(here, 3, 3);
    await here.run(["audit", "ship"], { env: { TOKEN: SINK_TOKEN } });
    expect(http.numbers()).toEqual([1, 2, 3]);
  });

  test("starts over in a log that was emptied, waits for a line's end, and keeps its place in a copy", async () => {
    using http = startCollector();
    const here = withSinks([http.sink]);
    fill(here, 1, 5);
    await ship(here);
    writeFileSync(here.plainLog, "");
    fill(here, 6, 20);
    const last = plainLine(21);
    appendFileSync(here.plainLog, last.slice(0, 30));
    expect((await ship(here)).stderr).toContain("is sent from its start");
    appendFileSync(here.plainLog, `${last.slice(30)}\r\n`);
    copyFileSync(here.plainLog, join(here.folder, "restored"));
    renameSync(join(here.folder, "restored"), here.plainLog);
    // Nothing tells an emptied log from one that was rotated out of sight, with records that the sink never had.
    expect(await ship(here)).toMatchObject({ code: 1, shipped: 1, losses: [{ log: "plain" }] });
    expect(http.numbers()).toEqual(range(1, 21));
  });

  test("starts over, with the same IDs, when it is damaged or its address changes", async () => {
    using first = startCollector();
    using second = startCollector();
    const here = withSinks([{ ...first.sink, url: "env://SIEM" }], { SIEM: first.sink.url });
    const same = goLine();
    append(here.plainLog, [same, same, goLine({ at: daysAgo(1) }), same, plainLine(1)]);
    await ship(here);
    writeFileSync(cursorFiles(here)[0], '{"v":1,');
    await ship(here);
    await here.run(["audit", "ship"], { env: { SIEM: second.sink.url } });
    const ids = second.received.map(({ id }) => id);
    expect(new Set(ids).size).toBe(5);
    expect(first.received.map(({ id }) => id)).toEqual([...ids, ...ids]);
  });
});

test("a server answers while its sink hangs, catches up, and ships the last calls as it stops", async () => {
  using http = startCollector();
  const hang = Promise.withResolvers();
  http.intercept = () => hang.promise;
  const server = await withSinks([http.sink]).mcp();
  await server.call("jc_ping");
  await until(() => http.requests === 1);
  for (const _ of range(1, 20)) expect((await server.call("jc_ping")).isError).toBeFalsy();
  http.intercept = undefined;
  hang.resolve(new Response(null, { status: 429 }));
  await until(() => http.received.length === 21);
  expect(server.stderr()).toContain("audit sink http is behind: HTTP 429");
  await server.call("jc_ping");
  await server.close();
  expect(http.received).toHaveLength(22);
});

test("a change on the command line ships, and succeeds though a sink never answers", async () => {
  const sandbox = await startSandbox();
  using http = startCollector();
  using mute = startCollector();
  mute.intercept = () => new Promise(() => {});
  using frozen = Bun.listen({ hostname: "127.0.0.1", port: 0, socket: { data() {} } });
  const database = { type: "sql", url: `postgres://jc@127.0.0.1:${frozen.port}/audit` };
  const here = withSinks([http.sink, mute.sink, database], sandbox.env);
  const { code, stderr } = await here.run(["users", "lock", "alice", "--force"]);
  await sandbox.stop();
  expect([code, stderr]).toEqual([0, expect.stringContaining("audit sink http-2 is behind: no answer in time")]);
  expect(await sinkStatus(here.workspace())).toMatchObject([
    {},
    { lagRecords: 1 },
    { lagRecords: 1, lastError: "no answer in time" },
  ]);
  expect(http.received[0].record).toMatchObject({ tool: "users_lock", outcome: "done" });
});

test("--follow ships until it is stopped", async () => {
  using http = startCollector();
  const here = withSinks([http.sink]);
  const child = here.spawn(["audit", "ship", "--follow"]);
  fill(here, 1, 3);
  await until(() => http.received.length === 3);
  fill(here, 4, 6);
  child.kill("SIGTERM");
  expect([await child.exited, http.numbers()]).toEqual([0, range(1, 6)]);
  expect((await machine().run(["audit", "ship"])).stderr).toContain("no sink is configured");
});

import { readFileSync } from "node:fs";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import { FORMATS } from "../../lib/config-formats.ts";
import { startSandbox } from "../../lib/sandbox.ts";
import { lacksPostgres, query, startPostgres } from "../support/databases.ts";
import { machine } from "../support/jc.ts";
import { freePort } from "../support/port.ts";
import { chainWriter } from "../support/signed-log.ts";
import { append, fill } from "../support/sink-records.ts";
import { startCollector } from "../support/sink-stand-ins.ts";
import { type Figure, peakMegabytes, timed } from "./figure.ts";

const CALLS = 2000;
const RECORDS = 100_000;
const whole = (value: number): string => Math.round(value).toLocaleString("en-US");

/** The mean, unlike the median, shows a shipper that holds up a few calls for long. */
async function deadSinks(binary: string): Promise<Figure> {
  const sandbox = await startSandbox();
  using mute = startCollector();
  mute.intercept = () => new Promise(() => {});
  const dead = [mute.sink, { type: "sql", url: `postgres://jc@127.0.0.1:${freePort()}/audit` }];
  const servers = await Promise.all(
    [dead, []].map(async (sinks) => {
      const here = machine({ config: { mcp: { rate_limit: 0 }, audit: { sinks } }, env: sandbox.env });
      fill(here, 1, 10_000);
      const client = new Client({ name: "bench", version: "1" });
      const launch = { command: binary, args: ["mcp", "serve"], env: here.env };
      await client.connect(new StdioClientTransport({ ...launch, stderr: "ignore" }));
      return { client, ms: 0 };
    }),
  );
  for (let call = -200; call < CALLS; call++) {
    for (const server of call % 2 ? servers : servers.toReversed()) {
      const ms = await timed(async () => {
        const result = await server.client.callTool({ name: "users_get", arguments: { identifier: "alice" } });
        if (result.isError) throw new Error(JSON.stringify(result));
      });
      if (call >= 0) server.ms += ms / CALLS;
    }
  }
  await Promise.all(servers.map(({ client }) => client.close()));
  await sandbox.stop();
  const [ours, none] = servers.map(({ ms }) => ms);
  return {
    name: "Mean call time with one sink down and one hanging, against no sink",
    ours: `${ours.toFixed(2)} ms`,
    baseline: `${none.toFixed(2)} ms`,
    value: ours / none,
    unit: "x",
    aim: { atMost: 1.1 },
  };
}

async function shipTo(url: string, binary: string, records: number) {
  const here = machine({ config: { audit: { sinks: [{ type: "sql", url }] } } });
  for (let done = 0; done < records; done += 10_000) fill(here, done + 1, done + 10_000);
  const start = performance.now();
  const child = Bun.spawn([binary, "audit", "ship"], { env: here.env, stdout: "ignore" });
  const megabytes = await peakMegabytes(child);
  const rate = (records / (performance.now() - start)) * 1000;
  const [{ count }] = await query(url, "SELECT COUNT(*) AS count FROM audit_log");
  if (Number(count) !== records) throw new Error(`${count} of ${records} records reached PostgreSQL`);
  return { rate, megabytes, log: here.plainLog };
}

/** The rate at which the same lines go into a table with one column and no index. */
async function bareRate(url: string, log: string): Promise<number> {
  const lines = readFileSync(log, "utf8").trimEnd().split("\n");
  await using sql = new Bun.SQL(url, { max: 1 });
  await sql`CREATE TABLE bare (line TEXT)`;
  const ms = await timed(async () => {
    for (let at = 0; at < lines.length; at += 500) {
      await sql`INSERT INTO bare ${sql(lines.slice(at, at + 500).map((line) => ({ line })))}`;
    }
  });
  return (lines.length / ms) * 1000;
}

async function postgres(binary: string): Promise<Figure[]> {
  const server = await startPostgres({ fsync: "on" });
  try {
    const some = await shipTo(await server.database(), binary, RECORDS);
    const more = await shipTo(await server.database(), binary, 3 * RECORDS);
    const bare = await bareRate(await server.database(), some.log);
    return [
      {
        name: "Shipping 100,000 records to PostgreSQL, against bare inserts with no index",
        ours: `${whole(some.rate)} records/s`,
        baseline: `${whole(bare)} records/s`,
        value: some.rate,
        unit: "records/s",
        aim: { atLeast: 10_000 },
      },
      {
        name: "Peak memory shipping 300,000 records, against 100,000",
        ours: `${whole(more.megabytes)} MB`,
        baseline: `${whole(some.megabytes)} MB`,
        value: more.megabytes / some.megabytes,
        unit: "x",
        aim: { atMost: 1.25 },
      },
    ];
  } finally {
    await server.stop();
  }
}

/** The peak of a command whose output goes to a file. */
async function megabytesOf(binary: string, here: ReturnType<typeof machine>, args: string[]): Promise<number> {
  const child = Bun.spawn([binary, ...args], {
    env: here.env,
    stdout: Bun.file(`${here.folder}/out`),
    stderr: "ignore",
  });
  const megabytes = await peakMegabytes(child);
  if (child.exitCode !== 0) throw new Error(`jc ${args.join(" ")} exited with ${child.exitCode}`);
  return megabytes;
}

async function reading(binary: string): Promise<Figure[]> {
  const here = machine({ config: { audit: { sinks: [{ type: "sql", url: "sqlite://audit.db" }] } } });
  const chain = chainWriter();
  for (let done = 0; done < 2 * RECORDS; done += 10_000) append(here.signedLog, chain.lines(10_000));
  await megabytesOf(binary, here, ["audit", "ship"]);
  for (let done = 0; done < 2 * RECORDS; done += 10_000) fill(here, done + 1, done + 10_000);
  const searches: number[] = [];
  for (const format of FORMATS) searches.push(await megabytesOf(binary, here, ["audit", "log", "-o", format]));
  const peaks = {
    "log in its hungriest format": Math.max(...searches),
    export: await megabytesOf(binary, here, ["audit", "export"]),
  };
  return Object.entries(peaks).map(([what, value]) => ({
    name: `Peak memory of audit ${what} on 200,000 records`,
    ours: `${whole(value)} MB`,
    baseline: "None",
    value,
    unit: "MB",
    aim: { atMost: 200 },
  }));
}

export async function measure(binary: string): Promise<Figure[]> {
  return [await deadSinks(binary), ...(await reading(binary)), ...(lacksPostgres() ? [] : await postgres(binary))];
}

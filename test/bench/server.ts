import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { compile } from "../support/compile.ts";
import { keyEntry, toolCall } from "../support/http-server.ts";
import { scratch } from "../support/scratch.ts";
import { type Figure, median, timed } from "./figure.ts";

const CLIENTS = 50;
const ROUNDS = 10;
const CALLS_A_ROUND = 10_000;

async function start(command: string[], env = {}) {
  const child = Bun.spawn(command, { env, stderr: "pipe" });
  const first = Buffer.from((await child.stderr.getReader().read()).value ?? []).toString();
  const url = /listening on (\S+)/.exec(first)?.[1];
  if (!url) throw new Error(`the server did not start: ${first}`);
  const megabytes = () => Number(Bun.spawnSync(["ps", "-o", "rss=", "-p", String(child.pid)]).stdout) / 1024;
  return { url, megabytes, [Symbol.asyncDispose]: () => Promise.resolve(child.kill()).then(() => child.exited) };
}

/** Calls a second, with each client under a key of its own. Any reply but the right one throws. */
async function round(url: string): Promise<number> {
  const body = JSON.stringify(toolCall("jc_ping"));
  const accept = "application/json, text/event-stream";
  const client = async (_, index: number) => {
    const headers = { "content-type": "application/json", accept, authorization: `Bearer key-${index}` };
    for (let count = 0; count < CALLS_A_ROUND / CLIENTS; count++) {
      const text = await (await fetch(url, { method: "POST", headers, body })).text();
      if (!text.includes("is running")) throw new Error(`a call failed: ${text}`);
    }
  };
  return (CALLS_A_ROUND * 1000) / (await timed(() => Promise.all(Array.from({ length: CLIENTS }, client))));
}

/** Authenticated, authorized and logged calls over HTTP beside a bare SDK server's, in alternating rounds. */
export async function measure(binary: string): Promise<Figure[]> {
  const folder = scratch();
  const api_keys = Array.from({ length: CLIENTS }, (_, index) => keyEntry(String(index), { roles: ["reader"] }));
  const mcp = { rate_limit: 1e6, auth: { api_keys }, roles: { reader: { tools: ["*"], read_only: true } } };
  const env = { HOME: folder, JC_CONFIG: join(folder, "config.yaml") };
  writeFileSync(env.JC_CONFIG, Bun.YAML.stringify({ mcp }, null, 2));
  await using ours = await start([binary, "mcp", "serve", "--transport", "http", "--port", "0"], env);
  await using bare = await start([compile(join(folder, "bare"), { entries: ["test/bench/server-bare.ts"] })]);
  const rounds = [];
  for (let count = 0; count < ROUNDS; count++) {
    rounds.push({ ours: await round(ours.url), megabytes: ours.megabytes(), bare: await round(bare.url) });
  }
  const logged = readFileSync(join(folder, "mcp-audit.log"), "latin1").split('"success":true').length - 1;
  if (logged !== ROUNDS * CALLS_A_ROUND) throw new Error(`only ${logged} calls were logged`);

  const of = (field: string, some = rounds) => median(some.map((each) => each[field]));
  const perSecond = (rate: number) => `${Math.round(rate).toLocaleString("en")} calls/s`;
  const [early, late] = [of("megabytes", rounds.slice(0, 3)), of("megabytes", rounds.slice(-3))];
  return [
    {
      name: `Authenticated, authorized, logged calls from ${CLIENTS} clients, against a bare SDK server`,
      ours: perSecond(of("ours")),
      baseline: perSecond(of("bare")),
      value: of("ours") / of("bare"),
      unit: "x",
      aim: { atLeast: 0.8 },
    },
    {
      name: `Server memory at the end of ${logged.toLocaleString("en")} calls, against the start`,
      ours: `${Math.round(late)} MB`,
      baseline: `${Math.round(early)} MB`,
      value: late / early,
      unit: "x",
      aim: { atMost: 1.2 },
    },
  ];
}

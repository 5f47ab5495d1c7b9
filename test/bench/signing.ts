import { appendFileSync } from "node:fs";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import { systemKeychain } from "../../lib/keychain.ts";
import { startSandbox } from "../../lib/sandbox.ts";
import { KEYRING_PROGRAMS, startKeyring } from "../support/keyring.ts";
import { lacksPrograms } from "../support/needs.ts";
import { chainWriter, logText } from "../support/signed-log.ts";
import { draft, SIGNING_ON, secretNamed, signingMachine } from "../support/signing.ts";
import { type Figure, median, timed } from "./figure.ts";

const LONG_LOG = 100_000;
const ms = (value: number): string => `${value.toFixed(1)} ms`;

/** The median time of each piece of work. They take turns, so that all meet the same load. */
async function medians(rounds: number, works: (() => Promise<unknown>)[]): Promise<number[]> {
  const times = works.map((): number[] => []);
  for (let round = 0; round <= rounds; round++) {
    for (const [index, work] of works.entries()) times[index].push(await timed(work));
  }
  return times.map((each) => median(each.slice(1)));
}

/** Each change is by a new signer, as on the command line. The keychain is in memory, so that it hides nothing. */
async function byLogLength(): Promise<Figure> {
  const [short, long] = [signingMachine(), signingMachine()];
  for (const { keychain } of [short, long]) await keychain.set("default:signing_key", secretNamed("first"));
  const writer = chainWriter();
  for (let done = 0; done < LONG_LOG; done += 1000) appendFileSync(long.signedLog, logText(writer.lines(1000)));
  await long.keychain.set("default:audit_head", writer.checkpoint());
  // Every change that the gate signs says where it was sent, and the signer reads back only to the last that does.
  const change = (machine) => () => {
    const plain = draft();
    const provenance = { ...plain.provenance, origin: "http://127.0.0.1" };
    return machine.change(undefined, { ...plain, provenance });
  };
  const [few, many] = await medians(100, [change(short), change(long)]);
  return {
    name: "Signing after 100,000 records, against a new log",
    ours: ms(many),
    baseline: ms(few),
    value: many / few,
    unit: "x",
    aim: { atMost: 1.2 },
  };
}

async function serve(binary: string, env: Record<string, string>): Promise<Client> {
  const client = new Client({ name: "bench", version: "1" });
  await client.connect(new StdioClientTransport({ command: binary, args: ["mcp", "serve"], env, stderr: "ignore" }));
  return client;
}

async function withKeyring(binary: string): Promise<Figure[]> {
  const [keyring, sandbox] = [await startKeyring(), startSandbox()];
  const env = { ...sandbox.env, ...keyring.env };
  const configs = [SIGNING_ON, { mcp: { ...SIGNING_ON.mcp, sign_destructive_ops: false, audit_log: false } }];
  const servers = await Promise.all(configs.map((config) => serve(binary, signingMachine({ config, env }).env)));
  const keychain = systemKeychain({ env: { ...env, PATH: process.env.PATH }, platform: "linux" });
  let made = 0;
  const changes = servers.map((server) => async () => {
    const username = `bench${made++}`;
    const args = { username, email: `${username}@example.com`, execute: true };
    const result = await server.callTool({ name: "users_create", arguments: args });
    if (result.isError) throw new Error(JSON.stringify(result.content));
  });
  try {
    await keychain.set("bench", "x");
    const bare = () => keychain.get("bench").then(() => keychain.set("bench", "x"));
    const [signed, plain, calls] = await medians(40, [...changes, bare]);
    return [
      {
        name: "What the gate adds to a signed change, with gnome-keyring",
        ours: ms(signed),
        baseline: `${ms(plain)} unsigned and unlogged`,
        value: signed - plain,
        unit: "ms",
      },
      {
        name: "The same, less its two secret-tool calls",
        ours: ms(signed - plain),
        baseline: `${ms(calls)} for the two calls`,
        value: signed - plain - calls,
        unit: "ms",
      },
    ];
  } finally {
    await Promise.all(servers.map((server) => server.close()));
    await Promise.all([keyring.stop(), sandbox.stop()]);
  }
}

export async function measure(binary: string): Promise<Figure[]> {
  return [await byLogLength(), ...(lacksPrograms(...KEYRING_PROGRAMS) ? [] : await withKeyring(binary))];
}

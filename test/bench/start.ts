import { join } from "node:path";
import { CATALOGUE } from "../../lib/tools.ts";
import { compile } from "../support/compile.ts";
import { machine } from "../support/jc.ts";
import { scratch } from "../support/scratch.ts";
import { type Figure, median, timed } from "./figure.ts";

const HELLO = { protocolVersion: "2025-06-18", capabilities: {}, clientInfo: { name: "bench", version: "1" } };
const REQUESTS = [
  { id: 1, method: "initialize", params: HELLO },
  { method: "notifications/initialized" },
  { id: 2, method: "tools/list" },
];

function untilExit(command, env) {
  return timed(() => {
    if (!Bun.spawnSync(command, { env }).success) throw new Error(`${command.join(" ")} failed`);
  });
}

async function untilListed(command, env) {
  const start = performance.now();
  const child = Bun.spawn(command, { env, stdin: "pipe" });
  child.stdin.write(REQUESTS.map((request) => `${JSON.stringify({ jsonrpc: "2.0", ...request })}\n`).join(""));
  child.stdin.flush();
  let text = "";
  for await (const chunk of child.stdout) {
    text += Buffer.from(chunk);
    if (text.endsWith("\n") && text.split("\n").length > 2) break;
  }
  const elapsed = performance.now() - start;
  child.kill("SIGKILL");
  await child.exited;
  if (JSON.parse(text.split("\n")[1]).result.tools.length !== CATALOGUE.length) throw new Error("tools are missing");
  return elapsed;
}

/** The two commands take turns, so that whatever else the machine does slows both alike. */
async function compare(name, time, commands, rounds, baseline, atMost): Promise<Figure> {
  const { env } = machine({ config: "active_profile: default" });
  const samples = [[], []];
  for (let round = 0; round < rounds; round++) {
    for (const [index, command] of commands.entries()) samples[index].push(await time(command, env));
  }
  const [ours, theirs] = samples.map(median);
  return {
    name,
    ours: `${ours.toFixed(1)} ms`,
    baseline: `${theirs.toFixed(1)} ms, ${baseline}`,
    value: ours / theirs,
    unit: "x",
    aim: { atMost },
  };
}

export async function measure(binary: string): Promise<Figure[]> {
  const [empty, plain] = ["empty", "plain-server"].map((name) =>
    compile(join(scratch(), name), { entries: [`test/bench/start-${name}.ts`] }),
  );
  const servers = [
    [binary, "mcp", "serve"],
    [plain, String(CATALOGUE.length)],
  ];
  return [
    await compare("`jc --version`", untilExit, [[binary, "--version"], [empty]], 200, "empty program", 4),
    await compare("`jc users --help`", untilExit, [[binary, "users", "--help"], [empty]], 200, "empty program", 4),
    await compare("Start to `tools/list`", untilListed, servers, 60, "`registerTool` server", 1),
  ];
}

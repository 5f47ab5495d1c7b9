import { appendFileSync } from "node:fs";
import { timestamp } from "../../lib/base-time.ts";
import { startSandbox } from "../../lib/sandbox.ts";
import { machine } from "../support/jc.ts";
import { largeUser, listing } from "../support/many-users.ts";
import { chainWriter, logText, named, planned } from "../support/signed-log.ts";
import { type Figure, peakMegabytes } from "./figure.ts";

const CHANGES = Number(process.env.BENCH_CHANGES ?? 100_000);
const USERS = Number(process.env.BENCH_USERS ?? 50_000);
const FEW = 5000;
const APART_MS = 1000;

/** Reconciles so many changes, each with its event, and one more event that no record explains. */
async function reconciling(binary: string, count: number): Promise<{ megabytes: number; seconds: number }> {
  const start = Math.floor(Date.now() / 1000) * 1000 - (count + 3600) * APART_MS;
  const userAt = (index) => named(`user${index % 50_000}`);
  const eventAt = (index) => ({
    id: index.toString(16).padStart(24, "0"),
    timestamp: new Date(start + index * APART_MS + 100).toISOString(),
    ...{ service: "directory", event_type: "user_update", auth_method: "api key", client_ip: "192.0.2.7" },
    initiated_by: { id: "b".repeat(24), type: "admin", email: "ops@example.com" },
    resource: { id: userAt(index).id, type: "user", username: userAt(index).name },
    changes: [{ field: "department", from: "Sales", to: `Team ${index}` }],
  });
  const sandbox = startSandbox({
    intercept({ path, body: sent }) {
      const body = sent as { start_time: string; limit: number; search_after?: number[] };
      if (!path.includes("/events")) return undefined;
      const first = Math.max(0, Math.ceil((Date.parse(body.start_time) - start - 100) / APART_MS));
      if (path.endsWith("/count")) return Response.json({ count: count + 1 - first });
      const from = body.search_after?.[0] ?? first;
      const length = Math.min(body.limit, count + 1 - from);
      const events = Array.from({ length }, (_, at) => eventAt(from + at));
      return Response.json(events, { headers: { "x-search_after": `[${from + length}]` } });
    },
  });
  const { env, signedLog } = machine({ env: sandbox.env });
  const chain = chainWriter();
  for (let done = 0; done < count; done += FEW) {
    const lines = Array.from({ length: Math.min(FEW, count - done) }, (_, at) => {
      const changes = [{ field: "department", before: "Sales", after: `Team ${done + at}` }];
      const time = timestamp(new Date(start + (done + at) * APART_MS));
      return chain.write(planned("users_update", userAt(done + at), { plan: { changes }, time }));
    });
    appendFileSync(signedLog, logText(lines));
  }
  const began = performance.now();
  const flags = ["--since", "30d", "--log", signedLog, "--pubkey", chain.key];
  const child = Bun.spawn([binary, "audit", "reconcile", ...flags], { env, stdout: "ignore", stderr: "pipe" });
  const [megabytes, said] = await Promise.all([peakMegabytes(child), child.stderr.text()]);
  await sandbox.stop();
  if (!said.includes(`1 outside, ${count} matched, 0 unconfirmed`)) throw new Error(`reconcile said ${said}`);
  return { megabytes, seconds: (performance.now() - began) / 1000 };
}

/** The peak memory of a server that shows both views of a whole org. */
async function viewing(binary: string, count: number): Promise<number> {
  const users = Array.from({ length: count }, (_, index) => JSON.stringify(largeUser(index)));
  const sandbox = startSandbox({ intercept: listing(users) });
  const { env } = machine({ env: sandbox.env });
  const child = Bun.spawn([binary, "mcp", "serve"], { env, stdin: "pipe", stderr: "ignore" });
  const peak = peakMegabytes(child);
  const replies = child.stdout.pipeThrough(new TextDecoderStream()).getReader();
  const ask = async (method, params) => {
    child.stdin.write(`${JSON.stringify({ jsonrpc: "2.0", id: 1, method, params })}\n`);
    let text = "";
    while (!text.endsWith("\n")) text += (await replies.read()).value ?? "\n";
    return JSON.parse(text).result;
  };
  await ask("initialize", {
    protocolVersion: "2025-06-18",
    capabilities: {},
    clientInfo: { name: "bench", version: "1" },
  });
  for (const [name, part] of Object.entries({ dashboard_view: "users", compliance_view: "mfa" })) {
    const { content } = await ask("tools/call", { name, arguments: {} });
    if (JSON.parse(content[0].text)[part].total !== count) throw new Error(`${name} lost users`);
  }
  await Bun.sleep(100);
  child.stdin.end();
  return peak.finally(sandbox.stop);
}

export async function measure(binary: string): Promise<Figure[]> {
  const [few, many] = [await reconciling(binary, FEW), await reconciling(binary, CHANGES)];
  const [small, large] = [await viewing(binary, FEW), await viewing(binary, USERS)];
  const number = (value: number): string => Math.round(value).toLocaleString("en-US");
  return [
    {
      name: `Memory for each further change, reconciling ${number(CHANGES)}`,
      ours: `${number(many.megabytes)} MB, in ${many.seconds.toFixed(1)} s`,
      baseline: `${number(few.megabytes)} MB for ${number(FEW)}`,
      value: ((many.megabytes - few.megabytes) * 1000) / (CHANGES - FEW),
      unit: "KB",
      aim: { atMost: 1 },
    },
    {
      name: `Peak memory of the views over MCP, with ${number(USERS)} users`,
      ours: `${number(large)} MB`,
      baseline: `${number(small)} MB with ${number(FEW)}`,
      value: large,
      unit: "MB",
      aim: { atMost: 200 },
    },
  ];
}

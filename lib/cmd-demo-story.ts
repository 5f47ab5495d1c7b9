// The steps that `jc demo` goes through.

import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { signedLogPath } from "./audit-record.ts";
import { JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { type Row, tryParse, valueAt } from "./base-json.ts";
import { withConfig } from "./cli-workspace.ts";
import { parseConfig } from "./config.ts";
import { createGate } from "./gate.ts";
import { memoryKeychain } from "./keychain.ts";
import { connectLocally } from "./mcp-local.ts";
import { parseCheckpoint } from "./record-checkpoint.ts";
import type { Sandbox } from "./sandbox.ts";
import { CATALOGUE } from "./tools.ts";
import { verifyLog } from "./verifier.ts";
import { verdictText } from "./verifier-verdict-text.ts";

/** Runs the main job against a sandbox, in a folder of its own and with its key in memory, and tells what happens. */
export async function runDemo(sandbox: Sandbox, folder: string, host: Host): Promise<void> {
  let steps = 0;
  const step = (title: string): Promise<void> => host.stdout.write(`${steps > 0 ? "\n" : ""}${++steps}. ${title}\n`);
  const show = (text: string): Promise<void> => host.stdout.write(`${text.trimEnd().replace(/^/gm, "   ")}\n`);

  const isolated = { ...host, env: { ...sandbox.env, JC_ORG_ID: sandbox.orgId } };
  const config = parseConfig({ mcp: { sign_destructive_ops: true } }, join(folder, "config.yaml"));
  const gate = createGate(withConfig(isolated, config, memoryKeychain()), {
    catalogue: CATALOGUE,
    profile: "default",
    timeoutMs: 30_000,
  });
  const agent = await connectLocally(gate, "demo-agent");
  /** Calls a tool, and shows the call, the changes that the sandbox received, and the answer. */
  const call = async (tool: string, args: Row): Promise<string[]> => {
    const seen = sandbox.requests.length;
    const texts = await agent.call(tool, args);
    const writes = sandbox.requests.slice(seen).filter(({ method }) => method !== "GET");
    await show(`agent: ${tool} ${JSON.stringify(args)}`);
    await show(`API:   ${writes.map(({ method, path }) => `${method} ${path}`).join(", ") || "reads only"}`);
    await show(`jc:    ${valueAt(tryParse(texts[0] ?? ""), ["message"]) ?? texts[0]}`);
    return texts;
  };

  await step(
    `An MCP client connects to jc, which offers ${agent.toolCount} tools over an invented org of ${sandbox.org.users.length} users.`,
  );
  await step("The agent asks to delete a user. Without execute, it gets a plan.");
  await call("users_delete", { identifier: "bob" });
  await step("It makes three changes. Each passes the gate, and is signed.");
  await call("users_lock", { identifier: "bob", execute: true });
  await call("users_delete", { identifier: "bob", execute: true });
  const [, witness = ""] = await call("devices_lock", { identifier: "BOB-WIN", execute: true });
  await show(`jc:    ${witness}`);
  await agent.close();
  await gate.close();

  const log = signedLogPath(folder);
  const lines = readFileSync(log, "utf8").trimEnd().split("\n");
  await step("This is the signed record of the delete.");
  await show(JSON.stringify(JSON.parse(lines[1] ?? ""), null, 2));

  const checkpoints = [parseCheckpoint(witness.slice(witness.indexOf("jc1:")))];
  const verify = async (path: string, intact: boolean): Promise<void> => {
    const verdict = await verifyLog({ logs: [path], checkpoints, threads: 1 });
    await show(
      verdictText(verdict, { quick: false, profiles: new Map(), remembered: false, approvers: false, warnings: [] }),
    );
    if (verdict.ok !== intact)
      throw new JcError("GENERAL_ERROR", "the verdict is not the one it should be", "Report this as a bug.");
  };
  await step("An examiner verifies the log, with nothing but the file and the last checkpoint.");
  await verify(log, true);
  const copy = join(folder, "copy.log");
  writeFileSync(copy, `${lines.toSpliced(1, 1).join("\n")}\n`);
  await step("Someone removes the delete from a copy. The examiner verifies that.");
  await verify(copy, false);
  await host.stdout.write("\nNext: jc sandbox to explore by yourself, or jc auth login for a real org.\n");
}

// The steps that `jc demo` goes through.

import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { signedLogPath } from "./audit-record.ts";
import { JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { type Row, rowsIn, tryParse, valueAt } from "./base-json.ts";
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
  const mcp = {
    sign_destructive_ops: true,
    require_step_up_for_destructive: true,
    step_up_authenticator: "elicitation",
  };
  const config = parseConfig({ mcp }, join(folder, "config.yaml"));
  const gate = createGate(withConfig(isolated, config, memoryKeychain()), {
    catalogue: CATALOGUE,
    profile: "default",
    timeoutMs: 30_000,
  });
  const agent = await connectLocally(gate, "demo-agent", async (dialog) => {
    await show(`asked: ${dialog.trimEnd().split("\n").at(-1)?.replace("| ", "")}`);
    await show("       The demo approves, in a person's place.");
  });
  /** Calls a job, and shows the call, the changes that the sandbox received, and the answer. */
  const call = async (tool: string, args: Row): Promise<{ answer: Row; witness: string }> => {
    const seen = sandbox.requests.length;
    await show(`agent: ${tool} ${JSON.stringify(args)}`);
    const [text = "", witness = ""] = await agent.call(tool, args);
    const answer = tryParse(text) as Row;
    const writes = sandbox.requests.slice(seen).filter(({ method }) => method !== "GET");
    for (const { method, path } of writes) await show(`API:   ${method} ${path}`);
    for (const { step, change } of args.execute ? [] : rowsIn(answer.steps)) await show(`plan:  ${step}. ${change}`);
    await show(`jc:    ${answer.message}`);
    return { answer, witness };
  };

  await step(
    `An MCP client connects to jc, which offers ${agent.toolCount} tools over an invented org of ${sandbox.org.users.length} users.`,
  );
  const leaving = { identifier: "uma", new_manager: "alice", reason: "Uma leaves today" };
  await step("The agent asks to offboard a manager. Without execute, it gets a plan.");
  await call("users_offboard", leaving);
  await step("It goes ahead. A person is asked once, and each change is signed by itself.");
  const { answer, witness } = await call("users_offboard", { ...leaving, execute: true });
  await show(`jc:    ${witness}`);

  const log = signedLogPath(folder);
  const lines = readFileSync(log, "utf8").trimEnd().split("\n");
  await step("The first signed record holds the plan that was approved.");
  await show(JSON.stringify(valueAt(tryParse(lines[0] ?? ""), ["args_redacted", "_jc", "plan"])));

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
  await step("Someone removes one change from a copy. The examiner verifies that.");
  await verify(copy, false);
  await step("Uma stays after all. The agent undoes the job, which is approved and signed like any other.");
  await call("changes_undo", { id: answer.set_id, execute: true });
  await agent.close();
  await gate.close();
  await host.stdout.write("\nNext: jc sandbox to explore by yourself, or jc auth login for a real org.\n");
}

// Runs a tool's command through the gate.

import { JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { defined, type Row } from "./base-json.ts";
import { type Door, identified } from "./caller.ts";
import { currentCaller } from "./caller-operator.ts";
import { type Batch, readBatch, runBatch } from "./cli-batch.ts";
import type { Given } from "./cli-command.ts";
import { asksFirst, confirm } from "./cli-confirm.ts";
import { openGate } from "./cli-gate.ts";
import { printerFor, unfailing } from "./cli-output.ts";
import { showResult } from "./cli-result.ts";
import { argumentsOf, batchArgument, commandArgs, flagName, valuesOf } from "./cli-tool-args.ts";
import { openWorkspace, withConfig } from "./cli-workspace.ts";
import type { Workspace } from "./config-workspace.ts";
import { planLines } from "./define-plan-view.ts";
import type { Tool } from "./define-tool.ts";
import { ArgumentError, worded } from "./define-validate.ts";
import { shipBriefly } from "./sink-shipping.ts";

/** The MCP server's tool lists, read-only switch and rate limit are about agents, and leave the command line alone. */
function forCommandLine(workspace: Workspace): Workspace {
  const { config, keychain } = workspace;
  const access = { ...config.access, readOnly: false, allowed: [], blocked: [], toolsets: [] };
  return withConfig(workspace, { ...config, access, mcp: { ...config.mcp, rateLimit: 0 } }, keychain);
}

/** What the gate asks before a change, if anything. */
function question(tool: Tool, given: Given, workspace: Workspace, stdinUsed: boolean): Door["confirm"] {
  const flag = tool.kind === "change" ? tool.confirmFlag : undefined;
  if (flag && !given.boolean(flag)) {
    return () =>
      Promise.reject(new JcError("USAGE_ERROR", `jc ${tool.command} also needs --${flag}`, "Add it if you mean it."));
  }
  if (!asksFirst(given, workspace)) return undefined;
  return (plans) => confirm(given, workspace, plans.flatMap(planLines), stdinUsed);
}

/** The gate names arguments, and a person at the command line knows them as flags and operands. */
function inCommandTerms(error: JcError, tool: Tool): JcError {
  if (!(error instanceof ArgumentError)) return error;
  const args = commandArgs(tool);
  const message = worded(error.complaints, (name) => {
    const declared = args[name];
    return declared ? (declared.operand ? `<${declared.operand}>` : `--${flagName(name, declared)}`) : name;
  });
  return new JcError(error.code, message, `See jc ${tool.command} --help.`);
}

/** Runs a tool's command: flags in, through the gate, results out. */
export async function runTool(tool: Tool, given: Given, host: Host): Promise<number> {
  const workspace = forCommandLine(openWorkspace(given, host));
  const changes = tool.kind === "change";
  const strict = printerFor(given, host, workspace.config.defaults);
  const printer = changes ? unfailing(strict, host) : strict;
  const gate = openGate(given, workspace);
  const values = await valuesOf(tool, given, workspace);
  const key = batchArgument(tool);
  const lines = key === undefined ? undefined : await readBatch(given, host, tool);
  const stdinUsed = Object.entries(commandArgs(tool)).some(
    ([name, arg]) => arg.secret && given.string(flagName(name, arg)) === "-",
  );
  const door: Door = {
    via: "cli",
    ...(await identified(currentCaller(workspace))),
    signal: host.interruption(),
    confirm: question(tool, given, workspace, stdinUsed || given.boolean("stdin") === true),
  };
  const common = defined({ reason: values.reason, execute: (changes && !given.boolean("plan")) || undefined });
  const expand = lines ? undefined : tool.commandLine?.expand?.(values);
  const call = (label: string, args: Row): Batch[number] => ({ label, args: { ...args, ...common } });
  const explain = (error: JcError): JcError => inCommandTerms(error, tool);
  const view = { tool, given, host, printer, explain };
  try {
    let batch = lines?.map(({ line, text }) =>
      call(`line ${line}`, argumentsOf(tool, { ...values, [key ?? ""]: text })),
    );
    if (expand)
      batch = (await gate.expand(tool.name, door, expand)).map((args, index) => call(`item ${index + 1}`, args));
    if (batch) return await runBatch(gate, door, batch, view);
    return await showResult(await gate.call(tool.name, { ...argumentsOf(tool, values), ...common }, door), view);
  } finally {
    await gate.close();
    if (changes || tool.sensitivity === "secret") await shipBriefly(workspace);
  }
}

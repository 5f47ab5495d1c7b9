// Runs a tool's command through the gate.

import { JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { defined, type Row } from "./base-json.ts";
import { counted, quoted } from "./base-text.ts";
import { type Door, identified } from "./caller.ts";
import { currentCaller } from "./caller-operator.ts";
import { type Batch, readBatch, runBatch } from "./cli-batch.ts";
import type { Given } from "./cli-command.ts";
import { asksFirst, confirm } from "./cli-confirm.ts";
import { openGate } from "./cli-gate.ts";
import { showJob, watching, withProgress } from "./cli-job.ts";
import { type Printer, printerFor, unfailing } from "./cli-output.ts";
import { showResult } from "./cli-result.ts";
import { argumentsOf, commandArgs, flagName, pipesSecret, valuesOf } from "./cli-tool-args.ts";
import { openWorkspace, withConfig } from "./cli-workspace.ts";
import type { Workspace } from "./config-workspace.ts";
import type { Job } from "./define-job.ts";
import { summaryLines, warningsOf } from "./define-plan-summary.ts";
import type { PlanView } from "./define-plan-view.ts";
import { isTimed } from "./define-timing.ts";
import type { Tool } from "./define-tool.ts";
import { ArgumentError, worded } from "./define-validate.ts";
import type { Gate } from "./gate.ts";
import type { Ending, Result } from "./gate-result.ts";
import type { Watcher } from "./gate-run.ts";
import { shipBriefly } from "./sink-shipping.ts";
import { CATALOGUE } from "./tools.ts";

/** The MCP server's tool lists, read-only switch and rate limit are about agents, and leave the command line alone. */
function forCommandLine(workspace: Workspace): Workspace {
  const { config, keychain } = workspace;
  const access = { ...config.access, readOnly: false, allowed: [], blocked: [], toolsets: [] };
  return withConfig(workspace, { ...config, access, mcp: { ...config.mcp, rateLimit: 0 } }, keychain);
}

/** What the gate asks before a change, if anything. */
function question(given: Given, workspace: Workspace, stdinUsed: boolean): Door["confirm"] {
  if (!asksFirst(given, workspace)) return undefined;
  return (steps, set, isAskedNext) => confirm(given, workspace, summaryLines(steps, set), { stdinUsed, isAskedNext });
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

/** Refuses plans of which one needs a flag, such as `--confirm-erase`, that was not given. */
function checkConfirmFlags(plans: PlanView[], given: Given): void {
  const names = new Set(plans.map(({ tool }) => tool));
  for (const tool of CATALOGUE.filter(({ name }) => names.has(name))) {
    if (tool.kind !== "change" || !tool.confirmFlag || given.boolean(tool.confirmFlag)) continue;
    throw new JcError("USAGE_ERROR", `jc ${tool.command} also needs --${tool.confirmFlag}`, "Add it if you mean it.");
  }
}

function timingOf(given: Given): Row | undefined {
  const timing = defined({ request: given.boolean("request"), at: given.string("at"), for: given.string("for") });
  return isTimed(timing) ? timing : undefined;
}

/** What a command has of the gate. `door` is made on demand, since the question depends on who has read the pipe. */
export interface Passage {
  workspace: Workspace;
  gate: Gate;
  printer: Printer;
  door(stdinUsed: boolean): Promise<Door>;
}

/** Opens the gate for a command, and closes it again. After a command that `records` something, that is shipped. */
export async function throughGate(
  given: Given,
  host: Host,
  { changes, records = changes }: { changes: boolean; records?: boolean },
  work: (passage: Passage) => Promise<number>,
): Promise<number> {
  const workspace = forCommandLine(openWorkspace(given, host));
  const strict = printerFor(given, host, workspace.config.defaults);
  const gate = openGate(given, workspace);
  const door = async (stdinUsed: boolean): Promise<Door> => ({
    via: "cli",
    ...(await identified(currentCaller(workspace))),
    signal: host.interruption(),
    timing: changes ? timingOf(given) : undefined,
    vet(plans) {
      checkConfirmFlags(plans, given);
      // Where nobody is asked y/N, this is the only place in which a warning is seen.
      if (!asksFirst(given, workspace)) for (const warning of warningsOf(plans)) host.warn(warning);
    },
    confirm: question(given, workspace, stdinUsed),
  });
  try {
    return await work({ workspace, gate, printer: changes ? unfailing(strict, host) : strict, door });
  } finally {
    await gate.close();
    if (records) await shipBriefly(workspace);
  }
}

/** What the flags say of a job as a whole. */
export function jobArguments(given: Given): Row {
  const execute = !given.boolean("plan") || undefined;
  return defined({ reason: given.string("reason"), execute, again: given.boolean("again") });
}

/** Runs a job that a command has put together, such as the rows of a file. */
export function runJob(
  job: Job,
  given: Given,
  host: Host,
  { stdinUsed = false, reason = given.string("reason") } = {},
): Promise<number> {
  return throughGate(given, host, { changes: true }, async ({ gate, printer, door }) => {
    const screen = { given, host, printer, explain: (error: JcError) => error };
    const common = defined({ ...jobArguments(given), reason });
    const set = await withProgress(screen, await door(stdinUsed), (watched, watcher) =>
      gate.apply(job, common, watched, watcher),
    );
    return showJob(set, screen);
  });
}

/** Runs a tool's command: flags in, through the gate, results out. */
export function runTool(tool: Tool, given: Given, host: Host): Promise<number> {
  const changes = tool.kind === "change";
  const records = changes || tool.sensitivity === "secret";
  return throughGate(given, host, { changes, records }, (passage) => callTool(tool, given, host, passage));
}

async function callTool(tool: Tool, given: Given, host: Host, passage: Passage): Promise<number> {
  const { workspace, gate, printer } = passage;
  const changes = tool.kind === "change";
  const [noun = ""] = (tool.command ?? "").split(" ");
  if (workspace.config.aliases.includes(noun))
    host.warn(`the alias ${quoted(noun)} is not used, since jc has a command of that name`);
  const values = await valuesOf(tool, given, workspace);
  const lines = await readBatch(given, host, tool, true);
  const stdinUsed = pipesSecret(tool, given);
  const piped = lines !== undefined && (given.string("from-file") ?? "-") === "-";
  const door = await passage.door(stdinUsed || piped);
  const common = defined({ reason: values.reason, execute: (changes && !given.boolean("plan")) || undefined });
  const expand = lines ? undefined : tool.commandLine?.expand?.(values);
  const call = (label: string, args: Row): Batch[number] => ({ label, args: { ...args, ...common } });
  const explain = (error: JcError): JcError => inCommandTerms(error, tool);
  const view = { tool, given, host, printer, explain };
  let batch = lines?.map((each) => call(`line ${each.line}`, argumentsOf(tool, { ...values, ...each.values })));
  if (expand)
    batch = (await gate.listing(door).expand(tool.name, expand)).map((args, index) => call(`item ${index + 1}`, args));
  const args = batch ? {} : { ...argumentsOf(tool, values), ...common };
  if ("job" in tool || door.timing) {
    // Whatever waits is a job, even a single change.
    const calls = batch ?? ("job" in tool ? undefined : [{ label: undefined, args }]);
    const steps = calls?.map(({ label, args }) => ({ tool: tool.name, arguments: args, label }));
    const title = batch ? `${tool.command}, for ${counted(batch.length, "line")}` : "";
    const run = (watched: Door, watcher: Watcher): Promise<Ending> =>
      steps ? gate.apply({ title, steps }, common, watched, watcher) : gate.call(tool.name, args, watched, watcher);
    const ending = await watching(view, door, run);
    return await (ending.kind === "job" ? showJob(ending.job, view) : showResult(ending, view));
  }
  if (batch) return await runBatch(gate, door, batch, view);
  return await showResult((await gate.call(tool.name, args, door)) as Result, view);
}

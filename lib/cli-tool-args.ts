// Turns a command's flags and operands into a tool's arguments.

import { JcError } from "./base-errors.ts";
import { defined, type Row, tryParse } from "./base-json.ts";
import type { Given } from "./cli-command.ts";
import { readSecrets } from "./cli-input.ts";
import type { Workspace } from "./config-workspace.ts";
import type { Arg, Args } from "./define-args.ts";
import { gateArgs } from "./define-schema.ts";
import { TIMING } from "./define-timing.ts";
import type { Tool } from "./define-tool.ts";
import { isReference, resolveSecret } from "./keychain-secret.ts";

/** The flag that stands for an argument. */
export function flagName(name: string, declared: Arg): string {
  return declared.flag ?? name.replaceAll("_", "-");
}

/** A flag's spelling with dashes, where it runs words together: `job-title` for `jobTitle`, `first-name` for `firstname`. */
export function dashedName(flag: string): string | undefined {
  const dashed = flag.replace(/(?<=[a-z\d])(?=[A-Z])|(?<=^(?:first|middle|last|display))(?=name$)/g, "-").toLowerCase();
  return dashed === flag ? undefined : dashed;
}

/** What a tool's command takes, as flags or operands. `--plan` and `--fields` are global, and stand for the rest. */
export function commandArgs(tool: Tool): Args {
  const { execute: _execute, fields: _fields, ...fromGate } = gateArgs(tool);
  const own = Object.entries(tool.input).filter(
    ([name, declared]) => !tool.commandLine?.replaces.includes(name) && !Object.values<Arg>(TIMING).includes(declared),
  );
  return { ...Object.fromEntries(own), ...tool.commandLine?.flags, ...fromGate };
}

/** The argument that a batch supplies line by line: the only operand of a change. */
export function batchArgument(tool: Tool): string | undefined {
  const operands = Object.entries(commandArgs(tool)).filter(([, { operand }]) => operand);
  return tool.kind === "change" && operands.length === 1 ? operands[0]?.[0] : undefined;
}

/** Whether a tool changes a group's members, so that a batch may list those instead of the groups. */
export function takesMembers({ input }: Tool): boolean {
  return Object.hasOwn(input, "member") && Object.hasOwn(input, "member_type");
}

function pairs(items: string[], flag: string): Row {
  return Object.fromEntries(
    items.map((item) => {
      const at = item.indexOf("=");
      if (at < 1) throw new JcError("USAGE_ERROR", `--${flag} needs KEY=VALUE`, `Write --${flag} "Name=Some value".`);
      const key = item.slice(0, at);
      const text = item.slice(at + 1);
      const json = /.:$/.test(key) ? tryParse(text) : undefined;
      return json === undefined ? [key, text] : [key.slice(0, -1), json];
    }),
  );
}

async function secretOf(text: string, flag: string, workspace: Workspace): Promise<string | undefined> {
  if (text === "-") return (await readSecrets(workspace, [`--${flag}`]))[0];
  if (isReference(text)) return resolveSecret(text, `--${flag}`, workspace);
  workspace.warn(`other processes can see the value of --${flag}; give - or env://NAME instead`);
  return text;
}

function flagValue(flag: string, { type, oppositeFlag, secret }: Arg, given: Given, workspace: Workspace): unknown {
  if (type === "boolean") {
    const opposite = oppositeFlag ? given.boolean(oppositeFlag) : undefined;
    if (opposite === undefined) return given.boolean(flag);
    if (given.boolean(flag) === undefined) return !opposite;
    throw new JcError("USAGE_ERROR", `--${flag} and --${oppositeFlag} are opposites`, "Give one of them.");
  }
  if (given.list(flag).length === 0) return undefined;
  if (type === "strings") return given.list(flag);
  if (type === "map") return pairs(given.list(flag), flag);
  // The last one would win, and `--user a --user b` would quietly leave a out.
  if (given.list(flag).length > 1)
    throw new JcError("USAGE_ERROR", `--${flag} is given more than once`, "Give it once.");
  if (type === "integer") return given.integer(flag);
  return secret ? secretOf(given.string(flag) ?? "", flag, workspace) : given.string(flag);
}

/** The values that a command line gives, by argument name. */
export async function valuesOf(tool: Tool, given: Given, workspace: Workspace): Promise<Row> {
  const operands = [...given.operands];
  const values: Row = {};
  for (const [name, declared] of Object.entries(commandArgs(tool))) {
    if (!declared.operand) values[name] = await flagValue(flagName(name, declared), declared, given, workspace);
    else if (declared.type === "strings") values[name] = operands.length > 0 ? operands.splice(0) : undefined;
    else values[name] = declared.operand.endsWith("...") ? operands.splice(0).join(" ") : operands.shift();
  }
  return defined(values);
}

/** Values as the tool's arguments, which differ where its command has flags of its own. */
export function argumentsOf({ commandLine }: Tool, values: Row): Row {
  if (!commandLine) return values;
  const plain = Object.entries(values).filter(([name]) => !Object.hasOwn(commandLine.flags, name));
  return defined({ ...Object.fromEntries(plain), ...commandLine.toArguments(values) });
}

/** Whether one of a tool's secrets is to be read from standard input. */
export function pipesSecret(tool: Tool, given: Given): boolean {
  return Object.entries(commandArgs(tool)).some(
    ([name, arg]) => arg.secret && given.string(flagName(name, arg)) === "-",
  );
}

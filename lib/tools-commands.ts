// The tools for saved scripts, and for running them on devices.

import { JcError } from "./base-errors.ts";
import { asText, defined, type Row, rowsIn, valueAt } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import { arg, jsonArg, jsonObject, refuseUnsupported } from "./define-args.ts";
import { acting } from "./define-effect.ts";
import { type Family, heading, partsTool, readTool, rowsBelow, SORT, searchableListTool } from "./define-family.ts";
import { actionTool, createTool, deleteTool, maskedReply, signable, updateTool } from "./define-family-changes.ts";
import { reaching } from "./define-family-impact.ts";
import { changesTo, described, type Plan, saying } from "./define-plan.ts";
import { type Tool, type ToolContext, tool } from "./define-tool.ts";
import { linkedTo } from "./directory.ts";
import { resolve, resolveAmong } from "./directory-resolve.ts";
import { type Subject, subjectOf } from "./jumpcloud-kind.ts";
import { commandBody } from "./jumpcloud-kind-bodies.ts";
import { COMMAND, DEVICE, DEVICE_GROUP, USER } from "./jumpcloud-kinds-plain.ts";
import { rowsWithIds } from "./jumpcloud-members.ts";
import { platformOf } from "./jumpcloud-platform.ts";
import { PLAIN } from "./jumpcloud-query.ts";
import { ROOT_ACCOUNT } from "./record-plan.ts";
import { runId } from "./tools-commands-runs.ts";
import { RUN_SCRIPT, SAVE_SCRIPT } from "./tools-same-effect.ts";

const commands: Family = {
  kind: COMMAND,
  prefix: "commands",
  toolset: "commands",
  core: ["list", "get", "run", "results"],
  about: "A command is a saved script that can be run on devices.",
  columns: ["_id", "name", "commandType", "launchType"],
  sample: "'Check disk space'",
  operand: "command-name-or-id",
  // An edit reaches devices by itself when the command has a schedule or a trigger.
  does: { create: [SAVE_SCRIPT], update: [SAVE_SCRIPT, RUN_SCRIPT], run: [RUN_SCRIPT], trigger: [RUN_SCRIPT] },
  impact: reaching("device"),
  carried: {
    fields: (given, current) =>
      current.name ? given : commandBody({ ...defined(runner(given.commandType, undefined, given)), ...given }),
    amend: ofChange,
  },
};

async function ofChange(current: Row, patch: Row, context: ToolContext): Promise<{ notes: string[] }> {
  const after = { ...current, ...patch };
  const byItself = "It has a schedule or a trigger, so it runs as changed on the devices bound to it.";
  return {
    notes: [...(runsByItself(after) ? [byItself] : []), ...(await howItRuns(context, subjectOf(COMMAND, after)))],
  };
}

const RAN = "what a script has done cannot be taken back";
const MOST_DEVICES_SHOWN = 500;
const TYPE = { flag: "type", choices: ["linux", "mac", "windows"] };
const SHELL = arg.string("For Windows: the shell, powershell by default.", { choices: ["powershell", "cmd"] });

/** A Windows command never runs without a shell, nor any other without a user. */
function runner(type: unknown, shell: string | undefined, current: Row): Row {
  if (type === "windows") return { shell: shell ?? (current.shell ? undefined : "powershell") };
  refuseUnsupported("shell", shell, "only a Windows command has one");
  return { user: current.user ? undefined : ROOT_ACCOUNT.id };
}

/** The devices with these IDs that still exist, each touched. */
async function reached(context: ToolContext, ids: string[]): Promise<Subject[]> {
  const rows = await rowsWithIds(context.api, DEVICE, [...new Set(ids)].sort());
  const devices = rows.filter((row) => row !== undefined).map((row) => subjectOf(DEVICE, row));
  for (const device of devices) await context.touch(device);
  return devices;
}

function deviceLine(device: Subject, commandType: unknown): string {
  const foreign = (platformOf(device.data) ?? commandType) !== commandType;
  const offline = device.data.active === false;
  const notes = [foreign && `which is not a ${commandType} device`, offline && "queued as it is offline"];
  return [described(device), ...notes.filter(Boolean)].join(", ");
}

function scriptOf({ name, data }: Subject): { name: string; text: string } {
  return { name, text: String(data.command ?? "") };
}

async function accountOf({ directory }: ToolContext, id: string): Promise<string> {
  if (id === ROOT_ACCOUNT.id) return ROOT_ACCOUNT.name;
  const user = await directory.get({ type: USER.type, id }).catch((error: unknown) => {
    // A key that may run commands need not be allowed to read users.
    if (error instanceof JcError && error.http && error.http.status < 500) return undefined;
    throw error;
  });
  return user ? described(user) : `the user ${quoted(id)}`;
}

/** What decides the effect of a saved command besides its script. All of it can be changed in the console. */
async function howItRuns(context: ToolContext, command: Subject): Promise<string[]> {
  const { commandType, user, sudo, shell, timeout, files, filesS3 } = command.data;
  const how = [
    // Windows has no root, whose ID stays on a command that was once for another system.
    user && !(commandType === "windows" && user === ROOT_ACCOUNT.id) && `as ${await accountOf(context, asText(user))}`,
    sudo && "with sudo",
    shell && `in the shell ${quoted(asText(shell))}`,
    timeout && `for at most ${asText(timeout)} seconds`,
  ].filter(Boolean);
  // A stored file's other fields may hold a signed link to it.
  const stored = rowsIn(filesS3).map(({ name, destination, objectStorageId, sha256 }) => ({
    name,
    destination,
    objectStorageId,
    sha256,
  }));
  const attached = [...[files ?? []].flat(), ...stored].map((file) => JSON.stringify(file));
  return [
    ...(how.length > 0 ? [`${quoted(command.name)} runs ${how.join(", ")}.`] : []),
    ...attached.map((file) => `${quoted(command.name)} puts the attached file ${file} on each device.`),
  ];
}

const runsByItself = ({ launchType }: Row): boolean => (launchType || "manual") !== "manual";

/** What a new link will have run with no further call: a command at either end that has a schedule or a trigger. */
export async function setOffBy(context: ToolContext, ends: Subject[]): Promise<Pick<Plan, "scripts" | "notes">> {
  const command = ends.find(({ type, data }) => type === COMMAND.type && runsByItself(data));
  if (!command) return {};
  const byItself = `${quoted(command.name)} has a schedule or a trigger, so it runs on whatever is bound to it.`;
  return { scripts: [scriptOf(command)], notes: [byItself, ...(await howItRuns(context, command))] };
}

/** Where an approver is told that a script will run. */
function runEffects(command: Subject, devices: Subject[]): string[] {
  const hidden = devices.length - MOST_DEVICES_SHOWN;
  const { commandType } = command.data;
  return [
    `Runs the ${commandType} script of ${described(command)} on ${devices.length} device(s):`,
    ...devices.slice(0, MOST_DEVICES_SHOWN).map((device) => deviceLine(device, commandType)),
    ...(hidden > 0 ? [`and ${hidden} more.`] : []),
  ];
}

/** Every device that a command is bound to, directly or through a group. */
async function boundDevices(context: ToolContext, command: Subject): Promise<Subject[]> {
  const { directory } = context;
  let ids = await linkedTo(directory, command, DEVICE.type);
  for (const id of await linkedTo(directory, command, DEVICE_GROUP.type))
    ids = ids.concat(await linkedTo(directory, { type: DEVICE_GROUP.type, id }, DEVICE.type));
  return reached(context, ids);
}

export const COMMAND_TOOLS: Tool[] = [
  searchableListTool(commands, ["name", "command"], "--search disk -t"),
  readTool(commands),
  createTool(commands, {
    description: "Save a script as a command, without running it. On Mac and Linux it will run as root.",
    input: {
      name: arg.string("The command's name.", { required: true }),
      command: arg.string("The script.", { required: true }),
      command_type: arg.string("The system it is written for.", { required: true, ...TYPE }),
      shell: SHELL,
    },
    example: "--name Uptime --command uptime --type linux",
    body: ({ name, command, command_type, shell }) => ({
      name,
      command,
      commandType: command_type,
      ...runner(command_type, shell, {}),
    }),
  }),
  updateTool(commands, {
    input: {
      name: arg.string("The new name."),
      command: arg.string("The new script."),
      command_type: arg.string("The system it is written for.", TYPE),
      shell: SHELL,
    },
    example: "--command 'df -k'",
    amend: (current, _args, patch, context) => ofChange(current, patch, context),
    fields: ({ name, command, command_type, shell }, current) => ({
      name,
      command,
      commandType: command_type,
      ...((command_type || shell) && runner(command_type ?? current.commandType, shell, current)),
    }),
  }),
  deleteTool(commands, "Its schedule and its bindings to devices go with it."),
  actionTool(commands, "run", {
    description:
      "Run a saved command now on one device, or on every device of a group. Its output comes later, from commands_run_results, by the run ID that this returns.",
    by: "command",
    input: {
      target: arg.string("A device's hostname or a device group's name, or the ID of either.", {
        byName: true,
        required: true,
        flag: "on",
      }),
    },
    example: "--on Servers",
    inverse: RAN,
    async plan(command, { target }, context) {
      const named = await resolveAmong(context, [DEVICE, DEVICE_GROUP], target);
      const isGroup = named.type === DEVICE_GROUP.type;
      const devices = isGroup ? await reached(context, await linkedTo(context.directory, named, DEVICE.type)) : [named];
      // Given no devices, JumpCloud would run the command on every device that is bound to it.
      if (devices.length === 0) {
        const remedy = "Add devices to the group, or name a device.";
        throw new JcError("INVALID_INPUT", `${described(named)} has no devices to run the command on`, remedy);
      }
      const body = { _id: command.id, systemIds: devices.map((device) => device.id) };
      const queued = `${described(command)} queued on ${devices.length} device(s), for ${described(named)}.`;
      return {
        scripts: [scriptOf(command)],
        notes: [...runEffects(command, devices), ...(await howItRuns(context, command))],
        irreversible: true,
        request: { method: "POST", api: "v1", path: ["runCommand"], body },
        answer(reply) {
          const id = runId(command, valueAt(reply?.body, ["workflowInstanceId"]), named, body.systemIds);
          return saying(id ? `${queued} Its run ID, for commands_run_results, is ${id}` : queued)();
        },
      };
    },
  }),
  partsTool(commands, "results", {
    description:
      "List a command's past runs, one row for each device. The exit code and output are under response.data.",
    input: { sort: SORT },
    rowType: "command_result",
    sensitivity: "personal",
    columns: ["system", "requestTime", "response.data.exitCode", "response.data.output"],
    list: rowsBelow(COMMAND, "results", PLAIN),
  }),
  tool({
    ...heading(
      commands,
      "trigger",
      "Fire a trigger. Every command that listens for it runs on all of its bound devices.",
      {
        example: "rotate-logs",
      },
    ),
    kind: "change",
    inverse: RAN,
    input: {
      trigger_name: arg.string("The trigger's name.", { required: true, operand: "trigger-name" }),
      data: jsonArg("A JSON object, whose fields the scripts get as environment variables."),
    },
    async plan({ trigger_name: name, data }, context) {
      const body = jsonObject("data", data) ?? {};
      const listening = (await context.directory.list(COMMAND)).filter(
        ({ data }) => String(data.trigger ?? "").toLowerCase() === name.toLowerCase(),
      );
      const subjects: Subject[] = [];
      const notes: string[] = [];
      for (const { id } of listening) {
        const command = await resolve(context, COMMAND, id);
        subjects.push(command);
        notes.push(
          ...runEffects(command, await boundDevices(context, command)),
          ...(await howItRuns(context, command)),
        );
      }
      if (!subjects[0]) {
        const remedy = "List the commands and see their trigger field.";
        throw new JcError("RESOURCE_NOT_FOUND", `no command listens for the trigger ${quoted(name)}`, remedy);
      }
      return signable(commands, {
        action: "trigger",
        resource: "command",
        target: name,
        subject: subjects[0],
        effects: subjects.flatMap((command) => acting(command, "trigger").effects),
        changes: changesTo({}, body, "data."),
        scripts: subjects.map(scriptOf),
        notes,
        irreversible: true,
        request: { method: "POST", api: "v1", path: ["command", "trigger", name], body },
        failure: ({ body: reply }) =>
          Bun.deepEquals(valueAt(reply, ["triggered"]), []) ? "the trigger fired no command" : undefined,
        answer: maskedReply,
      });
    },
  }),
];

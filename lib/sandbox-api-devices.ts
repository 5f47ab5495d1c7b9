// The sandbox's routes for devices, and for what is run on them.

import type { Row } from "./base-json.ts";
import { ApiRefusal, accept, findById, type RouteCall, type Routes, reply } from "./sandbox-http.ts";
import { associated, memberIds } from "./sandbox-links.ts";
import { listReply } from "./sandbox-list.ts";
import { idOf, newId, type SandboxOrg } from "./sandbox-org.ts";
import { resourceRoutes, type ServedResource } from "./sandbox-resource.ts";

const COMMAND_FIELDS = `name! command! description user shell sudo:boolean timeout launchType trigger listensTo schedule
  scheduleRepeatType files:strings commandRunners:strings timeToLiveSeconds:number`;

function prepareCommand(command: Row, { org, body }: RouteCall, before?: Row): void {
  const owned = ["_id", "id", "organization", "systems"].find((name) => name in body);
  if (before && owned) throw new ApiRefusal(400, `${owned} cannot be updated`);
  if (!before && command.commandType !== "windows" && !command.user) {
    throw new ApiRefusal(400, "user is required for a mac or linux command");
  }
  Object.assign(command, { id: command._id, organization: org.id });
  if (body.schedule === "" || body.schedule === "immediate") run(org, command);
}

const RESOURCES: ServedResource[] = [
  {
    path: "/api/commands",
    rows: "commands",
    list: { only: "name command commandType launchType listensTo organization schedule trigger description" },
    body: `${COMMAND_FIELDS} commandType!:linux|mac|windows`,
    updateBody: `${COMMAND_FIELDS} commandType:linux|mac|windows`,
    create: 200,
    put: "replace",
    remove: 200,
    prepare: prepareCommand,
    defaults: {
      commandType: "linux",
      launchType: "manual",
      timeout: "120",
      schedule: "",
      commandRunners: [],
      systems: [],
    },
  },
  {
    path: "/api/commandresults",
    rows: "commandResults",
    list: { takes: "limit skip sort fields" },
  },
  {
    path: "/api/v2/applemdms",
    rows: "appleMdms",
    list: { takes: "limit skip filter" },
    get: false,
    body: "name! orgName",
    updateBody: "name defaultSystemGroupID allowMobileUserEnrollment:boolean dep:object ades:object",
    create: 201,
    put: "merge",
    remove: 200,
  },
  {
    path: "/api/v2/applemdms/:parent/devices",
    rows: "appleDevices",
    parent: "appleMdms",
    list: { takes: "limit skip filter sort", totalHeader: true },
  },
  {
    path: "/api/v2/applemdms/:parent/enrollmentprofiles",
    rows: "enrollmentProfiles",
    parent: "appleMdms",
    list: { takes: "" },
    get: false,
  },
];

function builtinCommand({ org, params }: RouteCall): Response {
  const { command = "" } = params;
  if (!["lock", "restart", "erase", "shutdown"].includes(command)) throw new ApiRefusal(404, "Not Found");
  const system = findById(org.systems, params.id);
  if (system.osFamily === "android" || (system.osFamily === "darwin" && command !== "shutdown"))
    throw new ApiRefusal(400, `${command} is for Linux and Windows devices only`);
  org.deviceCommands.push({
    systemId: system._id,
    command,
    via: "agent",
    queued: !system.active,
  });
  return reply(201);
}

function mdmCommand({ org, params, body }: RouteCall): Response {
  const { command = "" } = params;
  if (!["lock", "restart", "erase"].includes(command)) throw new ApiRefusal(404, "Not Found");
  const device = findById(
    org.appleDevices.filter((row) => row.parentId === params.parent),
    params.id,
  );
  const { pin } = accept(body, command === "restart" ? "kextPaths:strings" : "pin!");
  if (pin !== undefined && !/^\d{6}$/.test(String(pin))) throw new ApiRefusal(400, "pin must be 6 digits");
  const system = org.systems.find((row) => row.serialNumber === device.serialNumber);
  org.deviceCommands.push({
    systemId: system?._id ?? idOf(device),
    command,
    via: "mdm",
    queued: !system?.active,
  });
  return reply(204);
}

function androidCommand(command: string): (call: RouteCall) => Response {
  return ({ org, params }) => {
    const { systemId } = findById(org.androidDevices, params.id);
    const system = findById(org.systems, systemId);
    org.deviceCommands.push({ systemId: system._id, command, via: "emm", queued: !system.active });
    return reply(200, {});
  };
}

function boundSystemIds(org: SandboxOrg, commandId: string): string[] {
  const ids = associated(org, commandId).flatMap(({ to }) => (to.type === "system" ? [to.id] : memberIds(org, to.id)));
  return [...new Set(ids)].filter((id) => id !== null);
}

/** Queues a command; with no targets, on every device bound to it. Only an online device that can run it reports back. */
function run(org: SandboxOrg, command: Row, targets: string[] = []): Row {
  const commandId = idOf(command);
  const systemIds = targets.length > 0 ? targets : boundSystemIds(org, commandId);
  const systems = systemIds.map((id) => findById(org.systems, id));
  const runnable = command.commandType !== "windows" || ["powershell", "cmd"].includes(String(command.shell));
  const workflowInstanceId = newId(org, "commandResults");
  const now = new Date().toISOString();
  org.commandRuns.push({ commandId, systemIds });
  for (const system of systems.filter((row) => runnable && row.active)) {
    org.commandResults.push({
      _id: newId(org, "commandResults"),
      name: command.name,
      command: command.command,
      system: system.hostname,
      systemId: system._id,
      workflowId: commandId,
      workflowInstanceId,
      requestTime: now,
      responseTime: now,
      response: { data: { exitCode: 0, output: "" }, error: "" },
    });
  }
  return {
    queueIds: systemIds.map(() => newId(org, "commandResults")),
    workflowInstanceId,
  };
}

function runCommand({ org, body }: RouteCall): Response {
  const asked = accept(body, "_id! systemIds:strings");
  return reply(200, run(org, findById(org.commands, asked._id), asked.systemIds as string[] | undefined));
}

/** Commands, Apple MDM, Android, and the actions that reach a device. */
export const DEVICE_ROUTES: Routes = {
  ...resourceRoutes(RESOURCES),
  "POST /api/systems/:id/command/builtin/:command": builtinCommand,
  "POST /api/v2/applemdms/:parent/devices/:id/:command": mdmCommand,
  "GET /api/v2/google-emm/devices/:id": ({ org, params }) =>
    reply(200, { deviceId: idOf(findById(org.androidDevices, params.id)) }),
  "POST /api/v2/google-emm/devices/:id/lock": androidCommand("lock"),
  "POST /api/v2/google-emm/devices/:id/reboot": androidCommand("restart"),
  "POST /api/v2/google-emm/devices/:id/erase-device": androidCommand("erase"),
  "GET /api/v2/systems/:id/fdekey": ({ org, params }) =>
    reply(200, {
      key: findById(
        org.fdeKeys.filter((row) => row.parentId === params.id),
        params.id,
      ).key,
    }),
  "POST /api/run[Cc]ommand": runCommand,
  "POST /api/command/trigger/:name": ({ org, params }) => {
    const commands = org.commands.filter(
      (command) => command.launchType === "trigger" && command.trigger === params.name,
    );
    for (const command of commands) run(org, command);
    return reply(200, { triggered: commands.map((command) => command.name) });
  },
  "GET /api/commands/:id/results": (call) => {
    const id = idOf(findById(call.org.commands, call.params.id));
    return listReply(
      call,
      call.org.commandResults.filter((row) => row.workflowId === id),
      { takes: "limit skip", wrap: false },
    );
  },
};

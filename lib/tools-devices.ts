// The tools for managed devices.

import { JcError } from "./base-errors.ts";
import { fieldOf } from "./base-json.ts";
import { type Args, arg, MAY_BE_EMPTY, refuseUnsupported } from "./define-args.ts";
import { below, type Family, type PlanSentences, readTool, searchableListTool, searchTool } from "./define-family.ts";
import { actionTool, deleteTool, type PartialPlan, updateTool } from "./define-family-changes.ts";
import { countedInWords, linksAt } from "./define-impact.ts";
import { described, saying } from "./define-plan.ts";
import type { Tool } from "./define-tool.ts";
import { type Subject, subjectOf } from "./jumpcloud-kind.ts";
import { APPLE_MDM, DEVICE } from "./jumpcloud-kinds-plain.ts";
import { readAll } from "./jumpcloud-pages.ts";
import { platformOf } from "./jumpcloud-platform.ts";
import { findRow, idOf } from "./jumpcloud-reply.ts";
import type { Reader } from "./jumpcloud-request.ts";
import { withUsers } from "./tools-users-access.ts";

/** A hostname tells an approver little. */
const whose: PlanSentences = async ({ subject }, context) => {
  const links = await linksAt(context, { api: "v2", path: ["systems", subject.id, "users"] });
  return [
    links.total > 0 ? `It is bound to ${await countedInWords(context, "user", links)}.` : "No user is bound to it.",
  ];
};

const devices: Family = {
  kind: DEVICE,
  prefix: "devices",
  toolset: "devices",
  core: ["list", "get", "search", "update", "lock", "restart"],
  sensitivity: "personal",
  about: "Devices are the computers and phones that JumpCloud manages, which its API calls systems.",
  columns: ["displayName", "hostname", "os", "version", "lastContact", "agentVersion"],
  sample: "BOB-WIN",
  operand: "hostname-or-id",
  impact: { erase: whose, lock: whose, delete: whose },
};

const SEARCHED = ["hostname", "displayName", "serialNumber"];
const PIN = arg.string("For a Mac: the six digits that unlock it. If left out, one is made up and returned once.", {
  secret: true,
});
const EFFECTS = {
  lock: "Whoever is using the device is locked out of it.",
  restart: "The device restarts without warning, and unsaved work is lost.",
  erase: "All data on the device is wiped.",
};

const NO_WAY_BACK = {
  lock: "a locked device is unlocked at the device itself",
  restart: "a restart cannot be taken back",
  erase: "an erased device cannot be restored",
};

const ANDROID = ["google-emm", "devices"];
const ANDROID_VERBS = { lock: "lock", restart: "reboot", erase: "erase-device" };
const ANDROID_EFFECTS = {
  ...EFFECTS,
  lock: "The screen locks, as after a timeout. Whoever knows its passcode can unlock it.",
  erase: "All data on a company's device is wiped. A personal device loses its work profile.",
};

type Verb = keyof typeof EFFECTS;

/** The Apple MDM configuration that a device is enrolled in, and its ID there. */
async function enrolment(api: Reader, device: Subject): Promise<{ mdm: Subject; id: string }> {
  const knownAs = fieldOf(device.data, "mdm.internal.deviceId");
  const { serialNumber } = device.data;
  const mdms = (await readAll(api, APPLE_MDM)).map((row) => subjectOf(APPLE_MDM, row));
  if (knownAs && mdms[0] && mdms.length === 1) return { mdm: mdms[0], id: String(knownAs) };
  const found: { mdm: Subject; id: string }[] = [];
  for (const mdm of mdms) {
    for (const row of await readAll(api, below(APPLE_MDM, mdm, "devices"))) {
      const same = knownAs ? row.id === knownAs : Boolean(serialNumber) && row.serialNumber === serialNumber;
      if (same && row.enrolled !== false) found.push({ mdm, id: idOf(row) });
    }
  }
  if (found[0] && found.length === 1) return found[0];
  throw new JcError(
    "INVALID_INPUT",
    `${described(device)} is ${found[0] ? "enrolled more than once" : "not enrolled"} in JumpCloud's Apple MDM`,
    "An Apple device can be locked, restarted or erased only through MDM. Check its enrolment in the console.",
  );
}

/** The ID by which Google's device management knows an Android device. Its own is tried if its record names none. */
async function androidId(api: Reader, device: Subject): Promise<string> {
  const knownAs = fieldOf(device.data, "mdm.internal.deviceId");
  if (knownAs) return String(knownAs);
  if (await findRow(api, { api: "v2", path: [...ANDROID, device.id] })) return device.id;
  throw new JcError(
    "INVALID_INPUT",
    `${described(device)} runs Android, and is not enrolled in JumpCloud's Android management`,
    "Check its enrolment in the console.",
  );
}

function randomPin(): string {
  const [random = 0n] = crypto.getRandomValues(new BigUint64Array(1));
  return String(random % 1_000_000n).padStart(6, "0");
}

async function planCommand(api: Reader, verb: Verb, device: Subject, pin: string | undefined): Promise<PartialPlan> {
  const platform = platformOf(device.data);
  const needsPin = platform === "mac" && verb !== "restart";
  if (!needsPin) refuseUnsupported("pin", pin, "only a Mac takes a PIN");
  if (pin && !/^\d{6}$/.test(pin)) throw new JcError("USAGE_ERROR", "pin is not six digits", "Give exactly six.");
  const offline = device.data.active === false;
  const queued = offline ? [`The device is offline: the ${verb} is queued, and runs whenever it next connects.`] : [];
  const sent = [`Device ${verb} command sent to ${described(device)}.`, ...queued].join(" ");
  const step = { notes: [EFFECTS[verb], ...queued], irreversible: verb === "erase", answer: saying(sent) };
  if (platform === "android") {
    const id = await androidId(api, device);
    return {
      ...step,
      others: [{ type: "android_device", id, name: device.name }],
      notes: [ANDROID_EFFECTS[verb], ...queued, "It is sent through Google's device management."],
      request: { method: "POST", api: "v2", path: [...ANDROID, id, ANDROID_VERBS[verb]], body: {} },
    };
  }
  if (platform !== "mac" && platform !== "ios") {
    if (!platform) step.notes.push("Its operating system is not known, and this works only on Linux and Windows.");
    return { ...step, request: { method: "POST", ...below(DEVICE, device, "command", "builtin", verb) } };
  }

  const { mdm, id } = await enrolment(api, device);
  const request = { method: "POST", ...below(APPLE_MDM, mdm, "devices", id, verb), body: pin ? { pin } : {} } as const;
  const others = [
    { type: mdm.type, id: mdm.id, name: mdm.name },
    { type: "apple_device", id, name: device.name },
  ];
  const notes = [...step.notes, "It is sent through Apple MDM."];
  if (!needsPin || pin) return { ...step, others, notes, request };
  const made = randomPin();
  const note = `The Mac's PIN is ${made}. Keep it: jc stores it nowhere.`;
  return {
    ...step,
    others,
    notes: [...notes, "A random PIN, needed to use the Mac again, is shown once in the result and stored nowhere."],
    request,
    madeUp: { body: { pin: made }, note },
    answer: saying(`${sent} ${note}`),
  };
}

function commandTool(verb: Verb, description: string): Tool {
  return actionTool<Args>(devices, verb, {
    description: `${description} An offline device does it when it next connects.`,
    inverse: NO_WAY_BACK[verb],
    input: verb === "restart" ? {} : { pin: PIN },
    ...(verb === "erase" && { confirmFlag: "confirm-erase", example: "--confirm-erase" }),
    plan: (device, { pin }, { api }) => planCommand(api, verb, device, pin as string | undefined),
  });
}

export const DEVICE_TOOLS: Tool[] = [
  searchableListTool(devices, SEARCHED, "--filter os=Windows -t", {
    description: `List devices. ${devices.about} Stale ones are lastContact<30d, and unencrypted ones fde.active!=true, which also matches any that report nothing of it.`,
    input: { users: arg.boolean("Add the users of each device, at the cost of a request for each.") },
    optionalColumns: ["users", "sudo_users", "sudo_note"],
    extend: (rows, { users }, context) => (users ? withUsers(context, rows) : rows),
  }),
  readTool(devices),
  searchTool(devices, SEARCHED, "query", "build"),
  updateTool(devices, {
    description: "Change a device's display name, or its SSH and MFA settings. Fields left out keep their values.",
    input: {
      displayName: arg.string("The name shown in the console.", MAY_BE_EMPTY),
      allowSshPasswordAuthentication: arg.boolean("Whether SSH accepts passwords."),
      allowSshRootLogin: arg.boolean("Whether root may sign in over SSH."),
      allowMultiFactorAuthentication: arg.boolean("Whether signing in asks for MFA."),
      allowPublicKeyAuthentication: arg.boolean("Whether SSH accepts public keys."),
    },
    example: "--displayName 'Front desk'",
  }),
  deleteTool(devices, "JumpCloud stops managing it and, if it is online, removes its agent. Its data is not erased."),
  commandTool("lock", "Lock a device remotely."),
  commandTool("restart", "Restart a device remotely."),
  commandTool("erase", "Wipe all data from a device, which cannot be undone."),
  readTool(devices, "fde_key", {
    description: "Reveal a device's disk recovery key (FileVault or BitLocker). The key decrypts the whole disk.",
    sensitivity: "secret",
    columns: ["key"],
    async read(device, _, { api }) {
      const key = await findRow(api, { api: "v2", path: ["systems", device.id, "fdekey"] });
      if (key) return key;
      const remedy = "JumpCloud holds one only once a disk encryption policy has applied to the device.";
      throw new JcError("RESOURCE_NOT_FOUND", `${described(device)} has no recovery key`, remedy);
    },
  }),
];

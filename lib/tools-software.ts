// The tools for managed software.

import { JcError } from "./base-errors.ts";
import { defined, fieldOf, type Row, rowsIn } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import { arg, jsonArg, jsonRows, MAY_BE_EMPTY, refuseUnsupported, type Values } from "./define-args.ts";
import { below, type Family, listTool, partsTool, readTool, rowsBelow } from "./define-family.ts";
import { actionTool, createTool, deleteTool, updateTool } from "./define-family-changes.ts";
import { reaching } from "./define-family-impact.ts";
import type { Tool } from "./define-tool.ts";
import { SOFTWARE } from "./jumpcloud-kinds-plain.ts";
import { RUN_SCRIPT } from "./tools-same-effect.ts";

const software: Family = {
  kind: SOFTWARE,
  prefix: "software",
  toolset: "software",
  about: "A software app is a package that JumpCloud installs on devices.",
  columns: ["id", "displayName", "updatedAt"],
  sample: "Firefox",
  // Its devices install whatever package the new settings point at.
  does: { update: [RUN_SCRIPT] },
  impact: reaching("device"),
};

const SETTINGS_EXAMPLE = '[{"packageId": "firefox", "packageManager": "CHOCOLATEY"}]';
const PACKAGE = {
  settings: jsonArg(`All of its settings, as JSON: ${SETTINGS_EXAMPLE}. Or use the arguments for single settings.`),
  package_id: arg.string("The package's ID in its package manager."),
  package_manager: arg.string("Where it comes from, such as CHOCOLATEY or APPLE_VPP."),
  desired_state: arg.string("Install or Uninstall."),
  location: arg.string("The package's URL or repository.", MAY_BE_EMPTY),
  description: arg.string("What the software is.", MAY_BE_EMPTY),
  auto_update: arg.boolean("Whether to keep it up to date."),
};
const ALL_DELETED = "JumpCloud takes no device here: it reclaims this app's licences from every deleted device.";

/** The settings to send: those given whole, or the present ones, with the single settings laid over them. */
function settingsOf(args: Values<typeof PACKAGE>, current: unknown): Row[] | undefined {
  const whole = jsonRows("settings", args.settings, SETTINGS_EXAMPLE);
  const single = defined({
    packageId: args.package_id,
    packageManager: args.package_manager,
    desiredState: args.desired_state,
    location: args.location,
    description: args.description,
    autoUpdate: args.auto_update,
  });
  if (Object.keys(single).length === 0) return whole;
  const [first, ...others] = whole ?? rowsIn(current);
  if (others.length === 0) return [{ ...first, ...single }];
  throw new JcError(
    "USAGE_ERROR",
    "the app has several packages, so a single setting is ambiguous",
    "Give settings whole.",
  );
}

export const SOFTWARE_TOOLS: Tool[] = [
  listTool(software),
  readTool(software),
  createTool(software, {
    input: { name: arg.string("The name to show.", { required: true }), ...PACKAGE },
    example: "--name 7-Zip --package-id 7zip --package-manager CHOCOLATEY",
    commandLine: {
      flags: {
        file: arg.string("Refused: jc does not upload packages."),
        no_wait: arg.boolean("Accepted for scripts of the Go jc. There is never an upload to wait for."),
      },
      replaces: [],
      toArguments({ file }) {
        const remedy = "Host the package and pass --location, or upload it in the console.";
        refuseUnsupported("--file", file, "jc does not upload packages", remedy);
        return {};
      },
    },
    body: (args) => ({ displayName: args.name, settings: settingsOf(args, []) }),
  }),
  updateTool(software, {
    input: { name: arg.string("The new name to show."), ...PACKAGE },
    example: "--desired-state Uninstall",
    fields: (args, current) => ({ displayName: args.name, settings: settingsOf(args, current.settings) }),
  }),
  deleteTool(software, "JumpCloud stops managing it on every device."),
  partsTool(software, "statuses", {
    description: "List how a software app's installation stands, one row for each device.",
    rowType: "software_status",
    columns: ["systemId", "state", "version", "timestamp"],
    list: rowsBelow(SOFTWARE, "statuses"),
  }),
  partsTool(software, "associations", {
    description:
      "List the IDs of the devices that a software app is bound to directly. Those bound through a group are not included.",
    rowType: "association",
    columns: ["to.id", "to.type"],
    list: rowsBelow(SOFTWARE, "associations", { query: [["targets", "system"]] }),
  }),
  actionTool(software, "reclaim_license", {
    description: "Reclaim a software app's licences from all devices that have been deleted.",
    idempotent: true,
    inverse: "a licence cannot be given back to a deleted device",
    input: { device_id: arg.string("Not sent: JumpCloud cannot reclaim from just one device.", { flag: "device" }) },
    plan(app, { device_id }) {
      const ignored = device_id
        ? [`The device ${quoted(device_id)} is ignored: it keeps its licence unless it has been deleted.`]
        : [];
      return {
        action: "reclaim",
        resource: `all deleted devices' licences of ${SOFTWARE.noun}`,
        notes: [ALL_DELETED, ...ignored],
        request: { method: "POST", ...below(SOFTWARE, app, "reclaim-licenses") },
        answer(reply) {
          const count = fieldOf(reply?.body, "reclaimedLicenses");
          const done = `JumpCloud reclaimed ${typeof count === "number" ? count : "any"} licence(s) held by deleted devices.`;
          return { text: [done, ...ignored].join(" ") };
        },
      };
    },
  }),
];

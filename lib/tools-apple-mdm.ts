// The tools for Apple MDM.

import { arg, refuseUnsupported } from "./define-args.ts";
import { type Family, listTool, partsTool, readTool, rowsBelow } from "./define-family.ts";
import { createTool, deleteTool, updateTool } from "./define-family-changes.ts";
import { UNDOCUMENTED } from "./define-plan.ts";
import type { Tool } from "./define-tool.ts";
import { APPLE_MDM } from "./jumpcloud-kinds-plain.ts";

const mdm: Family = {
  kind: APPLE_MDM,
  prefix: "apple_mdm",
  toolset: "apple_mdm",
  about: "The configuration holds the push certificate through which Macs, iPhones and iPads are managed.",
  columns: ["id", "name", "apnsCertExpiry", "depServerTokenState"],
  sample: "'Example MDM'",
};

export const APPLE_MDM_TOOLS: Tool[] = [
  listTool(mdm),
  readTool(mdm),
  createTool(mdm, {
    input: {
      name: arg.string("The configuration's name.", { required: true }),
      org_name: arg.string("The organization's name."),
    },
    example: "--name 'Lab MDM'",
    body: ({ name, org_name }) => ({ name, orgName: org_name }),
    unkept: ["orgName"],
    notes: [UNDOCUMENTED],
  }),
  updateTool(mdm, {
    description: "Rename an Apple MDM configuration. Its other settings are kept.",
    input: { name: arg.string("The new name."), org_name: arg.string("Refused: JumpCloud has no such setting.") },
    example: "--name 'Company MDM'",
    fields({ name, org_name }) {
      refuseUnsupported("org_name", org_name, "an MDM configuration has no such setting");
      return { name };
    },
  }),
  deleteTool(mdm, "The push certificate is removed, and EVERY Apple device must enrol again."),
  partsTool(mdm, "enrollment_profiles", {
    description: "List the enrollment profiles of an Apple MDM configuration.",
    rowType: "enrollment_profile",
    columns: ["id", "name"],
    list: rowsBelow(APPLE_MDM, "enrollmentprofiles", { paging: "none" }),
  }),
  partsTool(mdm, "devices", {
    description: "List the devices enrolled in Apple MDM. Each has its serial number and security state.",
    rowType: "apple_device",
    sensitivity: "personal",
    columns: ["id", "deviceInformation.deviceName", "serialNumber", "osVersion", "enrolled"],
    list: rowsBelow(APPLE_MDM, "devices"),
  }),
];

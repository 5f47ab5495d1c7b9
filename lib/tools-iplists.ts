// The tools for the IP lists that authentication policies refer to.

import { JcError } from "./base-errors.ts";
import { ipRange } from "./base-ip.ts";
import { quoted } from "./base-text.ts";
import { arg, MAY_BE_EMPTY } from "./define-args.ts";
import { type Family, listTool, readTool } from "./define-family.ts";
import { createTool, deleteTool, updateTool } from "./define-family-changes.ts";
import type { Tool } from "./define-tool.ts";
import { IP_LIST } from "./jumpcloud-kinds-plain.ts";
import { ipListWarnings, ofIpList } from "./tools-impact-sign-in.ts";
import { MOVE_SIGN_IN_RULE } from "./tools-same-effect.ts";

const ipLists: Family = {
  kind: IP_LIST,
  prefix: "iplists",
  toolset: "access",
  about: "An IP list is a named set of addresses, for the conditions of authentication policies.",
  columns: ["id", "name", "description", "ips"],
  sample: "Office",
  does: { update: [MOVE_SIGN_IN_RULE] },
  impact: { update: ofIpList, delete: ofIpList },
  warnings: { update: ipListWarnings, delete: ipListWarnings },
  carried: {
    fields: ({ ips, ...rest }) => ({
      ...rest,
      ips: Array.isArray(ips) && ips.length > 0 ? addresses(ips.map(String)) : ips,
    }),
  },
};

const IPS_HELP = "Addresses, CIDR blocks or from-to ranges; commas separate too.";

const LIST_DESCRIPTION = arg.string("What the list is for.", MAY_BE_EMPTY);

function addresses(given: string[]): string[] {
  const ips = given.flatMap((item) => item.split(",").map((ip) => ip.trim())).filter(Boolean);
  // Each is sent as it is written, so the spaces that reading overlooks are refused.
  const wrong = ips.find((ip) => ip.includes(" ") || !ipRange(ip));
  if (ips.length > 0 && wrong === undefined) return ips;
  const message = wrong === undefined ? "ips is empty" : `${quoted(wrong)} is not an IP address or range`;
  throw new JcError("USAGE_ERROR", message, "Write each like 192.0.2.7, 192.0.2.0/24 or 192.0.2.1-192.0.2.9.");
}

export const IP_LIST_TOOLS: Tool[] = [
  listTool(ipLists),
  readTool(ipLists),
  createTool(ipLists, {
    input: {
      name: arg.string("The list's name.", { required: true }),
      description: LIST_DESCRIPTION,
      ips: arg.strings(IPS_HELP, { required: true }),
    },
    example: "--name Branch --ips 203.0.113.0/24",
    body: (args) => ({ ...args, ips: addresses(args.ips) }),
  }),
  updateTool(ipLists, {
    input: {
      name: arg.string("The new name."),
      description: LIST_DESCRIPTION,
      ips: arg.strings(`${IPS_HELP} They replace the old ones.`),
    },
    example: "--ips 192.0.2.0/24,198.51.100.8",
    fields: ({ name, description, ips }) => ({ name, description, ips: ips && addresses(ips) }),
  }),
  deleteTool(ipLists),
];

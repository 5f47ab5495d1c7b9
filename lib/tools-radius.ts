// The tools for RADIUS servers.

import { arg, demanded, refuseUnsupported } from "./define-args.ts";
import { type Family, listTool, readTool } from "./define-family.ts";
import { createTool, deleteTool, updateTool } from "./define-family-changes.ts";
import { reaching } from "./define-family-impact.ts";
import type { Tool } from "./define-tool.ts";
import { RADIUS_SERVER } from "./jumpcloud-kinds-plain.ts";

const radius: Family = {
  kind: RADIUS_SERVER,
  prefix: "radius",
  toolset: "access",
  sensitivity: "secret",
  about: "A RADIUS server signs users in to Wi-Fi or a VPN, and its record holds the shared secret.",
  columns: ["_id", "name", "networkSourceIp", "mfa"],
  sample: "'Office Wi-Fi'",
  impact: reaching("user"),
};

const SOURCE_IP = arg.string("The public address that its requests come from. JumpCloud requires it.");

const PORTS = {
  auth_port: arg.integer("Not sent: the port is fixed, and any but 1812 is refused."),
  accounting_port: arg.integer("Not sent: the port is fixed, and any but 1813 is refused."),
};

/** RADIUS's standard ports ask for nothing, so a script that spells them out still works. */
function refusePorts({ auth_port, accounting_port }: { auth_port?: number; accounting_port?: number }): void {
  const why = "JumpCloud's RADIUS ports are fixed";
  refuseUnsupported("auth_port", auth_port !== 1812 && auth_port, why);
  refuseUnsupported("accounting_port", accounting_port !== 1813 && accounting_port, why);
}

export const RADIUS_TOOLS: Tool[] = [
  listTool(radius),
  readTool(radius),
  createTool(radius, {
    input: {
      name: arg.string("The server's name.", { required: true }),
      shared_secret: arg.string("The secret shared with the network's equipment.", { required: true, secret: true }),
      network_source_ip: SOURCE_IP,
      ...PORTS,
    },
    example: "--name Branch --network-source-ip 203.0.113.5 --shared-secret env://RADIUS_SECRET",
    body(args) {
      refusePorts(args);
      const networkSourceIp = demanded("network_source_ip", args.network_source_ip, "the network's public address");
      return { name: args.name, sharedSecret: args.shared_secret, networkSourceIp };
    },
  }),
  updateTool(radius, {
    input: {
      name: arg.string("The new name."),
      shared_secret: arg.string("The new shared secret.", { secret: true }),
      network_source_ip: SOURCE_IP,
      ...PORTS,
    },
    example: "--shared-secret env://RADIUS_SECRET",
    fields(args, current) {
      refusePorts(args);
      demanded("shared_secret", args.shared_secret ?? current.sharedSecret, "the shared secret with every update");
      return { name: args.name, sharedSecret: args.shared_secret, networkSourceIp: args.network_source_ip };
    },
  }),
  deleteTool(radius, "Nobody can sign in to its network afterwards."),
];

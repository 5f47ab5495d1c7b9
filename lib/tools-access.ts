import { JcError } from "./base-errors.ts";
import { quoted } from "./base-text.ts";
import { arg, demanded, jsonObject, refuseUnsupported } from "./define-args.ts";
import { below, type Family, listTool, readTool } from "./define-family.ts";
import { actionTool, createTool, deleteTool, echoed, updateTool } from "./define-family-changes.ts";
import { changesTo } from "./define-plan.ts";
import type { Tool } from "./define-tool.ts";
import { AUTH_POLICY, IP_LIST, RADIUS_SERVER } from "./jumpcloud-resources.ts";

const authPolicies: Family = {
  resource: AUTH_POLICY,
  prefix: "auth_policies",
  plural: "authentication policies",
  toolset: "access",
  about: "An authentication policy (conditional access) allows a sign-in, denies it or demands MFA.",
  columns: ["id", "name", "type", "disabled", "effect.action"],
  sample: "'Require MFA'",
};

const ipLists: Family = {
  resource: IP_LIST,
  prefix: "iplists",
  toolset: "access",
  about: "An IP list is a named set of addresses, for the conditions of authentication policies.",
  columns: ["id", "name", "description", "ips"],
  sample: "Office",
};

const radius: Family = {
  resource: RADIUS_SERVER,
  prefix: "radius",
  toolset: "access",
  sensitivity: "secret",
  about: "A RADIUS server signs users in to Wi-Fi or a VPN, and its record holds the shared secret.",
  columns: ["_id", "name", "networkSourceIp", "mfa"],
  sample: "'Office Wi-Fi'",
};

const NEW_NAME = arg.string("The new name.");
const CONDITIONS = arg.string('When it applies, as JSON: {"not": {"ipAddressIn": ["IP_LIST_ID"]}}.');
const TARGETS = arg.string('To whom it applies, as JSON: {"users": {"inclusions": ["ALL"]}}, or userGroups with IDs.');
const IPS_HELP = "Addresses, CIDR blocks or from-to ranges; commas separate too.";
const LIST_DESCRIPTION = arg.string("What the list is for.");
const SOURCE_IP = arg.string("The public address that its requests come from. JumpCloud requires it.");
const PORTS = {
  auth_port: arg.integer("Not sent: the port is fixed, and any but 1812 is refused."),
  accounting_port: arg.integer("Not sent: the port is fixed, and any but 1813 is refused."),
};

function switching(verb: "enable" | "disable", description: string): Tool {
  const body = { disabled: verb === "disable" };
  return actionTool(authPolicies, verb, {
    description,
    idempotent: true,
    plan: (policy) => ({
      changes: changesTo(policy.data, body),
      request: { method: "PATCH", ...below(AUTH_POLICY, policy), body },
      answer: echoed(authPolicies),
    }),
  });
}

/** 4, 6, or 0 for neither. Loading `node:net` for this would slow every command's start. */
function ipVersion(text: string): number {
  if (/^[\d.]+$/.test(text)) return URL.parse(`http://${text}`)?.hostname === text ? 4 : 0;
  return /^[\da-f:.]+$/i.test(text) && URL.canParse(`http://[${text}]`) ? 6 : 0;
}

function isAddressRange(text: string): boolean {
  const [, address = "", bits, last] = /^([^/-]+)(?:\/(\d{1,3})|-(.+))?$/.exec(text) ?? [];
  const version = ipVersion(address);
  return version !== 0 && Number(bits ?? 0) <= (version === 4 ? 32 : 128) && ipVersion(last ?? address) === version;
}

function addresses(given: string[]): string[] {
  const ips = given.flatMap((item) => item.split(",").map((ip) => ip.trim())).filter(Boolean);
  const wrong = ips.find((ip) => !isAddressRange(ip));
  if (ips.length > 0 && wrong === undefined) return ips;
  const message = wrong === undefined ? "ips is empty" : `${quoted(wrong)} is not an IP address or range`;
  throw new JcError("USAGE_ERROR", message, "Write each like 192.0.2.7, 192.0.2.0/24 or 192.0.2.1-192.0.2.9.");
}

/** RADIUS's standard ports ask for nothing, so a script that spells them out still works. */
function refusePorts({ auth_port, accounting_port }: { auth_port?: number; accounting_port?: number }): void {
  const why = "JumpCloud's RADIUS ports are fixed";
  refuseUnsupported("auth_port", auth_port !== 1812 && auth_port, why);
  refuseUnsupported("accounting_port", accounting_port !== 1813 && accounting_port, why);
}

/** The tools for authentication policies, IP lists and RADIUS. */
export const ACCESS_TOOLS: Tool[] = [
  listTool(authPolicies),
  readTool(authPolicies),
  createTool(authPolicies, {
    input: {
      name: arg.string("The policy's name.", { required: true }),
      type: arg.string("What it guards; user_portal by default.", {
        choices: ["user_portal", "application", "ldap", "admin_portal"],
      }),
      conditions: CONDITIONS,
      targets: TARGETS,
      action: arg.string("What happens to a matching sign-in; allow by default.", { choices: ["allow", "deny"] }),
      mfa: arg.boolean("Demand MFA of a sign-in that is allowed."),
      disabled: arg.boolean("Create it switched off."),
      allow_mfa_enrollment: arg.boolean("Refused: JumpCloud has no such setting on a policy."),
    },
    example: `--name 'MFA for all' --mfa --targets '{"users": {"inclusions": ["ALL"]}}'`,
    body({ name, type = "user_portal", action = "allow", mfa = false, disabled = false, ...rest }) {
      refuseUnsupported("allow_mfa_enrollment", rest.allow_mfa_enrollment, "a policy has no such setting");
      refuseUnsupported("mfa", mfa && action === "deny", "the policy denies the sign-in");
      return {
        name,
        type,
        disabled,
        effect: action === "deny" ? { action } : { action, obligations: { mfa: { required: mfa } } },
        targets: { resources: [{ type }], ...jsonObject("targets", rest.targets) },
        conditions: jsonObject("conditions", rest.conditions),
      };
    },
    amend: (_, { targets }) =>
      targets ? {} : { effects: ["It names no users or groups. Pass targets to name some."] },
  }),
  updateTool(authPolicies, {
    input: {
      name: NEW_NAME,
      conditions: CONDITIONS,
      targets: TARGETS,
      disabled: arg.boolean("Whether it is switched off.", { oppositeFlag: "enabled" }),
    },
    example: "--disabled",
    send: "PATCH",
    fields: ({ name, conditions, targets, disabled }, current) => ({
      name,
      disabled,
      conditions: jsonObject("conditions", conditions),
      targets: targets ? { ...(current.targets as object), ...jsonObject("targets", targets) } : undefined,
    }),
  }),
  deleteTool(authPolicies, "Sign-ins that it denied or challenged may then be let through."),
  switching("enable", "Switch an authentication policy on. It governs sign-ins at once, and can lock people out."),
  switching("disable", "Switch an authentication policy off without deleting it."),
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
      name: NEW_NAME,
      description: LIST_DESCRIPTION,
      ips: arg.strings(`${IPS_HELP} They replace the old ones.`),
    },
    example: "--ips 192.0.2.0/24,198.51.100.8",
    send: "PATCH",
    fields: ({ name, description, ips }) => ({ name, description, ips: ips && addresses(ips) }),
  }),
  deleteTool(ipLists),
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
      name: NEW_NAME,
      shared_secret: arg.string("The new shared secret.", { secret: true }),
      network_source_ip: SOURCE_IP,
      ...PORTS,
    },
    example: "--shared-secret env://RADIUS_SECRET",
    send: { replaceWithout: ["organization", "authIdp", "tagNames"] },
    fields(args, current) {
      refusePorts(args);
      demanded("shared_secret", args.shared_secret ?? current.sharedSecret, "the shared secret with every update");
      return { name: args.name, sharedSecret: args.shared_secret, networkSourceIp: args.network_source_ip };
    },
  }),
  deleteTool(radius, "Nobody can sign in to its network afterwards."),
];

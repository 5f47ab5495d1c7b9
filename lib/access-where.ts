// Holds a resource against the `where` conditions of a role.

import { fieldOf, type Row } from "./base-json.ts";
import type { Role } from "./config-access.ts";
import { SIFTED } from "./define-reach.ts";
import type { Tool } from "./define-tool.ts";
import { STANDALONE_KINDS } from "./jumpcloud-kinds.ts";

const USER_FIELDS = `_id username email firstname lastname displayname department company costCenter employeeType
  employeeIdentifier jobTitle location manager state activated suspended account_locked externally_managed sudo`;
const DEVICE_FIELDS = "_id hostname displayName os osFamily version arch serialNumber desktopCapable domainInfo mdm";

/**
 * The fields that a condition may name, by subject type. JumpCloud leaves unset ones out, so rows cannot tell. What is
 * known by ID alone, or is no resource (an event, a link), tells of others and takes no condition.
 */
const FIELDS = new Map(
  [
    ...STANDALONE_KINDS.flatMap(({ type, nameField, alsoNamedBy = [], idOnly }) =>
      idOnly ? [] : [[type, ["id", "_id", nameField, ...alsoNamedBy].join(" ")] as const],
    ),
    ["group", "id name"] as const,
    ["user", USER_FIELDS] as const,
    ["device", DEVICE_FIELDS] as const,
  ].map(([type, fields]) => [type, [...fields.split(/\s+/), "description"]]),
);

/** Rows that are part of their resource. Other rows, such as a command's results, tell of resources beyond it. */
const PARTS = "ssh_key samba_domain translation_rule duo_application enrollment_profile saas_account".split(" ");

/** Whether a role's conditions can limit a tool. One that does not reach JumpCloud has nothing to limit. */
export function canLimit(role: Role, tool: Tool): boolean {
  if (role.where.size === 0 || tool.subjectType === undefined) return true;
  // A link is made or broken between two resources, each of which is held to the conditions.
  if (tool.kind === "change" && tool.subjectType === "association") return fitsSomeKind(role);
  const rowType = tool.kind === "list" ? tool.rowType : undefined;
  return applies(role, tool.subjectType) && (!rowType || rowType === SIFTED || PARTS.includes(rowType));
}

/** Whether any kind of resource has all the fields that a role's conditions name. */
export function fitsSomeKind(role: Role): boolean {
  return [...FIELDS.keys()].some((type) => applies(role, type));
}

function applies({ where }: Role, type: string): boolean {
  const fields = FIELDS.get(type) ?? [];
  return [...where.keys()].every((name) => fields.some((field) => name === field || name.startsWith(`${field}.`)));
}

/** Whether a resource meets all of a role's conditions. Values match exactly, and a missing field matches nothing. */
export function within(role: Role, type: string, data: Row): boolean {
  return (
    applies(role, type) &&
    [...role.where].every(([field, allowed]) => {
      const value = fieldOf(data, field);
      return value !== undefined && typeof value !== "object" && allowed.includes(String(value));
    })
  );
}

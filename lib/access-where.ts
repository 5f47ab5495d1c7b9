import type { Role } from "./config-access.ts";
import { fieldOf, type Row } from "./json.ts";

/** The fields that a condition may name, by subject type. JumpCloud leaves unset ones out, so rows cannot tell. */
const FIELDS: Record<string, string> = {
  user: `_id username email firstname lastname displayname department company costCenter employeeType employeeIdentifier
    jobTitle location manager state activated suspended account_locked externally_managed sudo description`,
  device: "_id hostname displayName os osFamily version arch serialNumber desktopCapable domainInfo mdm description",
};
const FIELDS_OF_OTHER_TYPES = "id _id name description";

/** Whether a role's conditions can be judged for resources of a type. */
export function applies({ where }: Role, type: string): boolean {
  const fields = (FIELDS[type] ?? FIELDS_OF_OTHER_TYPES).split(/\s+/);
  return [...where.keys()].every((field) => fields.includes(field.split(".")[0] ?? ""));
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

// Reads one of JumpCloud's events: who made it, what it changed, and on what. Any field may be missing.

import { compared, type Leaf, type ReportedChange, realChanges } from "./audit-reconcile-fields.ts";
import { fieldOf, isRow, type Row, rowsIn } from "./base-json.ts";
import { textAt } from "./verifier-verdict.ts";

/** A resource, by whatever it is known by. Both lists hold text as it is `compared`, and either may be empty. */
export interface Thing {
  ids: string[];
  names: string[];
}

/** Where an event comes from. `unclear` is an administrator who may have used either the console or a key. */
export type EventOrigin = "api" | "unclear" | "console" | "automatic" | "failed" | "not_changes";

/** An event that a record might explain. */
export interface SeenEvent {
  time: number;
  type: string;
  /** The type, or the general one that it is a case of: `user_update` for `user_lockout`. */
  kind: string;
  /** Its resource, or both ends of a link. */
  things: Thing[];
  /** What was done to a link. */
  op: string;
  /** The device that a command ran on, if it says. */
  device: string;
  /** Undefined where it does not say what changed. */
  fields: Leaf[] | undefined;
  actor: string;
  /** As it is reported. That has no field's value, which could be a secret. */
  row: Row;
}

export const LINK = "association_change";
export const RUN = "command_run";

const STATES = { suspension: "SUSPENDED", activation: "ACTIVATED" };

/** The types that are another's under a second name, some with the field that they stand for. */
const CASES = new Map<string, [kind: string, field?: string, after?: unknown]>([
  ["user_lockout", ["user_update", "account_locked", true]],
  ["user_unlocked", ["user_update", "account_locked", false]],
  ["user_suspended", ["user_update", "state", "SUSPENDED"]],
  ["user_unsuspended", ["user_update", "state", "ACTIVATED"]],
  ["user_activated", ["user_update", "state", "ACTIVATED"]],
  ["user_password_expired", ["user_update", "password_expired", true]],
  ["user_password_change", ["user_update", "password"]],
  ["user_password_set", ["user_update", "password"]],
  ["totp_delete_enrollment", ["user_update", "totp_enabled", false]],
  ["user_admin_granted", ["user_update", "admin_rights", true]],
  ["user_admin_revoked", ["user_update", "admin_rights", false]],
  ["user_group_admin_grant", ["group_update", "admin_rights", true]],
  ["user_group_admin_revoke", ["group_update", "admin_rights", false]],
  ["admin_totp_disable", ["admin_update", "enableMultiFactor", false]],
  ["authpolicy_update", ["authnpolicy_update"]],
  ["software_add_request", ["softwareapp_create"]],
  ["software_change_request", ["softwareapp_update"]],
  ["software_remove_request", ["softwareapp_delete"]],
  ["access_management_access_request", ["access_request_create"]],
  ["rule_created", ["rule_create"]],
  ["rule_modified", ["rule_update"]],
  ["rule_deleted", ["rule_delete"]],
  ["notification_channel_created", ["channel_create"]],
  ["notification_channel_updated", ["channel_update"]],
  ["notification_channel_deleted", ["channel_delete"]],
  ["alert_status_updated", ["alert_update"]],
  ["alert_updated", ["alert_update"]],
  ["saas_management_event_application_review", ["saas_management_application_update", "status"]],
  [
    "saas_management_application_access_restriction_update",
    ["saas_management_application_update", "access_restriction"],
  ],
  ...Object.entries(STATES).flatMap(([turn, state]) =>
    ["create", "delete"].map((verb): [string, [string, string, string]] => [
      `user_${turn}_schedule_${verb}`,
      [`schedule_${verb}`, "state", state],
    ]),
  ),
]);

const SIGN_IN_SERVICES = ["sso", "ldap", "radius"];
const NOT_A_CHANGE = /(login|auth)_(attempt|event)$|_(auth|email|decrypt|reveal)$|download|^report_(run|export)$/;
/** What JumpCloud does in the wake of a change, perhaps under the name of whoever made that. */
const AFTERMATH = /_provision$|^mdm_command_result$/;
const BY_ITSELF = /^(jumpcloud:)?system$|automat|dynamic|schedule/;
const NAMES = ["username", "hostname", "name", "displayName", "displayLabel", "email", "application_name"];

/** A thing known by whichever of these are text. */
export function thingOf(ids: unknown[], names: unknown[]): Thing {
  const known = (values: unknown[]): string[] => [
    ...new Set(values.flatMap((value) => (typeof value === "string" && compared(value)) || [])),
  ];
  return { ids: known(ids), names: known(names) };
}

/** A credential of a kind that is not known counts as an API credential, so that no new kind goes unreported. */
export function originOf(event: Row): EventOrigin {
  const text = (name: string): string => compared(textAt(event, ...name.split(".")));
  const type = text("event_type");
  const method = text("auth_method");
  const who = text("initiated_by.type");
  if (SIGN_IN_SERVICES.includes(text("service")) || NOT_A_CHANGE.test(type)) return "not_changes";
  if (event.success === false || text("success") === "false") return "failed";
  const source = text("initiated_by.source");
  if (AFTERMATH.test(type) || [who, source, text("association.action_source")].some((by) => BY_ITSELF.test(by))) {
    return "automatic";
  }
  if (method === "session") return "console";
  if (method || source.includes("scim") || /service|api|client/.test(who)) return "api";
  if (who === "user" || who === "systemuser") return "console";
  return who || text("initiated_by.id") || text("initiated_by.email") ? "unclear" : "automatic";
}

function changesIn({ changes }: Row): ReportedChange[] | undefined {
  const listed = rowsIn(changes).map((change) => ({
    field: textAt(change, "field"),
    before: change.from,
    after: change.to,
  }));
  const isWhole = Array.isArray(changes) && listed.length === changes.length;
  return isWhole && listed.every(({ field }) => field) ? listed : undefined;
}

/** What matching needs of an event. */
export function seenIn(event: Row): SeenEvent {
  const type = compared(textAt(event, "event_type")).replace(/^systemuser_/, "user_");
  const [kind = type, field, after] = CASES.get(type) ?? [];
  const ends = kind === LINK ? ["association.connection.from", "association.connection.to"] : ["resource"];
  const channel = { id: event.channel_object_id, name: event.name };
  const parts = ends.map((end) => fieldOf(event, end)).map((part) => (isRow(part) ? part : channel.id ? channel : {}));
  const ids = parts.map((part) => textAt(part, "object_id") || textAt(part, "id") || textAt(part, "_id"));
  const names = parts.map((part) => [...NAMES, "application_id"].map((name) => textAt(part, name)).filter(Boolean));
  const changes = changesIn(event);
  const fields = field ? realChanges([{ field, after }]) : changes && realChanges(changes);
  const op = compared(textAt(event, "association", "op"));
  const actor = ["email", "name", "id"].map((name) => textAt(event, "initiated_by", name)).find(Boolean) ?? "";
  const labels = ids.map((id, index) => names[index]?.[0] ?? id);
  return {
    time: Date.parse(textAt(event, "timestamp")),
    type,
    kind,
    things: ids.map((id, index) => thingOf([id], names[index] ?? [])),
    op,
    device: compared(textAt(event, "system", "id")),
    fields,
    actor,
    row: {
      id: textAt(event, "id"),
      timestamp: textAt(event, "timestamp"),
      event_type: textAt(event, "event_type"),
      target: `${labels.filter(Boolean).join(" and ")}${op && ` (${op})`}`,
      target_ids: ids.filter(Boolean),
      fields: changes?.map((change) => change.field) ?? [],
      actor,
      source: textAt(event, "initiated_by", "source"),
      client_ip: textAt(event, "client_ip"),
    },
  };
}

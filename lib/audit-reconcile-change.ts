// Works out what a record did: from its plan or, for a record from before plans were signed and a line of the plain
// log, from its tool and arguments. No tool that is added needs an entry here, since its records have a plan.

import type { LoggedChange } from "./audit-reconcile-expect.ts";
import type { ReportedChange } from "./audit-reconcile-fields.ts";
import { fieldOf, type Row, rowsIn, without } from "./base-json.ts";
import { OBJECT_ID } from "./jumpcloud-request.ts";
import type { NamedResource } from "./record-plan.ts";
import { isYetToBeMade } from "./record-plan.ts";
import { textAt } from "./verifier-verdict.ts";

/** The routes of the families whose tools are not named after them. */
const FAMILIES = new Map(
  Object.entries({
    users: "systemusers",
    devices: "systems",
    groups_user: "v2/usergroups",
    groups_device: "v2/systemgroups",
    commands: "commands",
    admins: "users",
    org: "organizations",
    auth_policies: "v2/authn/policies",
    apps: "applications",
    radius: "radiusservers",
    software: "v2/softwareapps",
    assets_devices: "v2/assets/devices",
    assets_accessories: "v2/assets/accessories",
    assets_locations: "v2/assets/locations",
    saas_management: "v2/saas-management/applications",
    saas_management_account: "v2/saas-management/applications/*/accounts",
    ldap_samba_domain: "v2/ldapservers/*/sambadomains",
    ad: "v2/activedirectories",
    user_states: "v2/bulk/userstates",
  }),
);

const METHODS = new Map(Object.entries({ create: "POST", update: "PUT", delete: "DELETE" }));

/** The tools that do something other than create, update or delete, with the fields that they set. */
const ACTIONS = new Map<string, [request: string, sets?: Row]>([
  ["users_lock", ["PUT systemusers/:id", { account_locked: true }]],
  ["users_unlock", ["PUT systemusers/:id", { account_locked: false }]],
  ["users_suspend", ["POST systemusers/:id/state/suspend"]],
  ["users_activate", ["POST systemusers/:id/state/activate"]],
  ["users_reset_mfa", ["POST systemusers/:id/resetmfa"]],
  ["users_reset_password", ["POST systemusers/:id/expire"]],
  ["users_ssh_keys_add", ["POST systemusers/:id/sshkeys"]],
  ["users_ssh_keys_delete", ["DELETE systemusers/:id/sshkeys/*"]],
  ["devices_lock", ["POST systems/:id/command/builtin/lock"]],
  ["devices_restart", ["POST systems/:id/command/builtin/restart"]],
  ["devices_erase", ["POST systems/:id/command/builtin/erase"]],
  ["groups_add_member", ["POST v2/groups/:id/members"]],
  ["groups_remove_member", ["POST v2/groups/:id/members"]],
  ["graph_bind", ["POST v2/any/:id/associations"]],
  ["graph_unbind", ["POST v2/any/:id/associations"]],
  ["commands_run", ["POST runCommand"]],
  ["commands_trigger", ["POST runCommand"]],
  ["auth_policies_enable", ["PATCH v2/authn/policies/:id", { disabled: false }]],
  ["auth_policies_disable", ["PATCH v2/authn/policies/:id", { disabled: true }]],
]);

const PACKAGE = "package_id package_manager desired_state location description auto_update".split(" ");

/** The fields, besides that of its own name, that an argument can change. */
const ALSO_SETS = new Map<string, string[]>([
  ["name", ["displayName", "displayLabel", "settings.name"]],
  ["role", ["roleName"]],
  ["enable_mfa", ["enableMultiFactor"]],
  ["command_type", ["shell", "user"]],
  ["settings_json", ["settings", "displayName"]],
  ...PACKAGE.map((name): [string, string[]] => [name, ["settings"]]),
]);

/** The arguments that may name the target, the first that is given being the one. */
const NAMING = ["identifier", "group", "from", "user", "id", "username", "name", "email", "domain"];
const NOT_FIELDS = ["execute", "reason", "identifier", "id", "if_not_exists"];

const namedIn = (row: unknown): NamedResource => ({
  type: textAt(row, "type"),
  id: textAt(row, "id"),
  name: textAt(row, "name"),
});

/** The change in a record's `_jc.plan`, with the real IDs of what its job had made. Undefined if it has no request. */
export function changeFromPlan({ plan, result }: Row): LoggedChange | undefined {
  const path = textAt(plan, "request", "path");
  if (!path) return undefined;
  const real = (id: string): string => (isYetToBeMade(id) ? textAt(result, "made", id) || "*" : id);
  const named = (row: unknown): NamedResource => {
    const { id, ...rest } = namedIn(row);
    return { ...rest, id: real(id).replace("*", "") };
  };
  const target = named(fieldOf(plan, "target"));
  return {
    action: textAt(plan, "action"),
    method: textAt(plan, "request", "method"),
    route: path
      .replace(/^\/api\/|\?.*/gs, "")
      .split("/")
      .map(real)
      .join("/"),
    target,
    resources: [target, ...rowsIn(fieldOf(plan, "resources")).slice(1).map(named)],
    changes: rowsIn(fieldOf(plan, "changes")).map((change) => ({ ...change, field: textAt(change, "field") })),
    made: textAt(result, "id"),
  };
}

function changesIn(args: Row): ReportedChange[] {
  return Object.entries(without(args, NOT_FIELDS)).flatMap(([field, after]) => [
    // A blank meant "clear it" to some versions and "leave it" to others, and addresses were split up before sending.
    { field, after: after === "" || field === "ips" ? undefined : after },
    ...(ALSO_SETS.get(field) ?? []).map((also) => ({ field: also })),
  ]);
}

/** The change of a call that has no plan. `target` is what the caller named, and `targetId` what that resolved to. */
export function changeFromCall(tool: string, args: Row, target: string, targetId: string): LoggedChange {
  const [, prefix = tool, verb = ""] = /^(.+)_([a-z]+)$/.exec(tool) ?? [];
  const collection = FAMILIES.get(prefix) ?? `v2/${prefix.replaceAll("_", "")}`;
  const usual = `${METHODS.get(verb) ?? "POST"} ${collection}${verb === "create" ? "" : "/:id"}`;
  const [request, sets] = ACTIONS.get(tool) ?? [METHODS.has(verb) ? usual : `${usual}/${verb}`];
  const [method = "", route = ""] = request.split(" ");
  const given = (...names: string[]): string => names.map((name) => textAt(args, name)).find(Boolean) ?? "";
  const named = (type: string, text: string, id = ""): NamedResource => {
    const name = prefix === "graph" ? text.replace(/^[^:]*:/, "").trim() : text;
    return OBJECT_ID.test(name) ? { type, id: name, name: "" } : { type, id, name };
  };
  const type = route === "runCommand" ? "command" : given("user") ? "user" : "";
  // The target of a call about a part is the part's owner, and that of a trigger is no command's name.
  const subject = collection.includes("*")
    ? named("", given("domain_id", "account_id", "name"))
    : named(type, type === "command" ? given("command") : given(...NAMING) || target, targetId);
  // A SaaS application was asked for by its ID in the catalogue, which is not the name that its events have.
  if (prefix === "saas_management") subject.name = "";
  const others = given("member", "to") ? [named("", given("member", "to"))] : [];
  // The first release left a command's runners out of every update, which cleared them.
  const dropped = tool === "commands_update" ? [{ field: "commandRunners", after: null }] : [];
  return {
    action: prefix === "graph" ? verb : tool.replace(/^groups_/, ""),
    method,
    route: route.replace(":id", subject.id || "*"),
    target: subject,
    resources: [subject, ...others].filter(({ id, name }) => id || name),
    changes: [...changesIn(sets ?? (METHODS.has(verb) ? args : {})), ...dropped],
  };
}

// Says which events a change should leave, from the request in its plan. JumpCloud ties no event type to a route, so
// each pairing here goes by the type's name.

import { LINK, RUN, type SeenEvent, type Thing, thingOf } from "./audit-reconcile-event.ts";
import { FIT, type Fit, fieldsFit, type Leaf, leavesOf, type ReportedChange } from "./audit-reconcile-fields.ts";
import type { Row } from "./base-json.ts";
import type { NamedResource } from "./record-plan.ts";

/** What matching needs of a change: its signed plan, or as much of one as its tool and arguments tell. */
export interface LoggedChange {
  action: string;
  method: string;
  /** Below `/api/`, without the query. An ID that is not known is `*`. */
  route: string;
  target: NamedResource;
  /** Empty where they are too many to be listed. */
  resources: NamedResource[];
  changes: ReportedChange[];
  /** The ID of what it created. */
  made?: string;
}

/** An event that a change may leave. */
export interface ExpectedEvent {
  /** Empty where no type is known. Then any will do that has one of the route's `words`, and suits its method. */
  kind: string;
  words?: string;
  method?: string;
  things: Thing[];
  op?: string;
  fields?: Leaf[];
  /** The devices that a run reaches, if they are known. */
  devices?: Set<string>;
  /** Whether there may be one for each resource, rather than one in all. */
  each?: boolean;
  /** A side effect, which is never missed. It must name its fields, or else follow the change's main event. */
  side?: "by its fields" | "afterwards";
}

const ALL = "create update delete";

/** Each collection whose changes have event types: its route, how the types begin, and which there are. */
const COLLECTIONS = [
  ["systemusers", "user", ALL],
  ["systems", "system", ALL],
  ["v2/(?:user|system)groups", "group", ALL],
  ["commands", "command", ALL],
  ["users", "admin", ALL],
  ["organizations", "organization", "update"],
  ["v2/policies", "policy", ALL],
  ["v2/iplists", "iplist", ALL],
  ["v2/authn/policies", "authnpolicy", ALL],
  ["applications", "application", ALL],
  ["radiusservers", "radiusserver", ALL],
  ["v2/ldapservers/[^/]+/sambadomains", "sambadomain", ALL],
  ["v2/activedirectories", "activedirectory", "create delete"],
  ["v2/softwareapps", "softwareapp", ALL],
  ["v2/asset[\\w-]+/\\w+", "asset_management_asset", ALL],
  ["v2/saas-management/applications/[^/]+/accounts", "saas_management_account", "delete"],
  ["v2/saas-management/applications", "saas_management_application", "update delete"],
  ["v2/accessrequests", "access_request", "create"],
  ["v2/bulk/userstates", "schedule", "create delete"],
  ["v2/healthmonitoring/rules", "rule", ALL],
  ["v2/notifications/channels", "channel", ALL],
  ["v2/reports/custom", "report", ALL],
].map(([route, family = "", verbs = ""]) => ({
  pattern: new RegExp(`^${route}(?:/([^/]+)(?:/(.+))?)?$`),
  family,
  verbs,
}));

/** The routes below a user that amount to an update, with the fields that each sets. Undefined is any value. */
const USER_ACTIONS = new Map<string, Row>([
  ["state/suspend", { state: "SUSPENDED" }],
  ["state/activate", { state: "ACTIVATED" }],
  ["unlock", { account_locked: false }],
  ["expire", { password_expired: true, password_expiration_date: undefined }],
  ["resetmfa", { totp_enabled: false, mfa: undefined, mfaEnrollment: undefined }],
]);

/** The fields that JumpCloud keeps in step with another. */
const IN_STEP = new Map<string, Row>([
  ["state", { suspended: undefined, activated: undefined }],
  ["suspended", { state: undefined }],
  ["account_locked", { account_locked_date: undefined, badLoginAttempts: undefined }],
  ["password", { password_expired: false, password_date: undefined, password_expiration_date: undefined }],
  ["sudo", { admin_rights: undefined }],
  ["settings.name", { displayName: undefined }],
]);

const VERBS: Record<string, string> = { POST: "create", PUT: "update", PATCH: "update", DELETE: "delete" };
const NAMING = /^(fields\.)?(username|email|name|displayName|displayLabel|domain|catalog_app_id)$/i;
const ID = /^([0-9a-f][0-9a-f-]{23,35}|\*)$/i;
const ADDS = /^(add|bind|create)/;
const REMOVES = /^(remove|unbind|delete|revoke)/;

const setting = (row: Row = {}): ReportedChange[] => Object.entries(row).map(([field, after]) => ({ field, after }));
const anyOf = (named: NamedResource[]): Thing =>
  thingOf(
    named.map(({ id }) => id),
    named.map(({ name }) => name),
  );

function fieldsOf(changes: ReportedChange[]): Leaf[] {
  const own = leavesOf(changes);
  return [...own, ...leavesOf(own.flatMap(({ field, same }) => (same ? [] : setting(IN_STEP.get(field)))))];
}

/** The resource with an ID from the route or, given none, the one that is created. */
function subjectOf({ target, resources, changes, made }: LoggedChange, id: string | undefined): Thing {
  const given = changes.filter(({ field }) => NAMING.test(field)).map(({ after }) => after);
  const own = id === undefined ? !target.id : id === "*" || id === target.id;
  const named = own ? target : resources.find((resource) => resource.id === id);
  return thingOf([id === "*" ? "" : (id ?? made)], [named?.name, ...given]);
}

function ofLink(logged: LoggedChange, id: string): ExpectedEvent[] {
  const { action, resources, target, changes } = logged;
  const near = subjectOf(logged, id);
  const far = resources.filter((each) => (id === "*" ? each !== target : each.id !== id));
  // A bind that has an earlier value gave other attributes to a link that was there.
  const adding = changes.some(({ before }) => before) ? "update" : "add";
  const op = ADDS.test(action) ? adding : REMOVES.test(action) ? "remove" : undefined;
  const link = { kind: LINK, things: [near, anyOf(far)], op };
  if (op !== "remove" && !/sudo/i.test(JSON.stringify([action, changes]))) return [link];
  const fields = leavesOf([{ field: "admin_rights", after: op === "remove" ? false : undefined }]);
  const rights = (kind: string): ExpectedEvent => ({ kind, things: [anyOf(resources)], fields, side: "by its fields" });
  return [link, rights("user_update"), rights("group_update")];
}

function ofRun({ resources }: LoggedChange): ExpectedEvent[] {
  const { command = [], device } = Object.groupBy(resources, ({ type }) => type);
  const devices = device && new Set(anyOf(device).ids);
  return [{ kind: RUN, things: [anyOf(command)], devices, each: command.length > 0 }];
}

/** Each alert whose status is set has an event, which JumpCloud's example words unlike the API: `Open`. */
function ofAlerts({ resources }: LoggedChange): ExpectedEvent[] {
  const alerts = resources.filter(({ type }) => type === "alert").map(({ id }) => id);
  const fields = leavesOf(setting({ status: undefined, remark: undefined }));
  return [{ kind: "alert_update", things: [thingOf(alerts, [])], fields, each: alerts.length !== 1 }];
}

function ofCollection(logged: LoggedChange, family: string, verb: string, id: string | undefined): ExpectedEvent[] {
  const subject = subjectOf(logged, id);
  const things = [subject];
  const fields = fieldsOf(logged.changes);
  const kind = `${family}_${verb}`;
  // These events may name either the user, or the job or request. A record may know only one of the two.
  if (family === "schedule" || family === "access_request") {
    const users = anyOf(logged.resources.filter(({ type }) => type === "user"));
    const ids = users.ids.length > 0 ? [...users.ids, ...subject.ids] : [];
    const byUser = { kind, things: [{ ids, names: users.names }], fields };
    return family === "schedule" || logged.made ? [byUser] : [byUser, { kind, things: [thingOf([], [])], fields }];
  }
  const main = { kind, things, fields };
  if (verb === "create") return [main, { kind: `${family}_update`, things, fields, side: "by its fields" }];
  if (verb === "update") return [main];
  return [main, { kind: LINK, things, op: "remove", each: true, side: "afterwards" }];
}

function ofUnknownType(logged: LoggedChange, words: string): ExpectedEvent {
  const { route, target, resources, method, made } = logged;
  const each = route.includes("bulk");
  const inRoute = route.split("/").filter((segment) => ID.test(segment) && segment !== "*");
  const ids = [...inRoute, made, ...(each ? resources : [target]).map(({ id }) => id)];
  const things = [thingOf(ids, subjectOf(logged, "*").names)];
  const isDeletion = /delete$|revoke$/.test(route);
  const fields = fieldsOf(logged.changes);
  return {
    kind: "",
    words: words.replace(/[^a-z]/g, ""),
    method: isDeletion ? "DELETE" : method,
    things,
    fields,
    each,
  };
}

/** The events that a change may leave. */
export function expectedOf(logged: LoggedChange): ExpectedEvent[] {
  const { method, route } = logged;
  const linked = /^v2\/.+\/([^/]+)\/(?:members|associations)$/.exec(route)?.[1];
  if (linked) return ofLink(logged, linked);
  if (/^(runCommand|command\/trigger\/.+)$/i.test(route)) return ofRun(logged);
  if (/^v2\/alerts\/([^/]+\/status|bulk-update)$/.test(route)) return ofAlerts(logged);
  const collection = COLLECTIONS.find(({ pattern }) => pattern.test(route));
  if (!collection) return [ofUnknownType(logged, route)];
  const { pattern, family, verbs } = collection;
  const [, id, below] = pattern.exec(route) ?? [];
  const verb = VERBS[method] ?? method;
  if (!below) {
    const isListed = verbs.includes(verb) && (verb === "create") === (id === undefined);
    return isListed ? ofCollection(logged, family, verb, id) : [ofUnknownType(logged, route)];
  }
  const action = family === "user" ? USER_ACTIONS.get(below) : family === "rule" ? {} : undefined;
  const changes = [...logged.changes, ...setting(action ?? { [below.replace(/\/.*/, "")]: undefined })];
  const update = { kind: `${family}_update`, things: [subjectOf(logged, id)], fields: fieldsOf(changes) };
  return action ? [update] : [ofUnknownType(logged, below), { ...update, side: "by its fields" }];
}

/** Whether an event is of a type that will do. */
export function suitsType({ kind, words = "", method }: ExpectedEvent, event: SeenEvent): boolean {
  if (kind) return kind === event.kind;
  const parts = event.type.split("_");
  const [creates, deletes] = [ADDS, REMOVES].map((verbs) => parts.some((part) => verbs.test(part)));
  const isNamed = parts.some((part) => part.length > 2 && words.includes(part.replace(/y$/, "")));
  return isNamed && deletes === (method === "DELETE") && (!creates || method === "POST");
}

/** How well an event fits, given that it is about the right resource. */
export function fitOf(expected: ExpectedEvent, event: SeenEvent): Fit {
  const { kind, op, devices, fields = [], side, method } = expected;
  if (!suitsType(expected, event)) return FIT.none;
  if (op && event.op !== op) return event.op ? FIT.none : FIT.loose;
  if (event.device && devices?.has(event.device) === false) return FIT.none;
  // Two runs of one command differ only in their devices.
  if (kind === RUN) return event.device && devices ? FIT.close : FIT.loose;
  const isUpdate = kind ? kind.endsWith("_update") : VERBS[method ?? ""] === "update";
  if (event.fields?.length) return kind.endsWith("_delete") ? FIT.close : fieldsFit(fields, event.fields, !isUpdate);
  if (side === "by its fields") return FIT.none;
  return !isUpdate || (event.fields && changesNothing(expected)) ? FIT.close : FIT.loose;
}

/** Whether an update's plan found every field already as it was asked for. */
export function changesNothing({ fields = [] }: ExpectedEvent): boolean {
  return fields.some(({ same }) => same) && fields.every(({ same, before }) => same || before === undefined);
}

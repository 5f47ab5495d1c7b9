// The jobs that take a person in or out.

import { JcError } from "./base-errors.ts";
import { asText } from "./base-json.ts";
import { folded } from "./base-name-match.ts";
import { counted, quoted } from "./base-text.ts";
import { arg } from "./define-args.ts";
import { AGAIN, type Job, type Step } from "./define-job.ts";
import { TIMING } from "./define-timing.ts";
import { type Tool, type ToolContext, tool } from "./define-tool.ts";
import { argumentName, toolName } from "./define-wording.ts";
import { type Directory, linkedTo } from "./directory.ts";
import { resolve } from "./directory-resolve.ts";
import { grantsAt } from "./jumpcloud-grants.ts";
import type { Subject } from "./jumpcloud-kind.ts";
import { ACCESS_REQUEST, ADMIN, USER, USER_GROUP } from "./jumpcloud-kinds-plain.ts";
import { sideBySide } from "./jumpcloud-parallel.ts";
import { openAmong } from "./jumpcloud-sudo.ts";
import { isYetToBeMade } from "./record-plan.ts";
import { ruleDecides } from "./tools-groups-rules.ts";
import { isBelow, NEW_USER, PROFILE } from "./tools-users-profile.ts";
import { cancelling, scheduledStarts, startOf } from "./tools-users-start.ts";

const COMMON = { toolset: "jobs", subjectType: USER.type, sensitivity: "personal", kind: "change" } as const;
/** The direct links that offboarding drops. */
const DROPPED = ["device", "device_group", "application"];
/** Dropping one of these can delete or suspend a mailbox or an account elsewhere, so they are only reported. */
const REPORTED = {
  g_suite: "Google Workspace",
  office_365: "Microsoft 365",
  active_directory: "Active Directory",
  ldap_server: "LDAP",
  radius_server: "RADIUS",
  password_manager_item: "the password manager",
};
/** The directories in which an account is suspended once its user loses the link. */
const MAILBOXES = ["g_suite", "office_365"] as const;

/** Some of an offboarding. */
type OffboardingPart = Pick<Job, "steps"> & { notes: string[] };

function personOf({ name, data }: Subject): string {
  const full = [data.firstname, data.lastname].filter(Boolean).map(asText).join(" ");
  return full ? `${full.slice(0, 80)} (${name})` : name;
}

/** These groups, each in full, by name. */
async function groupsWith(directory: Directory, ids: string[]): Promise<Subject[]> {
  const groups = await sideBySide(ids, (id) => directory.get({ type: USER_GROUP.type, id }));
  return groups.flatMap((group) => group ?? []).sort((a, b) => (a.name < b.name ? -1 : 1));
}

const isByRule = ({ data }: Subject): boolean => data.membershipMethod === "DYNAMIC_AUTOMATED";
const membership = (op: string, group: string, member: string): Step => ({
  tool: `groups_${op}_member`,
  arguments: { group, member, member_type: "user" },
});

/** The far end of every link that a user may have, even one that JumpCloud lists although jc has just removed it. */
async function directLinks(directory: Directory, user: Subject, type: string): Promise<string[]> {
  return (await directory.links(user, type)).map(({ id }) => id);
}

/** A look at something that offboarding only reports. Where the credential may not see it, that is what is reported. */
function orUnchecked(what: string, look: Promise<string[]>): Promise<string[]> {
  return look.catch((error: unknown) => {
    if (!(error instanceof JcError) || !error.http || error.http.status >= 429) throw error;
    return error.http.status === 404 ? [] : [`JumpCloud would not show ${what}, so that was not checked.`];
  });
}

/** What becomes of their accounts at Google and Microsoft, whether they have those directly or through a group. */
async function mailboxes({ api }: ToolContext, user: Subject): Promise<string[]> {
  const reached = isYetToBeMade(user.id) ? [] : await grantsAt(api, "users", user.id, "directories");
  return MAILBOXES.filter((type) => reached.some((grant) => grant.type === type)).map(
    (type) => `JumpCloud also suspends their ${REPORTED[type]} account, which stops their email.`,
  );
}

/** Nobody knows what a suspension does to a temporary grant, so each is revoked, or named for a caller who may not. */
async function revoking(context: ToolContext, user: Subject): Promise<OffboardingPart> {
  const open = await openAmong(context.directory.list(ACCESS_REQUEST), context.now());
  if (!open)
    return {
      steps: [],
      notes: [
        "JumpCloud would not list its temporary grants, so any that they have, such as sudo, stay until they expire.",
      ],
    };
  const own = open.filter(({ data }) => data.requestorId === user.id);
  const tool = "access_requests_revoke";
  if (context.home.tools().some(({ name }) => name === tool))
    return { steps: own.map(({ id }) => ({ tool, arguments: { identifier: id } })), notes: [] };
  const stays = ({ id, data }: Subject): string =>
    `Their temporary grant ${id}, which may give sudo, stays until ${asText(data.expiry)}. End it with ${toolName(context, tool)}.`;
  return { steps: [], notes: own.map(stays) };
}

async function whatStays(context: ToolContext, user: Subject, deletes: boolean): Promise<string[]> {
  const { directory } = context;
  const links = Object.entries(deletes ? {} : REPORTED).map(([type, name]) => {
    const found = directLinks(directory, user, type).then(({ length }) =>
      length > 0 ? [`Their direct link to ${name} stays. Remove it with ${toolName(context, "graph_unbind")}.`] : [],
    );
    return orUnchecked(`their links to ${name}`, found);
  });
  const mail = orUnchecked("their Google and Microsoft accounts", mailboxes(context, user));
  const isTheirs = ({ data }: Subject): boolean => folded(asText(data.email)) === folded(asText(user.data.email));
  const admin = directory
    .list(ADMIN)
    .then((rows) =>
      rows.some(isTheirs)
        ? [
            `They are also an administrator of the console, which stays. Remove that with ${toolName(context, "admins_delete")}.`,
          ]
        : [],
    );
  const sudo =
    user.data.sudo === true && !deletes
      ? ["Their own record gives them sudo on any device that they are bound to again, which stays."]
      : [];
  const elsewhere = user.data.externally_managed
    ? ["Another directory manages this user, and may undo these changes."]
    : [];
  return [
    ...(await Promise.all([orUnchecked("its administrators", admin), ...links, mail])).flat(),
    ...sudo,
    ...elsewhere,
  ];
}

async function leaving(directory: Directory, user: Subject, deletes: boolean): Promise<OffboardingPart> {
  const groups = await groupsWith(directory, await directLinks(directory, user, USER_GROUP.type));
  const byRule = deletes ? [] : groups.filter((group) => ruleDecides(group, user.id));
  return {
    steps: groups.filter((group) => !ruleDecides(group, user.id)).map(({ id }) => membership("remove", id, user.id)),
    notes: byRule.map(
      ({ name }) =>
        `They stay in the group ${quoted(name)}, whose members a rule decides, until the rule or their profile changes.`,
    ),
  };
}

async function unlinking(directory: Directory, user: Subject, locks: boolean): Promise<OffboardingPart> {
  const kinds = await Promise.all(
    DROPPED.map(async (type) => ({ type, ids: await directLinks(directory, user, type) })),
  );
  const devices = kinds[0]?.ids ?? [];
  // Locking comes first, so that a device is never unbound and left open.
  const locking = (locks ? devices : []).map((identifier) => ({ tool: "devices_lock", arguments: { identifier } }));
  const unbinding = kinds.flatMap(({ type, ids }) =>
    ids.map((id) => ({ tool: "graph_unbind", arguments: { from: `user:${user.id}`, to: `${type}:${id}` } })),
  );
  const only =
    devices.length > 0
      ? "Only devices that are bound to them directly are locked."
      : "No device is bound to them directly, so none is locked.";
  return { steps: [...locking, ...unbinding], notes: locks ? [only] : [] };
}

async function handingOver(
  context: ToolContext,
  user: Subject,
  to: string | undefined,
  deletes: boolean,
): Promise<OffboardingPart> {
  const argument = argumentName(context, "new_manager");
  const heir = to ? await resolve(context, USER, to) : undefined;
  if (heir?.id === user.id)
    throw new JcError("USAGE_ERROR", `${argument} is the person who is leaving`, "Name someone else.");
  const reports = (await context.directory.where(USER, "manager", user.id)).map(({ id }) => id);
  if (!heir) {
    const kept = `${counted(reports.length, "user")} will still report to them. Give ${argument} to hand these over.`;
    return { steps: [], notes: reports.length > 0 && !deletes ? [kept] : [] };
  }
  // Someone who takes over from below moves up to the leaver's own manager, or would report to one of their new reports.
  const rises = reports.length > 0 && !reports.includes(heir.id) && (await isBelow(context, heir, user.id));
  const above =
    typeof user.data.manager === "string" && user.data.manager && user.data.manager !== heir.id
      ? { manager: user.data.manager }
      : { clear: ["manager"] };
  const steps = [...(rises ? [heir.id] : []), ...reports].map((identifier) => ({
    tool: "users_update",
    arguments: { identifier, ...(identifier === heir.id ? above : { manager: heir.id }) },
  }));
  return { steps, notes: [] };
}

const OFFBOARD = tool({
  ...COMMON,
  name: "users_offboard",
  command: "users offboard",
  description:
    "Offboard someone who leaves, with one plan and one approval. It suspends them, takes them out of every group, revokes their temporary grants, drops their direct links to devices and applications, and hands over their reports. The plan says what it cannot remove.",
  idempotent: true,
  takesAway: true,
  input: {
    identifier: arg.string("The user's username, email or ID.", {
      required: true,
      byName: true,
      operand: "username-or-id",
    }),
    delete: arg.boolean("Also delete the account. No undo brings back its password or MFA."),
    lock_devices: arg.boolean("Also lock the devices that are bound to them directly."),
    new_manager: arg.string("Who takes over their reports: a username, email or ID.", { byName: true }),
    again: AGAIN,
    request: TIMING.request,
    at: TIMING.at,
  },
  example: "uma --new-manager alice",
  async job({ identifier, delete: deletes = false, lock_devices: locks = false, new_manager }, context) {
    const { directory } = context;
    const user = await resolve(context, USER, identifier);
    const [starts, stays, ...parts] = await Promise.all([
      scheduledStarts(context, user),
      whatStays(context, user, deletes),
      leaving(directory, user, deletes),
      unlinking(directory, user, locks),
      revoking(context, user),
      handingOver(context, user, new_manager, deletes),
    ]);
    const own = (tool: string): Step => ({ tool, arguments: { identifier: user.id } });
    return {
      title: `Offboard ${deletes ? "and delete " : ""}${personOf(user)}`,
      steps: [
        own("users_suspend"),
        // A scheduled activation would let the person back in.
        ...starts.map(cancelling),
        ...parts.flatMap(({ steps }) => steps),
        ...(deletes ? [own("users_delete")] : []),
      ],
      notes: [...parts.flatMap(({ notes }) => notes), ...stays],
    };
  },
});

const ONBOARD = tool({
  ...COMMON,
  name: "users_onboard",
  command: "users onboard",
  description:
    "Onboard someone who joins, with one plan and one approval. It creates the user with a full profile, puts them in groups (named ones, or those of a colleague), and activates the account at their start date. With no date, it may stay staged.",
  additive: true,
  idempotent: true,
  input: {
    ...NEW_USER,
    ...PROFILE,
    groups: arg.strings("User groups to join, by name or ID.", { byName: true }),
    like: arg.string("A colleague's username, email or ID. The new user joins the same groups.", { byName: true }),
    start_date: arg.string(
      "When the account starts to work: a date, or an RFC 3339 time. One that has come activates it now.",
    ),
    again: AGAIN,
  },
  example: "--username zoe --email zoe@example.com --firstname Zoe --manager alice --like bob",
  async job({ groups = [], like, start_date, ...profile }, context) {
    const colleague = like ? await resolve(context, USER, like) : undefined;
    const theirs = colleague
      ? await groupsWith(context.directory, await linkedTo(context.directory, colleague, USER_GROUP.type))
      : [];
    const named = new Map(groups.map((group) => [folded(group), group]));
    const copied = theirs.filter(({ id, name }) => !named.has(id) && !named.has(folded(name)));
    const notes = copied
      .filter(isByRule)
      .map(({ name }) => `The group ${quoted(name)} is not copied, since a rule decides its members.`);
    const { username } = profile;
    const start = await startOf(context, username, start_date);
    const joined = [...named.values(), ...copied.filter((group) => !isByRule(group)).map(({ id }) => id)];
    const person = personOf({ type: USER.type, id: "", name: username, data: profile });
    return {
      title: `Onboard ${person}${colleague ? ` with the groups of ${personOf(colleague)}` : ""}`,
      steps: [
        { tool: "users_create", arguments: { ...profile, ...(start.state && { state: start.state }) } },
        ...joined.map((group) => membership("add", group, username)),
        ...start.steps,
      ],
      notes: [...notes, ...start.notes],
    };
  },
});

export const USER_JOB_TOOLS: Tool[] = [OFFBOARD, ONBOARD];

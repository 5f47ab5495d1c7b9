// The tools that say what an authentication policy, present or planned, would do to people's sign-ins.

import { asJcError, JcError } from "./base-errors.ts";
import { ipNumber, ipRange } from "./base-ip.ts";
import { defined, fieldOf, isRow, type Row } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import { arg, type Values } from "./define-args.ts";
import { leftOut, noted, SIFTED } from "./define-reach.ts";
import { type Tool, type ToolContext, tool } from "./define-tool.ts";
import { resolve, withIds } from "./directory-resolve.ts";
import { type Subject, subjectOf } from "./jumpcloud-kind.ts";
import { APPLICATION, AUTH_POLICY, DEVICE, IP_LIST, USER, USER_GROUP } from "./jumpcloud-kinds-plain.ts";
import { linkedIds, memberIds, rowsWithIds } from "./jumpcloud-members.ts";
import { windowOf } from "./jumpcloud-pages.ts";
import { inParallel } from "./jumpcloud-parallel.ts";
import { findRow, idOf } from "./jumpcloud-reply.ts";
import { OBJECT_ID, type Reader } from "./jumpcloud-request.ts";
import { scan } from "./jumpcloud-scan.ts";
import type { Page, Window } from "./jumpcloud-skip-limit.ts";
import { USER_STATUS_FIELDS } from "./jumpcloud-user-status.ts";
import { changedFields, GUARDED, newPolicy, POLICY_SETTINGS } from "./tools-auth-policies.ts";
import { aimAt, guards, judge, listsIn, type SignInAttempt, targeted } from "./tools-auth-policies-judge.ts";

const USERS_A_PART = 2000;
const ORDER = ["yes", "unknown", "no"];

/** What an update would be given too, and is read as an update reads it. */
const CHANGE = {
  name: arg.string("The planned policy's name."),
  ...POLICY_SETTINGS,
  disabled: arg.boolean("Whether it would be switched off.", { oppositeFlag: "enabled" }),
};

const circumstance = true;

const INPUT = {
  policy: arg.string("The policy's name or ID. Leave it out to try a new one, given as for auth_policies_create.", {
    operand: "policy-name-or-id",
    circumstance,
  }),
  ip: arg.string("The address that the sign-in comes from.", { circumstance }),
  location: arg.string("Its country, as two letters such as US.", { circumstance }),
  device: arg.string("The hostname or ID of its device.", { circumstance }),
  device_managed: arg.boolean("Whether the device is managed, whatever its record says.", {
    oppositeFlag: "device-unmanaged",
    circumstance,
  }),
  device_encrypted: arg.boolean("Whether the device is encrypted, whatever its record says.", {
    oppositeFlag: "device-unencrypted",
    circumstance,
  }),
  resource: arg.string(`What is signed in to: an application's label or ID, or one of ${GUARDED.join(", ")}.`, {
    circumstance,
  }),
  ...CHANGE,
  clear: arg.strings("Fields that the change would empty, as for auth_policies_update: conditions."),
};

type SimulationArgs = Values<typeof INPUT>;

const COMMON = { toolset: "answers", subjectType: AUTH_POLICY.type, sensitivity: "personal" } as const;
const PLANNED = "To try a change first, add it as conditions, targets, action or mfa. Nothing is changed.";

/** `ALL` is known to work only for the users that are included, and elsewhere would seem to lock nobody out. */
function checkTargets(policy: Row): void {
  const lists = ["users", "userGroups"].flatMap((kind) => [`${kind}.inclusions`, `${kind}.exclusions`]);
  for (const list of lists) {
    const wrong = targeted(policy, list).find((id) => !OBJECT_ID.test(id) && !(id === "all" && list === lists[0]));
    if (wrong === undefined) continue;
    const remedy = 'Give names or IDs. For everyone, write {"users": {"inclusions": ["ALL"]}}.';
    throw new JcError("USAGE_ERROR", `${list} of targets holds ${quoted(wrong)}, which is not an ID`, remedy);
  }
}

/** The policy as it is, as it would be after an update, or as it would be created. */
async function policyAsked(args: SimulationArgs, context: ToolContext): Promise<Subject> {
  const { policy, name = "the planned policy", type, targets } = args;
  if (!policy && !targets) {
    throw new JcError("USAGE_ERROR", "there is no policy to try", "Name one, or give the targets of a planned one.");
  }
  const present = policy ? await resolve(context, AUTH_POLICY, policy) : undefined;
  const given = present ? defined(changedFields(args, present.data)) : newPolicy({ ...args, name });
  const data = { ...present?.data, ...(await withIds(context, AUTH_POLICY, given)) };
  if (present && type && type !== present.data.type) {
    throw new JcError("USAGE_ERROR", "a policy's type cannot be changed", "Leave type out, or leave policy out.");
  }
  if (targets) checkTargets(data);
  const subject = subjectOf(AUTH_POLICY, data);
  if (!present) await context.touch(subject);
  return subject;
}

/** Undefined in place of a failure, which leaves the answer unknown. */
function orUnknown<T>(reading: Promise<T>): Promise<T | undefined> {
  return reading.catch((error: unknown) => {
    if (asJcError(error).code === "INTERRUPTED") throw error;
    return undefined;
  });
}

async function signInAsked(args: SimulationArgs, policy: Row, context: ToolContext): Promise<SignInAttempt> {
  const ip = args.ip ? ipNumber(args.ip.trim()) : undefined;
  const location = args.location?.trim().toUpperCase();
  if (args.ip && ip === undefined) {
    throw new JcError("USAGE_ERROR", `${quoted(args.ip)} is not an IP address`, "Write it like 192.0.2.7.");
  }
  if (location && !/^[A-Z]{2}$/.test(location)) {
    throw new JcError("USAGE_ERROR", `${quoted(location)} is not a country's code`, "Give two letters, such as US.");
  }
  const device = args.device ? (await resolve(context, DEVICE, args.device)).data : {};
  const route = { api: "v2", path: ["systems", idOf(device), "users"] } as const;
  const accounts = new Set(device.agentVersion ? await orUnknown(linkedIds(context.api, route)) : []);
  const encrypted = fieldOf(device, "fde.active");
  const type = GUARDED.find((each) => each === args.resource?.toLowerCase());
  const resource = type ? { type } : args.resource ? await resolve(context, APPLICATION, args.resource) : undefined;
  const lists: SignInAttempt["lists"] = new Map();
  await inParallel(context.api, ip === undefined ? [] : [...new Set(listsIn(policy.conditions))], async (id, api) => {
    const list = await orUnknown(findRow(api, { ...IP_LIST, path: [...IP_LIST.path, id] }));
    if (list) lists.set(id, [list.ips ?? []].flat().map(String).map(ipRange));
  });
  return {
    ip,
    location: location || undefined,
    lists,
    guarded: guards(policy, resource),
    managed: (user) => args.device_managed ?? (accounts.has(idOf(user)) || undefined),
    encrypted: args.device_encrypted ?? (typeof encrypted === "boolean" ? encrypted : undefined),
  };
}

/** The members of each group that a policy's targets name. One that no longer exists is undefined. */
async function groupsOf(
  api: Reader,
  policy: Row,
): Promise<Map<string, { name: string; members: Set<string> } | undefined>> {
  const ids = [
    ...new Set([...targeted(policy, "userGroups.inclusions"), ...targeted(policy, "userGroups.exclusions")]),
  ];
  const groups = await inParallel(
    api,
    ids.filter((id) => id !== "all"),
    async (id, paced) => {
      const group = await findRow(paced, { ...USER_GROUP, path: [...USER_GROUP.path, id] });
      return [
        id,
        group && { name: String(group.name), members: new Set(await memberIds(paced, USER_GROUP, id)) },
      ] as const;
    },
  );
  return new Map(groups);
}

async function* usersWithIds(api: Reader, ids: string[]): AsyncGenerator<Subject[]> {
  for (let start = 0; start < ids.length; start += USERS_A_PART) {
    const rows = await rowsWithIds(api, USER, ids.slice(start, start + USERS_A_PART));
    yield rows.filter(isRow).map((row) => subjectOf(USER, row));
  }
}

/** A row for each person at whom a policy is aimed, with those whom it locks out first. */
async function blastRadius(
  args: SimulationArgs & { locked_out?: boolean },
  context: ToolContext,
  window: Window,
): Promise<Page> {
  const { api } = context;
  const { data } = await policyAsked(args, context);
  const policy = { ...data, disabled: false, monitorOnly: false };
  const signIn = await signInAsked(args, policy, context);
  // With no resource given, the question is about whatever the policy guards.
  if (!args.resource) signIn.guarded = true;
  const groups = await groupsOf(api, policy);
  const { limited, sift } = context.reach();
  const named = targeted(policy, "users.inclusions");
  const included = targeted(policy, "userGroups.inclusions");
  const everyone = [...named, ...included].includes("all");
  const byAttribute = targeted(policy, "userAttributes.inclusions").length > 0;
  const needsAll = limited || fieldOf(policy, "targets.userAttributes") !== undefined;
  const ids = [...new Set([...named, ...included.flatMap((id) => [...(groups.get(id)?.members ?? [])])])].sort();
  const candidates =
    everyone || byAttribute
      ? scan(api, USER, needsAll ? undefined : `${USER_STATUS_FIELDS} email`)
      : usersWithIds(api, ids);

  const rows: Row[] = [];
  let found = 0;
  for await (const users of candidates) {
    const judged = new Map<Subject, Row>();
    for (const user of users) {
      const { id, name, data: record } = user;
      const inGroup = (group: string): boolean => groups.get(group)?.members.has(id) === true;
      const aim = aimAt(policy, record, inGroup);
      const judgement = aim.included !== false && aim.excluded !== true && judge(policy, record, inGroup, signIn);
      if (!judgement || (args.locked_out && judgement.locked_out === "no")) continue;
      const ways = [everyone && "everyone", named.includes(id) && "direct"];
      const through = [...ways, ...included.filter(inGroup).map((group) => groups.get(group)?.name)].filter(Boolean);
      const who = { id, _id: id, type: USER.type, username: name, email: record.email };
      judged.set(user, { ...who, through: through.join("; ") || "attribute", ...judgement });
    }
    found += judged.size;
    for (const user of await sift([...judged.keys()])) rows.push(judged.get(user) as Row);
  }
  const gone = [...groups].flatMap(([id, group]) => (group ? [] : id)).join(", ");
  if (gone && (args.targets || found === 0)) {
    throw new JcError(
      "RESOURCE_NOT_FOUND",
      `the targets name a user group that does not exist: ${gone}`,
      "Check the ID.",
    );
  }
  rows.sort((a, b) => ORDER.indexOf(String(a.locked_out)) - ORDER.indexOf(String(b.locked_out)));
  const count = (answer: string): number => rows.filter(({ locked_out }) => locked_out === answer).length;
  return noted(
    windowOf(rows, window),
    leftOut(rows.length, found),
    `Locked out: ${count("yes")}. Perhaps locked out: ${count("unknown")}.`,
    (data.disabled === true || data.monitorOnly === true) && "The policy is not enforced, and is judged as if it were.",
    gone && `Its targets name a group that no longer exists: ${gone}.`,
  );
}

export const SIMULATOR_TOOLS: Tool[] = [
  tool({
    ...COMMON,
    name: "auth_policies_simulate",
    description: `Say what one authentication policy would do to one user's sign-in. What depends on a fact that was not given is unknown. ${PLANNED}`,
    command: "auth-policies simulate",
    kind: "read",
    input: { ...INPUT, user: arg.string("The user's username, email or ID.", { required: true }) },
    example: "'Require MFA' --user alice --ip 192.0.2.7",
    columns: ["policy_name", "username", "match", "effect", "locked_out", "reason"],
    async read(args, context) {
      const policy = await policyAsked(args, context);
      const user = await resolve(context, USER, args.user);
      const signIn = await signInAsked(args, policy.data, context);
      const groups = await orUnknown(linkedIds(context.api, { api: "v2", path: ["users", user.id, "memberof"] }));
      const inGroup = (id: string): boolean | string => groups?.includes(id) ?? "the user's groups could not be read";
      const who = { policy_id: policy.id, policy_name: policy.name, user_id: user.id, username: user.name };
      return { json: { ...who, ...judge(policy.data, user.data, inGroup, signIn) } };
    },
  }),
  tool({
    ...COMMON,
    name: "auth_policies_blast_radius",
    description: `List whom an authentication policy affects, and whom it would lock out. Those come first. ${PLANNED}`,
    command: "auth-policies blast-radius",
    kind: "list",
    rowType: SIFTED,
    input: { ...INPUT, locked_out: arg.boolean("Only those whom it would or might lock out.") },
    example: "'Require MFA' -t",
    columns: ["username", "email", "through", "effect", "locked_out", "reason"],
    list: blastRadius,
  }),
];

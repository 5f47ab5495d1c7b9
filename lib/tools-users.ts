// The tools for directory users and their SSH keys.

import { JcError } from "./base-errors.ts";
import { asText } from "./base-json.ts";
import { arg } from "./define-args.ts";
import { creating, setting, updating, withWholeLists } from "./define-effect.ts";
import { below, type Family, partsTool, readTool, rowsBelow, searchableListTool, searchTool } from "./define-family.ts";
import {
  actionTool,
  createTool,
  deletion,
  echoed,
  IF_NOT_EXISTS,
  type PartialPlan,
  updateTool,
} from "./define-family-changes.ts";
import { deletingPart, onPart, partDeletion } from "./define-family-parts.ts";
import type { Step } from "./define-job.ts";
import { changesTo, described, saying } from "./define-plan.ts";
import type { Tool, ToolContext } from "./define-tool.ts";
import { type Done, NOT_KEPT, type Undoing } from "./define-undo.ts";
import { resolveIfAny } from "./directory-resolve.ts";
import type { Subject } from "./jumpcloud-kind.ts";
import { SSH_KEY } from "./jumpcloud-kinds-owned.ts";
import { USER } from "./jumpcloud-kinds-plain.ts";
import { ACTIVATE, SUSPEND } from "./tools-same-effect.ts";
import {
  LIST_ARGUMENTS,
  NEW_USER,
  newProfileChanges,
  PROFILE,
  profileFields,
  showingProfile,
} from "./tools-users-profile.ts";
import { refuseLeaver } from "./tools-users-start.ts";

const users: Family = {
  kind: USER,
  prefix: "users",
  knownBy: "username, email",
  toolset: "users",
  core: "list get search create update delete lock unlock suspend activate reset_mfa reset_password".split(" "),
  sensitivity: "personal",
  about: "Users are the people in the directory, not the console's administrators.",
  columns: ["username", "email", "firstname", "lastname", "activated", "suspended"],
  sample: "alice",
  operand: "username-or-id",
  does: { suspend: [SUSPEND], activate: [ACTIVATE] },
};

const SEARCHED = ["username", "email", "firstname", "lastname"];
const ENROLMENT_DAYS = 7;
const MOST_REPORTS_SHOWN = 50;
const LOSS =
  "The user loses every group, device and application. An undo makes them again, without their password or MFA.";
const STARTING_STATE = "The organization's settings decide whether the user starts out staged or active.";
const SSH_KEY_COLUMNS = ["_id", "name", "create_date"];

const stepOn = (tool: string, { id }: Subject): Step => ({ tool, arguments: { identifier: id } });

/** Puts a user back in the state that they were in. None can go back to being staged. */
function stateInverse({ target, changes: [change], isDeletedToo }: Done): Undoing {
  const back = { ACTIVATED: "users_activate", SUSPENDED: "users_suspend" }[asText(change?.before)];
  if (back) return { steps: [stepOn(back, target)] };
  const stays = `They stay ${change?.after === "SUSPENDED" ? "suspended until they are activated" : "active"}.`;
  return change && !isDeletedToo
    ? { cannot: [`Cannot make ${described(target)} staged again: JumpCloud does not allow it. ${stays}`] }
    : {};
}

function locking(verb: "lock" | "unlock", description: string): Tool {
  const body = { account_locked: verb === "lock" };
  return actionTool(users, verb, {
    description,
    idempotent: true,
    inverse: ({ target, changes }) => ({
      steps: changes
        .filter(({ before }) => Boolean(before) !== body.account_locked)
        .map(() => stepOn(verb === "lock" ? "users_unlock" : "users_lock", target)),
    }),
    plan: (user) => ({
      ...updating(USER, user, body),
      answer: saying(`${described(user)} ${verb}ed successfully.`),
    }),
  });
}

function alreadySo(user: Subject, state: string): PartialPlan {
  return {
    effects: setting(user, changesTo(user.data, { state: user.data.state })).effects,
    notes: [`The user is already ${state}, so nothing will be sent.`],
    answer: saying(`${described(user)} is already ${state}.`),
  };
}

/** JumpCloud deletes a manager only if told to leave their reports with none, which changes those users too. */
async function userDeletion(user: Subject, _args: unknown, context: ToolContext): Promise<PartialPlan> {
  const [today, reports] = (await Promise.all(
    [context.present, context.directory].map((each) => each.where(USER, "manager", user.id)),
  )) as [Subject[], Subject[]];
  for (const report of [...today, ...reports]) await context.touch(report);
  if (reports.length === 0) return deletion(users, user, [LOSS]);
  const names = reports.slice(0, MOST_REPORTS_SHOWN).map(described).join(", ");
  const more = reports.length > MOST_REPORTS_SHOWN ? " and more" : "";
  const orphaned = `The ${reports.length} user(s) who report to them are left with no manager: ${names}${more}.`;
  const step = deletion(users, user, [LOSS, orphaned]);
  return {
    ...step,
    effects: [
      ...step.effects,
      ...reports.flatMap((report) => setting(report, changesTo(report.data, { manager: null })).effects),
    ],
    request: { ...step.request, query: [["cascade_manager", "null"]] },
    answer: saying(`${described(user)} deleted successfully. ${orphaned}`),
  };
}

/** The fingerprint that `ssh-keygen -l` prints, by which an approver can know a key that the plan masks. */
function fingerprint(publicKey: string): string {
  const blob = /^(?:ssh|ecdsa|sk)-[\w@.-]+ +([A-Za-z0-9+/]+=*)(?: [^\r\n]*)?$/.exec(publicKey)?.[1];
  if (!blob) {
    const remedy = "Give the one line of a .pub file, which begins like ssh-ed25519 AAAA. Never give a private key.";
    throw new JcError("USAGE_ERROR", "public_key is not an OpenSSH public key", remedy);
  }
  return `SHA256:${Bun.CryptoHasher.hash("sha256", Buffer.from(blob, "base64"), "base64").replace(/=+$/, "")}`;
}

export const USER_TOOLS: Tool[] = [
  searchableListTool(users, SEARCHED, "--filter department=Sales -t", {
    description: `List users. ${users.about} For who has no MFA, use directory_checks: totp_enabled covers only one kind of second factor.`,
  }),
  readTool(users),
  searchTool(users, SEARCHED, "term", "ali"),
  showingProfile(
    createTool(users, {
      description: "Create a user. To put them in groups too, or to set a start date, use users_onboard.",
      input: {
        ...NEW_USER,
        ...PROFILE,
        state: arg.string("How they start out. A staged user has no access yet.", {
          choices: ["STAGED", "ACTIVATED", "SUSPENDED"],
        }),
        if_not_exists: IF_NOT_EXISTS,
      },
      example: "--username zoe --email zoe@example.com --department Sales",
      body: async (args, context) => withWholeLists(USER, {}, await profileFields(args, {}, context)),
      vetTwin: refuseLeaver,
      amend: (body, args) => ({ changes: newProfileChanges(body, args), notes: body.state ? [] : [STARTING_STATE] }),
    }),
  ),
  showingProfile(
    updateTool(users, {
      description:
        "Change a user's profile, such as their name, department or manager. Fields left out keep their values.",
      input: {
        username: arg.string("A new username. JumpCloud wants them unbound from everything first."),
        email: arg.string("Work email address."),
        ...PROFILE,
        require_mfa: arg.boolean("Whether the user portal demands MFA of them.", { oppositeFlag: "no-require-mfa" }),
      },
      example: "--department Sales",
      fields: profileFields,
      argumentFor: { ...LIST_ARGUMENTS, enable_user_portal_multifactor: "require_mfa" },
    }),
  ),
  actionTool(users, "delete", {
    description: `Delete a user. ${LOSS} Anyone who reports to them is left with no manager.`,
    idempotent: true,
    inverse: NOT_KEPT,
    plan: userDeletion,
  }),
  locking(
    "lock",
    "Lock a user's account, as too many failed sign-ins would. To end someone's access, use users_suspend.",
  ),
  locking("unlock", "Unlock a user's account after a lockout. It does not lift a suspension; users_activate does."),
  actionTool(users, "suspend", {
    description: "Suspend a user, ending all their access but keeping the account. To undo it, use users_activate.",
    inverse: stateInverse,
    idempotent: true,
    plan(user) {
      if (user.data.state === "SUSPENDED") return alreadySo(user, "suspended");
      return {
        ...setting(user, changesTo(user.data, { state: "SUSPENDED" })),
        notes: ["The user loses access to every resource until activated again."],
        request: { method: "POST", ...below(USER, user, "state", "suspend") },
        answer: saying(`${described(user)} suspended successfully.`),
      };
    },
  }),
  actionTool({ ...users, sample: "victor" }, "activate", {
    description:
      "Activate a suspended or staged user, giving them their access. A staged user is sent a welcome email.",
    inverse: stateInverse,
    idempotent: true,
    plan(user) {
      if (user.data.state === "ACTIVATED") return alreadySo(user, "active");
      // The activation route is for staged users alone.
      const staged = user.data.state === "STAGED";
      return {
        ...updating(USER, user, { state: "ACTIVATED" }),
        notes: staged ? ["JumpCloud emails the user a welcome or activation message."] : [],
        ...(staged && { request: { method: "POST", ...below(USER, user, "state", "activate"), body: {} } }),
        answer: saying(`${described(user)} activated successfully.`),
      };
    },
  }),
  actionTool(users, "reset_mfa", {
    description:
      "Reset a user's authenticator app (TOTP), as after a lost phone. They must then enrol again, or be locked out. Under Unified MFA, Push is reset too.",
    inverse: "the old enrolment is gone, and the user must enrol again",
    input: { exclusion_days: arg.integer(`Days they have to enrol again; ${ENROLMENT_DAYS} by default.`) },
    plan(user, { exclusion_days: days = ENROLMENT_DAYS }) {
      if (days < 1) throw new JcError("USAGE_ERROR", "exclusion_days must be at least 1", "Give 1 or more.");
      return {
        action: "reset MFA",
        notes: [
          `The present TOTP key stops working. The user may sign in without one for ${days} day(s), to enrol.`,
          "If the organization uses Unified MFA, their Push enrolment is deleted too.",
          "If they have not enrolled by then, they are locked out of everything that needs MFA.",
        ],
        irreversible: true,
        request: { method: "POST", ...below(USER, user, "resetmfa"), body: { exclusion: true, exclusionDays: days } },
        answer: saying(`MFA reset for ${described(user)}. They have ${days} day(s) to enrol again.`),
      };
    },
  }),
  actionTool(users, "reset_password", {
    description: "Expire a user's password, so that they must choose a new one. It sets no password itself.",
    inverse: "an expired password stays expired until the user chooses a new one",
    plan: (user) => ({
      notes: ["The password expires at once. JumpCloud does not say that it emails the user, so tell them."],
      irreversible: true,
      request: { method: "POST", ...below(USER, user, "expire") },
      answer: saying(`password expired for ${described(user)}.`),
    }),
  }),
  partsTool(users, "ssh_keys_list", {
    description: "List a user's SSH public keys. Each has the ID that users_ssh_keys_delete takes.",
    word: "ssh-keys",
    rowType: "ssh_key",
    columns: SSH_KEY_COLUMNS,
    list: rowsBelow(USER, SSH_KEY),
  }),
  actionTool(users, "ssh_keys_add", {
    description: "Add an SSH public key to a user. Whoever holds the private key can sign in to their devices.",
    word: "ssh-key-add",
    inverse: deletingPart(SSH_KEY, "users_ssh_keys_delete", "user", "key_id"),
    by: "user",
    additive: true,
    input: {
      name: arg.string("A label for the key.", { required: true }),
      public_key: arg.string("The line from the .pub file.", { required: true, secret: true }),
    },
    example: "--name desktop --public-key file://id_ed25519.pub",
    columns: SSH_KEY_COLUMNS,
    plan(user, { name, public_key }) {
      const body = { name, public_key: public_key.trim() };
      return {
        ...onPart(SSH_KEY, "add"),
        changes: changesTo({}, body, "ssh_key."),
        notes: [`Whoever holds the key ${fingerprint(body.public_key)} can sign in to this user's devices.`],
        ...creating(SSH_KEY, body, { owner: user }),
        ifSo: `${described(user)} has that key already.`,
        answer: echoed(users),
      };
    },
  }),
  actionTool(users, "ssh_keys_delete", {
    description: "Remove one SSH public key from a user.",
    word: "ssh-key-delete",
    inverse: "the log does not hold the key itself",
    by: "user",
    idempotent: true,
    input: { key_id: arg.string("The key's name or ID, from users_ssh_keys_list.", { required: true }) },
    example: "--key-id KEY_ID",
    plan: (user, { key_id }, context) => partDeletion(context, SSH_KEY, user, key_id),
  }),
];

/** The user whom a record is about, by name if they still exist. */
export async function describedUser(context: ToolContext, id: unknown): Promise<string> {
  const user = typeof id === "string" ? await resolveIfAny(context, USER, id) : undefined;
  return user ? described(user) : "a user who no longer exists";
}

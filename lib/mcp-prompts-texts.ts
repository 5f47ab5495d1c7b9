// The prompts, under the names and arguments that they have in the Go jc.

import type { Row } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import { parseMoment } from "./base-time.ts";
import { type Args, arg } from "./define-args.ts";

/** A step that calls a tool, or undefined where the caller cannot. No other text may name a tool. */
export type StepWording = (tool: string, args: Row, purpose: string) => string | undefined;

type Steps = (string | undefined)[];

/** One prompt. Where the job or answer that fits is not open to a caller, it falls back on plainer tools. */
export interface Prompt {
  name: string;
  title: string;
  description: string;
  input: Args;
  /** Set where it asks for changes. It is then offered only to a caller who can take its first step. */
  changes?: boolean;
  write(values: Record<string, string | undefined>, call: StepWording): { task: string; steps: Steps; report: string };
}

const USERNAME = arg.string("The user's username.", { required: true });
const SIGN_INS = "user_login_attempt,sso_auth,login_attempt,radius_auth_attempt,ldap_bind";
const MFA_FIELDS = ["username", "state", "totp_enabled", "mfa.configured", "mfaEnrollment.overallStatus"];

const either = (best: string | undefined, otherwise: Steps): Steps => (best ? [best] : otherwise);

function signIns(call: StepWording, last: string, purpose: string): string | undefined {
  const fields = "timestamp event_type success sso_token_success initiated_by.username username client_ip".split(" ");
  return call("insights_query", { service: "all", last, event_type: SIGN_INS, sort: "DESC", fields }, purpose);
}

function failedSignIns(call: StepWording, last: string, user: string | undefined, purpose: string): string | undefined {
  return call("insights_failed_sign_ins", { last, user }, purpose) ?? signIns(call, last, purpose);
}

function accessOf(call: StepWording, username: string, purpose: string): string | undefined {
  return (
    call("users_access", { identifier: username }, purpose) ??
    call("graph_traverse", { from: `user:${username}`, to: "application", indirect: true }, "List their applications")
  );
}

function mfaOfUsers(call: StepWording): string | undefined {
  return call("users_list", { fields: MFA_FIELDS }, "Find the active users who have no MFA, reading every page");
}

export const PROMPTS: Prompt[] = [
  {
    name: "onboard_user",
    title: "Onboard a user",
    description: "Create a user and put them in their groups.",
    input: {
      username: arg.string("The new username.", { required: true }),
      email: arg.string("Their email address.", { required: true }),
      firstname: arg.string("First name."),
      lastname: arg.string("Last name."),
      groups: arg.string("User groups to join, separated by commas."),
    },
    changes: true,
    write({ groups: list, ...person }, call) {
      const { username = "" } = person;
      const groups = list?.split(",").flatMap((name) => name.trim() || []);
      const joining = (group: string): string | undefined =>
        call("groups_add_member", { group, member: username, member_type: "user" }, "Add them to a group");
      return {
        task: `Onboard the new user ${quoted(username)}.`,
        steps: [
          ...either(call("users_onboard", { ...person, groups }, "Create the user and their memberships as one job"), [
            call("users_create", person, "Create the user"),
            ...(groups ?? []).map(joining),
          ]),
          call("users_get", { identifier: username }, "Once that is done, read the account back"),
        ],
        report: "Tell me the account's state, which groups it is in, and anything that was left undone.",
      };
    },
  },
  {
    name: "offboard_user",
    title: "Offboard a user",
    description: "End a leaver's access, and delete the account if asked.",
    input: {
      username: USERNAME,
      delete: arg.string("true to delete the account too, with its password and MFA.", { choices: ["true", "false"] }),
    },
    changes: true,
    write({ username = "", delete: asked }, call) {
      const user = { identifier: username };
      const deletes = asked === "true" || undefined;
      const job = call("users_offboard", { ...user, delete: deletes }, "End their access as one job");
      const undo =
        job && call("changes_undo", { id: "JOB_ID" }, "Only if I then ask you to take it back, use the job's set_id");
      const left = "Tell me what was done, and what access is left.";
      return {
        task: `Offboard the user ${quoted(username)}, and ${deletes ? "delete" : "keep"} the account.`,
        steps: [
          ...either(job, [
            call("users_suspend", user, "Suspend the account"),
            ...(deletes ? [call("users_delete", user, "Delete the account")] : []),
          ]),
          ...(deletes ? [] : [accessOf(call, username, "Once that is done, see what they are still linked to")]),
        ],
        report: undo && !deletes ? `${left} ${undo}` : left,
      };
    },
  },
  {
    name: "security_audit",
    title: "Security audit",
    description: "Review MFA, failed sign-ins, administrators and recent changes.",
    input: { timerange: arg.string("How far back to look, such as 24h or 30d. The default is 7d.") },
    write({ timerange: last = "7d" }, call) {
      parseMoment(last, { now: () => new Date() }, "timerange");
      const period = { service: "all", last };
      return {
        task: `Audit the security of the directory, looking back ${quoted(last)}. Change nothing.`,
        steps: [
          call("directory_checks", {}, "Run the health checks") ?? mfaOfUsers(call),
          failedSignIns(
            call,
            last,
            undefined,
            "Look for failed sign-ins, and for users or addresses that keep failing",
          ),
          call("admins_list", { fields: ["email", "roleName", "enableMultiFactor"] }, "Review the administrators"),
          call(
            "insights_distinct",
            { ...period, field: "initiated_by.username" },
            "See who was active, and so which accounts may be unused",
          ),
          call("audit_search", { since: last }, "See what was changed through jc, and who approved it"),
        ],
        report: "Report the findings, worst first, each with its evidence and what would mend it.",
      };
    },
  },
  {
    name: "find_user_info",
    title: "Look up a user",
    description: "Gather a user's profile, groups, access and recent activity.",
    input: { username: USERNAME },
    write: ({ username = "" }, call) => ({
      task: `Tell me about the user ${quoted(username)}. Change nothing.`,
      steps: [
        ...either(call("user_view", { user: username }, "Read their profile, MFA, groups and latest events"), [
          call("users_get", { identifier: username }, "Read their profile"),
          call("users_groups", { identifier: username }, "List their groups"),
          signIns(call, "7d", "Pick out their own sign-ins of the past week"),
        ]),
        accessOf(call, username, "See what they can reach, and through which group"),
      ],
      report: "Sum up who they are, the state of their account, what they can reach, and anything unusual.",
    }),
  },
  {
    name: "troubleshoot_auth",
    title: "Troubleshoot a sign-in",
    description: "Find out why a user cannot sign in.",
    input: { username: USERNAME },
    write: ({ username = "" }, call) => ({
      task: `Find out why the user ${quoted(username)} cannot sign in. Change nothing.`,
      steps: [
        call(
          "users_get",
          { identifier: username },
          "See whether the account is staged, suspended or locked, its password expired, or its MFA not set up",
        ),
        failedSignIns(call, "24h", username, "Find their own failed sign-ins of the past day"),
        accessOf(call, username, "Check that they have been given what they are signing in to"),
        call("auth_policies_list", {}, "Look for a policy that denies them, or that asks for MFA which they lack"),
      ],
      report: "Give the likeliest cause with its evidence, and propose the smallest change that would mend it.",
    }),
  },
  {
    name: "compliance_check",
    title: "Compliance check",
    description: "Review MFA, devices or policies.",
    input: {
      focus: arg.string("mfa, devices, policies, or all, which is the default.", {
        choices: ["mfa", "devices", "policies", "all"],
      }),
    },
    write({ focus = "all" }, call) {
      const checks = call("directory_checks", {}, "Run the health checks, and keep the findings that bear on this");
      const fields = ["hostname", "os", "version", "fde.active", "lastContact"];
      const areas = {
        mfa: checks ? [] : [mfaOfUsers(call)],
        devices: [
          call("devices_list", { fields }, "Find unencrypted, outdated and silent devices, reading every page"),
        ],
        policies: [
          call("policies_list", { fields: ["name", "template.displayName"] }, "See which device policies exist"),
          call("auth_policies_list", {}, "See which sign-in policies are in force"),
        ],
      };
      const chosen = Object.entries(areas).filter(([area]) => focus === "all" || focus === area);
      return {
        task: `Check the directory's compliance in these areas: ${chosen.map(([area]) => area).join(", ")}. Change nothing.`,
        steps: [...(checks ? [checks] : []), ...chosen.flatMap(([, steps]) => steps)],
        report: "For each area, give the figures, who or what falls short, and what would mend it.",
      };
    },
  },
];

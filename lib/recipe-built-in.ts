// The recipes that come with jc. They have the names and parameters of those in the Go jc.

import { HAS_MFA } from "./jumpcloud-user-status.ts";
import type { Recipe, RecipeStep } from "./recipe-file.ts";
import type { Parameter } from "./recipe-parameters.ts";

const needed = (name: string, description: string): Parameter => ({
  name,
  description,
  required: true,
  type: "string",
});
const optional = (name: string, description: string): Parameter => ({ name, description, type: "string" });
const days = (fallback: number, description: string): Parameter => ({
  name: "days",
  description,
  type: "int",
  default: String(fallback),
});
const onRequest = (name: string, description: string): Parameter => ({
  name,
  description,
  type: "bool",
  default: "false",
});

const USER = needed("user", "The user's username, email or ID.");
const EVENT_DAYS = "How many days to look back. JumpCloud keeps events for 90.";
const SIGN_INS =
  "insights query --service directory,sso --last {{ .days }}d --event-type user_login_attempt,admin_login_attempt,sso_auth";
// An SSO event tells its outcome in a field of its own.
const FAILED = "[?success == false || sso_token_success == false]";
const STALE = `"[?(lastContact || created) < '{{ ago .days }}']`;

const ADMINS: RecipeStep = {
  name: "Administrators",
  command: "admins list --fields email,roleName,enableMultiFactor",
};
const WITHOUT_MFA: RecipeStep = {
  name: "Active users without MFA",
  command: `users list --query "[?state == 'ACTIVATED' && !${HAS_MFA}].{username: username, email: email, department: department}"`,
};
const MFA_COUNT: RecipeStep = {
  name: "MFA among active users",
  command: `users list --query "[?state == 'ACTIVATED'] | {users: length(@), with_mfa: length([?${HAS_MFA}])}"`,
};

export const BUILT_IN_RECIPES: Recipe[] = [
  {
    name: "onboard-user",
    description: "Create a user, and put them in their groups.",
    tags: ["users", "onboarding"],
    parameters: [
      needed("username", "The name they sign in with."),
      needed("email", "Their work email address."),
      needed("firstname", "First name."),
      needed("lastname", "Last name."),
      optional("department", "Department."),
      optional("group", "A user group to join."),
      optional("groups", "Several user groups to join, separated by commas."),
    ],
    steps: [
      {
        name: "Create the user",
        command:
          "users onboard --username {{ .username }} --email {{ .email }} --firstname {{ .firstname }} --lastname {{ .lastname }}{{ if .department }} --department {{ .department }}{{ end }}{{ if .group }} --groups {{ .group }}{{ end }}",
      },
      {
        name: "Join the listed groups",
        for_each: "groups",
        command: "groups add-member {{ .item }} --user {{ .username }}",
      },
      { name: "The new user", command: "users get {{ .username }} --fields _id,username,email,department,state" },
    ],
    on_success: { message: "{{ .username }} is onboarded." },
    on_failure: { message: "Onboarding {{ .username }} stopped at: {{ .failed_step }}." },
  },
  {
    name: "offboard-user",
    description: "Suspend a user, and take away their groups, devices and applications.",
    tags: ["users", "offboarding"],
    parameters: [
      { ...USER, alias: "username" },
      onRequest("delete_user", "Also delete the account, with its password and MFA."),
    ],
    steps: [
      { name: "Offboard the user", command: "users offboard {{ .user }}{{ if .delete_user }} --delete{{ end }}" },
    ],
    on_success: { message: "{{ .user }} is offboarded{{ if .delete_user }} and deleted{{ end }}." },
    on_failure: { message: "{{ .user }} is NOT fully offboarded." },
  },
  {
    name: "group-sync",
    description: "See to it that a user is in a group, and list the group's members.",
    tags: ["groups"],
    parameters: [USER, needed("group", "The user group's name or ID.")],
    steps: [
      { name: "Join the group", command: "groups add-member {{ .group }} --user {{ .user }}" },
      { name: "Members of the group", command: "groups user members {{ .group }} --fields _id,username,email" },
    ],
    on_success: { message: "{{ .user }} is in {{ .group }}." },
  },
  {
    name: "bulk-create-users",
    description: "Create the users in a CSV file. It runs on the command line only.",
    tags: ["users", "onboarding"],
    parameters: [needed("file", "The CSV file, as jc bulk users takes it.")],
    steps: [{ name: "Create the users", command: "bulk users --file {{ .file }}" }],
  },
  {
    name: "security-audit",
    description: "List failed sign-ins, the administrators, and the active users without MFA.",
    tags: ["security", "report"],
    parameters: [days(7, EVENT_DAYS)],
    steps: [
      {
        name: "Failed sign-ins to JumpCloud and its applications",
        command: `${SIGN_INS} --sort DESC --query "${FAILED}.{timestamp: timestamp, event_type: event_type, who: initiated_by.username || initiated_by.email, client_ip: client_ip}"`,
        continue_on_error: true,
      },
      ADMINS,
      WITHOUT_MFA,
    ],
  },
  {
    name: "compliance-report",
    description: "Report on users and their MFA, devices and their encryption, sign-ins and administrators.",
    tags: ["compliance", "report"],
    parameters: [days(30, EVENT_DAYS)],
    steps: [
      MFA_COUNT,
      {
        name: "Users",
        command:
          "users list --fields username,state,account_locked,totp_enabled,mfa.configured,mfaEnrollment.overallStatus",
      },
      { name: "Devices", command: "devices list --fields hostname,os,version,fde.active,lastContact" },
      {
        name: "Sign-ins to JumpCloud and its applications",
        command: `${SIGN_INS} --query "{attempts: length(@), failed: length(${FAILED})}"`,
        continue_on_error: true,
      },
      ADMINS,
    ],
  },
  {
    name: "audit-inactive-users",
    description: "List the users who have left no event in Directory Insights lately.",
    tags: ["users", "report"],
    parameters: [days(90, EVENT_DAYS)],
    steps: [
      {
        name: "Find who was active",
        command:
          "insights distinct --service all --last {{ .days }}d --field initiated_by.username --query [].key --quiet",
        capture: "active",
      },
      {
        name: "Inactive users",
        command:
          "users list --fields _id,username,email,state,created --query \"[?!contains(`{{ .active }}`, username) && (created || '') < '{{ ago .days }}']\"",
      },
    ],
    on_success: {
      message:
        "These users began no event in {{ .days }} days. Newer accounts are left out. JumpCloud keeps events for 90 days, and none older was seen.",
    },
  },
  {
    name: "audit-unmanaged-devices",
    description: "List the devices that are in no device group, and so get no group's policies.",
    tags: ["devices", "report"],
    steps: [
      { name: "Find the device groups", command: "groups device list --ids --quiet", capture: "groups" },
      {
        name: "Find their members",
        for_each: "groups",
        command: "groups device members {{ .item }} --ids --quiet",
        capture: "grouped",
      },
      {
        name: "Devices in no group",
        command:
          'devices list --fields _id,hostname,os,mdm.vendor,lastContact --query "[?!contains(`{{ .grouped }}`, _id)]"',
      },
    ],
  },
  {
    name: "mfa-enforcement-check",
    description: "Count the active users who have MFA, and list those who do not.",
    tags: ["security", "report"],
    steps: [
      MFA_COUNT,
      WITHOUT_MFA,
      {
        name: "Active users whose portal does not require MFA",
        command: `users list --query "[?state == 'ACTIVATED' && !enable_user_portal_multifactor].{username: username, has_mfa: ${HAS_MFA}}"`,
      },
    ],
  },
  {
    name: "password-expiry-report",
    description: "List when each user's password was set and when it expires, the soonest first.",
    tags: ["users", "report"],
    steps: [
      {
        name: "Passwords",
        command: `users list --fields username,password_date,password_expiration_date,password_expired,password_never_expires --query "sort_by(@, &(password_expiration_date || 'never'))"`,
      },
    ],
  },
  {
    name: "stale-device-cleanup",
    description: "List the devices that have not been in contact lately, and delete them if asked.",
    tags: ["devices", "report"],
    parameters: [
      { ...optional("sort", "The field to sort by, with - in front for descending."), default: "lastContact" },
      days(30, "After how many days without contact a device is stale."),
      onRequest("delete_devices", "Also delete the stale devices from JumpCloud, for good."),
    ],
    steps: [
      {
        name: "Stale devices",
        command: `devices list --sort {{ .sort }} --fields _id,hostname,os,lastContact,created --query ${STALE}"`,
      },
      {
        name: "Find their IDs",
        when: "{{ .delete_devices }}",
        command: `devices list --query ${STALE}._id | sort(@)" --quiet`,
        capture: "stale",
      },
      { name: "Delete them", when: "{{ .delete_devices }}", for_each: "stale", command: "devices delete {{ .item }}" },
    ],
    on_success: {
      message: "{{ if not .delete_devices }}Nothing was deleted. To delete these, set delete_devices to true.{{ end }}",
    },
  },
];

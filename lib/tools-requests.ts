import { defined, type Row } from "./base-json.ts";
import { arg, futureMoment, refuseUnsupported } from "./define-args.ts";
import { below, type Family, heading, listTool, readTool } from "./define-family.ts";
import { actionTool, maskedReply, updateTool } from "./define-family-changes.ts";
import { changesTo, described, saying } from "./define-plan.ts";
import { type Tool, type ToolContext, tool } from "./define-tool.ts";
import { resolve, resolveIfAny } from "./jumpcloud-resolve.ts";
import { ACCESS_REQUEST, DEVICE, USER, USER_STATE } from "./jumpcloud-resources.ts";

const states: Family = {
  resource: USER_STATE,
  prefix: "user_states",
  toolset: "users",
  sensitivity: "personal",
  about: "Each suspends or activates a user at a future time.",
  columns: ["scheduledJobId", "systemUserId", "state", "scheduledDate"],
  sample: "STATE_ID",
  operand: "state-id",
};

const requests: Family = {
  resource: ACCESS_REQUEST,
  prefix: "access_requests",
  toolset: "access",
  sensitivity: "personal",
  about: "An access request gives a user elevated access to a device until it expires; its ID is the accessId.",
  columns: ["accessId", "requestorId", "resourceId", "accessState", "expiry"],
  sample: "ACCESS_ID",
  operand: "access-id",
};

const WHO = arg.string("The user's username or ID.", { required: true });
const EXPIRY_HELP = "When the access ends: a date, or an RFC 3339 time.";
const REMARKS = arg.string("A note kept with the request.");

/** The user whom a record is about, by name if they still exist. */
async function person(context: ToolContext, id: unknown): Promise<string> {
  const user = typeof id === "string" ? await resolveIfAny(context, USER, id) : undefined;
  return user ? described(user) : "a user who no longer exists";
}

/** The tools for what is to happen at a set time: scheduled suspensions and activations, and temporary access. */
export const REQUEST_TOOLS: Tool[] = [
  listTool(states),
  readTool(states),
  tool({
    ...heading(
      states,
      "create",
      "Schedule a user's suspension or activation. To do it now, use users_suspend or users_activate.",
      {
        example: "--user carol --state suspended --start-date 2030-06-01",
      },
    ),
    subjectType: USER.type,
    kind: "change",
    input: {
      user: WHO,
      state: arg.string("The state to enter.", { required: true, choices: ["SUSPENDED", "ACTIVATED"] }),
      start_date: arg.string("When: a date (midnight UTC), or an RFC 3339 time.", { required: true }),
      end_date: arg.string("Refused: schedule the opposite state for that date instead."),
    },
    async plan({ user, state, start_date, end_date }, context) {
      const remedy = "Leave it out, and schedule the opposite state for that date.";
      refuseUnsupported("end_date", end_date, "a scheduled change has no end", remedy);
      const start = futureMoment("start_date", start_date, context.now());
      const subject = await resolve(context, USER, user);
      const body = { user_ids: [subject.id], state, start_date: start };
      return {
        action: "schedule",
        resource: "state change of user",
        target: user,
        subject,
        changes: changesTo(subject.data, { state }),
        effects: [`It takes effect at ${start}.`],
        request: { method: "POST", api: "v2", path: USER_STATE.path, body },
        answer: maskedReply,
      };
    },
  }),
  actionTool(states, "delete", {
    description: "Cancel a scheduled suspension or activation. The user keeps their present state.",
    idempotent: true,
    plan: async (job, _, context) => ({
      effects: [
        `${job.data.state} at ${job.data.scheduledDate} is cancelled for ${await person(context, job.data.systemUserId)}.`,
      ],
      request: { method: "DELETE", ...below(USER_STATE, job) },
      answer: saying(`scheduled state change ${job.id} deleted successfully.`),
    }),
  }),
  listTool(requests),
  readTool(requests),
  tool({
    ...heading(
      requests,
      "create",
      "Give a user temporary access to a device, with sudo if asked. It ends at the expiry.",
      {
        example: "--user erin --device build-01 --expiry 2030-06-01 --sudo",
      },
    ),
    subjectType: USER.type,
    kind: "change",
    additive: true,
    input: {
      user: WHO,
      device: arg.string("The device's hostname or ID.", { required: true }),
      expiry: arg.string(EXPIRY_HELP, { required: true }),
      sudo: arg.boolean("Grant administrator rights."),
      sudo_nopasswd: arg.boolean("Grant administrator rights that need no password."),
      remarks: REMARKS,
    },
    async plan(args, context) {
      const withoutPassword = args.sudo_nopasswd ?? false;
      refuseUnsupported("sudo_nopasswd", withoutPassword && args.sudo === false, "sudo is false");
      const terms: Row = defined({
        expiry: futureMoment("expiry", args.expiry, context.now()),
        remarks: args.remarks,
        additionalAttributes: args.sudo || withoutPassword ? { sudo: { enabled: true, withoutPassword } } : undefined,
      });
      const subject = await resolve(context, USER, args.user);
      const device = await resolve(context, DEVICE, args.device);
      const body = { requestorId: subject.id, resourceId: device.id, resourceType: "device", ...terms };
      return {
        action: "create",
        resource: "access request for user",
        target: args.user,
        subject,
        changes: changesTo({}, terms, "access."),
        effects: [`The user has access to ${described(device)} until it expires.`],
        request: { method: "POST", api: "v2", path: ACCESS_REQUEST.path, body },
        answer: maskedReply,
      };
    },
  }),
  updateTool(requests, {
    description: "Change the expiry or remarks of a user's temporary access to a device.",
    input: { expiry: arg.string(EXPIRY_HELP), remarks: REMARKS },
    example: "--expiry 2030-07-01",
    send: "PUT",
    fields: ({ expiry, remarks }, _, context) => ({
      expiry: expiry ? futureMoment("expiry", expiry, context.now()) : undefined,
      remarks,
    }),
  }),
  actionTool(requests, "revoke", {
    description: "End a user's temporary access to a device now.",
    idempotent: true,
    plan: async (request, _, context) => ({
      effects: [`The access of ${await person(context, request.data.requestorId)} ends at once.`],
      irreversible: true,
      request: { method: "POST", ...below(ACCESS_REQUEST, request, "revoke") },
      answer: saying(`${described(request)} revoked successfully.`),
    }),
  }),
];

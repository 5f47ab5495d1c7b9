// The tools for access requests, which give a user a device for a limited time.

import { asText, defined, type Row } from "./base-json.ts";
import { zoneNotes } from "./base-time.ts";
import { arg, futureMoment, MAY_BE_EMPTY, refuseUnsupported } from "./define-args.ts";
import { creating, setting } from "./define-effect.ts";
import { below, type Family, heading, listTool, type PlanSentences, readTool } from "./define-family.ts";
import { actionTool, maskedReply, updateTool } from "./define-family-changes.ts";
import { inWords } from "./define-impact.ts";
import { changesTo, described, saying } from "./define-plan.ts";
import { type Tool, tool } from "./define-tool.ts";
import { NO_ID, notUndone } from "./define-undo.ts";
import { resolve } from "./directory-resolve.ts";
import { sudoIn } from "./jumpcloud-graph.ts";
import { ACCESS_REQUEST, DEVICE, USER } from "./jumpcloud-kinds-plain.ts";
import { hasEnded } from "./jumpcloud-user-status.ts";
import { END_DEVICE_ACCESS, GRANT_ACCESS } from "./tools-same-effect.ts";
import { describedUser } from "./tools-users.ts";

/** A request is known only by its ID, which tells an approver nothing. */
const whose: PlanSentences = async ({ subject: { data } }, context) => {
  const [user, device] = await Promise.all([
    inWords(context, USER.type, [asText(data.requestorId)]),
    inWords(context, DEVICE.type, [asText(data.resourceId)]),
  ]);
  return [`It is the access of ${user} to ${device}.`];
};

const requests: Family = {
  kind: ACCESS_REQUEST,
  prefix: "access_requests",
  toolset: "access",
  sensitivity: "personal",
  about: "An access request gives a user elevated access to a device until it expires; its ID is the accessId.",
  columns: ["accessId", "requestorId", "resourceId", "accessState", "expiry", "additionalAttributes.sudo.enabled"],
  sample: "ACCESS_ID",
  operand: "access-id",
  does: { create: [GRANT_ACCESS], update: [GRANT_ACCESS, END_DEVICE_ACCESS], revoke: [END_DEVICE_ACCESS] },
  impact: { update: whose, revoke: whose },
};

/** JumpCloud's fixed ID for the operation that gives access to a device. */
const DEVICE_ACCESS = "ff487bda-e18f-42ed-9d6c-5c7cafd6adf9";

const EXPIRY_HELP = "When the access ends: a date, an RFC 3339 time, or a duration such as 2h.";

const REMARKS = arg.string("A note kept with the request.", MAY_BE_EMPTY);

export const ACCESS_REQUEST_TOOLS: Tool[] = [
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
    async inverse({ plan, madeId }, context) {
      if (!madeId) return notUndone(plan, NO_ID);
      const request = await context.present.get({ type: ACCESS_REQUEST.type, id: madeId });
      const inForce = request && !hasEnded(request.data);
      return { steps: inForce ? [{ tool: "access_requests_revoke", arguments: { identifier: madeId } }] : [] };
    },
    input: {
      user: arg.string("The user's username, email or ID.", { required: true, byName: true }),
      device: arg.string("The device's hostname or ID.", { required: true, byName: true }),
      expiry: arg.string(EXPIRY_HELP, { required: true }),
      sudo: arg.boolean("Grant administrator rights."),
      sudo_nopasswd: arg.boolean("Grant administrator rights that need no password."),
      remarks: REMARKS,
    },
    async plan(args, context) {
      const withoutPassword = args.sudo_nopasswd ?? false;
      refuseUnsupported("sudo_nopasswd", withoutPassword && args.sudo === false, "sudo is false");
      const terms: Row = defined({
        expiry: futureMoment("expiry", args.expiry, context),
        remarks: args.remarks,
        additionalAttributes: args.sudo || withoutPassword ? { sudo: { enabled: true, withoutPassword } } : undefined,
      });
      const subject = await resolve(context, USER, args.user);
      const device = await resolve(context, DEVICE, args.device);
      const body = {
        requestorId: subject.id,
        resourceId: device.id,
        resourceType: "device",
        operationId: DEVICE_ACCESS,
        ...terms,
      };
      return {
        action: "create",
        resource: "access request for user",
        target: args.user,
        subject,
        changes: changesTo({}, terms, "access."),
        notes: [`The user has access to ${described(device)} until it expires.`, ...zoneNotes(context, args.expiry)],
        ...creating(ACCESS_REQUEST, body),
        answer: maskedReply,
        ifSo: `${described(subject)} has that access to ${described(device)} already.`,
      };
    },
  }),
  updateTool(requests, {
    description: "Change the expiry or remarks of a user's temporary access to a device.",
    input: { expiry: arg.string(EXPIRY_HELP), remarks: REMARKS },
    example: "--expiry 2030-07-01",
    earlier: ({ field, before }, now) =>
      field === "expiry" && new Date(asText(before)) <= now ? "was a time that has passed" : undefined,
    fields: ({ expiry, remarks }, _, context) => ({
      expiry: expiry ? futureMoment("expiry", expiry, context) : undefined,
      remarks,
    }),
    amend(_current, { expiry }, _patch, context) {
      const notes = zoneNotes(context, expiry);
      return notes.length > 0 ? { notes } : {};
    },
  }),
  actionTool(requests, "revoke", {
    description: "End a user's temporary access to a device now.",
    idempotent: true,
    async inverse({ plan }, context) {
      const { data } = (await context.present.get({ type: ACCESS_REQUEST.type, id: plan.target.id })) ?? {};
      if (!data) return notUndone(plan, "JumpCloud no longer shows its terms");
      if (!(new Date(asText(data.expiry)) > context.now())) return notUndone(plan, "it would have expired by now");
      const { enabled, withoutPassword } = sudoIn(data.additionalAttributes);
      const terms = {
        expiry: data.expiry,
        remarks: data.remarks || undefined,
        sudo: enabled,
        sudo_nopasswd: withoutPassword,
      };
      const again = defined({ user: data.requestorId, device: data.resourceId, ...terms });
      return { steps: [{ tool: "access_requests_create", arguments: again }] };
    },
    plan: async (request, _, context) => ({
      notes: [`The access of ${await describedUser(context, request.data.requestorId)} ends at once.`],
      request: { method: "POST", ...below(ACCESS_REQUEST, request, "revoke") },
      answer: saying(`${described(request)} revoked successfully.`),
      effects: setting(request, changesTo(request.data, hasEnded(request.data) ? {} : { accessState: "revoked" }))
        .effects,
      ifSo: `${described(request)} has ended already.`,
    }),
  }),
];

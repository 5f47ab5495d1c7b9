// The tools for scheduled suspensions and activations.

import { asText } from "./base-json.ts";
import { zoneNotes } from "./base-time.ts";
import { arg, futureMoment, refuseUnsupported } from "./define-args.ts";
import { creating, deleting } from "./define-effect.ts";
import { type Family, heading, listTool, readTool } from "./define-family.ts";
import { actionTool, maskedReply } from "./define-family-changes.ts";
import { changesTo, described, saying } from "./define-plan.ts";
import { type Tool, tool } from "./define-tool.ts";
import { NO_ID, notUndone } from "./define-undo.ts";
import { resolve } from "./directory-resolve.ts";
import { USER, USER_STATE } from "./jumpcloud-kinds-plain.ts";
import { ACTIVATE, SUSPEND } from "./tools-same-effect.ts";
import { describedUser } from "./tools-users.ts";

const states: Family = {
  kind: USER_STATE,
  prefix: "user_states",
  toolset: "users",
  sensitivity: "personal",
  about: "Each suspends or activates a user at a future time.",
  columns: ["scheduledJobId", "systemUserId", "state", "scheduledDate"],
  sample: "STATE_ID",
  operand: "state-id",
  does: { create: [SUSPEND, ACTIVATE] },
};

export const USER_STATE_TOOLS: Tool[] = [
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
    async inverse({ plan, madeId }, context) {
      if (!madeId) return notUndone(plan, NO_ID);
      if (await context.present.get({ type: USER_STATE.type, id: madeId }))
        return { steps: [{ tool: "user_states_delete", arguments: { identifier: madeId } }] };
      return notUndone(plan, "it has taken effect or been cancelled, and the user's state is left as it is");
    },
    input: {
      user: arg.string("The user's username, email or ID.", { required: true, byName: true }),
      state: arg.string("The state to enter.", { required: true, choices: ["SUSPENDED", "ACTIVATED"] }),
      start_date: arg.string("When: a date, an RFC 3339 time, or a duration such as 7d.", { required: true }),
      end_date: arg.string("Refused: schedule the opposite state for that date instead."),
    },
    async plan({ user, state, start_date, end_date }, context) {
      const remedy = "Leave it out, and schedule the opposite state for that date.";
      refuseUnsupported("end_date", end_date, "a scheduled change has no end", remedy);
      const start = futureMoment("start_date", start_date, context);
      const subject = await resolve(context, USER, user);
      const body = { user_ids: [subject.id], state, start_date: start };
      return {
        action: "schedule",
        resource: "state change of user",
        target: user,
        subject,
        changes: changesTo(subject.data, { state }),
        notes: [`It takes effect at ${start}.`, ...zoneNotes(context, start_date)],
        ...creating(USER_STATE, { systemUserId: subject.id, state, scheduledDate: start }, { body }),
        answer: maskedReply,
        ifSo: `${described(subject)} is already to be ${state.toLowerCase()} at ${start}.`,
      };
    },
  }),
  actionTool(states, "delete", {
    description: "Cancel a scheduled suspension or activation. The user keeps their present state.",
    idempotent: true,
    async inverse({ plan, others: [user] }, context) {
      const [state, start_date] = plan.changes.map(({ before }) => asText(before));
      if (!user || user.gone) return notUndone(plan, "its user no longer exists");
      if (!(new Date(start_date ?? "") > context.now())) return notUndone(plan, "its time has passed");
      return { steps: [{ tool: "user_states_create", arguments: { user: user.id, state, start_date } }] };
    },
    plan: async (job, _, context) => ({
      changes: changesTo(job.data, { state: null, scheduledDate: null }),
      notes: [
        `${job.data.state} at ${job.data.scheduledDate} is cancelled for ${await describedUser(context, job.data.systemUserId)}.`,
      ],
      ...deleting(USER_STATE, job),
      answer: saying(`scheduled state change ${job.id} deleted successfully.`),
    }),
  }),
];

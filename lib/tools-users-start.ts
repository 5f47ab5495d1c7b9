// Works out when an account that is onboarded opens, given how it stands if it exists already.

import { JcError } from "./base-errors.ts";
import { asText, fieldOf, type Row } from "./base-json.ts";
import { readTime, zoneNotes } from "./base-time.ts";
import { futureMoment } from "./define-args.ts";
import type { Step } from "./define-job.ts";
import { described } from "./define-plan.ts";
import type { ToolContext } from "./define-tool.ts";
import { argumentName, toolName } from "./define-wording.ts";
import { resolveIfAny } from "./directory-resolve.ts";
import { isSame } from "./directory-values.ts";
import type { Subject } from "./jumpcloud-kind.ts";
import { ORGANIZATION, USER, USER_STATE } from "./jumpcloud-kinds-plain.ts";

/** The state to create a user in, the steps that come once they are in their groups, and what to say of it. */
export interface UserStart {
  state?: "STAGED";
  steps: Step[];
  notes: string[];
}

/** The activations that are scheduled for a user. */
export async function scheduledStarts(context: ToolContext, { id }: Subject): Promise<Subject[]> {
  return (await context.directory.list(USER_STATE)).filter(
    ({ data }) => data.systemUserId === id && data.state === "ACTIVATED",
  );
}

export const cancelling = ({ id }: Subject): Step => ({ tool: "user_states_delete", arguments: { identifier: id } });

/** The state that the organization gives a new user, unless JumpCloud will not say. */
async function usualState(context: ToolContext): Promise<unknown> {
  try {
    const listed = context.home.orgId ? [{ id: context.home.orgId }] : await context.present.list(ORGANIZATION);
    const org =
      listed.length === 1 && (await context.present.get({ type: ORGANIZATION.type, id: listed[0]?.id ?? "" }));
    return org && fieldOf(org.data, "settings.newSystemUserStateDefaults.manualEntry");
  } catch (error) {
    if (error instanceof JcError && error.http && error.http.status < 429) return undefined;
    throw error;
  }
}

/** With no start date the state is left alone, so this says what it is. It names nobody, and a job says it once. */
function stateNote(context: ToolContext, state: unknown, scheduled: Subject[]): string {
  const remedy = `use ${toolName(context, "users_activate")}, or onboard them again with ${argumentName(context, "start_date")}`;
  const [first] = scheduled.map(({ data }) => asText(data.scheduledDate)).sort();
  if (first) return `The account stays staged until ${first}, as is scheduled already.`;
  if (state === "ACTIVATED") return "With no start date, the account is active.";
  return state === "STAGED"
    ? `With no start date, the account is staged, and nobody can sign in to it. To activate it, ${remedy}.`
    : `The organization's settings decide whether the account is staged or active. If it is staged, ${remedy}.`;
}

/** How the account of `username` comes to open at `date`, and at no other time. */
export async function startOf(context: ToolContext, username: string, date: string | undefined): Promise<UserStart> {
  const user = await resolveIfAny(context, USER, username);
  const scheduled = user?.data.state === "STAGED" ? await scheduledStarts(context, user) : [];
  if (!date) {
    const state = user ? user.data.state : await usualState(context);
    return { steps: [], notes: state === "SUSPENDED" ? [] : [stateNote(context, state, scheduled)] };
  }
  const hasCome = (readTime(date, context, "start_date") ?? Number.POSITIVE_INFINITY) <= context.now();
  const start = hasCome ? undefined : futureMoment("start_date", date, context);
  const stale = scheduled.filter(({ data }) => !start || !isSame(data.scheduledDate, start));
  const opening: Step = start
    ? { tool: "user_states_create", arguments: { user: username, state: "ACTIVATED", start_date: start } }
    : { tool: "users_activate", arguments: { identifier: username } };
  return {
    state: start || !user ? "STAGED" : undefined,
    // Cancelling comes first, so that a job which stops half-way leaves the account shut.
    steps: [...stale.map(cancelling), opening],
    notes: [
      ...stale.map(({ data }) => `The start of ${username} moves from ${data.scheduledDate} to ${start ?? "now"}.`),
      ...(hasCome ? ["The start date has come already, so the account is activated now, unless it is active."] : []),
      ...zoneNotes(context, date),
    ],
  };
}

/** A job goes on to put a new user in groups, so it must not take someone who has been offboarded for one whom it has made. */
export function refuseLeaver(user: Subject, args: Row, context: ToolContext): void {
  if (args.if_not_exists || user.data.state === args.state) return;
  if (user.data.state === "SUSPENDED") {
    const remedy = `If they have left, leave them out. To rehire them, use ${toolName(context, "users_activate")} first, and then run this again.`;
    throw new JcError("INVALID_INPUT", `${described(user)} exists already, and is suspended`, remedy);
  }
  if (user.data.state !== "ACTIVATED" || args.state !== "STAGED") return;
  const message = `${described(user)} is active already, and JumpCloud cannot make them staged again`;
  throw new JcError("INVALID_INPUT", message, "Leave out the start date or the state.");
}

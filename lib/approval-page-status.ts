// Words a request's state for its page.

import { isOver, type RequestState } from "./approval-request.ts";
import { printable } from "./base-text.ts";
import type { Stage, Status } from "./browser-status.ts";
import { countsOfStatuses } from "./job-json.ts";

/** For each stage: the page's headline, its sentence, and its name in the history. */
type StageWording = Record<Stage, [headline: string, sentence: string, event: string]>;

const CHANGE: StageWording = {
  waiting: ["Waiting for you", "No answer means no.", "Asked"],
  approved: ["Approved, not done yet", "Nothing has changed yet. It is waiting to be carried out.", "Approved"],
  scheduled: ["✓ Approved", "It is handed over, and each step runs at its time.", "Scheduled"],
  running: ["Being carried out", "It is being carried out.", "Started"],
  done: ["✓ Done", "It was carried out.", "Finished"],
  stopped: ["✕ Approved, but not completed", "It was not completed.", "Stopped"],
  denied: ["✕ Denied", "Denied. Nothing was done.", "Denied"],
  expired: ["Expired", "The time ran out. Nothing was done.", "Expired"],
  withdrawn: ["Withdrawn", "The request was withdrawn. Nothing was done.", "Withdrawn"],
};

const ENROLMENT: StageWording = {
  ...CHANGE,
  approved: ["Not enrolled yet", "The passkey does not count yet.", "Passkey made"],
  running: ["Not enrolled yet", "The passkey does not count yet. An approver may have to agree first.", "Handed in"],
  done: ["✓ Enrolled", "The passkey is enrolled. You can close this page.", "Enrolled"],
  stopped: ["✕ Not enrolled", "The passkey was not enrolled.", "Stopped"],
  denied: ["✕ Cancelled", "Cancelled. Nobody was enrolled.", "Cancelled"],
  expired: ["Expired", "The time ran out. Nobody was enrolled.", "Expired"],
  withdrawn: ["Withdrawn", "The invitation was withdrawn. Nobody was enrolled.", "Withdrawn"],
};

const IN_DOUBT = ["Approved, outcome unknown", "It is not known whether all of it was done."] as const;

const MOST_PROBLEMS = 10;
const LONGEST_PROBLEM = 600;

/** A step is stored as unknown for as long as it is being sent. */
function underWay({ unknown, ...others }: Record<string, number>): Record<string, number> {
  return unknown ? { ...others, unconfirmed: unknown } : others;
}

/** What the page shows of a state. */
export function pageStatus(state: RequestState, now: Date): Status {
  const { about, stage, times, expires, approvers = [], detail, counts, problems = [] } = state;
  const wording = about === "change" ? CHANGE : ENROLMENT;
  const [headline, sentence] = stage === "stopped" && counts?.unknown ? IN_DOUBT : wording[stage];
  const isShort = !times.approved && approvers.length > 0;
  const people = new Intl.ListFormat("en").format(approvers);
  const sentences = [
    approvers.length > 0 && (isShort ? `${people} said yes, which is not enough.` : `Approved by ${people}.`),
    isShort && stage === "waiting" && detail,
    sentence,
    counts && `Steps: ${countsOfStatuses(stage === "running" ? underWay(counts) : counts)}.`,
    !isShort && detail,
  ];
  const more = problems.length - MOST_PROBLEMS;
  const listed = [...problems.slice(0, MOST_PROBLEMS), ...(more > 0 ? [`And ${more} more.`] : [])];
  return {
    stage,
    isOver: isOver(state),
    headline: isShort && stage === "waiting" ? "Waiting for more people" : headline,
    message: printable(sentences.filter(Boolean).join(" ")),
    problems: listed.map((problem) => printable(problem.slice(0, LONGEST_PROBLEM))),
    history: Object.entries(times).map(([each, at]) => ({ what: wording[each as Stage][2], at })),
    expires,
    leftMs: Date.parse(expires) - now.getTime(),
  };
}

// Says in words what a signed record tells of.

import { isRow, type Row, rowsIn, valueAt, without } from "./base-json.ts";
import { counted } from "./base-text.ts";
import {
  ACCESS_TOOL,
  ARCHIVE_TOOL,
  DENIED_TOOL,
  happenedAt,
  JOB_TOOL,
  READ_TOOL,
  RESTART_TOOL,
  REVIEW_TOOL,
  ROTATE_TOOL,
  SETTINGS_TOOL,
  SNAPSHOT_TOOL,
  TIMESTAMP_TOOL,
  UNKNOWN_TOOL,
  WAIT_TOOL,
} from "./record-format.ts";
import { asWhatItIs, isAmongValues, isDigest, withNames } from "./record-plan.ts";
import { clipped, type ListedRecord, textAt } from "./verifier-verdict.ts";

const MOST_LISTED = 8;
const ENDINGS = new Map([
  ["denied", "Denied"],
  ["timed_out", "Not approved in time"],
  ["cancelled", "Cancelled before approval"],
]);
const JOB_ENDINGS = new Map<unknown, string>([
  ["done", "finished"],
  ["cancelled", "was cancelled"],
]);
const WAIT_EVENTS = new Map<unknown, string>([
  ["filed", "was filed for approval"],
  ["scheduled", "was scheduled"],
  ["granted", "grants access"],
  ["taken_back", "has ended its grants"],
  ["cancelled", "was cancelled"],
  ["stale", "went stale"],
  ["expired", "expired"],
  ["lapsed", "was approved, and lapsed unused"],
]);
const STEP_ENDINGS = {
  done: "done",
  unchanged: "already so",
  failed: "failed",
  unknown: "unknown",
  not_run: "not run",
};
const SETTINGS_CAUSES = new Map<unknown, string>([
  ["unsigned_change", "Signing is off, and a change is about to be made"],
  ["reloaded", "Reload a config with changed safeguards"],
]);

const words = (...parts: string[]): string => clipped(parts.filter(Boolean).join(" "), 200);
export const capitalized = (text: string): string => text.charAt(0).toUpperCase() + text.slice(1);

function listed(items: string[], separator = ", ", count = items.length): string {
  const more = count > MOST_LISTED ? [`and ${count - MOST_LISTED} more`] : [];
  return [...items.slice(0, MOST_LISTED), ...more].join(separator);
}

function shown(value: unknown, named: Row[] = []): string {
  if (value === null || value === undefined) return "not set";
  if (isDigest(value)) return `a value with SHA-256 ${value.sha256.slice(0, 12)}…`;
  return clipped(withNames(JSON.stringify(value), named, ({ name }) => JSON.stringify(name)));
}

function changeText({ field, before, after }: Row, named: Row[] = []): string {
  const name = clipped(textAt(field));
  return before === null || before === undefined
    ? `${name} set to ${shown(after, named)}`
    : `${name} from ${shown(before, named)} to ${shown(after, named)}`;
}

/** `delete user "bob"`, from a plan or a step of a denied set. */
function heading(step: Row): string {
  const name = textAt(step, "target", "name") || textAt(step, "target", "id") || textAt(step, "target");
  const action = textAt(step, "action");
  const resource = textAt(step, "resource");
  // An action of several words has its own object, as in "reset password".
  return words(action, action.includes(" ") ? "of" : "", resource, name && shown(name));
}

const othersOf = ({ resources, target }: Row): Row[] =>
  rowsIn(resources)
    .filter(({ id }) => id !== valueAt(target, ["id"]))
    .map((other) => ({ ...asWhatItIs(other) }));

function othersText(plan: Row): string {
  const { action, resources, target, changes } = plan;
  if (isRow(resources)) return `touching ${shown(resources.count)} resources`;
  const others = othersOf(plan).filter(({ id }) => !isAmongValues(changes, id));
  const names = others.map((other) => words(textAt(other, "type").replaceAll("_", " "), shown(other.name || other.id)));
  const areSpared = action === "delete" && others.every(({ type }) => type === valueAt(target, ["type"]));
  return names.length > 0 ? `${areSpared ? "which affects" : "with"} ${listed(names)}` : "";
}

function planText(plan: Row): string {
  const scripts = rowsIn(plan.scripts).map(({ sha256 }) => `script SHA-256 ${textAt(sha256).slice(0, 12)}…`);
  const others = othersOf(plan);
  const changes = rowsIn(plan.changes).map((change) => changeText(change, others));
  const details = listed([...changes, ...scripts], "; ");
  return [heading(plan), othersText(plan)].filter(Boolean).join(", ") + (details && `: ${details}`);
}

/** A record without a plan has only the call: what was asked for, and not what was there before. */
function callText(tool: string, target: string, args: Row): string {
  const given = Object.entries(without(args, ["execute", "reason"])).filter(([, value]) => value !== target);
  const details = listed(given.map(([name, value]) => `${clipped(name)} ${shown(value)}`));
  return (
    words(tool.replace("_", ": ").replaceAll("_", " "), target && shown(target)) + (details && `, with ${details}`)
  );
}

/** The change that a record is about, which for one that is denied or unknown is not its own tool. */
function attemptText({ provenance: { plan }, args, target }: ListedRecord): string {
  const steps = rowsIn(args.steps);
  // A large set lists only its first steps.
  const count = typeof args.count === "number" ? args.count : steps.length;
  if (count > 1) return `${counted(count, "change")}: ${listed(steps.map(heading), "; ", count)}`;
  if (isRow(plan)) return planText(plan);
  return steps[0]
    ? heading(steps[0])
    : callText(textAt(args, "tool"), target, isRow(args.arguments) ? args.arguments : {});
}

function settingsText({ args: { why, before, after } }: ListedRecord): string {
  const fields = new Set([before, after].filter(isRow).flatMap(Object.keys));
  const changes = [...fields]
    .map((field) => ({ field, before: valueAt(before, [field]), after: valueAt(after, [field]) }))
    .filter((change) => !Bun.deepEquals(change.before, change.after));
  const details = listed(
    changes.map((change) => changeText(change)),
    "; ",
  );
  return `${SETTINGS_CAUSES.get(why) ?? "Change safeguards"}${details && `: ${details}`}`;
}

function unknownText(record: ListedRecord): string {
  const sent = happenedAt(record);
  return `Outcome unknown: ${attemptText(record)}${sent === record.time ? "" : ` (sent at ${clipped(sent)})`}`;
}

/** How the steps of an `audit_job` record ended: `2 done, 1 failed`. */
export function countsText(counts: unknown): string {
  const parts = Object.entries(STEP_ENDINGS).flatMap(([status, word]) => {
    const count = valueAt(counts, [status]);
    return typeof count === "number" && count > 0 ? `${count} ${word}` : [];
  });
  return parts.join(", ");
}

function jobText({ args, provenance }: ListedRecord): string {
  const name = shown(textAt(provenance, "set", "title") || textAt(provenance, "set", "id"));
  const found = rowsIn(args.settled).flatMap(({ step, by }) => (by === "looking" ? `step ${shown(step)}` : []));
  const looked = found.length > 0 ? `; found in force by looking, after an unknown outcome: ${listed(found)}` : "";
  return `Job ${name} ${JOB_ENDINGS.get(args.ended) ?? "stopped"}: ${countsText(args.counts)}${looked}`;
}

function waitText({ args, provenance }: ListedRecord): string {
  const name = shown(textAt(provenance, "set", "title") || textAt(provenance, "set", "id"));
  const at = textAt(args, "at");
  const ends = textAt(args, "ends");
  const why = textAt(args, "why");
  const time = args.event === "granted" ? `until ${ends}` : at && !why && `to run at ${at}`;
  return words("Job", name, WAIT_EVENTS.get(args.event) ?? "waits", time || "") + (why && `: ${clipped(why, 200)}`);
}

const NOT_CHANGES = new Map<string, (record: ListedRecord) => string>([
  [UNKNOWN_TOOL, unknownText],
  [DENIED_TOOL, (record) => `${ENDINGS.get(textAt(record.args, "ended")) ?? "Not approved"}: ${attemptText(record)}`],
  [READ_TOOL, ({ args, target }) => `Read a secret of ${shown(target)}, with ${clipped(textAt(args, "tool"))}`],
  [SETTINGS_TOOL, settingsText],
  [JOB_TOOL, jobText],
  [WAIT_TOOL, waitText],
  [
    ACCESS_TOOL,
    ({ args }) => words(textAt(args, "action"), textAt(args, "kind").replace("_", " "), "of", shown(args.name)),
  ],
  [TIMESTAMP_TOOL, ({ args }) => (args.reply ? "Timestamp the log" : "Note the state of the log, with no authority")],
  [SNAPSHOT_TOOL, ({ args }) => words("Take snapshot", shown(args.id))],
  [REVIEW_TOOL, ({ args }) => words(args.action === "closed" ? "Close" : "Open", "access review", shown(args.id))],
  [ROTATE_TOOL, () => "Hand the log on to a new signing key"],
  [RESTART_TOOL, () => "Start a new chain, because a signing key was lost"],
  [ARCHIVE_TOOL, ({ args }) => `Archive ${typeof args.records === "number" ? counted(args.records) : "records"}`],
]);

/** What a record says was done, in a line. It is the record's own word, and holds its text: make it printable. */
export function whatHappened(record: ListedRecord): string {
  const { tool, target, args, provenance } = record;
  const own = NOT_CHANGES.get(tool);
  if (own) return capitalized(own(record));
  const done = isRow(provenance.plan) ? planText(provenance.plan) : callText(tool, target, args);
  return capitalized(done) + (valueAt(provenance, ["result", "changed"]) === false ? " (it was already so)" : "");
}

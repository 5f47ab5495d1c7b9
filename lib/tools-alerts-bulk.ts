// The tools that change every alert that matches a filter, in one request.

import { JcError } from "./base-errors.ts";
import { asText, defined, isRow, type Row } from "./base-json.ts";
import { folded } from "./base-name-match.ts";
import { counted, quoted } from "./base-text.ts";
import { type Clock, parseMoment, zoneNotes } from "./base-time.ts";
import { arg, type Values } from "./define-args.ts";
import { deleting, setting } from "./define-effect.ts";
import { heading } from "./define-family.ts";
import { changesTo, nothingToDo, type Plan } from "./define-plan.ts";
import { type Tool, type ToolContext, tool } from "./define-tool.ts";
import { type Inverse, isGone, notPutBack, notUndone, type Undoing } from "./define-undo.ts";
import { idAmong } from "./directory-resolve.ts";
import type { Kind, Subject } from "./jumpcloud-kind.ts";
import { COMMAND, DEVICE, POLICY, USER, USER_GROUP } from "./jumpcloud-kinds-plain.ts";
import { ALERT } from "./jumpcloud-kinds-wrapped.ts";
import { alertStatus, alerts, NEW_STATUS, REMARK, REMARK_STAYS, statusBack } from "./tools-alerts.ts";

const MOST_NAMED = 10;
/** Up to this many, the record holds each alert's earlier status, and the change can be undone. */
const MOST_RECORDED = 500;

/** For each list of words in a filter: its field, how JumpCloud's values begin, and how they end. */
const WORDS = {
  category: ["category", "ALERT_CATEGORY_", "directory system admin access general custom"],
  severity: ["severity", "ALERT_SEVERITY_", "low medium high"],
  status: ["status", "ALERT_STATUS_", "open acknowledged resolved auto_resolved deleted"],
  source_type: [
    "sourceType",
    "ALERT_SOURCE_TYPE_",
    "user admin device devices user_group access_request saas_application custom command policy application iplist software accessory location",
  ],
} as const;

const FILTER = {
  category: arg.strings(`Any of these: ${WORDS.category[2]}.`),
  severity: arg.strings(`Any of these: ${WORDS.severity[2]}.`),
  status: arg.strings("Any of these: open acknowledged resolved auto_resolved."),
  source_type: arg.strings("Any of these kinds of source, such as device or user."),
  source_id: arg.strings("Any of these sources, by ID, or by name for a device, user, user group, command or policy."),
  title: arg.string("With this title."),
  occurred_after: arg.string("Last occurred after this date or RFC 3339 time."),
  occurred_before: arg.string("Last occurred before this date or RFC 3339 time."),
  exclude_ids: arg.strings("Alerts to leave alone, by title or ID.", { flag: "exclude-id" }),
};

type AlertFilter = Values<typeof FILTER>;

const items = (given: string[] | undefined): string[] | undefined =>
  given?.length ? given.flatMap((each) => each.split(",")).map((each) => each.trim()) : undefined;

/** A word that is not known is refused: JumpCloud might drop it, and so take more alerts than were meant. */
function spelled(name: keyof typeof WORDS, word: string): string {
  const [, prefix, known] = WORDS[name];
  const bare = word.toUpperCase().replaceAll("-", "_").replace(prefix, "");
  if (known.split(" ").includes(bare.toLowerCase())) return prefix + bare;
  throw new JcError("USAGE_ERROR", `${name} cannot be ${quoted(word)}`, `Give one of ${known.replaceAll(" ", ", ")}.`);
}

/** A time that moves with the clock, such as `7d`, would give another plan each time. */
function moment(name: string, text: string | undefined, clock: Clock): string | undefined {
  if (text === undefined) return undefined;
  if (/^\d{4}-/.test(text)) return parseMoment(text, clock, name).toISOString().replace(".000Z", "Z");
  throw new JcError("USAGE_ERROR", `${name} is not a date`, "Write it like 2026-06-01 or 2026-06-01T09:00:00Z.");
}

function filterOf(given: AlertFilter, clock: Clock): Row {
  const lists = (Object.keys(WORDS) as (keyof typeof WORDS)[]).map((name) => [
    WORDS[name][0],
    items(given[name])?.map((word) => spelled(name, word)),
  ]);
  const filter = defined({
    ...Object.fromEntries(lists),
    sourceId: items(given.source_id),
    title: given.title,
    lastOccurredAtAfter: moment("occurred_after", given.occurred_after, clock),
    lastOccurredAtBefore: moment("occurred_before", given.occurred_before, clock),
  });
  const values = Object.values(filter).flat();
  if (values.length > 0 && values.every((value) => asText(value).trim())) return filter;
  const message = values.length > 0 ? "a part of the filter is blank" : "with no filter, every alert would be taken";
  const remedy = `Give a value for at least one of ${Object.keys(FILTER).slice(0, -1).join(", ")}.`;
  throw new JcError("USAGE_ERROR", message, remedy);
}

/** JumpCloud does not say how it compares titles or treats a bound itself, so this takes the widest reading. */
function mayMatch(filter: Row, alert: Row): boolean {
  const { title, lastOccurredAtAfter: after, lastOccurredAtBefore: before, ...lists } = filter;
  const last = Date.parse(asText(alert.lastOccurredAt));
  return (
    Object.entries(lists).every(([field, values]) => (values as unknown[]).includes(alert[field])) &&
    folded(asText(alert.title)).includes(folded(asText(title ?? ""))) &&
    !(last < Date.parse(asText(after)) || last > Date.parse(asText(before)))
  );
}

/** The plan of a bulk change, and the alerts that it takes. */
async function planned(
  action: string,
  given: AlertFilter,
  sets: Row,
  context: ToolContext,
): Promise<[Plan, Subject[]]> {
  const idsOf = async (kinds: Kind[], texts: string[] | undefined): Promise<string[] | undefined> =>
    texts && Promise.all(texts.map((text) => (text ? idAmong(context, kinds, text) : text)));
  const written = filterOf(given, context);
  const sources = await idsOf([DEVICE, USER, USER_GROUP, COMMAND, POLICY], items(given.source_id));
  const excludeIds = await idsOf([ALERT], items(given.exclude_ids));
  const filter: Row = defined({ ...written, sourceId: sources });
  const all = await context.directory.list(ALERT);
  const taken = all.filter(({ id, data }) => mayMatch(filter, data) && !excludeIds?.includes(id));
  // A record's target is one resource, so the first alert stands for them all.
  const [first = { type: ALERT.type, id: "", name: "none", data: {} }, ...rest] = taken;
  const name = rest.length > 0 ? `${first.name} and ${rest.length} more` : first.name;
  const subject: Subject = { today: first, ...first, name };
  for (const alert of taken) await context.touch(alert);
  const stranger = excludeIds?.find((id) => !all.some((alert) => alert.id === id));
  const titles = taken.slice(0, MOST_NAMED).map((alert) => quoted(alert.name));
  const plan: Plan = {
    action,
    resource: "alerts",
    target: name,
    subject,
    effects: [],
    others: [
      ...(excludeIds ?? []).map((id) => ({ type: "excluded_alert", id, name: id })),
      ...(sources ?? []).map((id) => ({ type: "alert_source", id, name: id })),
    ],
    notes: [
      `The filter is ${JSON.stringify({ ...filter, excludeIds })}.`,
      "JumpCloud applies it, and so also takes an alert that comes to match before the change is sent.",
      ...zoneNotes(context, given.occurred_after, given.occurred_before),
    ],
    impact: [
      `It takes ${filter.title ? "up to " : ""}${counted(taken.length, "alert")}: ${titles.join(", ")}${taken.length > MOST_NAMED ? " and more" : ""}.`,
    ],
    warnings: stranger === undefined ? [] : [`No alert has the ID ${quoted(stranger)}, so excluding it spares none.`],
    request: {
      method: "POST",
      api: "v2",
      path: [...ALERT.path, `bulk-${action}`],
      body: defined({ filter, excludeIds, ...sets }),
    },
    answer: (reply) => (isRow(reply?.body) ? { json: { affectedCount: 0, ...reply.body } } : { text: "Done." }),
  };
  return [plan, taken];
}

const idle = (plan: Plan, why: string): Plan => ({
  ...plan,
  ...nothingToDo(why),
  answer: () => ({ json: { affectedCount: 0 } }),
});

const statusesBack: Inverse = async ({ plan, args }, context) => {
  if (plan.changes.length === 0) return notUndone(plan, `over ${MOST_RECORDED} alerts' statuses are not recorded`);
  const now = new Map((await context.present.list(ALERT)).map((alert) => [alert.id, alert]));
  const parts = plan.changes.map(({ field, before, after }): Undoing => {
    const id = field.replace(".status", "");
    const alert = now.get(id);
    if (!alert) return { cannot: [`Cannot put back a status: ${isGone({ type: ALERT.type, id, name: id })}.`] };
    if (alert.data.status === before) return {};
    if (alert.data.status === after) return statusBack(alert, before);
    return { cannot: [notPutBack({ ...alert, name: id }, "status", "has been changed again since")] };
  });
  return {
    steps: parts.flatMap(({ steps = [] }) => steps),
    cannot: [...parts.flatMap(({ cannot = [] }) => cannot), ...(args.remark ? [REMARK_STAYS] : [])],
  };
};

const COUNT = { columns: ["affectedCount"] };

export const BULK_ALERT_TOOLS: Tool[] = [
  tool({
    ...heading(alerts, "bulk_delete", "Delete every alert that meets all the conditions, for good.", COUNT),
    example: "--status resolved --occurred-before 2026-01-01",
    kind: "change",
    input: FILTER,
    inverse: "deleted alerts cannot be brought back",
    async plan(args, context) {
      const [plan, taken] = await planned("delete", args, {}, context);
      const effects = taken.flatMap((alert) => deleting(ALERT, alert).effects);
      return taken.length > 0 ? { ...plan, effects, irreversible: true } : idle(plan, "No alert matches.");
    },
  }),
  tool({
    ...heading(alerts, "bulk_update", "Set the status of every alert that meets all the conditions.", COUNT),
    example: "--set-status acknowledged --status open",
    kind: "change",
    input: { set_status: NEW_STATUS, remark: REMARK, ...FILTER },
    inverse: statusesBack,
    async plan(args, context) {
      const status = alertStatus(args.set_status);
      const remark = args.remark || undefined;
      const [plan, taken] = await planned("update", args, { updateField: { status }, remark }, context);
      if (taken.length === 0) return idle(plan, "No alert matches.");
      const effects = taken.flatMap((alert) => setting(alert, changesTo(alert.data, { status, remark })).effects);
      const changes = taken.map(({ id, data }) => ({ field: `${id}.status`, before: data.status, after: status }));
      const sets = `Sets the status to ${status}${remark ? `, with the remark ${quoted(remark, remark.length)}` : ""}.`;
      const irreversible = changes.length > MOST_RECORDED;
      return {
        ...plan,
        effects,
        ifSo: "Every alert that matches is already so.",
        irreversible,
        changes: irreversible ? [] : changes,
        notes: [sets, ...(plan.notes ?? [])],
      };
    },
  }),
];

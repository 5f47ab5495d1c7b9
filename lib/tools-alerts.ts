// The tools for one alert at a time.

import { isRow } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import { type Arg, arg } from "./define-args.ts";
import { creating, setting } from "./define-effect.ts";
import { below, type Family, heading, listTool, partsTool, readTool, rowsBelow } from "./define-family.ts";
import { actionTool, deleteTool, echoed, maskedReply } from "./define-family-changes.ts";
import { changesTo, described } from "./define-plan.ts";
import { type Tool, tool } from "./define-tool.ts";
import { notPutBack, type Undoing } from "./define-undo.ts";
import { ALERT_NOTE } from "./jumpcloud-kinds-owned.ts";
import { ALERT } from "./jumpcloud-kinds-wrapped.ts";
import { unknownShape } from "./jumpcloud-reply.ts";
import type { NamedResource } from "./record-plan.ts";
import { DELETE_ALERT, SET_ALERT_STATUS } from "./tools-same-effect.ts";

export const alerts: Family = {
  kind: ALERT,
  prefix: "alerts",
  toolset: "alerts",
  about: "Health rules raise them.",
  columns: ["objectId", "title", "severity", "status", "sourceName", "lastOccurredAt"],
  sample: "'Disk almost full'",
  operand: "id-or-title",
  does: {
    status: [SET_ALERT_STATUS],
    bulk_update: [SET_ALERT_STATUS],
    delete: [DELETE_ALERT],
    bulk_delete: [DELETE_ALERT],
  },
};

const SETTABLE = ["open", "acknowledged", "resolved"];

export const NEW_STATUS: Arg<string> & { required: true } = arg.string("The new status.", {
  required: true,
  choices: [...SETTABLE, "ack"],
});
export const REMARK = arg.string("A remark to keep with it.");

/** A status as JumpCloud spells it. */
export function alertStatus(word: string): string {
  return `ALERT_STATUS_${word === "ack" ? "ACKNOWLEDGED" : word.toUpperCase()}`;
}

/** What gives an alert its earlier status again. */
export function statusBack(alert: NamedResource, before: unknown): Undoing {
  const status = SETTABLE.find((word) => alertStatus(word) === before);
  if (!status) return { cannot: [notPutBack(alert, "status", "was one that only JumpCloud sets")] };
  return { steps: [{ tool: "alerts_status", arguments: { identifier: alert.id, status } }] };
}

/** What is said in undoing a change that left a remark. */
export const REMARK_STAYS = "Cannot take back the remark that was left.";

/** `<prefix>_stats`, which reads the route that is the resource's own with `-stats` added. */
export function statsTool(family: Family, description: string, columns: string[]): Tool {
  const { api, path } = family.kind;
  const address = { api, path: path.with(-1, `${path.at(-1)}-stats`) };
  return tool({
    ...heading(family, "stats", description, { columns }),
    // It tells of them all, so no condition on one of them can limit it.
    subjectType: "statistics",
    kind: "read",
    input: {},
    async read(_, context) {
      const { body } = await context.api({ method: "GET", ...address });
      if (!isRow(body)) throw unknownShape(address, "an object");
      return { json: body };
    },
  });
}

export const ALERT_TOOLS: Tool[] = [
  listTool(alerts, { example: "--filter status=ALERT_STATUS_OPEN -t" }),
  readTool(alerts),
  statsTool(alerts, "Count the alerts.", ["totalCount"]),
  partsTool(alerts, "occurrences", {
    description: "List the times that an alert occurred.",
    rowType: "alert_occurrence",
    columns: ["occurredAt", "context"],
    list: rowsBelow(ALERT, "occurrences", { wrapper: "alertOccurrences", anonymous: true }),
  }),
  partsTool(alerts, "notes", {
    description: "List the notes on an alert.",
    sensitivity: "personal",
    rowType: "alert_note",
    columns: ["alertNoteObjectId", "alertNote", "authorEmail", "createdAt"],
    list: rowsBelow(ALERT, ALERT_NOTE),
  }),
  actionTool(alerts, "add_note", {
    description: "Add a note to an alert. It cannot be removed.",
    input: { note: arg.string("The note's text.", { required: true, operand: "text" }) },
    example: "'Cleared the build cache'",
    columns: ["alertNoteObjectId", "alertNote", "authorEmail", "createdAt"],
    additive: true,
    inverse: "JumpCloud has no way to remove a note",
    plan(alert, { note }) {
      return {
        action: "add note to",
        changes: [{ field: "notes.new", before: undefined, after: note }],
        irreversible: true,
        ...creating(ALERT_NOTE, { alertNote: note }, { owner: alert }),
        ifSo: `${described(alert)} has that note.`,
        answer: (reply) => maskedReply(isRow(reply?.body) ? { ...reply, body: reply.body.note ?? reply.body } : reply),
      };
    },
  }),
  actionTool(alerts, "status", {
    description: "Open, acknowledge or resolve an alert.",
    input: { status: { ...NEW_STATUS, operand: SETTABLE.join("|") }, remark: REMARK },
    example: "acknowledged",
    idempotent: true,
    inverse({ target, changes: [change], args }) {
      const { steps, cannot = [] } = change ? statusBack(target, change.before) : {};
      return { steps, cannot: args.remark ? [...cannot, REMARK_STAYS] : cannot };
    },
    plan(alert, { status: word, remark }) {
      const status = alertStatus(word);
      return {
        action: "set status of",
        changes: [{ field: "status", before: alert.data.status, after: status }],
        notes: remark ? [`Leaves the remark ${quoted(remark, remark.length)}.`] : undefined,
        request: { method: "POST", ...below(ALERT, alert, "status"), body: { status, ...(remark && { remark }) } },
        answer: echoed(alerts),
        effects: setting(alert, changesTo(alert.data, { status, remark: remark || undefined })).effects,
      };
    },
  }),
  deleteTool(alerts, "Its occurrences go with it."),
];

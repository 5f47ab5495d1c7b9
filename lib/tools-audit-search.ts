// The tool that says what was changed through jc, by whom, and who approved it.

import { SHOWN_OUTCOMES } from "./audit-record.ts";
import { JcError } from "./base-errors.ts";
import type { Row } from "./base-json.ts";
import { nameMatcher } from "./base-name-match.ts";
import { parseMoment } from "./base-time.ts";
import { arg } from "./define-args.ts";
import { mayLearnOf, noted } from "./define-reach.ts";
import { type Tool, tool } from "./define-tool.ts";

const JOB_ROW = "A job has a row of its own, which is never signed, besides the rows of the changes that it made.";
const PACKED = "Compressed copies of the logs hold records of this time too, and were not searched.";

export const AUDIT_SEARCH_TOOL: Tool = tool({
  name: "audit_search",
  description:
    "Search jc's own logs for what was changed, by whom, and who approved it. The newest comes first, and each row says whether a signature backs it. It covers this profile's changes through jc, and only your own unless your role names this tool.",
  command: "audit search",
  toolset: "answers",
  sensitivity: "personal",
  kind: "list",
  rowType: "audit_record",
  input: {
    since: arg.string("From this date, time or age (24h, 7d) on."),
    until: arg.string("Before this date, time or age."),
    tool: arg.string("Only this tool; * matches anything, as in users_*."),
    target: arg.string("Only calls about this resource, by name or ID."),
    actor: arg.string("Only this caller, by ID, email or the name of their MCP client."),
    outcome: arg.string("Only calls that ended so. If left out, every change that was made or tried.", {
      choices: [...SHOWN_OUTCOMES, "all"],
    }),
  },
  example: "--since 7d --outcome all -t",
  columns: ["time", "actor", "outcome", "what", "approved_by", "signature"],
  async list({ since, until, tool: name, target, actor, outcome }, context, window) {
    const moment = (text: string | undefined, argument: string): Date | undefined =>
      text ? parseMoment(text, context, argument) : undefined;
    const from = moment(since, "since");
    const to = moment(until, "until");
    if (from && to && from >= to) throw new JcError("USAGE_ERROR", "since is not before until", "Swap them.");
    const all = context.home.seesOthers;
    const { id, email, names = [], client } = context.home.caller;
    const { searchLogs } = await import("./audit-search.ts");
    const search = {
      ...{
        since: from,
        until: to,
        mayLearnOf: (actor: Row) => mayLearnOf(context.home, actor),
        orgId: context.home.orgId,
      },
      ...{
        tools: name?.split(/[\s,]+/).filter(Boolean),
        targets: target ? [target] : [],
        actors: actor ? [actor] : [],
      },
      outcomes: outcome === "all" ? [...SHOWN_OUTCOMES] : outcome ? [outcome] : [],
    };
    const { rows, total, packed } = await searchLogs(await context.home.log(), search, window);
    if (total === 0 && !all && actor && ![id, email, client, ...names].some(nameMatcher([actor]))) {
      const remedy = "To see others' records, ask for a role that has no where and names audit_search in full.";
      throw new JcError("FORBIDDEN", "forbidden: this caller sees only their own records", remedy);
    }
    if (total === 0 && packed) {
      const remedy = "Give a later since, or search the copies with jc audit log or jc audit show.";
      throw new JcError("AUDIT_UNAVAILABLE", `no record matches in the logs that could be searched. ${PACKED}`, remedy);
    }
    return noted(
      { rows, total },
      !all && "These are only this caller's own records.",
      packed && PACKED,
      rows.some((row) => row.outcome === "done" && row.set && row.id === row.set) && JOB_ROW,
    );
  },
});

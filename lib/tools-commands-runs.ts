// The ID of a command's run, and the tool that says how that run went on each of its devices.

import { JcError } from "./base-errors.ts";
import { defined, fieldOf, type Row } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import { arg } from "./define-args.ts";
import { below } from "./define-family.ts";
import { described } from "./define-plan.ts";
import { leftOut, noted, SIFTED } from "./define-reach.ts";
import { type Tool, type ToolContext, tool } from "./define-tool.ts";
import { resolve } from "./directory-resolve.ts";
import { subjectsAt } from "./jumpcloud-grants.ts";
import type { Subject } from "./jumpcloud-kind.ts";
import { COMMAND, DEVICE, DEVICE_GROUP } from "./jumpcloud-kinds-plain.ts";
import { memberIds } from "./jumpcloud-members.ts";
import { readAll, windowOf } from "./jumpcloud-pages.ts";
import type { Page, Window } from "./jumpcloud-skip-limit.ts";

const RUN_ID = /^run\.([\da-f]{24})\.([\w-]+)\.([dg])([\da-f]{24})\.([\da-f]{8})$/i;
const FIELDS = ["device", "id", "status", "online", "exit_code", "error", "output", "time"];
const STATUSES = ["failed", "waiting", "unknown", "succeeded"];

const digestOf = (ids: string[]): string => Bun.CryptoHasher.hash("sha256", ids.toSorted().join(), "hex").slice(0, 8);

/**
 * The ID of a run, given JumpCloud's. JumpCloud does not say later where a run was sent, so the ID also holds the
 * device or group, and a digest of the devices, which shows whether the group has changed since.
 */
export function runId(command: Subject, instance: unknown, target: Subject, devices: string[]): string | undefined {
  const id = `run.${command.id}.${instance}.${target.type === DEVICE.type ? "d" : "g"}${target.id}.${digestOf(devices)}`;
  return typeof instance === "string" && RUN_ID.test(id) ? id : undefined;
}

/** The devices that a run was sent to, and whether it is certain that they are those and no others. */
async function sentTo({ api }: ToolContext, run: RegExpExecArray, reported: string[]): Promise<[string[], boolean]> {
  const [, , , kind, id = "", digest] = run;
  if (digestOf(reported) === digest) return [reported, true];
  const gone = (error: unknown): string[] => {
    if (error instanceof JcError && error.code === "RESOURCE_NOT_FOUND") return [];
    throw error;
  };
  const now = kind === "d" ? [id] : await memberIds(api, DEVICE_GROUP, id).catch(gone);
  const ids = [...new Set([...reported, ...now])];
  return [ids, digestOf(ids) === digest];
}

function resultRow(device: Subject, result: Row | undefined, certain: boolean): Row {
  const exitCode = fieldOf(result, "response.data.exitCode");
  const error = fieldOf(result, "response.error") || undefined;
  const ended = typeof exitCode === "number" || error !== undefined;
  const pending = result?.responseTime || (!result && !certain) ? "unknown" : "waiting";
  return defined({
    device: device.name || result?.system || null,
    id: device.id,
    status: ended ? (exitCode === 0 && !error ? "succeeded" : "failed") : pending,
    online: ended ? undefined : device.data.active,
    exit_code: exitCode,
    error,
    output: fieldOf(result, "response.data.output"),
    time: result?.responseTime,
  });
}

async function runResults(given: string, context: ToolContext, window: Window): Promise<Page> {
  const run = RUN_ID.exec(given.trim());
  if (!run && /^run\.[\da-f]{24}/i.test(given.trim())) {
    throw new JcError("USAGE_ERROR", `${quoted(given)} is not a whole run ID`, "Copy it from what commands_run said.");
  }
  const command = await resolve(context, COMMAND, run?.[1] ?? given);
  const all = await readAll(context.api, below(COMMAND, command, "results"));
  const inOrder = all.toSorted((a, b) => String(a.requestTime ?? "").localeCompare(String(b.requestTime ?? "")));
  const runOf = (result: Row | undefined): unknown => result?.workflowInstanceId ?? result?.requestTime;
  const own = inOrder.filter((result) => runOf(result) === (run?.[2] ?? runOf(inOrder.at(-1))));
  const results = new Map(own.map((result) => [String(result.systemId), result]));
  const [ids, certain] = run ? await sentTo(context, run, [...results.keys()]) : [[...results.keys()], false];
  if (ids.length === 0) {
    throw new JcError("RESOURCE_NOT_FOUND", `no device has reported on ${described(command)}`, "Try again later.");
  }
  const devices = await subjectsAt(
    context.api,
    ids.map((id) => ({ type: DEVICE.type, id })),
  );
  const seen = await context.reach().sift([...devices.values()]);
  const rows = seen.map((device) => resultRow(device, results.get(device.id), certain));
  rows.sort((a, b) => STATUSES.indexOf(String(a.status)) - STATUSES.indexOf(String(b.status)));
  const counts = [...Map.groupBy(rows, ({ status }) => status)].map(([status, same]) => `${same.length} ${status}`);
  const doubt = run
    ? "The group's devices have changed since the run, so it is not known which have yet to report."
    : "This is the latest run on which a device has reported. Give a run's ID to see which have yet to.";
  return noted(
    { ...windowOf(rows, window), fields: FIELDS },
    leftOut(rows.length, ids.length),
    `${counts.join(", ")}.`,
    !certain && doubt,
  );
}

export const RUN_RESULTS_TOOL: Tool = tool({
  name: "commands_run_results",
  description:
    "List how one run of a command went on each device, failures first. A device that has not reported yet is listed as waiting.",
  command: "commands run-results",
  toolset: "answers",
  subjectType: COMMAND.type,
  rowType: SIFTED,
  sensitivity: "personal",
  kind: "list",
  input: {
    run: arg.string("The run ID that commands_run gave. Or a command's name or ID, for its latest run.", {
      required: true,
      operand: "run-id-or-command",
    }),
  },
  example: "'Check disk space' -t",
  columns: ["device", "status", "exit_code", "output"],
  list: ({ run }, context, window) => runResults(run, context, window),
});

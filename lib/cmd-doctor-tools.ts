// `jc doctor --tools` tries the reads on a real org. Its report is made of fixed words, so that it can be published.

import { createApprover } from "./approval.ts";
import { asJcError, EXIT, JcError } from "./base-errors.ts";
import { FieldSurvey } from "./base-fields.ts";
import type { Host } from "./base-host.ts";
import { isRow, type Row, rowsIn } from "./base-json.ts";
import { counted } from "./base-text.ts";
import type { Given } from "./cli-command.ts";
import type { Printer } from "./cli-output.ts";
import { tableLayout } from "./cli-table.ts";
import { type Passage, throughGate } from "./cli-tool-run.ts";
import { orgOptions, profileInUse } from "./cli-workspace.ts";
import { aboutRun, headingOf, type RunFacts } from "./cmd-doctor-finding.ts";
import { Probe, type ProbedRequest } from "./cmd-doctor-probe.ts";
import { revealsSecret } from "./define-schema.ts";
import type { ListTool, ReadTool, Tool } from "./define-tool.ts";
import { createGate } from "./gate.ts";
import type { Ending } from "./gate-result.ts";
import { localOrg } from "./jumpcloud-org.ts";
import { sideBySide } from "./jumpcloud-parallel.ts";
import { SOMETHING_BETWEEN } from "./jumpcloud-reply.ts";
import { CATALOGUE } from "./tools.ts";

const RESULTS = ["ok", "empty", "not set up", "forbidden", "skipped", "unexpected shape", "failed"] as const;

/** What came of a tool, and why. The words are jc's own, and never those of a reply or an error. */
type ToolVerdict = [result: (typeof RESULTS)[number], detail: string];

/** A line of the report. A tool that sent nothing has no method, route or status. */
type ReportLine = {
  tool: string;
  method: string | null;
  route: string | null;
  status: number | null;
  result: ToolVerdict[0];
  detail: string;
};

const NOT_SET_UP: ToolVerdict = ["not set up", "the org lacks this feature, or the route has moved"];

/** Whether a tool reads from JumpCloud and needs no argument. */
function triable(tool: Tool): tool is ReadTool | ListTool {
  const needsNothing = !Object.values(tool.input).some(({ required }) => required);
  return tool.kind !== "change" && tool.subjectType !== undefined && needsNothing;
}

/** JumpCloud leaves unset fields out, so a row is wrong only if it lacks its first column, or most of the others. */
function judgeRows(rows: Row[], columns: readonly string[] = []): ToolVerdict {
  if (rows.length === 0) return ["empty", "it listed no row, so the shape of rows is unknown"];
  const { absent } = new FieldSurvey(columns).add(rows);
  if (absent.length === 0) return ["ok", ""];
  return absent[0] === columns[0] || absent.length >= Math.min(columns.length - 1, (columns.length + 1) / 2)
    ? ["unexpected shape", `rows lack the expected columns ${absent.join(", ")}`]
    : ["ok", `the row has no ${absent.join(", ")}, which may only be unset`];
}

function judgeError({ code, http, suggestion }: JcError, { asked, stopped }: Probe): ToolVerdict {
  const answered = http === undefined ? asked.length > 0 && !asked.some(({ failed }) => failed) : http.status < 300;
  if (code === "FORBIDDEN") return ["skipped", "jc's own roles or policy service forbid it"];
  if (code === "USAGE_ERROR" && asked.length === 0) return ["skipped", "it needs an argument"];
  if (code === "NOT_IN_SNAPSHOT") return ["skipped", "it needs a snapshot"];
  if (stopped) return ["skipped", "it needs more than a few requests"];
  if (suggestion === SOMETHING_BETWEEN) {
    return [answered ? "unexpected shape" : "failed", "a proxy or sign-in page may have answered in JumpCloud's place"];
  }
  if (http?.status === 404 || http?.status === 402 || (answered && code === "RESOURCE_NOT_FOUND")) return NOT_SET_UP;
  if (answered) return ["unexpected shape", "the reply is not what jc expects of this route"];
  if (code === "PERMISSION_DENIED") return ["forbidden", "the credential's JumpCloud role does not allow it"];
  if (code === "AUTH_FAILED") return ["failed", "the credential was refused"];
  if (code === "RATE_LIMITED") return ["failed", "JumpCloud's rate limit was reached"];
  if (!http) return ["failed", "no reply came"];
  return ["failed", http.status < 500 ? "JumpCloud did not accept the request" : "the server had an error"];
}

function linesOf(
  { name }: Tool,
  asked: ProbedRequest[],
  verdictOn: (request?: ProbedRequest) => ToolVerdict,
): ReportLine[] {
  return (asked.length > 0 ? asked : [undefined]).map((request) => {
    const [result, detail] = verdictOn(request);
    const { method = null, route = null, status = null } = request ?? {};
    return { tool: name, method, route, status, result, detail };
  });
}

/** A line for each route that a tool asked. Where it failed, only the routes that are to blame. */
function judge(probe: Probe, ending: Ending): ReportLine[] {
  const { tool, asked } = probe;
  if (ending.kind === "error") {
    const { error } = ending;
    if (error.code === "INTERRUPTED") throw error;
    const blamed = asked.filter(({ failed, named }) => failed || error.message.includes(named));
    return linesOf(tool, blamed.length > 0 ? blamed : asked, () => judgeError(error, probe));
  }
  const json = ending.kind === "answer" && "json" in ending.answer ? ending.answer.json : {};
  const rows = ending.kind === "page" ? ending.page.rows : isRow(json) ? [json] : rowsIn(json);
  return linesOf(tool, asked, (request) => (request?.status === 404 ? NOT_SET_UP : judgeRows(rows, tool.columns)));
}

async function show(printer: Printer, about: RunFacts, lines: ReportLine[]): Promise<void> {
  if (printer.explicit) {
    const document = printer.format === "json" || printer.format === "yaml";
    return document
      ? printer.item({ ...about, routes: lines })
      : printer.rows(lines.map((line) => ({ ...line, ...about })));
  }
  const cells = lines.map(({ result, tool, method, route, status, detail }) =>
    [result, tool, method, route, status, detail].map((cell) => String(cell ?? "-")),
  );
  const tally = RESULTS.flatMap((result) => {
    const { length } = lines.filter((line) => line.result === result);
    return length > 0 ? `${length} ${result}` : [];
  });
  return printer.message(
    [headingOf(about), ...cells.map(tableLayout(cells, undefined).line), `${tally.join(", ")}.`].join("\n"),
  );
}

async function tryEach(
  given: Given,
  { workspace, printer, door }: Passage,
  catalogue: readonly Tool[],
): Promise<number> {
  const options = orgOptions(given, workspace);
  const profile = profileInUse(given, workspace);
  const org = localOrg(workspace, profile, options);
  const { hosts } = await org.connect();
  const { covers } = createApprover(workspace, catalogue);
  const probes = new Map<Tool, Probe>(catalogue.filter(triable).map((tool) => [tool, new Probe(tool, org.id)]));
  const probing = catalogue.map((tool) => probes.get(tool)?.tool ?? tool);
  const gate = createGate(workspace, { ...options, catalogue: probing, profile: profile.name });
  const through = await door(false);
  const results = await sideBySide([...probes], async ([tool, probe]) => {
    const why = revealsSecret(tool) ? "it can reveal a secret" : covers(tool) && "it needs approval";
    return why ? linesOf(tool, [], () => ["skipped", why]) : judge(probe, await gate.call(tool.name, {}, through));
  }).finally(gate.close);
  const lines = results.flat();
  await show(printer, aboutRun(org, hosts), lines);
  return lines.some(({ result }) => result === "unexpected shape" || result === "failed") ? EXIT.failed : EXIT.ok;
}

/** Tries every read that needs no argument. Warnings and errors may name a file or a profile, so they are left out. */
export async function tryTools(given: Given, host: Host, catalogue = CATALOGUE): Promise<number> {
  const warnings = new Set<string>();
  const muted = { ...host, warn: (warning: string): void => void warnings.add(warning) };
  try {
    return await throughGate(given, muted, { changes: false }, (passage) => tryEach(given, passage, catalogue));
  } catch (thrown) {
    const { code } = asJcError(thrown);
    if (code === "USAGE_ERROR" || code === "INTERRUPTED") throw thrown;
    const cause = code === "AUTH_FAILED" ? "there is no credential" : "the config or the credential cannot be used";
    throw new JcError(code, `no tool was tried, because ${cause}`, "Run jc doctor, without --tools, to see why.");
  } finally {
    if (warnings.size > 0) host.warn(`${counted(warnings.size, "warning")} left out: run jc doctor, without --tools`);
  }
}

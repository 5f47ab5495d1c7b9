// The tool that runs a directory's health checks. A check that could not see everything never passes.

import { asJcError, JcError } from "./base-errors.ts";
import { didYouMean } from "./base-suggest.ts";
import { printable, quoted, shellWord } from "./base-text.ts";
import { DAY_MS } from "./base-time.ts";
import { arg, type Values } from "./define-args.ts";
import { type Tool, type ToolContext, tool } from "./define-tool.ts";
import type { Subject } from "./jumpcloud-kind.ts";
import { scan } from "./jumpcloud-scan.ts";
import {
  CATEGORIES,
  CHECKS,
  type CheckedList,
  type HealthCheck,
  SEVERITIES,
  type Severity,
} from "./tools-audit-check-list.ts";

/** Of all the findings of an MCP call that gives no limit. */
const MOST_BYTES = 30_000;

/** One thing that is wrong, in the Go jc's fields and with the command that mends it. */
export type HealthFinding = {
  check_id: string;
  title: string;
  category: string;
  severity: Severity;
  resource_ref: string;
  resource_id?: string;
  detail: string;
  remediation_hint: string;
  command: string;
};

/** What one check came to. `count` is of all its findings, shown or not. */
export interface CheckResult {
  check_id: string;
  title: string;
  category: string;
  status: "pass" | "fail" | "error";
  count: number;
  findings: HealthFinding[];
  note?: string;
  error?: string;
  duration_ms: number;
}

export interface CheckReport {
  results: CheckResult[];
  warnings?: string[];
}

/** What a check has seen so far. Only what a finding needs is kept of a resource. */
interface CheckTally {
  check: HealthCheck;
  counted: number;
  faults: { id: string; name: string; detail: string }[];
  /** What is still to be examined, and why that could not be done. */
  suspects: Subject[];
  error?: JcError;
}

/** What going through one list came to. With an `error`, the tallies are of a part of it at most. */
interface ListSurvey {
  tallies: CheckTally[];
  /** The names that several resources bear. */
  shared: Set<string>;
  error?: JcError;
  duration: number;
}

const INPUT = {
  category: arg.strings(`Only these categories: ${CATEGORIES.join(", ")}.`),
  check: arg.strings(`Only these checks: ${CHECKS.map(({ id }) => id).join(", ")}.`),
  severity: arg.string("Only findings at least this grave.", { choices: SEVERITIES }),
  limit: arg.integer("The most findings to show for each check, 0 for all. If left out, as many as fit 30 KB."),
  skip: arg.integer("Findings of each check to skip, to go on from an earlier call."),
};

/** The place of a severity among the others. */
export const gravity = (severity: string): number => SEVERITIES.indexOf(severity as Severity);

/** The test of whether a name was asked for, where none means all. */
function among(noun: string, given: string[] = [], known: readonly string[]): (name: string) => boolean {
  const names = given.flatMap((item) => item.toLowerCase().split(/[\s,]+/)).filter(Boolean);
  const stranger = names.find((name) => !known.includes(name));
  if (stranger === undefined) return (name) => names.length === 0 || names.includes(name);
  const remedy = `${didYouMean(stranger, known)}Use one of ${known.join(", ")}.`;
  throw new JcError("USAGE_ERROR", `there is no ${noun} ${quoted(stranger)}`, remedy);
}

function chosen({ category, check }: Values<typeof INPUT>): HealthCheck[] {
  const ids = CHECKS.map(({ id }) => id);
  const inCategory = among("category", category, CATEGORIES);
  const isNamed = among("check", check, ids);
  const checks = CHECKS.filter((each) => inCategory(each.category) && isNamed(each.id));
  if (checks.length > 0) return checks;
  throw new JcError("USAGE_ERROR", "none of those checks is in that category", "Give only one of the two.");
}

/** The refusal of checks whose lists are not offered to the caller. */
function notOffered(names: string[], { catalogue }: ToolContext): JcError {
  const toolsets = new Set(catalogue.filter(({ name }) => names.includes(name)).map(({ toolset }) => toolset));
  const needed = names.length > 1 ? "checks need the tools" : "check needs the tool";
  const remedy = `The server's toolsets must include ${[...toolsets].join(",")}, and neither the caller's roles nor the allow or block list may leave ${names.length > 1 ? "them" : "it"} out.`;
  return new JcError("FORBIDDEN", `forbidden: the ${needed} ${names.join(", ")}`, remedy);
}

/** The resources of a list that the caller may see. It ends in an error if there are others. */
async function* readable(
  { resource, tool: name, fields }: CheckedList,
  context: ToolContext,
): AsyncGenerator<Subject[]> {
  const listing = context.home.tools().find((each) => each.name === name);
  if (!listing) throw notOffered([name], context);
  const { limited, sift } = context.reach(listing);
  let partial = false;
  for await (const subjects of scan(context.api, resource, limited ? undefined : fields)) {
    const seen = await sift(subjects);
    partial ||= seen.length < subjects.length;
    yield seen;
  }
  if (partial) {
    const message = `forbidden: this caller may not reach all that ${name} lists, so not all was checked`;
    throw new JcError("FORBIDDEN", message, "Ask someone whose role covers it.");
  }
}

async function examine(tally: CheckTally, { directory }: ToolContext): Promise<void> {
  try {
    const details = tally.suspects.length > 0 ? await tally.check.examine?.(tally.suspects, directory) : [];
    for (const [index, { id, name }] of tally.suspects.entries()) {
      const detail = details?.[index];
      if (detail) tally.faults.push({ id, name, detail });
    }
  } catch (thrown) {
    tally.error = asJcError(thrown);
    if (tally.error.code === "INTERRUPTED") throw tally.error;
  }
}

async function readSource(source: CheckedList, checks: HealthCheck[], context: ToolContext): Promise<ListSurvey> {
  const started = performance.now();
  const now = context.now().getTime();
  const daysSince = (time: unknown): number | undefined => {
    const then = Date.parse(String(time));
    return Number.isNaN(then) ? undefined : (now - then) / DAY_MS;
  };
  const tallies = checks.map((check): CheckTally => ({ check, counted: 0, faults: [], suspects: [] }));
  const names = new Set<string>();
  const shared = new Set<string>();
  let error: JcError | undefined;
  try {
    for await (const subjects of readable(source, context)) {
      for (const subject of subjects) {
        const { id, name, data } = subject;
        (names.has(name) ? shared : names).add(name);
        for (const tally of tallies) {
          if ("counts" in tally.check && !tally.check.counts(data)) continue;
          const detail = tally.check.fault(data, daysSince);
          tally.counted++;
          if (detail && tally.check.examine) tally.suspects.push(subject);
          else if (detail) tally.faults.push({ id, name, detail });
        }
      }
    }
  } catch (thrown) {
    error = asJcError(thrown);
    if (error.code === "INTERRUPTED") throw error;
  }
  for (const tally of tallies) await examine(tally, context);
  return { tallies, shared, error, duration: Math.round(performance.now() - started) };
}

function findingsOf({ check, counted, faults }: CheckTally, { shared, error }: ListSurvey): HealthFinding[] {
  const finding = (
    own: Pick<HealthFinding, "severity" | "resource_ref" | "resource_id" | "detail">,
    command: string,
  ) => ({
    check_id: check.id,
    title: check.title,
    category: check.category,
    ...own,
    remediation_hint: `${check.advice}.`,
    command,
  });
  if ("counts" in check) {
    const share = (100 * (counted - faults.length)) / counted;
    const severity = check.below.find(([percent]) => share < percent)?.[1];
    // A share of part of the org says nothing of the org.
    if (!severity || error) return [];
    const sorts = [...Map.groupBy(faults, (fault) => fault.detail)].map(
      ([words, { length }]) => `${length} of ${counted} ${check.counted} ${words}`,
    );
    const detail = `${sorts.join("; ")}; ${Math.floor(share)}% are in order`;
    return [finding({ severity, resource_ref: "org", detail }, check.command)];
  }
  return faults.map(({ id, name, detail }) => {
    // The command must not be taken for a flag or for another resource, whatever the name holds.
    const isSafe = !error && !shared.has(name) && printable(name) === name && !/^-|^[\da-f]{24}$/i.test(name);
    const own = { severity: check.severity, resource_ref: `${check.source.ref}:${name}`, resource_id: id, detail };
    return finding(own, check.command(shellWord(isSafe ? name : id)));
  });
}

/** A result with only some of its findings: up to a limit, or without one up to a size. */
function cut(result: CheckResult, skip: number, limit: number | undefined, bytes: number): CheckResult {
  const findings: HealthFinding[] = [];
  let room = limit === undefined ? bytes : Number.POSITIVE_INFINITY;
  for (const finding of result.findings.slice(skip, limit ? skip + limit : undefined)) {
    room -= Buffer.byteLength(JSON.stringify(finding));
    if (room < 0 && findings.length > 0) break;
    findings.push(finding);
  }
  const next = skip + findings.length;
  const note = `Findings ${skip + 1} to ${next} of ${result.count}. Pass check: ["${result.check_id}"] and skip: ${next} for the next ones.`;
  return { ...result, findings, ...(next < result.count && { note }) };
}

async function runChecks(args: Values<typeof INPUT>, context: ToolContext): Promise<CheckReport> {
  const bySource = Map.groupBy(chosen(args), ({ source }) => source);
  const needed = [...bySource.keys()].map((source) => source.tool);
  if (!context.home.tools().some(({ name }) => needed.includes(name))) throw notOffered(needed, context);
  const readings = await Promise.all([...bySource].map(([source, checks]) => readSource(source, checks, context)));
  const errors = readings.flatMap((reading) => [reading, ...reading.tallies]).flatMap(({ error }) => error ?? []);
  const sawNothing = readings.every(({ error, tallies }) => error && tallies.every(({ counted }) => counted === 0));
  if (sawNothing) throw errors[0];

  const all = readings.flatMap((reading) =>
    reading.tallies.map((tally): CheckResult => {
      const [{ id, title, category }, found] = [tally.check, findingsOf(tally, reading)];
      const findings = found.filter(({ severity }) => gravity(severity) >= gravity(args.severity ?? "info"));
      const error = reading.error ?? tally.error;
      const status = error ? "error" : found.length > 0 ? "fail" : "pass";
      const rest = { error: error?.sentence, duration_ms: reading.duration };
      return { check_id: id, title, category, status, count: findings.length, findings, ...rest };
    }),
  );
  const place = ({ category }: CheckResult): number => (CATEGORIES as readonly string[]).indexOf(category);
  const worst = ({ findings }: CheckResult): number => gravity(findings[0]?.severity ?? "");
  all.sort((a, b) => place(a) - place(b) || worst(b) - worst(a) || (a.check_id < b.check_id ? -1 : 1));
  const share = MOST_BYTES / all.filter(({ count }) => count > 0).length;
  const warnings = [...new Set(errors.map(({ sentence }) => sentence))];
  return {
    results: all.map((result) => cut(result, args.skip ?? 0, args.limit, share)),
    ...(warnings.length > 0 && { warnings }),
  };
}

export const CHECKS_TOOL: Tool = tool({
  name: "directory_checks",
  description:
    "Run security and health checks on the directory. They find users and administrators without MFA, old passwords, unencrypted and stale devices, and more. Each finding has the command that mends it. A check whose status is error has not passed.",
  command: null,
  toolset: "answers",
  subjectType: "user",
  sensitivity: "personal",
  kind: "read",
  input: INPUT,
  read: async (args, context) => ({ json: await runChecks(args, context) }),
});

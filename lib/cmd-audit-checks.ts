// `jc audit checks` checks the directory's health, and is also what `jc audit` alone runs.

import { EXIT } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { defined } from "./base-json.ts";
import { counted, printable } from "./base-text.ts";
import type { Command, Given } from "./cli-command.ts";
import type { Printer } from "./cli-output.ts";
import { CATEGORIES, CHECKS, SEVERITIES } from "./tools-audit-check-list.ts";
import { CHECKS_TOOL, type CheckReport, type CheckResult, gravity } from "./tools-audit-checks.ts";

const COLUMNS = ["severity", "category", "check_id", "resource_ref", "title"];

function linesOf({ status, title, check_id, error, findings }: CheckResult): string[] {
  return [
    `${status.toUpperCase().padEnd(5)}  ${title} (${check_id})`,
    ...(error ? [`       ${error}`] : []),
    ...findings.flatMap(({ severity, resource_ref, detail, remediation_hint, command }) => [
      `       ${severity}: ${resource_ref}: ${detail}`,
      `         ${remediation_hint.replace(/\.$/, ":")} ${command}`,
    ]),
  ];
}

async function show({ results, warnings }: CheckReport, given: Given, host: Host, printer: Printer): Promise<void> {
  const findings = results.flatMap((result) => result.findings);
  const picks = ["fields", "exclude"].some((flag) => given.list(flag).length > 0) || given.boolean("ids");
  for (const warning of warnings ?? []) host.warn(warning);
  if (printer.format === "json" && !picks) return printer.item(defined({ results, findings, warnings }));
  const failed = results.filter(({ error }) => error).length;
  const summary = `${counted(findings.length, "finding")}${failed > 0 ? `, and ${counted(failed, "check")} could not be completed` : ""}.`;
  if (printer.format !== "human" || picks) {
    const ids = given.boolean("ids");
    await printer.rows(ids ? findings.flatMap(({ resource_id: id }) => (id ? { id } : [])) : findings, COLUMNS);
    if (!ids && !given.boolean("quiet")) await host.stderr.write(`${counted(results.length, "check")}: ${summary}\n`);
    return;
  }
  const lines = [...results.flatMap(linesOf), "", summary].map(printable);
  if (!given.boolean("quiet")) await host.stdout.write(`${lines.join("\n")}\n`);
}

async function run(given: Given, host: Host): Promise<number> {
  const { throughGate } = await import("./cli-tool-run.ts");
  return throughGate(given, host, { changes: false }, async ({ gate, printer, door }) => {
    const args = { category: given.list("category"), check: given.list("check"), severity: given.string("severity") };
    const result = await gate.call(CHECKS_TOOL.name, defined({ ...args, limit: 0 }), await door(false));
    if (result.kind === "error") throw result.error;
    const report = (result as { answer: { json: CheckReport } }).answer.json;
    await show(report, given, host, printer);
    const threshold = gravity(given.string("threshold") ?? "high");
    const fails = ({ error, findings }: CheckResult): boolean =>
      error !== undefined || findings.some(({ severity }) => gravity(severity) >= threshold);
    return given.boolean("exit-code") && report.results.some(fails) ? EXIT.failed : EXIT.ok;
  });
}

export const commands: Command[] = [
  {
    name: "audit checks",
    summary: "Check the directory's health. jc audit alone does the same.",
    details: `Each finding has the command that mends it. The checks are ${CHECKS.map(({ id }) => id).join(", ")}.`,
    flags: {
      category: { type: "list", value: "NAME", help: `Only these categories: ${CATEGORIES.join(", ")}.` },
      check: { type: "list", value: "NAME", help: "Only these checks." },
      severity: { type: "string", value: "LEVEL", choices: SEVERITIES, help: "Only findings at least this grave." },
      "exit-code": { type: "boolean", help: "Exit 1 for a finding at the threshold, or a check that could not run." },
      threshold: { type: "string", value: "LEVEL", choices: SEVERITIES, help: "For --exit-code; high by default." },
    },
    readsOnly: true,
    example: "jc audit checks -o human\njc audit checks --category security --exit-code",
    run,
  },
];

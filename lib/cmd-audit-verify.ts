// `jc audit verify` checks the signed log and gives the verdict.

import { writeFileSync } from "node:fs";
import { EXIT, fileTrouble, JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { printable, printableLines } from "./base-text.ts";
import type { Command, Given } from "./cli-command.ts";
import { EXAMINER_FLAGS, examine } from "./cli-examine.ts";
import { periodGiven } from "./cli-log-filter.ts";
import { clockOf } from "./cli-workspace.ts";
import { asInvoker } from "./config-owner.ts";
import { verdictJson, verdictText } from "./verifier-verdict-text.ts";

function saveReport(path: string, page: string): void {
  try {
    writeFileSync(path, page, { mode: 0o600 });
  } catch (error) {
    throw new JcError("CANNOT_CHECK", `cannot write ${path}: ${fileTrouble(error)}`, "Give --report another path.");
  }
}

async function verify(given: Given, host: Host): Promise<number> {
  const path = given.string("report");
  // The name is what keeps a slip of the hand from writing over the evidence.
  if (path !== undefined && (!/\.html?$/i.test(path) || given.list("log").includes(path))) {
    throw new JcError(
      "USAGE_ERROR",
      "--report must name a new page, ending in .html",
      "For example: --report audit.html",
    );
  }
  const [since, until] = periodGiven(given, clockOf(host));
  if ((since || until) && path === undefined) {
    const remedy = "Add --report audit.html, or list a period's records with jc audit show.";
    throw new JcError("USAGE_ERROR", "--since and --until only choose what a report lists", remedy);
  }
  if (since && until && since >= until) {
    throw new JcError("USAGE_ERROR", "--since is not before --until", "Give the start of the period as --since.");
  }
  const report = path === undefined ? undefined : (await import("./verifier-report.ts")).reportWriter({ since, until });
  const format = given.string("output");
  const isJson = format === "json" || format === "ndjson";
  const { verdict, passes, circumstances } = await examine(given, host, {
    keep: report?.keep,
    digest: isJson || !!report,
    mayBeExtract: true,
  });

  const json = (): string => JSON.stringify(verdictJson(verdict, circumstances), null, format === "json" ? 2 : 0);
  const quiet = given.boolean("quiet");
  if (!quiet) await host.stdout.write(isJson ? `${printableLines(json())}\n` : verdictText(verdict, circumstances));
  if (path && report) {
    await asInvoker(() => saveReport(path, report.page(verdict, circumstances, host.now())));
    if (!quiet) await host.stderr.write(`The report is in ${printable(path)}.\n`);
  }
  return passes ? EXIT.ok : EXIT.failed;
}

export const commands: Command[] = [
  {
    name: "audit verify",
    summary: "Check, offline, that the signed log has not been edited or cut.",
    details:
      "With --pubkey or --checkpoint it reads no config or keychain. Otherwise it trusts the keys of every profile, " +
      "and checks the log's end against the last checkpoint that this machine saved. " +
      "It exits with 0 if the log is intact, 1 if it has faults, and 2 if it could not be checked. " +
      "What an intact log does not prove is listed as caveats, which fail the check only with --strict. " +
      "It also checks a file from jc audit extract, given with --log.",
    flags: {
      ...EXAMINER_FLAGS,
      report: { type: "string", value: "FILE.html", help: "Write a page for an auditor." },
      since: {
        type: "string",
        value: "TIME",
        help: "Start the report at this date, time or age. The whole log is still checked.",
      },
      until: { type: "string", value: "TIME", help: "End the report before this date, time or age." },
    },
    readsOnly: true,
    example:
      "jc audit verify\njc audit verify --log copy.log --checkpoint checkpoint.txt --report audit.html\njc audit verify --strict --tsa-cert tsa-root.pem --covers now",
    run: verify,
  },
];

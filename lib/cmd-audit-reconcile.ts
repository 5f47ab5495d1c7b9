// `jc audit reconcile` holds the signed log against JumpCloud's own events.

import { statSync } from "node:fs";
import { Events, type Period, type Reconciliation, reconcile } from "./audit-reconcile.ts";
import { type IsOurs, plainChanges, recordedChanges } from "./audit-reconcile-records.ts";
import { plainLogPath, signedLogPath } from "./audit-record.ts";
import { asJcError, EXIT, JcError, messageOf } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { counted, printable } from "./base-text.ts";
import { type Clock, parseDuration, parseMoment } from "./base-time.ts";
import type { Command, Given } from "./cli-command.ts";
import { EXAMINER_FLAGS, examine } from "./cli-examine.ts";
import { commaList } from "./cli-flags.ts";
import { FILTER_FLAGS } from "./cli-log-filter.ts";
import type { Printer } from "./cli-output.ts";
import { withFlags } from "./cli-parse.ts";
import type { Passage } from "./cli-tool-run.ts";
import { clockOf, profileInUse } from "./cli-workspace.ts";
import type { Workspace } from "./config-workspace.ts";
import { KEPT_MS } from "./jumpcloud-events.ts";
import { localOrg } from "./jumpcloud-org.ts";
import { isSentChange, UNKNOWN_TOOL } from "./record-manifest.ts";
import type { Listed, Verdict } from "./verifier-verdict.ts";
import { textAt } from "./verifier-verdict.ts";

const COLUMNS = ["status", "timestamp", "event_type", "tool", "target", "actor", "hint"];
const TRUST_FLAGS = ["log", "pubkey", "checkpoint", "after", "ignore-other-keys"];
/** Only what matching needs is kept of each lot, so that a month of sign-ins is never in memory at once. */
const EVENTS_AT_A_TIME = 30_000;
const LONGEST_TOLERANCE_MS = 86_400_000;

const iso = (time: number): string => new Date(time).toISOString();

function periodOf(given: Given, clock: Clock): Period {
  const now = clock.now();
  const since = parseMoment(given.string("since") ?? "7d", clock, "--since").getTime();
  const end = given.string("until");
  const until = end === undefined ? Number.POSITIVE_INFINITY : parseMoment(end, clock, "--until").getTime();
  if (since >= Math.min(until, now.getTime())) {
    const why = since >= until ? "is not before --until" : "is not in the past";
    throw new JcError("USAGE_ERROR", `--since ${why}`, "Give an earlier --since. It is 7d if left out.");
  }
  if (until <= now.getTime() - KEPT_MS) {
    throw new JcError("CANNOT_CHECK", "JumpCloud keeps events for 90 days at most", "Give a later --until.");
  }
  const tolerance = parseDuration(given.string("tolerance") ?? "5min");
  if (!tolerance || tolerance > LONGEST_TOLERANCE_MS) {
    throw new JcError("USAGE_ERROR", "--tolerance must be a duration of up to a day", "Give one such as 30s or 10min.");
  }
  return { since, until, now: now.getTime(), tolerance };
}

/** Reads past both ends of the period, so that a record just beyond it finds its own event and not a neighbour's. */
async function readEvents({ gate, door: doorFor }: Passage, period: Period): Promise<Events> {
  const { since, until, now, tolerance } = period;
  const [events, door] = [new Events(period), await doorFor(true)];
  const end = iso(Math.min(until, now) + 2 * tolerance);
  for (let start = Math.max(since - 2 * tolerance, now - KEPT_MS); ; ) {
    const args = { service: "all", start: iso(start), end, limit: EVENTS_AT_A_TIME };
    const result = await gate.call("insights_query", args, door);
    if (result.kind === "error") throw result.error;
    const parts = result.kind === "page" ? await Array.fromAsync(result.page.parts ?? [result.page]) : [];
    const rows = parts.flatMap((part) => part.rows);
    events.add(rows);
    if (rows.length < EVENTS_AT_A_TIME) return events;
    const last = Math.min(Date.parse(textAt(rows.at(-1), "timestamp")), now);
    if (!(last > start)) {
      const message = `JumpCloud's events cannot be read past ${iso(start)}: too many events have that same time, or have no time`;
      throw new JcError("CANNOT_CHECK", message, "Use --since and --until to look at either side of it.");
    }
    start = last;
  }
}

/** The changes near the period. Undefined on a machine that has never signed, where every change is unexplained. */
async function readLog(given: Given, workspace: Workspace, period: Period): Promise<Examined | undefined> {
  const keep = (record: Listed): boolean => {
    const time = Date.parse(record.time);
    const isLater = time > period.until + period.tolerance && record.tool !== UNKNOWN_TOOL;
    return isSentChange(record) && time >= period.since - period.tolerance - 1000 && !isLater;
  };
  // The profile that reads the events may not be one that signs, so every profile's keys are trusted.
  const anyProfile = withFlags(given, { org: undefined });
  const warn = (message: string): void => void (workspace.config.warnings.includes(message) || workspace.warn(message));
  try {
    return await examine(anyProfile, { ...workspace, warn }, { keep });
  } catch (error) {
    const own = statSync(signedLogPath(workspace.config.folder), { throwIfNoEntry: false });
    if (own?.size || ["log", "pubkey", "checkpoint", "after"].some((flag) => given.list(flag).length > 0)) throw error;
    return undefined;
  }
}

type Examined = Awaited<ReturnType<typeof examine>>;

/** A record that names no org is this one's, unless its profile is one of the config's that leads elsewhere. */
function orgTest({ config }: Workspace, inUse: string, orgId: string): IsOurs {
  return (named, profile) => {
    if (named && orgId) return named.toLowerCase() === orgId.toLowerCase();
    const other = profile === inUse ? undefined : config.profiles.get(profile);
    return !other || other.orgId === orgId;
  };
}

function caveatsOf(verdict: Verdict | undefined, { config }: Workspace, { since, now }: Period): string[] {
  return [
    !verdict &&
      "there is no signed log here, so no change is explained: turn on mcp.sign_destructive_ops, or give --log",
    verdict?.ok === false &&
      `the signed log has ${counted(verdict.faults.length, "fault")}, and only the records that verify were used: see jc audit verify`,
    since < now - KEPT_MS &&
      `JumpCloud keeps events for 90 days at most, so nothing before ${iso(now - KEPT_MS)} was checked`,
    config.access.authzen && "the policy service decides which events you see, so some may be missing",
  ].filter((caveat) => typeof caveat === "string");
}

function summaryOf({ matched, outside, unconfirmed, unknown, unclear, counted: aside }: Reconciliation): string {
  const sure = unknown.filter((row) => row.took_effect).length;
  const lines = [
    `${outside.length} outside, ${matched.length} matched, ${unconfirmed.length} unconfirmed.`,
    outside.length > 0 && "A change that is outside was made with an API credential, and no signed record explains it.",
    unknown.length > 0 &&
      `Of ${counted(unknown.length, "unknown outcome")}, JumpCloud's events show that ${sure} took effect.`,
    unclear.length > 0 &&
      `For ${counted(unclear.length, "other change")}, JumpCloud does not say whether a key or the console was used.`,
    `Not compared: ${aside.console} by people in the console or portal, ${aside.automatic} automatic, ${aside.failed} failed` +
      `${aside.ignored > 0 ? `, ${aside.ignored} ignored` : ""}.`,
  ];
  return lines.flatMap((line) => (line ? `${printable(line)}\n` : [])).join("");
}

/** JSON and YAML get the whole report. The other formats get rows, and those for reading leave out what matched. */
function print(printer: Printer, given: Given, report: Reconciliation): Promise<void> {
  const { format } = printer;
  if ((format === "json" || format === "yaml") && !given.boolean("ids")) return printer.item(report);
  const { outside, unclear, unknown, unconfirmed, matched } = report;
  const rest = format === "table" || format === "human" ? [] : matched;
  return printer.rows([outside, unclear, unknown, unconfirmed, rest].flat(), COLUMNS);
}

async function compare(given: Given, passage: Passage, period: Period): Promise<number> {
  const { workspace, printer } = passage;
  // The log is read second, so that a change made meanwhile has its record by then.
  const events = await readEvents(passage, period);
  const examined = await readLog(given, workspace, period);
  const { since, until, now, tolerance } = period;
  const plain = await plainChanges(
    plainLogPath(workspace.config.folder),
    since - tolerance,
    until + tolerance,
    workspace.warn,
  ).catch((error: unknown) => {
    workspace.warn(`the report has no hints from the plain log, which could not be read: ${messageOf(error)}`);
    return [];
  });
  const profile = profileInUse(given, workspace);
  const orgId = localOrg(workspace, profile, { timeoutMs: 0 }).id ?? events.orgId;
  const [verdict, profiles] = [examined?.verdict, examined?.circumstances.profiles ?? new Map()];
  const records = recordedChanges(verdict?.records ?? [], plain, profiles, orgTest(workspace, profile.name, orgId));
  const found = reconcile(events, records, period, commaList(given.list("ignore-actor")));

  const caveats = caveatsOf(verdict, workspace, period);
  const log = verdict ? { ok: verdict.ok, faults: verdict.faults.length } : null;
  const about = { since: iso(since), until: iso(Math.min(until, now)), org_id: orgId || null, log, caveats };
  await print(printer, given, { ...found, ...about });
  for (const caveat of caveats) workspace.warn(caveat);
  if (!given.boolean("quiet")) await workspace.stderr.write(summaryOf(found));
  return found.outside.length > 0 ? EXIT.failed : EXIT.ok;
}

/** Exit code 1 is kept for changes that are outside, so any error that would have it is CANNOT_CHECK. */
async function run(given: Given, host: Host): Promise<number> {
  const period = periodOf(given, clockOf(host));
  const { throughGate } = await import("./cli-tool-run.ts");
  try {
    return await throughGate(given, host, { changes: false }, (passage) => compare(given, passage, period));
  } catch (thrown) {
    const error = asJcError(thrown);
    throw error.exitCode === EXIT.failed
      ? new JcError("CANNOT_CHECK", error.message, error.suggestion, error.http)
      : error;
  }
}

export const commands: Command[] = [
  {
    name: "audit reconcile",
    summary: "Find the changes that were made with an API credential, but not through jc.",
    details:
      "It compares the signed log with JumpCloud's own events of the last 7 days, and also says which unknown outcomes " +
      "took effect. It exits with 0 if it finds no such change, 1 if it finds one, and 2 or more if it could not check.",
    flags: {
      ...Object.fromEntries(
        Object.entries({ ...FILTER_FLAGS, ...EXAMINER_FLAGS }).filter(([name]) =>
          ["since", "until", ...TRUST_FLAGS].includes(name),
        ),
      ),
      tolerance: {
        type: "string",
        value: "TIME",
        help: "How far apart a record and its event may be. The default is 5min.",
      },
      "ignore-actor": {
        type: "list",
        value: "EMAIL",
        help: "Do not list this administrator's unexplained changes, or fail on them. They are still counted.",
      },
    },
    readsOnly: true,
    example: "jc audit reconcile --since 7d -t\njc audit reconcile --log a.log --log b.log --pubkey keys.txt",
    run,
  },
];

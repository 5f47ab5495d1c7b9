// `jc audit reconcile` holds the signed log against JumpCloud's own events.

import { statSync } from "node:fs";
import { EVENTS_AT_A_TIME, EventCollector, type Period, reconcile } from "./audit-reconcile.ts";
import { Changes, type IsOurs, plainChanges } from "./audit-reconcile-records.ts";
import { plainLogPath, signedLogPath } from "./audit-record.ts";
import { asJcError, EXIT, JcError, messageOf } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { freeSpentRows } from "./base-memory.ts";
import { counted, printable } from "./base-text.ts";
import { type Clock, parseDuration, parseMoment } from "./base-time.ts";
import type { Command, Given } from "./cli-command.ts";
import { EXAMINER_FLAGS, examine } from "./cli-examine.ts";
import { commaList } from "./cli-flags.ts";
import { FILTER_FLAGS } from "./cli-log-filter.ts";
import { withFlags } from "./cli-parse.ts";
import { ReconcileReport } from "./cli-reconciliation.ts";
import type { Passage } from "./cli-tool-run.ts";
import { clockOf, profileInUse } from "./cli-workspace.ts";
import type { Workspace } from "./config-workspace.ts";
import { KEPT_MS } from "./jumpcloud-events.ts";
import { localOrg } from "./jumpcloud-org.ts";
import { isSentChange, UNKNOWN_TOOL } from "./record-format.ts";
import type { ListedRecord, Verdict } from "./verifier-verdict.ts";
import { textAt } from "./verifier-verdict.ts";

const TRUST_FLAGS = ["log", "pubkey", "checkpoint", "after", "ignore-other-keys"];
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
async function readEvents({ gate, door: doorFor }: Passage, period: Period, events: EventCollector): Promise<void> {
  const { since, until, now, tolerance } = period;
  const door = await doorFor(true);
  const end = iso(Math.min(until, now) + 2 * tolerance);
  for (let start = Math.max(since - 2 * tolerance, now - KEPT_MS); ; ) {
    const args = { service: "all", start: iso(start), end, limit: EVENTS_AT_A_TIME };
    const result = await gate.call("insights_query", args, door);
    if (result.kind === "error") throw result.error;
    let count = 0;
    let last = Number.NaN;
    for await (const { rows } of result.kind === "page" ? (result.page.parts ?? [result.page]) : []) {
      events.add(rows);
      count += rows.length;
      if (rows.length > 0) last = Math.min(Date.parse(textAt(rows.at(-1), "timestamp")), now);
    }
    freeSpentRows();
    if (count < EVENTS_AT_A_TIME) return;
    if (!(last > start)) {
      const message = `JumpCloud's events cannot be read past ${iso(start)}: too many events have that same time, or have no time`;
      throw new JcError("CANNOT_CHECK", message, "Use --since and --until to look at either side of it.");
    }
    start = last;
  }
}

/** Adds the changes near the period. Undefined on a machine that has never signed, where every change is unexplained. */
async function readLog(
  given: Given,
  workspace: Workspace,
  period: Period,
  changes: Changes,
): Promise<ExaminedLog | undefined> {
  const keep = (record: ListedRecord): boolean => {
    const time = Date.parse(record.time);
    const isLater = time > period.until + period.tolerance && record.tool !== UNKNOWN_TOOL;
    if (isSentChange(record) && time >= period.since - period.tolerance - 1000 && !isLater) changes.addSigned(record);
    // The verdict need not hold it too.
    return false;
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

type ExaminedLog = Awaited<ReturnType<typeof examine>>;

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

function summaryOf(
  { sizes, tookEffect: sure }: ReconcileReport,
  aside: EventCollector["counted"] & { ignored: number },
): string {
  const { matched, outside, unconfirmed, unknown, unclear } = sizes;
  const lines = [
    `${outside} outside, ${matched} matched, ${unconfirmed} unconfirmed.`,
    outside > 0 && "A change that is outside was made with an API credential, and no signed record explains it.",
    unknown > 0 && `Of ${counted(unknown, "unknown outcome")}, JumpCloud's events show that ${sure} took effect.`,
    unclear > 0 &&
      `For ${counted(unclear, "other change")}, JumpCloud does not say whether a key or the console was used.`,
    `Not compared: ${aside.console} by people in the console or portal, ${aside.automatic} automatic, ${aside.failed} failed` +
      `${aside.ignored > 0 ? `, ${aside.ignored} ignored` : ""}.`,
  ];
  return lines.flatMap((line) => (line ? `${printable(line)}\n` : [])).join("");
}

async function compare(given: Given, passage: Passage, period: Period): Promise<number> {
  const { workspace, printer } = passage;
  using events = new EventCollector(period);
  using changes = new Changes();
  // The log is read second, so that a change made meanwhile has its record by then.
  await readEvents(passage, period, events);
  const examined = await readLog(given, workspace, period, changes);
  const { since, until, now, tolerance } = period;
  try {
    const log = plainLogPath(workspace.config.folder);
    changes.plain = await plainChanges(log, since - tolerance, until + tolerance, workspace.warn, (line) =>
      changes.lacks(line),
    );
  } catch (error) {
    workspace.warn(`the report has no hints from the plain log, which could not be read: ${messageOf(error)}`);
  }
  const profile = profileInUse(given, workspace);
  const orgId = localOrg(workspace, profile, { timeoutMs: 0 }).id ?? events.orgId;
  changes.isOurs = orgTest(workspace, profile.name, orgId);
  if (examined) [changes.settle, changes.profiles] = [examined.settle, examined.circumstances.profiles ?? new Map()];
  using report = new ReconcileReport();
  const aside = { ...events.counted, ignored: 0 };
  for (const slice of reconcile(events, changes, period, commaList(given.list("ignore-actor")))) {
    report.add(slice);
    aside.ignored += slice.ignored;
  }

  const verdict = examined?.verdict;
  const caveats = caveatsOf(verdict, workspace, period);
  const log = verdict ? { ok: verdict.ok, faults: verdict.faults.length } : null;
  const about = {
    counted: aside,
    since: iso(since),
    until: iso(Math.min(until, now)),
    org_id: orgId || null,
    log,
    caveats,
  };
  await report.print(printer, given, workspace, about);
  for (const caveat of caveats) workspace.warn(caveat);
  if (!given.boolean("quiet")) await workspace.stderr.write(summaryOf(report, aside));
  return report.sizes.outside > 0 ? EXIT.failed : EXIT.ok;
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

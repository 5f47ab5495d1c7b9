// Judges for each leaver whether their access ended in time. A verdict never claims more than the evidence shows.

import { JcError } from "./base-errors.ts";
import { asText, defined, type Row } from "./base-json.ts";
import { folded } from "./base-name-match.ts";
import { quoted } from "./base-text.ts";
import { type Clock, parseDuration, readTime, timestamp, zoneNotes } from "./base-time.ts";
import { jsonRows } from "./define-args.ts";
import { type Paging, pageFor } from "./define-long-answers.ts";
import { leftOut } from "./define-reach.ts";
import type { ToolContext } from "./define-tool.ts";
import { AccessReading, type AccessRow, CONSOLE, stateOf, type Unread } from "./evidence-access.ts";
import { type Account, Accounts, type Evidence, endingAround, type Turn } from "./evidence-accounts.ts";
import { KEYS, type ListedPerson } from "./evidence-leavers-file.ts";
import { temporaryGrants } from "./evidence-report.ts";
import { accessInWords, listed } from "./evidence-review-weigh.ts";
import { USER } from "./jumpcloud-kinds-plain.ts";
import { isActive } from "./jumpcloud-user-status.ts";
import { MOST_ROWS } from "./recipe-csv.ts";

const EXAMPLE = '[{"email": "bob@example.com", "exit": "2026-03-31"}]';
const OUTSIDE = "JumpCloud's events from then are not at hand, so a reopening outside jc would not show.";
const FAILING = ["has_access", "late", "unmatched", "unknown", "not_on_roster"] as const;
/** The worst first. */
const VERDICTS = [...FAILING, "not_due", "rehired", "on_time"] as const;
type LeaverVerdict = (typeof VERDICTS)[number];

export interface LeaverRow {
  line?: number;
  person: string;
  verdict: LeaverVerdict;
  account?: string;
  state?: string;
  exit?: string;
  ended?: string;
  how?: string;
  /** Below zero where access ended before the exit. */
  hours_after?: number;
  evidence?: Evidence;
  still_has?: string;
  note?: string;
}

export interface LeaversReport {
  ok: boolean;
  within: string;
  counts: Partial<Record<LeaverVerdict, number>>;
  not_read: Unread[];
  notes: string[];
  rows: LeaverRow[];
}

/** A row of the list, with its times in milliseconds. */
interface ListedLeaver {
  person: ListedPerson;
  exit?: number;
  start?: number;
  accounts: Account[];
}

/** A bare date is a last day, which is over when the next one begins. */
function listedAs(row: Row, index: number, clock: Clock): ListedLeaver {
  const where = `person ${index + 1}`;
  const stranger = Object.keys(row).find((key) => ![...KEYS, "exit", "start", "line", "left"].includes(key));
  if (stranger !== undefined)
    throw new JcError(
      "USAGE_ERROR",
      `${where} has the unknown key ${quoted(stranger, 60)}`,
      `Write it like ${EXAMPLE}.`,
    );
  const text = (key: string): string | undefined =>
    asText(row[key] ?? "")
      .trim()
      .slice(0, 320) || undefined;
  const timeOf = (key: string, isEnd: boolean): number | undefined => {
    const given = text(key);
    if (given === undefined) return undefined;
    const time = readTime(given, clock, `the ${key} of ${where}`);
    if (!time) throw new JcError("USAGE_ERROR", `the ${key} of ${where} is not a date`, "Write it like 2026-03-31.");
    const next = isEnd && !given.includes(":") && Temporal.PlainDate.from(given).add({ days: 1 }).toString();
    return ((next && readTime(next, clock, key)) || time).getTime();
  };
  const texts = Object.fromEntries([...KEYS, "exit", "start"].map((key) => [key, text(key)]));
  const person = { ...texts, line: Number(row.line) || undefined, left: row.left === true };
  return { person, exit: timeOf("exit", true), start: timeOf("start", false), accounts: [] };
}

/** A spreadsheet drops the zeros that an employee ID begins with. */
const employeeId = (value: unknown): string => folded(asText(value ?? "").trim()).replace(/^0+(?=.)/, "");

function keysOf(username: unknown, email: unknown, id: unknown): string[] {
  // An address may stand in a column of usernames.
  const names = [username, email].flatMap((name) => (name ? `name ${folded(asText(name))}` : []));
  return [...names, ...(employeeId(id) ? [`id ${employeeId(id)}`] : [])];
}

/** Gives each row its accounts. A name that someone with another employee ID has taken over is no match. */
function match(list: ListedLeaver[], all: Account[]): void {
  const byKey = new Map<string, Account[]>();
  for (const account of all)
    for (const key of keysOf(account.data.username, account.data.email, account.data.employeeIdentifier))
      byKey.getOrInsert(key, []).push(account);
  const having = (keys: string[]): Account[] => keys.flatMap((key) => byKey.get(key) ?? []);
  for (const each of list) {
    const { username, email, employee_id: id } = each.person;
    const named = having(keysOf(username, email, id));
    const isAnother = ({ data }: Account): boolean =>
      Boolean(id && data.employeeIdentifier) && employeeId(id) !== employeeId(data.employeeIdentifier);
    const own = named.filter((account) => !isAnother(account));
    // Their address leads to their administrator, and to an account that was made again.
    const alike = own.map(({ data }) => having(keysOf("", data.email, ""))).filter((same) => !same.some(isAnother));
    each.accounts = [...new Set([...own, ...alike.flat()])];
  }
}

const isOpen = ({ exists, data }: Account): boolean => exists && isActive(data);
const worst = (a: { verdict: LeaverVerdict }, b: { verdict: LeaverVerdict }): number =>
  VERDICTS.indexOf(a.verdict) - VERDICTS.indexOf(b.verdict);

interface Judged {
  verdict: LeaverVerdict;
  ending?: Turn;
  note?: string;
}

interface Deadline {
  exit: number;
  due: number;
  now: number;
  /** For someone who came back: when, or by when. */
  back: number | undefined;
}

async function judged(account: Account, { exit, due, now, back }: Deadline, accounts: Accounts): Promise<Judged> {
  const isNew = Date.parse(asText(account.data.created)) > exit;
  if (back !== undefined && (back <= due || isNew)) return { verdict: "rehired" };
  if (back === undefined && isOpen(account)) {
    const isReopened = account.turns.some(({ what, time }) => what === "activated" && time > exit);
    const how = isNew ? "made" : isReopened && "activated";
    const note = how
      ? `The account was ${how} after the exit. If they were rehired, give the later start date.`
      : undefined;
    return { verdict: now <= due ? "not_due" : "has_access", note };
  }
  if (account.exists && account.data.state === "STAGED") return { verdict: "on_time", note: "It was never activated." };
  const found = endingAround(account.turns, back === undefined ? Number.POSITIVE_INFINITY : exit);
  const ending = found && (back === undefined || found.time < back) ? found : undefined;
  const inTime: LeaverVerdict = back === undefined ? "on_time" : "rehired";
  if (ending && ending.time <= due) {
    const note = ending.time < accounts.eventsFrom && ending.what === "suspended" ? OUTSIDE : undefined;
    return { verdict: inTime, ending, note };
  }
  // A suspension shows that the account was open until then. A deletion does not.
  if (ending?.what === "suspended") return { verdict: "late", ending };
  const shown = await accounts.shutBy(account, due);
  const until = back === undefined ? now : exit;
  if (shown && !account.turns.some(({ what, time }) => what === "activated" && time > shown.time && time <= until))
    return { verdict: inTime, ending: shown, note: "It was suspended by then, at a time that is not known." };
  if (now <= due) return { verdict: inTime, note: "It is shut, and the time allowed has not passed." };
  const isSeen = exit >= accounts.eventsFrom;
  if (isSeen && (ending || back !== undefined))
    return { verdict: "late", ending, note: ending ? undefined : "Nothing shut it before they came back." };
  const note = ending
    ? "It may have been suspended earlier, in a time whose events are not at hand."
    : "No signed record, event or snapshot shows when it was shut.";
  return { verdict: "unknown", ending, note };
}

/** When someone came back after an exit, going by their own row or another with the same account. */
function returnOf(
  { exit = 0, start }: ListedLeaver,
  others: ListedLeaver[],
  roster: boolean,
  now: number,
): number | undefined {
  const times = [
    start,
    ...others.map((other) => {
      if (other.start !== undefined && other.start >= exit) return other.start;
      if (other.exit !== undefined) return other.exit > exit && other.start !== undefined ? other.exit : undefined;
      return roster && !other.person.left ? now : undefined;
    }),
  ];
  const past = times.flatMap((time) => (time !== undefined && time >= exit && time <= now ? time : []));
  return past.length > 0 ? Math.min(...past) : undefined;
}

const stateIn = ({ exists, data }: Account): string => (exists ? stateOf(data) : "DELETED");
const nameOf = ({ type, name }: Account): string => (type === USER.type ? name : `${name} (administrator)`);

export async function checkLeavers(
  asked: Paging & { people: string; within?: string; roster?: boolean },
  context: ToolContext,
): Promise<LeaversReport> {
  const { within = "24h", roster = false } = asked;
  const allowed = parseDuration(within);
  if (allowed === undefined)
    throw new JcError("USAGE_ERROR", `within is not a length of time: ${quoted(within)}`, "Write it like 24h or 3d.");
  const given = jsonRows("people", asked.people, EXAMPLE) ?? [];
  if (given.length === 0 || given.length > MOST_ROWS)
    throw new JcError("USAGE_ERROR", `people must list from 1 to ${MOST_ROWS}`, `Write it like ${EXAMPLE}.`);
  const list = given.map((row, index) => listedAs(row, index, context));
  const now = context.now().getTime();
  const reach = context.reach();
  const notes = zoneNotes(context, ...list.map(({ person }) => person.exit));
  if (reach.limited) notes.push("Only the accounts that this caller may reach are matched.");

  const reading = new AccessReading(context.directory, reach, await temporaryGrants(context, notes));
  const existing = [...(await context.directory.list(USER)), ...(await reading.administrators())];
  const accounts = new Accounts(context, existing, notes);
  const all = await accounts.gather(list.flatMap(({ exit }) => exit ?? []));
  // A caller who may see nobody is refused, since an empty answer would pass for a clean roster.
  if (all.length === 0) leftOut(0, existing.length);
  match(list, all);
  const rowsOf = new Map<Account, ListedLeaver[]>();
  for (const each of list) for (const account of each.accounts) rowsOf.getOrInsert(account, []).push(each);

  const rows: LeaverRow[] = [];
  const open = new Map<LeaverRow, Account[]>();
  for (const each of list) {
    const { person, exit, accounts: own } = each;
    const others = own.flatMap((account) => rowsOf.get(account) ?? []).filter((other) => other !== each);
    const isReturn = others.some((other) => other.exit !== undefined && (each.start ?? 0) >= other.exit);
    if (exit === undefined && !person.left && (roster || isReturn)) continue;
    const users = own.filter(({ type, exists }) => type === USER.type && exists);
    const back = exit === undefined ? undefined : returnOf(each, others, roster, now);
    let found: Judged;
    if (own.length === 0) found = { verdict: "unmatched", note: "No account, past or present, is known to be theirs." };
    else if (users.length > 1) found = { verdict: "unmatched", note: "The row fits several users." };
    else if (exit === undefined)
      found = {
        verdict: person.left && own.some(isOpen) ? "has_access" : "unknown",
        note: "The row has no exit date.",
      };
    else {
      const ofEach = await Promise.all(
        own.map((account) => judged(account, { exit, due: exit + allowed, now, back }, accounts)),
      );
      found = ofEach.sort((a, b) => worst(a, b) || (b.ending?.time ?? 0) - (a.ending?.time ?? 0))[0] as Judged;
    }
    const { verdict, ending, note } = found;
    const row = defined({
      line: person.line,
      person: person.username ?? person.email ?? person.employee_id ?? "",
      verdict,
      account: own.map(nameOf).join(", ") || undefined,
      state: own.map(stateIn).join(", ") || undefined,
      exit: person.exit,
      ended: ending && timestamp(new Date(ending.time)),
      how: ending?.what,
      hours_after: ending && exit !== undefined ? Math.round((ending.time - exit) / 360_000) / 10 : undefined,
      evidence: ending && defined(ending.evidence),
      note: [back !== undefined && "They were rehired.", note].filter(Boolean).join(" ") || undefined,
    });
    rows.push(row);
    if (back === undefined && verdict !== "unmatched")
      open.set(
        row,
        own.filter(({ exists }) => exists),
      );
  }
  for (const account of roster ? all.filter((each) => isOpen(each) && !rowsOf.has(each)) : [])
    rows.push({ person: account.name, verdict: "not_on_roster", account: nameOf(account), state: stateIn(account) });

  rows.sort(worst);
  // Only the rows that may be given are looked up, and they are measured once they are whole.
  await addWhatRemains(pageFor(rows, context.via, asked, []), open, reading);
  const page = pageFor(rows, context.via, asked, notes);
  const counts = Object.fromEntries(
    [...Map.groupBy(rows, ({ verdict }) => verdict)].map(([name, same]) => [name, same.length]),
  );
  const not_read = reading.unread;
  const ok = not_read.length === 0 && FAILING.every((verdict) => !counts[verdict]);
  return { ok, within, counts, not_read, notes, rows: page };
}

/** Adds what each can still reach. A suspended account's links give nothing, until someone activates it. */
async function addWhatRemains(
  rows: LeaverRow[],
  own: Map<LeaverRow, Account[]>,
  reading: AccessReading,
): Promise<void> {
  const accounts = [...new Set(rows.flatMap((row) => own.get(row) ?? []))];
  const { users = [], admins = [] } = Object.groupBy(accounts, ({ type }) => (type === USER.type ? "users" : "admins"));
  const access = [...(await reading.ofAdministrators(admins, [])), ...(await reading.ofUsers(users))];
  const byAccount = Map.groupBy(access, ({ user_id }) => user_id);
  const inWords = (each: AccessRow): string =>
    each.type === CONSOLE ? `${each.resource} as ${each.through}` : accessInWords(each);
  const namesIn = (some: Account[]): string => listed(some.flatMap(({ id }) => byAccount.get(id) ?? []).map(inWords));
  for (const row of rows) {
    const { open = [], shut = [] } = Object.groupBy(own.get(row) ?? [], (each) => (isOpen(each) ? "open" : "shut"));
    const parts = [
      open.length > 0 && (namesIn(open) || "the account itself"),
      namesIn(shut) && `if activated: ${namesIn(shut)}`,
    ];
    if (parts.some(Boolean)) row.still_has = parts.filter(Boolean).join("; ");
  }
}

// Finds a person's identifiers in plain records, and replaces them with pseudonyms.

import { keyedDigest } from "./audit-key.ts";
import { callerNamesIn } from "./audit-record.ts";
import { asText, isRow, type Row, rowsIn, valueAt } from "./base-json.ts";
import { REDACTED } from "./base-redact.ts";

const PSEUDONYM = "anon-[0-9a-f]{16}";
const IS_PSEUDONYM = new RegExp(`^${PSEUDONYM}$`);
const PEOPLE = ["user", "administrator"];
/** The arguments by which a call names the person it is about, and those that describe them. */
const NAMING = ["identifier", "username", "email"];
const PERSONAL = /name$|e_?mail|phone|address|employee|birth|description/i;

type Rewrite = (text: string, key: string) => string;

/** Stored pseudonyms are hashes of this, so it never changes. `folded` gives other text for a few accented capitals. */
const hashedForm = (text: string): string => text.normalize("NFC").trim().toLowerCase();
const texts = (values: unknown[]): string[] => values.filter((value) => typeof value === "string").filter(Boolean);

/** The same text for the same identifier in any letter case, from which only a holder of the key can check a guess. */
export function pseudonymOf(key: string, identifier: string): string {
  if (identifier === "" || identifier === REDACTED || IS_PSEUDONYM.test(identifier)) return identifier;
  return `anon-${keyedDigest(key, "pseudonym", hashedForm(identifier)).slice(0, 16)}`;
}

/** Every text in a value, changed. So are the keys below the first level, which are the caller's own words. */
function mapped(value: unknown, change: Rewrite, key = "", rename?: Rewrite, depth = 0): unknown {
  if (typeof value === "string") return change(value, key);
  if (typeof value !== "object" || value === null) return value;
  if (depth > 100) return REDACTED;
  if (Array.isArray(value)) return value.map((item) => mapped(item, change, key, rename, depth + 1));
  return Object.fromEntries(
    Object.entries(value).map(([name, item]) => [
      rename && depth > 0 ? rename(name, "") : name,
      mapped(item, change, name, rename, depth + 1),
    ]),
  );
}

/** A record with each field that can name a person changed. What was done, when and with what outcome stays. */
function withChanged(record: Row, change: Rewrite, rename: Rewrite): Row {
  const within = (row: unknown, keys: string[]): unknown =>
    isRow(row) ? { ...row, ...Object.fromEntries(keys.map((key) => [key, mapped(row[key], change)])) } : row;
  return {
    ...(within(record, ["error", "reason"]) as Row),
    parameters: mapped(record.parameters, change, "", rename),
    user: within(record.user, ["id", "email", "names", "client"]),
    resources: Array.isArray(record.resources) ? record.resources.map((row) => within(row, ["id", "name"])) : undefined,
    approval: within(record.approval, ["approver"]),
  };
}

function withoutAddress(record: Row, key: string): Row {
  const address = valueAt(record, ["request", "client_ip"]);
  if (typeof address !== "string") return record;
  return { ...record, request: { ...(record.request as Row), client_ip: pseudonymOf(key, address) } };
}

/** A record that names nobody. Free text is replaced whole, since there is no telling whom it names. */
export function withoutAnyone(record: Row, key: string): Row {
  const rename: Rewrite = (name) => (/^[A-Za-z_]+$/.test(name) ? name : pseudonymOf(key, name));
  return withoutAddress(
    withChanged(record, (text) => pseudonymOf(key, text), rename),
    key,
  );
}

function callerNames(record: Row): string[] {
  return texts(callerNamesIn(record));
}

/** The names of the one person whom a call is about. */
function targetNames(record: Row): string[] {
  const people = rowsIn(record.resources).filter(({ type }) => PEOPLE.includes(asText(type)));
  // Several are the candidates for an ambiguous name, and a failed call may have asked for someone else's address.
  if (!/^(users|admins)_/.test(asText(record.tool)) || people.length > 1) return [];
  const naming = record.success === true && record.outcome !== "planned" ? NAMING : NAMING.slice(0, 1);
  return texts([...naming.map((name) => valueAt(record.parameters, [name])), people[0]?.id, people[0]?.name]);
}

/** One person, known by every identifier that the records tie to those given. */
export class ErasedPerson {
  readonly identifiers = new Set<string>();
  /** Records that were anonymized earlier still tie pseudonyms together, and so lead to the names that are left. */
  private readonly pseudonyms = new Set<string>();
  private pattern = /(?!)/g;

  constructor(
    given: string[],
    private readonly key: string,
  ) {
    this.add(given);
  }

  /** Grows with everything that is learnt. */
  get known(): number {
    return this.identifiers.size + this.pseudonyms.size;
  }

  private add(names: string[]): void {
    const before = this.identifiers.size;
    for (const name of names
      .filter((name) => name !== REDACTED)
      .map(hashedForm)
      .filter(Boolean)) {
      this.pseudonyms.add(pseudonymOf(this.key, name));
      if (!IS_PSEUDONYM.test(name)) this.identifiers.add(name);
    }
    if (this.identifiers.size === before) return;
    const spellings = [...this.identifiers]
      .flatMap((name) => [name, name.normalize("NFD"), encodeURIComponent(name.toWellFormed())])
      .sort((a, b) => b.length - a.length);
    // Whole words only: bob is in bob@example.com and BOB-WIN, but not in bobby or bob.jones.
    const start = String.raw`(?:(?<![\p{L}\p{N}][._]?)|(?<=\\[nrt]|%[0-9a-f]{2}))`;
    const choices = [PSEUDONYM, ...new Set(spellings.map(RegExp.escape))].join("|");
    this.pattern = new RegExp(String.raw`${start}(?:${choices})(?![._]?[\p{L}\p{N}])`, "giu");
  }

  private isAmong(names: string[]): boolean {
    return names.some((name) => this.identifiers.has(hashedForm(name)));
  }

  /** Takes in the identifiers that a record ties to a known one. */
  learn(record: Row): void {
    const people = rowsIn(record.resources).filter(({ type }) => PEOPLE.includes(asText(type)));
    for (const names of [
      callerNames(record),
      targetNames(record),
      ...people.map(({ id, name }) => texts([id, name])),
    ]) {
      if (names.some((name) => this.pseudonyms.has(pseudonymOf(this.key, name)))) this.add(names);
    }
  }

  /** Whether a text names the person. */
  isIn(text: string): boolean {
    return (text.match(this.pattern) ?? []).some((found) => !IS_PSEUDONYM.test(found));
  }

  /** The record without this person. In a call about them, their other details go too. */
  removedFrom(record: Row): Row {
    const { key } = this;
    const replace: Rewrite = (text) =>
      text === REDACTED ? text : text.replace(this.pattern, (found) => pseudonymOf(key, found));
    const named = texts(NAMING.map((name) => valueAt(record.parameters, [name])));
    const isAbout = /^(users|admins)_/.test(asText(record.tool)) && this.isAmong([...named, ...targetNames(record)]);
    const change: Rewrite = (text, name) =>
      isAbout && PERSONAL.test(name) ? pseudonymOf(key, text) : replace(text, name);
    const changed = withChanged(record, change, replace);
    return this.isAmong(callerNames(record)) ? withoutAddress(changed, key) : changed;
  }
}

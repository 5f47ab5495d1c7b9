// Reads one mapping of the config strictly, and notices the keys that nothing has read.

import { JcError } from "./base-errors.ts";
import { isRow, type Row } from "./base-json.ts";
import { nearest } from "./base-suggest.ts";
import { quoted } from "./base-text.ts";
import { parseDuration } from "./base-time.ts";

const TRUE = /^(true|yes|y|on|t|1)$/i;
const FALSE = /^(false|no|n|off|f|0)$/i;
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** `true` or `false` for their usual spellings, else undefined. */
export function parseBoolean(text: string): boolean | undefined {
  return TRUE.test(text) ? true : FALSE.test(text) ? false : undefined;
}

/**
 * One mapping of the config file, read strictly: a value of the wrong kind is an error that names its key, never a
 * silent default. Absent, null and (but for booleans) empty values read as undefined. Errors never quote a text value,
 * which could be a secret.
 */
export class Section {
  private readonly values: Row;
  private readonly asked = new Set<string>();
  private readonly children: Section[] = [];

  constructor(
    value: unknown,
    private readonly file: string,
    readonly path = "",
    /** The keys that lead here. */
    readonly trail: string[] = [],
  ) {
    if (value !== undefined && value !== null && !isRow(value)) {
      throw new JcError("CONFIG_ERROR", `${path || "the top level"} in ${file} is not a mapping`, "Write key: value.");
    }
    this.values = value ?? {};
  }

  /** The keys that are present. */
  keys(): string[] {
    return Object.keys(this.values);
  }

  /** Whether the key is written at all, even with no value. */
  has(key: string): boolean {
    return Object.hasOwn(this.values, key);
  }

  /** A key's full dotted name. */
  nameOf(key: string): string {
    return this.path ? `${this.path}.${key}` : key;
  }

  /** The error for a key whose value is wrong; `expected` follows "must be". */
  invalid(key: string, expected: string): JcError {
    const message = `${this.nameOf(key)} in ${this.file} must be ${expected}`;
    return new JcError("CONFIG_ERROR", message, "Correct it in the file, or with jc config set.");
  }

  /** The value as YAML gave it. */
  raw(key: string): unknown {
    this.asked.add(key);
    return this.has(key) ? (this.values[key] ?? undefined) : undefined;
  }

  text(key: string): string | undefined {
    const value = this.raw(key);
    if (typeof value === "object") throw this.invalid(key, "text");
    return value === undefined ? undefined : String(value).trim() || undefined;
  }

  requiredText(key: string): string {
    const value = this.text(key);
    if (value === undefined) throw this.invalid(key, "set");
    return value;
  }

  choice<const T extends string>(key: string, choices: readonly T[]): T | undefined {
    const value = this.text(key)?.toLowerCase();
    if (value === undefined || choices.includes(value as T)) return value as T | undefined;
    throw this.invalid(key, `one of ${choices.join(", ")}`);
  }

  boolean(key: string): boolean | undefined {
    const text = this.text(key);
    const value = parseBoolean(text ?? "");
    if (value === undefined && this.has(key)) throw this.invalid(key, "true or false");
    return value;
  }

  integer(key: string, most = Number.MAX_SAFE_INTEGER): number | undefined {
    const text = this.text(key);
    if (text === undefined) return undefined;
    if (/^\+?\d+$/.test(text) && Number(text) <= most) return Number(text);
    throw this.invalid(key, most === Number.MAX_SAFE_INTEGER ? "a whole number" : `a whole number up to ${most}`);
  }

  /** In milliseconds. */
  duration(key: string): number | undefined {
    const text = this.text(key);
    if (text === undefined) return undefined;
    const ms = parseDuration(text);
    if (ms && ms <= LONGEST_TIMER_MS) return ms;
    throw this.invalid(key, "a duration with its unit, such as 90s or 5m, of up to 24 days");
  }

  /** A list of texts. One text alone is a list of one. */
  list(key: string): string[] | undefined {
    const value = this.raw(key);
    if (value === undefined || value === "") return undefined;
    const items: unknown[] = Array.isArray(value) ? value : [value];
    if (items.some((item) => typeof item === "object")) throw this.invalid(key, "a list of texts");
    return items.map((item) => String(item).trim());
  }

  /** A nested mapping, which reads as empty when it is absent. */
  section(key: string): Section {
    return this.child(this.raw(key), this.nameOf(key), key);
  }

  /** A list of mappings. */
  sections(key: string): Section[] {
    const value = this.raw(key) ?? [];
    if (!Array.isArray(value)) throw this.invalid(key, "a list");
    return value.map((item, index) => this.child(item, `${this.nameOf(key)}[${index}]`, key));
  }

  /** This mapping, and all below it that have been read. */
  tree(): Section[] {
    return [this, ...this.children.flatMap((child) => child.tree())];
  }

  /** The entries that nothing has read, and the mappings that nothing has looked into. */
  unread(): [key: string, value: unknown][] {
    const opened = new Set(this.children.map(({ trail }) => trail.at(-1)));
    return Object.entries(this.values).filter(
      ([key, value]) => !this.asked.has(key) || (isRow(value) && !opened.has(key)),
    );
  }

  /** Whether each of these entries is here too, and has been read. */
  includes(entries: Row): boolean {
    const isHere = ([key, value]: [string, unknown]): boolean => Bun.deepEquals(this.values[key], value);
    return Object.entries(entries).every((entry) => this.asked.has(entry[0]) && isHere(entry));
  }

  /**
   * Warnings of the keys, here or below, that nothing has read, but for the dotted names in `except`. Within the
   * `strict` sections that is all of them. Elsewhere the Go jc has settings of its own, so it is only those that look
   * like a slip: close to a known key, or a strict section's key in the wrong place.
   */
  unknownKeys(strict: readonly Section[], except: ReadonlySet<string>, within = false): string[] {
    const always = within || strict.includes(this);
    const here = this.keys().flatMap((key) => {
      if (this.asked.has(key) || except.has(this.nameOf(key))) return [];
      const leaf = key.split(".").at(-1) ?? key;
      const home = strict.find((section) => !this.path.startsWith(section.path) && section.asked.has(leaf));
      const match = nearest(key, this.asked, always ? Number.POSITIVE_INFINITY : 2);
      const hint = home
        ? `; ${leaf} belongs indented under ${home.path}`
        : match && `; the nearest known key is ${this.nameOf(match)}`;
      return hint || always ? [`unknown key ${quoted(this.nameOf(key))} in ${this.file} is ignored${hint ?? ""}`] : [];
    });
    return [...here, ...this.children.flatMap((child) => child.unknownKeys(strict, except, always))];
  }

  /** Refuses a key that nothing has read, for a mapping where a misspelt key would grant more than was meant. */
  refuseUnknownKeys(): void {
    const key = this.keys().find((name) => !this.asked.has(name));
    if (key !== undefined)
      throw this.invalid(key, `removed or renamed: the keys here are ${[...this.asked].join(", ")}`);
  }

  private child(value: unknown, path: string, key: string): Section {
    const known = this.children.find((child) => child.path === path);
    if (known) return known;
    const child = new Section(value, this.file, path, [...this.trail, key]);
    this.children.push(child);
    return child;
  }
}

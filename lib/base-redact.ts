// Finds and masks secrets before anything is logged, signed or shown.

import { isRow, tryParse } from "./base-json.ts";
import { secretsIn } from "./base-secret-forms.ts";
import { isSecretName } from "./base-secret-names.ts";
import { inertSecretsIn } from "./base-secret-scripts.ts";
import { inEveryReading, percentDecoded, type Search, type Span, searchFor } from "./base-secret-search.ts";

export const REDACTED = "****REDACTED****";

/** The name that a script goes by. Whoever approves it, or reads the log, must see all that would run. */
const SCRIPT = "command";
/** Well inside the signed log's limit, which counts the record's own levels too. */
const DEEPEST = 60;
/** A shorter secret would be found inside innocent words. */
const SHORTEST_SOUGHT = 4;

/** Masks the secrets of one call. */
export interface Redactor {
  /**
   * A copy with every secret masked, at any depth and inside text: those that show what they are, and the call's own
   * wherever they are repeated. `key` is the name that the value goes by.
   *
   * A `command` loses only those of its literal secrets that could not themselves run or change anything. Only the
   * script decides what is hidden, so a caller cannot blank a part of it by giving that part as a secret elsewhere.
   */
  value(value: unknown, key?: string): unknown;
  /** A message without the call's secrets, for a service that quotes what it was sent. Never give it a script. */
  text(text: string): string;
  /** The secrets themselves, in each of their spellings. */
  secrets: ReadonlySet<string>;
}

function withheld(text: string, spans: Span[]): string {
  let [shown, at] = ["", 0];
  for (const { start, end } of spans.sort((a, b) => a.start - b.start)) {
    if (start >= at) shown += text.slice(at, start) + REDACTED;
    at = Math.max(at, end);
  }
  return shown + text.slice(at);
}

/** A secret, and the forms in which it may be repeated: decoded, and without its scheme or a sentence's last stop. */
function spellings(secret: string): string[] {
  const bare = secret.replace(/^(?:bearer|basic) +/i, "").replace(/["'.,;)]{1,3}$/, "");
  return [
    secret,
    bare,
    percentDecoded(secret),
    ...(secret.includes("\n") ? (secret.match(/[\w+/=]{40,}/g) ?? []) : []),
  ];
}

/** The redactor for a call with these arguments, where `marked` names those that the tool declares secret. */
export function redactorFor(args: unknown, marked: readonly string[] = []): Redactor {
  const found = new Set<string>();
  /** Set once the arguments have been read. Nothing that is masked later adds to the call's secrets. */
  let search: Search | undefined;
  const note = (secret: string): void => {
    if (search || secret === REDACTED) return;
    for (const spelling of spellings(secret)) if (spelling.length >= SHORTEST_SOUGHT) found.add(spelling);
  };
  const noteEach = (text: string, spans: Span[]): Span[] => {
    for (const { start, end } of spans) note(text.slice(start, end));
    return spans;
  };
  const hide = (value: unknown, depth = 0): string => {
    if (typeof value === "object" && value !== null) {
      if (depth < DEEPEST) for (const item of Object.values(value)) hide(item, depth + 1);
    } else if (typeof value === "string" || typeof value === "number") {
      const text = String(value);
      note(text);
      if (!search) noteEach(text, secretsIn(text));
    }
    return REDACTED;
  };
  const mask = (value: unknown, key: string, depth: number): unknown => {
    // A switch such as `withoutPassword: true` is no secret, and an approver needs to see it.
    if (value === undefined || value === null || typeof value === "boolean") return value;
    if (marked.includes(key) || (key !== "" && isSecretName(key))) return hide(value, depth);
    if (typeof value === "string") {
      return key === SCRIPT ? withheld(value, noteEach(value, inertSecretsIn(value))) : maskText(value, key, depth);
    }
    if (typeof value !== "object") return value;
    if (depth >= DEEPEST) return REDACTED;
    if (Array.isArray(value)) return value.map((item) => mask(item, "", depth + 1));
    // Policies and custom attributes name a setting in one field and hold its value in another.
    const row = isRow(value) ? value : {};
    const label = [row.configFieldName, row.name, row.key, row.label].find(
      (name) => typeof name === "string" && isSecretName(name),
    );
    // Whoever knows a webhook's address can post to it, and any of its headers may hold a key.
    const hides = (name: string): unknown =>
      name === "value" ? label || row.sensitive === true : key === "webhook" && /^(url|customHeaders)$/.test(name);
    const nameOf = (name: string): string => (hides(name) ? "secret" : name);
    return Object.fromEntries(Object.entries(row).map(([name, item]) => [name, mask(item, nameOf(name), depth + 1)]));
  };
  const maskText = (text: string, key: string, depth: number): string => {
    if (/^\s*[[{]/.test(text)) {
      const parsed = tryParse(text.trim());
      const named = [...text.matchAll(/(?<![\w-])([\w-]{1,80})["']?\s{0,8}:/g)].some(([, name = ""]) =>
        isSecretName(name),
      );
      if (parsed === undefined && named) return REDACTED;
      const masked = parsed === undefined ? undefined : JSON.stringify(mask(parsed, "", depth + 1));
      // Where a key is given twice, the text holds a value that parsing dropped.
      if (masked !== undefined) return named || masked.includes(REDACTED) ? masked : text;
    }
    const spans = inEveryReading(text, (reading) => [
      ...noteEach(reading, secretsIn(reading, /hook/i.test(key))).map((span) =>
        span.name && span.form === "quoted" && reading[span.end] === '"'
          ? { start: span.start - 1, end: span.end + 1 }
          : span,
      ),
      ...(search?.(reading, false) ?? []),
    ]);
    return withheld(text, spans);
  };
  mask(args, "", 0);
  const repeats = searchFor(found);
  search = repeats;
  return {
    secrets: found,
    value: (value, key = "") => mask(value, key, 0),
    text: (text) =>
      withheld(
        text,
        inEveryReading(text, (reading) => repeats(reading, true)),
      ),
  };
}

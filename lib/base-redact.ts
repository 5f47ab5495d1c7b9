// Finds and masks secrets before anything is logged, signed or shown.

import { isRow, type Row, tryParse } from "./base-json.ts";
import { secretsIn } from "./base-secret-forms.ts";
import { isSecretName, isSetting } from "./base-secret-names.ts";
import { inertSecretsIn } from "./base-secret-scripts.ts";
import { inEveryReading, percentDecoded, type SecretSearch, type Span, searchFor } from "./base-secret-search.ts";

export const REDACTED = "****REDACTED****";

/** The name that a script goes by. Whoever approves it, or reads the log, must see all that would run. */
const SCRIPT = "command";
/** Well inside the signed log's limit, which counts the record's own levels too. */
const DEEPEST = 60;
/** A shorter secret would be found inside innocent words, so it is sought only in prose, as a word of its own. */
const SHORTEST_SOUGHT = 4;
const WORD_CHARACTER = /[\p{L}\p{N}]/u;
/** What a shell would act on, in quotes and outside them, and what leads to another path. */
const STEERS_IN_QUOTES = /`|\$\(|\.\.[/\\]|:\/\//;
const STEERS = /[;&|<>]/;

/** What is public whatever it happens to hold: an ID may have a PIN's digits, and a certificate a line of its key. */
const PUBLIC = /\b[\da-f]{24}\b|-----BEGIN CERTIFICATE-----[\w\s+/=]{1,16384}-----END/g;

/** A place where a mask may hide more than a secret. `field` is the nearest name that the text goes by. */
export interface MaskDoubt {
  field: string;
  /**
   * It holds a secret from elsewhere (`repeat`), or the mask itself (`mask`). A part of it is written like a secret
   * (`look`), perhaps with no telling where that ends (`unbounded`), or with the `syntax` of a command or an
   * address in it. A `label` beside it is all that calls it one.
   */
  cause: "repeat" | "mask" | "look" | "unbounded" | "syntax" | "label";
}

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
  /** What `value` would hide that is not a secret by its own name, and any secret from elsewhere in a `command`. */
  doubts(value: unknown, key?: string): MaskDoubt[];
  /**
   * A message without the call's secrets, for a service that quotes what it was sent. Never give it a script. Unless it
   * `isWhole`, the start of a secret at its end is masked too.
   */
  text(text: string, isWhole?: boolean): string;
  /** Words that decide nothing, such as a reason, without even the shortest of the call's secrets. */
  prose(text: string): string;
  /** The secrets themselves, in each of their spellings. */
  secrets: ReadonlySet<string>;
}

function withheld(text: string, spans: Span[]): string {
  let shown = "";
  let at = 0;
  for (const { start, end } of spans.sort((a, b) => a.start - b.start)) {
    if (start >= at) shown += text.slice(at, start) + REDACTED;
    at = Math.max(at, end);
  }
  return shown + text.slice(at);
}

/** The spans that are not a mere part of something public. */
function outsidePublic(text: string, spans: Span[]): Span[] {
  if (spans.length === 0) return spans;
  const reach = new Uint32Array(text.length);
  for (const { 0: found, index } of text.matchAll(PUBLIC))
    reach.fill(index + found.length, index, index + found.length);
  const isPart = ({ start, end }: Span): boolean =>
    end < (reach[start] ?? 0) || (end === reach[start] && reach[start - 1] === end);
  return spans.filter((span) => !isPart(span));
}

/** Whether a span hides the host of an address that is itself shown, as in `https://good.example&token=x@evil.example`. */
function hidesHost(text: string, spans: Span[]): boolean {
  const isHidden = new Uint8Array(text.length);
  for (const { start, end } of spans) isHidden.fill(1, start, end);
  return [...text.matchAll(/https?:\/\/[^\s/?#\\"']+/gi)].some(
    ({ 0: found, index }) => !isHidden[index] && isHidden[index + found.length - 1],
  );
}

/** Whether a secret inside a longer text could be read there as a command or as another address. */
function steers(text: string, { start, end, form }: Span): boolean {
  if (form === "key") return false;
  const hidden = text.slice(start, end);
  return STEERS_IN_QUOTES.test(hidden) || (form !== "quoted" && form !== "url" && STEERS.test(hidden));
}

/** The name of a list's item that is masked although that name is no secret's, as in `{name: "role", sensitive: true}`. */
function falselyLabelled(row: Row): string | undefined {
  const names = [row.name, row.key].filter((name) => typeof name === "string");
  if (names.length > 0) return names.find((name) => !isSecretName(name));
  const isBare = Object.keys(row).every((key) => ["label", "value", "type", "sensitive"].includes(key));
  return isBare && isSecretName(String(row.label)) ? undefined : "value";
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
  let search: SecretSearch | undefined;
  let doubts: MaskDoubt[] | undefined;
  const note = (secret: string): void => {
    if (search || secret === REDACTED) return;
    for (const spelling of spellings(secret)) if (spelling.trim() !== "") found.add(spelling);
  };
  const noteEach = (text: string, spans: Span[]): Span[] => {
    for (const { start, end } of spans) note(text.slice(start, end));
    return spans;
  };
  const hide = (value: unknown, depth = 0): string => {
    if (typeof value === "object" && value !== null) {
      // Beside a field's `value` are its label and its type, which other fields share.
      const held = isRow(value) && "value" in value ? [value.value] : Object.values(value);
      if (depth < DEEPEST) for (const item of held) hide(item, depth + 1);
    } else if (typeof value === "string" || typeof value === "number") {
      const text = String(value);
      note(text);
      if (!search) noteEach(text, secretsIn(text));
    }
    return REDACTED;
  };
  const mask = (value: unknown, key: string, depth: number, field = key): unknown => {
    // A switch such as `withoutPassword: true` is no secret, and an approver needs to see it.
    if (value === undefined || value === null || typeof value === "boolean") return value;
    if (marked.includes(key) || (key !== "" && isSecretName(key) && !isSetting(key, value))) return hide(value, depth);
    if (typeof value === "string") return key === SCRIPT ? maskScript(value) : maskText(value, key, depth, field);
    if (typeof value !== "object") return value;
    if (depth >= DEEPEST) return blanked(field);
    if (Array.isArray(value)) return value.map((item) => mask(item, "", depth + 1, field));
    // Policies and custom attributes name a setting in one field and hold its value in another.
    const row = isRow(value) ? value : {};
    const isLabelled =
      row.sensitive === true ||
      [row.configFieldName, row.name, row.key, row.label].some(
        (name) => typeof name === "string" && isSecretName(name) && !isSetting(name, row.value),
      );
    // A policy's own settings are judged against its template.
    const isPolicySetting = "configFieldID" in row && field === "values" && depth <= 2;
    if (doubts && isLabelled && row.value && !isPolicySetting) {
      const name = key === "" ? falselyLabelled(row) : field;
      if (name !== undefined) doubts.push({ field: name, cause: "label" });
    }
    // Whoever knows a webhook's address can post to it, and any of its headers may hold a key.
    const hides = (name: string): boolean =>
      name === "value" ? isLabelled : key === "webhook" && /^(url|customHeaders)$/.test(name);
    const masked = ([name, item]: [string, unknown]): [string, unknown] => [
      name,
      mask(item, hides(name) ? "secret" : name, depth + 1, name === "value" && field ? field : name),
    ];
    return Object.fromEntries(Object.entries(row).map(masked));
  };
  const blanked = (field: string): string => {
    doubts?.push({ field, cause: "unbounded" });
    return REDACTED;
  };
  const maskScript = (script: string): string => {
    const spans = noteEach(script, inertSecretsIn(script));
    const shown = withheld(script, spans);
    if (doubts) {
      const own = new Set(spans.flatMap(({ start, end }) => spellings(script.slice(start, end))));
      if (repeatsIn(shown).some(({ start, end }) => !own.has(shown.slice(start, end))))
        doubts.push({ field: SCRIPT, cause: "repeat" });
    }
    return shown;
  };
  const repeatsIn = (text: string, isCut = false): Span[] =>
    inEveryReading(text, (reading) => outsidePublic(reading, search?.(reading, isCut) ?? []));
  const maskText = (text: string, key: string, depth: number, field: string): string => {
    if (text.includes(REDACTED)) doubts?.push({ field, cause: "mask" });
    if (/^\s*[[{]/.test(text)) {
      const parsed = tryParse(text.trim());
      const named = [...text.matchAll(/(?<![\w-])([\w-]{1,80})["']?\s{0,8}:/g)].some(([, name = ""]) =>
        isSecretName(name),
      );
      if (parsed === undefined && named) return blanked(field);
      const masked = parsed === undefined ? undefined : JSON.stringify(mask(parsed, "", depth + 1, field));
      if (masked?.includes(REDACTED)) doubts?.push({ field, cause: "look" });
      // Where a key is given twice, the text holds a value that parsing dropped.
      if (masked !== undefined) return named || masked.includes(REDACTED) ? masked : text;
    }
    const own = inEveryReading(text, (reading) =>
      noteEach(reading, secretsIn(reading, /hook/i.test(key))).map((span) =>
        span.name && span.form === "quoted" && reading[span.end] === '"'
          ? { ...span, start: span.start - 1, end: span.end + 1 }
          : span,
      ),
    );
    const shown = withheld(text, search ? [...own, ...repeatsIn(text)] : own);
    if (doubts && shown !== text) {
      const isUnbounded =
        hidesHost(text, own) ||
        own.some(({ form, end }) => form === "doubtful" || (form === "key" && end === text.length));
      const look = isUnbounded ? "unbounded" : own.some((span) => steers(text, span)) ? "syntax" : "look";
      doubts.push({ field, cause: shown !== withheld(text, own) ? "repeat" : look });
    }
    return shown;
  };
  mask(args, "", 0);
  search = searchFor([...found].filter(({ length }) => length >= SHORTEST_SOUGHT));
  const searchShort = searchFor([...found].filter(({ length }) => length < SHORTEST_SOUGHT));
  return {
    secrets: found,
    value: (value, key = "") => mask(value, key, 0),
    doubts(value, key = "") {
      const all: MaskDoubt[] = [];
      doubts = all;
      mask(value, key, 0);
      doubts = undefined;
      return all;
    },
    text: (text, isWhole = false) => withheld(text, repeatsIn(text, !isWhole)),
    prose(text) {
      const isWord = ({ start, end }: Span): boolean =>
        !WORD_CHARACTER.test((text[start - 1] ?? "") + (text[end] ?? ""));
      return withheld(text, [...repeatsIn(text), ...searchShort(text, false).filter(isWord)]);
    },
  };
}

// Finds and masks secrets before anything is logged, signed or shown.

import { isRow, tryParse } from "./base-json.ts";

export const REDACTED = "****REDACTED****";

const SECRET_NAME =
  /(pass(word|wd|phrase|code)|token|secret|credential|(api|secret|public|private|integration|access|shared|licen[cs]e|product|recovery|encryption)key)s?$/;
/** These end innocent words too (`bypass`), so they count only as a word of their own. */
const SECRET_WORD = /(^|[^a-z])(pass|pwd|psk|pin)\d*$/i;
/** A name and its value within text: `NAME=value`, an entry of a property list, and a URL's password. */
const NAMED_IN_TEXT = [
  /(?<![\w-])([\w-]{1,80})=("[^"]{0,4096}"|[^\s&;]+)/g,
  /<key>([^<]{1,80})<\/key>\s{0,200}<(?:string|data)>([^<]+)/g,
];
const URL_PASSWORD = /(?<=:\/\/[^\s/:@]{1,200}:)[^\s/@]{1,200}(?=@)/g;
/** A script is never masked: whoever approves it, or reads the log, must see all that would run. */
const SCRIPT = "command";
/** Well inside the signed log's limit, which counts the record's own levels too. */
const DEEPEST = 60;
/** A shorter secret would be found inside innocent words. */
const SHORTEST_SOUGHT = 4;

/** Whether a key names a secret, in any letter case or spelling: `api_key`, `apiKey`, `X-API-KEY`, `new password`. */
export function isSecretName(key: string): boolean {
  const name = key.normalize("NFKC");
  return (
    SECRET_NAME.test(name.toLowerCase().replace(/[^a-z]/g, "")) ||
    SECRET_WORD.test(name.replace(/(?<=[a-z])(?=[A-Z])/g, " "))
  );
}

/** Masks the secrets of one call. */
export interface Redactor {
  /** A copy with every secret masked, at any depth and inside text. `key` is the name that the value goes by. */
  value(value: unknown, key?: string): unknown;
  /** A message without the call's secrets, for a service that quotes what it was sent. */
  text(text: string): string;
}

/** A text without a secret, or the start of one at which the text was cut short. */
function withheld(text: string, secret: string): string {
  const rest = text.replaceAll(secret, REDACTED);
  const head = secret.slice(0, 2 * SHORTEST_SOUGHT);
  for (let at = rest.indexOf(head, rest.length - secret.length); at >= 0; at = rest.indexOf(head, at + 1)) {
    if (secret.startsWith(rest.slice(at))) return rest.slice(0, at) + REDACTED;
  }
  return rest;
}

/** The redactor for a call with these arguments, where `marked` names those that the tool declares secret. */
export function redactorFor(args: unknown, marked: readonly string[] = []): Redactor {
  const found = new Set<string>();
  const hide = (value: unknown, depth = 0): string => {
    if (typeof value === "object" && value !== null) {
      if (depth < DEEPEST) for (const item of Object.values(value)) hide(item, depth + 1);
    } else if (typeof value === "string" || typeof value === "number") {
      const text = String(value);
      if (text.length >= SHORTEST_SOUGHT) found.add(text).add(JSON.stringify(text).slice(1, -1));
    }
    return REDACTED;
  };
  const mask = (value: unknown, key: string, depth: number): unknown => {
    // A switch such as `withoutPassword: true` is no secret, and an approver needs to see it.
    if (value === undefined || value === null || typeof value === "boolean") return value;
    if (marked.includes(key) || isSecretName(key)) return hide(value, depth);
    if (typeof value === "string") return key === SCRIPT ? value : maskText(value, depth);
    if (typeof value !== "object") return value;
    if (depth >= DEEPEST) return REDACTED;
    if (Array.isArray(value)) return value.map((item) => mask(item, "", depth + 1));
    // Policies and custom attributes name a setting in one field and hold its value in another.
    const row = isRow(value) ? value : {};
    const label = [row.configFieldName, row.name, row.key, row.label].find(
      (name) => typeof name === "string" && isSecretName(name),
    );
    const nameOf = (name: string): string => (name === "value" && (label || row.sensitive === true) ? "secret" : name);
    return Object.fromEntries(Object.entries(row).map(([name, item]) => [name, mask(item, nameOf(name), depth + 1)]));
  };
  const maskText = (text: string, depth: number): string => {
    if (/^\s*[[{]/.test(text)) {
      const parsed = tryParse(text.trim());
      const named = [...text.matchAll(/([\w-]{1,80})["']?\s{0,8}:/g)].some(([, name = ""]) => isSecretName(name));
      if (parsed === undefined && named) return REDACTED;
      const masked = parsed === undefined ? undefined : JSON.stringify(mask(parsed, "", depth + 1));
      // Where a key is given twice, the text holds a value that parsing dropped.
      if (masked !== undefined) return named || masked.includes(REDACTED) ? masked : text;
    }
    const hideNamed = (whole: string, name: string, value: string): string =>
      isSecretName(name) ? whole.slice(0, -value.length) + hide(value) : whole;
    const rest = text.includes("://") ? text.replace(URL_PASSWORD, (password) => hide(password)) : text;
    return NAMED_IN_TEXT.reduce((result, pattern) => result.replace(pattern, hideNamed), rest);
  };
  mask(args, "", 0);
  const sought = [...found].sort((a, b) => b.length - a.length);
  return {
    value: (value, key = "") => (typeof value === "string" && sought.includes(value) ? REDACTED : mask(value, key, 0)),
    text: (text) => sought.reduce(withheld, text),
  };
}

import { isRow, tryParse } from "./json.ts";

export const REDACTED = "****REDACTED****";

const SECRET_NAME = /(password|passwd|passphrase|token|apikey|secret|secretkey|publickey|privatekey|integrationkey)s?$/;
/** Well inside the signed log's limit, which counts the record's own levels too. */
const DEEPEST = 60;
/** A shorter secret would be found inside innocent words. */
const SHORTEST_SOUGHT = 4;

/** Whether a key names a secret, in any letter case or spelling: `api_key`, `apiKey`, `X-API-KEY`, `new password`. */
export function isSecretName(key: string): boolean {
  return SECRET_NAME.test(
    key
      .normalize("NFKC")
      .toLowerCase()
      .replace(/[^a-z]/g, ""),
  );
}

/** Masks the secrets of one call. */
export interface Redactor {
  /** A copy with every secret masked, at any depth and inside JSON text. `key` is the name that the value goes by. */
  value(value: unknown, key?: string): unknown;
  /** A message without the call's secrets, for a service that quotes what it was sent. */
  text(text: string): string;
}

/** The redactor for a call with these arguments, where `marked` names those that the tool declares secret. */
export function redactorFor(args: unknown, marked: readonly string[] = []): Redactor {
  const found = new Set<string>();
  const note = (value: unknown, depth: number): void => {
    if (typeof value === "string" && value.length >= SHORTEST_SOUGHT) {
      found.add(value).add(JSON.stringify(value).slice(1, -1));
    } else if (typeof value === "object" && value !== null && depth < DEEPEST) {
      for (const item of Object.values(value)) note(item, depth + 1);
    }
  };
  const mask = (value: unknown, key: string, depth: number): unknown => {
    // A switch such as `withoutPassword: true` is no secret, and an approver needs to see it.
    if (value === undefined || value === null || typeof value === "boolean") return value;
    if (marked.includes(key) || isSecretName(key)) {
      note(value, depth);
      return REDACTED;
    }
    if (typeof value === "string") return /^\s*[[{]/.test(value) ? maskJsonText(value, depth) : value;
    if (typeof value !== "object") return value;
    if (depth >= DEEPEST) return REDACTED;
    if (Array.isArray(value)) return value.map((item) => mask(item, "", depth + 1));
    // Policies and custom attributes name a setting in one field and hold its value in another.
    const row = isRow(value) ? value : {};
    const label = [row.configFieldName, row.name, row.key].find(
      (name) => typeof name === "string" && isSecretName(name),
    );
    const nameOf = (name: string): string => (name === "value" && (label || row.sensitive === true) ? "secret" : name);
    return Object.fromEntries(Object.entries(row).map(([name, item]) => [name, mask(item, nameOf(name), depth + 1)]));
  };
  const maskJsonText = (text: string, depth: number): string => {
    const parsed = tryParse(text);
    if (parsed === undefined) {
      const names = [...text.matchAll(/["']?([\w-]{1,80})["']?\s{0,8}:/g)];
      return names.some(([, name = ""]) => isSecretName(name)) ? REDACTED : text;
    }
    const masked = JSON.stringify(mask(parsed, "", depth + 1));
    return masked.includes(REDACTED) ? masked : text;
  };
  mask(args, "", 0);
  const sought = [...found].sort((a, b) => b.length - a.length);
  return {
    value: (value, key = "") => (typeof value === "string" && sought.includes(value) ? REDACTED : mask(value, key, 0)),
    text: (text) => sought.reduce((result, secret) => result.replaceAll(secret, REDACTED), text),
  };
}

// Masks the secrets in a config, so that it can be shown.

import { isRow } from "./base-json.ts";
import { REDACTED } from "./base-redact.ts";
import { isSecretName } from "./base-secret-names.ts";
import { isReference } from "./keychain-secret.ts";

/** The settings whose URL is often one that was made for a customer, with the credential in its path. */
const SECRET_PATHS = /webhook[^.]*$|^audit\.(timestamp|sinks)(\.|$)/;
/** The job store, however it is misspelt. What is no URL there may be a connection string of another form. */
const STORE_PATHS = /^jobs?\b(?!\.(retention_days|request_timeout)$)|(^|[._])store$/i;

const isPlainUrl = (text: string): boolean => /^\w+:\/\/[^\s;]*$/.test(text) && URL.canParse(text);

/** Whether a setting holds a secret, unless it says where one is. */
export function isSecretSetting(key: string): boolean {
  return isSecretName(key) || key === "signing_key";
}

/** A URL without the parts that carry credentials. The whole path may be one, where it `ownsPath`. */
function maskedUrl(text: string, ownsPath: boolean): string {
  const [, scheme, rest = ""] = /^([a-z][a-z\d+.-]*:\/\/)(.*)$/is.exec(text) ?? [];
  if (!scheme) return ownsPath && text.includes("/") ? REDACTED : text;
  const at = rest.lastIndexOf("@");
  const address = rest.slice(at + 1).replace(ownsPath ? /([/?]).+/s : /(\?).+/s, `$1${REDACTED}`);
  return `${scheme}${at < 0 ? "" : `${REDACTED}@`}${address}`;
}

/**
 * The value of the setting at a path of keys, with its secrets masked. References to secrets are shown, since they
 * reveal nothing.
 */
export function maskedSetting(path: readonly string[], value: unknown): unknown {
  if (Array.isArray(value)) return value.map((item) => maskedSetting(path, item));
  if (isRow(value))
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, maskedSetting([...path, key], item)]));
  if (value === null || value === "" || typeof value === "boolean") return value;
  const text = String(value);
  if (isReference(text) || text.startsWith("ssh-agent://")) return value;
  if (isSecretSetting(path.at(-1) ?? "")) return REDACTED;
  if (typeof value === "string" && STORE_PATHS.test(path.join(".")) && !isPlainUrl(text)) return REDACTED;
  return typeof value === "string" ? maskedUrl(text, SECRET_PATHS.test(path.join("."))) : value;
}

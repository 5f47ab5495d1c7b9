// Masks the secrets in a config, so that it can be shown.

import { isRow } from "./base-json.ts";
import { isSecretName, REDACTED } from "./base-redact.ts";
import { isReference } from "./keychain-secret.ts";

/** Whether a setting holds a secret, unless it says where one is. */
export function isSecretSetting(key: string): boolean {
  return isSecretName(key) || key === "signing_key";
}

/** A URL without the parts that carry credentials. The whole path of a webhook is one. */
function maskedUrl(text: string, key: string): string {
  const [, scheme, rest = ""] = /^([a-z][a-z\d+.-]*:\/\/)(.*)$/is.exec(text) ?? [];
  if (!scheme) return text;
  const at = rest.lastIndexOf("@");
  const address = rest.slice(at + 1).replace(key.includes("webhook") ? /([/?]).+/s : /(\?).+/s, `$1${REDACTED}`);
  return `${scheme}${at < 0 ? "" : `${REDACTED}@`}${address}`;
}

/** A config value with its secrets masked. References to secrets are shown, since they reveal nothing. */
export function maskedConfig(value: unknown, key = ""): unknown {
  if (Array.isArray(value)) return value.map((item) => maskedConfig(item, key));
  if (isRow(value))
    return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, maskedConfig(item, name)]));
  if (value === null || value === "" || typeof value === "boolean") return value;
  const text = String(value);
  if (isReference(text) || text.startsWith("ssh-agent://")) return value;
  return isSecretSetting(key) ? REDACTED : typeof value === "string" ? maskedUrl(text, key) : value;
}

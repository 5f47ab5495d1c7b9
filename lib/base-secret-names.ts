// Knows the names that secrets go by.

const SECRET_NAME =
  /(pass(word|wd|phrase|code)|token|secret|credential|(api|secret|public|private|integration|access|shared|licen[cs]e|product|recovery|encryption|account|auth|connect|functions|master|subscription)key)s?$|^(proxy)?authorization$|^(set)?cookies?$/;
/** These end innocent words too (`bypass`), so they count only as a word of their own. */
const SECRET_WORD = /(^|[^a-z])(pass|pwd|psk|pin)\d*$/i;
/** These are secrets only in a URL's query. */
const SECRET_PARAMETER = /(^|[_.-])(sig|key|auth|jwt|hmac|sas|sessionid)$|signature$|^code$/i;
/** Names of rules about secrets. A path's last part counts. */
const RULE_NAME =
  /(^|[./\\ ])((dis)?allow|require|(en|dis)able|(en)?force|ask|prompt|min|max|block|prevent|deny|limit|without)[^./\\]*$/i;
const SWITCH = /^(true|false)$/i;
const isSmall = (value: unknown): boolean =>
  ["string", "number"].includes(typeof value) &&
  /^(-?\d{1,3}|yes|no|on|off|always|never|none|(en|dis)abled|required|optional)$/i.test(String(value));

/** Whether a key names a secret, in any letter case or spelling: `api_key`, `apiKey`, `X-API-KEY`, `new password`. */
export function isSecretName(key: string): boolean {
  const name = key.normalize("NFKC");
  return (
    SECRET_NAME.test(name.toLowerCase().replace(/[^a-z]/g, "")) ||
    SECRET_WORD.test(name.replace(/(?<=[a-z])(?=[A-Z])/g, " "))
  );
}

/** The same for a parameter of a URL, where `sig` and `key` are secrets too. */
export function isSecretParameter(name: string): boolean {
  return SECRET_PARAMETER.test(name) || isSecretName(name);
}

/** Whether a value only says how secrets are treated, whatever its name: `requirePassword: 1`, `password: {on: true}`. */
export function isSetting(name: string, value: unknown): boolean {
  if (typeof value === "object" && value !== null) {
    const parts = Object.entries(value);
    const isPlain = ([key, part]: [string, unknown]): boolean =>
      /^[a-z_]+$/i.test(key) && (typeof part === "boolean" || (RULE_NAME.test(key) && isSmall(part)));
    return parts.length > 0 && parts.every(isPlain);
  }
  return SWITCH.test(String(value)) || (RULE_NAME.test(name) && isSmall(value));
}

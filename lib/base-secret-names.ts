// Knows the names that secrets go by.

const SECRET_NAME =
  /(pass(word|wd|phrase|code)|token|secret|credential|(api|secret|public|private|integration|access|shared|licen[cs]e|product|recovery|encryption|account|auth|connect|functions|master|subscription)key)s?$|^(proxy)?authorization$|^(set)?cookies?$/;
/** These end innocent words too (`bypass`), so they count only as a word of their own. */
const SECRET_WORD = /(^|[^a-z])(pass|pwd|psk|pin)\d*$/i;
/** These are secrets only in a URL's query. */
const SECRET_PARAMETER = /(^|[_.-])(sig|key|auth|jwt|hmac|sas|sessionid)$|signature$|^code$/i;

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

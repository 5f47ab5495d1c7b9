// Finds secrets in a text by how they are written: settings, headers, flags, keys and well-known tokens.

import { isSecretName, isSecretParameter } from "./base-secret-names.ts";
import type { Span } from "./base-secret-search.ts";
import { secretsInUrls } from "./base-secret-urls.ts";

// Every pattern here starts at a fixed word or a word's edge, and no text is read twice as a value: a caller's text
// must not be able to keep a server busy.
const SETTING = /(?<![\w-])([\w-]{1,80})(?:\\?["'])?([ \t]{0,8})(==?|:(?!\/\/))([ \t]{0,8})/g;
const FLAG = /(?<![^\s"'])--?(?!(?:no|ask|reset|prompt|without)-)([a-z][\w-]{0,80})[ \t]{1,8}(?!-)/gi;
const SCHEME = /(?:bearer|basic|token|splunk|ssws|negotiate|ntlm|api-?key|bot)[ \t]{1,8}/iy;
const WORD = /\S*/y;
const HEADER_WORD = /[^\s"']*/y;
const REST_OF_HEADER = /(?:[^\r\n"']|(?<==)"[^\r\n"]{0,4096}"){0,8192}/y;
const REST_OF_LINE = /[^\r\n]*/y;
const END_OF_SETTING = /\s|[&;](?=[\w .-]{1,40}=|[\s&"']|$)/g;
/** A connection string's password may hold spaces. */
const UP_TO_SEMICOLON = /(?<=; ?\w{1,20}=)[^;\r\n"=]{1,200}(?=;)|(?<=;\w{1,20}=)[^;\r\n"=]{1,200}$/y;
const KEY_START = /-----BEGIN [A-Z\d ]{0,40}PRIVATE KEY(?: BLOCK)?-----/g;
/** Names that groups begin with, as in `1Password: Sales`. */
const PRODUCT = /^(?:1Password|LastPass|KeePass|NordPass)$/;
/** Most of a job's values are a name or an ID. Every form below has a space or a sign in it. */
const ONE_WORD = /^[a-z\d]*$/i;
const SWITCH = /^(?:true|false|null)$/i;

/** Programs that take a secret by its place. The pattern ends where the value starts, and is sought if they are named. */
const POSITIONS: [program: RegExp, before: RegExp][] = [
  [/\b(?:mysql|mariadb)/, /\s-p(?=\S)/g],
  [/\bsshpass\b/, /\bsshpass[ \t]{1,8}-p[ \t]{0,8}/g],
  [/SecureString/i, /\bConvertTo-SecureString[ \t]{1,8}(?:-(?:String|AsPlainText|Force)[ \t]{1,8}){0,3}(?=["'])/gi],
  [
    /\bnet\b/i,
    /\bnet(?:\.exe)?[ \t]{1,8}user[ \t]{1,8}\S{1,80}[ \t]{1,8}(?![/*])(?=\S{1,200}[ \t]{0,8}(?:[/\r\n]|$))/gi,
  ],
];
const CURL_USER = /\s(?:-[a-zA-Z]{0,8}[uU][ \t]{0,8}|--(?:proxy-)?user[ \t=]{1,8})/g;
const CURL_COOKIE = /\s-b[ \t]{1,8}/g;

/** Patterns whose last group is the secret. A group before it is a name, which must be a secret's. */
const SHAPES = [
  /<key>([^<]{1,80})<\/key>\s{0,200}<(?:string|data)>([^<]+)/dg,
  /<([\w:-]{1,80})>([^<]+)(?=<\/)/dg,
  /\bBearer[ \t]{1,8}(?=[a-z]{0,19}[\d_.~+/-]\w|[a-z]{20})([\w.~+/=-]{8,})/dgi,
  /\bBasic[ \t]{1,8}(?=[A-Za-z\d+/]{0,40}[a-z\d][A-Z][A-Za-z\d+/]{0,40}[a-z\d][A-Z])([A-Za-z\d+/]{8,}=*)/dg,
  /(?<![\w-])((?:gh[pousr]_|github_pat_|glpat-|xox[abprs]-|[sr]k_live_|sk-(?:ant|proj)-|jca_)[\w-]{16,})/dg,
  /(?<![\w-])(eyJ[\w-]{8,}\.eyJ[\w-]{8,}\.[\w-]+)/dg,
  /\bjdbc:oracle:\w{1,8}:\w{1,80}\/(\S{1,200})@/dgi,
  /(?<![^\s"'=])[\w.-]{1,80}:(\S{1,200})@(?:tcp|unix)\(/dg,
  /\becho[ \t]{1,8}["']?[\w.-]{1,80}:([^\s"']{1,200})["']?[ \t]{0,8}\|[ \t]{0,8}(?:sudo )?chpasswd/dg,
];

/** Where a sticky pattern's match at an offset ends; the offset itself if there is none. */
function past(pattern: RegExp, text: string, at: number): number {
  pattern.lastIndex = at;
  return pattern.test(text) ? pattern.lastIndex : at;
}

/** What is between the quotes, or ODBC's braces, that open at an offset. Unclosed, it is the rest of the line. */
function quotedAt(text: string, at: number): Span | undefined {
  const opener = /^(?:\\?["']|\{)/.exec(text.slice(at, at + 2))?.[0];
  if (!opener) return undefined;
  const start = at + opener.length;
  const closer = opener === "{" ? "}" : opener;
  for (let end = start; end < text.length && (opener === '"' || text[end] !== "\n"); end++) {
    if (opener === '"' ? text[end] === "\\" : text.startsWith(closer + closer, end)) end++;
    else if (text.startsWith(closer, end)) return { start, end, form: opener === "{" ? "url" : "quoted" };
  }
  return { start, end: past(REST_OF_LINE, text, start), form: "doubtful" };
}

function wordAt(text: string, at: number, pattern = WORD): Span {
  return quotedAt(text, at) ?? { start: at, end: past(pattern, text, at), form: "word" };
}

/** What `read` finds after each match. The search goes on after the last of that. */
function* after(text: string, pattern: RegExp, read: (at: number, match: string[]) => Span[]): Generator<Span> {
  for (let from = 0; ; ) {
    pattern.lastIndex = from;
    const match = pattern.exec(text);
    if (!match) return;
    const at = pattern.lastIndex;
    const spans = read(at, match);
    yield* spans;
    from = Math.max(at, spans.at(-1)?.end ?? 0);
  }
}

/** The values of a list such as `a=1; b="2"`, or the whole of one that names none. */
function valuesIn(text: string, { start, end }: Span): Span[] {
  const values = [...text.slice(start, end).matchAll(/="?([^\s;,"]+)/dg)].map(({ indices }): Span => {
    const [from = 0, to = 0] = indices?.[1] ?? [];
    return { start: start + from, end: start + to, form: "word" };
  });
  return values.length > 0 ? values : [{ start, end, form: "word" }];
}

function assigned(text: string, at: number, [whole = "", name = "", before, , gap]: string[]): Span[] {
  const lead = text.slice(Math.max(0, at - whole.length - 5), at - whole.length);
  const inQuery = /(?:[?&]|&amp;)$/.test(lead);
  // In a shell, `TOKEN= reboot` sets nothing, and runs the word.
  const isVariable = /\$(?:env:)?$/i.test(lead);
  if (!(inQuery ? isSecretParameter(name) : isSecretName(name)) || (gap && !before && !isVariable)) return [];
  const quoted = quotedAt(text, at);
  if (quoted) return [{ ...quoted, name: isVariable ? `$${name}` : name }];
  END_OF_SETTING.lastIndex = at;
  const end = Math.max(END_OF_SETTING.exec(text)?.index ?? text.length, past(UP_TO_SEMICOLON, text, at));
  return [{ start: at, end, name, form: isVariable || gap ? "doubtful" : inQuery ? "url" : "word" }];
}

function labelled(text: string, at: number, [whole = "", name = ""]: string[]): Span[] {
  if (!isSecretName(name) || PRODUCT.test(name)) return [];
  const quoted = quotedAt(text, at);
  if (quoted) return [{ ...quoted, start: Math.min(past(SCHEME, text, quoted.start), quoted.end) }];
  const start = past(SCHEME, text, at);
  if (start === at && /cookie$|authorization$/i.test(name)) {
    const list = past(/(?:\w{1,40}(?:-\w{1,40}){0,2} )?[\w.-]{1,80}=[^\s=]/y, text, at) > at;
    if (list) return valuesIn(text, { start, end: past(REST_OF_HEADER, text, at) });
  }
  const span = wordAt(text, start, start > at || /-/.test(name) ? HEADER_WORD : WORD);
  // In a sentence, an ordinary word follows: "reset password: user forgot it".
  const isProse =
    start === at &&
    /^[a-z]+$/i.test(name) &&
    past(/[A-Z]?[a-z]{0,19}[.,;!?)"']{0,2}(?!\S)/y, text, at) === span.end &&
    !(
      /(?:^|\n)[ \t]*$/.test(text.slice(Math.max(0, at - whole.length - 40), at - whole.length)) &&
      /^[\r\n]?$/.test(text[span.end] ?? "")
    );
  return isProse ? [] : [span];
}

function* curlSecrets(text: string): Generator<Span> {
  if (!/\bcurl\b/i.test(text)) return;
  yield* after(text, CURL_COOKIE, (at) => {
    const word = wordAt(text, at);
    return text.slice(word.start, word.end).includes("=") ? valuesIn(text, word) : [{ start: word.end, end: word.end }];
  });
  yield* after(text, CURL_USER, (at) => {
    const word = wordAt(text, at);
    const pair = text.slice(word.start, word.end);
    const colon = pair.indexOf(":");
    if (colon < 0 || /^\d+:\d+$|^\w+:\/\//.test(pair)) return [{ start: word.end, end: word.end }];
    // With no password, the user is the token.
    return [colon === pair.length - 1 ? { ...word, end: word.end - 1 } : { ...word, start: word.start + colon + 1 }];
  });
}

function* shapedSecrets(text: string): Generator<Span> {
  for (const pattern of SHAPES) {
    for (const match of text.matchAll(pattern)) {
      const [start = 0, end = 0] = match.indices?.at(-1) ?? [];
      if (match.length === 2 || isSecretName(match[1] ?? "")) yield { start, end, form: "word" };
    }
  }
}

function keyAt(text: string, start: number): Span[] {
  const end = text.indexOf("-----END", start);
  return [{ start, end: end < 0 ? text.length : end, form: "key" }];
}

/** Every secret that a text shows to be one. They may overlap. `isWebhook` says that a URL's path is one too. */
export function secretsIn(text: string, isWebhook = false): Span[] {
  if (ONE_WORD.test(text)) return [];
  const spans = [
    ...secretsInUrls(text, isWebhook),
    ...after(text, SETTING, (at, match) => (match[3] === ":" ? [] : assigned(text, at, match))),
    ...after(text, SETTING, (at, match) => (match[3] === ":" ? labelled(text, at, match) : [])),
    ...after(text, FLAG, (at, [, name = ""]) => (isSecretName(name) ? [wordAt(text, at)] : [])),
    ...after(text, KEY_START, (at) => keyAt(text, at)),
    ...POSITIONS.flatMap(([program, before]) =>
      program.test(text) ? [...after(text, before, (at) => [wordAt(text, at)])] : [],
    ),
    ...curlSecrets(text),
    ...shapedSecrets(text),
  ];
  return spans.filter(({ start, end }) => end > start && !SWITCH.test(text.slice(start, end)));
}

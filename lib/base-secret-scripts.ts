// Picks the secrets in a script that can be hidden from an approver without hiding anything that would run.

import { secretsIn } from "./base-secret-forms.ts";
import type { Span } from "./base-secret-search.ts";

/** One word in which sh, PowerShell and cmd find nothing to expand, redirect or run. */
const INERT = /^[\p{L}\p{N}_.,:/+=@%^!#~*?-]{4,}$/u;
const CMD_SYNTAX = /%[a-z_]\w{2,80}%|![a-z_]\w{0,80}!|\^$/i;
/** As a word of its own, this would be an option, a path, an address or a comment. */
const OPERAND = /^(?:[-/~.#*?]|[a-z]{1,12}:\/)|\.\.\//i;
const END_OF_WORD = /[\s;&|<>)"']/;
/** Ways to run text as code. */
const EVALUATES =
  /\b(?:eval|iex|Invoke-Expression|Start-Process|xargs|source)\b|\b(?:(?:ba|z|da)?sh|python3?|perl|ruby|osascript|pwsh|powershell|cmd)(?:\.exe)? {1,8}(?:[-/][ce]|<)|\| {0,8}(?:sudo )?[\w/]{0,20}(?:sh|python3?|perl)\b|(?:^|[^&])[&.] {1,8}"?\$/im;
const USE = /\$\{?!?(?:env:)?(\w{1,80})|%(\w{1,80})%/gi;
const COMMAND_START = /(?:^|[\n;|&(`{]|\b(?:sudo|exec|env|nohup|command|then|else|do|if|call|start) )[ \t]*["']?$/;
/** `alias token=reboot`, or `sudo -p --token reboot`, where the flag is another's value and the next word is run. */
const NAMES_COMMAND = /\balias +\w+=["']?$|\b(?:sudo|doas|env|exec|xargs|time) (?:[^;|&\n]* )?-\w +[^\s"']+ +["']?$/;
const LOOK_BACK = 120;

const before = (script: string, at: number): string => script.slice(Math.max(0, at - LOOK_BACK), at);

/** The lines of a private key. One that could be the name or path of a program is left. */
function keyLines(script: string, { start, end }: Span): Span[] {
  return [...script.slice(start, end).matchAll(/(?<=^|\s|\\n)(?<!\\)[A-Za-z\d+/]+={0,2}(?=\s|\\[nr]|$)/g)]
    .filter(({ 0: line }) => {
      const isRandom = /[a-z]/.test(line) && /[A-Z]/.test(line) && line.split("/").length <= 2 + line.length / 8;
      return isRandom && (line.length >= 40 || (line.length >= 8 && /[\d+=]/.test(line) && !line.startsWith("/")));
    })
    .map(({ 0: line, index }) => ({ start: start + index, end: start + index + line.length }));
}

/** A test of whether a variable's value may be run, or be part of a path. A use where a secret belongs is neither. */
function runnableVariables(script: string, spans: Span[]): (name: string) => boolean {
  const isSecretPlace = new Uint8Array(script.length);
  for (const { start, end, name, form } of spans) {
    // After `A_TOKEN=$TOKEN` it is still to be seen what becomes of the value.
    if (form !== "doubtful" && form !== "key" && (!name || form === "url")) isSecretPlace.fill(1, start, end);
  }
  const used = new Set<string>();
  const inPaths = new Set<string>();
  let runsVariable = false;
  for (const { 0: whole, 1: inShell, 2: inCmd, index } of script.matchAll(USE)) {
    const lead = before(script, index);
    const name = (inShell ?? inCmd ?? "").toLowerCase();
    if (/^ {1,8}=|^=/.test(script.slice(index + whole.length, index + whole.length + 9))) continue;
    const isCommand = COMMAND_START.test(lead);
    runsVariable ||= isCommand;
    if (isSecretPlace[index] && !isCommand) continue;
    used.add(name);
    if (/[/\\]$/.test(lead)) inPaths.add(name);
  }
  const evaluates = EVALUATES.test(script);
  return (written) => {
    const name = written.replace("$", "").toLowerCase();
    // In PowerShell, a variable at the start of a command is only a value.
    return inPaths.has(name) || (used.has(name) && (evaluates || (runsVariable && !written.startsWith("$"))));
  };
}

/** The literal secrets of a script whose text can do nothing. Any other is left for the approver to read. */
export function inertSecretsIn(script: string): Span[] {
  const spans = secretsIn(script);
  if (spans.length === 0) return [];
  const mayRun = runnableVariables(script, spans);
  return spans.flatMap((span): Span[] => {
    const { start, form, name } = span;
    if (form === "key") return keyLines(script, span);
    const whole = script.slice(start, span.end);
    const text = form === "quoted" ? whole : (whole.split(END_OF_WORD, 1)[0] ?? "");
    if (form === "doubtful" || !INERT.test(text) || CMD_SYNTAX.test(text) || (name && mayRun(name))) return [];
    const lead = before(script, start);
    const isOperand = (form !== "url" || /\s$/.test(lead)) && /[\s"'={]$/.test(lead) && OPERAND.test(text);
    return isOperand || NAMES_COMMAND.test(lead) ? [] : [{ start, end: start + text.length }];
  });
}

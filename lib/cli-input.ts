// Reads text and secrets from standard input.

import { decodeText } from "./base-decode.ts";
import { JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { readUpTo } from "./base-stream.ts";

const MAX_STDIN_BYTES = 16 * 1024 * 1024;

/** All of standard input, as text. */
export async function readStdin(host: Host): Promise<string> {
  const bytes = await readUpTo(host.stdin, MAX_STDIN_BYTES);
  if (!bytes) throw new JcError("INVALID_INPUT", "standard input is larger than 16 MiB", "Send less.");
  return decodeText(bytes, "standard input");
}

/** One secret for each prompt: typed unseen at a terminal, or else the lines of piped standard input. */
export async function readSecrets(host: Host, prompts: string[]): Promise<string[]> {
  const terminal = host.stdin.isTTY ? host.terminal() : undefined;
  const answers: string[] = [];
  if (terminal) for (const prompt of prompts) answers.push((await terminal.ask(`${prompt}: `, { hidden: true })) ?? "");
  else answers.push(...(await readStdin(host)).split("\n"));
  if (terminal && answers.some((answer) => answer.includes("\uFFFD"))) {
    throw new JcError("INVALID_INPUT", "what was typed is not UTF-8 text", "Set the terminal's encoding to UTF-8.");
  }
  const secrets = answers.map((answer) => answer.trim()).filter(Boolean);
  if (secrets.length === prompts.length) return secrets;
  const message = `expected ${prompts.length} line(s) of input (${prompts.join(", then ")}), and got ${secrets.length}`;
  throw new JcError("USAGE_ERROR", message, "Type each at its prompt, or pipe them in, one a line.");
}

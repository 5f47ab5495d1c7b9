// Asks the y/N question before a change.

import { Denial } from "./approval-channel.ts";
import { asJcError, JcError } from "./base-errors.ts";
import { printable, wrapped } from "./base-text.ts";
import type { Given } from "./cli-command.ts";
import type { Workspace } from "./config-workspace.ts";

const ASKED = { method: "confirm" };

/** Whether the y/N question is to be asked. */
export function asksFirst(given: Given, { config }: Workspace): boolean {
  return config.defaults.confirmDestructive && !given.boolean("force");
}

/**
 * Shows what is about to happen and asks y/N on the terminal, unless that is turned off. Throws a Denial for
 * anything but yes. Piped standard input means a script, which gets no question unless the pipe carried the
 * command's own data (`stdinUsed`). If an approval `isAskedNext`, that is the one question.
 */
export async function confirm(
  given: Given,
  workspace: Workspace,
  lines: string[],
  { stdinUsed = false, isAskedNext = false } = {},
): Promise<void> {
  if (!asksFirst(given, workspace)) return;
  const terminal = stdinUsed || workspace.stdin.isTTY ? workspace.terminal() : undefined;
  if (!terminal) {
    const remedy = "Preview it with --plan, then add --force to go ahead without being asked.";
    throw new JcError("NOT_CONFIRMED", "aborted: this needs confirmation, and there is no terminal to ask on", remedy);
  }
  const shown = lines.map(printable).join("\n");
  if (isAskedNext) return workspace.stderr.write(`${wrapped(shown, workspace.stderr.columns)}\n`);
  const prompt = `${shown}\nGo ahead? [y/N] `;
  const answer = await terminal.ask(prompt, { signal: workspace.interruption() }).catch((error: unknown) => {
    throw new Denial(asJcError(error), ASKED, "cancelled");
  });
  if (/^y(es)?$/i.test(answer?.trim() ?? "")) return;
  throw new Denial(new JcError("NOT_CONFIRMED", "aborted: nothing was changed"), ASKED, "denied");
}

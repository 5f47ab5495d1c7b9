// The channel that asks at jc's own terminal.

import { closeSync, openSync } from "node:fs";
import { asserted, type Channel, notApproved, OTHER_WAYS, type Question, unusable } from "./approval-channel.ts";
import { headlineOf, linesOf } from "./approval-text.ts";
import type { Terminal } from "./base-host.ts";
import { rowsOfLine } from "./base-text.ts";
import { localCaller } from "./caller.ts";
import type { Workspace } from "./config-workspace.ts";
import { lastingOf } from "./define-plan-view.ts";
import { sameSecret } from "./keychain-secret.ts";
import type { Approval } from "./record-format.ts";

const ASKED_CHARACTERS = 6;

/** Breaks a line before the terminal would, so that every row holding a caller's text starts with the bar. */
function barred(line: string, columns: number): string[] {
  return rowsOfLine(line, columns - 3, "    ", true).map((row) => `| ${row}`);
}

/**
 * Whether another program, such as the full-screen client that started this server, would get the keys: it has turned
 * line editing off, or this process is in the background. Where the system cannot say, the answer is no.
 */
function takenByAnother({ env }: Workspace): boolean {
  const run = (command: string[], stdin: number | "ignore"): string =>
    Bun.spawnSync(command, { env: { PATH: env.PATH }, stdin, stderr: "ignore", timeout: 5000 }).stdout.toString();
  let terminal: number | undefined;
  try {
    terminal = openSync("/dev/tty", "r");
    if (/(^|\s)-icanon\b/.test(run(["stty", "-a"], terminal))) return true;
    const groups = run(["ps", "-o", "pgid=", "-o", "tpgid=", "-p", String(process.pid)], "ignore");
    const [own, foreground] = groups.trim().split(/\s+/).map(Number);
    return Number(foreground) > 0 && own !== foreground;
  } catch {
    return false;
  } finally {
    if (terminal !== undefined) closeSync(terminal);
  }
}

/** Asks on the controlling terminal, one question at a time, for the end of the JumpCloud credential. */
export function ttyChannel(workspace: Workspace): Channel {
  let queue: Promise<unknown> = Promise.resolve();
  let waiting = 0;

  function terminal(): Terminal {
    const found = workspace.terminal();
    if (!found) throw unusable("there is no terminal to ask for approval on", OTHER_WAYS);
    return found;
  }

  async function prompt(question: Question): Promise<Approval[]> {
    const { org, signal, operations } = question;
    const { secret } = (await org.connect()).credential;
    signal.throwIfAborted();
    const columns = Math.max(20, workspace.stderr.columns ?? 80);
    const [lasting] = operations
      .flatMap(({ view }) => (view.irreversible ? lastingOf(view) : []))
      .sort()
      .reverse();
    const irreversible = lasting ? `, which ${lasting}` : "";
    const shown = [...linesOf(question), "", `In short: ${headlineOf(question)}${irreversible}`];
    const text = [
      "\njc: approval needed",
      ...shown.flatMap((line) => barred(line, columns)),
      "Press Enter alone to deny.",
      `To approve, type the last ${ASKED_CHARACTERS} characters of the ${org.profile.serviceAccount ? "client secret" : "API key"}: `,
    ];
    const typed = (await terminal().ask(text.join("\n"), { hidden: true, signal }))?.trim();
    if (!typed) throw notApproved("denied at the terminal");
    if (!sameSecret(typed, secret.slice(-ASKED_CHARACTERS))) throw notApproved("the answer at the terminal was wrong");
    return asserted(question, "tty", localCaller().id, workspace.now());
  }

  return {
    async check(via) {
      terminal();
      if (via === "cli" || waiting > 0) return;
      if ((via === "stdio" && workspace.stdin.isTTY) || takenByAnother(workspace)) {
        throw unusable("another program is reading this terminal, and would get the approver's keys", OTHER_WAYS);
      }
    },
    ask(question) {
      waiting++;
      const turn = queue.then(() => prompt(question)).finally(() => waiting--);
      queue = turn.catch(() => {});
      return turn;
    },
  };
}

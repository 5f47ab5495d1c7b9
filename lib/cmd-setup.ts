// `jc setup` takes a new admin from nothing to a signed, approved change.

import { asJcError, EXIT, JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { printable, printableLines } from "./base-text.ts";
import type { Command, Given } from "./cli-command.ts";
import { REASON_FLAG } from "./cli-upkeep.ts";
import { openWorkspace } from "./cli-workspace.ts";
import { MCP_CLIENTS } from "./cmd-mcp-config.ts";
import type { Guide } from "./cmd-setup-steps.ts";
import { SETUP_STEPS } from "./cmd-setup-steps.ts";

/** Runs a command line, and throws its error. It is handed in, since that is the entry point's work. */
export type RunCommand = (args: string[], host: Host) => Promise<number>;

async function setup(given: Given, host: Host, runCommand: RunCommand): Promise<number> {
  const warned = new Set<string>();
  // Each step reads the config anew, and there is none before the first.
  const warn = (message: string): void =>
    void (warned.has(message) || /^JC_CONFIG names/.test(message) || (warned.add(message) && host.warn(message)));
  const once = { ...host, warn };
  const silent = { ...once, stdout: { columns: undefined, write: async () => {} } };
  const org = given.list("org").map((name) => `--org=${name}`);
  const terminal = host.stdin.isTTY && !given.boolean("force") ? host.terminal() : undefined;
  const guide: Guide = {
    given,
    host: once,
    workspace: () => openWorkspace(given, once, true),
    say: (text) => host.stderr.write(`${printableLines(text)}\n`),
    ask: async (question) => terminal?.ask(`${printable(question)} `, { signal: host.interruption() }),
    async run(args, quietly) {
      const code = await runCommand([...org, ...args], quietly ? silent : once);
      if (code === EXIT.ok) return code;
      throw new JcError(
        "GENERAL_ERROR",
        `jc ${args.slice(0, 2).join(" ")} did not succeed`,
        "Run jc doctor, and then jc setup again.",
      );
    },
  };
  for (const [index, [title, step]] of SETUP_STEPS.entries()) {
    await guide.say(`${index > 0 ? "\n" : ""}${index + 1}. ${title}`);
    await step(guide).catch((thrown: unknown) => {
      const { code, message, suggestion = "", http } = asJcError(thrown);
      const again = suggestion.includes("jc setup") ? "" : " Then run jc setup again: it skips what is done.";
      throw new JcError(code, message, (suggestion + again).trim(), http);
    });
  }
  await guide.say("\nYou are set up. Try jc users list, or jc users offboard NAME --plan.");
  return EXIT.ok;
}

/** The command, which needs the entry point's way of running others. */
export function setupCommand(runCommand: RunCommand): Command {
  return {
    name: "setup",
    summary: "Set jc up step by step: login, signing, a passkey, and your AI client.",
    details:
      "Run it again at any time: it skips what is done. With --force, or without a terminal, it asks nothing, and takes the API key from standard input.",
    flags: {
      approver: { type: "string", value: "NAME", help: "Make a passkey under this name or email." },
      "no-passkey": { type: "boolean", help: "Make no passkey." },
      "no-browser": { type: "boolean", help: "Only print the link on which the passkey is made." },
      client: { type: "string", choices: MCP_CLIENTS, value: "NAME", help: "Print the set-up for this AI client." },
      "first-change": { type: "boolean", help: "Create an empty user group, to see a change approved and signed." },
      "key-file": {
        type: "string",
        value: "FILE",
        help: "Keep the signing key in this file, and not in the keychain.",
      },
      "service-account": { type: "boolean", help: "Log in with a service account's client ID and secret." },
      "org-id": { type: "string", value: "ID", help: "Which org, for a credential that manages several." },
      "allow-plaintext": { type: "boolean", help: "With no keychain, keep the credential in the config file." },
      ...REASON_FLAG,
    },
    unplannable: true,
    runsAlone: true,
    example: "jc setup\njc setup --approver alice@example.com --client claude-desktop --first-change --force",
    run: (given, host) => setup(given, host, runCommand),
  };
}

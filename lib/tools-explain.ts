// The tools that tell of jc itself and never reach JumpCloud: `explain`, `plan` and `jc_ping`.

import { JcError } from "./base-errors.ts";
import { REDACTED } from "./base-redact.ts";
import { didYouMean } from "./base-suggest.ts";
import { quoted } from "./base-text.ts";
import { VERSION } from "./base-version.ts";
import { arg } from "./define-args.ts";
import { type Tool, tool } from "./define-tool.ts";

const PING = tool({
  name: "jc_ping",
  description: "Check that the jc server is running, and get its version. It does not test the JumpCloud credential.",
  command: null,
  toolset: "meta",
  core: true,
  sensitivity: "ordinary",
  kind: "read",
  input: {},
  read: async () => ({ text: `jc MCP server v${VERSION} is running` }),
});

const COMMON = { toolset: "meta", sensitivity: "ordinary", kind: "read" } as const;
const COMMAND = arg.string("A jc command, such as users delete alice, or a tool's name.", {
  required: true,
  // A flag's value may be a secret.
  conceal: (text: string) => text.replace(/(\s--?[\w-]+[\s=]).+/s, `$1${REDACTED}`),
});

/** The tool that a command line or a tool's name stands for. Whatever follows the command's own words is ignored. */
function meant(catalogue: readonly Tool[], text: string): Tool {
  const words = text
    .trim()
    .toLowerCase()
    .replace(/^jc\s+/, "")
    .split(/\s+/, 4);
  const line = `${words.join(" ")} `;
  const found = catalogue.find(({ name, command }) => name === words[0] || (command && line.startsWith(`${command} `)));
  if (found) return found;
  const commands = catalogue.flatMap(({ command }) => command ?? []);
  const siblings = commands.filter((command) => command.startsWith(`${words[0]} `));
  const remedy =
    siblings.length > 0 ? `Try one of: ${siblings.join(", ")}.` : "Only directory commands can be explained.";
  throw new JcError(
    "USAGE_ERROR",
    `no command ${quoted(line.trim())}`,
    didYouMean(words.slice(0, 2).join(" "), commands) + remedy,
  );
}

function consequence(subject: Tool): string {
  if (subject.kind !== "change") {
    return subject.sensitivity === "secret" ? "It changes nothing, but can reveal a secret." : "It changes nothing.";
  }
  const kind = subject.additive ? "It adds to the directory." : "It changes or removes something in the directory.";
  const flag = subject.confirmFlag ? ` The command also needs --${subject.confirmFlag}.` : "";
  return `${kind} To see exactly what would happen, call ${subject.name} without execute, or run it with --plan.${flag}`;
}

function explanation(subject: Tool): string {
  const inputs = Object.entries(subject.input).map(
    ([name, { required, help, choices }]) =>
      `  ${name}${required ? " (required)" : ""}: ${help}${choices ? ` One of ${choices.join(", ")}.` : ""}`,
  );
  return [
    subject.command ? `jc ${subject.command} (tool ${subject.name})` : `tool ${subject.name}`,
    subject.description,
    consequence(subject),
    ...(inputs.length > 0 ? ["Arguments:", ...inputs] : []),
    ...(subject.command && subject.example ? [`Example: jc ${subject.command} ${subject.example}`] : []),
  ].join("\n");
}

export const EXPLAIN_TOOLS: Tool[] = [
  PING,
  tool({
    ...COMMON,
    name: "plan",
    description:
      "Say in brief what a jc command would do, without looking anything up. For a real preview, call the tool itself without execute.",
    command: null,
    input: { command: COMMAND },
    async read({ command }, { catalogue }) {
      const subject = meant(catalogue, command);
      return { json: { command, description: subject.description, note: `Nothing was run. ${consequence(subject)}` } };
    },
  }),
  tool({
    ...COMMON,
    name: "explain",
    description:
      "Explain a jc command or tool. It says what that does, whether it changes anything, and its arguments.",
    command: "explain",
    core: true,
    input: { command: { ...COMMAND, operand: "command..." } },
    example: "users delete alice",
    read: async ({ command }, { catalogue }) => ({ text: explanation(meant(catalogue, command)) }),
  }),
];

import { toolCommands } from "../../lib/cli-tool.ts";
import { commandArgs, flagName } from "../../lib/cli-tool-args.ts";
import { CATALOGUE } from "../../lib/tools.ts";

const TYPES = { string: "text", integer: "integer", boolean: "boolean", strings: "list", map: "map" };
const prose = (text) => text.replace(/[|*<]/g, "\\$&");

function argumentRow(tool, name, declared) {
  const { type, required, secret, choices, help, operand, oppositeFlag } = declared;
  const spelled = operand
    ? `\`<${operand}>\``
    : [flagName(name, declared), oppositeFlag ?? []]
        .flat()
        .map((flag) => `\`--${flag}\``)
        .join(", ");
  const onCommandLine = tool.command && commandArgs(tool)[name] === declared;
  const kind = [TYPES[type], required && "required", secret && "secret"].filter(Boolean).join(", ");
  const meaning = prose(help) + (choices ? ` One of ${choices.map((choice) => `\`${choice}\``).join(", ")}.` : "");
  return `| ${tool.input[name] === declared ? `\`${name}\`` : ""} | ${onCommandLine ? spelled : ""} | ${kind} | ${meaning} |`;
}

function entry(tool, examples) {
  const args = [...Object.entries(tool.input), ...Object.entries(tool.commandLine?.flags ?? {})];
  const traits = [tool.kind, tool.sensitivity, tool.core && "core"].filter(Boolean).join(", ");
  const table = [
    "| Argument | Command line | Type | Meaning |",
    "|---|---|---|---|",
    ...args.map(([name, declared]) => argumentRow(tool, name, declared)),
  ];
  const parts = [
    `### ${tool.name}`,
    `${prose(tool.description)} *(${traits})*`,
    tool.command && `    ${examples.get(tool.command)}`,
    args.length > 0 && table.join("\n"),
  ];
  return parts.filter(Boolean).join("\n\n");
}

/** The text of docs/tools.md. */
export function toolReference() {
  const examples = new Map(toolCommands(CATALOGUE).map(({ name, example }) => [name, example]));
  const families = [...Map.groupBy(CATALOGUE, ({ toolset }) => toolset)];
  const intro = `# Tool reference

This page is generated from the tools' declarations by \`bun run docs\`. There are ${CATALOGUE.length} tools, ${CATALOGUE.filter(({ core }) => core).length} of them in the \`core\` toolset.

Each is marked with its kind and the sensitivity of its data. The kind brings more arguments than those listed:

| Kind | Also takes |
|---|---|
| change | \`execute\`, without which it returns a plan, and \`reason\`. |
| list | \`limit\`, \`skip\` and \`fields\`. |
| read or list, if secret | \`reason\`. |

Toolsets: ${families.map(([name, tools]) => `[${name}](#${name}) (${tools.length})`).join(", ")}.`;
  const sections = families.flatMap(([name, tools]) => [`## ${name}`, ...tools.map((tool) => entry(tool, examples))]);
  return `${[intro, ...sections].join("\n\n")}\n`;
}

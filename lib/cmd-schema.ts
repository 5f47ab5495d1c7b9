// `jc schema` describes the kinds of resource and the commands, for scripts and agents.

import { EXIT, JcError } from "./base-errors.ts";
import { defined, type Row } from "./base-json.ts";
import { didYouMean } from "./base-suggest.ts";
import { quoted } from "./base-text.ts";
import type { Command, Flags } from "./cli-command.ts";
import { GLOBAL_FLAGS } from "./cli-flags.ts";
import { printerFor } from "./cli-output.ts";
import { commandsSchema, resourceSchemas } from "./define-describe.ts";
import { CATALOGUE } from "./tools.ts";

const FLAG_TYPES = { boolean: "bool", string: "string", integer: "int", list: "string[]" };

function flagSchemas(flags: Flags): Row[] {
  return Object.entries(flags).flatMap(([name, { short, type, help, choices, hidden }]) =>
    hidden ? [] : [defined({ name, shorthand: short, type: FLAG_TYPES[type], description: help, choices })],
  );
}

async function described(what: string, everyCommand: () => Promise<Command[]>): Promise<unknown> {
  if (what === "commands") {
    const commands = (await everyCommand()).map(({ name, summary, details, operands, flags, example }) => ({
      name,
      description: summary,
      long: details,
      example,
      operands: operands?.length ? operands : undefined,
      flags: flags && flagSchemas(flags),
    }));
    return { ...commandsSchema(commands, CATALOGUE), global_flags: flagSchemas(GLOBAL_FLAGS) };
  }
  const all = resourceSchemas(CATALOGUE);
  const found = what === "resources" ? all : all.find(({ resource }) => resource === what);
  if (found) return found;
  const names = all.map(({ resource }) => resource);
  const remedy = `${didYouMean(what, ["resources", ...names])}Give resources, or one of ${names.join(", ")}.`;
  throw new JcError("USAGE_ERROR", `there is no schema for ${quoted(what)}`, remedy);
}

/** The command. The registry hands in its list of all commands, since this one is among them. */
export function schemaCommands(everyCommand: () => Promise<Command[]>): Command[] {
  return [
    {
      name: "schema",
      summary: "Describe the kinds of resource, or all the commands, as JSON.",
      details:
        "A resource's fields are its usual columns and what its create and update take. JumpCloud may return more.",
      operands: ["<resources|commands|NAME>"],
      readsOnly: true,
      example: "jc schema resources\njc schema users\njc schema commands",
      async run(given, host) {
        await printerFor(given, host).json(await described(given.operands[0]?.toLowerCase() ?? "", everyCommand));
        return EXIT.ok;
      },
    },
  ];
}

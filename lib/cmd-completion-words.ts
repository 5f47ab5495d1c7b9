// Answers the completion scripts when they ask what a word could become.

import { EXIT } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { spellings, withGlobals, wordPlaces } from "./cli-parse.ts";
import { begins, commandsNear } from "./cmd-registry.ts";

/** Prints what the last of these arguments could become, for the shell scripts. No output means a file name. */
export async function complete(args: string[], host: Host): Promise<number> {
  const [before, partial = ""] = [args.slice(0, -1), args.at(-1)];
  const words = wordPlaces(before).map((place) => before[place] ?? "");
  const commands = await commandsNear(words);
  const command = commands.find(({ name }) => begins(words, name.split(" ")));
  const flags = spellings(withGlobals(command?.flags));
  const awaited = flags.get(before.at(-1) ?? "")?.[1];
  let candidates: readonly string[];
  if (awaited && awaited.type !== "boolean") candidates = awaited.choices ?? [];
  else if (partial.startsWith("-")) {
    candidates = [...flags].flatMap(([spelling, [, { hidden }]]) =>
      spelling.startsWith("--") && !hidden ? [spelling] : [],
    );
  } else if (command) {
    const operand = command.operands?.[words.length - command.name.split(" ").length] ?? "";
    candidates = operand.includes("|") ? operand.slice(1, -1).split("|") : [];
  } else {
    const names = commands.map(({ name }) => name.split(" "));
    candidates = names.flatMap((name) => (begins(name, words) ? (name[words.length] ?? []) : []));
  }
  const matches = [...new Set(candidates)].filter((candidate) => candidate.startsWith(partial)).sort();
  await host.stdout.write(matches.map((match) => `${match}\n`).join(""));
  return EXIT.ok;
}

// Lets a recipe on the command line have `jc bulk` as a step.

import { JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { defined } from "./base-json.ts";
import { shellWord } from "./base-text.ts";
import { readSaved } from "./cli-csv.ts";
import { checkLine, type FileCommand } from "./cli-line.ts";
import { commands } from "./cmd-bulk.ts";
import { bulkOptions } from "./cmd-bulk-options.ts";
import type { ListingContext } from "./define-tool.ts";
import { readBulkFile } from "./recipe-bulk.ts";
import { KINDS, type SheetKind } from "./recipe-bulk-kinds.ts";

/** Throws if a step's words could not be run from the command line. It reads nothing. */
export function checkStep(words: string[]): Promise<void> {
  return checkLine(words, commands);
}

/** The flags that an error advises are those of `jc bulk`, which `jc recipe run` does not take. */
function sayingWhoseFlags(error: unknown, command: string, path: string): unknown {
  if (!(error instanceof JcError)) return error;
  const whose = `Any flag that the file needs goes in the recipe's step, or after jc ${command} --file ${shellWord(path)}.`;
  return Object.assign(error.reworded(String), { suggestion: `${error.suggestion ?? ""} ${whose}`.trim() });
}

/** The commands of `jc bulk`, each giving the steps of its file. */
export function bulkCommands(host: Host, context: ListingContext): FileCommand[] {
  return commands.map((command) => ({
    ...command,
    async calls(given) {
      const kind = KINDS.find(({ word }) => command.name === `bulk ${word}`) as SheetKind;
      const path = given.string("file") ?? "";
      const job = await readSaved(path, given, host)
        .then((saved) => readBulkFile(saved, kind, bulkOptions(given, context), context))
        .then(({ job, problems }) => (problems.has() ? Promise.reject(problems.error()) : job))
        .catch((error: unknown) => Promise.reject(sayingWhoseFlags(error, command.name, path)));
      const reason = given.string("reason");
      const steps = job.steps.map((step) => ({ ...step, arguments: defined({ ...step.arguments, reason }) }));
      return { steps, notes: job.notes, source: job.source, keepGoing: !given.boolean("stop-on-error") };
    },
  }));
}

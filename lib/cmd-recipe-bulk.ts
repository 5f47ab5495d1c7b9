// Lets a recipe on the command line have `jc bulk` as a step.

import type { Host } from "./base-host.ts";
import { defined } from "./base-json.ts";
import { readSaved } from "./cli-csv.ts";
import { checkLine, type FileCommand } from "./cli-line.ts";
import { commands } from "./cmd-bulk.ts";
import { bulkOptions } from "./cmd-bulk-options.ts";
import { readBulkFile } from "./recipe-bulk.ts";
import { KINDS, type Kind } from "./recipe-bulk-kinds.ts";
import type { Lister } from "./recipe-bulk-people.ts";
import { CATALOGUE } from "./tools.ts";

/** Throws if a step's words could not be run from the command line. It reads nothing. */
export function checkStep(words: string[]): Promise<void> {
  return checkLine(words, commands);
}

/** The commands of `jc bulk`, each giving the steps of its file. */
export function bulkCommands(host: Host, list: Lister): FileCommand[] {
  return commands.map((command) => ({
    ...command,
    async calls(given) {
      const kind = KINDS.find(({ word }) => command.name === `bulk ${word}`) as Kind;
      const saved = await readSaved(given.string("file") ?? "", given, host);
      const { job, problems } = await readBulkFile(saved, kind, bulkOptions(given, host.now()), {
        catalogue: CATALOGUE,
        list,
      });
      if (problems.has()) throw problems.error();
      const reason = given.string("reason");
      const steps = job.steps.map((step) => ({ ...step, arguments: defined({ ...step.arguments, reason }) }));
      return { steps, notes: job.notes, keepGoing: !given.boolean("stop-on-error") };
    },
  }));
}

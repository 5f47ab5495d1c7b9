// Compares a folder's files with the directory, and lists the differences or takes their job through the gate.

import { EXIT, JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { asText, type Row } from "./base-json.ts";
import { counted, printable } from "./base-text.ts";
import type { Given } from "./cli-command.ts";
import { type WholeDirectory, wholeDirectory } from "./cli-directory.ts";
import { commaList } from "./cli-flags.ts";
import { showJob, withProgress } from "./cli-job.ts";
import { jobArguments, type Passage, throughGate } from "./cli-tool-run.ts";
import { chosenProfile } from "./cli-workspace.ts";
import type { Job } from "./define-job.ts";
import { kindOf } from "./jumpcloud-kinds.ts";
import { Mistakes } from "./sync-file.ts";
import { folderFor, readFolder } from "./sync-folder.ts";
import { type Drift, driftOf, syncJob } from "./sync-job.ts";
import { RESTORE_TOOL_NAME } from "./sync-kinds.ts";
import type { FormerNames } from "./sync-match.ts";
import { returnedAccess } from "./sync-returned-access.ts";

/** A blank, as from a variable that a pipeline did not set, must not pass for no expectation. */
function expectedDigests(given: Given): string[] {
  const digests = commaList(given.list("expect")).map((each) => each.toLowerCase());
  const isBlank = given.list("expect").some((each) => commaList([each]).length === 0);
  if (!isBlank && digests.every((each) => /^[0-9a-f]{64}$/.test(each))) return digests;
  throw new JcError("USAGE_ERROR", "--expect is not a plan's digest", "Give the 64 characters that --plan prints.");
}

/** Reads the files, and gives the way to compare them with a reading of the directory. */
function comparing(folder: string, prune: boolean): (whole: WholeDirectory) => Promise<Drift> {
  const mistakes = new Mistakes(folder);
  const files = readFolder(folder, mistakes);
  return ({ directory, home }) => {
    const formerNames: FormerNames = async ({ type, id }) =>
      (await home.jobs.written(home.profile, 0, id))
        .flatMap(({ effects: [effect] }) => (effect?.is === "set" ? effect.changes : []))
        .flatMap(({ field, before }) => (field === kindOf(type)?.nameField ? asText(before) : []));
    return driftOf(files, directory, { prune, formerNames, mistakes });
  };
}

async function check(drift: Drift, { printer }: Passage, given: Given, host: Host): Promise<number> {
  const rows = await drift.rows();
  await printer.rows(rows, ["change", "kind", "name", "detail", "file"]);
  const verdict = rows.length > 0 ? `${counted(rows.length, "difference")} found.` : "The directory matches the files.";
  if (!given.boolean("quiet")) await host.stderr.write(`${[...drift.notes, verdict].map(printable).join("\n")}\n`);
  return rows.length > 0 ? EXIT.plan : EXIT.ok;
}

export function runSync(given: Given, host: Host): Promise<number> {
  const expected = expectedDigests(given);
  const checks = given.boolean("check") === true;
  if (checks && expected.length > 0)
    throw new JcError("USAGE_ERROR", "--check makes no plan for --expect to be held against", "Use --plan --expect.");
  return throughGate(given, host, { changes: !checks }, async (passage) => {
    const { gate, workspace } = passage;
    const profile = given.boolean("per-profile") ? chosenProfile(given, workspace) : undefined;
    const folder = folderFor(given.operands[0] ?? "", profile);
    const door = await passage.door(false);
    const compare = comparing(folder, given.boolean("prune") === true);
    if (checks) return check(await compare(await wholeDirectory(gate, door)), passage, given, host);

    // A step of a sync may set what its tool alone cannot, so a role must grant the tool that stands for that.
    await gate.listing(door).expand(RESTORE_TOOL_NAME, async () => []);
    let digest = "";
    const job = async (): Promise<Job> => {
      const whole = await wholeDirectory(gate, door);
      const drift = await compare(whole);
      digest = drift.digest;
      const notes = [...(await returnedAccess(drift, whole)), ...drift.notes];
      return syncJob({ ...drift, notes }, folder, given.integer("max-removals"), expected);
    };
    const item: Passage["printer"]["item"] = (value) => passage.printer.item({ ...(value as Row), digest });
    const screen = { given, host, printer: { ...passage.printer, item }, explain: (error: JcError) => error };
    // Each sync compares afresh, so none takes up the steps of an earlier one.
    const common = { ...jobArguments(given), again: true };
    const ended = await withProgress(screen, door, (watched, watcher) => gate.apply(job, common, watched, watcher));
    return showJob(ended, screen);
  });
}

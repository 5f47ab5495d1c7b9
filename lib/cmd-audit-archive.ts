// `jc audit archive` moves old signed records to a gzip file.

import { resolve } from "node:path";
import { LogFile } from "./audit-file.ts";
import { signedLogPath } from "./audit-record.ts";
import { JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { defined } from "./base-json.ts";
import { counted, quoted } from "./base-text.ts";
import { timestamp } from "./base-time.ts";
import type { Command, Given } from "./cli-command.ts";
import { printerFor } from "./cli-output.ts";
import { beforeFlag, shipFirst } from "./cli-retention.ts";
import { type Actor, REASON_FLAG, runUpkeep, type UpkeepReport } from "./cli-upkeep.ts";
import { openWorkspace, profileInUse } from "./cli-workspace.ts";
import { ARCHIVE_TOOL } from "./record-format.ts";
import { archive } from "./retention-archive.ts";
import { type ArchivePlan, planArchive } from "./retention-archive-plan.ts";
import { withShippingPaused } from "./sink-cursor.ts";

async function archiveOld(given: Given, host: Host): Promise<number> {
  const before = beforeFlag(given, host) ?? 0;
  const workspace = openWorkspace(given, host);
  const printer = printerFor(given, workspace, workspace.config.defaults);
  const profile = profileInUse(given, workspace);
  const folder = resolve(given.string("to") ?? workspace.config.folder);
  const parameters = { before: timestamp(new Date(before)) };
  const report = (
    { records, unshipped, after }: ArchivePlan,
    done?: { file?: string; checkpoint?: string },
  ): UpkeepReport => ({
    count: records,
    lines: [`move ${counted(records, "signed record")} from before ${parameters.before} to a gzip file in ${folder}`],
    checkpoint: done?.checkpoint,
    print: () => printer.item(defined({ plan: !done, ...parameters, records, unshipped, after, ...done })),
  });
  const run = async (really: boolean, { provenance }: Actor): Promise<UpkeepReport> => {
    using log = LogFile.open(signedLogPath(workspace.config.folder));
    if (!log || !profile.signingPubkey) {
      const cause = log ? `profile ${quoted(profile.name)} has no signing key` : "there is no signed log";
      throw new JcError(
        "SIGNING_UNAVAILABLE",
        cause,
        "Check that this is the config that signed the changes, and pick their profile with --org.",
      );
    }
    const plan = await planArchive(workspace, log, before);
    if (!really || plan.records === 0) return report(plan, really ? {} : undefined);
    const archiving = { profile: profile.name, provenance, reason: given.string("reason"), folder };
    const done = await archive(workspace, log, plan, archiving);
    if (plan.unfinished) host.warn("this finished an archive that was interrupted; run it again for any later records");
    return report(plan, done);
  };
  return runUpkeep(given, workspace, {
    tool: ARCHIVE_TOOL,
    parameters,
    plan: (operator) => shipFirst(given, workspace).then(() => run(false, operator)),
    carryOut: (operator) => withShippingPaused(workspace, () => run(true, operator)),
  });
}

export const commands: Command[] = [
  {
    name: "audit archive",
    summary: "Move old signed records to a gzip file.",
    details:
      "Records are moved only if the log passes jc audit verify and every sink has received them. The rest of the log can still be verified afterwards, with or without the gzip file.",
    flags: {
      before: {
        type: "string",
        value: "TIME",
        required: true,
        help: "Move the records older than this date or age, such as 6mo.",
      },
      to: { type: "string", value: "FOLDER", help: "Where to put the file. The default is the log's own folder." },
      ...REASON_FLAG,
    },
    example: "jc audit archive --before 2026-01-01",
    run: archiveOld,
  },
];

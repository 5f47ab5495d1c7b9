// `jc audit anonymize` replaces the identifiers in plain records with pseudonyms.

import { folderKey } from "./audit-key.ts";
import { JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { defined, type Row } from "./base-json.ts";
import { counted, quoted } from "./base-text.ts";
import { timestamp } from "./base-time.ts";
import type { Command, Given } from "./cli-command.ts";
import { beforeFlag, editor, shipFirst } from "./cli-retention.ts";
import { REASON_FLAG, runUpkeep, type UpkeepReport } from "./cli-upkeep.ts";
import { openWorkspace } from "./cli-workspace.ts";
import type { Workspace } from "./config-workspace.ts";
import { resolveSecret } from "./keychain-secret.ts";
import { anonymizing, findIdentifiers, signedMentions, storesOf } from "./retention.ts";
import { eraseJobs, type JobErasure, jobRecords } from "./retention-jobs.ts";
import { ErasedPerson, pseudonymOf } from "./retention-pseudonym.ts";
import { eraseFromSnapshots, snapshotRecords } from "./snapshot-prune.ts";

const SHORTEST_KEY = 16;

async function pseudonymKey(workspace: Workspace): Promise<string> {
  const { folder, audit } = workspace.config;
  if (!audit.pseudonymSecret) return folderKey(folder);
  const key = await resolveSecret(audit.pseudonymSecret, "audit.pseudonym_secret", workspace);
  if (key.length >= SHORTEST_KEY) return key;
  throw new JcError("CONFIG_ERROR", "audit.pseudonym_secret could be guessed", "Make one with openssl rand -hex 32.");
}

/** What is said of a place besides the logs: in the question, in the output, and if the erasure is not whole. */
interface PlaceWording {
  place: string;
  line: string;
  row: Row;
  shortfall?: JcError;
}

function aboutSnapshots({ erased, error }: { erased: number; error?: JcError }): PlaceWording {
  return {
    place: "snapshots",
    line: `  snapshots: ${error?.sentence ?? `${counted(erased, "object")} erased whole, never to be restored`}`,
    row: defined({ objects_erased: erased, error: error?.sentence }),
    shortfall: error && new JcError(error.code, `not finished: ${error.message}`, error.suggestion),
  };
}

function aboutJobs({ dropped, running, error }: JobErasure): PlaceWording {
  const kept = running > 0 ? `, and ${running} kept while running` : "";
  const tally = `${counted(dropped, "job")} dropped whole, never to be resumed${kept}`;
  const remedy = "Wait for that, or use jc jobs cancel. Then run this again.";
  const unfinished = `not finished: the job store keeps ${counted(running, "job")} that jc is still running, or has yet to run`;
  const failed = error && new JcError(error.code, `not finished: ${error.message}`, error.suggestion);
  return {
    place: "job store",
    line: `  job store: ${error?.sentence ?? tally}`,
    row: defined({ jobs_dropped: dropped, jobs_running: running, error: error?.sentence }),
    shortfall: failed ?? (running > 0 ? new JcError("STORE_UNAVAILABLE", unfinished, remedy) : undefined),
  };
}

async function anonymize(given: Given, host: Host): Promise<number> {
  const names = given.list("subject");
  const before = beforeFlag(given, host);
  if ((names.length === 0 && before === undefined) || names.some((name) => !/[\p{L}\p{N}]/u.test(name))) {
    throw new JcError(
      "USAGE_ERROR",
      "jc does not know which records to anonymize",
      "Give --subject NAME, or --before DATE.",
    );
  }
  const workspace = openWorkspace(given, host);
  const key = await pseudonymKey(workspace);
  const subject = names.length > 0 ? new ErasedPerson(names, key) : undefined;
  const stores = storesOf(workspace, await folderKey(workspace.config.folder));
  const edit = editor(given, workspace, stores, anonymizing(key, subject, before));
  const parameters = defined({
    subject: subject && names.map((name) => pseudonymOf(key, name)),
    before: before && timestamp(new Date(before)),
  });
  const run = async (really: boolean): Promise<UpkeepReport> => {
    const identifiers = subject && [...subject.identifiers];
    const whom = identifiers?.map((name) => quoted(name)).join(", ") ?? "every identifier";
    const heading = `replace ${whom} with pseudonyms${before ? ` in records from before ${parameters.before}` : ""}`;
    const erasure = await eraseJobs(workspace, subject, before, really);
    const jobs = erasure && aboutJobs(erasure);
    const erased = await eraseFromSnapshots(workspace.config.folder, subject, before, really);
    const snapshots = erased && aboutSnapshots(erased);
    const places = [jobs, snapshots].filter((each) => each !== undefined);
    const more = {
      ...parameters,
      identifiers,
      signed_records_unchanged: subject && signedMentions(workspace, subject),
      job_store: jobs?.row,
      snapshots: snapshots?.row,
    };
    const report = await edit(
      really,
      `${heading}, for good`,
      more,
      places.map(({ place, row }) => ({ place, ...row })),
    );
    if (places.length === 0) return report;
    const shortfall = [report, ...places].find((each) => each.shortfall)?.shortfall;
    return { ...report, lines: [...(report.lines ?? []), ...places.map(({ line }) => line)], shortfall };
  };
  return runUpkeep(given, workspace, {
    tool: "audit_anonymize",
    parameters,
    async plan() {
      await shipFirst(given, workspace);
      if (subject)
        await findIdentifiers(
          [...stores, jobRecords(workspace), snapshotRecords(workspace.config.folder, subject)],
          subject,
        );
      return run(false);
    },
    carryOut: () => run(true),
    censor: (record) => subject?.removedFrom(record) ?? record,
  });
}

export const commands: Command[] = [
  {
    name: "audit anonymize",
    summary: "Replace identifiers with pseudonyms, in the plain log and in SQL sinks.",
    details:
      "Stored jobs that name the person are dropped, and so are the objects in snapshots that do. It cannot change signed records, or the copies that were sent to Splunk, Datadog or an HTTP sink.",
    flags: {
      subject: {
        type: "list",
        value: "WHO",
        help: "A person's username, email or ID. Their other names are found too.",
      },
      before: {
        type: "string",
        value: "TIME",
        help: "Change only records older than this date or age, such as 6mo. Without --subject, this covers everyone.",
      },
      ...REASON_FLAG,
    },
    example: "jc audit anonymize --subject alice --plan\njc audit anonymize --before 180d",
    run: anonymize,
  },
];

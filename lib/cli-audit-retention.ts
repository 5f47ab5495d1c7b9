import { folderKey } from "./audit-key.ts";
import { plainLogPath } from "./audit-record.ts";
import { rotatedCopies } from "./audit-rotation.ts";
import { JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { defined, type Row } from "./base-json.ts";
import { counted, quoted } from "./base-text.ts";
import { parseMoment, timestamp } from "./base-time.ts";
import type { Command, Given } from "./cli-command.ts";
import { printerFor } from "./cli-output.ts";
import { REASON_FLAG, type Report, runUpkeep } from "./cli-upkeep.ts";
import { openWorkspace } from "./cli-workspace.ts";
import type { Workspace } from "./config-workspace.ts";
import { resolveSecret } from "./keychain-secret.ts";
import { anonymizing, applyEverywhere, type Effect, findIdentifiers, signedMentions, storesOf } from "./retention.ts";
import type { Edit, Store } from "./retention-log.ts";
import { Person, pseudonymOf } from "./retention-pseudonym.ts";
import { readCursor, withShippingPaused } from "./sink-cursor.ts";
import { drain } from "./sink-drain.ts";

const DAY_MS = 86_400_000;
const SHORTEST_KEY = 16;
const SHIPPING_MS = { sound: 60_000, failing: 5000 };

/** Records carry whole seconds, and so does the limit, so that the log and a database agree on it. */
const wholeSecond = (ms: number): number => Math.floor(ms / 1000) * 1000;

/** The time that `--before` names, in milliseconds. */
export function beforeFlag(given: Given, host: Host): number | undefined {
  const text = given.string("before");
  const before = text === undefined ? undefined : parseMoment(text, host.now(), "--before").getTime();
  if (before === undefined || before > 0) return before && wholeSecond(before);
  throw new JcError("USAGE_ERROR", "--before is earlier than any record", "Give a date after 1970.");
}

/** Ships what is waiting, so that as little as possible has to be held back. */
export async function shipFirst(given: Given, workspace: Workspace): Promise<void> {
  if (given.boolean("plan")) return;
  const { folder, audit } = workspace.config;
  await Promise.all(
    audit.sinks.map((sink) => {
      const time = SHIPPING_MS[readCursor(folder, sink).trouble ? "failing" : "sound"];
      return drain(workspace, sink, AbortSignal.timeout(time), 1);
    }),
  );
}

/** Counts or carries out an edit. `heading` says what it is, and `more` goes into the output beside the counts. */
type Editor = (really: boolean, heading: string, more: Row) => Promise<Report>;

function editor(given: Given, workspace: Workspace, stores: Store[], edit: Edit): Editor {
  const printer = printerFor(given, workspace, workspace.config.defaults);
  return async (really, heading, more) => {
    const apply = (): Promise<Effect[]> => applyEverywhere(stores, edit, really);
    const places = await (really ? withShippingPaused(workspace, apply) : apply());
    const lines = places.map(({ place, records, unshipped, error }) => {
      const kept = unshipped > 0 ? `, and ${unshipped} kept as they are until every sink has them` : "";
      return `  ${place}: ${error ?? counted(records) + kept}`;
    });
    const failed = places.find(({ error }) => error);
    const unshipped = places[0]?.unshipped ?? 0;
    // A prune that waits for a sink has lost nothing. An erasure that waits is not yet an erasure.
    const trouble = failed
      ? `${failed.place}: ${failed.error}`
      : edit.change && unshipped > 0 && `a sink lacks ${counted(unshipped)}`;
    const remedy = "See jc audit ship, then run this again.";
    const copies = really ? [] : rotatedCopies(plainLogPath(workspace.config.folder));
    if (copies.length > 0) workspace.warn(`copies of the log are left as they are: ${copies.join(", ")}`);
    return {
      count: places.reduce((total, { records }) => total + records, 0),
      lines: [heading, ...lines],
      shortfall: trouble ? new JcError("AUDIT_UNAVAILABLE", `not finished: ${trouble}`, remedy) : undefined,
      print: () =>
        ["table", "csv", "human"].includes(printer.format)
          ? printer.rows(places.map((place) => ({ ...place })))
          : printer.item(defined({ plan: !really, ...more, places })),
    };
  };
}

async function prune(given: Given, host: Host): Promise<number> {
  const workspace = openWorkspace(given, host);
  const { folder, audit } = workspace.config;
  if (!audit.retentionDays) {
    throw new JcError("CONFIG_ERROR", "audit.retention_days is not set", "Run jc config set audit.retention_days 400.");
  }
  const before = wholeSecond(host.now().getTime() - audit.retentionDays * DAY_MS);
  const parameters = { retention_days: audit.retentionDays, before: timestamp(new Date(before)) };
  const edit = editor(given, workspace, storesOf(workspace, await folderKey(folder)), { before });
  const run = (really: boolean): Promise<Report> =>
    edit(really, `delete the plain records from before ${parameters.before}`, parameters);
  const plan = (): Promise<Report> => shipFirst(given, workspace).then(() => run(false));
  return runUpkeep(given, workspace, { tool: "audit_prune", parameters, plan, carryOut: () => run(true) });
}

async function pseudonymKey(workspace: Workspace): Promise<string> {
  const { folder, audit } = workspace.config;
  if (!audit.pseudonymSecret) return folderKey(folder);
  const key = await resolveSecret(audit.pseudonymSecret, "audit.pseudonym_secret", workspace);
  if (key.length >= SHORTEST_KEY) return key;
  throw new JcError("CONFIG_ERROR", "audit.pseudonym_secret could be guessed", "Make one with openssl rand -hex 32.");
}

async function anonymize(given: Given, host: Host): Promise<number> {
  const [names, before] = [given.list("subject"), beforeFlag(given, host)];
  if ((names.length === 0 && before === undefined) || names.some((name) => !/[\p{L}\p{N}]/u.test(name))) {
    throw new JcError("USAGE_ERROR", "say whose identifiers to replace", "Give --subject NAME, or --before DATE.");
  }
  const workspace = openWorkspace(given, host);
  const key = await pseudonymKey(workspace);
  const subject = names.length > 0 ? new Person(names, key) : undefined;
  const stores = storesOf(workspace, await folderKey(workspace.config.folder));
  const edit = editor(given, workspace, stores, anonymizing(key, subject, before));
  const parameters = defined({
    subject: subject && names.map((name) => pseudonymOf(key, name)),
    before: before && timestamp(new Date(before)),
  });
  const run = (really: boolean): Promise<Report> => {
    const identifiers = subject && [...subject.identifiers];
    const whom = identifiers?.map((name) => quoted(name)).join(", ") ?? "every identifier";
    const heading = `replace ${whom} with pseudonyms${before ? ` in records from before ${parameters.before}` : ""}`;
    const more = {
      ...parameters,
      identifiers,
      signed_records_unchanged: subject && signedMentions(workspace, subject),
    };
    return edit(really, `${heading}, for good`, more);
  };
  return runUpkeep(given, workspace, {
    tool: "audit_anonymize",
    parameters,
    async plan() {
      await shipFirst(given, workspace);
      if (subject) await findIdentifiers(stores, subject);
      return run(false);
    },
    carryOut: () => run(true),
    censor: (record) => subject?.removedFrom(record) ?? record,
  });
}

/** `jc audit prune` and `anonymize`. */
export const commands: Command[] = [
  {
    name: "audit prune",
    summary: "Delete plain records older than audit.retention_days, from the log and from SQL sinks.",
    details: "Records that a sink still lacks are kept. In a database, the rows of every server are pruned.",
    flags: REASON_FLAG,
    example: "jc audit prune --plan",
    run: prune,
  },
  {
    name: "audit anonymize",
    summary: "Replace identifiers with pseudonyms, in the plain log and in SQL sinks.",
    details: "Signed records cannot be edited, and copies in Splunk, Datadog or an HTTP sink are not reached.",
    flags: {
      subject: { type: "list", value: "WHO", help: "A username, email or ID. Others tied to it are found too." },
      before: { type: "string", value: "TIME", help: "Only records before this date or age; alone, everyone's." },
      ...REASON_FLAG,
    },
    example: "jc audit anonymize --subject alice --plan\njc audit anonymize --before 180d",
    run: anonymize,
  },
];

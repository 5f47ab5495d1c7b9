// What the commands that prune, anonymize and archive have in common.

import { plainLogPath } from "./audit-record.ts";
import { copiesOf } from "./audit-rotation.ts";
import { JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { defined, type Row } from "./base-json.ts";
import { counted } from "./base-text.ts";
import { parseCutOff } from "./base-time.ts";
import type { Given } from "./cli-command.ts";
import { printerFor } from "./cli-output.ts";
import type { UpkeepReport } from "./cli-upkeep.ts";
import { clockOf } from "./cli-workspace.ts";
import type { Workspace } from "./config-workspace.ts";
import { applyEverywhere, type EditResult } from "./retention.ts";
import type { PlainRecordStore, RetentionEdit } from "./retention-log.ts";
import { readCursor, withShippingPaused } from "./sink-cursor.ts";
import { drain } from "./sink-drain.ts";

const SHIPPING_MS = { sound: 60_000, failing: 5000 };

/** Records carry whole seconds, and so does the limit, so that the log and a database agree on it. */
export const wholeSecond = (ms: number): number => Math.floor(ms / 1000) * 1000;

/** The time that `--before` names, in milliseconds. */
export function beforeFlag(given: Given, host: Host): number | undefined {
  const text = given.string("before");
  const before = text === undefined ? undefined : parseCutOff(text, clockOf(host), "--before").getTime();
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

/**
 * Counts or carries out an edit. `heading` says what it is, and `more` goes into the output beside the counts, or
 * where that is a table, `moreRows`.
 */
type Editor = (really: boolean, heading: string, more: Row, moreRows?: Row[]) => Promise<UpkeepReport>;

export function editor(given: Given, workspace: Workspace, stores: PlainRecordStore[], edit: RetentionEdit): Editor {
  const printer = printerFor(given, workspace, workspace.config.defaults);
  return async (really, heading, more, moreRows = []) => {
    const apply = (): Promise<EditResult[]> => applyEverywhere(stores, edit, really);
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
    const copies = really ? [] : copiesOf(plainLogPath(workspace.config.folder)).map(({ path }) => path);
    if (copies.length > 0) workspace.warn(`copies of the log are left as they are: ${copies.join(", ")}`);
    return {
      count: places.reduce((total, { records }) => total + records, 0),
      lines: [heading, ...lines],
      shortfall: trouble ? new JcError("AUDIT_UNAVAILABLE", `not finished: ${trouble}`, remedy) : undefined,
      print: () =>
        ["table", "csv", "human"].includes(printer.format)
          ? printer.rows([...places.map((place) => ({ ...place })), ...moreRows])
          : printer.item(defined({ plan: !really, ...more, places })),
    };
  };
}

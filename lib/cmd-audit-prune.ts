// `jc audit prune` deletes the plain records that are past their retention.

import { folderKey } from "./audit-key.ts";
import { JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { DAY_MS, timestamp } from "./base-time.ts";
import type { Command, Given } from "./cli-command.ts";
import { editor, shipFirst, wholeSecond } from "./cli-retention.ts";
import { REASON_FLAG, runUpkeep, type UpkeepReport } from "./cli-upkeep.ts";
import { openWorkspace } from "./cli-workspace.ts";
import { storesOf } from "./retention.ts";

async function prune(given: Given, host: Host): Promise<number> {
  const workspace = openWorkspace(given, host);
  const { folder, audit } = workspace.config;
  if (!audit.retentionDays) {
    throw new JcError("CONFIG_ERROR", "audit.retention_days is not set", "Run jc config set audit.retention_days 400.");
  }
  const before = wholeSecond(host.now().getTime() - audit.retentionDays * DAY_MS);
  const parameters = { retention_days: audit.retentionDays, before: timestamp(new Date(before)) };
  const edit = editor(given, workspace, storesOf(workspace, await folderKey(folder)), { before });
  const run = (really: boolean): Promise<UpkeepReport> =>
    edit(really, `delete the plain records from before ${parameters.before}`, parameters);
  const plan = (): Promise<UpkeepReport> => shipFirst(given, workspace).then(() => run(false));
  return runUpkeep(given, workspace, { tool: "audit_prune", parameters, plan, carryOut: () => run(true) });
}

export const commands: Command[] = [
  {
    name: "audit prune",
    summary: "Delete plain records older than audit.retention_days, from the log and from SQL sinks.",
    details:
      "Records that have not yet reached every sink are kept. In a database, the old rows of every server are deleted, and not only this one's.",
    flags: REASON_FLAG,
    example: "jc audit prune --plan",
    run: prune,
  },
];

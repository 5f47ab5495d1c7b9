// `jc snapshot take` and `jc snapshot prune` add snapshots to the store, and remove them.

import { rolesGranting } from "./access.ts";
import { JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { defined } from "./base-json.ts";
import { counted, quoted } from "./base-text.ts";
import { timestamp } from "./base-time.ts";
import type { Command, Given } from "./cli-command.ts";
import { printerFor } from "./cli-output.ts";
import { progressBar } from "./cli-progress.ts";
import { showSigned } from "./cli-result.ts";
import { beforeFlag } from "./cli-retention.ts";
import { REASON_FLAG, runUpkeep, type UpkeepReport } from "./cli-upkeep.ts";
import { openWorkspace, orgOptions, profileInUse } from "./cli-workspace.ts";
import type { Workspace } from "./config-workspace.ts";
import { localOrg } from "./jumpcloud-org.ts";
import type { Caller } from "./record-caller.ts";
import { type Header, summaryOf, unreadIn } from "./snapshot-format.ts";
import { partInWords } from "./snapshot-parts.ts";
import { pruneSnapshots, snapshotsBefore } from "./snapshot-prune.ts";
import { SnapshotStore } from "./snapshot-store.ts";
import { takeSnapshot } from "./snapshot-take.ts";

const COLUMNS = ["id", "started", "ended", "objects", "links", "not_read", "signed"];

function shortfallOf(header: Header): JcError | undefined {
  const [first, ...others] = unreadIn(header, false);
  if (!first) return undefined;
  const more = others.length > 0 ? ` and ${counted(others.length, "other part")}` : "";
  const remedy = "jc snapshot show lists what is missing. To leave a part out on purpose, name it in snapshots.skip.";
  return new JcError(
    "API_ERROR",
    `the snapshot is stored without ${partInWords(first[0])}${more}: ${first[1]}`,
    remedy,
  );
}

function take(given: Given, host: Host): Promise<number> {
  const workspace = openWorkspace(given, host);
  const printer = printerFor(given, host, workspace.config.defaults);
  const org = localOrg(workspace, profileInUse(given, workspace), orgOptions(given, workspace));
  const bar = progressBar(host.stderr, "Reading the directory");
  return runUpkeep(given, workspace, {
    tool: "snapshot_take",
    parameters: {},
    unattended: true,
    async carryOut({ provenance }) {
      const onProgress = given.boolean("quiet") ? undefined : bar.update;
      const options = { provenance, signal: host.interruption(), onProgress };
      const taken = await takeSnapshot(workspace, org, options).finally(bar.clear);
      const { checkpoint, carriedOn } = taken;
      const print = async (): Promise<void> => {
        if (carriedOn) await host.stderr.write(`Carried on with the take that began at ${taken.header.started}.\n`);
        await printer.item({ ...summaryOf(taken), signed: checkpoint !== undefined }, COLUMNS);
        await showSigned(checkpoint, host);
      };
      return { checkpoint, shortfall: shortfallOf(taken.header), print };
    },
  });
}

/** A prune takes away the means to restore anything, so it is for those who may restore everything. */
async function requireRightToPrune({ config: { access } }: Workspace, caller: Caller): Promise<void> {
  if (!access.roles) return;
  const { RESTORE_TOOL } = await import("./tools-restore.ts");
  if (rolesGranting(access, caller, RESTORE_TOOL)?.some(({ where }) => where.size === 0)) return;
  const remedy = `It takes a role that grants ${RESTORE_TOOL.name} with no where.`;
  throw new JcError("FORBIDDEN", "forbidden: this caller may not delete snapshots", remedy);
}

async function prune(given: Given, host: Host): Promise<number> {
  const workspace = openWorkspace(given, host);
  const printer = printerFor(given, host, workspace.config.defaults);
  const named = given.operands;
  const days = workspace.config.snapshots.retentionDays;
  const flagged = beforeFlag(given, host);
  const before = flagged ?? (named.length > 0 || !days ? undefined : host.now().getTime() - days * 86_400_000);
  if ((before === undefined) === (named.length === 0)) {
    const remedy = "Give their IDs or --before, but not both. Or set snapshots.retention_days.";
    throw new JcError("USAGE_ERROR", "jc does not know which snapshots to delete", remedy);
  }
  const { id: orgId, profile } = localOrg(workspace, profileInUse(given, workspace), { timeoutMs: 0 });
  using store = new SnapshotStore(workspace.config.folder);
  const own = store.of(profile.name, orgId);
  const stranger = named.find((id) => !own.some((each) => each.id === id));
  if (stranger !== undefined)
    throw new JcError("NOT_IN_SNAPSHOT", `there is no snapshot ${quoted(stranger)}`, "Run jc snapshot list.");
  const ids = before === undefined ? [...new Set(named)] : snapshotsBefore(own, before);
  const report = (planned: boolean): UpkeepReport => ({
    count: ids.length,
    lines:
      ids.length > 0
        ? [`delete ${counted(ids.length, "snapshot")} for good`, ...ids.map((id) => `  ${id}`)]
        : undefined,
    print: () => printer.item({ ...(planned && { plan: true }), deleted: ids, kept: own.length - ids.length }),
  });
  return await runUpkeep(given, workspace, {
    tool: "snapshot_prune",
    parameters: defined({ ids, before: before && timestamp(new Date(before)) }),
    async plan({ caller }) {
      await requireRightToPrune(workspace, caller);
      return report(true);
    },
    async carryOut() {
      if (store.exists) await store.alone(() => pruneSnapshots(store, ids));
      return report(false);
    },
  });
}

export const commands: Command[] = [
  {
    name: "snapshot take",
    summary: "Copy the directory into a snapshot, and sign its hash.",
    details:
      "It only reads from JumpCloud. If it is interrupted, run it again within six hours, and it carries on. It exits with 1 if some part could not be read.",
    unplannable: true,
    readsOnly: true,
    example: "jc snapshot take",
    run: take,
  },
  {
    name: "snapshot prune",
    summary: "Delete the snapshots that are named, or older than a time.",
    details:
      "With neither, it goes by snapshots.retention_days. Age alone never deletes the latest snapshot, nor the latest that is whole.",
    operands: ["[id...]"],
    flags: {
      before: { type: "string", value: "TIME", help: "Delete those from before this date or age." },
      ...REASON_FLAG,
    },
    example: "jc snapshot prune --before 12mo --plan",
    run: prune,
  },
];

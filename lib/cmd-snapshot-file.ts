// `jc snapshot write` puts a snapshot in one file, and `jc snapshot verify` checks one against the signed log.

import { rolesGranting } from "./access.ts";
import { EXIT, JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { counted } from "./base-text.ts";
import type { Command, Given } from "./cli-command.ts";
import { EXAMINER_FLAGS, examine } from "./cli-examine.ts";
import { printerFor } from "./cli-output.ts";
import { runUpkeep } from "./cli-upkeep.ts";
import { openWorkspace, profileInUse } from "./cli-workspace.ts";
import type { Workspace } from "./config-workspace.ts";
import { keysOf } from "./gate-context.ts";
import { localOrg } from "./jumpcloud-org.ts";
import type { Caller } from "./record-caller.ts";
import { SNAPSHOT_TOOL } from "./record-format.ts";
import { LATEST, openSnapshot } from "./snapshot.ts";
import type { Snapshot } from "./snapshot-directory.ts";
import { checkSnapshotFile, checkWhole, writeSnapshotFile } from "./snapshot-file.ts";
import { type HashedHeader, SNAPSHOT_ID, summaryOf } from "./snapshot-format.ts";
import { DIFF_TOOL } from "./tools-snapshot.ts";
import { BELIEVED } from "./verifier-row.ts";

const TRUST_FLAGS = ["log", "pubkey", "checkpoint", "after", "ignore-other-keys"];

function ownSnapshot(given: Given, workspace: Workspace, when: string | undefined): Promise<Snapshot> {
  const { folder, timezone } = workspace.config;
  const { id: orgId, profile } = localOrg(workspace, profileInUse(given, workspace), { timeoutMs: 0 });
  const log = async () => ({ folder, profile: profile.name, keys: await keysOf(workspace, profile.name) });
  return openSnapshot({ now: workspace.now, timezone, home: { orgId, log } }, when);
}

/** The file holds everything, so it is for those who could see everything in a diff. */
function requireWholeReach({ config: { access } }: Workspace, caller: Caller): void {
  const roles = rolesGranting(access, caller, DIFF_TOOL);
  if (!access.authzen && (roles?.some(({ where }) => where.size === 0) ?? true)) return;
  const remedy = `It takes a role that grants ${DIFF_TOOL.name} with no where, and no policy service.`;
  throw new JcError("FORBIDDEN", "forbidden: the file would hold more than this caller may reach", remedy);
}

function write(given: Given, host: Host): Promise<number> {
  const [when, file = ""] = given.operands;
  const workspace = openWorkspace(given, host);
  const printer = printerFor(given, host, workspace.config.defaults);
  return runUpkeep(given, workspace, {
    tool: "snapshot_write",
    parameters: { snapshot: when, file },
    unattended: true,
    async carryOut({ caller }) {
      requireWholeReach(workspace, caller);
      const snapshot = await ownSnapshot(given, workspace, when);
      await writeSnapshotFile(snapshot, file);
      return { print: () => printer.item({ file, ...summaryOf(snapshot.sealed), signed: snapshot.signed }) };
    },
  });
}

async function checked(given: Given, host: Host): Promise<{ sealed: HashedHeader; erased: number }> {
  const [named = LATEST] = given.operands;
  if (named !== LATEST && !SNAPSHOT_ID.test(named)) return checkSnapshotFile(named);
  const { sealed, pieces } = await ownSnapshot(given, openWorkspace(given, host), named);
  return { sealed, erased: checkWhole(pieces, sealed) };
}

async function verify(given: Given, host: Host): Promise<number> {
  const { sealed, erased } = await checked(given, host);
  const { verdict } = await examine({ ...given, operands: [] }, host, {
    keep: ({ tool, args }) => tool === SNAPSHOT_TOOL && args.sha256 === sealed.sha256,
  });
  const record = verdict.records?.find(({ status }) => BELIEVED.includes(status));
  if (!record) {
    const remedy = "Give the log that has its record, with the key that signed it. If you have, do not rely on it.";
    throw new JcError("SNAPSHOT_UNAVAILABLE", `no record that verifies has the hash of snapshot ${sealed.id}`, remedy);
  }
  const signed = { seq: record.seq, time: record.time, key: record.key };
  await printerFor(given, host).item({ ok: verdict.ok, ...summaryOf(sealed), erased, record: signed });
  if (erased > 0) host.warn(`the snapshot lacks the content of ${counted(erased, "erased object")}`);
  if (verdict.ok) return EXIT.ok;
  const message = `the snapshot is the one that was signed, but the log has ${counted(verdict.faults.length, "fault")}`;
  throw new JcError("SNAPSHOT_UNAVAILABLE", message, "See jc audit verify.");
}

export const commands: Command[] = [
  {
    name: "snapshot write",
    summary: "Write a snapshot to one file, for an auditor or an archive.",
    operands: ["<id-or-time>", "<file>"],
    unplannable: true,
    runsAlone: true,
    example: "jc snapshot write 2026-04-01 q1.snapshot.gz",
    run: write,
  },
  {
    name: "snapshot verify",
    summary: "Check all of a snapshot, or of its file, against the signed log.",
    details: "It needs no network. For a file with --log and --pubkey, it needs no config either.",
    operands: ["[file-or-id]"],
    flags: Object.fromEntries(Object.entries(EXAMINER_FLAGS).filter(([name]) => TRUST_FLAGS.includes(name))),
    readsOnly: true,
    example: "jc snapshot verify latest\njc snapshot verify q1.snapshot.gz --log signed.log --pubkey keys.txt",
    run: verify,
  },
];

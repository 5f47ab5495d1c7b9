// `jc audit stamp` has the signed log's checkpoint stamped once, as cron would.

import { lockOf, withLock } from "./base-lock.ts";
import { counted, quoted } from "./base-text.ts";
import { timestamp } from "./base-time.ts";
import type { Command } from "./cli-command.ts";
import { type Action, PROFILE, show, withProfile } from "./cli-signing-key.ts";
import { REASON_FLAG, runUpkeep } from "./cli-upkeep.ts";
import { orgOptions } from "./cli-workspace.ts";
import { TIMESTAMP_TOOL } from "./record-format.ts";
import { canStamp, nothingToStamp, type Stamped, stampChain } from "./signer-timestamp.ts";
import { stampStatePath } from "./signer-timestamp-state.ts";
import { peersOf } from "./sink-sql-peers.ts";

const NO_AUTHORITY = "audit.timestamp.url is not set, so there is no independent time.";

function inWords({ stamped, checkpoint, stamp, peers }: Stamped): string {
  return [
    stamp ? `Stamped ${stamped}` : `Noted ${stamped}`,
    stamp ? `Time: ${timestamp(stamp.time)}, according to ${stamp.authority}` : NO_AUTHORITY,
    ...(peers.length > 0 ? [`Noted the latest checkpoint of ${counted(peers.length, "other chain")}.`] : []),
    `Checkpoint: ${checkpoint}`,
  ].join("\n");
}

const stamp: Action = (given, workspace, profile) => {
  const { config } = workspace;
  const { timeoutMs } = orgOptions(given, workspace);
  return runUpkeep(given, workspace, {
    tool: TIMESTAMP_TOOL,
    parameters: {},
    unattended: true,
    async plan() {
      if (!canStamp(workspace, profile, true)) throw nothingToStamp(profile);
      const effects = [
        `Would add a stamp to the signed log of profile ${quoted(profile.name)}.`,
        config.audit.timestamp?.url ? "The timestamp authority would be sent its checkpoint's SHA-256." : NO_AUTHORITY,
      ];
      return { print: () => show(given, workspace, effects.join("\n"), { profile: profile.name, effects }) };
    },
    async carryOut({ provenance }) {
      const stop = workspace.interruption();
      const job = { profile: profile.name, provenance, peersOf, timeoutMs, stop };
      const done = await withLock(lockOf(stampStatePath(workspace, profile.name)), () => stampChain(workspace, job));
      const { stamped, checkpoint, stamp, peers } = done;
      const [time, authority] = stamp ? [timestamp(stamp.time), stamp.authority] : [null, null];
      const fields = { profile: profile.name, stamped, time, authority, peers, checkpoint };
      return { checkpoint, print: () => show(given, workspace, inWords(done), fields) };
    },
  });
};

export const commands: Command[] = [
  {
    name: "audit stamp",
    summary: "Have a timestamp authority vouch for the signed log as it is now.",
    details:
      "It sends only a hash to audit.timestamp.url, and adds the reply to the signed log. Run it from cron where no server is running. It needs no confirmation, and exits with 1 if the authority fails.",
    flags: { profile: PROFILE, ...REASON_FLAG },
    example: "jc audit stamp\njc audit stamp --profile acme --quiet",
    run: withProfile(stamp),
  },
];

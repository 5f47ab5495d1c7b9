// Stamps the signed log on a timer for as long as a server runs.

import { appendRecord, newRecord, newRequestId } from "./audit-log.ts";
import { asJcError, type JcError, messageOf } from "./base-errors.ts";
import { lockOf, tryLock } from "./base-lock.ts";
import { quoted } from "./base-text.ts";
import { pause } from "./base-time.ts";
import { localCaller } from "./caller.ts";
import type { Given } from "./cli-command.ts";
import { orgOptions, servedProfiles } from "./cli-workspace.ts";
import type { Profile } from "./config-profile.ts";
import type { Workspace } from "./config-workspace.ts";
import type { Via } from "./record-caller.ts";
import { TIMESTAMP_TOOL } from "./record-format.ts";
import { readKeyStore } from "./signer-key-store.ts";
import { canStamp, stampChain } from "./signer-timestamp.ts";
import { readStampState, type StampState, stampStatePath, untilDue } from "./signer-timestamp-state.ts";
import { peersOf } from "./sink-sql-peers.ts";

/** A timer stands still while a laptop sleeps, so the clock is looked at this often. */
const LONGEST_PAUSE_MS = 60_000;
const SHORTEST_PAUSE_MS = 250;
/** How long a stopping server waits for a stamp that is being written. The log survives an exit at any point. */
const GRACE_MS = 1000;

/** What the profiles of one server have in common. */
interface Timer {
  workspace: Workspace;
  via: Via;
  everyMs: number;
  timeoutMs: number;
  stop: AbortSignal;
}

/** One profile's schedule. */
class Schedule {
  /** How this process's own tries went. It holds them back even where the shared file cannot be written. */
  private own: StampState = {};

  constructor(
    private readonly timer: Timer,
    private readonly name: string,
    private readonly inUse: boolean,
  ) {}

  /** Stamps if that is due, and says how long may pass before the next look. It never throws. */
  async look(): Promise<number> {
    const { workspace, stop } = this.timer;
    let release: (() => void) | undefined;
    let profile: Profile | undefined;
    const requestId = newRequestId();
    try {
      const waitMs = this.waitMs();
      if (waitMs > 0) return waitMs;
      // Read afresh, since another process may have made the key.
      profile = readKeyStore(workspace, this.name).profile;
      if (!canStamp(workspace, profile, this.inUse)) return this.timer.everyMs;
      release = tryLock(lockOf(stampStatePath(workspace, this.name)));
      if (release && this.waitMs() === 0) await this.stamp(profile, requestId);
    } catch (thrown) {
      if (!stop.aborted) await this.failed(asJcError(thrown), profile, requestId);
    } finally {
      release?.();
    }
    return this.waitMs();
  }

  private waitMs(): number {
    const { workspace, everyMs } = this.timer;
    const { last, failure } = readStampState(workspace, this.name);
    if (last && this.own.failure && last.at > this.own.failure.at) this.own = {};
    // A restart may be what mends a failure, so each process tries once before it keeps to the others' waiting.
    const shared = { last, failure: this.own.failure && failure };
    return Math.max(...[shared, this.own].map((state) => untilDue(state, everyMs, workspace.now().getTime())));
  }

  private async stamp(profile: Profile, requestId: string): Promise<void> {
    const { workspace, via, timeoutMs, stop } = this.timer;
    const { id, auth } = localCaller();
    const provenance = { profile: this.name, org_id: profile.orgId, via, actor: { id, auth }, request_id: requestId };
    const { checkpoint } = await stampChain(workspace, { profile: this.name, provenance, peersOf, timeoutMs, stop });
    this.own = { last: { at: workspace.now().getTime() } };
    await this.log(profile, requestId, { checkpoint });
  }

  /** An outage is reported once, however its wording varies. `jc doctor` has the latest. */
  private async failed(error: JcError, profile: Profile | undefined, requestId: string): Promise<void> {
    const { workspace } = this.timer;
    const before = this.own.failure;
    this.own = { failure: { at: workspace.now().getTime(), count: (before?.count ?? 0) + 1, error: error.message } };
    if (before) return;
    workspace.warn(`the signed log of profile ${quoted(this.name)} is not being stamped: ${error.sentence}`);
    await this.log(profile, requestId, { error });
  }

  private async log(
    profile: Profile | undefined,
    requestId: string,
    { checkpoint, error }: { checkpoint?: string; error?: JcError },
  ): Promise<void> {
    const { workspace, via } = this.timer;
    const event = { at: workspace.now(), tool: TIMESTAMP_TOOL, parameters: {}, caller: localCaller(), via, requestId };
    const record = newRecord({ ...event, type: "admin", outcome: error ? "failed" : "done", error: error?.message });
    const line = { ...record, error_code: error?.code, profile: this.name, org_id: profile?.orgId, checkpoint };
    await appendRecord(workspace.config.folder, line, true).catch((why: unknown) => workspace.warn(messageOf(why)));
  }
}

/** Stamps each profile that has a signing key whenever that is due, until stopped. Nothing waits for it. */
export function startStamping(
  given: Given,
  workspace: Workspace,
  via: Via,
  everyMs: number,
): { stop(): Promise<void> } {
  const served = servedProfiles(given, workspace, via);
  const stopping = new AbortController();
  const timer = { workspace, via, everyMs, timeoutMs: orgOptions(given, workspace).timeoutMs, stop: stopping.signal };
  const names = new Set([...served, ...workspace.config.profiles.keys()]);
  const schedules = [...names].map((name) => new Schedule(timer, name, served.includes(name)));
  const running = (async () => {
    while (!timer.stop.aborted) {
      let next = performance.now() + LONGEST_PAUSE_MS;
      // One at a time, since authorities limit how often they are asked.
      for (const schedule of schedules) {
        if (!timer.stop.aborted) next = Math.min(next, (await schedule.look()) + performance.now());
      }
      await pause(Math.max(SHORTEST_PAUSE_MS, next - performance.now()), timer.stop);
    }
  })();
  return {
    async stop() {
      stopping.abort();
      await Promise.race([running, pause(GRACE_MS)]);
    },
  };
}

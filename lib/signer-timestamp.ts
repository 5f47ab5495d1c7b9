// Adds a stamp to a profile's chain: its checkpoint, an authority's word on the time, and where other chains stand.

import { asJcError, JcError, messageOf } from "./base-errors.ts";
import { defined } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import { namesKey, type Profile } from "./config-profile.ts";
import type { Workspace } from "./config-workspace.ts";
import { formatCheckpoint } from "./record-checkpoint.ts";
import { type Provenance, TIMESTAMP_TOOL } from "./record-format.ts";
import type { Stamp } from "./record-timestamp.ts";
import { createSigner } from "./signer.ts";
import { openChain, withSignedLog } from "./signer-chain.ts";
import { readKeyStore } from "./signer-key-store.ts";
import { askAuthority } from "./signer-timestamp-authority.ts";
import { readStampState, type StampState, writeStampState } from "./signer-timestamp-state.ts";

/** One stamp to be made. */
export interface StampJob {
  profile: string;
  provenance: Provenance;
  /** The latest checkpoints of the chains whose keys are not these. It never throws. */
  peersOf(workspace: Workspace, ownKeys: string[], signal: AbortSignal): Promise<string[]>;
  /** How long the authority may take. */
  timeoutMs: number;
  stop: AbortSignal;
}

/** A stamp that is in the log. */
export interface Stamped {
  /** The checkpoint that was stamped, and the one that ends with the stamp's own record. */
  stamped: string;
  checkpoint: string;
  /** Undefined without an authority. */
  stamp: Stamp | undefined;
  peers: string[];
}

/** Whether a profile has a chain to stamp. For one that is in use with signing on, the first stamp makes the key. */
export function canStamp({ config }: Workspace, profile: Profile, inUse: boolean): boolean {
  return namesKey(profile) || (inUse && config.mcp.sign && !profile.readOnly);
}

/** The error for a profile that has no chain to stamp. */
export function nothingToStamp({ name, readOnly }: Profile): JcError {
  const remedy = readOnly
    ? "It is read-only, so it never signs a change. Name another with --profile."
    : "Turn signing on with jc config set mcp.sign_destructive_ops true";
  return new JcError(
    "SIGNING_UNAVAILABLE",
    `profile ${quoted(name)} has no signing key, so there is nothing to stamp`,
    remedy,
  );
}

async function addStamp(workspace: Workspace, job: StampJob): Promise<Stamped> {
  const { profile, provenance, stop } = job;
  // The log is free again while others are waited for, so changes may come between the checkpoint and its record.
  const { head, store } = await withSignedLog(workspace, () => openChain(workspace, profile));
  const stamped = formatCheckpoint(head);
  const url = workspace.config.audit.timestamp?.url;
  const peers = await job.peersOf(workspace, [head.key, ...head.former, ...store.profile.retiredPubkeys], stop);
  const signal = AbortSignal.any([stop, AbortSignal.timeout(job.timeoutMs)]);
  const answer = url === undefined ? undefined : await askAuthority(workspace, url, stamped, signal);
  stop.throwIfAborted();
  // A chain that was started afresh meanwhile must not carry the old one's checkpoint as its own.
  if ((readKeyStore(workspace, profile).profile.signingPubkey ?? head.key) !== head.key) {
    throw new JcError("SIGNING_UNAVAILABLE", "the signing key was replaced during the stamp", "Stamp again.");
  }
  const reply = answer?.reply.toString("base64");
  const args = defined({ checkpoint: stamped, reply, peers: peers.length > 0 ? peers : undefined });
  const draft = { tool: TIMESTAMP_TOOL, args, target: "", provenance };
  const { checkpoint } = await createSigner(workspace, profile).sign(draft);
  return { stamped, checkpoint, stamp: answer?.stamp, peers };
}

/** Stamps once, and remembers how it went. A failure adds nothing to the chain. The caller holds the state's lock. */
export async function stampChain(workspace: Workspace, job: StampJob): Promise<Stamped> {
  const remember = (state: StampState): void => {
    try {
      writeStampState(workspace, job.profile, state);
    } catch (error) {
      workspace.warn(`cannot note how the last stamp went: ${messageOf(error)}`);
    }
  };
  try {
    const done = await addStamp(workspace, job);
    const { time, authority } = done.stamp ?? {};
    remember({ last: { at: workspace.now().getTime(), time: time?.getTime(), authority } });
    return done;
  } catch (thrown) {
    if (job.stop.aborted) throw new JcError("INTERRUPTED", "interrupted before the stamp was made");
    const { message: error, suggestion: remedy } = asJcError(thrown);
    const { last, failure } = readStampState(workspace, job.profile);
    remember({ last, failure: { at: workspace.now().getTime(), count: (failure?.count ?? 0) + 1, error, remedy } });
    throw thrown;
  }
}

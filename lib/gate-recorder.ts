// Writes what passes the gate to both logs.

import { approved, unknownDraft } from "./approval-record.ts";
import type { NotedIntent } from "./audit-intent.ts";
import { noteIntent, recoverIntents } from "./audit-intent.ts";
import { checkWritable, groupAppender } from "./audit-log.ts";
import type { AuditRecord, Outcome } from "./audit-record.ts";
import { asJcError, JcError, messageOf } from "./base-errors.ts";
import { counted } from "./base-text.ts";
import { namesKey } from "./config-profile.ts";
import { revealsSecret } from "./define-schema.ts";
import type { CallRecord } from "./gate-call.ts";
import type { Metered } from "./gate-meter.ts";
import type { Ready } from "./gate-plan.ts";
import type { Ending, Result } from "./gate-result.ts";
import { isWhole, tally } from "./gate-result.ts";
import { withoutFolders } from "./gate-server-paths.ts";
import type { Org } from "./jumpcloud-org.ts";
import type { Draft } from "./record-format.ts";
import type { Signer } from "./signer.ts";

type Signing = typeof import("./signer-note.ts");

/** Both logs, as the gate writes them. The signer loads only for a profile that signs, or has signed. */
export class Recorder {
  private readonly signers = new Map<string, Signer>();
  private readonly appendGrouped: (record: AuditRecord, sync: boolean) => Promise<void>;

  /** `current` gives the workspace with the settings that bind now. `lastSeen` spares a look at the config file. */
  constructor(
    private readonly current: () => Metered,
    private readonly lastSeen: () => Metered,
  ) {
    this.appendGrouped = groupAppender(current().config.folder);
  }

  /** Starts to fetch a profile's key and head, so that the keychain is read while names are resolved. */
  warmUp({ profile }: Org): Promise<boolean> {
    if (!this.current().config.mcp.sign || !profile.signingPubkey) return Promise.resolve(false);
    return this.signerOf(profile.name)
      .then((signer) => signer.ready([]))
      .then(
        () => true,
        () => false,
      );
  }

  /**
   * Throws unless these changes could be recorded: both logs writable, the key at hand, each record within limits.
   * With `justChecked`, the key and the head are taken to be as they were a moment ago.
   */
  async ready(changes: Ready[], justChecked: boolean): Promise<void> {
    const { folder, mcp } = this.current().config;
    if (mcp.auditLog) checkWritable(folder);
    const drafts = changes.map(({ operation, entry }) => approved(operation.draft, entry.approval));
    if (mcp.sign && changes[0]) await (await this.signerOf(changes[0].org.profile.name)).ready(drafts, justChecked);
  }

  /** Records the changes that a crash interrupted. */
  recover(): Promise<void> {
    return recoverChanges(this.current());
  }

  /** Before an unsigned change: has the signed log say that signing is off, if this profile has been signing. */
  async noteSigningOff({ org, operation }: Ready): Promise<void> {
    const workspace = this.current();
    if (workspace.config.mcp.sign || !namesKey(org.profile)) return;
    await (await this.signing()).noteSigningOff(workspace, org.profile.name, operation.draft.provenance);
  }

  /** Notes on the disk that a change is about to be sent, and gives the time that the note has. */
  async intend({ entry, org }: Ready, draft: Draft): Promise<{ intent: NotedIntent; sent: Date }> {
    const { config, now } = this.current();
    const sent = now();
    const crashed = new JcError("OUTCOME_UNKNOWN", "jc stopped while the change was under way");
    const signs = config.mcp.sign || namesKey(org.profile);
    const intent = await noteIntent(
      config.folder,
      entry.record(sent, crashed),
      signs ? unknownDraft(draft, crashed.message, sent) : undefined,
    );
    return { intent, sent };
  }

  /** Signs a change that JumpCloud has made, and gives its checkpoint; nothing while signing is off. */
  async sign({ org, signs }: Ready, draft: Draft): Promise<string | undefined> {
    if (!signs) return undefined;
    try {
      return (await (await this.signerOf(org.profile.name)).sign(draft)).checkpoint;
    } catch (error) {
      const message = `JumpCloud made the change, but it could not be signed: ${messageOf(error)}`;
      throw new JcError("OUTCOME_UNKNOWN", message, "Do not repeat it. Run jc doctor.");
    }
  }

  /** Signs a record that is no change, for a profile that has a key. It never throws. */
  async note({ profile }: Org, draft: Draft): Promise<string | undefined> {
    const workspace = this.current();
    if (!workspace.config.mcp.sign && !namesKey(profile)) return undefined;
    return (await this.signing()).signNote(workspace, profile.name, draft, await this.signerOf(profile.name));
  }

  /** Signs how a job stands, and gives its checkpoint. With signing off its steps are not in the log, so neither is this. */
  async noteJob(org: Org | undefined, draft: Draft | undefined): Promise<string | undefined> {
    return org && draft && this.lastSeen().config.mcp.sign ? this.note(org, draft) : undefined;
  }

  /** Throws unless this record could be signed, where signing is on. */
  async readyToSign({ profile }: Org, draft: Draft): Promise<void> {
    if (this.current().config.mcp.sign) await (await this.signerOf(profile.name)).ready([draft]);
  }

  /** Signs that a secret was read. With signing on it throws if it cannot, so that the secret is withheld. */
  async signRead(org: Org, draft: Draft): Promise<string | undefined> {
    if (!this.current().config.mcp.sign) return this.note(org, draft);
    return (await (await this.signerOf(org.profile.name)).sign(draft)).checkpoint;
  }

  /** Logs how a change that was sent has ended, and then drops its intent. */
  async settle(entry: CallRecord, result: Result, intent: NotedIntent): Promise<void> {
    const { now, warn } = this.lastSeen();
    entry.logged = true;
    try {
      const details = result.kind === "answer" ? { count: 1, checkpoint: result.checkpoint } : { count: 0 };
      await this.append(entry, entry.record(now(), result.kind === "error" ? result.error : "done", details), true);
      intent.settle();
    } catch (error) {
      intent.abandon();
      warn(messageOf(error));
    }
  }

  /** A result as its caller may see it. Only a local caller is told where jc's files are. */
  private shown({ door }: CallRecord, result: Ending): Ending {
    return door.via === "http" || door.via === "sse" ? withoutFolders(result, this.lastSeen().config) : result;
  }

  /** Logs how a call ended, and returns its result. A result that cannot be logged is withheld. */
  async close(entry: CallRecord, ending: Ending): Promise<Ending> {
    const result = this.shown(entry, ending);
    const { tool, door } = entry;
    const plainCliRead = door.via === "cli" && tool && tool.kind !== "change" && !revealsSecret(tool);
    if (entry.logged || (plainCliRead && !entry.approval)) return result;
    const { now, warn } = this.lastSeen();
    try {
      await this.append(entry, entry.record(now(), ...endOf(result, tool?.kind === "change")), false);
      return result;
    } catch (error) {
      const happened = result.kind === "job" && result.job.executed;
      if (result.kind !== "error" && !happened) return this.shown(entry, { kind: "error", error: asJcError(error) });
      if (result.kind !== "error" || result.error.code !== "AUDIT_UNAVAILABLE") warn(messageOf(error));
      return result;
    }
  }

  /** An unknown outcome is written even with the plain log off, since nothing else would show that it happened. */
  private async append({ tool }: CallRecord, record: AuditRecord, sync: boolean): Promise<void> {
    // Only a log that was off can have become stricter since the call began.
    const { config, meter } = this.lastSeen().config.mcp.auditLog ? this.lastSeen() : this.current();
    let outcome: Outcome | undefined;
    try {
      if (config.mcp.auditLog || record.outcome === "unknown") await this.appendGrouped(record, sync);
      outcome = record.outcome;
    } finally {
      meter?.ended(tool?.name ?? "unknown", outcome ?? "unrecorded", (record.response?.duration_ms ?? 0) / 1000);
    }
  }

  private signing(): Promise<Signing> {
    return import("./signer-note.ts");
  }

  private async signerOf(profile: string): Promise<Signer> {
    const { createSigner } = await import("./signer.ts");
    if (!this.signers.has(profile)) this.signers.set(profile, createSigner(this.current(), profile));
    return this.signers.get(profile) as Signer;
  }
}

/** Logs the changes that a crash interrupted, and signs each as an unknown outcome where its profile has a key. */
export async function recoverChanges(workspace: Metered): Promise<void> {
  let count = 0;
  await recoverIntents(
    workspace.config.folder,
    {
      hasKey(name) {
        const profile = workspace.config.profiles.get(name);
        return profile !== undefined && (workspace.config.mcp.sign || namesKey(profile));
      },
      sign: async (draft, since) => (await import("./signer-note.ts")).signInterrupted(workspace, draft, since),
    },
    ({ tool }) => {
      count++;
      workspace.meter?.ended(tool, "unknown", 0);
    },
  );
  if (count === 0) return;
  workspace.warn(
    `jc stopped earlier with ${counted(count, "change")} under way, whose outcome is unknown. Run jc audit log --outcome unknown, and look in JumpCloud.`,
  );
}

/** How the plain log has a result, and how many things it counts in it. */
function endOf(result: Ending, changes: boolean): [Outcome | JcError, { count: number; checkpoint?: string }] {
  if (result.kind === "error") return [result.error, { count: 0 }];
  if (result.kind === "plan") return ["planned", { count: 0 }];
  if (result.kind === "page") return ["read", { count: result.page.count ?? result.page.rows.length }];
  if (result.kind === "answer") return changes ? ["done", { count: 0 }] : ["read", { count: 1 }];
  const { executed, steps, checkpoint } = result.job;
  const details = { count: steps.filter(({ status }) => status === "done").length, checkpoint };
  if (!executed) return ["planned", details];
  return [isWhole(result.job) ? "done" : new JcError("API_ERROR", tally(result.job)), details];
}

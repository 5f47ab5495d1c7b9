// Sends a change, and records it in both logs. Nothing else sends one.

import { noteIntent, recoverIntents } from "./audit-intent.ts";
import { appendRecord, checkWritable, groupAppender } from "./audit-log.ts";
import type { AuditRecord } from "./audit-record.ts";
import { asJcError, JcError, messageOf } from "./base-errors.ts";
import type { Row } from "./base-json.ts";
import type { Workspace } from "./config-workspace.ts";
import { revealsSecret } from "./define-schema.ts";
import type { CallRecord } from "./gate-call.ts";
import type { Change } from "./gate-plan.ts";
import type { Result } from "./gate-result.ts";
import { send } from "./jumpcloud.ts";
import type { Org } from "./jumpcloud-org.ts";
import type { ApiRequest } from "./jumpcloud-request.ts";
import type { Signer } from "./signer.ts";

/** Both logs, and the one place that sends a change, between noting the intent and recording the outcome. */
export class Recorder {
  private readonly signers = new Map<string, Signer>();
  private readonly appendGrouped: (record: AuditRecord) => Promise<void>;

  constructor(private readonly workspace: Workspace) {
    this.appendGrouped = groupAppender(workspace.config.folder);
  }

  /** Throws unless these changes could be recorded: both logs writable, the key at hand, each record within limits. */
  async ready(changes: Change[]): Promise<void> {
    const { folder, mcp } = this.workspace.config;
    if (mcp.auditLog) checkWritable(folder);
    await recoverIntents(folder);
    const signer = changes[0] && (await this.signerOf(changes[0].org));
    await signer?.ready(changes.map(({ entry, plan }) => entry.operation(plan).draft));
  }

  /** Logs how a call ended, and returns its result. A result that cannot be logged is withheld. */
  async close(entry: CallRecord, result: Result): Promise<Result> {
    const plainCliRead =
      entry.door.via === "cli" && entry.tool && entry.tool.kind !== "change" && !revealsSecret(entry.tool);
    if (entry.logged || (plainCliRead && !entry.approval)) return result;
    const done = entry.tool?.kind === "change" ? "done" : "read";
    const end = result.kind === "error" ? result.error : result.kind === "plan" ? "planned" : done;
    const count =
      result.kind === "page" ? result.page.rows.length : Number(result.kind === "answer" && done === "read");
    try {
      await this.append(entry.record(this.workspace.now(), end, { count }), false);
      return result;
    } catch (error) {
      if (result.kind !== "error") return { kind: "error", error: asJcError(error) };
      if (result.error.code !== "AUDIT_UNAVAILABLE") this.workspace.warn(messageOf(error));
      return result;
    }
  }

  /** Notes the intent durably, sends, signs and logs. From the note on, a crash leaves a record of unknown outcome. */
  async commit({ entry, org, plan }: Change): Promise<Result> {
    const request = plan.request as ApiRequest;
    const { config, now, warn } = this.workspace;
    const [connection, signer] = [await org.connect(), await this.signerOf(org)];
    const crashed = new JcError("OUTCOME_UNKNOWN", "jc stopped while the change was under way");
    const intent = await noteIntent(config.folder, entry.record(now(), crashed));
    const { madeUp } = plan;
    let result: Result;
    try {
      const reply = await send(
        connection,
        madeUp ? { ...request, body: { ...(request.body as Row), ...madeUp.body } } : request,
      );
      const signed = await signer?.sign(entry.operation(plan).draft).catch((error: unknown) => {
        const message = `JumpCloud made the change, but it could not be signed: ${messageOf(error)}`;
        throw new JcError("OUTCOME_UNKNOWN", message, "Do not repeat it. Run jc doctor.");
      });
      result = {
        kind: "answer",
        answer: plan.answer(reply),
        checkpoint: signed?.checkpoint,
        mustShow: madeUp !== undefined,
      };
    } catch (error) {
      result = { kind: "error", error: entry.errorOf(error, { body: request.body, secret: madeUp?.body }) };
    }
    entry.logged = true;
    try {
      const details = result.kind === "answer" ? { count: 1, checkpoint: result.checkpoint } : { count: 0 };
      await this.append(entry.record(now(), result.kind === "error" ? result.error : "done", details), true);
      intent.settle();
    } catch (error) {
      intent.abandon();
      warn(messageOf(error));
    }
    if (!madeUp || result.kind !== "error" || result.error.code !== "OUTCOME_UNKNOWN") return result;
    const { code, message, suggestion, http } = result.error;
    return { kind: "error", error: new JcError(code, message, `${suggestion} ${madeUp.note}`, http) };
  }

  /** An unknown outcome is written even with the plain log off, since nothing else would show that it happened. */
  private async append(record: AuditRecord, sync: boolean): Promise<void> {
    const { folder, mcp } = this.workspace.config;
    if (!mcp.auditLog && record.outcome !== "unknown") return;
    await (sync ? appendRecord(folder, record, true) : this.appendGrouped(record));
  }

  private async signerOf({ profile }: Org): Promise<Signer | undefined> {
    if (!this.workspace.config.mcp.sign) return undefined;
    const { createSigner } = await import("./signer.ts");
    if (!this.signers.has(profile.name)) this.signers.set(profile.name, createSigner(this.workspace, profile.name));
    return this.signers.get(profile.name);
  }
}

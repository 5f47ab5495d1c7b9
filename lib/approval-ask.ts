// Puts a question to a person through the strongest channel that is set up, and waits for the answer.

import { activePasskeys, allPasskeys } from "./approval-approvers.ts";
import {
  type Channel,
  Denial,
  hasKnownName,
  notApproved,
  type Operation,
  OTHER_WAYS,
  type Question,
  unusable,
} from "./approval-channel.ts";
import { elicitationChannel } from "./approval-elicitation.ts";
import type { ApprovalListener } from "./approval-listener.ts";
import { relyingParty } from "./approval-page.ts";
import { passkeyChannel } from "./approval-passkey.ts";
import { LiveRequest } from "./approval-request.ts";
import { type AskingSetup, checkSatisfiable } from "./approval-rules-satisfiable.ts";
import { StoredLinks } from "./approval-stored-links.ts";
import { ttyChannel } from "./approval-tty.ts";
import { webhookChannel } from "./approval-webhook.ts";
import { asJcError, JcError, messageOf } from "./base-errors.ts";
import { defined } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import type { Door } from "./caller.ts";
import type { Workspace } from "./config-workspace.ts";
import type { Org } from "./jumpcloud-org.ts";
import type { Via } from "./record-caller.ts";
import type { Approval } from "./record-format.ts";
import type { RuleTerms } from "./record-plan.ts";
import { requiredBy } from "./record-quorum.ts";

type Method = "passkey" | "webhook" | "tty" | "elicitation";

/**
 * Picks the channel for a door, or throws why there is none. A passkey or webhook that is set up but broken refuses:
 * breaking the strong channel must not be a way to reach a weak one.
 */
function channelChooser(
  workspace: Workspace,
  listener: ApprovalListener,
): (via: Via, isStored?: boolean) => Promise<{ method: Method; channel: Channel }> {
  const { folder, approval: settings } = workspace.config;
  const channels: Record<Method, Channel> = {
    passkey: passkeyChannel(workspace, listener),
    webhook: webhookChannel(workspace, listener),
    tty: ttyChannel(workspace),
    elicitation: elicitationChannel(workspace),
  };
  const strongest = (): Method | undefined =>
    activePasskeys(folder).length > 0 ? "passkey" : settings.webhookUrl ? "webhook" : undefined;

  function named(): Method | undefined {
    if (settings.authenticator === "auto") return strongest();
    const method = settings.authenticator === "touchid" ? "passkey" : settings.authenticator;
    const demanded = settings.demandsAuto ? strongest() : undefined;
    if (!demanded || method === demanded || method === "passkey") return method;
    const why = `--step-up-authenticator ${method} is weaker than the ${demanded} that the config leads to`;
    throw unusable(why, "Leave the flag out, or set mcp.step_up_authenticator.");
  }

  return async (via, isStored) => {
    const method = named();
    if (settings.distinct && method !== "passkey" && method !== "webhook") {
      throw unusable("mcp.require_distinct_approver needs a channel that can tell who answered", OTHER_WAYS);
    }
    const troubles: string[] = [];
    for (const candidate of method ? [method] : (["tty", "elicitation"] as const)) {
      try {
        await channels[candidate].check(via, isStored);
        return { method: candidate, channel: channels[candidate] };
      } catch (error) {
        if (method) throw error;
        troubles.push(messageOf(error));
      }
    }
    throw unusable(troubles.join(", and "), OTHER_WAYS);
  };
}

const PROGRESS_MS = 5000;
/** One caller cannot bury the approvers in questions. */
const MOST_WAITING = 50;
const WHERE = {
  passkey: "with a passkey",
  webhook: "through the webhook",
  tty: "at jc's terminal",
  elicitation: "in the client's dialog",
};

/** A yes may wait for its call to be repeated. This tells the request if it is dropped before that. */
function stopIfDropped(request: LiveRequest, signal: AbortSignal): void {
  const detail = "Nothing was done, because the plan or the settings changed, the caller cancelled, or jc was stopped.";
  const stop = (): void => {
    if (request.state().stage === "approved") request.end("stopped", { detail });
  };
  signal.addEventListener("abort", stop);
  void request.ended.then(() => signal.removeEventListener("abort", stop));
}

/** Puts questions to people, and holds every channel to the same rule: only a yes in time is a yes. */
export class Asker {
  readonly listener: ApprovalListener;
  readonly stored: StoredLinks;
  private readonly choose: ReturnType<typeof channelChooser>;
  private readonly waiting = new Set<Question>();

  constructor(private readonly workspace: Workspace) {
    this.stored = new StoredLinks(workspace);
    this.listener = this.stored.listener;
    this.choose = channelChooser(workspace, this.listener);
  }

  close(): Promise<void> {
    return this.stored.close();
  }

  /** How a request that waits in the store would be answered. Throws if it could not be. */
  async methodForRequest(operations: Operation[], door: Door): Promise<"passkey" | "webhook"> {
    const { folder, approval } = this.workspace.config;
    const noWay = (): JcError => unusable("a request needs a passkey or a webhook, which can answer later", OTHER_WAYS);
    if (activePasskeys(folder).length === 0 && !approval.webhookUrl) throw noWay();
    const { method, channel } = await this.channelFor(operations, door, true);
    if (method !== "passkey" && method !== "webhook") throw noWay();
    if (method === "webhook" && approval.address.port === 0)
      throw unusable("a request's callback needs a fixed port", "Set mcp.approval_callback_addr.");
    if (channel.whom?.(door).length === 0)
      throw unusable("the only approver is the caller", "Enrol another with jc approvers add NAME.");
    return method;
  }

  /** Why no approval can be had through this door, if none can. */
  problem(via: Via): Promise<string | undefined> {
    return this.choose(via).then(
      () => undefined,
      (error: unknown) => asJcError(error).sentence,
    );
  }

  /** Whether the caller can approve alone. A webhook, or a demand for a second person, puts the question to others. */
  async asksCaller(operations: Operation[], door: Door): Promise<boolean> {
    const rules = requiredBy(operations.map(({ draft }) => draft));
    if (this.workspace.config.approval.distinct || rules.some(({ approvals }) => approvals > 1)) return false;
    const chosen = await this.choose(door.via).catch(() => undefined);
    return chosen?.method === "passkey" || chosen?.method === "tty";
  }

  /** Throws if nobody could satisfy a rule. */
  async vet(rule: RuleTerms): Promise<void> {
    const { method } = await this.choose("stdio").catch((thrown: unknown) => {
      const { message, suggestion = "" } = asJcError(thrown);
      throw unusable(`nobody could satisfy the rule ${quoted(rule.name)}: ${message}`, suggestion);
    });
    checkSatisfiable(rule, this.meansOf(method));
  }

  private meansOf(method: Method): AskingSetup {
    const { folder, approval } = this.workspace.config;
    const all = method === "passkey" ? allPasskeys(folder) : [];
    const passkeys = all.filter(({ rp_id }) => rp_id === relyingParty(approval));
    return { method, passkeys, distinct: approval.distinct };
  }

  /** One approval for each operation. Throws INTERRUPTED if the caller gave up, and NOT_APPROVED for any other no. */
  async approve([first, ...rest]: Operation[], door: Door, org: Org): Promise<Approval[]> {
    if (!first) return [];
    const { config, now } = this.workspace;
    const { timeoutMs } = config.approval;
    const late = notApproved(`timed out after ${timeoutMs / 1000} s without an answer`);
    const end = new AbortController();
    const { signal } = end;
    const expires = new Date(now().getTime() + timeoutMs);
    const request = new LiveRequest("change", expires, now);
    const question: Question = { operations: [first, ...rest], door, org, expires, signal, request };
    const ended = new Promise<never>((_, reject) => signal.addEventListener("abort", () => reject(signal.reason)));
    const cancel = (): void => {
      const stopping = door.via !== "cli" && this.workspace.interruption().aborted;
      const why = stopping ? "the server is shutting down" : "the call was cancelled, or its caller has gone";
      end.abort(new JcError("INTERRUPTED", `not approved: ${why}`, "Nothing was done."));
    };
    const timer = setTimeout(() => end.abort(late), timeoutMs);
    door.signal.addEventListener("abort", cancel);
    if (door.signal.aborted) cancel();
    this.waiting.add(question);
    let asked: Denial["asked"] | undefined;
    const onAsked = (whom: Denial["asked"]): void => {
      asked = whom;
    };
    try {
      const approvals = await Promise.race([ended, this.ask(question, onAsked)]);
      // Timers stand still while a laptop sleeps.
      if (now() > expires) throw late;
      if ((await door.stillKnown?.()) === false) {
        throw unusable("the caller's key was removed or changed while the call waited", "Nothing was done.");
      }
      if (request.state().stage === "approved") stopIfDropped(request, door.signal);
      return approvals;
    } catch (thrown) {
      const error = asJcError(signal.aborted ? signal.reason : thrown);
      const unanswered = request.state().stage === "waiting";
      if (error === late) request.end("expired");
      else request.end(unanswered ? "withdrawn" : "stopped", { problems: unanswered ? [] : [error.message] });
      if (error.code !== "NOT_APPROVED" && error.code !== "INTERRUPTED")
        throw notApproved(error.message, error.suggestion);
      if (!asked) throw error;
      throw new Denial(
        error,
        asked,
        error === late ? "timed_out" : error.code === "INTERRUPTED" ? "cancelled" : "denied",
      );
    } finally {
      this.waiting.delete(question);
      clearTimeout(timer);
      door.signal.removeEventListener("abort", cancel);
      end.abort(late);
    }
  }

  /** The channel for a question, once it is known that its answers could be enough. */
  private async channelFor(
    operations: Operation[],
    door: Door,
    isStored = false,
  ): Promise<{ method: Method; channel: Channel; several: RuleTerms | undefined }> {
    const { id, auth, tenant } = door.caller;
    const rules = requiredBy(operations.map(({ draft }) => draft));
    const several = rules.filter(({ approvals }) => approvals > 1).sort((a, b) => b.approvals - a.approvals)[0];
    const distinct = this.workspace.config.approval.distinct
      ? "mcp.require_distinct_approver"
      : several && `the rule ${quoted(several.name)}`;
    if (distinct && auth === "none") {
      throw notApproved(`${distinct} needs to know who is calling`, "Set up mcp.auth.");
    }
    const own = [...this.waiting].filter(({ door: { caller } }) => caller.id === id && caller.tenant === tenant);
    if (own.length > MOST_WAITING) {
      throw notApproved(`${MOST_WAITING} calls of this caller are waiting already`, "Wait for their answers.");
    }
    const { method, channel } = await this.choose(door.via, isStored);
    for (const rule of rules) checkSatisfiable(rule, this.meansOf(method), door.caller);
    if (distinct && !hasKnownName(door.caller) && !channel.knows?.(door.caller)) {
      throw notApproved(
        `${distinct} cannot tell the caller from an approver, since their token holds no name`,
        "Have the identity provider add email or preferred_username to its tokens.",
      );
    }
    return { method, channel, several };
  }

  private async ask(question: Question, onAsked: (whom: Denial["asked"]) => void): Promise<Approval[]> {
    const { operations, door, signal } = question;
    const { method, channel, several } = await this.channelFor(operations, door);
    signal.throwIfAborted();
    onAsked(defined({ method, approvers: channel.whom?.(door) }));
    const message = `Waiting for ${several ? `${several.approvals} people` : "a person"} to approve ${WHERE[method]}.`;
    if (door.via === "cli" && method !== "tty") void this.workspace.stderr.write(`${message}\n`);
    door.progress?.(message);
    const beat = setInterval(() => door.progress?.(message), PROGRESS_MS);
    signal.addEventListener("abort", () => clearInterval(beat));
    return channel.ask(question);
  }
}

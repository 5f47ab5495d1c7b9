import { type Channel, OTHER_WAYS, unusable } from "./approval-channel.ts";
import { elicitationChannel } from "./approval-elicitation.ts";
import type { Listener } from "./approval-listener.ts";
import { passkeyChannel } from "./approval-passkey.ts";
import { ttyChannel } from "./approval-tty.ts";
import { webhookChannel } from "./approval-webhook.ts";
import { activePasskeys } from "./approvers-store.ts";
import { messageOf } from "./base-errors.ts";
import type { Workspace } from "./config-workspace.ts";
import type { Via } from "./record-caller.ts";

type Method = "passkey" | "webhook" | "tty" | "elicitation";

/**
 * Picks the channel for a door, or throws why there is none. A passkey or webhook that is set up but broken refuses:
 * breaking the strong channel must not be a way to reach a weak one.
 */
export function channelChooser(
  workspace: Workspace,
  listener: Listener,
): (via: Via) => Promise<{ method: Method; channel: Channel }> {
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

  return async (via) => {
    const method = named();
    if (settings.distinct && method !== "passkey" && method !== "webhook") {
      throw unusable("mcp.require_distinct_approver needs a channel that can tell who answered", OTHER_WAYS);
    }
    const troubles: string[] = [];
    for (const candidate of method ? [method] : (["tty", "elicitation"] as const)) {
      try {
        await channels[candidate].check(via);
        return { method: candidate, channel: channels[candidate] };
      } catch (error) {
        if (method) throw error;
        troubles.push(messageOf(error));
      }
    }
    throw unusable(troubles.join(", and "), OTHER_WAYS);
  };
}

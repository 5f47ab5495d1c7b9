// The channel that asks in the MCP client's own dialog.

import { asserted, type Channel, notApproved, OTHER_WAYS, unusable } from "./approval-channel.ts";
import { linesOf } from "./approval-text.ts";
import type { JcError } from "./base-errors.ts";
import { printable, quoted } from "./base-text.ts";
import type { Workspace } from "./config-workspace.ts";

const HTTP_CLIENT = "a client of the stateless HTTP transport";

const lacking = (who: string): JcError => unusable(`${who} cannot show an approval dialog (elicitation)`, OTHER_WAYS);

/** Asks in the MCP client's own dialog. The client is trusted to show it to a person, and not to its model. */
export function elicitationChannel({ now, config }: Workspace): Channel {
  return {
    async check(via) {
      if (via === "cli") throw lacking("the command line");
      // Whoever holds a key could answer their own dialog, so a shared server does not fall back on it.
      if (via === "http" && config.approval.authenticator !== "elicitation") throw lacking(HTTP_CLIENT);
    },
    async ask(question) {
      const { operations, door, signal } = question;
      if (!door.elicit) throw lacking(door.via === "http" && !door.resends ? HTTP_CLIENT : "this MCP client");
      const spelled = (name: string): string => printable(name).normalize("NFC").trim();
      const [{ view }] = operations;
      const expected =
        (operations.length === 1 && spelled(view.targetName)) ||
        `${operations.length} ${operations.every((each) => each.view.tool === view.tool) ? view.tool : "changes"}`;
      const message = ["jc needs your approval.", "", ...linesOf(question).map((line) => `| ${line}`)].join("\n");
      const description = `To approve, type ${quoted(expected, 1000)} without the quotes.`;
      const target = { type: "string", title: "The target's name", description };
      const schema = { type: "object", properties: { target }, required: ["target"] };
      const { action, content } = await door.elicit(message, schema, signal).catch(() => {
        throw unusable("the MCP client failed to show its dialog", "Nothing was done.");
      });
      if (action !== "accept")
        throw notApproved(`${action === "decline" ? "denied" : "dismissed"} in the client's dialog`);
      if (typeof content?.target !== "string" || spelled(content.target) !== expected) {
        throw notApproved("the target's name was not typed in the client's dialog");
      }
      return asserted(question, "elicitation", door.caller.id, now());
    },
  };
}

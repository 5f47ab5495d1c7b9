// Tells whether new settings are stricter in a way that bears on a change which began under the old ones.

import { goesByTenant, rolesGranting } from "./access.ts";
import type { Config } from "./config.ts";
import type { Role } from "./config-access.ts";
import { type ApprovalSettings, STRENGTH } from "./config-approval.ts";
import { reasonRefusal } from "./config-audit.ts";
import type { Tool } from "./define-tool.ts";
import type { Ready } from "./gate-plan.ts";

type Where = Role["where"];

/** Whether whatever fits the `narrow` conditions fits the `wide` ones too. */
function spans(wide: Where, narrow: Where): boolean {
  return [...wide].every(([field, values]) => narrow.get(field)?.every((value) => values.includes(value)));
}

/** Whether the caller has lost some of what they could use a tool on. */
function lostRight(before: Config, now: Config, { entry }: Ready, tool: Tool): boolean {
  const reach = ({ access }: Config): Where[] =>
    rolesGranting(access, entry.door.caller, tool)?.map(({ where }) => where) ?? [new Map()];
  const left = reach(now);
  return !reach(before).every((narrow) => left.some((wide) => spans(wide, narrow)));
}

function lostOrg(before: Config, now: Config, { entry, org }: Ready): boolean {
  const { caller } = entry.door;
  const { name } = org.profile;
  const [was, is] = [before, now].map(({ profiles }) => profiles.get(name));
  const isElsewhere = goesByTenant(now.access, caller)
    ? caller.tenant === undefined || now.access.tenants?.get(caller.tenant) !== name
    : goesByTenant(before.access, caller);
  return isElsewhere || is?.readOnly === true || was?.orgId !== is?.orgId || (was !== undefined && !is);
}

/** Whether a yes that was got by `method`, under the settings `asked`, falls short of what is demanded now. */
export function fallsShort(method: string, asked: ApprovalSettings, now: ApprovalSettings): boolean {
  if (now.distinct && !asked.distinct) return true;
  if (method === "passkey") return false;
  const isNewReceiver = asked.webhookUrl !== now.webhookUrl || asked.webhookSecret !== now.webhookSecret;
  const isStronger = STRENGTH[now.authenticator] > STRENGTH[asked.authenticator] && now.authenticator !== method;
  return isNewReceiver || isStronger || (now.demandsAuto && !asked.demandsAuto && asked.authenticator !== "auto");
}

/** Whether a change is held to more, approval and tool lists aside. `tools` are its own, and those of its jobs. */
export function isTightened(before: Config, now: Config, change: Ready, tools: Tool[]): boolean {
  const { authzen, readOnly } = now.access;
  return (
    now.unsafe.length > 0 ||
    readOnly ||
    now.approval.rules.some((rule) => !before.approval.rules.some((known) => Bun.deepEquals(known, rule))) ||
    (now.mcp.sign && !change.signs) ||
    reasonRefusal(now.audit, change.args.reason, change.entry.door.via) !== undefined ||
    (authzen !== undefined && authzen.url !== before.access.authzen?.url) ||
    lostOrg(before, now, change) ||
    tools.some((tool) => lostRight(before, now, change, tool))
  );
}

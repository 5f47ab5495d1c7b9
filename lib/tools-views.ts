// The views: reads whose results a client with MCP Apps draws for a person. Their work loads only when one is called.

import type { Row } from "./base-json.ts";
import { type Args, arg, type Values } from "./define-args.ts";
import { type Tool, type ToolContext, tool } from "./define-tool.ts";
import type { Gatherer } from "./tools-views-gather.ts";

function view<A extends Args>(
  name: string,
  own: { description: string; input: A; example?: string },
  gather: (from: Gatherer, args: Values<A>) => Promise<Row>,
): Tool {
  return tool({
    ...own,
    name: `${name}_view`,
    command: null,
    toolset: "views",
    sensitivity: "personal",
    kind: "read",
    view: `ui://jc/${name.replaceAll("_", "-")}`,
    async read(args: Values<A>, context: ToolContext) {
      const from = new (await import("./tools-views-gather.ts")).Gatherer(context);
      return { json: from.finished(await gather(from, args)) };
    },
  });
}

export const VIEW_TOOLS: Tool[] = [
  view(
    "dashboard",
    {
      description:
        "Show a dashboard of the directory. It counts users by state and MFA, devices by system and last contact, groups, policies, applications and the past day's events.",
      input: {},
    },
    async (from) => (await import("./tools-views-org.ts")).dashboard(from),
  ),
  view(
    "compliance",
    {
      description:
        "Show a compliance overview. It has the active users without MFA, disk encryption by system, the ages of passwords, and the administrators.",
      input: {},
    },
    async (from) => (await import("./tools-views-org.ts")).compliance(from),
  ),
  view(
    "user",
    {
      description: "Show one user at a glance. It has their profile, MFA, groups, SSH keys and latest events.",
      input: { user: arg.string("The user's username, email or ID.", { required: true }) },
      example: "--user alice",
    },
    async (from, { user }) => (await import("./tools-views-one.ts")).userView(from, user),
  ),
  view(
    "device",
    {
      description:
        "Show one device at a glance. It has its encryption, MDM, groups, policies, uptime, sessions, disks and latest events.",
      input: { device: arg.string("The device's hostname or ID.", { required: true }) },
      example: "--device BOB-WIN",
    },
    async (from, { device }) => (await import("./tools-views-one.ts")).deviceView(from, device),
  ),
  view(
    "insights",
    {
      description:
        "Show a chart of JumpCloud's activity log. It counts events by type over time, with the most active users and the latest events.",
      input: {
        service: arg.string("Such as directory, sso or systems, separated by commas. The default is all."),
        event_type: arg.string("Only events of these types, separated by commas."),
        last: arg.string("How far back from now: 24h (the default), 7d, or 1m for a MONTH."),
        start: arg.string("In place of last: a date or an RFC 3339 time."),
        end: arg.string("The end, now by default."),
        user: arg.string("Only what this user did: their username or email."),
      },
    },
    async (from, args) => (await import("./tools-views-insights.ts")).insights(from, args),
  ),
  view(
    "recipe_runner",
    {
      description: "Show a form in which a person picks a recipe, sees its plan and runs it. It returns the recipes.",
      input: {},
    },
    async (from) => (await import("./tools-views-recipes.ts")).recipes(from),
  ),
];

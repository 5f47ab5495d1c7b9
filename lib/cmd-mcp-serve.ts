// `jc mcp serve` runs the MCP server, and `jc mcp tools` lists what it would offer.

import { idlePatterns, offeredTools } from "./access.ts";
import { EXIT, JcError, messageOf } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { quoted } from "./base-text.ts";
import { parseDuration } from "./base-time.ts";
import { currentCaller } from "./caller-operator.ts";
import type { Command, Flags, Given } from "./cli-command.ts";
import { SAFETY_FLAGS } from "./cli-flags.ts";
import { openGate } from "./cli-gate.ts";
import { openWorkspace, profileInUse, withConfig } from "./cli-workspace.ts";
import { HTTP_FLAGS, serveOverHttp } from "./cmd-mcp-serve-http.ts";
import { splitPatterns } from "./config-access.ts";
import type { Workspace } from "./config-workspace.ts";
import { recoverChanges } from "./gate-recorder.ts";
import { startShipping } from "./sink-shipping.ts";
import { CATALOGUE } from "./tools.ts";

const TOOL_FLAGS: Flags = {
  "read-only": { type: "boolean", help: "Refuse every change." },
  allow: { type: "list", value: "GLOBS", help: "Offer only the tools that match, such as users_*." },
  block: { type: "list", value: "GLOBS", help: "Never offer the tools that match. Beats --allow." },
  toolsets: { type: "list", value: "NAMES", help: "Offer only these families of tools, or the core set." },
};

/** The workspace with the server's flags applied. `--allow` and `--block` add to the config's lists. */
function serverWorkspace(given: Given, host: Host): Workspace {
  const workspace = openWorkspace(given, host);
  const { config } = workspace;
  const profile = profileInUse(given, workspace);
  if (profile.readOnly && given.boolean("read-only") === false) {
    const message = `--read-only=false conflicts with auth_profile_role: read_only in profile ${quoted(profile.name)}`;
    throw new JcError("USAGE_ERROR", message, "Use another profile for changes.");
  }
  const patterns = (flag: string): string[] => splitPatterns(given.list(flag));
  const access = {
    ...config.access,
    readOnly: given.boolean("read-only") ?? config.access.readOnly,
    allowed: given.list("allow").length > 0 ? [...config.access.allowed, patterns("allow")] : config.access.allowed,
    blocked: [...config.access.blocked, ...patterns("block")],
    toolsets: patterns("toolsets").length > 0 ? patterns("toolsets") : config.access.toolsets,
  };
  for (const warning of idlePatterns(CATALOGUE, access)) host.warn(warning);
  const mcp = { ...config.mcp, rateLimit: given.integer("rate-limit") ?? config.mcp.rateLimit };
  const wait = given.string("approval-wait");
  const approval = { ...config.approval, waitMs: wait === undefined ? config.approval.waitMs : parseDuration(wait) };
  if (wait !== undefined && !(approval.waitMs && approval.waitMs < 2 ** 31)) {
    throw new JcError("USAGE_ERROR", "--approval-wait must be a duration with its unit", "Give one such as 45s.");
  }
  return withConfig(host, { ...config, access, mcp, approval }, workspace.keychain);
}

async function serve(given: Given, host: Host): Promise<number> {
  const transport = (given.string("transport") ?? "stdio") as "stdio" | "http" | "sse";
  const misplaced = Object.keys(HTTP_FLAGS).find((flag) => transport === "stdio" && given.list(flag).length > 0);
  if (misplaced) throw new JcError("USAGE_ERROR", `--${misplaced} does not apply to stdio`, "Add --transport http.");
  const workspace = serverWorkspace(given, host);
  const gate = openGate(given, workspace);
  const stop = host.interruption();
  await recoverChanges(workspace).catch((error: unknown) => host.warn(messageOf(error)));
  const problem = await gate.approvalProblem(transport);
  if (problem) host.warn(`whatever needs approval will be refused: ${problem}`);
  const shipping = await startShipping(workspace);
  const everyMs = workspace.config.audit.timestamp?.everyMs;
  const stamping = everyMs
    ? (await import("./cmd-mcp-serve-stamps.ts")).startStamping(given, workspace, transport, everyMs)
    : undefined;
  try {
    if (transport !== "stdio") await serveOverHttp(gate, transport, given, workspace, stop);
    else {
      const { serveStdio } = await import("./mcp-stdio.ts");
      await serveStdio(gate, () => currentCaller(workspace), host, stop);
    }
  } finally {
    await Promise.all([gate.close(), stamping?.stop()]);
    await shipping.stop();
  }
  return EXIT.ok;
}

async function listTools(given: Given, host: Host): Promise<number> {
  const workspace = serverWorkspace(given, host);
  const { config } = workspace;
  const readOnly = config.access.readOnly || profileInUse(given, workspace).readOnly;
  const tools = offeredTools(CATALOGUE, config.access).filter(({ kind }) => !readOnly || kind !== "change");
  await host.stdout.write(tools.map(({ name }) => `${name}\n`).join(""));
  return EXIT.ok;
}

export const commands: Command[] = [
  {
    name: "mcp serve",
    summary: "Serve the tools to AI agents over MCP.",
    flags: {
      ...TOOL_FLAGS,
      "rate-limit": { type: "integer", help: "Calls a minute for each caller (60); 0 for no limit." },
      ...SAFETY_FLAGS,
      "approval-wait": {
        type: "string",
        value: "DURATION",
        help: "Return a call as pending once it has waited this long for approval, such as 45s.",
      },
      transport: {
        type: "string",
        choices: ["stdio", "http", "sse"],
        value: "KIND",
        help: "How clients connect (stdio).",
      },
      ...HTTP_FLAGS,
    },
    unplannable: true,
    example: "jc mcp serve --sign-destructive --require-step-up\njc mcp serve --read-only --toolsets core",
    run: serve,
  },
  {
    name: "mcp tools",
    summary: "List the tools that a server with the same flags would run, one a line.",
    flags: TOOL_FLAGS,
    example: "jc mcp tools --read-only\njc mcp tools --allow 'users_*' --block '*_delete'",
    run: listTools,
  },
];

// `jc mcp serve` runs the MCP server, and `jc mcp tools` lists what it would offer.

import { offeredTools } from "./access.ts";
import { EXIT, JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { currentCaller } from "./caller-operator.ts";
import type { Command, Flags, Given } from "./cli-command.ts";
import { SAFETY_FLAGS } from "./cli-flags.ts";
import { openGate } from "./cli-gate.ts";
import { profileInUse } from "./cli-workspace.ts";
import { HTTP_FLAGS } from "./cmd-mcp-serve-flags.ts";
import { serverWorkspace, startChores } from "./cmd-mcp-serve-setup.ts";
import { listedTools } from "./gate-compact.ts";
import { CATALOGUE } from "./tools.ts";

const TOOL_FLAGS: Flags = {
  "read-only": { type: "boolean", help: "Refuse every change." },
  allow: { type: "list", value: "GLOBS", help: "Offer only the tools that match, such as users_*." },
  block: { type: "list", value: "GLOBS", help: "Never offer the tools that match, even if --allow names them." },
  toolsets: { type: "list", value: "NAMES", help: "Offer only these families of tools, or the core set." },
};

async function serveOverStdio(given: Given, host: Host): Promise<void> {
  const workspace = serverWorkspace(given, host);
  const gate = openGate(given, workspace);
  const stop = host.interruption();
  const chores = await startChores(gate, given, workspace, "stdio");
  try {
    const { serveStdio } = await import("./mcp-stdio.ts");
    await serveStdio(gate, () => currentCaller(workspace), host, stop);
  } finally {
    await gate.close();
    await chores.stop();
  }
}

async function serve(given: Given, host: Host): Promise<number> {
  const transport = (given.string("transport") ?? "stdio") as "stdio" | "http" | "sse";
  const misplaced = Object.keys(HTTP_FLAGS).find((flag) => transport === "stdio" && given.list(flag).length > 0);
  if (misplaced) throw new JcError("USAGE_ERROR", `--${misplaced} does not apply to stdio`, "Add --transport http.");
  if (transport === "stdio") await serveOverStdio(given, host);
  else await (await import("./cmd-mcp-serve-network.ts")).serveOverNetwork(given, host, transport);
  return EXIT.ok;
}

async function listTools(given: Given, host: Host): Promise<number> {
  const workspace = serverWorkspace(given, host);
  const { access } = workspace.config;
  const readOnly = access.readOnly || profileInUse(given, workspace).readOnly;
  const tools = listedTools(offeredTools(CATALOGUE, access), access).filter(
    ({ kind }) => !readOnly || kind !== "change",
  );
  await host.stdout.write(tools.map(({ name }) => `${name}\n`).join(""));
  return EXIT.ok;
}

export const commands: Command[] = [
  {
    name: "mcp serve",
    summary: "Serve the tools to AI agents over MCP.",
    flags: {
      ...TOOL_FLAGS,
      "rate-limit": { type: "integer", help: "Calls a minute for each caller, or 0 for no limit. The default is 60." },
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
        help: "How clients connect. The default is stdio.",
      },
      ...HTTP_FLAGS,
    },
    unplannable: true,
    runsAlone: true,
    example: "jc mcp serve --sign-destructive --require-step-up\njc mcp serve --read-only --toolsets core",
    run: serve,
  },
  {
    name: "mcp tools",
    summary: "Print the tools that a server with these flags would offer, one a line.",
    details:
      "A caller's roles may leave fewer. A read-only server lists the changes too, but refuses them, so they are left out here.",
    flags: TOOL_FLAGS,
    readsOnly: true,
    example: "jc mcp tools --read-only\njc mcp tools --allow 'users_*' --block '*_delete'",
    run: listTools,
  },
];

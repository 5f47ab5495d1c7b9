// `jc mcp config` prints the set-up for an MCP client.

import { offeredTools } from "./access.ts";
import { activePasskeys } from "./approval-approvers.ts";
import { EXIT, JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import type { Row } from "./base-json.ts";
import { didYouMean } from "./base-suggest.ts";
import { quoted, shellWord } from "./base-text.ts";
import type { Command, Given } from "./cli-command.ts";
import { openWorkspace, profileInUse } from "./cli-workspace.ts";
import { launchVariables } from "./cmd-mcp-config-variables.ts";
import { splitPatterns } from "./config-access.ts";
import type { Workspace } from "./config-workspace.ts";
import { CATALOGUE } from "./tools.ts";

interface Launch {
  command: string;
  args: string[];
  env?: Record<string, string>;
}

interface Client {
  /** Whether it copes with every tool at once. */
  takesAll: boolean;
  where(platform: NodeJS.Platform): string;
  setup(launch: Launch): string;
}

const json = (value: Row): string => JSON.stringify(value, null, 2);

const CLAUDE_FOLDERS: Partial<Record<NodeJS.Platform, string>> = {
  darwin: "~/Library/Application Support/Claude/",
  win32: "%APPDATA%\\Claude\\",
};

const CLIENTS = new Map<string, Client>([
  [
    "claude-desktop",
    {
      takesAll: true,
      where: (platform) =>
        `Merge this into ${CLAUDE_FOLDERS[platform] ?? ""}claude_desktop_config.json, and restart Claude Desktop.`,
      setup: (jc) => json({ mcpServers: { jc } }),
    },
  ],
  [
    "claude-code",
    {
      takesAll: true,
      where: () => "Run this command.",
      setup: ({ command, args, env = {} }) => {
        const variables = Object.entries(env).flatMap(([name, value]) => ["--env", `${name}=${value}`]);
        return ["claude", "mcp", "add", "jc", ...variables, "--", command, ...args].map(shellWord).join(" ");
      },
    },
  ],
  [
    "vscode",
    {
      takesAll: false,
      where: () => "Merge this into .vscode/mcp.json.",
      setup: (launch) => json({ servers: { jc: { type: "stdio", ...launch } } }),
    },
  ],
  [
    "cursor",
    {
      takesAll: false,
      where: () => "Merge this into ~/.cursor/mcp.json.",
      setup: (jc) => json({ mcpServers: { jc } }),
    },
  ],
]);

/** Where bunx and npx unpack what they run. */
const TEMPORARY = /[\\/](bunx-\d+-[^\\/]*|_npx)[\\/]/;

/** The clients that there is a set-up for. */
export const MCP_CLIENTS = [...CLIENTS.keys()];

function howToApprove({ config }: Workspace): string {
  if (activePasskeys(config.folder).length > 0)
    return "Each change will open a page in your browser, where you approve it with your passkey.";
  if (config.approval.webhookUrl) return "Each change will wait for approval through your webhook.";
  return "Each change needs approval, and nobody has a passkey yet. Run jc setup to make one: until then, a client that cannot show a dialog has every change refused.";
}

async function printSetup(given: Given, host: Host): Promise<number> {
  const name = (given.operands[0] ?? "").toLowerCase().replace(/^vs-?code$/, "vscode");
  const client = CLIENTS.get(name);
  if (!client) {
    const remedy = `${didYouMean(name, CLIENTS.keys())}The clients are ${[...CLIENTS.keys()].join(", ")}.`;
    throw new JcError("USAGE_ERROR", `there is no set-up for ${quoted(name)}`, remedy);
  }
  const [command = "jc", ...lead] = host.self;
  const workspace = openWorkspace(given, host);
  const { access } = workspace.config;
  const toolsets = given.string("toolsets") ?? (client.takesAll || access.toolsets.length > 0 ? undefined : "core");
  // A set-up that the server would refuse is refused here, where the error can be seen.
  offeredTools(CATALOGUE, toolsets ? { ...access, toolsets: splitPatterns([toolsets]) } : access);
  profileInUse(given, workspace);
  const profile = given.string("org");
  const region = given.string("region");
  const args = [
    ...lead,
    "mcp",
    "serve",
    ...(given.boolean("read-only")
      ? ["--read-only"]
      : ["--sign-destructive", "--require-step-up", "--approval-wait", "45s"]),
    ...(toolsets ? ["--toolsets", toolsets] : []),
    ...(profile ? ["--org", profile] : []),
    ...(region ? ["--region", region] : []),
  ];
  const fleeting = host.self.find((word) => TEMPORARY.test(word));
  if (fleeting) host.warn(`${fleeting} is a temporary copy, and will vanish. Install jc, then run this again`);
  const { env, warnings } = launchVariables(workspace);
  for (const warning of warnings) host.warn(warning);
  await host.stdout.write(`${client.setup({ command, args, env })}\n`);
  const notes = [
    client.where(host.platform),
    !given.boolean("read-only") && howToApprove(workspace),
    !client.takesAll && toolsets === "core" && "This client limits how many tools it uses, so only the core set is on.",
    !toolsets?.includes("compact") &&
      !given.boolean("read-only") &&
      "With --toolsets compact, the model gets a short list of tools that reaches all of them.",
  ];
  await host.stderr.write(`\n${notes.filter(Boolean).join("\n")}\n`);
  return EXIT.ok;
}

export const commands: Command[] = [
  {
    name: "mcp config",
    summary: "Print the set-up for an MCP client, with signing and approval on.",
    operands: [`<${[...CLIENTS.keys()].join("|")}>`],
    flags: {
      "read-only": { type: "boolean", help: "Set up a server that refuses every change." },
      toolsets: {
        type: "string",
        value: "NAMES",
        help: "The families of tools to offer; compact reaches all from a short list.",
      },
    },
    readsOnly: true,
    example: "jc mcp config claude-desktop\njc mcp config cursor --read-only",
    run: printSetup,
  },
];

import type { Command } from "./cli-command.ts";

type Module = () => Promise<{ commands: Command[] }>;

/** The commands that are not tools, by their first words. Each loads only when it is asked for. */
const BUILT_IN: [names: string[], load: Module][] = [
  [["auth"], () => import("./cli-auth.ts")],
  [["config"], () => import("./cli-config.ts")],
  [["mcp serve", "mcp tools"], () => import("./cli-mcp.ts")],
  [["mcp config"], () => import("./cli-mcp-config.ts")],
  [["mcp keys"], () => import("./cli-mcp-keys.ts")],
  [["audit verify"], () => import("./cli-audit-verify.ts")],
  [["audit show"], () => import("./cli-audit-show.ts")],
  [["audit checkpoint", "audit pubkey", "audit rotate-key"], () => import("./cli-audit-keys.ts")],
  [["audit log", "audit ship", "audit export"], () => import("./cli-audit-trail.ts")],
  [["audit prune", "audit anonymize"], () => import("./cli-audit-retention.ts")],
  [["audit archive"], () => import("./cli-audit-archive.ts")],
  [["approvers"], () => import("./cli-approvers.ts")],
  [["doctor"], () => import("./cli-doctor.ts")],
  [["sandbox", "demo"], () => import("./cli-sandbox.ts")],
  [["completion"], () => import("./cli-completion.ts")],
];

/** Whether one run of words begins with another. */
export function begins(words: readonly string[], start: readonly string[]): boolean {
  return start.every((word, index) => words[index] === word);
}

/** Every command that these words could mean, or could be a mistyping of. With no words, every command. */
export async function commandsNear(words: readonly string[]): Promise<Command[]> {
  const under = (test: (name: string[]) => boolean): Module[] =>
    BUILT_IN.filter(([names]) => names.some((name) => test(name.split(" ")))).map(([, load]) => load);
  const load = async (modules: Module[]): Promise<Command[]> =>
    (await Promise.all(modules.map((module) => module()))).flatMap(({ commands }) => commands);

  for (const modules of [under((name) => begins(words, name)), under((name) => name[0] === words[0])]) {
    if (modules.length > 0) return load(modules);
  }
  const { toolCommands } = await import("./cli-tool.ts");
  const family = words[0] === undefined ? [] : toolCommands(words[0]);
  return family.length > 0 ? family : [...toolCommands(), ...(await load(under(() => true)))];
}

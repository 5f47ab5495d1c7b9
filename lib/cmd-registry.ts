// Finds commands by their words, and loads only those that are asked for.

import type { Command } from "./cli-command.ts";

type Module = () => Promise<{ commands: Command[] }>;

/** The commands that are not tools, by their first words. Each loads only when it is asked for. */
const BUILT_IN: [names: string[], load: Module][] = [
  [["auth"], () => import("./cmd-auth.ts")],
  [["config"], () => import("./cmd-config.ts")],
  [["mcp serve", "mcp tools"], () => import("./cmd-mcp-serve.ts")],
  [["mcp config"], () => import("./cmd-mcp-config.ts")],
  [["mcp keys"], () => import("./cmd-mcp-keys.ts")],
  [["audit checks"], () => import("./cmd-audit.ts")],
  [["audit verify"], () => import("./cmd-audit-verify.ts")],
  [["audit show"], () => import("./cmd-audit-show.ts")],
  [["audit checkpoint", "audit pubkey"], () => import("./cmd-audit-checkpoint.ts")],
  [["audit rotate-key"], () => import("./cmd-audit-rotate-key.ts")],
  [["audit log"], () => import("./cmd-audit-log.ts")],
  [["audit ship"], () => import("./cmd-audit-ship.ts")],
  [["audit export"], () => import("./cmd-audit-export.ts")],
  [["audit prune"], () => import("./cmd-audit-prune.ts")],
  [["audit anonymize"], () => import("./cmd-audit-anonymize.ts")],
  [["audit archive"], () => import("./cmd-audit-archive.ts")],
  [["audit stamp"], () => import("./cmd-audit-stamp.ts")],
  [["audit reconcile"], () => import("./cmd-audit-reconcile.ts")],
  [["apply"], () => import("./cmd-apply.ts")],
  [["recipe"], () => import("./cmd-recipe.ts")],
  [["bulk"], () => import("./cmd-bulk.ts")],
  [["approvers"], () => import("./cmd-approvers.ts")],
  [["doctor"], () => import("./cmd-doctor.ts")],
  [["sandbox"], () => import("./cmd-sandbox.ts")],
  [["demo"], () => import("./cmd-demo.ts")],
  [["completion"], () => import("./cmd-completion.ts")],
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

  const named = under((name) => begins(words, name));
  if (named.length > 0) return load(named);
  const { toolCommands } = await import("./cli-tool.ts");
  const family =
    words[0] === undefined ? [] : [...(await load(under(([first]) => first === words[0]))), ...toolCommands(words[0])];
  return family.length > 0 ? family : [...toolCommands(), ...(await load(under(() => true)))];
}

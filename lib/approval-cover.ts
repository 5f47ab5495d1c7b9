import { didYouMean } from "./base-suggest.ts";
import { quoted } from "./base-text.ts";
import { matchesAny } from "./config-access.ts";
import { revealsSecret } from "./define-schema.ts";
import type { Tool } from "./define-tool.ts";

/** A glob reaches changes and reads that reveal a secret. Any other read must be named in full. */
function reaches(pattern: string, tool: Tool): boolean {
  return tool.kind === "change" || revealsSecret(tool) ? matchesAny([pattern], tool.name) : pattern === tool.name;
}

/**
 * Which tools `mcp.step_up_tools` puts to a person. The list narrows the changes only when it names some and holds no
 * pattern that matches nothing, so a slip of the pen never lets a change through unasked.
 */
export function coverage(
  patterns: readonly string[],
  catalogue: readonly Tool[],
): { covers(tool: Tool): boolean; warnings: string[] } {
  const listed = (tool: Tool): boolean => patterns.some((pattern) => reaches(pattern, tool));
  const idle = patterns.filter((pattern) => !catalogue.some((tool) => reaches(pattern, tool)));
  const narrows = idle.length === 0 && catalogue.some((tool) => tool.kind === "change" && listed(tool));
  const warning = (pattern: string): string => {
    const names = catalogue.map(({ name }) => name);
    const cause = `${quoted(pattern)} in mcp.step_up_tools matches no change or secret, so every change needs approval.`;
    return `${cause} ${didYouMean(pattern, names)}`.trim();
  };
  return { covers: (tool) => listed(tool) || (tool.kind === "change" && !narrows), warnings: idle.map(warning) };
}

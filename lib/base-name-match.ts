// Matches names against what a person typed to find them.

/** A name as it is compared: without regard to letter case, or to how its accents are composed. */
export const folded = (text: string): string => text.toLowerCase().normalize();

/** Whether a text is these parts in order, with anything between them. It never backtracks. */
function fits(parts: string[], text: string): boolean {
  const [first = "", last = ""] = [parts[0], parts.at(-1)];
  if (parts.length === 1 || !text.startsWith(first)) return text === first;
  let at = first.length;
  for (const part of parts.slice(1, -1)) {
    const found = text.indexOf(part, at);
    if (found < 0) return false;
    at = found + part.length;
  }
  return text.slice(at).endsWith(last);
}

/** The test of whether a whole name fits one of the patterns, in which only `*` is special. Only text can. */
export function nameMatcher(patterns: readonly string[]): (name: unknown) => boolean {
  const split = patterns.map((pattern) => folded(pattern).split("*"));
  return (name) => typeof name === "string" && split.some((parts) => fits(parts, folded(name)));
}

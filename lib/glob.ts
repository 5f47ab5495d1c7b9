/** Whether a tool's name matches any of the patterns (`users_*`, `*_delete`, `{users,devices}_get`). */
export function matchesAny(patterns: readonly string[], name: string): boolean {
  return patterns.some((pattern) => pattern === name || pattern === "*" || new Bun.Glob(pattern).match(name));
}

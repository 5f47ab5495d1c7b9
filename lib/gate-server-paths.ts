// Keeps the layout of a server's disk out of the errors that its callers are given.

import { dirname } from "node:path";
import type { Config } from "./config.ts";
import type { Ending } from "./gate-result.ts";

function filesNamedIn(value: unknown): string[] {
  if (typeof value === "string") return value.startsWith("file://") ? [value.slice("file://".length)] : [];
  return typeof value === "object" && value !== null ? Object.values(value).flatMap(filesNamedIn) : [];
}

/** An ending whose error names the server's files without their folders, which is enough for whoever runs it. */
export function withoutFolders(ending: Ending, { path, folder, content }: Config): Ending {
  if (ending.kind !== "error") return ending;
  const folders = [folder, ...[path, ...filesNamedIn(content)].map((file) => dirname(file))]
    .filter(({ length }) => length > 1)
    .sort((a, b) => b.length - a.length)
    .map((name) => RegExp.escape(name));
  if (folders.length === 0) return ending;
  const pattern = new RegExp(`(?<=^|[\\s"'(=]|file://)(?:${folders.join("|")})(?![\\w-])`, "g");
  return { ...ending, error: ending.error.reworded((text) => text.replace(pattern, "…")) };
}

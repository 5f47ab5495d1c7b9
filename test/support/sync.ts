import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { forgetIndexes } from "../../lib/sandbox-index.ts";
import { idOf, removeWhere } from "../../lib/sandbox-org.ts";
import { ask } from "./snapshots.ts";

const MANAGED = ["userGroups", "systemGroups", "policies", "policyGroups", "commands", "authPolicies", "ipLists"];

/** The text of each file below a folder, by its path. */
export function filesIn(folder) {
  const paths = readdirSync(folder, { recursive: true }).filter((path) => /\.(yaml|json)$/.test(path));
  return Object.fromEntries(paths.sort().map((path) => [path, readFileSync(join(folder, path), "utf8")]));
}

/** Exports a machine's org. Gives the folder, with the means to edit and to sync it. */
export async function exportOf(jc, name = "files") {
  const folder = join(jc.folder, name);
  const { code, stderr } = await ask(jc, "export", folder);
  if (code !== 0) throw new Error(stderr);
  const write = (path, text) => writeFileSync(join(folder, path), text);
  const edit = (path, from, to) => {
    const text = readFileSync(join(folder, path), "utf8");
    if (text === text.replace(from, to)) throw new Error(`${path} does not have ${from}:\n${text}`);
    write(path, text.replace(from, to));
  };
  return { folder, stderr, write, edit, sync: (...flags) => ask(jc, "sync", folder, "--force", ...flags) };
}

/** Takes from an org everything of the kinds that are kept in files. */
export function empty(org) {
  const ids = new Set(MANAGED.flatMap((name) => org[name].splice(0).map(idOf)));
  org.memberships.length = 0;
  removeWhere(org.associations, ({ from, to }) => ids.has(from.id) || ids.has(to.id));
  forgetIndexes();
}

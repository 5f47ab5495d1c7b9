// Lets a command read the directory as a whole, where its caller may read all of each kind that it asks about.

import { JcError } from "./base-errors.ts";
import type { Door } from "./caller.ts";
import type { ToolContext } from "./define-tool.ts";
import type { Directory } from "./directory.ts";
import type { Gate } from "./gate.ts";
import { presentDirectory } from "./job-recent-writes.ts";
import { isGroupOf } from "./jumpcloud-graph.ts";
import { kindOf } from "./jumpcloud-kinds.ts";
import { POLICY, USER_GROUP } from "./jumpcloud-kinds-plain.ts";
import { FOLDERS, toolFor } from "./sync-kinds.ts";

export type WholeDirectory = Pick<ToolContext, "directory" | "home" | "catalogue">;

/** The directory as it is now. The first read of each sort is held to the caller's right to the tool that gives the same. */
export async function wholeDirectory(gate: Gate, door: Door): Promise<WholeDirectory> {
  const listing = gate.listing(door);
  const granted = new Map<string, Promise<ToolContext>>();
  const needing = (tool: string): Promise<ToolContext> =>
    granted.getOrInsertComputed(tool, async () => {
      const found: ToolContext[] = [];
      await listing.expand(tool, async (context) => {
        found.push(context);
        if (!context.reach().limited) return [];
        const message = `forbidden: this needs all that ${tool} gives, and the caller may see only a part`;
        throw new JcError("FORBIDDEN", message, "Ask someone whose role has no where conditions.");
      });
      return found[0] as ToolContext;
    });
  const { api, home, now, catalogue } = await needing(toolFor(USER_GROUP.type, "list"));
  const live = await presentDirectory(home.jobs, home.profile, api, now());
  const logged = new Map<string, Promise<unknown>>();
  const reading = async <T>(type: string, read: () => Promise<T>): Promise<T> => {
    const kind = kindOf(type);
    await needing(toolFor(type, "list"));
    if (!kind || !FOLDERS.has(kind)) return read();
    await needing(toolFor(type, "get"));
    // A call of its own leaves a line in the log, and is approved where such reads must be.
    await logged.getOrInsertComputed(type, () => listing.read(toolFor(type, "list"), { limit: 1 }));
    return read();
  };
  const linking = async <T>(from: string, to: string, read: () => Promise<T>): Promise<T> => {
    await needing(isGroupOf(from, to) && to !== POLICY.type ? toolFor(from, "members") : "graph_traverse");
    return read();
  };
  const directory: Directory = {
    get: (ref) => reading(ref.type, () => live.get(ref)),
    find: (kind, name, exactly) => reading(kind.type, () => live.find(kind, name, exactly)),
    where: (kind, field, value) => reading(kind.type, () => live.where(kind, field, value)),
    list: (kind) => reading(kind.type, () => live.list(kind)),
    links: (from, type) => linking(from.type, type, () => live.links(from, type)),
    link: (from, to) => linking(from.type, to.type, () => live.link(from, to)),
  };
  return { directory, home, catalogue };
}

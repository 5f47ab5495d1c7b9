// Reads what a resource reaches, directly or through groups, and finds the resources that those links lead to.

import { isRow, type Row, rowsIn } from "./base-json.ts";
import { sudoIn } from "./jumpcloud-graph.ts";
import { type Subject, subjectOf } from "./jumpcloud-kind.ts";
import { kindOf } from "./jumpcloud-kinds.ts";
import { byFarEnd, rowsWithIds } from "./jumpcloud-members.ts";
import { readAll } from "./jumpcloud-pages.ts";
import { inParallel } from "./jumpcloud-parallel.ts";
import { findRow, idOf } from "./jumpcloud-reply.ts";
import type { Reader } from "./jumpcloud-request.ts";

/** One end of a link, with its type as jc names it: `device` for JumpCloud's `system`. */
export interface Node {
  type: string;
  id: string;
}

/** Something that is reached, and how. */
export interface Grant extends Node {
  /** The groups on each way to it, in order. A way with none is a direct link. */
  ways: Node[][];
  /** Whether JumpCloud says that it comes with sudo, which may leave some sources out. */
  sudo: boolean;
  sudoOnLink: boolean;
}

function nodeOf(row: Row): Node {
  return { type: String(row.type).replace(/^system/, "device"), id: idOf(row) };
}

/** What a graph route such as `/users/{id}/applications` lists, in the order of the IDs. */
export async function grantsAt(api: Reader, ...path: string[]): Promise<Grant[]> {
  const route = { api: "v2", path } as const;
  const grants = [...byFarEnd(route, await readAll(api, route)).values()].map((row): Grant => {
    const end = nodeOf(row);
    const groupsOn = (steps: unknown): Node[] =>
      rowsIn(steps)
        .flatMap(({ to }) => (isRow(to) ? nodeOf(to) : []))
        .filter(({ type, id }) => type.endsWith("_group") && id !== end.id);
    const ways = Array.isArray(row.paths) ? row.paths.map(groupsOn) : [];
    const steps = Array.isArray(row.paths) ? row.paths.flatMap(rowsIn) : [];
    const sudoOnLink = steps.some(({ attributes }) => sudoIn(attributes).enabled);
    return { ...end, ways, sudo: sudoIn(row.compiledAttributes).enabled, sudoOnLink };
  });
  return grants.sort((a, b) => (a.id < b.id ? -1 : 1));
}

/** The resources that nodes stand for, by ID, each read once. One that is gone, or of an unknown kind, has no name. */
export async function subjectsAt(api: Reader, nodes: Node[]): Promise<Map<string, Subject>> {
  const found = new Map<string, Subject>();
  for (const [type, same] of Map.groupBy(nodes, (node) => node.type)) {
    const ids = [...new Set(same.map(({ id }) => id))];
    const kind = kindOf(type);
    const rows =
      kind?.listed === "whole"
        ? await rowsWithIds(api, kind, ids)
        : await inParallel(
            api,
            ids,
            async (id, paced) => kind && findRow(paced, { ...kind, path: [...kind.path, id] }),
          );
    for (const [index, id] of ids.entries()) {
      const row = rows[index];
      found.set(id, kind && row ? { ...subjectOf(kind, row), id } : { type, id, name: "", data: {} });
    }
  }
  return found;
}

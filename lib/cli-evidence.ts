// What the commands that answer an auditor have in common.

import { JcError } from "./base-errors.ts";
import { defined, type Row } from "./base-json.ts";
import { printable } from "./base-text.ts";
import type { Flags, Given } from "./cli-command.ts";
import type { Passage } from "./cli-tool-run.ts";
import type { Unread } from "./evidence-access.ts";
import { contentOf } from "./gate-result.ts";

export const SCOPE_FLAGS: Flags = {
  application: { type: "string", alias: "app", value: "NAME", once: true, help: "Only access to this application." },
  group: { type: "string", value: "NAME", once: true, help: "Only access through this user group." },
  "device-group": { type: "string", value: "NAME", once: true, help: "Only access through this device group." },
  device: { type: "string", value: "NAME", once: true, help: "Only access to this device." },
  privileged: { type: "boolean", help: "Only sudo and the administrators." },
};

export const asOfFlag = (help: string): Flags => ({ "as-of": { type: "string", value: "ID|TIME", help } });

/** The arguments of `access_report` that `SCOPE_FLAGS` stand for. */
export function scopeIn(given: Given): Row {
  const names = ["application", "group", "device-group", "device"];
  const named = Object.fromEntries(names.map((name) => [name.replace("-", "_"), given.string(name)]));
  return defined({ ...named, privileged: given.boolean("privileged") });
}

/** Calls a tool that reads, through the gate. What is said of the snapshot that answered goes first among its notes. */
export async function answerOf<T extends { notes: string[] }>(passage: Passage, tool: string, args: Row): Promise<T> {
  const result = await passage.gate.call(tool, defined(args), await passage.door(true));
  if (result.kind !== "answer") throw result.kind === "error" && result.error;
  const answer = contentOf(result.answer) as T;
  return { ...answer, notes: [result.source ?? [], result.notes ?? [], answer.notes].flat() };
}

export function say({ workspace }: Passage, given: Given, lines: string[]): Promise<void> {
  return workspace.stderr.write(given.boolean("quiet") ? "" : lines.map((line) => `${printable(line)}\n`).join(""));
}

/** Shows an answer whole as JSON or YAML. In any other format, it shows the rows and says the rest. */
export async function showAnswer(
  passage: Passage,
  given: Given,
  answer: { notes: string[] },
  { rows, columns, summary }: { rows: readonly object[]; columns: readonly string[]; summary: string },
): Promise<void> {
  const { printer } = passage;
  const picks = given.boolean("ids") || given.list("fields").length > 0 || given.list("exclude").length > 0;
  if (["json", "yaml"].includes(printer.format) && !picks) return printer.item(answer);
  await printer.rows(rows as Row[], columns);
  await say(passage, given, [...answer.notes, summary]);
}

/** Throws if an answer lacks something that was not left out on purpose, so that a script never takes it for whole. */
export function requireWhole(unread: Unread[], what: string): void {
  const parts = unread.flatMap(({ part, why, skipped }) => (skipped ? [] : `${part} (${why})`)).join(", ");
  const remedy =
    "Check that the credential may read them. To leave a part out of snapshots and reviews, name it in snapshots.skip.";
  if (parts) throw new JcError("API_ERROR", `${what} is not whole, because jc could not read ${parts}`, remedy);
}

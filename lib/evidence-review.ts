// The format of an access review: its sheet, its rows' keys, and the signed records that open and close it.

import type { OwnLog, PastRecord } from "./audit-history.ts";
import { JcError } from "./base-errors.ts";
import type { Row } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import type { AccessRow, ReportScope } from "./evidence-access.ts";
import type { Sheet } from "./evidence-sheet.ts";
import { MOST_ROWS } from "./recipe-csv.ts";
import { canonical, REVIEW_TOOL } from "./record-format.ts";
import { signedRecords } from "./snapshot-records.ts";

export const REVIEW_VERSION = 1;
export const DECISIONS = ["keep", "remove"] as const;

/** The columns in which a change is an alteration. `manager` is not one, since a role or an erasure can hide it. */
export const FIXED = ["user", "name", "type", "resource", "through", "sudo", "state", "mfa"] as const;
export const COLUMNS = [
  ...FIXED.slice(0, 6),
  "decision",
  "reviewer",
  "comment",
  ...FIXED.slice(6),
  "manager",
  "row",
  "review",
];

/** The arguments of the record that opens a review. Its rows are the access report of the snapshot, within the scope. */
export interface Opening {
  v: number;
  id: string;
  action: "opened";
  snapshot: string;
  scope: ReportScope;
  by_manager: boolean;
  rows: number;
  /** That of the rows' keys. */
  sha256: string;
}

/** The arguments of a record that closes a review. It can be closed again, with other decisions. */
export interface Closing {
  v: number;
  id: string;
  action: "closed";
  snapshot: string;
  /** That of the decisions, with their reviewers and comments. */
  sha256: string;
  keep: number;
  remove: number;
  undecided: number;
  remove_wins: boolean;
  /** The ID of the job of the removals, if there were any. */
  job?: string;
}

type WithRecord<T> = T & Pick<PastRecord, "time" | "provenance">;

export interface Review {
  opened: WithRecord<Opening>;
  /** The latest last. */
  closings: WithRecord<Closing>[];
}

export const sha256Of = (value: unknown): string => Bun.CryptoHasher.hash("sha256", canonical(value), "hex");

/** What a row is known by, whatever is renamed. It begins with letters, so that no spreadsheet takes it for a number. */
export function keyOf({ user_id, type, resource_id, user_group_id = "", device_group_id = "" }: AccessRow): string {
  return `row-${sha256Of([user_id, type, resource_id, user_group_id, device_group_id]).slice(0, 16)}`;
}

export const hashOfRows = (rows: AccessRow[]): string => sha256Of(rows.map(keyOf).sort());

export function newReviewId(now: Date): string {
  return `review-${now.toISOString().slice(0, 10).replaceAll("-", "")}-${crypto.randomUUID().slice(0, 8)}`;
}

/** Whose sheet a row goes on. Nobody is given their own access, and a manager who has left is given none. */
export function assigneeOf({ user, email, manager, manager_state }: AccessRow): string | undefined {
  return manager_state === "ACTIVATED" && manager !== user && manager !== email ? manager : undefined;
}

/** The sheets of a review, each with what its file's name ends in. None is longer than jc reads. */
export function sheetsOf({ id, by_manager }: Opening, rows: AccessRow[]): (Sheet & { suffix: string; for?: string })[] {
  const taken = new Set<string>();
  return [...Map.groupBy(rows, (row) => (by_manager ? assigneeOf(row) : undefined))].flatMap(([manager, own]) => {
    const name = by_manager ? `-${(manager ?? "no-manager").toLowerCase().replace(/[^\p{L}\p{N}._-]/gu, "_")}` : "";
    return Array.from({ length: Math.ceil(own.length / MOST_ROWS) }, (_, part) => {
      let suffix = name;
      for (let number = 2; taken.has(suffix); number++) suffix = `${name}-${number}`;
      taken.add(suffix);
      const lines = own.slice(part * MOST_ROWS, (part + 1) * MOST_ROWS);
      const filled = lines.map((row): Row => ({ ...row, row: keyOf(row), review: id }));
      return { suffix, for: manager, columns: COLUMNS, rows: filled, choice: { column: "decision", among: DECISIONS } };
    });
  });
}

/** What the signed log has of a review. Only a record under the profile's keys counts. */
export async function findReview(own: OwnLog, id: string): Promise<Review> {
  const found: WithRecord<Opening | Closing>[] = [];
  for await (const { tool, args, time, provenance, trusted } of signedRecords(own, (line) => line.includes(id)))
    if (trusted && tool === REVIEW_TOOL && args.id === id)
      found.push({ ...(args as unknown as Opening | Closing), time, provenance });
  if (found.some(({ v }) => v > REVIEW_VERSION))
    throw new JcError("INVALID_INPUT", `${id} was written by a newer jc`, "Upgrade jc.");
  const opened = found.find((record) => record.action === "opened");
  const closings = found.filter((record) => record.action === "closed").sort((a, b) => a.time.localeCompare(b.time));
  if (opened) return { opened, closings };
  const remedy =
    "Run this with the profile and the state folder that started it, and bring back any archive of the log.";
  throw new JcError("INVALID_INPUT", `the signed log has no record that ${quoted(id, 60)} was started`, remedy);
}

// Starts an access review: takes its snapshot, writes its sheets, and signs the record that opens it.

import { existsSync, rmSync } from "node:fs";
import { newRequestId } from "./audit-log.ts";
import { EXIT, JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { defined } from "./base-json.ts";
import { counted } from "./base-text.ts";
import type { Given } from "./cli-command.ts";
import { answerOf, requireWhole, say, scopeIn, showAnswer } from "./cli-evidence.ts";
import { progressBar } from "./cli-progress.ts";
import { showSigned } from "./cli-result.ts";
import { provenanceOf } from "./cli-signed-note.ts";
import { type Passage, throughGate } from "./cli-tool-run.ts";
import { orgOptions, profileInUse } from "./cli-workspace.ts";
import type { AccessReport } from "./evidence-report.ts";
import { type Closing, hashOfRows, newReviewId, type Opening, REVIEW_VERSION, sheetsOf } from "./evidence-review.ts";
import { endingOf, writeSheet } from "./evidence-sheet.ts";
import { localOrg } from "./jumpcloud-org.ts";
import { type Provenance, REVIEW_TOOL } from "./record-format.ts";
import { createSigner } from "./signer.ts";
import { hasSigningKey } from "./signer-note.ts";
import { takeSnapshot } from "./snapshot-take.ts";

interface ReviewSigner {
  provenance(): Provenance;
  /** Gives the checkpoint. */
  sign(args: Opening | Closing): Promise<string>;
}

/** What signs a review's records. It throws now if it could not, since a review is kept nowhere else. */
export async function reviewSigner(given: Given, { workspace, door }: Passage): Promise<ReviewSigner> {
  const { name, orgId } = profileInUse(given, workspace);
  if (!hasSigningKey(workspace, name)) {
    const remedy = "Turn signing on with jc setup, or with jc config set mcp.sign_destructive_ops true.";
    throw new JcError(
      "SIGNING_UNAVAILABLE",
      "a review is kept in the signed log, and this profile does not sign",
      remedy,
    );
  }
  const signer = createSigner(workspace, name);
  await signer.ready([]);
  const { caller } = await door(true);
  const provenance = (): Provenance =>
    defined({ ...provenanceOf(caller, newRequestId()), profile: name, org_id: orgId });
  return {
    provenance,
    async sign(args) {
      const draft = { tool: REVIEW_TOOL, args: defined({ ...args }), target: args.id, provenance: provenance() };
      return (await signer.sign(draft)).checkpoint;
    },
  };
}

async function newSnapshot(given: Given, { workspace }: Passage, provenance: Provenance): Promise<string> {
  const org = localOrg(workspace, profileInUse(given, workspace), orgOptions(given, workspace));
  const bar = progressBar(workspace.stderr, "Reading the directory");
  const onProgress = given.boolean("quiet") ? undefined : bar.update;
  const taking = takeSnapshot(workspace, org, { provenance, signal: workspace.interruption(), onProgress });
  return (await taking.finally(bar.clear)).id;
}

function refuseToReplace(path: string): void {
  if (existsSync(path))
    throw new JcError("INVALID_INPUT", `${path} exists, and may hold someone's decisions`, "Give --out another name.");
}

export function startReview(given: Given, host: Host): Promise<number> {
  const out = given.string("out") ?? "";
  const ending = endingOf(out);
  const by_manager = given.boolean("by-manager") ?? false;
  if (!by_manager) refuseToReplace(out);
  return throughGate(given, host, { changes: false, records: true }, async (passage) => {
    const signer = await reviewSigner(given, passage);
    const as_of = given.string("as-of") ?? (await newSnapshot(given, passage, signer.provenance()));
    const report = await answerOf<AccessReport>(passage, "access_report", { ...scopeIn(given), as_of });
    const { rows, scope, source: snapshot, notes } = report;
    requireWhole(report.not_read, "no review was started. Its list of access");
    if (rows.length === 0)
      throw new JcError("INVALID_INPUT", `there is nothing to review in ${report.covers}`, "Narrow it less.");

    const id = newReviewId(host.now());
    const population = { snapshot, scope, by_manager, rows: rows.length, sha256: hashOfRows(rows) };
    const opening: Opening = { v: REVIEW_VERSION, id, action: "opened", ...population };
    const sheets = sheetsOf(opening, rows).map((sheet) => ({
      ...sheet,
      file: out.slice(0, -ending.length) + sheet.suffix + ending,
    }));
    for (const { file } of sheets) refuseToReplace(file);
    const written: string[] = [];
    try {
      for (const sheet of sheets) {
        writeSheet(sheet.file, sheet);
        written.push(sheet.file);
      }
      await showSigned(await signer.sign(opening), host);
    } catch (error) {
      // A sheet that has no record could be filled in, and never applied.
      for (const file of written) rmSync(file);
      throw error;
    }
    const files = sheets.map((sheet) => defined({ file: sheet.file, manager: sheet.for, rows: sheet.rows.length }));
    const answer = { id, snapshot, covers: report.covers, counts: report.counts, notes, files };
    const summary = `Started ${id}, with ${counted(rows.length, "row")}.`;
    await showAnswer(passage, given, answer, { rows: files, columns: ["file", "manager", "rows"], summary });
    await say(passage, given, [
      "Have reviewers write keep or remove under decision, and their name under reviewer. Then run jc review apply.",
    ]);
    return EXIT.ok;
  });
}

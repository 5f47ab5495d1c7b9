// Reads a review's sheets back, in order to make the removals in them or to report on them.

import { EXIT, JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { counted } from "./base-text.ts";
import type { Given } from "./cli-command.ts";
import { readSaved } from "./cli-csv.ts";
import { answerOf, requireWhole, say, showAnswer } from "./cli-evidence.ts";
import { showJob, withProgress } from "./cli-job.ts";
import { showSigned } from "./cli-result.ts";
import { reviewSigner } from "./cli-review-start.ts";
import { jobArguments, type Passage, throughGate } from "./cli-tool-run.ts";
import { orgOptions, profileInUse } from "./cli-workspace.ts";
import type { Job } from "./define-job.ts";
import { bearsOn, unreadInWords } from "./evidence-access.ts";
import type { AccessReport } from "./evidence-report.ts";
import { findReview, hashOfRows, REVIEW_VERSION } from "./evidence-review.ts";
import { isComplete, removalRecords, reportRows, reviewPage, summaryOf, tallyOf } from "./evidence-review-page.ts";
import { decisionsIn, hashOfDecisions, type Returned, returnedSheet, reviewIdIn } from "./evidence-review-read.ts";
import { countsOf, findingsOf, weigh } from "./evidence-review-weigh.ts";
import { writeOut } from "./evidence-sheet.ts";
import { keysOf } from "./gate-context.ts";
import { readerOf } from "./jumpcloud.ts";
import { localOrg } from "./jumpcloud-org.ts";
import { openSnapshot, requireSameOrg } from "./snapshot.ts";

const COLUMNS = ["user", "resource", "through", "decision", "by", "status", "record.request_id"];
/** The notes of a job go into one signed record. */
const MOST_NOTES = 100;

/** The review that the sheets belong to, their decisions, and the access of today or of a later snapshot. */
async function gather(given: Given, host: Host, passage: Passage, as_of?: string) {
  const { workspace } = passage;
  const sheets: Returned[] = [];
  // A filter that a reviewer left on hides rows that they decided earlier.
  for (const file of given.operands) sheets.push(returnedSheet(await readSaved(file, given, host, true)));
  const org = localOrg(workspace, profileInUse(given, workspace), orgOptions(given, workspace));
  const profile = org.profile.name;
  const own = { folder: workspace.config.folder, profile, keys: await keysOf(workspace, profile) };
  const review = await findReview(own, reviewIdIn(sheets));
  const { opened } = review;
  const asker = { now: workspace.now, home: { orgId: org.id, log: async () => own } };
  const snapshot = await openSnapshot(asker, opened.snapshot);
  const start = await answerOf<AccessReport>(passage, "access_report", { ...opened.scope, as_of: opened.snapshot });

  const notes = sheets.flatMap((sheet) => sheet.notes);
  if (hashOfRows(start.rows) !== opened.sha256)
    notes.push(
      `It was started with ${counted(opened.rows, "row")}, and these ${start.rows.length} are not the same: this caller's roles differ, or someone has been erased.`,
    );
  const hasErased = ["user", "administrator"].some(
    (type) => !snapshot.whyUnread(type) && snapshot.erasedIds(type).length > 0,
  );
  const decisions = decisionsIn(sheets, start.rows, hasErased, notes);
  if (as_of === undefined) await requireSameOrg(readerOf(org.connect, host.interruption()), asker, snapshot);
  // All of it, since a removal can take away what the review is not about.
  const today = await answerOf<AccessReport>(passage, "access_report", { as_of });
  if (today.time < start.time)
    throw new JcError("USAGE_ERROR", `snapshot ${today.source} is from before the review`, "Give a later one.");
  const unread = today.not_read.filter(
    (part) => bearsOn(part, start.rows) && !start.not_read.some((each) => each.part === part.part),
  );
  notes.push(
    ...new Map([...today.not_read, ...start.not_read].map((each) => [each.part, unreadInWords(each)])).values(),
  );
  const weighing = (removeWins: boolean) =>
    weigh(opened, start.rows, decisions, today, {
      removeWins,
      mayLack: unread.length > 0 || today.limited === true,
    });
  return { own, review, snapshot, start, today, unread, notes, weighing, sha256: hashOfDecisions(decisions) };
}

function bounded(notes: string[]): string[] {
  const more = notes.length - MOST_NOTES;
  return more > 0
    ? [...notes.slice(0, MOST_NOTES), `There are ${more} more notes, which were shown before this plan.`]
    : notes;
}

export function applyReview(given: Given, host: Host): Promise<number> {
  return throughGate(given, host, { changes: true }, async (passage) => {
    const { review, unread, notes, weighing, sha256 } = await gather(given, host, passage);
    const { id, snapshot } = review.opened;
    requireWhole(unread, "nothing was changed. The list of what each removal would take");
    const isPlan = given.boolean("plan");
    const signer = isPlan ? undefined : await reviewSigner(given, passage);
    const remove_wins = given.boolean("remove-wins") ?? false;
    const found = weighing(remove_wins);
    const counts = countsOf(found);
    const made = found.removals.filter(({ isHeld }) => !isHeld);
    const held = found.removals.length - made.length;
    const all = [
      `Decisions: ${counts.keep} keep, ${counts.remove} remove, ${counts.undecided} undecided.`,
      ...findingsOf(found),
      ...found.removals.toSorted((a, b) => Number(b.isHeld) - Number(a.isHeld)).flatMap(({ words }) => words || []),
      ...notes,
    ];
    const close = async (job?: string): Promise<void> => {
      const closing = {
        v: REVIEW_VERSION,
        id,
        action: "closed",
        snapshot,
        sha256,
        ...counts,
        remove_wins,
        job,
      } as const;
      await showSigned(await signer?.sign(closing), host);
    };

    let code = isPlan ? EXIT.plan : EXIT.ok;
    if (made.length === 0) {
      await close();
      const answer = { id, ...(isPlan && { plan: true }), counts, steps: [], notes: all };
      await showAnswer(passage, given, answer, { rows: [], columns: [], summary: "There is nothing to remove." });
    } else {
      await say(passage, given, all.slice(MOST_NOTES));
      const job: Job = {
        title: `Make the removals of ${id}`,
        steps: made.map(({ step, rows }) => ({ ...step, label: rows[0]?.decision?.at })),
        notes: bounded(all),
        keepGoing: true,
        source: { review: id, sha256, remove_wins },
      };
      const screen = { given, host, printer: passage.printer, explain: (error: JcError) => error };
      const result = await withProgress(screen, await passage.door(given.operands.includes("-")), (door, watcher) =>
        passage.gate.apply(job, jobArguments(given), door, watcher),
      );
      code = await showJob(result, screen);
      if (result.executed) await close(result.id);
    }
    if (held === 0) return code;
    const remedy = "Change one of the decisions, give the access that is kept by another path, or add --remove-wins.";
    host.warn(`a keep holds back ${counted(held, "removal")}. ${remedy}`);
    return code || EXIT.failed;
  });
}

export function reportReview(given: Given, host: Host): Promise<number> {
  const out = given.string("out");
  if (out !== undefined && !/\.html?$/i.test(out))
    throw new JcError("USAGE_ERROR", "the report is an HTML page", "End the name after --out in .html.");
  return throughGate(given, host, { changes: false }, async (passage) => {
    const { own, review, snapshot, start, today, weighing, ...read } = await gather(
      given,
      host,
      passage,
      given.string("as-of"),
    );
    const closed = review.closings.at(-1);
    const found = weighing(closed?.remove_wins ?? false);
    const isApplied = closed?.sha256 === read.sha256;
    const unsigned = closed
      ? `These are not the decisions that were applied at ${closed.time}: a sheet is missing, or has changed since.`
      : "These decisions have not been applied, so no signed record vouches for them.";
    const notes = [...(isApplied ? [] : [unsigned]), ...findingsOf(found), ...read.notes];
    const records = await removalRecords(own, snapshot.header, today.time, found);
    const about = { review, covers: start.covers, snapshot: snapshot.header, checked: today.time };
    const report = { ...found, ...about, isApplied, records, notes };
    const summary = summaryOf(report);
    if (out === undefined) {
      const rows = reportRows(report);
      const head = { id: review.opened.id, snapshot: snapshot.id, covers: start.covers, complete: isComplete(report) };
      const answer = { ...head, counts: tallyOf(report), notes, rows, gained: found.gained };
      await showAnswer(passage, given, answer, { rows, columns: COLUMNS, summary });
    } else {
      writeOut(out, reviewPage(report));
      await say(passage, given, [...notes, summary, `Wrote ${out}.`]);
    }
    return isComplete(report) ? EXIT.ok : EXIT.failed;
  });
}

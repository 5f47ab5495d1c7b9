// `jc review` writes the sheets of an access review, makes the removals in them, and reports on it.

import type { Command } from "./cli-command.ts";
import { FILE_FLAGS } from "./cli-csv-flags.ts";
import { asOfFlag, SCOPE_FLAGS } from "./cli-evidence.ts";
import { JOB_FLAGS } from "./cli-flags.ts";

const { "confirm-erase": _, ...REMOVAL_FLAGS } = JOB_FLAGS;

export const commands: Command[] = [
  {
    name: "review start",
    summary: "Write the sheet of an access review, for reviewers to fill in.",
    details:
      "It takes a snapshot, and signs a record of the rows. Reviewers write keep or remove under decision, and their name under reviewer.",
    flags: {
      out: { type: "string", value: "FILE", required: true, help: "The .xlsx or .csv file to write." },
      "by-manager": { type: "boolean", help: "Write one file for each manager, with their name added to FILE." },
      ...SCOPE_FLAGS,
      ...asOfFlag("Review this snapshot, and take no new one."),
    },
    unplannable: true,
    runsAlone: true,
    example: "jc review start --out review.xlsx --by-manager\njc review start --out sudo.csv --privileged",
    run: async (given, host) => (await import("./cli-review-start.ts")).startReview(given, host),
  },
  {
    name: "review apply",
    summary: "Make the removals in a review's sheets, as one job.",
    details:
      "Give all the sheets at once. A blank or missing row is undecided, and is left alone. It signs a record of the decisions, and exits with 1 if a removal failed or was held back.",
    operands: ["<file...>"],
    flags: {
      "remove-wins": { type: "boolean", help: "Make a removal even if it also takes access that is marked keep." },
      ...FILE_FLAGS,
      ...REMOVAL_FLAGS,
    },
    runsAlone: true,
    example: "jc review apply review-*.xlsx --plan\njc review apply review-*.xlsx --reason 'Q1 access review'",
    run: async (given, host) => (await import("./cli-review.ts")).applyReview(given, host),
  },
  {
    name: "review report",
    summary: "Report each decision of a review, and the record of each removal.",
    details:
      "Give the sheets that were applied. It exits with 1 unless every row is decided, those decisions are signed, and every removal is confirmed.",
    operands: ["<file...>"],
    flags: {
      out: { type: "string", value: "FILE", help: "Write the report as one HTML page." },
      ...asOfFlag("Confirm the removals by this snapshot, and not by asking JumpCloud."),
      ...FILE_FLAGS,
    },
    readsOnly: true,
    runsAlone: true,
    example: "jc review report review-*.xlsx --out review.html",
    run: async (given, host) => (await import("./cli-review.ts")).reportReview(given, host),
  },
];

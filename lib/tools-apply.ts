// The tool that makes a list of changes as one job. Its command, `jc apply`, reads that list from a file.

import { arg } from "./define-args.ts";
import { AGAIN, listedJob } from "./define-job.ts";
import { TIMING } from "./define-timing.ts";
import { type Tool, tool } from "./define-tool.ts";

export const APPLY_TOOL: Tool = tool({
  name: "changes_apply",
  description:
    "Make several changes as one job, with one plan and one approval. Use it for any task of several changes. A step may name what an earlier step creates. It is not atomic: it stops at the first failure, and calling it again does the rest.",
  command: null,
  toolset: "jobs",
  sensitivity: "personal",
  kind: "change",
  lists: true,
  input: {
    changes: arg.steps("Up to 500 steps in order: each a changing tool, and its arguments.", {
      required: true,
    }),
    title: arg.string("The job in a few words, for the approver."),
    keep_going: arg.boolean("Go on after a step has failed."),
    again: AGAIN,
    ...TIMING,
  },
  job: async ({ changes, title, keep_going }) => listedJob(changes, title, keep_going),
});

// The flags of the commands that read a list or a spreadsheet.

import type { Flags } from "./cli-command.ts";

export const FILE_FLAGS: Flags = {
  sheet: { type: "string", value: "NAME", once: true, help: "Which sheet of an .xlsx workbook, by name or number." },
  encoding: {
    type: "string",
    value: "NAME",
    help: "The file's code page, such as windows-1250, if it is not Unicode.",
  },
};

/** The flags of a change that can be made for each target in a list. */
export const BATCH_FLAGS: Flags = {
  stdin: { type: "boolean", help: "Read the targets from standard input, as for --from-file." },
  "from-file": {
    type: "string",
    value: "FILE",
    help: "Read the targets from a file: one a line, or a column of a CSV or .xlsx file.",
  },
  column: { type: "string", value: "HEADER", help: "Which column of that file has the targets." },
  ...FILE_FLAGS,
};

/** What a change to a group's members takes as well. */
export const MEMBER_FLAGS: Flags = {
  "member-type": {
    type: "string",
    value: "TYPE",
    choices: ["user", "device"],
    help: "When you name the group and the file lists its members: what they are; user by default.",
  },
};

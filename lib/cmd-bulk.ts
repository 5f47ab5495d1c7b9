// `jc bulk` creates, updates or deletes what the rows of a CSV file name, as one job.

import type { Command, Flags } from "./cli-command.ts";
import { FILE_FLAGS } from "./cli-csv-flags.ts";
import { JOB_FLAGS } from "./cli-flags.ts";
import { KINDS, OPERATIONS, type SheetKind } from "./recipe-bulk-kinds.ts";
import { DATE_ORDERS } from "./recipe-csv-dates.ts";

const { "confirm-erase": _, ...ANY_JOB } = JOB_FLAGS;

const FLAGS: Flags = {
  file: {
    type: "string",
    value: "FILE",
    required: true,
    once: true,
    help: "The CSV or .xlsx file, or - for standard input.",
  },
  operation: {
    type: "string",
    value: "WHAT",
    choices: OPERATIONS,
    help: "What to do with rows that do not say; create by default. An upsert updates what exists and creates the rest.",
  },
  column: {
    type: "list",
    value: "HEADER=FIELD",
    help: "Which field a column is, or skip to leave it out. The header * stands for every unknown column. May be repeated.",
  },
  ...FILE_FLAGS,
  "stop-on-error": { type: "boolean", help: "Start no more rows once JumpCloud has refused one." },
};

const FOR_USERS: Flags = {
  "username-from-email": {
    type: "boolean",
    help: "Give a new user with no username the part of their email before the @.",
  },
  "date-order": {
    type: "string",
    value: "ORDER",
    choices: DATE_ORDERS,
    help: "Whether 03/04/2030 has the day or the month first.",
  },
};

const COLUMNS: Record<string, string> = {
  users: "Username, Work Email, First Name, Surname, Job Title, Manager, Groups and Start Date",
  devices: "Hostname and Display Name",
  admins: "Email, Role and Enable MFA",
};

function commandOf(kind: SheetKind): Command {
  const { word, noun } = kind;
  const start = `jc bulk ${word} --file ${word}.csv`;
  const creates = word !== "devices";
  return {
    name: `bulk ${word}`,
    summary: `${creates ? "Create, update" : "Update"} or delete the ${noun}s in a CSV or .xlsx file.`,
    details: `The first line names the columns, such as ${COLUMNS[word] ?? "Name and Description"}. A column called operation can say what to do with each row. An empty cell changes nothing. All rows are checked first, then shown and approved together.`,
    flags: { ...FLAGS, ...(word === "users" && FOR_USERS), ...ANY_JOB },
    example: [...(creates ? [`${start} --plan`] : []), `${start} --operation update --column "Notes=skip"`].join("\n"),
    run: async (given, host) => (await import("./cmd-bulk-run.ts")).runBulk(kind, given, host),
  };
}

export const commands: Command[] = KINDS.map(commandOf);

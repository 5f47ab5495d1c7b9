// `jc apply` makes the changes that a file lists, as one job.

import { readTextFile } from "./base-decode.ts";
import { JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import type { Row } from "./base-json.ts";
import { asText, isRow, tryParse } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import type { Command, Given } from "./cli-command.ts";
import { JOB_FLAGS } from "./cli-flags.ts";
import { readStdin } from "./cli-input.ts";
import { parseBoolean } from "./config-section.ts";
import { parseYaml, repeatedKey, yamlFault } from "./config-yaml.ts";
import { listedJob } from "./define-job.ts";

const EXAMPLE = '[{"tool": "users_suspend", "arguments": {"identifier": "bob"}}]';

/** The content of a file of changes: the list by itself, or under `changes` beside `title` and `keep_going`. */
function contentOf(text: string, name: string): Row {
  let value = tryParse(text);
  // As YAML, such a line would be read as text.
  const comment = value === undefined && /^\s*(\/[/*]|```)/.exec(text);
  if (comment)
    throw new JcError(
      "INVALID_INPUT",
      `${name} begins with ${comment[1]}, which neither JSON nor YAML allows`,
      "Remove the comments and any fence around the list. A line that begins with # is allowed.",
    );
  try {
    value ??= parseYaml(text);
  } catch (error) {
    throw new JcError(
      "INVALID_INPUT",
      `${name} ${error instanceof RangeError ? "cannot be read" : "is neither JSON nor YAML"}: ${yamlFault(text, error)}`,
      `Write it like ${EXAMPLE}.`,
    );
  }
  const repeated = repeatedKey(text);
  if (repeated)
    throw new JcError(
      "INVALID_INPUT",
      `${name} repeats the key ${quoted(repeated.key)} on line ${repeated.line}`,
      "Give it once.",
    );
  const content = isRow(value) ? value : { changes: value };
  const stranger = Object.keys(content).find((key) => !["changes", "title", "keep_going", "reason"].includes(key));
  if (stranger === undefined) return content;
  const remedy = `Write a list like ${EXAMPLE}, by itself or under "changes" beside title, reason and keep_going.`;
  throw new JcError("INVALID_INPUT", `${name} has the unknown key ${quoted(stranger)}`, remedy);
}

async function apply(given: Given, host: Host): Promise<number> {
  const [file = ""] = given.operands;
  const piped = file === "-";
  const content = contentOf(piped ? await readStdin(host) : readTextFile(file), piped ? "standard input" : file);
  const keepGoing = given.boolean("keep-going") ?? parseBoolean(asText(content.keep_going ?? false));
  if (keepGoing === undefined)
    throw new JcError("INVALID_INPUT", "keep_going must be true or false", "Correct it, or leave it out.");
  const text = (name: string): string | undefined =>
    given.string(name) ?? (content[name] ? asText(content[name]) : undefined);
  const job = listedJob(content.changes, text("title"), keepGoing);
  return (await import("./cli-tool-run.ts")).runJob(job, given, host, { stdinUsed: piped, reason: text("reason") });
}

export const commands: Command[] = [
  {
    name: "apply",
    summary: "Make the changes that a file lists, with one plan and one approval.",
    details: `The file is JSON or YAML, such as ${EXAMPLE}. Give - to read standard input.`,
    operands: ["<file>"],
    flags: {
      title: { type: "string", value: "TEXT", help: "What to call the job, for the approver and the log." },
      "keep-going": { type: "boolean", help: "Go on with the other steps after one has failed." },
      ...JOB_FLAGS,
    },
    example: "jc apply changes.yaml --plan\njc apply changes.yaml --reason 'Ticket 4711'",
    run: apply,
  },
];

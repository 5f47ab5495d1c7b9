// `jc audit extract` writes the signed records of some people or jobs to a file that can be checked by itself.

import { existsSync, writeFileSync } from "node:fs";
import { EXIT, fileTrouble, JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { counted, printable, quoted } from "./base-text.ts";
import { timestamp } from "./base-time.ts";
import type { Command, Flags, Given } from "./cli-command.ts";
import { EXAMINER_FLAGS } from "./cli-examine.ts";
import { examineAndHold } from "./cli-examine-keep-records.ts";
import { printerFor } from "./cli-output.ts";
import { openWorkspace, profileInUse } from "./cli-workspace.ts";
import { asInvoker } from "./config-owner.ts";
import type { Workspace } from "./config-workspace.ts";
import { statementLine, statementText } from "./record-extract.ts";
import { openChain, withSignedLog } from "./signer-chain.ts";
import type { SigningKey } from "./signer-key.ts";
import { chooseJobs, choosePeople } from "./verifier-extract-choose.ts";
import { makeExtract } from "./verifier-extract-make.ts";
import { statementCaveats } from "./verifier-extract-text.ts";
import type { ListedRecord } from "./verifier-verdict.ts";

const MOST_NAMED = 10;
const SOURCE_FLAGS = ["log", "pubkey", "checkpoint", "after", "profile", "threads"];

const FLAGS: Flags = {
  user: {
    type: "list",
    value: "NAME",
    help: "Take this person's records, by any username, email or ID that they have had.",
  },
  job: { type: "list", value: "ID", help: "Take this job's records, and those of a job that undoes it." },
  out: { type: "string", value: "FILE", required: true, help: "Write the extract to this new file." },
  shared: { type: "boolean", help: "With --user, also take records that are about other people too." },
  ...Object.fromEntries(Object.entries(EXAMINER_FLAGS).filter(([name]) => SOURCE_FLAGS.includes(name))),
};

/** The key of the profile in use, or else of the first that has one. None is made for an extract. */
async function signingKey(given: Given, workspace: Workspace): Promise<SigningKey> {
  const profiles = [profileInUse(given, workspace), ...workspace.config.profiles.values()];
  const profile = profiles.find(({ signingPubkey }) => signingPubkey);
  if (profile) return (await withSignedLog(workspace, () => openChain(workspace, profile.name))).key;
  const remedy = "Make the extract on a machine that signs the log.";
  throw new JcError("SIGNING_UNAVAILABLE", "no profile here has a key to sign the extract with", remedy);
}

function save(path: string, lines: string[]): void {
  try {
    writeFileSync(path, `${lines.join("\n")}\n`, { mode: 0o600, flag: "wx" });
  } catch (error) {
    throw new JcError("INVALID_INPUT", `cannot write ${path}: ${fileTrouble(error)}`, "Give --out another path.");
  }
}

async function extract(given: Given, host: Host): Promise<number> {
  const users = given.list("user");
  const jobs = given.list("job");
  const file = given.string("out") ?? "";
  if (users.length > 0 === jobs.length > 0 || [...users, ...jobs].includes("")) {
    throw new JcError(
      "USAGE_ERROR",
      "give either --user or --job",
      "For example: jc audit extract --user bob --out bob.extract",
    );
  }
  if (existsSync(file))
    throw new JcError("USAGE_ERROR", `${file} exists already`, "Give --out the name of a new file.");
  const workspace = openWorkspace(given, host);
  const printer = printerFor(given, workspace, workspace.config.defaults);
  const key = await signingKey(given, workspace);

  using held = await examineAndHold(given, host, () => true);
  const { verdict } = held;
  if (!verdict.ok) {
    const cause = `the signed log has ${counted(verdict.faults.length, "fault")}, which an extract would hide`;
    throw new JcError("CANNOT_CHECK", cause, "See them with jc audit verify, and hand over the whole log.");
  }
  const records: Iterable<ListedRecord> = {
    *[Symbol.iterator]() {
      for (const batch of held.batches) yield* batch.map(held.settle).filter(({ status }) => status !== "ignored");
    },
  };
  const choosing = users.length > 0 ? choosePeople(users, records) : chooseJobs(jobs, records);
  const terms = { key: key.publicKey, made: timestamp(host.now()), shared: given.boolean("shared") ?? false };
  const { statement, lines, others, keys } = makeExtract(verdict, records, choosing, terms);
  const first = statementLine(statement, await key.sign(statementText(statement)));
  await asInvoker(() => save(file, [first, ...lines]));

  for (const { message } of statementCaveats(statement).slice(1)) host.warn(message);
  if (statement.withheld.length > 0) host.warn("Add --shared to put in what was left out.");
  if (others.length > 0) {
    const more = others.length > MOST_NAMED ? `, and ${others.length - MOST_NAMED} more` : "";
    const names = others.slice(0, MOST_NAMED).map((name) => quoted(name, 80));
    host.warn(
      `Its records ${users.length > 0 ? "also " : ""}name ${names.join(", ")}${more}. Read it before you hand it over.`,
    );
  }
  const { chosen, withheld } = statement;
  const check = `jc audit verify --log FILE ${keys.map((each) => `--pubkey ${each}`).join(" ")}`;
  await (printer.explicit
    ? printer.item({ file, records: lines.length, chosen, withheld, others, keys })
    : printer.message(`Wrote ${counted(lines.length)} to ${printable(file)}. An examiner checks it with: ${check}`));
  return EXIT.ok;
}

export const commands: Command[] = [
  {
    name: "audit extract",
    summary: "Write the signed records of some people or jobs, for an auditor.",
    details:
      "It verifies the whole log, and writes the chosen records under a signed statement of how they were chosen. Repeat --user or --job for a sample. Anyone can check the file offline with jc audit verify --log FILE --pubkey KEY.",
    flags: FLAGS,
    unplannable: true,
    readsOnly: true,
    example: "jc audit extract --user bob --out bob.extract",
    run: extract,
  },
];

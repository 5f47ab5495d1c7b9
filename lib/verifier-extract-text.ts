// Words what an extract's statement says, and what it leaves unproven.

import { counted, quoted } from "./base-text.ts";
import type { Chosen, Statement } from "./record-extract.ts";
import { isCaveatKind } from "./verifier-caveats.ts";
import { type Caveat, clipped, keyName } from "./verifier-verdict.ts";

const MOST_LISTED = 20;

const DOUBTS = new Map<string, Caveat>([
  ["signing_off", { kind: "signing_off", message: "Signing was off for a time, so the log itself may lack changes." }],
  ["missing_chain", { kind: "missing_chain", message: "The log lacked records of another key that wrote to it." }],
  ["not_at_hand", { kind: "not_at_hand", message: "The log names archives, chains or steps that were not searched." }],
  [
    "end_not_proven",
    { kind: "end_not_proven", message: "The log was not proven whole to its end when it was searched." },
  ],
  [
    "unsigned_outcome",
    {
      kind: "unknown_outcome",
      message: "A change of unknown outcome had no signed record, and may be one that belongs here.",
    },
  ],
  ["other_keys", { kind: "not_at_hand", message: "The log has records of other keys, which were not searched." }],
]);

/** Whether a caveat of the whole log is one that an extract must pass on. */
export const isDoubt = (kind: string): boolean => DOUBTS.has(kind);

function listed(items: string[]): string {
  const more = items.length - MOST_LISTED;
  return items.slice(0, MOST_LISTED).join("; ") + (more > 0 ? `; and ${more} more` : "");
}

function chosenText({ type, id, names: [name, ...others] }: Chosen): string {
  const also = others.map((other) => quoted(other, 80)).join(", ");
  const details = [id && `ID ${clipped(id)}`, also && `also ${also}`].filter(Boolean).join(", ");
  return `${clipped(type)} ${name === undefined ? clipped(id) : quoted(name, 80) + (details && ` (${details})`)}`;
}

/** Whose records these are, and who says so. */
export function statementSentences({ chosen, key, made, searched }: Statement, isSound: boolean): string[] {
  if (!isSound) return ["The file is an extract with faults, so do not rely on what it says of how it was chosen."];
  return [
    `It holds the records of ${listed(chosen.map(chosenText))}.`,
    `They were chosen at ${clipped(made)} from ${counted(searched.length, "chain")}, in a statement signed by ${keyName(key)}. None has been removed, added or altered since.`,
  ];
}

/** A doubt by its kind alone, or as `KIND:JOB`. A later release may have written it. */
function otherDoubt(doubt: string): Caveat {
  const [kind = "", job] = doubt.split(":");
  const message = `The whole log had the caveat ${quoted(kind.replaceAll("_", " "), 80)}${job ? ` about job ${clipped(job)}` : ""}.`;
  return { kind: isCaveatKind(kind) ? kind : "extract", message, job };
}

/** What an extract does not prove. */
export function statementCaveats({ doubts, withheld, unfinished }: Statement): Caveat[] {
  const caveats: Caveat[] = [
    {
      kind: "extract",
      message:
        "That these are all the matching records is only the word of the key's holder. An extract cannot show that the log is whole, that nothing happened later, or that the signer's clock was right. Only the whole log can.",
    },
    ...doubts.map((doubt) => DOUBTS.get(doubt) ?? otherDoubt(doubt)),
    ...unfinished.map(
      (job): Caveat => ({
        kind: "unfinished_job",
        job,
        message: `Job ${clipped(job)} was unfinished when the extract was made.`,
      }),
    ),
  ];
  if (withheld.length === 0) return caveats;
  const which = listed(withheld.map(({ tool, timestamp }) => `${clipped(tool)} at ${clipped(timestamp)}`));
  const message = `Left out for being about other people too: ${counted(withheld.length)} (${which}).`;
  return [...caveats, { kind: "extract", message, count: withheld.length }];
}

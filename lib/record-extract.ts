// The format of an extract: a signed statement of how some records were chosen, and then those records.

import { isRow } from "./base-json.ts";
import { canonical } from "./record-format.ts";

export const EXTRACT_VERSION = 1;
export const MOST_EXTRACTED = 50_000;
/** No record has this field, so no part of a log begins in this way. */
export const EXTRACT_START = /^[\s[]*\{\s*"jc_extract"\s*:/;

/** A person or a job that was asked for. */
export interface Chosen {
  type: string;
  /** Empty for a person whose records have only a name. */
  id: string;
  names: string[];
}

/** A chain that the records were chosen from. */
export interface Searched {
  /** Oldest first. */
  keys: string[];
  checkpoint: string;
  /** Records at its start that were in an archive which was not at hand. */
  not_at_hand: number;
}

/** A record that touches a chosen person, and was left out because it is about other people too. */
export interface Withheld {
  tool: string;
  timestamp: string;
  sha256: string;
}

/** What the maker of an extract signs. */
export interface Statement {
  v: number;
  key: string;
  made: string;
  chosen: Chosen[];
  /** Whether records that are about other people too were put in. */
  shared: boolean;
  searched: Searched[];
  /** The kinds of the log's caveats which mean that it may lack records, and as `KIND:JOB` those of its jobs. */
  doubts: string[];
  /** The hash of each record's line, in order. */
  records: string[];
  withheld: Withheld[];
  /** The IDs of the jobs here that the whole log shows as unfinished. */
  unfinished: string[];
  /** The request IDs of the unknown outcomes here that the whole log shows as settled. */
  settled: string[];
}

export const hashOf = (text: string): string => Bun.SHA256.hash(text, "hex");

/** The text that the signature covers. It is not JSON, so it is no record, and it is short enough for ssh-agent. */
export const statementText = (statement: unknown): string => `jc-extract-v1 ${hashOf(canonical(statement))}`;

/** The first line of an extract. */
export const statementLine = (statement: unknown, signature: string): string =>
  canonical({ jc_extract: statement, signature });

type FieldTest = (value: unknown) => boolean;
const isText: FieldTest = (value) => typeof value === "string";
const listOf =
  (test: FieldTest): FieldTest =>
  (value) =>
    Array.isArray(value) && value.every(test);
const rowOf =
  (fields: Record<string, FieldTest>): FieldTest =>
  (value) =>
    isRow(value) &&
    Object.keys(value).length === Object.keys(fields).length &&
    Object.entries(fields).every(([name, test]) => test(value[name]));
const isTexts = listOf(isText);

/** Whether a value has the fields of a statement, and no others. */
export const isStatement = rowOf({
  v: (value) => value === EXTRACT_VERSION,
  key: isText,
  made: isText,
  chosen: listOf(rowOf({ type: isText, id: isText, names: isTexts })),
  shared: (value) => typeof value === "boolean",
  searched: listOf(rowOf({ keys: isTexts, checkpoint: isText, not_at_hand: Number.isSafeInteger })),
  doubts: isTexts,
  records: isTexts,
  withheld: listOf(rowOf({ tool: isText, timestamp: isText, sha256: isText })),
  unfinished: isTexts,
  settled: isTexts,
}) as (value: unknown) => value is Statement;

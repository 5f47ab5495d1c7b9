// Turns a read to the past: the tool is handed a snapshot in JumpCloud's place, and its answer says which.

import { JcError } from "./base-errors.ts";
import { asText, type Row } from "./base-json.ts";
import { counted, quoted } from "./base-text.ts";
import type { Tool, ToolContext } from "./define-tool.ts";
import { NotFound } from "./directory-resolve.ts";
import type { Result } from "./gate-result.ts";
import { parseFilter } from "./jumpcloud-filter.ts";
import { kindOf } from "./jumpcloud-kinds.ts";
import { openSnapshot, provenanceInWords } from "./snapshot.ts";
import { SNAPSHOT_KINDS } from "./snapshot-parts.ts";
import { snapshotReader } from "./snapshot-reader.ts";

/** No row would meet a filter on a field that was not kept, which would pass for "there were none". */
function refuseUnkeptFields({ subjectType }: Tool, { filter = [], sort = "" }: Row, keepsScripts: boolean): void {
  const { volatile, opaque } = kindOf(subjectType) ?? {};
  const used = [...(filter as string[]).map((text) => parseFilter(text).field), ...asText(sort).split(/[\s,-]+/)];
  const heads = used.map((field) => field.split(".")[0] ?? "");
  const unkept = heads.find((field) => volatile?.test(field) || (!keepsScripts && opaque?.test(field)));
  if (unkept === undefined) return;
  const remedy = "Filter and sort by other fields, or ask about today.";
  throw new JcError("NOT_IN_SNAPSHOT", `the snapshot does not keep the field ${quoted(unkept)}`, remedy);
}

/** Reads as of a time. The scope stays the caller's. The answer names the snapshot, and so does "not found". */
export async function readAsOf(
  tool: Tool,
  args: Row,
  context: ToolContext,
  reading: (past: ToolContext) => Promise<Result>,
): Promise<Result> {
  const snapshot = await openSnapshot(context, asText(args.as_of));
  refuseUnkeptFields(tool, args, snapshot.header.keep_scripts);
  const erased = SNAPSHOT_KINDS.flatMap(({ type }) =>
    snapshot.whyUnread(type) ? [] : snapshot.erasedIds(type),
  ).length;
  const lacking = erased > 0 ? ` It lacks ${counted(erased, "object")} that jc audit anonymize has erased.` : "";
  const source = provenanceInWords(snapshot, context.now()) + lacking;
  try {
    const past = { api: snapshotReader(snapshot), directory: snapshot, present: snapshot };
    return { ...(await reading({ ...context, ...past })), source };
  } catch (error) {
    throw error instanceof NotFound ? new JcError(error.code, error.message, `${source} ${error.suggestion}`) : error;
  }
}

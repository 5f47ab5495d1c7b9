// Goes through a whole collection a part at a time.

import { type Kind, type Subject, subjectOf } from "./jumpcloud-kind.ts";
import { EVERYTHING } from "./jumpcloud-pages.ts";
import { queryRows } from "./jumpcloud-query.ts";
import type { Reader } from "./jumpcloud-request.ts";

/** Every resource of a kind, in parts. `fields`, separated by spaces, are all that a v1 route is then asked for. */
export async function* scan(api: Reader, kind: Kind, fields?: string): AsyncGenerator<Subject[]> {
  const collection = fields ? { ...kind, query: [["fields", `_id ${kind.nameField} ${fields}`] as const] } : kind;
  const { listInParts } = await import("./jumpcloud-long-lists.ts");
  for await (const { rows } of listInParts((window) => queryRows(api, collection, {}, window), EVERYTHING, false)) {
    yield rows.map((row) => subjectOf(kind, row));
  }
}

// Finds the resources that name another in one of their fields, for a plan's impact.

import type { Row } from "./base-json.ts";
import { countedInWords } from "./define-impact.ts";
import type { ToolContext } from "./define-tool.ts";
import type { Kind } from "./jumpcloud-kind.ts";

/** Those of a kind that meet a test, in words: `1 health rule: health rule "…"`. Undefined if there are none. */
export async function dependents(
  context: ToolContext,
  kind: Kind,
  test: (row: Row) => boolean,
): Promise<string | undefined> {
  const ends = (await context.present.list(kind)).flatMap(({ id, data }) => (test(data) ? { id } : []));
  return ends.length > 0 ? countedInWords(context, kind.type, { ends, total: ends.length }) : undefined;
}

// Every kind of object that jc can look up, for code that has only a type to go by.

import type { Kind } from "./jumpcloud-kind.ts";
import * as owned from "./jumpcloud-kinds-owned.ts";
import * as plain from "./jumpcloud-kinds-plain.ts";
import * as wrapped from "./jumpcloud-kinds-wrapped.ts";

/** The kinds that stand by themselves. */
export const STANDALONE_KINDS: readonly Kind[] = Object.values({ ...plain, ...wrapped });

const byType = (kinds: readonly Kind[]): Map<unknown, Kind> => new Map(kinds.map((kind) => [kind.type, kind]));
const STANDING_ALONE = byType(STANDALONE_KINDS);
const OWNED = byType(Object.values(owned));

/** The kind that a type stands for, if jc can look it up. One that lives below another takes that owner's ID. */
export function kindOf(type: string | undefined, owner?: string): Kind | undefined {
  return (owner ? OWNED : STANDING_ALONE).get(type);
}

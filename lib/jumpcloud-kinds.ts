// Every kind of resource that jc can look up, for code that has only a type to go by.

import type { Resource } from "./jumpcloud-resolve.ts";
import * as plain from "./jumpcloud-resources.ts";
import * as wrapped from "./jumpcloud-resources-wrapped.ts";

export const RESOURCE_KINDS: readonly Resource[] = Object.values({ ...plain, ...wrapped });

/** The kind of resource that a subject's type stands for, if jc can look it up. */
export function kindOf(type: string | undefined): Resource | undefined {
  return RESOURCE_KINDS.find((kind) => kind.type === type);
}

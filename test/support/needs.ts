import { existsSync } from "node:fs";
import { join } from "node:path";

/** Reference material that is kept beside the checkout, not in it. */
export const sharedPath = (...parts) => join(import.meta.dir, "../../../shared", ...parts);

/** For `test.skipIf` and `describe.skipIf`: true, with a notice, when something is absent. In CI that is a failure. */
export function lacking(what, present, mayBeAbsent = false) {
  if (present) return false;
  if (process.env.CI && !mayBeAbsent) throw new Error(`CI needs ${what}, which is missing`);
  console.warn(`Skipping the tests that need ${what}.`);
  return true;
}

export const lacksPrograms = (...names) => names.some((name) => lacking(name, Bun.which(name)));
/** A clone by itself has no reference material at all, and passes CI without it. */
export const lacksShared = (path) =>
  lacking(`the reference file ${path}`, existsSync(sharedPath(path)), !existsSync(sharedPath()));

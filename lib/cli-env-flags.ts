// Takes global flags from the environment, as the Go jc does: `JC_PLAN=true` is `--plan`.

import { JcError } from "./base-errors.ts";
import type { Env } from "./base-host.ts";
import type { Flags, Given } from "./cli-command.ts";
import { GLOBAL_FLAGS } from "./cli-flags.ts";
import { parseBoolean } from "./config-section.ts";

/** `JC_FORCE` and `JC_NON_INTERACTIVE` are left out on purpose: a forgotten variable must not skip a question. */
const TAKEN = ["plan", "org", "quiet", "verbose", "debug", "all", "brief", "ids", "fields", "exclude", "query"];

/** The flags that the environment stands for, among those that a command takes. The command line's own beat them. */
export function flagsInEnv(env: Env, flags: Flags, given: Given): string[] {
  return TAKEN.flatMap((spelling) => {
    const name = spelling === "debug" ? "verbose" : spelling;
    const variable = `JC_${spelling.toUpperCase()}`;
    const value = env[variable]?.trim();
    if (!value || flags[name] !== GLOBAL_FLAGS[name] || given.list(name).length > 0) return [];
    if (flags[name]?.type !== "boolean" || parseBoolean(value) !== undefined) return `--${name}=${value}`;
    throw new JcError("USAGE_ERROR", `${variable} must be true or false`, "Correct it, or unset it.");
  });
}

// Picks the sinks that an audit command works on.

import { JcError } from "./base-errors.ts";
import { quoted } from "./base-text.ts";
import type { Given } from "./cli-command.ts";
import type { SinkSettings } from "./config-audit.ts";

/** The sink that `--sink` names, or else all of them. `kind` is what an error calls one. */
export function chosenSinks(given: Given, all: SinkSettings[], kind: string): SinkSettings[] {
  if (all.length === 0) {
    throw new JcError("CONFIG_ERROR", `no ${kind} is configured`, "Add one under audit.sinks in the config file.");
  }
  const name = given.string("sink");
  const chosen = all.filter((sink) => name === undefined || sink.name === name);
  if (chosen.length > 0) return chosen;
  const names = all.map((sink) => sink.name).join(", ");
  throw new JcError("USAGE_ERROR", `there is no ${kind} ${quoted(name ?? "")}`, `Use one of ${names}.`);
}

// What a command and its flags are made of.

import type { Host } from "./base-host.ts";

/** A `--flag`. A boolean also takes `--flag=false`; a list repeats. */
export interface Flag {
  type: "boolean" | "string" | "integer" | "list";
  help: string;
  short?: string;
  /** Another long name for it. */
  alias?: string;
  /** What the help calls its value, such as `FILE`. */
  value?: string;
  /** The only values allowed, which completion offers too. */
  choices?: readonly string[];
  required?: boolean;
  /** A second one is refused, where letting the last win would leave work undone. */
  once?: boolean;
  /** Accepted for compatibility, but left out of the help. */
  hidden?: boolean;
}

export type Flags = Record<string, Flag>;

/** The flags that were given, by long name. Each reader returns undefined (or no items) for an absent flag. */
export interface Given {
  /** The words after the command's own name. */
  operands: string[];
  /** The global `--query`, as opposed to a command's own flag of that name. */
  query?: string;
  boolean(name: string): boolean | undefined;
  string(name: string): string | undefined;
  integer(name: string): number | undefined;
  list(name: string): string[];
}

/** One runnable command. It accepts the global flags (`cli-flags.ts`) besides its own. */
export interface Command {
  /** The words after `jc`, such as `audit verify`. */
  name: string;
  summary: string;
  /** More for the command's own help page. */
  details?: string;
  /** As the help shows them: `<required>`, `[optional]`, `<several...>`. The count is checked before `run`. */
  operands?: string[];
  flags?: Flags;
  /** Set on a command that changes something and has no preview, so that `--plan` is refused rather than ignored. */
  unplannable?: boolean;
  /** Set on a command that is no tool and changes nothing. `jc multi` takes any other to be destructive. */
  readsOnly?: boolean;
  /** A flag of its own with which it changes nothing. */
  readsOnlyWith?: string;
  /** A flag of its own with which it changes something after all. */
  changesWith?: string;
  /** What `jc multi` adds to its line, so that the runs do not write over each other. */
  underMulti?: string[];
  /** Set on a command that `jc multi` cannot run for several profiles. */
  runsAlone?: boolean;
  /** One or more whole command lines. */
  example: string;
  /** Returns the exit code, or throws a `JcError`. */
  run(given: Given, host: Host): Promise<number>;
}

/** How a command is written, without the means to run it. */
export type Usage = Omit<Command, "run">;

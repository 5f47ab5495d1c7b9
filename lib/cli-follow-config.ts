// Follows the config file while a gate is open. What to make of a new version is for the caller to say.

import { asJcError, JcError } from "./base-errors.ts";
import { showWarnings } from "./cli-workspace.ts";
import { type Config, readConfig } from "./config.ts";
import { changedSafeguards } from "./config-changes.ts";
import { stampOf } from "./config-file.ts";
import { safeguardAt } from "./config-safeguards.ts";
import type { Workspace } from "./config-workspace.ts";

/** The config that is to bind, from the one that does and the file's new version. It throws for one that cannot work. */
export type Adoption = (running: Config, file: Config) => Config;

/**
 * Gives the config that binds now, at the cost of one `stat` while the file stays as it is. A file that is gone or
 * cannot be used may be meant to hold a new safeguard, so it leaves the last config in force, and unsafe.
 */
export function followConfig(workspace: Workspace, adopt: Adoption): () => Config {
  const { config, warn } = workspace;
  const { path } = config;
  let current = config;
  let seen = config;
  let isUsable = true;

  function adopted(exists: boolean): Config {
    if (!exists) throw new JcError("CONFIG_ERROR", `${path} is gone`, "Put it back.");
    const file = readConfig(path);
    const next = adopt(current, file);
    const names = changedSafeguards(seen.content, file.content).filter(
      (name) => safeguardAt(name)?.applies !== "at once",
    );
    if (names.length > 0) {
      const waiting = names.filter((name) => safeguardAt(name)?.applies === "on restart");
      const rest = waiting.length > 0 ? `, and so does any change to ${waiting.join(", ")}` : "";
      warn(
        `${names.join(", ")} changed in ${path}: whatever is stricter is now in force. Whatever is looser waits for a restart${rest}`,
      );
    }
    seen = file;
    return next;
  }

  return () => {
    const stamp = stampOf(path);
    // What made a file unreadable can pass without a trace on the file.
    if (isUsable && stamp === seen.stamp) return current;
    let next: Config;
    try {
      next = adopted(stamp !== undefined);
      isUsable = true;
    } catch (error) {
      next = { ...current, unsafe: [asJcError(error).sentence] };
      isUsable = false;
    }
    if (Bun.deepEquals(next, current)) return current;
    showWarnings({ unsafe: next.unsafe.filter((cause) => !current.unsafe.includes(cause)) }, workspace);
    if (current.unsafe.length > 0 && next.unsafe.length === 0)
      warn(`${path} is in order again, and changes can be made`);
    current = next;
    return current;
  };
}

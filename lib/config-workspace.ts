// The workspace: the process, its config and its keychain, passed around as one value.

import type { Host } from "./base-host.ts";
import type { Config } from "./config.ts";
import type { Keychain } from "./keychain.ts";

/** The process with its config (flags already applied) and keychain: what every part behind the doors is built from. */
export interface Workspace extends Host {
  config: Config;
  keychain: Keychain;
}

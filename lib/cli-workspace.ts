// Loads the config for a command line, and applies the flags to it.

import { JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { printable } from "./base-text.ts";
import { type Clock, parseDuration } from "./base-time.ts";
import type { Given } from "./cli-command.ts";
import { type Config, loadConfig, readConfig, unsafeWith } from "./config.ts";
import type { ApprovalSettings } from "./config-approval.ts";
import { configPath, stateFolder } from "./config-file.ts";
import { type Profile, profileName, profileNamed } from "./config-profile.ts";
import { APPROVAL_SWITCH } from "./config-safeguards.ts";
import type { Workspace } from "./config-workspace.ts";
import type { OrgOptions } from "./jumpcloud-org.ts";
import { systemKeychain } from "./keychain.ts";
import type { Via } from "./record-caller.ts";

const DEFAULT_TIMEOUT = "30s";
const LONGEST_TIMEOUT_MS = 3_600_000;
/** The longest that a timer can run, which is 24 days. */
const UNBOUNDED_MS = 2 ** 31 - 1;

/** Flags may tighten the gate, but not loosen what the config demands: an agent can add a flag to any command. */
function withSafetyFlags(config: Config, given: Given): Config {
  const tightened = (flag: string, demanded: boolean, setting: string): boolean => {
    if (!demanded || given.boolean(flag) !== false) return demanded || given.boolean(flag) === true;
    throw new JcError("USAGE_ERROR", `--${flag}=false cannot turn off ${setting}`, "Change the config file instead.");
  };
  const { mcp, approval } = config;
  const authenticator = given.string("step-up-authenticator") as ApprovalSettings["authenticator"] | undefined;
  const channel = (name: string): string => name.replace("touchid", "passkey");
  if (
    authenticator &&
    approval.authenticator !== "auto" &&
    channel(authenticator) !== channel(approval.authenticator)
  ) {
    const message = `--step-up-authenticator cannot replace mcp.step_up_authenticator: ${approval.authenticator}`;
    throw new JcError("USAGE_ERROR", message, "Leave the flag out, or change the config file.");
  }
  const required = tightened("require-step-up", approval.required, APPROVAL_SWITCH);
  return {
    ...config,
    unsafe: unsafeWith(config, required),
    mcp: { ...mcp, sign: tightened("sign-destructive", mcp.sign, "mcp.sign_destructive_ops") },
    approval: {
      ...approval,
      required,
      authenticator: authenticator ?? approval.authenticator,
    },
  };
}

/** A workspace with another config, and its state where the host's environment puts that. */
export function withConfig(host: Host, config: Config, keychain = systemKeychain(host)): Workspace {
  return { ...host, config: { ...config, folder: stateFolder(host.env, config.path) }, keychain };
}

/** Tells of whatever is amiss in a config. */
export function showWarnings({ warnings = [], unsafe }: Partial<Config> & Pick<Config, "unsafe">, host: Host): void {
  for (const warning of [...warnings, ...unsafe.map((cause) => `changes are refused: ${cause}`)]) host.warn(warning);
}

/** Loads the config, applies the flags, and shows its warnings. `made` is for a command that creates the file. */
export function openWorkspace(given: Given, host: Host, made = false): Workspace {
  const config = withSafetyFlags(loadConfig(host.env, made), given);
  showWarnings(config, host);
  return withConfig(host, config);
}

/** The clock of a command that may need no config. That is read only once a date or a time names no zone. */
export function clockOf(host: Host): Clock {
  return {
    now: host.now,
    get timezone() {
      return readConfig(configPath(host.env)).timezone;
    },
  };
}

/** The name of the profile in use. A command's own `--profile` is the same as `--org`. */
export function chosenProfile(given: Given, { config, env }: Workspace): string {
  return profileName(config, env, given.string("profile") ?? given.string("org"));
}

/** The profile in use, as the config has it. Throws if the config has none of that name. */
export function profileInUse(given: Given, workspace: Workspace): Profile {
  return profileNamed(workspace.config, chosenProfile(given, workspace));
}

/** The names of the profiles that a server serves: its tenants' on the network, and otherwise the one in use. */
export function servedProfiles(given: Given, workspace: Workspace, via: Via): string[] {
  const { tenants } = workspace.config.access;
  return tenants && via !== "stdio" ? [...new Set(tenants.values())] : [chosenProfile(given, workspace)];
}

/** How the global flags ask for requests to be sent. */
export function orgOptions(given: Given, host: Host): OrgOptions {
  const timeout = given.string("timeout") ?? DEFAULT_TIMEOUT;
  const seconds = /^\d+$/.test(timeout) ? `${timeout}s` : timeout;
  const timeoutMs = /^0+(ms|s|m|h)$/.test(seconds) ? UNBOUNDED_MS : parseDuration(seconds);
  if (!timeoutMs || (timeoutMs > LONGEST_TIMEOUT_MS && timeoutMs !== UNBOUNDED_MS)) {
    throw new JcError(
      "USAGE_ERROR",
      "--timeout must be a duration of up to an hour",
      "Give one such as 30s or 2m, or 0 for no limit.",
    );
  }
  const apiKey = given.string("api-key");
  if (apiKey) host.warn("--api-key shows the key to other processes; use JC_API_KEY or jc auth login");
  const trace = (line: string): void => void host.stderr.write(`${printable(line)}\n`);
  return { timeoutMs, apiKey, region: given.string("region"), trace: given.boolean("verbose") ? trace : undefined };
}

// The whole config, checked and with its defaults filled in.

import { dirname } from "node:path";
import { asJcError, JcError } from "./base-errors.ts";
import type { Env } from "./base-host.ts";
import { asText, isRow, type Row } from "./base-json.ts";
import { type AccessSettings, readAccess, splitPatterns } from "./config-access.ts";
import { type ApprovalSettings, readApproval } from "./config-approval.ts";
import { type AuditSettings, readAudit } from "./config-audit.ts";
import { configPath, readConfigFile, readDespiteRepeats, stampOf, stateFolder } from "./config-file.ts";
import { FORMATS, type Format } from "./config-formats.ts";
import { GO_FLAGS, storedFlags } from "./config-go.ts";
import { type JobSettings, readJobs } from "./config-jobs.ts";
import { unreadSettings } from "./config-misplaced-settings.ts";
import type { ConfigDoubt } from "./config-mistyped-safeguards.ts";
import { doubtsAbout, doubtsAboutReads } from "./config-mistyped-safeguards.ts";
import { actAsStateOwner } from "./config-owner.ts";
import { type Profile, readProfile } from "./config-profile.ts";
import { APPROVAL_SWITCH } from "./config-safeguards.ts";
import { Section } from "./config-section.ts";
import { readServer, type ServerSettings } from "./config-server.ts";
import { readSnapshots, type SnapshotSettings } from "./config-snapshots.ts";
import { readTimezone, strayTimezones } from "./config-timezone.ts";

/** The config file, checked, with defaults filled in. */
export interface Config {
  path: string;
  /** The folder of the logs and all other state. It is that of the config file, unless `JC_STATE_DIR` names another. */
  folder: string;
  activeProfile: string | undefined;
  profiles: Map<string, Profile>;
  /** The IANA name of the zone in which bare dates and times are read. Without one, that is UTC. */
  timezone: string | undefined;
  /** The Go jc's top-level `api_key`, which beats that of any profile. */
  sharedApiKey: string | undefined;
  /** The names of the user's own short command lines. */
  aliases: string[];
  defaults: { output: Format | "auto" | undefined; confirmDestructive: boolean; color: boolean };
  mcp: { rateLimit: number; auditLog: boolean; sign: boolean };
  access: AccessSettings;
  approval: ApprovalSettings;
  server: ServerSettings;
  audit: AuditSettings;
  jobs: JobSettings;
  snapshots: SnapshotSettings;
  /** Unknown keys, each with the nearest known one, and settings that were made where jc does not look. */
  warnings: string[];
  /** Why a safeguard may be off by mistake, each with its remedy. While there is any, changes are refused. */
  unsafe: string[];
  /** Those of the reasons that a key of the file gives. */
  doubts: ConfigDoubt[];
  /** The file as it was read, and its `stampOf` just before. */
  content: Row;
  stamp?: string;
}

/** A tool list that is misspelt or misplaced is held to until it is mended, so that reads can go on. */
function withStrayLists(access: AccessSettings, doubts: ConfigDoubt[]): AccessSettings {
  const listsLike = (name: string): string[][] =>
    doubts
      .filter(({ safeguard, value }) => safeguard.name === name && value !== null && typeof value !== "boolean")
      .map(({ value }) => splitPatterns([value].flat().map(asText)))
      .filter((list) => list.length > 0);
  return {
    ...access,
    allowed: [...access.allowed, ...listsLike("mcp.allowed_tools")],
    blocked: [...access.blocked, ...listsLike("mcp.blocked_tools").flat()],
    toolsets: access.toolsets.length > 0 ? access.toolsets : listsLike("mcp.toolsets").flat(),
  };
}

/** Checks a config file's content. With `everyKey` each unknown key draws a warning, not only the likely slips. */
export function parseConfig(content: Row, path: string, everyKey = false): Config {
  const root = new Section(content, path);
  const profiles = root.section("profiles");
  const defaults = root.section("defaults");
  const mcp = root.section("mcp");
  const audit = root.section("audit");
  // Settings of the Go jc that change nothing here: lists are always complete, and every change plans first.
  defaults.integer("limit");
  mcp.raw("plan_first");
  defaults.raw("pager");
  for (const key of ["cache", "ask", "aliases", "insights"]) root.raw(key);
  const settings = {
    path,
    folder: dirname(path),
    activeProfile: root.text("active_profile"),
    profiles: new Map(profiles.keys().map((name) => [name, readProfile(name, profiles.section(name))])),
    timezone: readTimezone(root),
    sharedApiKey: root.text("api_key"),
    aliases: isRow(content.aliases) ? Object.keys(content.aliases) : [],
    defaults: {
      output: defaults.choice("output", [...FORMATS, "auto"]),
      confirmDestructive: defaults.boolean("confirm_destructive") ?? true,
      color: defaults.boolean("color") ?? true,
    },
    mcp: {
      rateLimit: mcp.integer("rate_limit") ?? 60,
      auditLog: mcp.boolean("audit_log") ?? true,
      sign: mcp.boolean("sign_destructive_ops") ?? false,
    },
    access: readAccess(mcp),
    approval: readApproval(mcp),
    server: readServer(mcp),
    audit: readAudit(audit),
    snapshots: readSnapshots(root.section("snapshots")),
  };
  const jobs = readJobs(root, path);
  const doubts = doubtsAbout(root, path);
  const mistyped = [...doubts, ...strayTimezones(root, path)];
  const explained = new Set([...mistyped.map(({ key }) => key), ...jobs.strays, ...(everyKey ? [] : GO_FLAGS)]);
  const stored = storedFlags(content, path, settings.activeProfile);
  return {
    ...settings,
    jobs,
    access: withStrayLists(settings.access, doubts),
    warnings: [...root.unknownKeys([mcp, audit, root.section("snapshots")], explained, everyKey), ...stored.warnings],
    doubts,
    unsafe: [...mistyped.map(({ why }) => why), ...settings.approval.ruleFaults, ...jobs.faults, ...stored.unsafe],
    content,
  };
}

/** Why a config is unsafe, where a flag or an earlier version may have turned on the approval that the file does not. */
export function unsafeWith({ unsafe, doubts }: Config, hasApproval: boolean): string[] {
  const settled = doubts.filter(
    ({ lacksSwitch, safeguard }) => hasApproval && lacksSwitch && safeguard.name === APPROVAL_SWITCH,
  );
  return unsafe.filter((cause) => !settled.some(({ why }) => why === cause));
}

/** The refusal of a change while a safeguard is in doubt; undefined while none is. */
export function unsafeRefusal({ unsafe }: Pick<Config, "unsafe">): JcError | undefined {
  if (unsafe.length === 0) return undefined;
  const message = `refused, since a safeguard may be off by mistake: ${unsafe.join(" ")}`;
  return new JcError("CONFIG_ERROR", message, "Ordinary reads still work. Run jc doctor once the config is mended.");
}

/** The refusal of reads too, while a safeguard of theirs is in doubt. `networked` is for a shared server. */
export function unguardedRefusal({ doubts, server }: Config, networked: boolean): JcError | undefined {
  const causes = doubtsAboutReads(doubts, networked, server.auth?.oidc !== undefined).map(({ why }) => why);
  if (causes.length === 0) return undefined;
  const message = `even reads are refused while it is in doubt who may make them: ${causes.join(" ")}`;
  return new JcError("CONFIG_ERROR", message, "Run jc doctor once the config is mended.");
}

/** Reads go on despite a repeat, as long as neither copy could be what guards them. */
function despiteRepeats(path: string, error: JcError): Config {
  const content = readDespiteRepeats(path);
  let config: Config | undefined;
  try {
    config = content && parseConfig(content, path);
  } catch {
    throw error;
  }
  if (!config || unguardedRefusal(config, true)) throw error;
  return { ...config, warnings: [], doubts: [], unsafe: [error.sentence] };
}

/** Reads and checks a config file. */
export function readConfig(path: string): Config {
  const stamp = stampOf(path);
  let content: Row;
  try {
    content = readConfigFile(path);
  } catch (error) {
    return { ...despiteRepeats(path, asJcError(error)), stamp };
  }
  return { ...parseConfig(content, path), stamp };
}

/** Reads and checks the config file that the environment names. `made` says that the caller is about to create it. */
export function loadConfig(env: Env, made = false): Config {
  const config = readConfig(configPath(env));
  const warnings = [...config.warnings, ...unreadSettings(env, config.content, made)];
  actAsStateOwner(env, config.path);
  return { ...config, folder: stateFolder(env, config.path), warnings };
}

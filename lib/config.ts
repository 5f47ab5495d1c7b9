// The whole config, checked and with its defaults filled in.

import { dirname } from "node:path";
import { JcError } from "./base-errors.ts";
import type { Env } from "./base-host.ts";
import type { Row } from "./base-json.ts";
import { type AccessSettings, readAccess } from "./config-access.ts";
import { type ApprovalSettings, readApproval } from "./config-approval.ts";
import { type AuditSettings, readAudit } from "./config-audit.ts";
import { configPath, readConfigFile } from "./config-file.ts";
import { type Profile, readProfile } from "./config-profile.ts";
import { Section } from "./config-section.ts";
import { readServer, type ServerSettings } from "./config-server.ts";

/** The command line's output formats. */
export const FORMATS = ["json", "ndjson", "table", "csv", "yaml", "human"] as const;
export type Format = (typeof FORMATS)[number];

/** The config file, checked, with defaults filled in. */
export interface Config {
  path: string;
  /** The folder of the config file, the logs and all other state. */
  folder: string;
  activeProfile: string | undefined;
  profiles: Map<string, Profile>;
  defaults: { output: Format | undefined; confirmDestructive: boolean; color: boolean };
  mcp: { rateLimit: number; auditLog: boolean; sign: boolean };
  access: AccessSettings;
  approval: ApprovalSettings;
  server: ServerSettings;
  audit: AuditSettings;
  /** Unknown keys, each with the nearest known one. */
  warnings: string[];
  /** Why a safeguard may be off by mistake, each with its remedy. While there is any, changes are refused. */
  unsafe: string[];
}

const SAFEGUARDS = [
  "auth",
  "roles",
  "tenants",
  "authzen_url",
  "read_only",
  "allowed_tools",
  "blocked_tools",
  "sign_destructive_ops",
  "require_step_up_for_destructive",
];

/** Checks a config file's content. With `everyKey` each unknown key draws a warning, not only the likely slips. */
export function parseConfig(content: Row, path: string, everyKey = false): Config {
  const root = new Section(content, path);
  const [profiles, defaults] = [root.section("profiles"), root.section("defaults")];
  const [mcp, audit] = [root.section("mcp"), root.section("audit")];
  // Settings of the Go jc that change nothing here: lists are always complete, and every change plans first.
  defaults.integer("limit");
  mcp.raw("plan_first");
  defaults.raw("pager");
  for (const key of ["cache", "ask", "aliases"]) root.raw(key);
  // One level too far left, any of these would leave a safeguard off with only a warning to show for it.
  const stray = root.keys().find((key) => key.startsWith("mcp.") || SAFEGUARDS.includes(key));
  if (stray) throw root.invalid(stray, "indented under mcp:");
  const loose = [root, profiles, defaults, mcp].find((section) => section.has("auth_profile_role"));
  if (loose) throw loose.invalid("auth_profile_role", "indented under a profile's name");
  return {
    path,
    folder: dirname(path),
    activeProfile: root.text("active_profile"),
    profiles: new Map(profiles.keys().map((name) => [name, readProfile(name, profiles.section(name))])),
    defaults: {
      output: defaults.choice("output", FORMATS),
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
    unsafe: [],
    warnings: root.unknownKeys([mcp, audit], everyKey),
  };
}

/** The refusal of a change while a safeguard is in doubt; undefined while none is. */
export function unsafeRefusal({ unsafe }: Pick<Config, "unsafe">): JcError | undefined {
  if (unsafe.length === 0) return undefined;
  const message = `changes are refused while a safeguard is in doubt: ${unsafe.join("; ")}`;
  return new JcError("FORBIDDEN", message, "Then check the config with jc doctor.");
}

/** Reads and checks the config file that the environment names. */
export function loadConfig(env: Env): Config {
  const path = configPath(env);
  return parseConfig(readConfigFile(path), path);
}

// Makes, of a running config and the file's new version, one that allows only what both do.

import { blockDoubts, namesTool, offeredTools } from "./access.ts";
import { coverage } from "./approval.ts";
import { secureUrl } from "./base-url.ts";
import type { Adoption } from "./cli-follow-config.ts";
import { type Config, parseConfig, unsafeWith } from "./config.ts";
import { type AccessSettings, blockPatterns, namesInFull, type Role } from "./config-access.ts";
import { type ApprovalSettings, asksAnyone, STRENGTH } from "./config-approval.ts";
import { emptyProfile } from "./config-profile.ts";
import type { Tool } from "./define-tool.ts";

/** What a gate was opened with. */
export interface StartConfig {
  /** With the flags applied. */
  config: Config;
  catalogue: readonly Tool[];
  profile: string;
  /** Whether callers come over the network. */
  networked: boolean;
}

/** A setting as the file now has it; undefined while it is as it was at the start, since a flag may have replaced it. */
type Edited = <T>(setting: (config: Config) => T) => T | undefined;

const differ = (a: unknown, b: unknown): boolean => a !== undefined && b !== undefined && !Bun.deepEquals(a, b);
const namesOf = (tools: readonly Tool[]): string[] => tools.map(({ name }) => name);
const common = (a: string[], b: string[] | undefined): string[] => a.filter((item) => b?.includes(item) ?? true);

function union<T>(kept: T[], added: T[] = []): T[] {
  return [...kept, ...added.filter((item) => !kept.some((other) => Bun.deepEquals(other, item)))];
}

function stricterRole(old: Role, next: Role, catalogue: readonly Tool[]): Role {
  const where = new Map([...next.where, ...old.where]);
  for (const [field, values] of where) where.set(field, common(values, next.where.get(field)));
  const tools = namesOf(catalogue.filter((tool) => namesTool(old, tool) && namesTool(next, tool)));
  const named = tools.filter((name) => namesInFull(old, name) && namesInFull(next, name));
  return { tools, named, where, readOnly: old.readOnly || next.readOnly };
}

function stricterRoles(old: AccessSettings, edited: Edited, { catalogue }: StartConfig): Partial<AccessSettings> {
  const next = edited(({ access: { roles, localRoles } }) => ({ roles, localRoles }));
  if (!next?.roles) return {};
  if (!old.roles) return next;
  const roles = new Map<string, Role>();
  for (const [name, role] of next.roles) {
    const before = old.roles.get(name);
    if (before) roles.set(name, stricterRole(before, role, catalogue));
  }
  return { roles, localRoles: common(old.localRoles, next.localRoles) };
}

function stricterAccess(old: AccessSettings, file: AccessSettings, edited: Edited, start: StartConfig): AccessSettings {
  const inToolsets = offeredTools(start.catalogue, { ...file, allowed: [], blocked: [] });
  const toolsets = edited(({ access }) => access.toolsets)?.length ? [namesOf(inToolsets)] : [];
  // Nobody comes to act on another org than before.
  const keepsOrg = ([tenant, profile]: [string, string]): boolean =>
    profile === (old.tenants ? old.tenants.get(tenant) : start.profile);
  if (file.authzen) secureUrl(file.authzen.url, "mcp.authzen_url");
  return {
    ...old,
    ...stricterRoles(old, edited, start),
    readOnly: old.readOnly || edited(({ access }) => access.readOnly) === true,
    allowed: union(old.allowed, [...(edited(({ access }) => access.allowed) ?? []), ...toolsets]),
    blocked: union(
      old.blocked,
      edited(({ access }) => access.blocked),
    ),
    tenants: file.tenants ? new Map([...file.tenants].filter(keepsOrg)) : old.tenants,
    authzen: old.authzen ?? file.authzen,
  };
}

function stricterApproval(
  old: ApprovalSettings,
  file: ApprovalSettings,
  first: ApprovalSettings,
  start: StartConfig,
): ApprovalSettings {
  const flags = start.config.approval;
  const named =
    file.authenticator === "auto" && first.authenticator === "auto" ? flags.authenticator : file.authenticator;
  const rules = union(old.rules, file.rules);
  if (!asksAnyone(old)) return { ...file, rules, authenticator: named, waitMs: old.waitMs ?? file.waitMs };
  const before = coverage(old.tools, start.catalogue);
  const next = coverage(file.tools, start.catalogue);
  const isOn = file.required || (flags.required && !first.required);
  const added = start.catalogue.filter((tool) => isOn && next.covers(tool) && !before.covers(tool));
  const isStronger = (isOn || asksAnyone(file)) && STRENGTH[named] > STRENGTH[old.authenticator];
  return {
    ...old,
    rules,
    required: old.required || isOn,
    authenticator: isStronger ? named : old.authenticator,
    demandsAuto: old.demandsAuto || file.demandsAuto || (isStronger && old.authenticator === "auto"),
    tools: !old.required
      ? file.tools
      : added.length > 0
        ? namesOf([...start.catalogue.filter(before.covers), ...added])
        : old.tools,
    timeoutMs: Math.min(old.timeoutMs, file.timeoutMs),
    distinct: old.distinct || file.distinct,
    webhookUrl: old.webhookUrl ?? file.webhookUrl,
    webhookSecret: old.webhookSecret ?? file.webhookSecret,
    webhookFormat: (old.webhookUrl ? old : file).webhookFormat,
  };
}

/** The settings that say whom to trust, and now name someone else. Neither version of those is the stricter. */
function replaced({ access, approval, server: { auth } }: Config, file: Config, { networked }: StartConfig): string[] {
  const next = file.server.auth;
  const isNewAuth = (["jwt", "oidc", "requiredScopes", "toleranceS", "rolesClaim", "tenantClaim"] as const).some(
    (part) => !auth || differ(auth[part], next?.[part] ?? null),
  );
  const isReplaced = {
    "mcp.auth": networked && next !== undefined && isNewAuth,
    "mcp.authzen_url": differ(access.authzen?.url, file.access.authzen?.url),
    "mcp.approval_webhook_url": differ(approval.webhookUrl, file.approval.webhookUrl),
    "mcp.approval_webhook_secret": differ(approval.webhookSecret, file.approval.webhookSecret),
  };
  const remedy = `Restart the server${networked ? ", or reload it with SIGHUP" : ""}.`;
  return Object.entries(isReplaced).flatMap(([name, is]) =>
    is ? [`${name} in ${file.path} is not what this server started with. ${remedy}`] : [],
  );
}

/** Takes up whatever a new version of the file tightens, and nothing that it loosens. */
export function keepingStricter(start: StartConfig): Adoption {
  return (running, file) => {
    const first = parseConfig(start.config.content, file.path);
    const edited: Edited = (setting) => (Bun.deepEquals(setting(first), setting(file)) ? undefined : setting(file));
    const limits = [running.mcp.rateLimit, edited(({ mcp }) => mcp.rateLimit) ?? 0].filter((limit) => limit > 0);
    const profiles = new Map(running.profiles);
    for (const { name, readOnly } of file.profiles.values()) {
      if (readOnly) profiles.set(name, { ...(profiles.get(name) ?? emptyProfile(name)), readOnly });
    }
    const next = {
      ...running,
      profiles,
      mcp: {
        rateLimit: limits.length > 0 ? Math.min(...limits) : 0,
        auditLog: running.mcp.auditLog || file.mcp.auditLog,
        sign: running.mcp.sign || file.mcp.sign,
      },
      access: stricterAccess(running.access, file.access, edited, start),
      approval: stricterApproval(running.approval, file.approval, first.approval, start),
      audit: { ...running.audit, requireReason: running.audit.requireReason || file.audit.requireReason },
    };
    // A mistyped block pattern stays in force, but is in doubt only while the file or a flag still has it.
    const flagged = new Set(blockPatterns(start.config.access)).difference(new Set(blockPatterns(first.access)));
    const blocks = blockDoubts(start.catalogue, union(blockPatterns(file.access), [...flagged]));
    return {
      ...next,
      unsafe: [...unsafeWith(file, next.approval.required), ...blocks, ...replaced(next, file, start)],
    };
  };
}

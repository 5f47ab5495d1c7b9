// The settings that say which tools may run, for whom, and on what.

import type { Section } from "./config-section.ts";

/** What holders of one role may do. */
export interface Role {
  tools: string[];
  /** Set where `tools` was worked out from globs: those of them that were written in full. */
  named?: string[];
  readOnly: boolean;
  /** For each field, the values that a resource may have there. Empty means every resource. */
  where: Map<string, string[]>;
}

/** Which tools may run, for whom, on what. */
export interface AccessSettings {
  readOnly: boolean;
  /** A tool must match one pattern of each list. */
  allowed: string[][];
  blocked: string[];
  toolsets: string[];
  /** Undefined when roles are not in use. */
  roles: Map<string, Role> | undefined;
  /** The roles of the local account, which has no token to carry any. */
  localRoles: string[];
  /** Tenant to profile; undefined when tenants are not in use. */
  tenants: Map<string, string> | undefined;
  authzen: { url: string; token: string | undefined } | undefined;
}

/** Tool names and globs, where commas separate too (but not inside `{a,b}`), as they do in a flag. */
export function splitPatterns(items: string[] | undefined): string[] {
  return (items ?? []).flatMap((item) => item.match(/(?:\{[^}]*\}|[^,\s])+/g) ?? []);
}

function readRole(section: Section): Role {
  const conditions = section.section("where");
  const role = {
    tools: splitPatterns(section.list("tools")),
    readOnly: section.boolean("read_only") ?? false,
    where: new Map(conditions.keys().map((field) => [field, conditions.list(field) ?? []])),
  };
  if (section.has("where") && role.where.size === 0) throw section.invalid("where", "a mapping with a condition");
  section.refuseUnknownKeys();
  return role;
}

/** Reads the access settings under `mcp`. */
export function readAccess(mcp: Section): AccessSettings {
  const roles = mcp.section("roles");
  const tenants = mcp.section("tenants");
  const allowed = splitPatterns(mcp.list("allowed_tools"));
  const url = mcp.text("authzen_url");
  const token = mcp.text("authzen_token");
  return {
    readOnly: mcp.boolean("read_only") ?? false,
    allowed: allowed.length > 0 ? [allowed] : [],
    blocked: splitPatterns(mcp.list("blocked_tools")),
    toolsets: splitPatterns(mcp.list("toolsets")),
    roles: mcp.has("roles") ? new Map(roles.keys().map((name) => [name, readRole(roles.section(name))])) : undefined,
    localRoles: mcp.list("local_roles") ?? [],
    tenants: mcp.has("tenants") ? new Map(tenants.keys().map((id) => [id, tenants.requiredText(id)])) : undefined,
    authzen: url === undefined ? undefined : { url, token },
  };
}

/** Whether a role spells a tool's name out, which grants more of a few tools than a glob does. */
export function namesInFull({ tools, named = tools }: Role, name: string): boolean {
  return named.includes(name) && !matchesAny(exclusionsIn(tools), name);
}

function exclusionsIn(patterns: readonly string[]): string[] {
  return patterns.flatMap((pattern) => (pattern.startsWith("!") ? pattern.slice(1) : []));
}

/** Whether a role's list or an allow list has a tool. A `!pattern` takes tools out: of all, if the list has nothing else. */
export function listHas(patterns: readonly string[], name: string): boolean {
  const given = patterns.filter((pattern) => !pattern.startsWith("!"));
  const isGiven = given.length > 0 ? matchesAny(given, name) : patterns.length > 0;
  return isGiven && !matchesAny(exclusionsIn(patterns), name);
}

/** Every pattern that is there to keep tools from someone, and so leaves them open if it is mistyped. */
export function blockPatterns({ blocked, allowed, roles }: AccessSettings): string[] {
  const ofRoles = [...(roles?.values() ?? [])].flatMap(({ tools }) => tools);
  return [...new Set([...blocked, ...exclusionsIn([...allowed.flat(), ...ofRoles])])];
}

/** Whether a tool's name matches any of the patterns (`users_*`, `*_delete`, `{users,devices}_get`). */
export function matchesAny(patterns: readonly string[], name: string): boolean {
  return patterns.some((pattern) => pattern === name || pattern === "*" || new Bun.Glob(pattern).match(name));
}

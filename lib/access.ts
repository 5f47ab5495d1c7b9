// Decides which tools a server offers, and which of them a caller's roles grant.

import { canLimit } from "./access-where.ts";
import { JcError } from "./base-errors.ts";
import { didYouMean } from "./base-suggest.ts";
import { quoted } from "./base-text.ts";
import { type AccessSettings, matchesAny, type Role } from "./config-access.ts";
import { revealsSecret } from "./define-schema.ts";
import type { Tool } from "./define-tool.ts";
import type { Caller } from "./record-caller.ts";

/** The tools that the toolsets and the allow and block lists leave. Block wins. */
export function offeredTools(catalogue: readonly Tool[], { toolsets, allowed, blocked }: AccessSettings): Tool[] {
  const known = new Set(["all", "core", ...catalogue.map((tool) => tool.toolset)]);
  const stranger = toolsets.find((name) => !known.has(name));
  if (stranger !== undefined) {
    const remedy = `${didYouMean(stranger, known)}The toolsets are ${[...known].join(", ")}.`;
    throw new JcError("USAGE_ERROR", `there is no toolset ${quoted(stranger)}`, remedy);
  }
  const chosen = (tool: Tool): boolean =>
    toolsets.length === 0 ||
    toolsets.some((name) => name === "all" || name === tool.toolset || (name === "core" && tool.core));
  return catalogue.filter(
    (tool) => chosen(tool) && allowed.every((list) => matchesAny(list, tool.name)) && !matchesAny(blocked, tool.name),
  );
}

/** A warning for each tool that a role names in vain, and for a role whose conditions fit none of its tools. */
function idleRoles(catalogue: readonly Tool[], { roles, localRoles }: AccessSettings): string[] {
  const unknown = localRoles.filter((name) => !roles?.has(name));
  const idle = [...(roles ?? [])].flatMap(([name, role]) => {
    const matched = catalogue.filter((tool) => tool.subjectType !== undefined && matchesAny(role.tools, tool.name));
    const refused = matched.filter((tool) => !grants(role, tool));
    const why = "it is read-only, or its where conditions do not apply";
    if (refused.length > 1 && refused.length === matched.length) {
      return [`the role ${quoted(name)} grants none of its JumpCloud tools: ${why}`];
    }
    const named = refused.filter((tool) => refused.length === matched.length || role.tools.includes(tool.name));
    return named.map((tool) => `the role ${quoted(name)} does not grant ${tool.name}: ${why}`);
  });
  return [...idle, ...unknown.map((name) => `mcp.local_roles names ${quoted(name)}, which is not in mcp.roles`)];
}

/** A warning for each pattern or role that does nothing: a mistyped block pattern would otherwise block nothing, unseen. */
export function idlePatterns(catalogue: readonly Tool[], access: AccessSettings): string[] {
  const { allowed, blocked, roles } = access;
  const names = catalogue.map((tool) => tool.name);
  const patterns = new Set([
    ...allowed.flat(),
    ...blocked,
    ...[...(roles?.values() ?? [])].flatMap((role) => role.tools),
  ]);
  return [...patterns]
    .filter((pattern) => !names.some((name) => matchesAny([pattern], name)))
    .map((pattern) => `the pattern ${quoted(pattern)} matches no tool. ${didYouMean(pattern, names)}`.trim())
    .concat(idleRoles(catalogue, access));
}

function grants(role: Role, tool: Tool): boolean {
  if (role.readOnly && tool.kind === "change") return false;
  // A read-only role reveals a secret only through a tool that it names in full.
  const named =
    role.readOnly && revealsSecret(tool) ? role.tools.includes(tool.name) : matchesAny(role.tools, tool.name);
  return named && canLimit(role, tool);
}

/** The caller's roles that grant a tool; undefined when roles are not in use. */
export function rolesGranting({ roles, localRoles }: AccessSettings, caller: Caller, tool: Tool): Role[] | undefined {
  if (!roles) return undefined;
  return (caller.auth === "os" ? localRoles : caller.roles).flatMap((name) => {
    const role = roles.get(name);
    return role && grants(role, tool) ? [role] : [];
  });
}

/** The refusal for a caller whom no role grants a tool. */
export function notGranted(caller: Caller, tool: Tool): JcError {
  const remedy =
    caller.auth === "os"
      ? "Sign in with jc auth login --operator, or give the local account a role in mcp.local_roles."
      : "Ask for a role that names this tool, and whose where conditions apply to what it acts on.";
  return new JcError("FORBIDDEN", `forbidden: no role of ${quoted(caller.id)} grants ${tool.name}`, remedy);
}

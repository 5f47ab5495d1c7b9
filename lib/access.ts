// Decides which tools a server offers and which of them a caller's roles grant, and warns where that misleads.

import { GO_TOOLS } from "./access-go-tools.ts";
import { canLimit, fitsSomeKind } from "./access-where.ts";
import { JcError } from "./base-errors.ts";
import { didYouMean } from "./base-suggest.ts";
import { quoted } from "./base-text.ts";
import { type AccessSettings, listHas, matchesAny, namesInFull, type Role } from "./config-access.ts";
import { revealsSecret } from "./define-schema.ts";
import { COMPACT, type Tool, twinsOf } from "./define-tool.ts";
import type { Caller } from "./record-caller.ts";

/** Whether a tool is in any of these toolsets. */
export function isIn(toolsets: string[], { toolset, core }: Tool): boolean {
  return toolsets.some((name) => name === "all" || name === toolset || (name === "core" && core));
}

/** The tools that the toolsets and the allow and block lists leave. Block wins. */
export function offeredTools(catalogue: readonly Tool[], { toolsets, allowed, blocked }: AccessSettings): Tool[] {
  const known = new Set(["all", "core", ...catalogue.map((tool) => tool.toolset)]);
  const stranger = toolsets.find((name) => !known.has(name));
  if (stranger !== undefined) {
    const remedy = `${didYouMean(stranger, known)}The toolsets are ${[...known].join(", ")}.`;
    throw new JcError("USAGE_ERROR", `there is no toolset ${quoted(stranger)}`, remedy);
  }
  const chosen = (tool: Tool): boolean => toolsets.length === 0 || toolsets.includes(COMPACT) || isIn(toolsets, tool);
  const isAllowed = (tool: Tool): boolean =>
    onlyLeadsOn(tool, toolsets) || allowed.every((list) => listHas(list, tool.name));
  return catalogue.filter((tool) => chosen(tool) && isAllowed(tool) && !matchesAny(blocked, tool.name));
}

/** The two tools of the compact list only lead to others, so no allow list or role has to name them. */
export function onlyLeadsOn({ toolset }: Tool, toolsets: string[]): boolean {
  return toolset === COMPACT && toolsets.includes(COMPACT);
}

/** Whether a role names a tool, whatever its conditions. */
export function namesTool(role: Role, tool: Tool): boolean {
  if (role.readOnly && tool.kind === "change") return false;
  // A read-only role reveals a secret only through a tool that it names in full.
  if (role.readOnly && revealsSecret(tool) && !role.tools.includes(tool.name)) return false;
  return listHas(role.tools, tool.name);
}

function grants(role: Role, tool: Tool): boolean {
  return namesTool(role, tool) && canLimit(role, tool);
}

/**
 * The caller's roles that grant a tool; undefined when roles are not in use. One of them must fit what the tool acts
 * on. The others then count for whatever else the call touches, such as the new member of a group.
 */
export function rolesGranting({ roles, localRoles }: AccessSettings, caller: Caller, tool: Tool): Role[] | undefined {
  if (!roles) return undefined;
  const naming = (caller.auth === "os" ? localRoles : caller.roles)
    .flatMap((name) => roles.get(name) ?? [])
    .filter((role) => namesTool(role, tool));
  return naming.some((role) => canLimit(role, tool)) ? naming : [];
}

/** Whether a caller's tenant chooses their profile. Otherwise it is the one that the server was started with. */
export function goesByTenant({ tenants }: AccessSettings, { auth }: Caller): boolean {
  return tenants !== undefined && auth !== "os";
}

/** The refusal for a caller whom no role grants a tool. */
export function notGranted(caller: Caller, tool: Tool): JcError {
  const remedy =
    caller.auth === "os"
      ? "Sign in with jc auth login --operator, or give the local account a role in mcp.local_roles."
      : "Ask for a role that names this tool, and whose where conditions apply to what it acts on.";
  return new JcError("FORBIDDEN", `forbidden: no role of ${quoted(caller.id)} grants ${tool.name}`, remedy);
}

function matchesNone(pattern: string, names: readonly string[]): boolean {
  return !names.some((name) => matchesAny([pattern], name));
}

/**
 * Why a block list may block less than was meant: a cause for each pattern that matches no tool. One that names a
 * tool of the Go jc is no slip, unless it is a glob that just misses a family here, as `device_*` does.
 */
export function blockDoubts(catalogue: readonly Tool[], blocked: readonly string[]): string[] {
  const names = catalogue.map(({ name }) => name);
  const isGos = (pattern: string): boolean =>
    !matchesNone(pattern, GO_TOOLS) && matchesNone(pattern.replace(/_\*$/, "s_*"), names);
  return blocked
    .filter((pattern) => matchesNone(pattern, names) && !isGos(pattern))
    .map(
      (pattern) =>
        `the block pattern ${quoted(pattern)} matches no tool. ${didYouMean(pattern, names)}Correct or remove it.`,
    );
}

/** A warning for each tool that a role names in vain, and for a role whose conditions fit none of its tools. */
function idleRoles(catalogue: readonly Tool[], { roles, localRoles }: AccessSettings): string[] {
  const unknown = localRoles.filter((name) => !roles?.has(name));
  const all = [...(roles?.values() ?? [])];
  // Beside a role that fits the tool, a caller may need this one for the other resource of a call.
  const helps = (role: Role, tool: Tool): boolean =>
    fitsSomeKind(role) && all.some((other) => other.where.size > 0 && grants(other, tool));
  const counts = (role: Role, tool: Tool): boolean =>
    grants(role, tool) || (namesTool(role, tool) && helps(role, tool));
  const idle = [...(roles ?? [])].flatMap(([name, role]) => {
    const matched = catalogue.filter((tool) => tool.subjectType !== undefined && listHas(role.tools, tool.name));
    const refused = matched.filter((tool) => !counts(role, tool));
    const why = "it is read-only, or its where conditions do not apply";
    if (refused.length > 1 && refused.length === matched.length) {
      return [`the role ${quoted(name)} grants none of its JumpCloud tools: ${why}`];
    }
    const named = refused.filter((tool) => refused.length === matched.length || role.tools.includes(tool.name));
    return named.map((tool) => `the role ${quoted(name)} does not grant ${tool.name}: ${why}`);
  });
  return [...idle, ...unknown.map((name) => `mcp.local_roles names ${quoted(name)}, which is not in mcp.roles`)];
}

/** For each effect that a withheld tool has, the words for the tools that are left and have it too. */
function twinsLeft(withheld: Tool, left: readonly Tool[]): [does: string, words: string][] {
  return [...Map.groupBy(twinsOf(withheld, left), ({ does }) => does)].map(([does, twins]) => [
    does,
    `${twins.map(({ twin }) => twin.name).join(", ")} can also ${does}`,
  ]);
}

/**
 * A warning for each effect that a block list or a role seems to withhold, and that another tool has too. A role lists
 * what it grants, so it seems to withhold an effect only if it leaves out the plainest tool that has it.
 */
function openTwins(catalogue: readonly Tool[], access: AccessSettings): string[] {
  const offered = access.readOnly ? [] : offeredTools(catalogue, access);
  const changes = catalogue.filter((tool) => tool.kind === "change");
  const blocked = changes
    .filter(({ name }) => matchesAny(access.blocked, name))
    .flatMap((tool) => twinsLeft(tool, offered).map(([, words]) => `${tool.name} is blocked, but ${words}`));
  const byBreadth = changes.toSorted((a, b) => (a.does?.length ?? 0) - (b.does?.length ?? 0));
  const ofRoles = [...(access.roles ?? [])].flatMap(([name, role]) => {
    const granted = offered.filter((tool) => grants(role, tool));
    return changes
      .filter((tool) => !namesTool(role, tool))
      .flatMap((tool) =>
        twinsLeft(tool, granted)
          .filter(([does]) => byBreadth.find((other) => other.does?.includes(does)) === tool)
          .map(([, words]) => `the role ${quoted(name)} leaves out ${tool.name}, but its ${words}`),
      );
  });
  return [...blocked, ...ofRoles];
}

/** A warning for each pattern or role that does nothing, or less than it seems to. */
export function idlePatterns(catalogue: readonly Tool[], access: AccessSettings): string[] {
  const { allowed, blocked, roles } = access;
  const names = catalogue.map((tool) => tool.name);
  const patterns = new Set([
    ...allowed.flat(),
    ...blocked,
    ...[...(roles?.values() ?? [])].flatMap((role) => role.tools),
  ]);
  return [...patterns]
    .filter((pattern) => matchesNone(pattern, names))
    .map((pattern) => `the pattern ${quoted(pattern)} matches no tool. ${didYouMean(pattern, names)}`.trim())
    .concat(idleRoles(catalogue, access), openTwins(catalogue, access));
}

/** Whether a caller may see the records, and the jobs, of others. Under roles, one without conditions must name `audit_search`. */
export function seesOthers({ roles, localRoles }: AccessSettings, caller: Caller): boolean {
  if (!roles) return caller.auth === "os";
  const own = (caller.auth === "os" ? localRoles : caller.roles).flatMap((name) => roles.get(name) ?? []);
  return own.some((role) => role.where.size === 0 && namesInFull(role, "audit_search"));
}

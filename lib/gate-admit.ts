// The checks that need nothing from JumpCloud: the rate limit, the caller's right to the tool, and the arguments.

import { goesByTenant, notGranted, offeredTools, onlyLeadsOn, rolesGranting } from "./access.ts";
import { authzen } from "./access-authzen.ts";
import { Scope } from "./access-scope.ts";
import { JcError } from "./base-errors.ts";
import { defined, type Row, valueAt } from "./base-json.ts";
import type { RateLimiter } from "./base-rate-limit.ts";
import { didYouMean } from "./base-suggest.ts";
import { quoted } from "./base-text.ts";
import type { Door } from "./caller.ts";
import { identityOf } from "./caller.ts";
import type { Config } from "./config.ts";
import { unsafeRefusal } from "./config.ts";
import type { Role } from "./config-access.ts";
import { reasonRefusal } from "./config-audit.ts";
import { profileNamed } from "./config-profile.ts";
import type { Workspace } from "./config-workspace.ts";
import { revealsSecret } from "./define-schema.ts";
import type { CommandCall, Tool } from "./define-tool.ts";
import { validate } from "./define-validate.ts";
import type { CallRecord } from "./gate-call.ts";
import type { Meter } from "./gate-meter.ts";
import { localOrg, type Org, type OrgOptions, profileOrg } from "./jumpcloud-org.ts";
import type { Caller } from "./record-caller.ts";

/** What a gate is built for. */
export interface GateOptions extends OrgOptions {
  catalogue: readonly Tool[];
  /** The profile of every caller, unless tenants pick another. */
  profile: string;
  /** The config that binds now, which is the same object for as long as nothing in it changes. */
  currentConfig?(): Config;
  meter?: Meter;
  /** Reads a command line of a recipe. That is the command line's own work, so it is handed in. */
  readCommand?(words: string[]): Promise<CommandCall>;
}

/** A call that may use its tool. Which resources it may touch is still for its scope to say. */
export interface Authorized<T extends Tool = Tool> {
  entry: CallRecord;
  tool: T;
  org: Org;
  scope: Scope;
  /** The caller's roles that grant it; undefined when roles are not in use. */
  roles: Role[] | undefined;
}

/** Such a call, with valid arguments. */
export interface Admitted<T extends Tool = Tool> extends Authorized<T> {
  args: Row;
}

/** The checks that need nothing from JumpCloud. */
export interface Admission {
  /** The org that a caller works in; undefined for one whose tenant the server does not know. */
  orgOf(caller: Caller): Org | undefined;
  /** The tools that a caller can reach. */
  toolsFor(caller: Caller): Tool[];
  /** Takes so many calls from the caller's rate limit, all or none. */
  spend(door: Door, calls: number): void;
  /** Why a job of so many changes could never pass the rate limit, if it could not. */
  overLimit(changes: number): string | undefined;
  authorize(entry: CallRecord): Authorized;
  /** Authorizes, then validates. */
  admit(entry: CallRecord): Admitted;
}

/** Sets up the checks, refusing settings that could never work. */
export function createAdmission(workspace: Workspace, options: GateOptions, limit: RateLimiter): Admission {
  const { config } = workspace;
  const { access } = config;
  const offered = new Set(offeredTools(options.catalogue, access));
  const grantsOf = (caller: Caller, tool: Tool): Role[] | undefined =>
    onlyLeadsOn(tool, access.toolsets) ? undefined : rolesGranting(access, caller, tool);
  const judgeFor = authzen(workspace);
  const local = localOrg(workspace, profileNamed(config, options.profile), options);
  const tenants = new Map(
    [...(access.tenants ?? [])].map(([tenant, name]) => [
      tenant,
      profileOrg(workspace, profileNamed(config, name), options),
    ]),
  );

  const orgOf = (caller: Caller): Org | undefined =>
    !goesByTenant(access, caller) ? local : caller.tenant === undefined ? undefined : tenants.get(caller.tenant);
  const toolsFor = (caller: Caller): Tool[] =>
    orgOf(caller) ? [...offered].filter((tool) => grantsOf(caller, tool)?.length !== 0) : [];

  function spend(door: Door, calls: number): void {
    const wait = calls > 0 ? limit(identityOf(door), calls) : 0;
    if (wait === 0) return;
    const { rateLimit } = config.mcp;
    const each = calls > 1 ? `, and each of these ${calls + 1} changes counts as one` : "";
    const remedy =
      calls >= rateLimit && each
        ? "Split the job, or raise mcp.rate_limit."
        : `Try again in ${wait + (each ? Math.ceil(60 / rateLimit) : 0)} s.`;
    throw new JcError("RATE_LIMITED", `rate limit exceeded: at most ${rateLimit} calls a minute${each}`, remedy);
  }

  function overLimit(changes: number): string | undefined {
    const { rateLimit } = config.mcp;
    if (rateLimit === 0 || changes <= rateLimit) return undefined;
    return `The job is over the rate limit, and would be refused: it has ${changes} changes, and at most ${rateLimit} calls a minute are allowed. Split it, or raise mcp.rate_limit.`;
  }

  function authorize(entry: CallRecord): Authorized {
    const { tool, door } = entry;
    const { caller } = door;
    if (door.lapsed) throw door.lapsed;
    if (!tool) {
      const hint = didYouMean(
        entry.name,
        toolsFor(caller).map(({ name }) => name),
      );
      throw new JcError(
        "USAGE_ERROR",
        `unknown tool ${quoted(entry.name, 128)}`,
        `${hint}List the tools to see them all.`,
      );
    }
    if (!offered.has(tool)) {
      const remedy = "The server's toolsets, or its allow or block list, leave it out.";
      throw new JcError("FORBIDDEN", `the tool ${tool.name} is not offered`, remedy);
    }
    const org = orgOf(caller);
    if (!org) {
      const why = caller.tenant === undefined ? "the caller has no tenant" : `unknown tenant ${quoted(caller.tenant)}`;
      throw new JcError("FORBIDDEN", `forbidden: ${why}`, "Use a key or token whose tenant is in mcp.tenants.");
    }
    entry.org = org;
    const roles = grantsOf(caller, tool);
    if (roles?.length === 0) throw notGranted(caller, tool);
    if (tool.kind === "change" && (access.readOnly || org.profile.readOnly)) {
      const remedy = org.profile.readOnly
        ? `Profile ${quoted(org.profile.name)} has auth_profile_role: read_only. Use another profile for changes.`
        : "Changes need a server started without --read-only and mcp.read_only.";
      throw new JcError("FORBIDDEN", "server is in read-only mode", remedy);
    }
    const doubt = unsafeRefusal(config);
    if (doubt && (tool.kind === "change" || revealsSecret(tool))) throw doubt;
    const execute = valueAt(entry.args, ["execute"]) === true;
    const context = (): Row =>
      defined({
        profile: org.profile.name,
        org_id: org.id,
        via: door.via,
        client_ip: door.clientIp,
        execute,
      });
    entry.scope = new Scope(
      tool,
      roles,
      judgeFor?.(caller, tool.name, context(), () => entry.parameters),
    );
    return { entry, tool, org, scope: entry.scope, roles };
  }

  function admit(entry: CallRecord): Admitted {
    const call = authorize(entry);
    const { tool } = call;
    const args = validate(entry.declared ?? tool, entry.args);
    entry.args = args;
    const unexplained =
      (args.execute || revealsSecret(tool)) && reasonRefusal(config.audit, args.reason, entry.door.via);
    if (unexplained) throw unexplained;
    return { ...call, args };
  }

  return { orgOf, toolsFor, spend, overLimit, authorize, admit };
}

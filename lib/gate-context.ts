// Gives a tool what it works with. Nothing in it can change the directory.

import { JcError } from "./base-errors.ts";
import { pick } from "./base-fields.ts";
import type { Row } from "./base-json.ts";
import type { Door } from "./caller.ts";
import { namesInFull } from "./config-access.ts";
import { publicKeysOf } from "./config-profile.ts";
import type { Workspace } from "./config-workspace.ts";
import { unsurveyed } from "./define-impact.ts";
import type { Home, ListingContext, ToolContext } from "./define-tool.ts";
import { LiveDirectory } from "./directory-live.ts";
import type { Authorized, GateOptions } from "./gate-admit.ts";
import type { Ending } from "./gate-result.ts";
import { readerOf } from "./jumpcloud.ts";
import { resolveSecret } from "./keychain-secret.ts";

/** The keys that a profile signs, and has signed, with. The config is read afresh, since its first change adds one. */
export async function keysOf(workspace: Workspace, profile: string): Promise<string[]> {
  const { readKeyStore } = await import("./signer-key-store.ts");
  const { readHead } = await import("./signer-head.ts");
  const store = readKeyStore(workspace, profile);
  const signingPubkey = store.profile.signingPubkey ?? (store.outside && (await readHead(store))?.key);
  return publicKeysOf({ ...store.profile, signingPubkey });
}

async function hasReplicas(workspace: Workspace, profile: string, signal: AbortSignal): Promise<boolean> {
  const { audit, profiles } = workspace.config;
  if (!audit.sinks.some(({ type }) => type === "sql")) return false;
  const keys = await Promise.all([...new Set([profile, ...profiles.keys()])].map((name) => keysOf(workspace, name)));
  return (await (await import("./sink-sql-peers.ts")).peersOf(workspace, keys.flat(), signal)).length > 0;
}

/**
 * What a read came to, as a plain value. A list that JumpCloud has cut short of `limit` is an error. What is said of a
 * list as a whole is added to `notes`. With `take`, its rows go there a part at a time, and are not kept.
 */
async function plainValue(
  ending: Ending,
  limit?: unknown,
  notes?: Set<string>,
  take?: (rows: Row[]) => void,
): Promise<unknown> {
  if (ending.kind === "error") throw ending.error;
  if (ending.kind === "answer") return "json" in ending.answer ? ending.answer.json : ending.answer.text;
  if (ending.kind !== "page") return undefined;
  const { page, fields } = ending;
  const kept: Row[][] = [];
  let last = page;
  let count = 0;
  for await (last of page.parts ?? [page]) {
    const rows = fields?.length ? last.rows.map((row) => pick(row, fields)) : last.rows;
    count += rows.length;
    if (take) take(rows);
    else kept.push(rows);
  }
  if (last.more && count < (Number(limit) || Number.POSITIVE_INFINITY))
    throw new JcError("API_ERROR", "JumpCloud gave only part of the list", "Narrow it, or give a limit.");
  for (const note of last.notes ?? []) notes?.add(note);
  return kept.flat();
}

/** `call` and `expand` take a further call of the door's caller through the gate. */
export function listingContext(
  { via }: Door,
  { now, config }: Workspace,
  { catalogue, readCommand }: GateOptions,
  { call, expand }: Pick<ListingContext, "expand"> & { call(tool: string, args: Row): Promise<Ending> },
): ListingContext {
  return {
    now,
    timezone: config.timezone,
    catalogue,
    via,
    expand,
    async read(tool, args, notes, take) {
      if (catalogue.find(({ name }) => name === tool)?.kind !== "change")
        return plainValue(await call(tool, args), args.limit, notes, take);
      throw new JcError("GENERAL_ERROR", "a tool tried to make a change as if it were a read");
    },
    async command(words) {
      if (readCommand) return readCommand(words);
      throw new JcError("USAGE_ERROR", "command lines cannot be read here");
    },
  };
}

/** The context of one call. `tools` are those of its caller. */
export function toolContext(
  { entry, org, scope, roles }: Omit<Authorized, "tool">,
  workspace: Workspace,
  listing: ListingContext,
  { tools, seesOthers, jobs }: Pick<Home, "tools" | "seesOthers" | "jobs">,
): ToolContext {
  const { door } = entry;
  const { folder, path: configPath } = workspace.config;
  const profile = org.profile.name;
  const api = readerOf(org.connect, door.signal);
  const directory = new LiveDirectory(api);
  return {
    ...listing,
    api,
    directory,
    present: directory,
    survey: unsurveyed(),
    askedAt: entry.run.askedAt,
    touch: (subject) => scope.touch(subject),
    reach: (alongWith) => scope.reach(alongWith),
    home: {
      configPath,
      caller: door.caller,
      via: door.via,
      orgId: org.id,
      profile,
      tools,
      seesOthers,
      jobs,
      unlimited: roles === undefined && !scope.filtersRows,
      namedInFull: roles?.some((role) => namesInFull(role, entry.name)),
      async signsInWith({ clientId, apiKeyPrefix }) {
        const { serviceAccount, clientId: own } = org.profile;
        if (serviceAccount) return !!own && clientId === (await resolveSecret(own, "client_id", workspace));
        const { secret } = (await org.connect()).credential;
        return typeof apiKeyPrefix === "string" && apiKeyPrefix !== "" && secret.startsWith(apiKeyPrefix);
      },
      hasReplicas: () => hasReplicas(workspace, profile, door.signal),
      log: async () => ({ folder, profile, keys: await keysOf(workspace, profile) }),
    },
  };
}

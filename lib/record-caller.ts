// Who made a call and how it came in, as both logs record it.

/** The door that a call came through. */
export type Via = "cli" | "stdio" | "http" | "sse";

/** Who is calling. */
export interface Caller {
  id: string;
  /** How well `id` is known: `os` is the local account, unproven, and `none` is anyone at all. */
  auth: "os" | "none" | "api_key" | "jwt" | "oidc";
  email?: string;
  /** Every other name that their token gives them, such as `preferred_username` and `upn`. */
  names?: string[];
  tenant?: string;
  roles: string[];
  /** What the MCP client calls itself, which proves nothing. */
  client?: string;
}

/** Whether a record's actor is this caller. It decides both who may see a record and who may undo it. */
export function isSameCaller(actor: { id?: unknown; auth?: unknown; tenant?: unknown }, caller: Caller): boolean {
  return actor.id === caller.id && actor.auth === caller.auth && actor.tenant === caller.tenant;
}

/**
 * Whether any of an approver's names could mean the caller. It errs towards yes: `alice` is `Alice@example.com`, and
 * the local account `alice@laptop` is every `alice`.
 */
export function isCaller(names: readonly string[], caller: Caller): boolean {
  const plain = (name: string): string =>
    name
      .normalize("NFKC")
      .trim()
      .toLowerCase()
      .replace(/^(@|mailto:|.*\\)/, "");
  const user = (name: string): string => name.replace(/@[^@]*$/, "");
  const own = [caller.auth === "os" ? user(caller.id) : caller.id, caller.email ?? "", ...(caller.names ?? [])]
    .map(plain)
    .filter(Boolean);
  // A receiver may answer `Noor <noor@example.com>`, or `noor (IT)`.
  const parts = names.flatMap((name) => [
    name,
    ...name.split(/[<>()[\],;|"]/),
    ...(name.match(/[^\s<>()[\],;|"]+@[\w.-]+/g) ?? []),
  ]);
  return parts.map(plain).some((name) => own.some((id) => name === id || user(name) === id || name === user(id)));
}

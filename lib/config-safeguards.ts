// Lists the settings that are safeguards, and tells which of them an unknown key was meant to be.

import { isRow } from "./base-json.ts";
import { isWithin } from "./base-suggest.ts";
import { parseBoolean } from "./config-section.ts";

/** A setting that limits, vets or records what is done. */
export interface Safeguard {
  /** Its dotted name, where `*` is a profile's. */
  name: string;
  /** What gives it away as part of a longer key, such as its flag's name. Words are run together. */
  cues?: string;
  /** What gives it away only as the whole of a key, beside the other safeguards. */
  alone?: string;
  /** Its name is an everyday word, so in another part of the file it counts only if it holds a mapping or a list. */
  everyday?: boolean;
  /** Whose reads it limits: every caller's, or those that come over the network. */
  reads?: "all" | "network";
  /** For a switch: its default, and its strict side. */
  sides?: { usual: boolean; strict: boolean };
  /** When a running server takes it up, if not as soon as it is stricter. */
  applies?: "at once" | "on restart" | "if it had none";
}

const OFF = { usual: false, strict: true };
const ON = { usual: true, strict: true };
const LIKE_AUTH = { everyday: true, reads: "network" } as const;

export const APPROVAL_SWITCH = "mcp.require_step_up_for_destructive";

/** Where the cues of several fit a key, the earlier one is meant. */
export const SAFEGUARDS: readonly Safeguard[] = [
  { name: "defaults.confirm_destructive", sides: ON, alone: "confirm", applies: "on restart" },
  { name: "mcp.sign_destructive_ops", sides: OFF, cues: "sign signed signing signature" },
  { name: "mcp.require_distinct_approver", sides: OFF, cues: "distinct foureyes twoperson selfapproval" },
  { name: "mcp.approval_rules", cues: "approvalrule approvalpolicy approvalpolicies quorum" },
  { name: "mcp.step_up_tools", cues: "approvaltools" },
  { name: "mcp.step_up_authenticator", cues: "authenticator passkey touchid" },
  { name: "mcp.approval_webhook_secret", cues: "webhooksecret", applies: "if it had none" },
  { name: "mcp.approval_webhook_format", cues: "webhookformat", applies: "on restart" },
  { name: "mcp.approval_webhook_url", cues: "webhook", applies: "if it had none" },
  { name: "mcp.approval_callback_addr", cues: "callbackaddress", applies: "on restart" },
  { name: "mcp.approval_callback_url", applies: "on restart" },
  { name: "mcp.approval_origin", applies: "on restart" },
  { name: "mcp.approval_timeout" },
  { name: APPROVAL_SWITCH, sides: OFF, cues: "stepup approval approver approve destructive confirmation" },
  { name: "mcp.read_only", sides: OFF, alone: "read ro" },
  {
    name: "mcp.blocked_tools",
    cues: "block blocked blocklist blacklist deny denied denylist disabledtools excludetools",
  },
  { name: "mcp.allowed_tools", cues: "allowlist whitelist allowtools enabledtools", alone: "allow allowed tools" },
  { name: "mcp.toolsets" },
  { name: "mcp.rate_limit", cues: "ratelimiting", alone: "rate limit" },
  { name: "audit.require_reason", sides: OFF, cues: "reason justification" },
  { name: "audit.sinks", everyday: true, applies: "on restart" },
  { name: "audit.timestamp", everyday: true, cues: "timestamping tsa", applies: "on restart" },
  { name: "mcp.audit_log", sides: ON, cues: "auditlogging", alone: "audit" },
  { name: "mcp.authzen_token", applies: "on restart" },
  { name: "mcp.authzen_url", reads: "all", cues: "authzen", applies: "if it had none" },
  { name: "profiles.*.auth_profile_role", cues: "profilerole" },
  { name: "mcp.local_roles" },
  { name: "mcp.roles", ...LIKE_AUTH, cues: "rbac" },
  { name: "mcp.tenants", ...LIKE_AUTH },
  { name: "mcp.auth.api_keys", ...LIKE_AUTH, applies: "at once" },
  { name: "mcp.auth.jwt", ...LIKE_AUTH, applies: "on restart" },
  { name: "mcp.auth.oidc", ...LIKE_AUTH, applies: "on restart" },
  { name: "mcp.auth.required_scopes", reads: "network", applies: "on restart" },
  { name: "mcp.auth", ...LIKE_AUTH, cues: "authn authentication authorization", applies: "on restart" },
  { name: "profiles.*.signing_key", applies: "at once" },
  { name: "profiles.*.signing_pubkey", applies: "at once" },
  { name: "profiles.*.retired_pubkeys", applies: "at once" },
];

/** The key of a safeguard within its section. */
export function leafOf({ name }: Safeguard): string {
  return name.slice(name.lastIndexOf(".") + 1);
}

/** Whether a dotted name is that of this setting, or of one below it. */
export function isUnder(dotted: string, name: string): boolean {
  const [start = "", end] = name.split("*");
  return end === undefined ? `${dotted}.`.startsWith(`${name}.`) : dotted.startsWith(start) && dotted.endsWith(end);
}

/** The safeguard that a dotted name is, or is part of. */
export function safeguardAt(dotted: string): Safeguard | undefined {
  return SAFEGUARDS.find(({ name }) => isUnder(dotted, name));
}

const MOST_WORDS = 12;

function wordsOf(key: string): string[] {
  const spaced = key
    .slice(0, 120)
    .normalize("NFKC")
    .replace(/(?<=[a-z])(?=[A-Z])/g, " ");
  return (spaced.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? []).slice(-MOST_WORDS);
}

/** Whether a whole key is a name, but for slips of the pen or the order of its words. */
function misspells(words: string[], name: string[]): boolean {
  const { length } = name.join("");
  const like = (a: string[], b: string[]): boolean =>
    isWithin(a.join(""), b.join(""), length < 8 ? 1 : length < 14 ? 2 : 3);
  return like(words, name) || like(words.toSorted(), name.toSorted());
}

/** Whether a key is a name with one word left out, where more than one is left. */
function shortens(words: string[], name: string[]): boolean {
  return name.length > 2 && name.some((_, index) => misspells(words, name.toSpliced(index, 1)));
}

/** Whether one of a key's runs of words is a cue. A short cue is too like other words to allow it a slip. */
function holds(runs: string[], cue: string): boolean {
  if (cue.length >= 7) return runs.some((run) => isWithin(run, cue, cue.length < 14 ? 1 : 2));
  return [cue, `${cue}s`, cue.replace(/s$/, "")].some((form) => runs.includes(form));
}

/**
 * The safeguard that a key which nothing reads was probably meant to be. `among` says that it stands among safeguards.
 * Anywhere else, a cue beside mere text is more likely someone's note.
 */
export function safeguardLike(key: string, value: unknown, among: boolean): Safeguard | undefined {
  const words = wordsOf(key);
  const runs = words.flatMap((_, start) =>
    words.slice(start).map((_, more) => words.slice(start, start + more + 1).join("")),
  );
  const last = wordsOf(key.slice(key.lastIndexOf(".") + 1));
  const isNested = isRow(value) || Array.isArray(value);
  const isSwitch = isNested || parseBoolean(String(value)) !== undefined;
  const possible = SAFEGUARDS.filter(({ everyday }) => among || isNested || !everyday);
  const nameOf = (safeguard: Safeguard): string[] => leafOf(safeguard).split("_");
  const cued = ({ cues, alone }: Safeguard): boolean =>
    ((among || isSwitch) && cues?.split(" ").some((cue) => holds(runs, cue))) ||
    (among && alone?.split(" ").includes(words.join(""))) === true;
  return (
    possible.find((safeguard) => last.join("") === nameOf(safeguard).join("")) ??
    possible.find((safeguard) => misspells(last, nameOf(safeguard))) ??
    possible.find((safeguard) => holds(runs, nameOf(safeguard).join("")) || cued(safeguard)) ??
    possible.find((safeguard) => shortens(last, nameOf(safeguard))) ??
    (typeof value === "string" && /^read.?only$/i.test(value)
      ? safeguardAt(among ? "mcp.read_only" : "profiles.*.auth_profile_role")
      : undefined)
  );
}

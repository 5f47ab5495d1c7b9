import { appendFileSync } from "node:fs";
import { newRecord } from "../../lib/audit-log.ts";
import { timestamp } from "../../lib/base-time.ts";
import { logText, named, noted, planned } from "./signed-log.ts";

export const daysAgo = (days) => new Date(Date.now() - days * 86_400_000);

/** The numbers from `first` to `last`. */
export const range = (first, last) => Array.from({ length: last - first + 1 }, (_, index) => first + index);

/** A line of the plain log, known by its number. `more` replaces fields. */
export function plainLine(n, { at = new Date(), ...more } = {}) {
  const caller = { id: "helpdesk", auth: "api_key", roles: ["support"], tenant: "acme" };
  const event = { at, tool: "users_get", parameters: { n }, type: "read", outcome: "read", caller, via: "http" };
  return JSON.stringify({ ...newRecord({ ...event, clientIp: "192.0.2.7" }), ...more });
}

/** A line as the Go jc writes it. */
export function goLine({ at = new Date(), ...more } = {}) {
  return JSON.stringify({ timestamp: timestamp(at), tool: "users_list", parameters: {}, success: true, ...more });
}

export const append = (path, lines) => appendFileSync(path, logText(lines), { mode: 0o600 });

/** Adds the records with these numbers to a machine's plain log. */
export function fill({ plainLog }, first, last, more = {}) {
  append(
    plainLog,
    range(first, last).map((n) => plainLine(n, more)),
  );
}

/** Runs a command that prints JSON, and returns that beside its exit code and standard error. */
export async function runJson(on, ...args) {
  const { code, stdout, stderr } = await on.run(args);
  return { code, stderr, stdout, json: stdout ? JSON.parse(stdout) : undefined };
}

/** `jc audit ship`, with the first sink's row spread out. */
export async function ship(on, ...flags) {
  const result = await runJson(on, "audit", "ship", ...flags);
  return { ...result, ...result.json?.[0] };
}

/** A change with its plan, result and set, and then one record of each kind that is no change. */
export function everyKindOfRecord(chain, options = {}) {
  const set = { id: "0a1b2c3d", step: 1, of: 2, title: "offboard" };
  const others = range(1, 999).map((n) => named(`user${n}`));
  const { plan } = planned("users_delete", named("bob")).jc;
  const about = { tool: "users_delete", arguments: { identifier: "bob", execute: true }, why: "no answer" };
  const steps = [{ tool: "users_delete", action: "delete", resource: "user", target: "bob" }];
  const [before, after] = [false, true].map((value) => ({ "mcp.require_step_up_for_destructive": value }));
  return [
    () => planned("users_delete", named("alice"), { others, jc: { set } }),
    () => noted("unknown", about, { target: "bob", jc: { plan, set: { ...set, step: 2 } } }),
    () => noted("denied", { ...about, steps, asked: { method: "tty" }, ended: "denied" }, { jc: { plan } }),
    () => noted("settings", { why: "changed", before, after }),
    () => noted("access", { action: "add", kind: "caller_key", name: "helpdesk", fingerprints: ["0a1b"] }),
    () => noted("timestamp", { checkpoint: chain.checkpoint() }),
  ].map((record) => chain.write({ ...record(), ...options }));
}

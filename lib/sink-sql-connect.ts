// Connects to PostgreSQL or MySQL as its URL says, with TLS wherever the server offers it.

import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { readTextFile } from "./base-decode.ts";
import { JcError, systemCode } from "./base-errors.ts";
import type { Env } from "./base-host.ts";
import { quoted } from "./base-text.ts";
import { isLoopback } from "./base-url.ts";

type Mode = "disable" | "prefer" | "require" | "verify-ca" | "verify-full";

/** Each mode as PostgreSQL, MySQL and their drivers spell it, in lower case and without `-` or `_`. */
const MODES: [Mode, RegExp][] = [
  ["disable", /^(disabled?|false|0)$/],
  ["prefer", /^(allow|prefer(red)?)$/],
  ["require", /^(required?|noverify|true|1)$/],
  ["verify-ca", /^verifyca$/],
  ["verify-full", /^verify(full|identity)$/],
];
/** In the order in which they count. */
const MODE_KEYS = ["sslmode", "ssl", "tls", "requiressl", "usessl"];
const TLS_KEYS = [...MODE_KEYS, "sslrootcert", "sslca", "sslcert", "sslkey", "sslpassword"];
/** The server has no TLS, none that we share, or (28000) lets this user in only without it. */
const WITHOUT_TLS = /TLS|SSL|EPROTO|^ERR_MYSQL_AUTHENTICATION_FAILED$|^28000$/;

/** Where a URL comes from, and who hears of its weaknesses. */
export interface UrlSource {
  setting: string;
  folder: string;
  env: Env;
  warn(message: string): void;
}

const folded = (text: string): string => text.toLowerCase().replace(/[-_]/g, "");

function modeOf(given: string | undefined, hasAuthority: boolean, setting: string): Mode {
  if (!given) return hasAuthority ? "verify-full" : "prefer";
  const mode = MODES.find(([, pattern]) => pattern.test(folded(given)))?.[0];
  // As in libpq, an authority that is named is also checked.
  if (mode) return hasAuthority && (mode === "require" || mode === "prefer") ? "verify-ca" : mode;
  const remedy = `Use one of ${MODES.map(([name]) => name).join(", ")}.`;
  throw new JcError("CONFIG_ERROR", `${setting} has the unknown sslmode ${quoted(given, 20)}`, remedy);
}

/** Reads a URL's settings, and returns how to connect with them. Nothing is sent before that is called. */
export function connector(url: URL, isPostgres: boolean, origin: UrlSource): (signal: AbortSignal) => Promise<Bun.SQL> {
  const { setting, folder, env, warn } = origin;
  const pairs = url.search.slice(1).split("&").filter(Boolean);
  const keyOf = (pair: string): string => folded(pair.replace(/=.*/s, ""));
  const given = new Map([...url.searchParams].map(([key, value]) => [folded(key), value]));
  // Hosted poolers hand out URLs with `pgbouncer=true`, which no server accepts as a setting.
  const others = pairs.filter((pair) => ![...TLS_KEYS, "pgbouncer"].includes(keyOf(pair)));
  const unread = isPostgres ? undefined : others.map(keyOf).find((key) => /ssl|tls/.test(key));
  if (unread) warn(`${setting} has the setting ${quoted(unread, 40)}, which is ignored. Use sslmode and sslrootcert`);
  const authority = given.get("sslrootcert") || given.get("sslca");
  const written = MODE_KEYS.map((key) => given.get(key)).find(Boolean) ?? (isPostgres ? env.PGSSLMODE : undefined);
  const mode = modeOf(written, Boolean(authority), setting);
  const pem = (path: string | undefined): string | undefined =>
    path && mode !== "disable"
      ? readTextFile(existsSync(path) ? path : resolve(folder, path), "CONFIG_ERROR")
      : undefined;
  const tls = {
    ca: authority === "system" ? undefined : pem(authority),
    cert: pem(given.get("sslcert")),
    key: pem(given.get("sslkey")),
    passphrase: given.get("sslpassword"),
    rejectUnauthorized: mode.startsWith("verify"),
  };

  async function connect(sslmode: Mode, signal: AbortSignal): Promise<Bun.SQL> {
    const address = Object.assign(new URL(url), { search: [...others, `sslmode=${sslmode}`].join("&") });
    const sql = new Bun.SQL(address.href, {
      max: 1,
      connectionTimeout: 10,
      ...(sslmode !== "disable" && { tls }),
      // Behind a pooler each transaction may reach another session, which lacks a named statement or already has it.
      ...(isPostgres && { prepare: false }),
    });
    const close = (): void => void sql.close({ timeout: 0 }).catch(() => {});
    signal.addEventListener("abort", close);
    try {
      signal.throwIfAborted();
      await sql.connect();
    } catch (error) {
      close();
      throw error;
    } finally {
      signal.removeEventListener("abort", close);
    }
    const { hostname = "", path } = sql.options as { hostname?: string; path?: string };
    if (sslmode === "disable" && !path && !isLoopback(hostname)) {
      const remedy = `${mode === "disable" ? "Use" : "Turn on TLS at the server, and add"} sslmode=verify-full`;
      warn(`${setting} is reached without TLS, so its records cross the network as plain text. ${remedy}`);
    }
    return sql;
  }

  if (mode !== "prefer") return (signal) => connect(mode, signal);
  // The driver's own `prefer` does not tell whether it ended up with TLS.
  return (signal) =>
    connect("require", signal).catch((first: unknown) => {
      const state = String((first as { errno?: unknown }).errno);
      if (!WITHOUT_TLS.test(systemCode(first) ?? "") && !WITHOUT_TLS.test(state)) throw first;
      return connect("disable", signal).catch((second: unknown) => Promise.reject(state === "28000" ? first : second));
    });
}

// The proxy variables: which proxy the runtime sends a request through, and what is kept off it.

import type { Env } from "./base-host.ts";

/** A proxy, as far as it may be shown. */
export interface ProxyInUse {
  variable: string;
  /** Its host and port, never its user or password. Undefined where the variable holds no http or https URL. */
  address: string | undefined;
}

/** The variables that name a proxy, in both cases. */
export const PROXY_VARIABLES = ["https_proxy", "HTTPS_PROXY", "http_proxy", "HTTP_PROXY", "all_proxy", "ALL_PROXY"];

const LOOPBACK = "localhost,127.0.0.1,[::1]";

/** The one of the two spellings that the runtime reads. */
const exemptionsVariable = (env: Env): string => (env.no_proxy ? "no_proxy" : "NO_PROXY");

/** Plain http is allowed to loopback because it never leaves the machine, which a proxy would undo. */
export function keepLoopbackOffProxies(env: NodeJS.ProcessEnv): void {
  const name = exemptionsVariable(env);
  if (!PROXY_VARIABLES.some((variable) => env[variable]) || env[name] === "*") return;
  env[name] = env[name] ? `${env[name]},${LOOPBACK}` : LOOPBACK;
}

/** The variable that keeps hosts off the proxy, as it was before `keepLoopbackOffProxies`. */
export function ownExemptions(env: Env): Record<string, string> {
  const name = exemptionsVariable(env);
  const hosts = env[name]?.endsWith(LOOPBACK) ? env[name].slice(0, -LOOPBACK.length).replace(/,$/, "") : env[name];
  return hosts ? { [name]: hosts } : {};
}

const ipv4 = (text: string): number =>
  /^\d+(\.\d+){3}$/.test(text) ? text.split(".").reduce((sum, part) => sum * 256 + Number(part), 0) : Number.NaN;

/** Whether an entry of `NO_PROXY` covers a URL: `*`, an IPv4 range, or a host or domain with or without a port. */
function covers(entry: string, { hostname, port, protocol }: URL): boolean {
  const [network = "", bits] = entry.split("/");
  if (bits) {
    const size = 2 ** (32 - Number(bits));
    return Math.floor(ipv4(network) / size) === Math.floor(ipv4(hostname) / size);
  }
  const name = entry.toLowerCase().replace(/^\*?\./, "");
  const spellings = [hostname, `${hostname}:${port || (protocol === "https:" ? 443 : 80)}`];
  return entry === "*" || spellings.some((host) => host === name || host === `[${name}]` || host.endsWith(`.${name}`));
}

function addressIn(value: string): string | undefined {
  const url = URL.parse(/:\/\/|@/.test(value) ? value : `http://${value}`);
  // An unencoded / ? or # in a password ends the host early, and part of the password then passes for the address.
  const sound = url && /^https?:$/.test(url.protocol) && !(url.pathname + url.search + url.hash).includes("@");
  return sound ? url.host : undefined;
}

/** The proxy for a URL, if any. Lower-case variables come first, and a SOCKS proxy in `ALL_PROXY` is passed over. */
export function proxyFor(url: URL, env: Env): ProxyInUse | undefined {
  const exempt = (env[exemptionsVariable(env)] ?? "").split(/[\s,]+/);
  if (exempt.some((entry) => entry && covers(entry, url))) return undefined;
  const own = `${url.protocol.slice(0, -1)}_proxy`;
  const variable =
    [own, own.toUpperCase()].find((name) => env[name]) ??
    ["all_proxy", "ALL_PROXY"].find((name) => env[name] && !/^socks/i.test(env[name]));
  return variable ? { variable, address: addressIn(env[variable] ?? "") } : undefined;
}

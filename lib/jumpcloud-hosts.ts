// The addresses of JumpCloud's APIs in each region.

import { JcError } from "./base-errors.ts";
import type { Env } from "./base-host.ts";
import { quoted } from "./base-text.ts";
import { secureUrl } from "./base-url.ts";
import { REGIONS, type Region } from "./config-profile.ts";
import { API_PATHS } from "./jumpcloud-request.ts";

/** The base URL of each of JumpCloud's APIs. */
export type Hosts = Record<"v1" | "v2" | "insights" | "oauth", string>;

/** The region: the flag's, else `JC_REGION`, else the profile's, else `us`. */
export function regionOf(flag: string | undefined, env: Env, saved: Region | undefined): Region {
  const name = (flag || env.JC_REGION || saved || "us").toLowerCase();
  const region = REGIONS.find((known) => known === name);
  if (region) return region;
  throw new JcError("CONFIG_ERROR", `JC_REGION is ${quoted(name)}`, `Use one of ${REGIONS.join(", ")}.`);
}

/** A region's hosts, with the environment's overrides. */
export function hostsOf(region: Region, env: Env): Hosts {
  const domain = region === "us" ? "jumpcloud.com" : `${region}.jumpcloud.com`;
  const base = (variable: string, standard: string): string => {
    const url = secureUrl(env[variable] || standard, variable);
    return url.origin + url.pathname.replace(/\/+$/, "");
  };
  return {
    v1: base("JC_API_BASE_URL", `https://console.${domain}${API_PATHS.v1}`),
    v2: base("JC_API_V2_BASE_URL", `https://console.${domain}${API_PATHS.v2}`),
    insights: base("JC_INSIGHTS_BASE_URL", `https://api.${domain}${API_PATHS.insights}`),
    oauth: base("JC_OAUTH_TOKEN_URL", `https://admin-oauth.id.${domain}/oauth2/token`),
  };
}

// What the Go jc keeps in the same config file, and which jc does not follow.

import { asText, type Row } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import { parseBoolean } from "./config-section.ts";

/** It saves its global flags as top-level keys whenever it writes the file. */
export const GO_FLAGS = `all api_key brief debug exclude fields force ids no-cache no-color no_color non-interactive org
  org_id plan query quiet verbose`.split(/\s+/);

/** Its settings, by their dotted names. */
export const GO_SETTINGS: ReadonlySet<string> = new Set([
  ...GO_FLAGS,
  ...["enabled", "ttl", "directory"].map((key) => `cache.${key}`),
  ...["provider", "api_key", "model", "url", "max_commands", "confirm_before_execute"].map((key) => `ask.${key}`),
]);

/** The saved flags that the Go jc obeys, where doing otherwise in silence could make an unwanted change. */
export function storedFlags(content: Row, path: string, active = "default"): { warnings: string[]; unsafe: string[] } {
  const org = asText(content.org || "").trim();
  const ignored = `org: ${quoted(org)} in ${path} is ignored; use --org or jc auth switch, and run jc config unset org`;
  const plans = `plan: true in ${path} makes the Go jc plan every change. Run jc config unset plan, and use JC_PLAN=true for that.`;
  return {
    warnings: org && org !== active ? [ignored] : [],
    unsafe: parseBoolean(asText(content.plan ?? "")) ? [plans] : [],
  };
}

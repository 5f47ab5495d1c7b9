// What the Go jc keeps in the same config file, and which changes nothing here.

/** It saves its global flags as top-level keys whenever it writes the file. */
export const GO_FLAGS = `all api_key brief debug exclude fields force ids no-cache no-color no_color non-interactive org
  org_id plan query quiet verbose`.split(/\s+/);

/** Its settings, by their dotted names. */
export const GO_SETTINGS: ReadonlySet<string> = new Set([
  ...GO_FLAGS,
  ...["enabled", "ttl", "directory"].map((key) => `cache.${key}`),
  ...["provider", "api_key", "model", "url", "max_commands", "confirm_before_execute"].map((key) => `ask.${key}`),
]);

// The settings of the audit trail: reasons, retention, sinks and timestamps.

import { JcError } from "./base-errors.ts";
import { asText } from "./base-json.ts";
import { isSecure } from "./base-url.ts";
import type { Section } from "./config-section.ts";
import { isReference } from "./keychain-secret.ts";

const SINK_TYPES = ["sql", "splunk", "datadog", "http"] as const;
const DATADOG_SITE = /^((?:[a-z]{2}\d\.)?datadoghq\.com|datadoghq\.eu|(?:[a-z]{2}\d\.)?ddog-gov\.com)$/;
const LONGEST_RETENTION_DAYS = 36_500;
const HOUR_MS = 3_600_000;

/** One place that both logs are copied to. `url` and `token` are as the file has them: a reference or the secret. */
export interface SinkSettings {
  type: (typeof SINK_TYPES)[number];
  name: string;
  /** Names its cursor. It survives a new password and a new order of the list. */
  id: string;
  /** Its place in the config file, for errors. */
  setting: string;
  url: string;
  token: string | undefined;
  /** The Splunk index, when it is not the token's default. */
  index: string | undefined;
}

/** Where the signed log is stamped, and how often. */
export interface TimestampSettings {
  /** A reference or the address. Without one, a stamp only notes the other chains. */
  url: string | undefined;
  everyMs: number;
}

/** What the audit trail demands, how long it is kept, and where it is sent. */
export interface AuditSettings {
  requireReason: boolean;
  retentionDays: number | undefined;
  /** A secret or a reference, for servers that are to give one person the same pseudonym. */
  pseudonymSecret: string | undefined;
  sinks: SinkSettings[];
  /** Undefined where servers are not to stamp. */
  timestamp: TimestampSettings | undefined;
}

/** A digest of where a URL leads. Its password and query have no part in it, so neither can be guessed from it. */
export function destinationOf(url: string, ...more: (string | undefined)[]): string {
  const parsed = URL.parse(url);
  const address = parsed ? `${parsed.protocol}//${parsed.host}${parsed.pathname}` : "";
  return Bun.CryptoHasher.hash("sha256", JSON.stringify([address, ...more]), "hex").slice(0, 16);
}

function datadogUrl(sink: Section): string {
  const site = sink.text("site")?.toLowerCase() ?? "datadoghq.com";
  if (!DATADOG_SITE.test(site)) throw sink.invalid("site", "a Datadog site, such as datadoghq.eu or us5.datadoghq.com");
  return sink.text("url") ?? `https://http-intake.logs.${site}`;
}

function readSink(sink: Section, earlier: SinkSettings[]): SinkSettings {
  const type = sink.choice("type", SINK_TYPES);
  if (!type) throw sink.invalid("type", `one of ${SINK_TYPES.join(", ")}`);
  const given = sink.text("name");
  if (given && !/^[\w.-]{1,40}$/.test(given)) throw sink.invalid("name", "up to 40 letters, digits, dots or dashes");
  const url = type === "datadog" ? datadogUrl(sink) : sink.requiredText("url");
  const token = type === "sql" ? undefined : type === "http" ? sink.text("token") : sink.requiredText("token");
  const index = type === "splunk" ? sink.text("index") : undefined;
  // A misspelt site would send the records, and the key, to another region.
  sink.refuseUnknownKeys();
  const rank = earlier.filter((other) => other.type === type).length + 1;
  const name = given ?? (rank > 1 ? `${type}-${rank}` : type);
  const id = `${type}-${destinationOf(url, given, index)}`;
  if (earlier.some((other) => other.name === name || other.id === id)) {
    throw sink.invalid("name", "set to a name of its own, since another sink has the same name or address");
  }
  return { type, name, id, setting: sink.path, url, token, index };
}

/** What an authority's address must be, where it is not. Plain http will do otherwise, since replies are signed. */
export function authorityUrlDemand(text: string): string | undefined {
  const url = URL.parse(text);
  if (!url || !/^https?:$/.test(url.protocol)) return "an address that starts with http:// or https://";
  return (url.username || url.password) && !isSecure(url) ? "an https address, since it holds a password" : undefined;
}

function readTimestamp(timestamp: Section): TimestampSettings {
  // A url that a template left empty must not pass for the choice to do without an authority.
  const url = timestamp.has("url") ? timestamp.requiredText("url") : timestamp.text("url");
  const demand = url && !isReference(url) && authorityUrlDemand(url);
  if (demand) throw timestamp.invalid("url", demand);
  const everyMs = timestamp.duration("every") ?? HOUR_MS;
  if (everyMs < 1000) throw timestamp.invalid("every", "at least 1s");
  timestamp.refuseUnknownKeys();
  return { url, everyMs };
}

/** Reads `audit`. */
export function readAudit(audit: Section): AuditSettings {
  const retentionDays = audit.integer("retention_days", LONGEST_RETENTION_DAYS);
  if (retentionDays === 0) throw audit.invalid("retention_days", "at least 1, or left out to keep everything");
  const sinks: SinkSettings[] = [];
  for (const sink of audit.sections("sinks")) sinks.push(readSink(sink, sinks));
  return {
    requireReason: audit.boolean("require_reason") ?? false,
    retentionDays,
    pseudonymSecret: audit.text("pseudonym_secret"),
    sinks,
    timestamp: audit.raw("timestamp") === undefined ? undefined : readTimestamp(audit.section("timestamp")),
  };
}

/** The refusal for a change that gives no reason, where one is required. */
export function reasonRefusal({ requireReason }: AuditSettings, reason: unknown, via: string): JcError | undefined {
  if (!requireReason || asText(reason ?? "").trim()) return undefined;
  const remedy = `Say why with ${via === "cli" ? "--reason" : "the reason argument"}.`;
  return new JcError("FORBIDDEN", "a reason is required (audit.require_reason)", remedy);
}

// Opens the sink that the settings describe.

import { JcError } from "./base-errors.ts";
import { secureUrl } from "./base-url.ts";
import { destinationOf, type SinkSettings } from "./config-audit.ts";
import type { Workspace } from "./config-workspace.ts";
import { resolveSecret } from "./keychain-secret.ts";
import type { Sink } from "./sink.ts";
import { datadogSink } from "./sink-datadog.ts";
import { httpSink } from "./sink-http.ts";
import { splunkSink } from "./sink-splunk.ts";
import { sqlSink } from "./sink-sql.ts";
import type { UrlSource } from "./sink-sql-connect.ts";
import { type Database, openDatabase } from "./sink-sql-database.ts";

/** What each workspace has been warned of. One command may open the same database several times. */
const warned = new WeakMap<Workspace, Set<string>>();

function originOf(workspace: Workspace, setting: string): UrlSource {
  const said = warned.get(workspace) ?? new Set();
  warned.set(workspace, said);
  const warn = (message: string): void => {
    if (!said.has(message)) workspace.warn(message);
    said.add(message);
  };
  return { setting, folder: workspace.config.folder, env: workspace.env, warn };
}

/** The database of an SQL sink, to read or tidy. Nothing is created. */
export async function databaseOf(workspace: Workspace, url: string, setting: string): Promise<Database> {
  return openDatabase(await resolveSecret(url, setting, workspace), originOf(workspace, setting), false);
}

async function sinkAt(address: string, settings: SinkSettings, workspace: Workspace): Promise<Sink> {
  const { type, setting } = settings;
  if (type === "sql") return sqlSink(openDatabase(address, originOf(workspace, `${setting}.url`), true));
  const url = secureUrl(address, `${setting}.url`);
  const token = await resolveSecret(settings.token ?? "", `${setting}.token`, workspace);
  if (!/^[ -~]*$/.test(token)) {
    throw new JcError("CONFIG_ERROR", `${setting}.token has a character that no header can carry`, "Copy it again.");
  }
  if (type === "splunk") return splunkSink(url, token, settings.index);
  return type === "datadog" ? datadogSink(url, token, workspace.now) : httpSink(url, token);
}

/** Looks up a sink's secrets, and sends nothing yet. `destination` changes when its URL comes to lead elsewhere. */
export async function openSink(workspace: Workspace, settings: SinkSettings): Promise<Sink & { destination: string }> {
  const address = await resolveSecret(settings.url, `${settings.setting}.url`, workspace);
  return { ...(await sinkAt(address, settings, workspace)), destination: destinationOf(address) };
}

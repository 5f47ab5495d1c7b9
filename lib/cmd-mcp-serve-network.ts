// Runs `jc mcp serve` on the network, and reloads its settings on SIGHUP.

import { asJcError, JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { printable } from "./base-text.ts";
import { aborted } from "./base-time.ts";
import type { Given } from "./cli-command.ts";
import { type Following, followSafeguards, gateOn } from "./cli-gate.ts";
import { signReload } from "./cli-settings-note.ts";
import { orgOptions, servedProfiles } from "./cli-workspace.ts";
import { serveOptions } from "./cmd-mcp-serve-flags.ts";
import { serverWorkspace, startChores } from "./cmd-mcp-serve-setup.ts";
import type { Config } from "./config.ts";
import { profileNamed } from "./config-profile.ts";
import type { Workspace } from "./config-workspace.ts";
import { localOrg, type Org, profileOrg } from "./jumpcloud-org.ts";
import { type Setup, startServer } from "./server.ts";
import { Metrics } from "./server-metrics.ts";
import { ReadyChecks } from "./server-ready.ts";

type Transport = "http" | "sse";

/** All that is made from one reading of the config. */
interface Version extends Following, Setup {}

function servedOrgs(given: Given, workspace: Workspace, transport: Transport): Org[] {
  const { config } = workspace;
  const options = orgOptions(given, { ...workspace, warn() {} });
  const orgOf = config.access.tenants ? profileOrg : localOrg;
  return servedProfiles(given, workspace, transport).map((name) =>
    orgOf(workspace, profileNamed(config, name), options),
  );
}

/** Throws for settings that cannot work. */
async function versionOf(given: Given, opened: Workspace, transport: Transport): Promise<Version> {
  const following = followSafeguards(given, opened);
  const { workspace, currentConfig } = following;
  const options = await serveOptions(transport, given, workspace);
  const orgs = servedOrgs(given, workspace, transport);
  return { ...following, options, orgs, checks: new ReadyChecks(workspace, currentConfig, orgs) };
}

/** The file's settings, but for those that a running server cannot change, whose names are in `waiting`. */
function reloadable(running: Config, file: Config): { config: Config; waiting: string[] } {
  if (file.stamp === undefined && running.stamp !== undefined)
    throw new JcError("CONFIG_ERROR", `${file.path} is gone`, "Put it back.");
  if (running.server.auth && !file.server.auth)
    throw new JcError("CONFIG_ERROR", `${file.path} has no mcp.auth`, "Only a restart turns authentication off.");
  const waiting: string[] = [];
  const kept = <T>(name: string, setting: (config: Config) => T): T => {
    if (!Bun.deepEquals(setting(running), setting(file))) waiting.push(name);
    return setting(running);
  };
  const config = {
    ...file,
    activeProfile: kept("active_profile", ({ activeProfile }) => activeProfile),
    approval: { ...file.approval, address: kept("mcp.approval_callback_addr", ({ approval }) => approval.address) },
    server: {
      ...file.server,
      port: kept("mcp.sse_port", ({ server }) => server.port),
      metricsAddress: kept("mcp.metrics_addr", ({ server }) => server.metricsAddress),
    },
  };
  return { config, waiting };
}

/** Serves until the host is interrupted, and then until the calls under way have their replies. */
export async function serveOverNetwork(given: Given, host: Host, transport: Transport): Promise<void> {
  const stop = host.interruption();
  const started = Promise.withResolvers<void>();
  let reloads = started.promise;
  // For every other command a hang-up means stop. One that comes early, or during a reload, waits its turn.
  process.removeAllListeners("SIGHUP").on("SIGHUP", () => {
    reloads = reloads.then(() => (stop.aborted ? undefined : reload()));
  });

  const metrics = new Metrics(host.now());
  let version = await versionOf(given, serverWorkspace(given, host), transport);
  const gate = gateOn(given, { ...version, currentConfig: () => version.currentConfig() }, metrics);
  const server = await startServer(gate, version, metrics, stop);
  const newChores = (): ReturnType<typeof startChores> =>
    startChores(gate, given, { ...version.workspace, meter: metrics }, transport);
  let chores = await newChores();

  async function reload(): Promise<void> {
    let waiting: string[];
    try {
      const opened = serverWorkspace(given, host);
      const file = reloadable(version.workspace.config, opened.config);
      const next = await versionOf(given, { ...opened, config: file.config }, transport);
      // A safeguard that is misspelt in the new file would otherwise be switched off.
      const { unsafe } = next.workspace.config;
      if (unsafe.length > 0) throw new JcError("CONFIG_ERROR", unsafe.join(" "));
      await next.checks.requireSecrets(version.checks);
      await gateOn(given, next).close();
      await server.adopt(next);
      // The gate has yet to take the new settings, so their record comes before any change that they allow.
      await signReload(next.workspace, version.workspace.config.content, transport);
      version = next;
      waiting = file.waiting;
      metrics.reloaded = true;
    } catch (error) {
      metrics.reloaded = false;
      server.keepKeys();
      const refused = (await version.checks.refusesChanges()) ? " Changes are refused until this is mended." : "";
      return host.warn(`not reloaded, so the old settings stay in force: ${asJcError(error).sentence}${refused}`);
    }
    await chores.stop();
    chores = await newChores();
    for (const name of waiting) host.warn(`${name} has changed, and needs a restart`);
    const certificate = version.options.tls ? " and the certificate" : "";
    await host.stderr.write(`jc: reloaded ${printable(version.workspace.config.path)}${certificate}\n`);
  }

  await server.announce();
  started.resolve();
  await aborted(stop);
  try {
    await Promise.all([server.stop(), reloads]);
  } finally {
    await chores.stop();
  }
}

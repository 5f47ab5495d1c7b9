// `jc sandbox` serves an invented org on this machine.

import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { signedLogPath } from "./audit-record.ts";
import { EXIT, fileTrouble, JcError, messageOf } from "./base-errors.ts";
import { writeAtomically } from "./base-files.ts";
import type { Host } from "./base-host.ts";
import { shellWord } from "./base-text.ts";
import { aborted } from "./base-time.ts";
import type { Command, Given } from "./cli-command.ts";
import { systemKeychain } from "./keychain.ts";
import type { Sandbox, SandboxOptions } from "./sandbox.ts";

const MOST_USERS = 100_000;
const MOST_GROUPS = 10_000;

/** Runs `work` with a sandbox and a folder for a config and logs of its own. Neither outlives it. */
export async function withSandbox(
  options: SandboxOptions,
  work: (sandbox: Sandbox, folder: string) => Promise<void>,
): Promise<number> {
  const { startSandbox } = await import("./sandbox.ts");
  let sandbox: Sandbox;
  let folder: string;
  try {
    sandbox = startSandbox(options);
  } catch (error) {
    throw new JcError(
      "GENERAL_ERROR",
      `the sandbox cannot listen: ${messageOf(error)}`,
      "Choose another --port, or none.",
    );
  }
  try {
    folder = mkdtempSync(join(tmpdir(), "jc-sandbox-"));
  } catch (error) {
    throw new JcError(
      "GENERAL_ERROR",
      `cannot write in ${tmpdir()}: ${fileTrouble(error)}`,
      "Set TMPDIR to a writable folder.",
    );
  }
  try {
    await work(sandbox, folder);
    return EXIT.ok;
  } finally {
    await sandbox.stop();
    rmSync(folder, { recursive: true, force: true });
  }
}

function instructions(sandbox: Sandbox, folder: string, profile: string, self: string[]): string {
  const place = { JC_CONFIG: join(folder, "config.yaml"), JC_STATE_DIR: folder };
  const env = { ...sandbox.env, JC_ORG_ID: sandbox.orgId, ...place, JC_PROFILE: profile };
  const [command, ...lead] = self;
  const client = { mcpServers: { "jc-sandbox": { command, args: [...lead, "mcp", "serve"], env } } };
  return [
    `An invented org is being served at ${sandbox.url}. Ctrl-C ends it, and removes its config and logs.`,
    "To point jc at it, paste this into another shell:",
    Object.entries(env)
      .map(([name, value]) => `export ${name}=${shellWord(value)}`)
      .join("\n"),
    "Then try jc users list -t, or jc users delete bob --plan.",
    "To point an MCP client at it:",
    `${JSON.stringify(client, null, 2)}\n`,
  ].join("\n\n");
}

function serve(given: Given, host: Host): Promise<number> {
  const port = given.integer("port");
  const users = given.integer("users");
  if ((port ?? 0) > 65_535 || (users ?? 0) > MOST_USERS) {
    throw new JcError(
      "USAGE_ERROR",
      `--port is at most 65535, and --users at most ${MOST_USERS}`,
      "Give a smaller number.",
    );
  }
  const devices = given.integer("devices");
  const groups = given.integer("groups");
  if ((devices ?? 0) > MOST_USERS || (groups ?? 0) > MOST_GROUPS) {
    const message = `--devices is at most ${MOST_USERS}, and --groups at most ${MOST_GROUPS}`;
    throw new JcError("USAGE_ERROR", message, "Give a smaller number.");
  }
  const stop = host.interruption();
  return withSandbox({ port, users, devices, groups, latencyMs: given.integer("latency") }, async (sandbox, folder) => {
    // A profile of its own keeps whatever signing puts in the keychain apart from every other key and chain.
    const profile = `sandbox-${crypto.randomUUID().slice(0, 8)}`;
    // An MCP client's set-up leaves JC_API_KEY out, so the profile has the key too.
    const keyFile = join(folder, "api-key");
    writeAtomically(keyFile, sandbox.env.JC_API_KEY ?? "");
    const settings = `    org_id: "${sandbox.orgId}"\n    api_key: ${JSON.stringify(`file://${keyFile}`)}\n`;
    writeAtomically(join(folder, "config.yaml"), `profiles:\n  ${profile}:\n${settings}`);
    await host.stdout.write(instructions(sandbox, folder, profile, host.self));
    await aborted(stop);
    const entries = existsSync(signedLogPath(folder)) ? ["signing_key", "audit_head"] : [];
    await Promise.allSettled(entries.map((entry) => systemKeychain(host).remove(`${profile}:${entry}`)));
  });
}

export const commands: Command[] = [
  {
    name: "sandbox",
    summary: "Serve an invented org on this machine, to try jc without a JumpCloud tenant.",
    flags: {
      port: { type: "integer", help: "The port; any free one if left out." },
      users: { type: "integer", help: "Pad the org to this many users." },
      devices: { type: "integer", help: "Grow it to this many devices, most with a user." },
      groups: { type: "integer", help: "Grow it to this many groups, with rules, applications and policies." },
      latency: { type: "integer", value: "MS", help: "Delay each reply by this many milliseconds." },
    },
    unplannable: true,
    runsAlone: true,
    example: "jc sandbox\njc sandbox --users 5000 --devices 4000 --groups 300 --latency 50",
    run: serve,
  },
];

import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import { compile } from "./compile.ts";
import { outputFile, scratch } from "./scratch.ts";

let built = process.env.JC_TEST_BINARY;

/**
 * A command mostly ends before it uses the code and memory that the runtime prepares on other threads, which take a
 * fifth of its time on a busy machine. Servers, and all that the benchmark starts, run as they do for users.
 */
const BRIEF = process.env.NODE_ENV === "test" ? { BUN_JSC_useDFGJIT: "0", BUN_JSC_useWarmUpMarkedBlocks: "0" } : {};

/** The compiled binary, built once a run. */
export function binary() {
  built ??= compile(join(scratch(), "jc"));
  return built;
}

/**
 * A new user's machine: an empty home, with this config (YAML text or an object) and these variables, such as a
 * sandbox's or a keyring's. Without a keyring's it has no keychain. Commands have no controlling terminal.
 */
export function machine({ config = undefined, env: extra = {} } = {}) {
  const folder = scratch();
  const configPath = join(folder, "config.yaml");
  const env = {
    PATH: process.env.PATH,
    HOME: folder,
    JC_CONFIG: configPath,
    DBUS_SESSION_BUS_ADDRESS: `unix:path=${folder}/no-bus`,
    ...extra,
  };
  const configure = (value) =>
    writeFileSync(configPath, typeof value === "string" ? value : Bun.YAML.stringify(value, null, 2), { mode: 0o600 });
  if (config) configure(config);
  const records = (path, from = 0) =>
    existsSync(path)
      ? readFileSync(path, "utf8")
          .split("\n")
          .filter(Boolean)
          .slice(from)
          .map((line) => JSON.parse(line))
      : [];
  const [plainLog, signedLog] = [join(folder, "mcp-audit.log"), join(folder, "mcp-audit-signed.log")];

  const spawn = (args, options = {}) =>
    Bun.spawn([binary(), ...args], {
      cwd: folder,
      env: { ...env, ...options.env },
      stdin: options.stdin === undefined ? "ignore" : Buffer.from(options.stdin),
      stdout: "pipe",
      stderr: options.stderr ?? "pipe",
      detached: true,
    });

  return {
    folder,
    configPath,
    env,
    plainLog,
    signedLog,
    configure,
    spawn,
    plainRecords: () => records(plainLog),
    /** From an index on, which counts from the end if it is negative. */
    signedRecords: (from = 0) => records(signedLog, from),
    /** The same, without the records of how jobs ended. */
    signedSteps: () => records(signedLog, 0).filter(({ tool }) => tool !== "audit_job"),

    /** Runs `jc ARGS` to its end. Options: `stdin`, `env`. */
    async run(args, options = {}) {
      const child = spawn(args, { ...options, env: { ...BRIEF, ...options.env } });
      const [stdout, stderr, code] = await Promise.all([child.stdout.text(), child.stderr.text(), child.exited]);
      return { code, stdout, stderr };
    },

    /** As `run`, from the source and in this process, for command lines that are many, or only look at a result. */
    async runHere(args) {
      const { main } = await import("../../lib/cmd.ts");
      const written = { stdout: "", stderr: "" };
      const output = (name) => ({
        async write(text) {
          written[name] += text;
        },
      });
      const code = await main(args, {
        ...{ env, platform: process.platform, self: [binary()], now: () => new Date(), terminal() {} },
        ...{ stdin: new Blob().stream(), stdout: output("stdout"), stderr: output("stderr") },
        warn: (message) => output("stderr").write(`jc: warning: ${message}\n`),
        interruption: () => new AbortController().signal,
      });
      return { code, ...written };
    },

    /** Starts `jc ARGS` on a real pseudo-terminal. */
    onTerminal(args, options = {}) {
      let screen = "";
      const child = Bun.spawn([binary(), ...args], {
        cwd: folder,
        env: { ...env, TERM: "xterm", ...options.env },
        terminal: {
          cols: options.columns ?? 100,
          rows: 40,
          data(_, data) {
            screen += Buffer.from(data).toString();
          },
        },
      });
      return { child, exited: child.exited, screen: () => screen, type: (text) => child.terminal.write(text) };
    },

    /** The SDK's client, connected to `jc mcp serve ARGS` over stdio. Options: `capabilities`, `env`. */
    async mcp(args = [], options = {}) {
      const client = new Client({ name: "test-client", version: "1" }, { capabilities: options.capabilities ?? {} });
      const stderr = outputFile();
      const transport = new StdioClientTransport({
        command: binary(),
        args: ["mcp", "serve", ...args],
        cwd: folder,
        env: { ...env, ...options.env },
        stderr: stderr.fd,
      });
      await client.connect(transport).finally(stderr.started);
      const call = async (name, toolArgs = {}, requestOptions = undefined) => {
        const result = await client.callTool({ name, arguments: toolArgs }, undefined, requestOptions);
        return { ...result, text: result.content[0].text };
      };
      return { client, call, pid: transport.pid, stderr: stderr.text, close: () => client.close() };
    },
  };
}

// The real process: its streams, signals and environment.

import { fstatSync, writeSync } from "node:fs";
import { EXIT, messageOf, systemCode } from "./base-errors.ts";
import type { Host, Output, Terminal } from "./base-host.ts";
import { keepLoopbackOffProxies } from "./base-proxy.ts";
import { printable } from "./base-text.ts";
import { openTerminal } from "./cli-terminal.ts";

/** Those of the first line of `jc.ts`. */
const BUN_FLAGS = ["--no-env-file", "--config=/dev/null", "--use-system-ca"];

/** Node's streams are slow to load, and only a device can be a terminal. */
const isDevice = (fd: number): boolean => fstatSync(fd).isCharacterDevice();

/** Writes straight to a descriptor, in order and in full, however slowly it is read. `onLost` hears of its failure. */
function output(fd: 1 | 2, onLost: (error: unknown) => void): Output {
  let backlog: Promise<void> | undefined;
  let lost = false;
  /** Returns what a full pipe did not take. */
  const push = (bytes: Buffer): Buffer => {
    let done = 0;
    try {
      while (!lost && done < bytes.length) done += writeSync(fd, bytes, done);
    } catch (error) {
      if (systemCode(error) === "EAGAIN") return bytes.subarray(done);
      lost = true;
      onLost(error);
    }
    return Buffer.alloc(0);
  };
  return {
    write(text) {
      let rest = backlog ? Buffer.from(text) : push(Buffer.from(text));
      if (rest.length === 0) return backlog ?? Promise.resolve();
      const draining = (backlog ?? Promise.resolve()).then(async () => {
        for (rest = push(rest); rest.length > 0; rest = push(rest)) await Bun.sleep(1);
        if (backlog === draining) backlog = undefined;
      });
      backlog = draining;
      return draining;
    },
    get columns() {
      const stream = isDevice(fd) ? (fd === 1 ? process.stdout : process.stderr) : undefined;
      return stream?.isTTY ? stream.columns || 80 : undefined;
    },
  };
}

/** The real process. */
export function processHost(): Host {
  keepLoopbackOffProxies(process.env);
  let interruption: AbortController | undefined;
  let terminal: Terminal | undefined;
  const onSignal = (): void => {
    if (!interruption || interruption.signal.aborted) process.exit(EXIT.interrupted);
    interruption.abort();
  };
  process.on("SIGINT", onSignal);

  const stderr = output(2, () => {});
  const warn = (message: string): void => void stderr.write(`jc: warning: ${printable(message)}\n`);
  // A reader that has seen enough, such as head, is no error; but changes under way must still be recorded.
  const stdout = output(1, (error) => {
    const enough = systemCode(error) === "EPIPE";
    if (!enough) warn(`cannot write the output: ${messageOf(error)}`);
    if (!interruption) process.exit(enough ? EXIT.ok : EXIT.failed);
    if (!enough) process.on("exit", () => (process.exitCode ||= EXIT.failed));
    interruption.abort();
  });
  const compiled = /^(\/\$bunfs\/|B:[\\/]~BUN)/.test(Bun.main);
  return {
    env: process.env,
    platform: process.platform,
    stdin: {
      [Symbol.asyncIterator]: () => Bun.stdin.stream()[Symbol.asyncIterator](),
      get isTTY() {
        return isDevice(0) && process.stdin.isTTY;
      },
    },
    stdout,
    stderr,
    terminal() {
      terminal ??= openTerminal(process.platform);
      return terminal;
    },
    now: () => new Date(),
    warn,
    interruption() {
      if (!interruption) {
        process.on("SIGTERM", onSignal);
        process.on("SIGHUP", () => interruption?.abort());
      }
      interruption ??= new AbortController();
      return interruption.signal;
    },
    self: compiled ? [process.execPath] : [process.execPath, ...BUN_FLAGS, Bun.main],
  };
}

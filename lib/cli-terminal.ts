// Asks a question on the controlling terminal, leaving standard input alone.

import { closeSync, constants, openSync, readSync, writeSync } from "node:fs";
import { JcError, systemCode } from "./base-errors.ts";
import type { Terminal } from "./base-host.ts";
import { wrapped } from "./base-text.ts";

const CTRL_C = "\x03";
const CTRL_D = "\x04";
const CTRL_U = "\x15";
/** Keys that arrive this soon after the terminal is opened were typed before the question, and do not answer it. */
const TYPEAHEAD_MS = 30;
const POLL_MS = 10;

/**
 * Passes on keys until the returned function is called. It polls, since a blocking read cannot be taken back: it
 * would outlive its question, and swallow the answer to the next.
 */
function pollKeys(path: string, onKeys: (text: string) => void, onEnd: () => void): () => void {
  const file = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  const buffer = Buffer.alloc(4096);
  const decoder = new TextDecoder();
  const timer = setInterval(() => {
    try {
      const count = readSync(file, buffer);
      if (count === 0) onEnd();
      else onKeys(decoder.decode(buffer.subarray(0, count), { stream: true }));
    } catch (error) {
      if (systemCode(error) !== "EAGAIN") onEnd();
    }
  }, POLL_MS);
  return () => {
    clearInterval(timer);
    closeSync(file);
  };
}

/** The controlling terminal, or undefined when there is none. */
export function openTerminal(platform: NodeJS.Platform): Terminal | undefined {
  const [input, output] = platform === "win32" ? ["\\\\.\\CONIN$", "\\\\.\\CONOUT$"] : ["/dev/tty", "/dev/tty"];
  try {
    closeSync(openSync(input, "r"));
  } catch {
    return undefined;
  }
  return {
    async ask(prompt, { hidden = false, signal } = {}) {
      const { ReadStream } = await import("node:tty");
      const screen = openSync(output, "w");
      const show = (text: string): void => {
        try {
          writeSync(screen, text);
        } catch {
          // A terminal that has hung up ends the input too.
        }
      };
      const keys = new ReadStream(openSync(input, "r+"));
      const { promise, resolve, reject } = Promise.withResolvers<string | undefined>();
      const interrupt = (): void => reject(new JcError("INTERRUPTED", "interrupted"));
      let typed: string[] | undefined;
      const onKeys = (text: string): void => {
        if (!typed) return;
        for (const key of text) {
          if (key === "\r" || key === "\n") resolve(typed.join(""));
          else if (key === CTRL_C) interrupt();
          else if (key === CTRL_D) resolve(undefined);
          else if (key === "\x7f" || key === "\b" || key === CTRL_U) {
            const erased = typed.splice(key === CTRL_U ? 0 : -1);
            if (!hidden) show("\b \b".repeat(erased.length));
          } else if (key >= " ") {
            typed.push(key);
            if (!hidden) show(key);
          }
        }
      };
      const onEnd = (): void => resolve(undefined);
      keys.on("error", onEnd).setRawMode(true);
      const stopReading = platform === "win32" ? undefined : pollKeys(input, onKeys, onEnd);
      if (!stopReading) keys.setEncoding("utf8").on("data", onKeys).on("end", onEnd);
      const timer = setTimeout(() => {
        typed = [];
        const columns = process.stderr.columns ?? process.stdout.columns;
        show(wrapped(prompt, columns).replace(/\r?\n/g, "\r\n"));
      }, TYPEAHEAD_MS);
      signal?.addEventListener("abort", interrupt);
      if (signal?.aborted) interrupt();
      try {
        return await promise;
      } finally {
        clearTimeout(timer);
        stopReading?.();
        signal?.removeEventListener("abort", interrupt);
        show("\r\n");
        keys.setRawMode(false);
        keys.destroy();
        closeSync(screen);
      }
    },
  };
}

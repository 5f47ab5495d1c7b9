import { closeSync, openSync, writeSync } from "node:fs";
import { JcError } from "./errors.ts";
import type { Terminal } from "./host.ts";

const [CTRL_C, CTRL_D, CTRL_U] = ["\x03", "\x04", "\x15"];
/** Keys that arrive this soon after the terminal is opened were typed before the question, and do not answer it. */
const TYPEAHEAD_MS = 30;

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
      keys.setEncoding("utf8").on("data", (text: string) => {
        for (const key of typed ? text : "") {
          if (!typed) return;
          if (key === "\r" || key === "\n") return resolve(typed.join(""));
          if (key === CTRL_C) return interrupt();
          if (key === CTRL_D) return resolve(undefined);
          if (key === "\x7f" || key === "\b" || key === CTRL_U) {
            const erased = typed.splice(key === CTRL_U ? 0 : -1);
            if (!hidden) show("\b \b".repeat(erased.length));
          } else if (key >= " ") {
            typed.push(key);
            if (!hidden) show(key);
          }
        }
      });
      keys.on("end", () => resolve(undefined)).on("error", () => resolve(undefined));
      keys.setRawMode(true);
      const timer = setTimeout(() => {
        typed = [];
        show(prompt.replace(/\r?\n/g, "\r\n"));
      }, TYPEAHEAD_MS);
      signal?.addEventListener("abort", interrupt);
      if (signal?.aborted) interrupt();
      try {
        return await promise;
      } finally {
        clearTimeout(timer);
        signal?.removeEventListener("abort", interrupt);
        show("\r\n");
        keys.setRawMode(false);
        keys.destroy();
        closeSync(screen);
      }
    },
  };
}

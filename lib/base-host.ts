// What a command may use of its process. It is passed in, so that nothing reads a global.

/** Environment variables. */
export type Env = Readonly<Record<string, string | undefined>>;

/** Standard output or error. */
export interface Output {
  /** Queues text. Awaiting the result waits for a slow reader. Text from elsewhere must be made `printable` first. */
  write(text: string): Promise<void>;
  /** The terminal's width, or undefined when this is not a terminal. */
  columns: number | undefined;
}

/** The controlling terminal, which is reached without touching standard input. */
export interface Terminal {
  /** Shows the prompt and reads a line; undefined at end of input. Rejects with INTERRUPTED on Ctrl-C or abort. */
  ask(prompt: string, options?: { hidden?: boolean; signal?: AbortSignal }): Promise<string | undefined>;
}

/** All that a command may use of its process. */
export interface Host {
  env: Env;
  platform: NodeJS.Platform;
  /** Nothing is read until it is iterated. */
  stdin: AsyncIterable<Uint8Array> & { isTTY?: boolean };
  stdout: Output;
  stderr: Output;
  /** Undefined when the process has no controlling terminal. */
  terminal(): Terminal | undefined;
  now(): Date;
  /** Tells the user of something amiss that stops nothing. It goes to standard error, made printable. */
  warn(message: string): void;
  /**
   * Takes over SIGINT and SIGTERM: the returned signal aborts on the first, and the command must then wind up by
   * itself. Until this is called, and on a second signal, the process exits at once with 130.
   */
  interruption(): AbortSignal;
  /** The command line that starts this program again. */
  self: string[];
}

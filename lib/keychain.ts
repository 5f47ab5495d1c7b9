// The system's keychain, reached through its own command-line program.

import { JcError, messageOf, systemCode } from "./base-errors.ts";
import type { Host } from "./base-host.ts";

/** "Absent" is proven. Whatever else goes wrong is "unavailable", since the entry may well exist. */
type Lookup = { state: "found"; secret: string } | { state: "absent" } | { state: "unavailable"; why: string };

/** The system keychain's entries of service `jc`. `set` and `remove` throw KEYCHAIN_UNAVAILABLE. */
export interface Keychain {
  get(account: string): Promise<Lookup>;
  set(account: string, secret: string): Promise<void>;
  /** Removing an absent entry succeeds. */
  remove(account: string): Promise<void>;
}

/** Long enough for a person to answer an unlock dialog. */
const TIMEOUT_MS = 30_000;
/** `security` exits with this after any search that failed, so only its words tell that the entry is absent. */
const MACOS_NOT_FOUND = 44;
const MACOS_ABSENT =
  /^(security: SecKeychainSearchCopyNext: )?The specified item could not be found in the keychain\.?$/;
const MACOS_LONGEST_COMMAND = 4096;
const MACOS_TROUBLE: Record<number, string> = {
  36: "the keychain is locked and cannot ask for its password here",
  51: "the keychain password was wrong",
  128: "the keychain's prompt was dismissed",
};

/** `code` is undefined when the program did not run to its end; `errors` has the lines that explain any failure. */
type Ran = { code: number | undefined; stdout: string; errors: string[] };
type RunProgram = (args: string[], stdin?: string) => Promise<Ran>;

/** jc never stores an empty secret, so that is a keychain which kept the real one back. */
function found(secret: string): Lookup {
  return secret ? { state: "found", secret } : { state: "unavailable", why: "it gave an empty entry" };
}

function runner(program: string, env: Host["env"], timeoutMs: number): RunProgram {
  return async (args, stdin = "") => {
    let timer: Timer | undefined;
    try {
      const child = Bun.spawn([program, ...args], { env, stdin: Buffer.from(stdin), stdout: "pipe", stderr: "pipe" });
      const late = new Promise<never>((_, reject) => {
        timer = setTimeout(() => {
          child.kill("SIGKILL");
          reject(new Error(`no answer within ${timeoutMs / 1000} s`));
        }, timeoutMs);
      });
      const done = Promise.all([child.stdout.text(), child.stderr.text(), child.exited]);
      const [stdout, stderr] = await Promise.race([done, late]);
      return { code: child.exitCode ?? undefined, stdout, errors: stderr.match(/\S.*\S|\S/g) ?? [] };
    } catch (error) {
      const why = systemCode(error) === "ENOENT" ? `${program} is not installed` : `${program}: ${messageOf(error)}`;
      return { code: undefined, stdout: "", errors: [why] };
    } finally {
      clearTimeout(timer);
    }
  };
}

/** The error for a keychain that cannot be used. */
export function keychainUnavailable(why: string): JcError {
  const remedy = "Unlock it, or on Linux install secret-tool and run a keyring such as gnome-keyring.";
  return new JcError("KEYCHAIN_UNAVAILABLE", `the keychain is unavailable: ${why}`, remedy);
}

/** An entry's secret. Undefined only when it is proven absent: a keychain that cannot tell throws. */
export async function storedSecret(keychain: Keychain, account: string): Promise<string | undefined> {
  const entry = await keychain.get(account);
  if (entry.state === "unavailable") throw keychainUnavailable(entry.why);
  return entry.state === "found" ? entry.secret : undefined;
}

function secretService(run: RunProgram): Keychain {
  const attributes = (account: string): string[] => ["--", "service", "jc", "username", account];
  const trouble = ({ errors }: Ran): string => errors[0] ?? "secret-tool failed";
  const get = async (account: string): Promise<Lookup> => {
    const lookup = await run(["lookup", ...attributes(account)]);
    if (lookup.code === 0) return found(lookup.stdout);
    if (lookup.code !== 1 || lookup.errors.length > 0) return { state: "unavailable", why: trouble(lookup) };
    // A silent failure means absent or locked. Only a search tells them apart: it lists a locked entry.
    const search = await run(["search", ...attributes(account)]);
    if (search.code === 0 && !search.stdout && search.errors.length === 0) return { state: "absent" };
    return {
      state: "unavailable",
      why: search.code === 0 ? "the keyring is locked" : trouble(search),
    };
  };
  return {
    get,
    async set(account, secret) {
      const result = await run(["store", `--label=Password for '${account}' on 'jc'`, ...attributes(account)], secret);
      if (result.code !== 0) throw keychainUnavailable(trouble(result));
    },
    async remove(account) {
      const { errors } = await run(["clear", ...attributes(account)]);
      const left = await get(account);
      if (left.state === "absent") return;
      throw keychainUnavailable(left.state === "unavailable" ? left.why : (errors[0] ?? "the entry is still there"));
    },
  };
}

/** The Go jc's keyring library wraps what it stores on macOS, because `security` prints some values as hex. */
function unwrap(stored: string): string {
  const [, wrapping, body = ""] = /^go-keyring-(base64|encoded):(.*)$/s.exec(stored) ?? [];
  return wrapping ? Buffer.from(body, wrapping === "base64" ? "base64" : "hex").toString() : stored;
}

function macKeychain(run: RunProgram): Keychain {
  const complaint = ({ errors }: Ran): string | undefined => errors.find((line) => !MACOS_ABSENT.test(line));
  const isAbsent = (result: Ran): boolean => result.code === MACOS_NOT_FOUND && !complaint(result);
  // Only a search's own words are passed on, since those of `security -i` may repeat the secret.
  const trouble = (result: Ran): string => {
    const { code } = result;
    const words = code === undefined || code === MACOS_NOT_FOUND ? complaint(result) : MACOS_TROUBLE[code];
    return words ?? `security exited with ${code}`;
  };
  const get = async (account: string): Promise<Lookup> => {
    const result = await run(["find-generic-password", "-s", "jc", "-a", account, "-w"]);
    if (result.code === 0) return found(unwrap(result.stdout.trim()));
    return isAbsent(result) ? { state: "absent" } : { state: "unavailable", why: trouble(result) };
  };
  return {
    get,
    async set(account, secret) {
      // `security -i` reads its command from stdin, which keeps the secret out of argv.
      if (/[\p{Cc}'\\]/u.test(account)) throw keychainUnavailable("the profile's name holds a quote or control code");
      const value = `go-keyring-base64:${Buffer.from(secret).toString("base64")}`;
      const command = `add-generic-password -U -s jc -a '${account}' -w ${value}\n`;
      if (Buffer.byteLength(command) > MACOS_LONGEST_COMMAND)
        throw keychainUnavailable("the secret is too long for it");
      const result = await run(["-i"], command);
      if (result.code !== 0) throw keychainUnavailable(trouble(result));
      // Interactive mode need not pass on its command's failure, so only reading back proves the write.
      const stored = await get(account);
      if (stored.state !== "found" || stored.secret !== secret) throw keychainUnavailable("it did not keep the entry");
    },
    async remove(account) {
      const result = await run(["delete-generic-password", "-s", "jc", "-a", account]);
      if (result.code !== 0 && !isAbsent(result)) throw keychainUnavailable(trouble(result));
    },
  };
}

/** The keychain of this system, reached through its own command-line program. */
export function systemKeychain({ env, platform }: Pick<Host, "env" | "platform">, timeoutMs = TIMEOUT_MS): Keychain {
  if (platform === "darwin") return macKeychain(runner("security", env, timeoutMs));
  // An MCP client may start jc with no locale, and GLib would then refuse a profile name that is not ASCII.
  if (platform !== "win32") return secretService(runner("secret-tool", { ...env, CHARSET: "UTF-8" }, timeoutMs));
  return secretService(async () => ({
    code: undefined,
    stdout: "",
    errors: ["jc has no keychain support on Windows"],
  }));
}

/** A keychain that lasts as long as the process, for the demo. */
export function memoryKeychain(): Keychain {
  const entries = new Map<string, string>();
  return {
    async get(account) {
      const secret = entries.get(account);
      return secret === undefined ? { state: "absent" } : { state: "found", secret };
    },
    set: async (account, secret) => void entries.set(account, secret),
    remove: async (account) => void entries.delete(account),
  };
}

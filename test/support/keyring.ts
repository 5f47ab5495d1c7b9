import { scratch } from "./scratch.ts";
import { until } from "./wait.ts";

export const KEYRING_PROGRAMS = ["dbus-daemon", "dbus-send", "gnome-keyring-daemon", "secret-tool"];

/** A private, unlocked gnome-keyring on a bus of its own. Give `env` to whatever should use it. */
export async function startKeyring() {
  const home = scratch();
  const address = `unix:path=${home}/bus`;
  const env = { DBUS_SESSION_BUS_ADDRESS: address };
  const own = { ...env, PATH: process.env.PATH, HOME: home, XDG_RUNTIME_DIR: home };
  const run = (command, stdin = "") => Bun.spawnSync(command, { env: own, stdin: Buffer.from(stdin) });
  const send = (...args) => run(["dbus-send", "--session", "--print-reply", ...args]);
  const bus = Bun.spawn(["dbus-daemon", "--session", "--nofork", "--print-address", `--address=${address}`], {
    env: own,
    stderr: "ignore",
  });
  await bus.stdout.getReader().read();
  const daemon = Bun.spawn(["gnome-keyring-daemon", "--foreground", "--unlock", "--components=secrets"], {
    env: own,
    stdin: Buffer.from("pw"),
    stdout: "ignore",
    stderr: "ignore",
  });
  const owner = ["--dest=org.freedesktop.DBus", "/", "org.freedesktop.DBus.NameHasOwner"];
  await until(() => send(...owner, "string:org.freedesktop.secrets").stdout.includes("true"));
  const attributes = (account) => ["service", "jc", "username", account];
  return {
    env,
    /** Stores an entry as the Go jc does. */
    store: (account, secret) => run(["secret-tool", "store", "--label=jc", ...attributes(account)], secret),
    lookup: (account) => run(["secret-tool", "lookup", ...attributes(account)]).stdout.toString(),
    clear: (account) => run(["secret-tool", "clear", ...attributes(account)]),
    lock: () =>
      send(
        "--dest=org.freedesktop.secrets",
        "/org/freedesktop/secrets",
        "org.freedesktop.Secret.Service.Lock",
        "array:objpath:/org/freedesktop/secrets/collection/login",
      ),
    async stop() {
      daemon.kill();
      bus.kill();
      await Promise.all([daemon.exited, bus.exited]);
    },
  };
}

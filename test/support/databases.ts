import { chmodSync, chownSync, copyFileSync, existsSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { lacking } from "./needs.ts";
import { freePort } from "./port.ts";
import { scratch } from "./scratch.ts";
import { until } from "./wait.ts";

export const DATABASE_PASSWORD = "sesame-4-audit";
const NOBODY = 65534;
const DEBIAN_POSTGRES = "/usr/lib/postgresql";

const versions = existsSync(DEBIAN_POSTGRES) ? readdirSync(DEBIAN_POSTGRES).sort((a, b) => b - a) : [];
const PATH = [...versions.map((version) => join(DEBIAN_POSTGRES, version, "bin")), process.env.PATH, "/usr/sbin"].join(
  ":",
);
const lacks = (...names) => names.some((name) => lacking(name, Bun.which(name, { PATH })));

export const lacksPostgres = () => lacks("initdb", "postgres");
export const lacksPgbouncer = () => lacks("pgbouncer");
export const lacksMariadb = () => lacks("mariadb-install-db", "mariadbd");

/** A folder, and a way to run programs in it. Neither server runs as root. */
function workplace() {
  const folder = scratch();
  const isRoot = process.getuid() === 0;
  if (isRoot) chownSync(folder, NOBODY, NOBODY);
  const prefix = isRoot ? ["setpriv", `--reuid=${NOBODY}`, `--regid=${NOBODY}`, "--clear-groups"] : [];
  const spawn = (command, output = "ignore") =>
    Bun.spawn([...prefix, ...command], { cwd: folder, env: { PATH, LC_ALL: "C" }, stdout: "ignore", stderr: output });
  const run = async (command) => {
    const child = spawn(command, "pipe");
    const [errors, code] = await Promise.all([child.stderr.text(), child.exited]);
    if (code !== 0) throw new Error(`${command[0]} failed:\n${errors}`);
  };
  return { folder, spawn, run };
}

/** A new private authority, and a certificate from it for 127.0.0.1 alone. */
export function privateAuthority() {
  const folder = scratch();
  const make = (name, ...more) => {
    const key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", `${name}.key`];
    const command = ["openssl", "req", "-x509", ...key, "-out", `${name}.pem`, "-subj", `/CN=${name}`, ...more];
    const { success, stderr } = Bun.spawnSync(command, { cwd: folder });
    if (!success) throw new Error(`openssl failed:\n${stderr}`);
    return join(folder, `${name}.pem`);
  };
  const ca = make("authority");
  const leaf = ["-addext", "subjectAltName=IP:127.0.0.1", "-addext", "basicConstraints=CA:FALSE"];
  return { ca, cert: make("server", "-CA", ca, "-CAkey", "authority.key", ...leaf), key: join(folder, "server.key") };
}

/** Gives a server its own copy of a certificate and key. */
function installed({ cert, key }, folder) {
  return Object.entries({ "server.pem": cert, "server.key": key }).map(([name, source]) => {
    const path = join(folder, name);
    copyFileSync(source, path);
    chmodSync(path, 0o600);
    if (process.getuid() === 0) chownSync(path, NOBODY, NOBODY);
    return path;
  });
}

/** Runs one statement on a connection of its own. */
export async function query(url, text, values = []) {
  const sql = url.startsWith("sqlite:") ? new Bun.SQL(url) : new Bun.SQL(url, { max: 1, connectionTimeout: 2 });
  try {
    return [...(await sql.unsafe(text, values))];
  } finally {
    await sql.close();
  }
}

async function serve({ launch, adminUrl, urlOf, stopSignal, setUp, create }) {
  let child = null;
  let count = 0;
  const kill = () => child?.kill(stopSignal);
  const server = {
    async start() {
      child = launch();
      process.on("exit", kill);
      await until(() => {
        if (child.exitCode !== null) throw new Error("the database server did not start");
        return query(adminUrl, "SELECT 1").catch(() => false);
      });
    },
    /** Stops it without warning, as a crash would. */
    async stop() {
      kill();
      process.off("exit", kill);
      await child.exited;
    },
    /** The URL of a new, empty database. */
    async database() {
      const name = `audit${++count}`;
      await query(adminUrl, create(name));
      return urlOf(name);
    },
    /** Runs a statement as the administrator, in the database of a URL if one is given. */
    admin: (text, url = adminUrl) => query(new URL(new URL(url).pathname, adminUrl).href, text),
  };
  await server.start();
  for (const statement of setUp) await server.admin(statement);
  return server;
}

/** A private PostgreSQL on loopback. Its user `jc` needs a password. Only a power cut would need `fsync`. `tls` is a `privateAuthority`. */
export async function startPostgres({ fsync = "off", tls = undefined } = {}) {
  const { folder, spawn, run } = workplace();
  const [data, port] = [join(folder, "data"), freePort()];
  await run(["initdb", "-D", data, "-U", "admin", "-E", "UTF8", "--no-sync", "--auth=trust"]);
  await Bun.write(
    join(data, "pg_hba.conf"),
    "host all admin 127.0.0.1/32 trust\nhost all all 127.0.0.1/32 scram-sha-256\n",
  );
  const [cert, key] = tls ? installed(tls, folder) : [];
  const settings = [
    `--fsync=${fsync}`,
    ...(tls ? ["--ssl=on", `--ssl_cert_file=${cert}`, `--ssl_key_file=${key}`] : []),
  ];
  return serve({
    launch: () => spawn(["postgres", "-D", data, "-p", String(port), "-h", "127.0.0.1", "-k", "", ...settings]),
    adminUrl: `postgres://admin@127.0.0.1:${port}/postgres`,
    urlOf: (name) => `postgres://jc:${DATABASE_PASSWORD}@127.0.0.1:${port}/${name}`,
    stopSignal: "SIGQUIT",
    setUp: [`CREATE USER jc PASSWORD '${DATABASE_PASSWORD}'`],
    create: (name) => `CREATE DATABASE ${name} OWNER jc`,
  });
}

/** PgBouncer in transaction mode, before the PostgreSQL of a URL. `through` gives a database's URL by way of it. */
export async function startPgbouncer(url, settings = {}) {
  const { folder, spawn } = workplace();
  const port = freePort();
  const all = {
    ...{ listen_addr: "127.0.0.1", listen_port: port, unix_socket_dir: "", pool_mode: "transaction" },
    ...{ auth_type: "scram-sha-256", auth_file: "users", ...settings },
  };
  const lines = Object.entries(all).map(([name, value]) => `${name} = ${value}`);
  const databases = `* = host=127.0.0.1 port=${new URL(url).port}`;
  writeFileSync(join(folder, "users"), `"jc" "${DATABASE_PASSWORD}"\n`);
  writeFileSync(join(folder, "pgbouncer.ini"), ["[databases]", databases, "[pgbouncer]", ...lines, ""].join("\n"));
  const child = spawn(["pgbouncer", "pgbouncer.ini"]);
  const through = (direct) => Object.assign(new URL(direct), { port }).href;
  await until(() => {
    if (child.exitCode !== null) throw new Error("PgBouncer did not start");
    return query(`${through(url)}?prepare=false`, "SELECT 1").catch(() => false);
  });
  return { through, [Symbol.dispose]: () => child.kill("SIGKILL") };
}

/**
 * A PostgreSQL for job stores, to be stopped with `stop` or `await using`. `url()` gives a new, empty database, and
 * `url("pooled")` one behind PgBouncer in transaction mode, with a single connection to the server.
 */
export async function startJobDatabases() {
  const server = await startPostgres();
  let pooler = null;
  async function stop() {
    (await pooler)?.[Symbol.dispose]();
    await server.stop();
  }
  async function url(way = "direct") {
    const direct = await server.database();
    if (way !== "pooled") return direct;
    pooler ??= startPgbouncer(direct, { default_pool_size: 1 });
    return (await pooler).through(direct);
  }
  return { server, url, stop, [Symbol.asyncDispose]: stop };
}

/** A private MariaDB on loopback. Its user `jc` needs a password. `tls` is a `privateAuthority`. */
export async function startMariadb({ tls = undefined } = {}) {
  const { folder, spawn, run } = workplace();
  const port = freePort();
  const common = ["--no-defaults", `--datadir=${folder}/data`, `--tmpdir=${folder}`, "--innodb-log-file-size=8M"];
  await run(["mariadb-install-db", ...common, "--auth-root-authentication-method=normal", "--skip-test-db"]);
  const network = [`--port=${port}`, "--bind-address=127.0.0.1", `--socket=${folder}/socket`, "--skip-name-resolve"];
  const [cert, key] = tls ? installed(tls, folder) : [];
  const secure = tls ? [`--ssl-cert=${cert}`, `--ssl-key=${key}`] : [];
  return serve({
    launch: () => spawn(["mariadbd", ...common, ...network, ...secure]),
    adminUrl: `mysql://root@127.0.0.1:${port}/mysql`,
    urlOf: (name) => `mysql://jc:${DATABASE_PASSWORD}@127.0.0.1:${port}/${name}`,
    stopSignal: "SIGKILL",
    setUp: [`CREATE USER jc IDENTIFIED BY '${DATABASE_PASSWORD}'`, "GRANT ALL ON `audit%`.* TO jc"],
    create: (name) => `CREATE DATABASE ${name}`,
  });
}

/** SQLite, in the same shape. */
export async function startSqlite() {
  return { database: async () => `sqlite://${join(scratch(), "audit.db")}`, stop() {} };
}

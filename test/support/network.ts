import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { freePort } from "./port.ts";
import { scratch } from "./scratch.ts";
import { until } from "./wait.ts";

/** An address of this machine that jc does not keep off proxies. */
export const PROXIED_HOST = "127.0.0.2";

/** A company's certificate authority. `pem` is the path of its certificate, and `issue` gives a server's `tls`. */
export function privateCa() {
  const folder = scratch();
  const openssl = (line) => {
    const { success, stdout, stderr } = Bun.spawnSync(["openssl", ...line.split(" ")], { cwd: folder });
    if (!success) throw new Error(String(stderr));
    return String(stdout);
  };
  const newKey = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes";
  openssl(`req -x509 ${newKey} -keyout ca.key -out ca.pem -subj /CN=${crypto.randomUUID()} -days 2`);
  openssl(`req ${newKey} -keyout server.key -out server.csr -subj /CN=server`);
  return {
    pem: join(folder, "ca.pem"),
    issue({ name = `IP:${PROXIED_HOST}`, days = 1 } = {}) {
      writeFileSync(join(folder, "names"), `subjectAltName=${name}`);
      const cert = openssl(`x509 -req -in server.csr -CA ca.pem -CAkey ca.key -days ${days} -extfile names`);
      return { cert, key: readFileSync(join(folder, "server.key"), "utf8") };
    },
  };
}

/** An https address in front of a sandbox. `env` points jc at it. */
export function tlsFront(sandbox, tls) {
  const server = Bun.serve({
    hostname: PROXIED_HOST,
    port: 0,
    tls,
    async fetch(request) {
      const { pathname, search } = new URL(request.url);
      const { method, headers } = request;
      const body = method === "GET" ? undefined : await request.bytes();
      return fetch(sandbox.url + pathname + search, { method, headers, body, proxy: false });
    },
  });
  const url = server.url.origin;
  const env = Object.fromEntries(
    Object.entries(sandbox.env).map(([name, text]) => [name, text.replace(sandbox.url, url)]),
  );
  return { url, port: server.port, env, [Symbol.dispose]: () => void server.stop(true) };
}

/** A real tinyproxy with these lines of config. `tunnels` counts the CONNECT requests that it has had. */
export async function startProxy(...lines) {
  const [folder, port] = [scratch(), freePort()];
  const [config, log] = [join(folder, "tinyproxy.conf"), join(folder, "log")];
  writeFileSync(log, "");
  writeFileSync(
    config,
    [`Port ${port}`, "Listen 127.0.0.1", "LogLevel Info", `LogFile "${log}"`, ...lines, ""].join("\n"),
  );
  const child = Bun.spawn(["tinyproxy", "-d", "-c", config], { stdout: "ignore", stderr: "ignore" });
  await until(() => readFileSync(log, "utf8").includes("Accepting connections"));
  return {
    address: `127.0.0.1:${port}`,
    tunnels: () => readFileSync(log, "utf8").match(/Request .*: CONNECT /g)?.length ?? 0,
    [Symbol.dispose]: () => child.kill("SIGKILL"),
  };
}

import { generateKeyPairSync, X509Certificate } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { readDer, TAG, writeDer } from "../../lib/record-der.ts";
import { scratch } from "./scratch.ts";

export const CA = ["basicConstraints=critical,CA:true", "keyUsage=critical,keyCertSign"];
export const STAMPER = ["keyUsage=critical,digitalSignature", "extendedKeyUsage=critical,timeStamping"];

/** Runs openssl in a folder, and gives its output. Words in one text are split at white space. */
export function openssl(folder, words, stdin = undefined) {
  const args = Array.isArray(words) ? words : words.trim().split(/\s+/);
  const run = Bun.spawnSync(["openssl", ...args], { cwd: folder, stdin });
  if (run.exitCode !== 0) throw new Error(`openssl ${args.join(" ")}: ${run.stderr}`);
  return run.stdout;
}

const generalized = (time) => new Date(time).toISOString().replace(/[-:T]|\.?0*(?=Z)/g, "");

/** `rsa`, `ecdsa`, `rsa-BITS`, a curve such as `P-384`, or `rsa-pss` for a key that is marked for PSS alone. */
function privateKey(folder, kind) {
  if (kind === "rsa-pss") return openssl(folder, "genpkey -algorithm RSA-PSS");
  const pair = kind.startsWith("rsa")
    ? generateKeyPairSync("rsa", { modulusLength: Number(kind.slice(4) || 2048) })
    : generateKeyPairSync("ec", { namedCurve: kind === "ecdsa" ? "P-256" : kind });
  return pair.privateKey.export({ type: "pkcs8", format: "pem" });
}

/**
 * A certificate made by `openssl ca`, self-signed without an `issuer`. `key` is a kind of key, or another certificate
 * whose key it shares. Gives `{file, keyFile, pem, x509}`.
 */
export function certificate(name, options = {}) {
  const { issuer, key = "ecdsa", extensions = CA, hash = "sha256", from = "2000-01-01", to = "2099-01-01" } = options;
  const folder = scratch();
  const [file, keyFile] = [join(folder, "cert.pem"), key.keyFile ?? join(folder, "key.pem")];
  if (!key.keyFile) writeFileSync(keyFile, privateKey(folder, key));
  writeFileSync(join(folder, "index"), "");
  const ca = "[ca]\ndefault_ca=it\n[it]\ndatabase=index\nnew_certs_dir=.\nserial=serial\npolicy=any";
  writeFileSync(join(folder, "ca.cnf"), `${ca}\n[any]\nCN=supplied\n[added]\n${extensions.join("\n")}\n`);
  openssl(folder, ["req", "-new", "-key", keyFile, "-subj", `/CN=${name}`, "-out", "csr"]);
  openssl(
    folder,
    `ca -batch -notext -config ca.cnf -rand_serial -extensions added -in csr -out cert.pem -md ${hash}
     -startdate ${generalized(from)} -enddate ${generalized(to)} ${options.pss ? "-sigopt rsa_padding_mode:pss" : ""}
     ${issuer ? `-cert ${issuer.file} -keyfile ${issuer.keyFile}` : `-selfsign -keyfile ${keyFile}`}`,
  );
  const pem = readFileSync(file, "utf8");
  return { file, keyFile, pem, x509: new X509Certificate(pem) };
}

/**
 * A timestamp authority, whose certificates hold from 2000 to 2099. Options: `key` (`ecdsa` or `rsa`), `hash`, `name`,
 * its own `root`, `signer` and `chain` of certificates to send along, and `settings` for openssl's `[tsa]` section.
 * `root.file` is what an examiner passes to `--tsa-cert`, and `trusted` what `checkStamp` takes.
 */
export function createAuthority(options = {}) {
  const { key = "ecdsa", hash = "sha256", name = "Test TSA", chain = [] } = options;
  const root = options.root ?? certificate(`${name} Root`, { key });
  const signer = options.signer ?? certificate(name, { issuer: root, key, extensions: STAMPER });
  const folder = scratch();
  writeFileSync(join(folder, "chain.pem"), chain.map(({ pem }) => pem).join(""));
  const settings = {
    ...{ serial: "serial", default_policy: "1.2.3.4", digests: "sha256, sha512", accuracy: "secs:1" },
    ...{ signer_cert: signer.file, signer_key: signer.keyFile, signer_digest: hash, ess_cert_id_alg: "sha256" },
    ...(chain.length > 0 && { certs: "chain.pem" }),
    ...options.settings,
  };
  const lines = Object.entries(settings).flatMap(([setting, value]) => (value ? [`${setting}=${value}`] : []));
  writeFileSync(join(folder, "tsa.cnf"), `[tsa]\ndefault_tsa=it\n[it]\n${lines.join("\n")}\n`);

  /** Signs a TSTInfo with `openssl cms`, which unlike `openssl ts` takes any time, certificate and padding. */
  function sign(statement, flags = "-cades", type = "id-smime-ct-TSTInfo") {
    const token = openssl(
      folder,
      `cms -sign -binary -nodetach -nosmimecap -outform DER -econtent_type ${type} -md ${hash}
       -signer ${signer.file} -inkey ${signer.keyFile} ${chain.length > 0 ? "-certfile chain.pem" : ""} ${flags}`,
      statement,
    );
    return writeDer(TAG.sequence, Buffer.from("3003020100", "hex"), token);
  }

  /** The reply of `openssl ts -reply` to a request. With `at`, its time is replaced and it is signed again. */
  function answer(request, at = undefined) {
    writeFileSync(join(folder, "query"), request);
    const reply = openssl(folder, "ts -reply -config tsa.cnf -queryfile query");
    if (at === undefined) return reply;
    const time = writeDer(TAG.generalizedTime, Buffer.from(generalized(at)));
    return sign(writeDer(TAG.sequence, ...statementFields(reply).with(4, time)));
  }

  /** A reply that stamps a text, now or at a chosen time. */
  const stamp = (text, at = undefined) => answer(openssl(folder, "ts -query -sha256 -cert", Buffer.from(text)), at);

  return { root, signer, trusted: [root.x509], sign, answer, stamp };
}

/** The encoded fields of a reply's TSTInfo: version, policy, imprint, serial number, time, and the optional ones. */
export function statementFields(reply) {
  const [, , content] = readDer(reply).children[1].children[1].children[0].children;
  return readDer(content.children[1].children[0].content).children.map(({ bytes }) => bytes);
}

/**
 * An authority on a loopback port. `requests` has what it was sent. Set `at` to choose the time of its stamps, or
 * `respond(body, request)` to answer otherwise. End it with `stop()`, or declare it with `using`.
 */
export function startAuthority(options = {}) {
  const authority = createAuthority(options);
  const server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    idleTimeout: 0,
    async fetch(request) {
      const body = Buffer.from(await request.arrayBuffer());
      running.requests.push({ body, url: request.url, headers: request.headers });
      const other = await running.respond?.(body, request);
      if (other) return other;
      if (request.headers.get("content-type") !== "application/timestamp-query")
        return new Response("", { status: 415 });
      const headers = { "content-type": "application/timestamp-reply" };
      return new Response(authority.answer(body, running.at), { headers });
    },
  });
  const stop = () => void server.stop(true);
  const running = { ...authority, url: `${server.url}tsr`, requests: [], stop, [Symbol.dispose]: stop };
  return running;
}

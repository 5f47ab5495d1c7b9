import { generateKeyPairSync } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { scratch } from "./scratch.ts";

/** A new signing key in a file, as `openssl genpkey -algorithm ed25519` writes it. */
export function keyFile(path = join(scratch(), "signing.pem")) {
  const { privateKey, publicKey } = generateKeyPairSync("ed25519");
  writeFileSync(path, privateKey.export({ format: "pem", type: "pkcs8" }), { mode: 0o600 });
  const raw = publicKey.export({ format: "der", type: "spki" }).subarray(-32);
  return { path, reference: `file://${path}`, publicKey: raw.toString("base64") };
}

// Reads a signing key from a file, such as a mounted secret or a systemd credential.

import { createPrivateKey, type KeyObject } from "node:crypto";
import { readFileSync, type Stats, statSync } from "node:fs";
import { decodeText } from "./base-decode.ts";
import { fileTrouble, JcError, systemCode } from "./base-errors.ts";
import { shellWord } from "./base-text.ts";

const LARGEST_FILE = 64 * 1024;
const DER_SEQUENCE = 0x30;

const refusal = (why: string, remedy: string): JcError => new JcError("SIGNING_UNAVAILABLE", why, remedy);

/** systemd and Kubernetes hand a secret to an unprivileged service as root's file, with the group's read bit set. */
export function isPrivate({ mode, uid }: Pick<Stats, "mode" | "uid">, self: number | undefined): boolean {
  if (self === undefined) return true;
  return (mode & (uid === 0 && self !== 0 ? 0o037 : 0o077)) === 0;
}

function contentOf(path: string): Buffer | undefined {
  try {
    const stat = statSync(path);
    if (!stat.isFile() || stat.size > LARGEST_FILE) throw refusal(`${path} is not a key file`, "Check the path.");
    const self = process.geteuid?.();
    if (isPrivate(stat, self)) return readFileSync(path);
    const file = shellWord(path);
    const command =
      stat.uid === 0 && self !== 0
        ? `As root, run chgrp ${process.getegid?.()} ${file} && chmod 440 ${file}`
        : `Run chmod 400 ${file}`;
    const remedy = `${command}, or mount it with that mode. If anyone may have read it, replace the key.`;
    throw refusal(
      `others can read or change the signing key ${path} (mode ${(stat.mode & 0o777).toString(8)})`,
      remedy,
    );
  } catch (error) {
    if (error instanceof JcError) throw error;
    if (systemCode(error) === "ENOENT") return undefined;
    throw refusal(
      `cannot read the signing key ${path}: ${fileTrouble(error)}`,
      "Make jc's account its owner, or give it to root and jc's group with mode 440.",
    );
  }
}

/** The seed of the Ed25519 key in a PKCS #8 file, as PEM or DER. Undefined only when the file is proven absent. */
export function seedInFile(path: string): Buffer | undefined {
  const bytes = contentOf(path);
  if (!bytes) return undefined;
  const unfit = (why: string): JcError =>
    refusal(`the signing key ${path} ${why}`, "Make one with: openssl genpkey -algorithm ed25519 -out FILE");
  const text = bytes[0] === DER_SEQUENCE ? undefined : decodeText(bytes, path, "SIGNING_UNAVAILABLE");
  const [, label, body = ""] = /-----BEGIN ([A-Z ]*PRIVATE KEY)-----([^-]*)-----END/.exec(text ?? "") ?? [];
  if (label?.startsWith("ENCRYPTED")) throw unfit("is protected by a passphrase");
  if (label?.startsWith("OPENSSH")) throw unfit("is in OpenSSH's format, which jc takes only through ssh-agent://");
  let key: KeyObject;
  try {
    // A secret store may have indented the lines, joined them, or spelled their ends out.
    const der = text === undefined ? bytes : Buffer.from(body.replace(/\\[rn]|\s/g, ""), "base64");
    key = createPrivateKey({ key: der, format: "der", type: "pkcs8" });
  } catch {
    throw unfit("is not a private key in PKCS #8 form");
  }
  if (key.asymmetricKeyType !== "ed25519") throw unfit(`is of the type ${key.asymmetricKeyType}, not Ed25519`);
  return Buffer.from(key.export({ format: "jwk" }).d ?? "", "base64url");
}

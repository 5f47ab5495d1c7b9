// Reads an X.509 certificate (RFC 5280), and checks what its key has signed.

import { constants, createPublicKey, type KeyObject, verify, X509Certificate } from "node:crypto";
import { quoted } from "./base-text.ts";
import { countOf, type Der, fieldsOf, isTrue, Malformed, oidOf, onlyChild, readDer, TAG } from "./record-der.ts";

/** Something well formed that is not accepted. The message is a clause that says why. */
export class Unacceptable extends Error {}

/** Extensions by their identifiers. */
export type Extensions = Map<string, { critical: boolean; value: Buffer }>;

/** What is signed, and how. */
export interface SignedData {
  bytes: Buffer;
  algorithm: Der;
  signature: Buffer;
}

export interface Certificate {
  x509: X509Certificate;
  /** Its subject, on one line. */
  name: string;
  signed: SignedData;
  keyInfo: Der;
  extensions: Extensions;
}

const SHA_1 = "1.3.14.3.2.26";
export const SHA_256 = "2.16.840.1.101.3.4.2.1";
export const KEY_USAGE = "2.5.29.15";
export const BASIC_CONSTRAINTS = "2.5.29.19";
export const EXTENDED_USAGE = "2.5.29.37";
export const TIME_STAMPING = "1.3.6.1.5.5.7.3.8";

const HASHES = new Map([
  [SHA_1, "sha1"],
  [SHA_256, "sha256"],
  ["2.16.840.1.101.3.4.2.2", "sha384"],
  ["2.16.840.1.101.3.4.2.3", "sha512"],
]);

const RSA = "1.2.840.113549.1.1.1";
const MGF_1 = "1.2.840.113549.1.1.8";
const RSA_PSS = "1.2.840.113549.1.1.10";
/** The kind of key and the hash. Those named for a key alone leave the hash to the signer's own field. */
const SCHEMES = new Map<string, [key: string, hash?: string]>([
  [RSA, ["rsa"]],
  ["1.2.840.113549.1.1.5", ["rsa", "sha1"]],
  ["1.2.840.113549.1.1.11", ["rsa", "sha256"]],
  ["1.2.840.113549.1.1.12", ["rsa", "sha384"]],
  ["1.2.840.113549.1.1.13", ["rsa", "sha512"]],
  ["1.2.840.10045.2.1", ["ec"]],
  ["1.2.840.10045.4.1", ["ec", "sha1"]],
  ["1.2.840.10045.4.3.2", ["ec", "sha256"]],
  ["1.2.840.10045.4.3.3", ["ec", "sha384"]],
  ["1.2.840.10045.4.3.4", ["ec", "sha512"]],
]);
const CURVES = ["prime256v1", "secp384r1", "secp521r1"];
const LEAST_RSA_BITS = 2048;

/** Those that are checked, and those that cannot narrow what a key may stamp: other names, policies and key IDs. */
const UNDERSTOOD = [KEY_USAGE, BASIC_CONSTRAINTS, EXTENDED_USAGE, "2.5.29.17", "2.5.29.32", "2.5.29.14", "2.5.29.35"];

/** The identifier in an AlgorithmIdentifier. */
export function algorithmOf(algorithm: Der): string {
  return oidOf(fieldsOf(algorithm).next(TAG.oid));
}

/** The hash that an AlgorithmIdentifier names, as `node:crypto` calls it. */
export function hashOf(algorithm: Der): string {
  const hash = HASHES.get(algorithmOf(algorithm));
  if (!hash) throw new Unacceptable(`it uses a hash that jc does not accept (${algorithmOf(algorithm)})`);
  return hash;
}

/** The extensions in a list of them. */
export function extensionsIn(list: Der | undefined): Extensions {
  const extensions: Extensions = new Map();
  for (const item of list?.children ?? []) {
    const fields = fieldsOf(item);
    const id = oidOf(fields.next(TAG.oid));
    if (extensions.has(id)) throw new Malformed("an extension is repeated");
    extensions.set(id, { critical: isTrue(fields.optional(TAG.boolean)), value: fields.next(TAG.octets).content });
    fields.end();
  }
  return extensions;
}

export function readCertificate(bytes: Buffer): Certificate {
  const outer = fieldsOf(readDer(bytes));
  const body = outer.next(TAG.sequence);
  const algorithm = outer.next(TAG.sequence);
  const bits = outer.next(TAG.bits);
  // After the version and the serial number come the algorithm, the issuer, the dates, the subject and the key.
  const keyInfo = body.children.filter(({ tag }) => tag === TAG.sequence)[4];
  if (!keyInfo) throw new Malformed("a certificate has no key");
  const extensions = body.children.find(({ tag }) => tag === TAG.explicit + 3);
  const x509 = new X509Certificate(bytes);
  return {
    x509,
    name: (x509.subject ?? "").replaceAll("\n", ", "),
    signed: { bytes: body.bytes, algorithm, signature: bits.content.subarray(1) },
    keyInfo,
    extensions: extensionsIn(extensions && onlyChild(extensions)),
  };
}

/** The value of a certificate's extension. */
export function extensionOf({ extensions }: Certificate, id: string): Der | undefined {
  const value = extensions.get(id)?.value;
  return value && readDer(value);
}

/** A certificate is unacceptable because of what `clause` says of it. */
export function unfit({ name }: Certificate, clause: string): Unacceptable {
  return new Unacceptable(`the certificate ${quoted(name)} ${clause}`);
}

/** Throws unless a certificate was in force at a time, and demands nothing that goes unchecked. */
export function requireInForce(certificate: Certificate, time: Date): void {
  const { validFromDate, validToDate } = certificate.x509;
  if (!(validFromDate <= time && time.getTime() < validToDate.getTime() + 1000)) {
    throw unfit(certificate, "was not valid at the stamp's time");
  }
  for (const [id, { critical }] of certificate.extensions) {
    if (critical && !UNDERSTOOD.includes(id)) {
      throw unfit(certificate, `has a critical extension that jc does not know (${id})`);
    }
  }
}

function keyOf(certificate: Certificate): KeyObject {
  const fields = fieldsOf(certificate.keyInfo);
  let key: KeyObject | undefined;
  try {
    // The runtime cannot load a key that is marked for PSS alone, though its numbers are those of any RSA key.
    key =
      algorithmOf(fields.next(TAG.sequence)) === RSA_PSS
        ? createPublicKey({ key: fields.next(TAG.bits).content.subarray(1), format: "der", type: "pkcs1" })
        : certificate.x509.publicKey;
  } catch {}
  const { modulusLength = 0, namedCurve = "" } = key?.asymmetricKeyDetails ?? {};
  if (key && (modulusLength >= LEAST_RSA_BITS || CURVES.includes(namedCurve))) return key;
  throw unfit(
    certificate,
    `has a key that is neither RSA of ${LEAST_RSA_BITS} bits or more, nor P-256, P-384 or P-521`,
  );
}

/** RFC 4055, section 3.1. What is left out means SHA-1. */
function pssOf(algorithm: Der): { hash: string; saltLength: number } {
  const fields = fieldsOf(algorithm.children[1]);
  const [named, mask, salt] = [0, 1, 2].map((n) => fields.optional(TAG.explicit + n)).map((at) => at && onlyChild(at));
  const hash = named ? hashOf(named) : "sha1";
  const maskHash = mask ? algorithmOf(mask) === MGF_1 && mask.children[1] && hashOf(mask.children[1]) : "sha1";
  if (maskHash !== hash) throw new Unacceptable("it uses RSA-PSS with a mask that jc does not accept");
  return { hash, saltLength: salt ? countOf(salt) : 20 };
}

/** Whether a certificate's key made a signature. `digest` is the hash for a scheme that names none. */
export function isSignedBy({ bytes, algorithm, signature }: SignedData, signer: Certificate, digest?: string): boolean {
  const id = algorithmOf(algorithm);
  const pss = id === RSA_PSS ? pssOf(algorithm) : undefined;
  const [kind, hash = digest] = pss ? ["rsa", pss.hash] : (SCHEMES.get(id) ?? []);
  if (!kind || !hash) throw new Unacceptable(`it relies on a kind of signature that jc does not accept (${id})`);
  if (hash === "sha1" || digest === "sha1") {
    throw new Unacceptable("it relies on a signature with SHA-1, which can be forged");
  }
  const key = keyOf(signer);
  const padding = pss && { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: pss.saltLength };
  return key.asymmetricKeyType === kind && verify(hash, bytes, { key, ...padding }, signature);
}

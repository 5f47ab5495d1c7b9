// Reads a browser's answer to the making of a passkey.

import { createPublicKey } from "node:crypto";
import { type Cbor, readCbor } from "./approval-cbor.ts";
import { unlessItThrows } from "./base-errors.ts";
import { asText, type Row } from "./base-json.ts";
import {
  ALGORITHMS,
  type Algorithm,
  authenticatorTrouble,
  FLAGS_AT,
  fromBase64Url,
  HEADER_BYTES,
  originAnswering,
  publicKeyOf,
} from "./record-webauthn.ts";

/** A new passkey: its ID and its public key (SubjectPublicKeyInfo), in base64url. */
interface Registration {
  credential_id: string;
  algorithm: Algorithm;
  public_key: string;
}

const HAS_CREDENTIAL = 0x40;
/** After the header come the authenticator's model (16 bytes) and the length of the credential's ID (2). */
const ID_AT = HEADER_BYTES + 18;
const LONGEST_ID = 1023;

/** A COSE key (RFC 9053) in DER; undefined unless it is of one of the three kinds, and says so. */
function derOf(cose: Cbor | undefined): Buffer | undefined {
  if (!(cose instanceof Map)) return undefined;
  const part = (label: number): string => {
    const bytes = cose.get(label);
    return Buffer.isBuffer(bytes) ? bytes.toString("base64url") : "";
  };
  const is = (type: number, algorithm: number, curve?: number): boolean =>
    cose.get(1) === type && cose.get(3) === algorithm && (curve === undefined || cose.get(-1) === curve);
  const key =
    (is(1, ALGORITHMS.Ed25519, 6) && { kty: "OKP", crv: "Ed25519", x: part(-2) }) ||
    (is(2, ALGORITHMS.ES256, 1) && { kty: "EC", crv: "P-256", x: part(-2), y: part(-3) }) ||
    (is(3, ALGORITHMS.RS256) && { kty: "RSA", n: part(-1), e: part(-2) });
  return key
    ? unlessItThrows(() => createPublicKey({ key, format: "jwk" }).export({ format: "der", type: "spki" }))
    : undefined;
}

/**
 * The passkey in a browser's answer to `credentials.create` (WebAuthn 2, section 7.1), or why it is refused. No
 * attestation is asked for, so nothing shows what kind of device holds the key.
 */
export function readRegistration(answer: Row, challenge: Buffer, origin: string, rpId: string): Registration | string {
  if (originAnswering(asText(answer.client_data), "create", challenge) !== origin) return "it answers another request";
  const attestation = readCbor(fromBase64Url(answer.attestation) ?? Buffer.alloc(0))?.value;
  const data = attestation instanceof Map ? attestation.get("authData") : undefined;
  if (!Buffer.isBuffer(data) || data.length < ID_AT || !((data[FLAGS_AT] ?? 0) & HAS_CREDENTIAL))
    return "it holds no key";
  const trouble = authenticatorTrouble(data, origin, rpId);
  if (trouble) return trouble;
  const idBytes = data.readUInt16BE(ID_AT - 2);
  const der = idBytes > 0 && idBytes <= LONGEST_ID ? derOf(readCbor(data, ID_AT + idBytes)?.value) : undefined;
  const key = der && publicKeyOf(der);
  if (!der || !key) return "its key is not Ed25519, ES256, or RS256 of at least 2048 bits";
  const credential_id = data.subarray(ID_AT, ID_AT + idBytes).toString("base64url");
  return { credential_id, algorithm: key.algorithm, public_key: der.toString("base64url") };
}

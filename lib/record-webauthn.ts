// Checks what a passkey returns when it signs.

import { createPublicKey, type KeyObject, verify } from "node:crypto";
import { isRow, tryParse } from "./base-json.ts";

/** COSE's number for each signature algorithm, in order of preference. Windows Hello may offer only RS256. */
export const ALGORITHMS = { Ed25519: -8, ES256: -7, RS256: -257 } as const;
export type Algorithm = keyof typeof ALGORITHMS;

/** A passkey's public half. */
export interface PublicKey {
  algorithm: Algorithm;
  key: KeyObject;
}

/** What a passkey returns when it signs, each part in base64url. */
export interface Assertion {
  credential_id: string;
  authenticator_data: string;
  client_data: string;
  signature: string;
}

const LONGEST_PART = 16 * 1024;
const USER_PRESENT = 0x01;
const USER_VERIFIED = 0x04;
/** Authenticator data starts with the hash of the relying party's ID, a byte of flags and a counter. */
export const FLAGS_AT = 32;
export const HEADER_BYTES = 37;

/** The bytes of unpadded base64url in its one right spelling; undefined for anything else. */
export function fromBase64Url(text: unknown): Buffer | undefined {
  if (typeof text !== "string" || text === "" || text.length > LONGEST_PART) return undefined;
  const bytes = Buffer.from(text, "base64url");
  return bytes.toString("base64url") === text ? bytes : undefined;
}

/** The four parts of an assertion, and nothing else that the value holds; undefined if one is not base64url. */
export function assertionOf(value: unknown): Assertion | undefined {
  if (!isRow(value)) return undefined;
  const { credential_id, authenticator_data, client_data, signature } = value;
  const parts = { credential_id, authenticator_data, client_data, signature };
  return Object.values(parts).every(fromBase64Url) ? (parts as Assertion) : undefined;
}

/** A key in DER (SubjectPublicKeyInfo) with the algorithm that it implies; undefined for a weak or unknown kind. */
export function publicKeyOf(der: Uint8Array): PublicKey | undefined {
  let key: KeyObject;
  try {
    key = createPublicKey({ key: Buffer.from(der), format: "der", type: "spki" });
  } catch {
    return undefined;
  }
  const { namedCurve, modulusLength = 0 } = key.asymmetricKeyDetails ?? {};
  if (key.asymmetricKeyType === "ed25519") return { algorithm: "Ed25519", key };
  if (key.asymmetricKeyType === "ec" && namedCurve === "prime256v1") return { algorithm: "ES256", key };
  return key.asymmetricKeyType === "rsa" && modulusLength >= 2048 ? { algorithm: "RS256", key } : undefined;
}

/** The origin of the page that asked, if the browser's client data answers this challenge outside any frame. */
export function originAnswering(clientData: string, type: "get" | "create", challenge: Buffer): string | undefined {
  const data = tryParse(fromBase64Url(clientData)?.toString() ?? "");
  if (!isRow(data) || data.type !== `webauthn.${type}` || data.crossOrigin) return undefined;
  return data.challenge === challenge.toString("base64url") && typeof data.origin === "string"
    ? data.origin
    : undefined;
}

/** Why authenticator data does not show a verified person answering this site (WebAuthn 2, section 7.2), if so. */
export function authenticatorTrouble(data: Buffer, origin: string, rpId: string): string | undefined {
  const url = URL.parse(origin);
  const secure = url?.protocol === "https:" || (url?.protocol === "http:" && rpId === "localhost");
  const site = Bun.CryptoHasher.hash("sha256", rpId);
  if (data.length < HEADER_BYTES) return "its authenticator data is cut short";
  if (!secure || url?.hostname !== rpId || !site.equals(data.subarray(0, FLAGS_AT))) {
    return "it was made for another site";
  }
  const needed = USER_PRESENT | USER_VERIFIED;
  return ((data[FLAGS_AT] ?? 0) & needed) === needed ? undefined : "the passkey did not verify its user";
}

/** Whether the key made the assertion's signature. */
export function signedBy(assertion: Assertion, { algorithm, key }: PublicKey): boolean {
  const bytes = (text: string): Buffer => Buffer.from(text, "base64url");
  const clientHash = Bun.CryptoHasher.hash("sha256", bytes(assertion.client_data));
  const signed = Buffer.concat([bytes(assertion.authenticator_data), clientHash]);
  try {
    return verify(algorithm === "Ed25519" ? null : "sha256", signed, key, bytes(assertion.signature));
  } catch {
    return false;
  }
}

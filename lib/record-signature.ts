// Checks a record's Ed25519 signature.

import { createPublicKey, type KeyObject, verify } from "node:crypto";

// Each value has one spelling: the last digit's spare bits are zero, so no text can be changed and still verify.
const PUBLIC_KEY = /^[A-Za-z0-9+/]{42}[AEIMQUYcgkosw048]=$/;
const SIGNATURE = /^[A-Za-z0-9+/]{85}[AQgw]==$/;

/** Whether text is the base64 of 32 bytes, as a raw Ed25519 public key is. */
export function isPublicKey(text: unknown): text is string {
  return typeof text === "string" && PUBLIC_KEY.test(text);
}

/** Whether a signature (base64) was made by a key (base64) over the signed text of a record. */
type SignatureCheck = (key: string, signed: string | Uint8Array, signature: string) => boolean;

/** A signature check that keeps the keys it has decoded. Whether a key is trusted is for the caller to decide. */
export function signatureChecker(): SignatureCheck {
  const keys = new Map<string, KeyObject>();
  return (key, signed, signature) => {
    let decoded = keys.get(key);
    if (!decoded) {
      if (!isPublicKey(key)) return false;
      if (keys.size >= 1000) keys.clear();
      const x = Buffer.from(key, "base64").toString("base64url");
      decoded = createPublicKey({ key: { kty: "OKP", crv: "Ed25519", x }, format: "jwk" });
      keys.set(key, decoded);
    }
    const bytes = typeof signed === "string" ? Buffer.from(signed) : signed;
    return SIGNATURE.test(signature) && verify(null, bytes, decoded, Buffer.from(signature, "base64"));
  };
}

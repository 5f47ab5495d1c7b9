// Checks a record's Ed25519 signature.

import { createPublicKey, type KeyObject, verify } from "node:crypto";

// Each value has one spelling: the last digit's spare bits are zero, so no text can be changed and still verify.
export const BYTES_32 = /^[A-Za-z0-9+/]{42}[AEIMQUYcgkosw048]=$/;
const SIGNATURE = /^[A-Za-z0-9+/]{85}[AQgw]==$/;

const PRIME = 2n ** 255n - 19n;
const Y_OF_ORDER_8 = 0x05fc536d880238b13933c6d305acdfd5f098eff289f4c345b027b2c28f95e826n;
/** The y of the eight points of small order. Under such a key anyone can make a signature that holds. */
const SMALL_ORDER = new Set([0n, 1n, PRIME - 1n, Y_OF_ORDER_8, PRIME - Y_OF_ORDER_8]);

/** Whether text is spelled as a key, but is a point of small order or not in its canonical form (RFC 8032, 5.1.3). */
export function isWeakKey(text: string): boolean {
  if (!BYTES_32.test(text)) return false;
  const y = BigInt.asUintN(255, BigInt(`0x${Buffer.from(text, "base64").reverse().toString("hex")}`));
  return y >= PRIME || SMALL_ORDER.has(y);
}

/** What is wrong with a weak key, to follow "… is". */
export const WEAK_KEY = "a weak Ed25519 key (of small order, or not canonical), whose signatures prove nothing";

/** Whether text is the base64 of the 32 bytes of an Ed25519 public key, and not a weak one. */
export function isPublicKey(text: unknown): text is string {
  return typeof text === "string" && BYTES_32.test(text) && !isWeakKey(text);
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

// Reads a file of certificates, however it was saved.

import { X509Certificate } from "node:crypto";
import { encodingOf } from "./base-decode.ts";
import { JcError } from "./base-errors.ts";
import { fieldsOf, onlyChild, readDer, TAG, tagged } from "./record-der.ts";

const MAX_FILE_BYTES = 4 * 1024 * 1024;
const PEM = /-----BEGIN\s(?:X509\s)?(?:CERTIFICATE|PKCS7)-----([^-]*)(-----END\s)?/g;
const REMEDY = "Give the timestamp authority's root certificate, as PEM (-----BEGIN CERTIFICATE-----) or DER.";

/** One certificate, or the PKCS #7 bundle (.p7b) as which Windows exports a chain. Undefined for anything else. */
function certificatesIn(bytes: Buffer): X509Certificate[] | undefined {
  try {
    const [first, second] = readDer(bytes).children;
    if (first?.tag !== TAG.oid) return [new X509Certificate(bytes)];
    const bundle = fieldsOf(onlyChild(tagged(second, TAG.explicit)));
    for (const tag of [TAG.integer, TAG.set, TAG.sequence]) bundle.next(tag);
    const { children } = bundle.next(TAG.explicit);
    bundle.optional(TAG.explicit + 1);
    // A token has this form too, with a signer, and must not get to vouch for itself.
    if (children.length === 0 || bundle.next(TAG.set).children.length > 0) return undefined;
    return children.map((child) => new X509Certificate(child.bytes));
  } catch {
    return undefined;
  }
}

function certificatesInBase64(text: string): X509Certificate[] | undefined {
  const compact = text.replace(/\s+/g, "");
  return /^[A-Za-z0-9+/]+={0,2}$/.test(compact) ? certificatesIn(Buffer.from(compact, "base64")) : undefined;
}

/** The certificates in a file: PEM, DER or bare base64. Text around PEM is passed over, but a damaged block is not. */
export function readCertificates(bytes: Buffer, name: string): X509Certificate[] {
  if (bytes.length > MAX_FILE_BYTES) throw new JcError("USAGE_ERROR", `${name} is larger than 4 MiB`, REMEDY);
  const binary = certificatesIn(bytes);
  if (binary) return binary;
  // Only ASCII counts, so a comment may be in any code page.
  const text = new TextDecoder(encodingOf(bytes) as "utf-8").decode(bytes);
  const found = [...text.matchAll(PEM)].flatMap(([, body = "", end], index) => {
    const block = end && certificatesInBase64(body);
    if (block) return block;
    const remedy = "Download it again, or copy it whole from its BEGIN line to its END line.";
    throw new JcError("USAGE_ERROR", `certificate ${index + 1} in ${name} is damaged or cut short`, remedy);
  });
  const certificates = found.length > 0 ? found : certificatesInBase64(text);
  if (certificates) return certificates;
  throw new JcError("USAGE_ERROR", `${name} holds no certificate`, REMEDY);
}

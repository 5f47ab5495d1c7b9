// The format of a stamp (RFC 3161): the request for one, and the check of the authority's reply.

import { createHash, type X509Certificate } from "node:crypto";
import { printable, quoted } from "./base-text.ts";
import {
  algorithmOf,
  type Certificate,
  EXTENDED_USAGE,
  extensionOf,
  extensionsIn,
  hashOf,
  isSignedBy,
  KEY_USAGE,
  readCertificate,
  requireInForce,
  SHA_256,
  type SignedData,
  TIME_STAMPING,
  Unacceptable,
  unfit,
} from "./record-certificate.ts";
import { TrustedCertificates } from "./record-certificate-path.ts";
import {
  countOf,
  type Der,
  fieldsOf,
  hasBit,
  Malformed,
  momentOf,
  oidOf,
  onlyChild,
  readDer,
  TAG,
  tagged,
  writeDer,
} from "./record-der.ts";

/** An authority's word that a checkpoint existed at a time. */
export interface Stamp {
  time: Date;
  /** How far off the authority says that its clock may be; 0 where it does not say. */
  accuracyMs: number;
  /** The subject of its certificate, printable. */
  authority: string;
}

/** Why a reply proves nothing, as a clause such as "its signature is wrong". */
export interface StampTrouble {
  trouble: string;
  /** Set when nothing is wrong with it, but it leads to none of the trusted certificates. */
  untrusted?: true;
}

const SIGNED_DATA = "1.2.840.113549.1.7.2";
const TST_INFO = "1.2.840.113549.1.9.16.1.4";
const CONTENT_TYPE = "1.2.840.113549.1.9.3";
const MESSAGE_DIGEST = "1.2.840.113549.1.9.4";
/** The attributes that name the signer's certificate, and the hash of each where it names none (RFC 5816). */
const CERTIFICATE_IDS = { "1.2.840.113549.1.9.16.2.12": "sha1", "1.2.840.113549.1.9.16.2.47": "sha256" };
const SHA_256_ALGORITHM = Buffer.from("300d06096086480165030402010500", "hex");
const MOST_CERTIFICATES = 16;
const FAILURES = {
  0: "it does not take SHA-256",
  2: "the request is not allowed",
  5: "it could not read the request",
  14: "it has no source of time",
  15: "it does not offer the policy",
  25: "it had a fault of its own",
};

const digestOf = (hash: string, data: string | Buffer): Buffer => createHash(hash).update(data).digest();

/** The nonce as an INTEGER's content. The byte in front keeps it positive and in its shortest form. */
const asInteger = (nonce: Buffer): Buffer => Buffer.concat([Buffer.of(1), nonce]);

/** The request to stamp a checkpoint. It holds only the text's hash, and asks for the authority's certificate. */
export function stampRequest(checkpointText: string, nonce: Buffer): Buffer {
  return writeDer(
    TAG.sequence,
    writeDer(TAG.integer, Buffer.of(1)),
    writeDer(TAG.sequence, SHA_256_ALGORITHM, writeDer(TAG.octets, digestOf("sha256", checkpointText))),
    writeDer(TAG.integer, asInteger(nonce)),
    writeDer(TAG.boolean, Buffer.of(0xff)),
  );
}

function requireGranted(status: Der): void {
  const fields = fieldsOf(status);
  const code = countOf(fields.next(TAG.integer));
  if (code <= 1) return;
  const words = fields.optional(TAG.sequence)?.children[0];
  const bits = fields.optional(TAG.bits);
  const failure = Object.entries(FAILURES).find(([bit]) => bits && hasBit(bits, Number(bit)))?.[1];
  const said = words ? `, saying ${quoted(words.content.toString())}` : "";
  throw new Unacceptable(`it is a refusal (${failure ?? `status ${code}`})${said}`);
}

/** The content of a ContentInfo, which must be of this type. */
function contentOf(info: Der, type: string): Der {
  const fields = fieldsOf(info);
  if (oidOf(fields.next(TAG.oid)) !== type) throw new Malformed("it holds something else");
  const content = onlyChild(fields.next(TAG.explicit));
  fields.end();
  return content;
}

/** The parts of a reply (RFC 5652, section 5). None is to be believed until the signature has been checked. */
interface Token {
  statement: Buffer;
  certificates: Buffer[];
  hash: string;
  attributes: Der[];
  signed: SignedData;
}

function readToken(reply: Buffer): Token {
  const response = fieldsOf(readDer(reply));
  requireGranted(response.next(TAG.sequence));
  const data = fieldsOf(contentOf(response.next(TAG.sequence), SIGNED_DATA));
  data.next(TAG.integer);
  data.next(TAG.set);
  const statement = tagged(contentOf(data.next(TAG.sequence), TST_INFO), TAG.octets).content;
  // Some authorities add attribute certificates, which have other tags.
  const offered = data.optional(TAG.explicit)?.children.filter(({ tag }) => tag === TAG.sequence) ?? [];
  if (offered.length > MOST_CERTIFICATES) throw new Unacceptable(`it has over ${MOST_CERTIFICATES} certificates`);
  data.optional(TAG.explicit + 1);
  const signers = data.next(TAG.set).children;
  if (signers.length !== 1) throw new Unacceptable("it does not have exactly one signer");
  const signer = fieldsOf(signers[0]);
  signer.next(TAG.integer);
  // This name for the certificate is not signed, so the one among the attributes is used.
  if (!signer.optional(TAG.implicit)) signer.next(TAG.sequence);
  const hash = hashOf(signer.next(TAG.sequence));
  const attributes = signer.next(TAG.explicit);
  const algorithm = signer.next(TAG.sequence);
  const signature = signer.next(TAG.octets).content;
  signer.optional(TAG.explicit + 1);
  for (const fields of [response, data, signer]) fields.end();
  const signed = { bytes: writeDer(TAG.set, attributes.content), algorithm, signature };
  return { statement, certificates: offered.map(({ bytes }) => bytes), hash, attributes: attributes.children, signed };
}

function attributeOf({ attributes }: Token, id: string): Der | undefined {
  const [found, another] = attributes.filter(({ children }) => oidOf(children[0]) === id);
  if (another) throw new Malformed("an attribute is repeated");
  return found && onlyChild(tagged(found.children[1], TAG.set));
}

/** The certificate that the signed attributes name, if it is among the candidates. */
function namedSigner(token: Token, candidates: Buffer[]): Buffer | undefined {
  const ids = Object.entries(CERTIFICATE_IDS).flatMap(([id, usualHash]) => {
    const attribute = attributeOf(token, id);
    if (!attribute) return [];
    const first = fieldsOf(fieldsOf(attribute).next(TAG.sequence).children[0]);
    const algorithm = first.optional(TAG.sequence);
    return [{ hash: algorithm ? hashOf(algorithm) : usualHash, digest: first.next(TAG.octets).content }];
  });
  if (ids.length === 0) throw new Unacceptable("it does not name its signer's certificate");
  return candidates.find((bytes) => ids.every(({ hash, digest }) => digestOf(hash, bytes).equals(digest)));
}

function accuracyOf(accuracy: Der | undefined): number {
  if (!accuracy) return 0;
  const fields = fieldsOf(accuracy);
  const parts = [TAG.integer, TAG.implicit, TAG.implicit + 1].map((tag) => fields.optional(tag));
  fields.end();
  const [seconds = 0, millis = 0, micros = 0] = parts.map((part) => part && countOf(part));
  return seconds * 1000 + millis + Math.ceil(micros / 1000);
}

/** Reads what the authority states (TSTInfo), which must be about this checkpoint. */
function readStatement(token: Token, checkpointText: string, nonce?: Buffer): Omit<Stamp, "authority"> {
  const digest = tagged(attributeOf(token, MESSAGE_DIGEST), TAG.octets).content;
  if (oidOf(attributeOf(token, CONTENT_TYPE)) !== TST_INFO || !digestOf(token.hash, token.statement).equals(digest)) {
    throw new Unacceptable("its content is not what was signed");
  }
  const fields = fieldsOf(readDer(token.statement));
  if (countOf(fields.next(TAG.integer)) !== 1) throw new Unacceptable("it is of an unknown version");
  fields.next(TAG.oid);
  const imprint = fieldsOf(fields.next(TAG.sequence));
  const isSha256 = algorithmOf(imprint.next(TAG.sequence)) === SHA_256;
  if (!isSha256 || !imprint.next(TAG.octets).content.equals(digestOf("sha256", checkpointText))) {
    throw new Unacceptable("it stamps something other than this checkpoint");
  }
  fields.next(TAG.integer);
  const time = momentOf(fields.next(TAG.generalizedTime));
  const accuracyMs = accuracyOf(fields.optional(TAG.sequence));
  fields.optional(TAG.boolean);
  const echoed = fields.optional(TAG.integer)?.content;
  if (nonce && !echoed?.equals(asInteger(nonce))) throw new Unacceptable("it answers another request");
  fields.optional(TAG.explicit);
  for (const [id, { critical }] of extensionsIn(fields.optional(TAG.explicit + 1))) {
    if (critical) throw new Unacceptable(`it has a critical extension that jc does not know (${id})`);
  }
  fields.end();
  return { time, accuracyMs };
}

/** RFC 3161, section 2.3: a key that may do anything else could be made to sign a false time. */
function requireStamper(signer: Certificate, time: Date): void {
  const purposes = extensionOf(signer, EXTENDED_USAGE)?.children.map(oidOf);
  const usage = extensionOf(signer, KEY_USAGE);
  const signs = !usage || hasBit(usage, 0) || hasBit(usage, 1);
  if (!signs || purposes?.join() !== TIME_STAMPING || !signer.extensions.get(EXTENDED_USAGE)?.critical) {
    throw unfit(signer, "is not reserved for timestamps");
  }
  requireInForce(signer, time);
}

/** Makes every check but that of who the signer is. */
function soundStamp(token: Token, signer: Certificate, checkpointText: string, nonce?: Buffer): Stamp {
  if (!isSignedBy(token.signed, signer, token.hash)) throw new Unacceptable("its signature is wrong");
  const stated = readStatement(token, checkpointText, nonce);
  requireStamper(signer, stated.time);
  return { ...stated, authority: printable(signer.name) };
}

const LACKS_CERTIFICATE = "it lacks its signer's certificate";

function troubleOf(error: unknown): StampTrouble {
  if (error instanceof Unacceptable) return { trouble: error.message };
  const how = error instanceof Malformed ? error.message : "its certificate or signature cannot be read";
  return { trouble: `it is not a well-formed timestamp: ${how}` };
}

/** Checks the answer to `stampRequest` as it arrives. Whether its authority is trusted is left to the examiner. */
export function checkAnswer(reply: Buffer, checkpointText: string, nonce: Buffer): Stamp | StampTrouble {
  try {
    const token = readToken(reply);
    const signer = namedSigner(token, token.certificates);
    return signer ? soundStamp(token, readCertificate(signer), checkpointText, nonce) : { trouble: LACKS_CERTIFICATE };
  } catch (error) {
    return troubleOf(error);
  }
}

/** Saves work and changes no result. Each entry lives as long as the caller's list. */
const TRUSTS = new WeakMap<X509Certificate[], TrustedCertificates>();

/** Checks a stored reply offline, as of its own time. It never throws. Passing the same list each time is quicker. */
export function checkStamp(reply: Buffer, checkpointText: string, trusted: X509Certificate[]): Stamp | StampTrouble {
  const trust = TRUSTS.get(trusted) ?? new TrustedCertificates(trusted);
  TRUSTS.set(trusted, trust);
  try {
    const token = readToken(reply);
    const named = namedSigner(token, [...token.certificates, ...trusted.map(({ raw }) => raw)]);
    if (!named) return { trouble: LACKS_CERTIFICATE, ...(token.certificates.length === 0 && { untrusted: true }) };
    const signer = trust.read(named);
    const stamp = soundStamp(token, signer, checkpointText);
    const trouble = trust.pathTrouble(signer, token.certificates, stamp.time);
    return trouble ? { trouble, untrusted: true } : stamp;
  } catch (error) {
    return troubleOf(error);
  }
}

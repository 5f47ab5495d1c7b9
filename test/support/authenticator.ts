import { createHash, generateKeyPairSync, randomBytes, sign } from "node:crypto";

const sha256 = (data) => createHash("sha256").update(data).digest();
const KINDS = { Ed25519: ["ed25519"], ES256: ["ec", { namedCurve: "P-256" }], RS256: ["rsa", { modulusLength: 2048 }] };

/** A value in CBOR. */
export function cbor(value) {
  const head = (major, count) => {
    if (count < 24) return Buffer.from([(major << 5) | count]);
    const width = count < 256 ? 1 : count < 65_536 ? 2 : 4;
    const bytes = Buffer.alloc(1 + width, (major << 5) | (24 + Math.log2(width)));
    bytes.writeUIntBE(count, 1, width);
    return bytes;
  };
  if (typeof value === "number") return value < 0 ? head(1, -1 - value) : head(0, value);
  if (typeof value === "string") return Buffer.concat([head(3, Buffer.byteLength(value)), Buffer.from(value)]);
  if (Buffer.isBuffer(value)) return Buffer.concat([head(2, value.length), value]);
  if (Array.isArray(value)) return Buffer.concat([head(4, value.length), ...value.map(cbor)]);
  if (value instanceof Map) return Buffer.concat([head(5, value.size), ...[...value].flat().map(cbor)]);
  return Buffer.from([value === null ? 0xf6 : value ? 0xf5 : 0xf4]);
}

/** A passkey in software, which unlike a browser's will also give wrong answers when told to. */
export function softPasskey(name, { algorithm = "ES256", rpId = "localhost", callers = [], kind = undefined } = {}) {
  const { publicKey, privateKey } = generateKeyPairSync(...(kind ?? KINDS[algorithm]));
  const id = randomBytes(20);
  const jwk = publicKey.export({ format: "jwk" });
  const part = (field) => Buffer.from(jwk[field] ?? "", "base64url");
  const fields = {
    Ed25519: { 1: 1, 3: -8, "-1": 6, "-2": part("x") },
    ES256: { 1: 2, 3: -7, "-1": 1, "-2": part("x"), "-3": part("y") },
    RS256: { 1: 3, 3: -257, "-1": part("n"), "-2": part("e") },
  }[algorithm];
  const cose = new Map(Object.entries(fields).map(([label, value]) => [Number(label), value]));
  /** `twist` may hold `flags`, `site`, and fields of the client data. */
  const parts = (type, challenge, origin, { flags, site = rpId, ...client }) => ({
    header: Buffer.concat([sha256(site), Buffer.from([flags, 0, 0, 0, 0])]),
    client: Buffer.from(JSON.stringify({ type, challenge, origin, ...client })),
  });
  return {
    entry: {
      name,
      callers,
      credential_id: id.toString("base64url"),
      algorithm,
      public_key: publicKey.export({ format: "der", type: "spki" }).toString("base64url"),
      rp_id: rpId,
      added: "2026-01-01T00:00:00Z",
    },
    create(challenge, origin, twist = {}) {
      const { header, client } = parts("webauthn.create", challenge, origin, { flags: 0x45, ...twist });
      const authData = Buffer.concat([header, Buffer.alloc(16), Buffer.from([0, id.length]), id, cbor(cose)]);
      const attestation = cbor(new Map(Object.entries({ fmt: "none", attStmt: new Map(), authData })));
      return { client_data: client.toString("base64url"), attestation: attestation.toString("base64url") };
    },
    get(challenge, origin, twist = {}) {
      const { header, client } = parts("webauthn.get", challenge, origin, { flags: 0x05, ...twist });
      const signed = Buffer.concat([header, sha256(client)]);
      return {
        credential_id: id.toString("base64url"),
        authenticator_data: header.toString("base64url"),
        client_data: client.toString("base64url"),
        signature: sign(algorithm === "Ed25519" ? null : "sha256", signed, privateKey).toString("base64url"),
      };
    },
  };
}

/** Posts to a page's link as its script does. */
export function postTo(link, action, body = {}, origin = new URL(link).origin) {
  return fetch(`${link}/${action}`, { method: "POST", headers: { origin }, body: JSON.stringify(body) });
}

/** Approves on a page with a software passkey. */
export async function approveWith(passkey, link, twist = {}, origin = new URL(link).origin) {
  const { challenge, time } = await (await postTo(link, "options", {}, origin)).json();
  return postTo(link, "yes", { time, ...passkey.get(challenge, origin, twist) }, origin);
}

/** Makes a software passkey on an enrolment's page. */
export async function register(passkey, link, origin = new URL(link).origin) {
  const { challenge } = await (await postTo(link, "options", {}, origin)).json();
  return postTo(link, "yes", passkey.create(challenge, origin), origin);
}

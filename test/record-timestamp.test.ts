import { describe, expect, test } from "bun:test";
import { randomBytes } from "node:crypto";
import { rootCertificates } from "node:tls";
import * as fc from "fast-check";
import { readCertificates } from "../lib/record-certificate-file.ts";
import { readDer, TAG, writeDer } from "../lib/record-der.ts";
import { checkAnswer, checkStamp, stampRequest } from "../lib/record-timestamp.ts";
import { lacksPrograms } from "./support/needs.ts";
import { seeded } from "./support/property.ts";
import { scratch } from "./support/scratch.ts";
import { CA, certificate, createAuthority, openssl, STAMPER, statementFields } from "./support/tsa.ts";

const TEXT = `jc1:${"A".repeat(43)}=:7:${"ab".repeat(32)}`;
const AT = new Date("2021-03-04T05:06:07Z");
const hex = (text) => Buffer.from(text, "hex");
const faulty = (words) => ({ trouble: expect.stringContaining(words) });
const untrusted = (words) => ({ ...faulty(words), untrusted: true });

/** A reply with the value at a path of children replaced by what `change` makes of it. */
function edited(value, [index, ...rest], change) {
  if (index === undefined) return change(value);
  const parts = value.children.map((child, at) => (at === index ? edited(child, rest, change) : child.bytes));
  return writeDer(value.tag, ...parts);
}
const SIGNED_DATA = [1, 1, 0];

if (!lacksPrograms("openssl")) {
  const [ecdsa, rsa] = [createAuthority(), createAuthority({ key: "rsa" })];
  const { root, trusted } = ecdsa;
  const fields = statementFields(ecdsa.stamp(TEXT, AT));
  const statement = writeDer(TAG.sequence, ...fields);
  const stamp = { time: AT, accuracyMs: 1000, authority: "CN=Test TSA" };
  const stamper = (options) => certificate("Test TSA", { issuer: root, extensions: STAMPER, ...options });
  const signedBy = (signer, chain = [], flags = undefined) =>
    createAuthority({ root, signer, chain }).sign(statement, flags);

  describe("a reply of openssl ts", () => {
    const kinds = ["rsa", "ecdsa"].flatMap((key) => ["sha256", "sha384", "sha512"].map((hash) => [key, hash]));
    test.each(kinds)("to our request passes, with %s and %s", (key, hash) => {
      const authority = createAuthority({ ...{ rsa, ecdsa }[key], hash });
      const [nonce, before] = [randomBytes(8), Date.now()];
      const reply = authority.answer(stampRequest(TEXT, nonce));
      const found = checkStamp(reply, TEXT, authority.trusted);
      expect(found).toEqual({ ...stamp, time: expect.any(Date) });
      expect(found.time.getTime()).toBeWithin(before - 2000, Date.now() + 1);
      expect(checkAnswer(reply, TEXT, nonce)).toEqual(found);
      expect(checkAnswer(reply, TEXT, randomBytes(8))).toEqual(faulty("another request"));
      expect(checkStamp(reply, `${TEXT}\n`, authority.trusted)).toEqual(faulty("other than this checkpoint"));
    });

    test("echoes a nonce of any bytes", () => {
      for (const nonce of [Buffer.alloc(8), Buffer.alloc(8, 0xff)]) {
        expect(checkAnswer(ecdsa.answer(stampRequest(TEXT, nonce)), TEXT, nonce)).toHaveProperty("time");
      }
      expect(checkAnswer(ecdsa.sign(writeDer(TAG.sequence, ...fields.slice(0, 5))), TEXT, hex("00"))).toEqual(
        faulty("another request"),
      );
    });

    test.each([
      [{ ess_cert_id_alg: "sha1", accuracy: "" }, 0],
      [{ ess_cert_id_alg: "sha512", accuracy: "millisecs:500" }, 500],
      [{ accuracy: "secs:2, millisecs:3, microsecs:4", clock_precision_digits: 6 }, 2004],
      [{ ordering: "yes", tsa_name: "yes", ess_cert_id_chain: "yes", certs: root.file }, 1000],
    ])("passes with the settings %j", (settings, accuracyMs) => {
      const reply = createAuthority({ ...ecdsa, settings }).stamp(TEXT);
      expect(checkStamp(reply, TEXT, trusted)).toMatchObject({ accuracyMs });
    });

    test("that refuses says why", () => {
      const reply = createAuthority({ ...ecdsa, settings: { digests: "sha512" } }).stamp(TEXT);
      expect(checkStamp(reply, TEXT, trusted)).toEqual(faulty('refusal (it does not take SHA-256), saying "Message'));
    });

    test("with SHA-1 is refused", () => {
      for (const authority of [rsa, ecdsa]) {
        const reply = createAuthority({ ...authority, hash: "sha1" }).stamp(TEXT);
        expect(checkStamp(reply, TEXT, authority.trusted)).toEqual(faulty("SHA-1"));
      }
    });
  });

  describe("a token", () => {
    const reply = ecdsa.sign(statement);
    const check = (bytes) => checkStamp(bytes, TEXT, trusted);
    const changed = (path, change) => check(edited(readDer(reply), path, change));

    test("gives its time to the millisecond", () => {
      expect(check(reply)).toEqual(stamp);
      const time = new Date("2030-10-10T10:10:10.250Z");
      expect(check(ecdsa.stamp(TEXT, time))).toEqual({ ...stamp, time });
    });

    test("may be signed with RSA-PSS, as may its certificate", () => {
      for (const key of [rsa.signer, "rsa-pss"]) {
        const signer = stamper({ issuer: rsa.root, key, pss: true });
        for (const salt of ["digest", "max"]) {
          const flags = `-cades -keyopt rsa_padding_mode:pss -keyopt rsa_pss_saltlen:${salt}`;
          expect(checkStamp(signedBy(signer, [], flags), TEXT, rsa.trusted)).toEqual(stamp);
        }
      }
    });

    test("may be granted with changes, name its signer by key ID, or carry an attribute certificate", () => {
      expect(changed([0], () => hex("3003020101"))).toEqual(stamp);
      expect(check(ecdsa.sign(statement, "-cades -keyid"))).toEqual(stamp);
      expect(changed([...SIGNED_DATA, 3], ({ tag, content }) => writeDer(tag, hex("a1020500"), content))).toEqual(
        stamp,
      );
    });

    test("fails when its time, signature or signers were changed", () => {
      const backdated = Buffer.from(reply.toString("latin1").replace("20210304", "20200304"), "latin1");
      expect(check(backdated)).toEqual(faulty("not what was signed"));
      expect(check(Buffer.from(reply.with(-1, reply.at(-1) ^ 1)))).toEqual(faulty("signature is wrong"));
      const repeated =
        (times) =>
        ({ tag, content }) =>
          writeDer(tag, ...Array(times).fill(content));
      for (const times of [0, 2]) expect(changed([...SIGNED_DATA, 4], repeated(times))).toEqual(faulty("one signer"));
      expect(changed([...SIGNED_DATA, 3], repeated(17))).toEqual(faulty("over 16 certificates"));
    });

    test("must be signed as a timestamp, by the certificate that it names", () => {
      expect(check(ecdsa.sign(statement, ""))).toEqual(faulty("does not name its signer"));
      const twin = stamper({ key: ecdsa.signer });
      expect(changed([...SIGNED_DATA, 3], ({ tag }) => writeDer(tag, twin.x509.raw))).toEqual(
        faulty("lacks its signer"),
      );
      const other = readDer(ecdsa.sign(statement, "-cades", "1.2.3"));
      const relabelled = edited(other, [...SIGNED_DATA, 2, 0], () => hex("060b2a864886f70d0109100104"));
      expect(check(other.bytes)).toEqual(faulty("holds something else"));
      expect(check(relabelled)).toEqual(faulty("not what was signed"));
    });

    test("of another version, or with a critical extension, is refused", () => {
      const stating = (...parts) => check(ecdsa.sign(writeDer(TAG.sequence, ...parts)));
      expect(stating(...fields.with(0, hex("020102")))).toEqual(faulty("unknown version"));
      expect(stating(...fields, hex("a108300606022a030400"))).toEqual(stamp);
      expect(stating(...fields, hex("a10b300906022a030101ff0400"))).toEqual(faulty("critical extension"));
    });

    test("without its certificate needs that one to be given", () => {
      const bare = ecdsa.sign(statement, "-cades -nocerts");
      expect(check(bare)).toEqual(untrusted("lacks its signer"));
      expect(checkStamp(bare, TEXT, [ecdsa.signer.x509])).toEqual(stamp);
      expect(checkAnswer(bare, TEXT, hex("00"))).toEqual(faulty("lacks its signer"));
    });

    test.each([
      ["no purpose", { extensions: [STAMPER[0]] }, "not reserved"],
      ["two purposes", { extensions: ["extendedKeyUsage=critical,timeStamping,serverAuth"] }, "not reserved"],
      ["a purpose that is not critical", { extensions: ["extendedKeyUsage=timeStamping"] }, "not reserved"],
      ["a key that may not sign", { extensions: ["keyUsage=keyAgreement", STAMPER[1]] }, "not reserved"],
      ["an unknown critical extension", { extensions: [...STAMPER, "1.2.3=critical,DER:0500"] }, "(1.2.3)"],
      ["an earlier end", { to: "2021-03-04T05:06:06Z" }, "not valid at"],
      ["a later start", { from: "2021-03-04T05:06:08Z" }, "not valid at"],
      ["a short key", { key: "rsa-1024" }, "2048 bits"],
      ["a small curve", { key: "secp224r1" }, "P-256"],
    ])("fails when its certificate has %s, even if that is trusted", (_, options, words) => {
      const signer = stamper(options);
      expect(checkStamp(signedBy(signer), TEXT, [signer.x509, root.x509])).toEqual(faulty(words));
    });

    test.each([[{ from: AT, to: AT }], [{ key: "P-384" }], [{ key: "P-521" }]])(
      "passes with the certificate %j",
      (options) => expect(check(signedBy(stamper(options)))).toEqual(stamp),
    );
  });

  describe("the path", () => {
    const middle = certificate("Middle", { issuer: root, extensions: ["basicConstraints=critical,CA:true,pathlen:0"] });
    const signer = stamper({ issuer: middle });
    const like = (options) => certificate("Middle", { issuer: root, key: middle, ...options });
    const through = (chain, anchors = [root]) =>
      checkStamp(
        signedBy(signer, chain),
        TEXT,
        anchors.map(({ x509 }) => x509),
      );

    test("ends at a root, an intermediate or the authority's own certificate", () => {
      for (const anchor of [root, middle, signer]) expect(through([middle], [rsa.root, anchor])).toEqual(stamp);
      expect(through([], [root, middle])).toEqual(stamp);
      expect(through([])).toEqual(untrusted('signed by "CN=Test TSA", which leads to none'));
    });

    test("never ends at a root that only the token brings, or that only shares a name", () => {
      expect(through([middle, root], [])).toEqual(untrusted("leads to none"));
      expect(through([middle, root], [rsa.root])).toEqual(untrusted("leads to none"));
      expect(through([middle], [certificate("Test TSA Root")])).toEqual(untrusted("was not signed by the key"));
    });

    test.each([
      [{ extensions: ["basicConstraints=CA:false"] }, "may not issue"],
      [{ extensions: ["keyUsage=keyCertSign"] }, "may not issue"],
      [{ extensions: [CA[0], "keyUsage=digitalSignature"] }, "may not issue"],
      [{ extensions: [...CA, "extendedKeyUsage=serverAuth"] }, "other purposes"],
      [{ extensions: [...CA, "1.2.3=critical,DER:0500"] }, "critical extension"],
      [{ extensions: [...CA, "nameConstraints=permitted;DNS:example.com"] }, "name constraints"],
      [{ to: "2020-01-01" }, "not valid at"],
      [{ hash: "sha1" }, "SHA-1"],
    ])("does not pass an intermediate with %j, but goes around it", (options, words) => {
      const unfit = like(options);
      expect(through([unfit])).toEqual(untrusted(words));
      expect(through([unfit, middle])).toEqual(stamp);
    });

    test("keeps to each certificate's limit on its length", () => {
      const limited = (most) =>
        certificate("Test TSA Root", { key: root, extensions: [`basicConstraints=CA:true,pathlen:${most}`] });
      expect(through([middle], [limited(1)])).toEqual(stamp);
      expect(through([middle], [limited(0)])).toEqual(untrusted("fewer intermediate"));
    });

    test("takes an old root that signed itself with SHA-1, but not one that had expired", () => {
      expect(through([middle], [certificate("Test TSA Root", { key: root, hash: "sha1" })])).toEqual(stamp);
      const expired = certificate("Test TSA Root", { key: root, to: "2020-01-01" });
      expect(through([middle], [expired])).toEqual(untrusted("not valid at"));
    });

    test("ends when certificates vouch for each other in a ring", () => {
      const ring = [middle, certificate("Test TSA Root", { key: root, issuer: like({}) }), like({})];
      expect(through(ring, [])).toEqual(untrusted("leads to none"));
    });

    test("is judged anew at each stamp's time", () => {
      const authority = createAuthority({ root, signer, chain: [like({ to: "2022-01-01" })] });
      expect(checkStamp(authority.stamp(TEXT, AT), TEXT, trusted)).toEqual(stamp);
      expect(checkStamp(authority.stamp(TEXT, "2023-01-01"), TEXT, trusted)).toEqual(untrusted("not valid at"));
    });
  });

  describe("a damaged reply never throws, and never gives another stamp", () => {
    const holds = (bytes, authority) => {
      const found = checkStamp(bytes, TEXT, authority.trusted);
      return typeof found.trouble === "string" || Bun.deepEquals(found, stamp);
    };
    const replies = [rsa, ecdsa].map((authority) => [authority.stamp(TEXT, AT), authority]);

    test("with any one byte changed", () => {
      for (const [reply, authority] of replies) {
        const wrong = [...reply.keys()].filter((at) => !holds(Buffer.from(reply.with(at, reply[at] ^ 1)), authority));
        expect(wrong).toEqual([]);
      }
    });

    test("with values dropped, repeated, retagged or replaced", () => {
      const paths = ({ children }) => [[], ...children.flatMap((child, at) => paths(child).map((to) => [at, ...to]))];
      const changes = [
        () => Buffer.alloc(0),
        ({ bytes }) => Buffer.concat([bytes, bytes]),
        ({ content }, noise) => writeDer(noise[0] ?? 0, content),
        ({ tag }, noise) => writeDer(tag, noise),
        ({ tag, content }, noise) => writeDer(tag, content.subarray(noise.length), noise),
        (_, noise) => Buffer.from(noise),
      ];
      const places = replies.flatMap(([reply, authority]) =>
        paths(readDer(reply)).map((path) => () => ({ reply, authority, path })),
      );
      fc.assert(
        fc.property(
          fc.constantFrom(...places),
          fc.constantFrom(...changes),
          fc.uint8Array(),
          (place, change, noise) => {
            const { reply, authority, path } = place();
            return holds(
              edited(readDer(reply), path, (value) => change(value, noise)),
              authority,
            );
          },
        ),
        seeded(2000),
      );
    });
  });

  describe("a file of certificates", () => {
    const bundle = root.pem + rsa.root.pem;
    const both = [root.x509.fingerprint256, rsa.root.x509.fingerprint256];
    const read = (content) => readCertificates(Buffer.from(content), "tsa.pem").map((one) => one.fingerprint256);
    const p7b = (form) =>
      openssl(scratch(), `crl2pkcs7 -nocrl -certfile ${root.file} -certfile ${rsa.root.file} -outform ${form}`);

    test.each([
      ["from Windows", `\uFEFF${bundle.replaceAll("\n", "\r\n")}`],
      ["in UTF-16", Buffer.from(`\uFEFF${bundle}`, "utf16le")],
      ["in big-endian UTF-16 with no mark", Buffer.from(bundle, "utf16le").swap16()],
      ["with notes in a code page", Buffer.from(`# Autorité\n${root.pem}subject=x\n${rsa.root.pem}end`, "latin1")],
      ["indented", bundle.replace(/^/gm, " \u00a0\t")],
      ["on one line", bundle.replaceAll("\n", "")],
      ["beside a key", `-----BEGIN PRIVATE KEY-----\nAAAA\n-----END PRIVATE KEY-----\n${bundle}`],
      ["as PKCS #7 in PEM", p7b("PEM")],
      ["as PKCS #7 in DER", p7b("DER")],
    ])("is read %s", (_, content) => expect(read(content).sort()).toEqual(both.toSorted()));

    test("may be DER, bare base64, or a whole system's roots", () => {
      for (const content of [root.x509.raw, root.x509.raw.toString("base64")]) expect(read(content)).toEqual([both[0]]);
      expect(read(rootCertificates.join("\n"))).toHaveLength(rootCertificates.length);
    });

    test("is refused when it has none, is a token, or has one that is damaged", () => {
      const token = readDer(ecdsa.stamp(TEXT)).children[1].bytes;
      for (const content of ["", "<html>", token]) expect(() => read(content)).toThrow("tsa.pem holds no certificate");
      for (const content of [bundle.slice(0, -40), root.pem + rsa.root.pem.replace(/\n.{64}\n/, "\n")]) {
        expect(() => read(content)).toThrow("certificate 2 in tsa.pem is damaged");
      }
      expect(() => read(Buffer.alloc(5 * 2 ** 20))).toThrow("larger than 4 MiB");
    });

    test("that is mangled gives certificates or a usage error", () => {
      fc.assert(
        fc.property(fc.nat(bundle.length), fc.nat(80), fc.string(), (at, cut, put) => {
          try {
            return read(bundle.slice(0, at) + put + bundle.slice(at + cut)).length > 0;
          } catch (error) {
            return error.code === "USAGE_ERROR";
          }
        }),
        seeded(),
      );
    });
  });
}

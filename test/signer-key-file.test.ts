import { describe, expect, test } from "bun:test";
import { generateKeyPairSync } from "node:crypto";
import { chmodSync, existsSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import * as fc from "fast-check";
import { signedLogPath } from "../lib/audit-record.ts";
import { JcError } from "../lib/base-errors.ts";
import { extendChain, openChain, withSignedLog } from "../lib/signer-chain.ts";
import { keepNextKey, outsideKey } from "../lib/signer-key.ts";
import { isPrivate, seedInFile } from "../lib/signer-key-file.ts";
import { planRotation, rotateKey } from "../lib/signer-rotate.ts";
import { keyFile } from "./support/key-file.ts";
import { seeded } from "./support/property.ts";
import { scratch } from "./support/scratch.ts";
import { draft, signingMachine } from "./support/signing.ts";

function saved(content, mode = 0o600) {
  const path = join(scratch(), "key");
  writeFileSync(path, content);
  chmodSync(path, mode);
  return path;
}

describe("a key file", () => {
  const { privateKey } = generateKeyPairSync("ed25519");
  const pem = privateKey.export({ format: "pem", type: "pkcs8" }).toString();
  const seed = Buffer.from(privateKey.export({ format: "jwk" }).d, "base64url");

  test("gives the same key however it was saved or mounted", () => {
    const link = join(scratch(), "link");
    symlinkSync(saved(pem, 0o400), link);
    const forms = [
      privateKey.export({ format: "der", type: "pkcs8" }),
      `\uFEFF${pem.replaceAll("\n", "\r\n")}`,
      Buffer.from(`\uFEFF${pem}`, "utf16le"),
      pem.replace(/^/gm, "    "),
      pem.replaceAll("\n", " "),
      pem.replaceAll("\n", "\\n"),
      `Bag Attributes\n${pem}-----BEGIN PUBLIC KEY-----\nAAAA\n-----END PUBLIC KEY-----\n`,
    ];
    for (const path of [link, ...forms.map((form) => saved(form))]) expect(seedInFile(path)).toEqual(seed);
    expect(seedInFile(join(scratch(), "absent"))).toBeUndefined();
  });

  test("is refused with the cause if others can read it, or it is no plain Ed25519 key", () => {
    const locked = privateKey.export({ format: "pem", type: "pkcs8", cipher: "aes-256-cbc", passphrase: "secret" });
    const other = generateKeyPairSync("ec", { namedCurve: "P-256" });
    for (const [path, cause] of [
      [saved(pem, 0o644), "others can read"],
      [saved(pem, 0o640), "mode 640"],
      [saved(locked), "passphrase"],
      [saved(pem.replaceAll("PRIVATE", "OPENSSH PRIVATE")), "ssh-agent://"],
      [saved(other.privateKey.export({ format: "pem", type: "pkcs8" })), "not Ed25519"],
      [saved(other.publicKey.export({ format: "pem", type: "spki" })), "not a private key"],
      [saved(""), "not a private key"],
      [scratch(), "not a key file"],
    ]) {
      expect(() => seedInFile(path)).toThrow(cause);
    }
    const path = saved("");
    fc.assert(
      fc.property(fc.uint8Array(), (bytes) => {
        writeFileSync(path, bytes);
        expect(() => seedInFile(path)).toThrow(JcError);
      }),
      seeded(),
    );
  });

  test("may be read by its group only as root's secret for another account", () => {
    const modes = [0o400, 0o440, 0o460, 0o444];
    expect(modes.map((mode) => isPrivate({ mode, uid: 0 }, 1000))).toEqual([true, true, false, false]);
    expect(modes.map((mode) => isPrivate({ mode, uid: 1000 }, 1000))).toEqual([true, false, false, false]);
  });
});

describe("a profile whose key is in a file", () => {
  const signingWith = (key, env = {}) =>
    signingMachine({ config: { profiles: { default: { signing_key: key.reference } } }, env });
  async function rotate(m, rotation) {
    const asked = { profile: "default", lost: false, to: undefined, ...rotation };
    return rotateKey(m.workspace(), asked, await planRotation(m.workspace(), asked), draft().provenance);
  }

  test("keeps its log and head in JC_STATE_DIR, and nothing in the keychain", async () => {
    const [key, state] = [keyFile(), join(scratch(), "state")];
    const m = signingWith(key, { JC_STATE_DIR: state });
    await m.change();
    expect((await m.change()).checkpoint).toContain(":2:");
    expect(readFileSync(signedLogPath(state), "utf8")).toContain(key.publicKey);
    expect(readdirSync(state).filter((name) => name.startsWith("audit-head-"))).toHaveLength(1);
    expect(readdirSync(m.folder).filter((name) => !name.startsWith("config.yaml"))).toEqual([]);
    for (const entry of ["signing_key", "audit_head"])
      expect((await m.keychain.get(`default:${entry}`)).state).toBe("absent");
  });

  test("is never given a new key unasked, and starts afresh with --lost", async () => {
    await expect(signingWith({ reference: `file://${scratch()}/absent` }).change()).rejects.toThrow("is not in");
    const [key, other] = [keyFile(), keyFile()];
    const m = signingWith(key);
    await m.change();
    writeFileSync(key.path, readFileSync(other.path));
    await expect(m.change()).rejects.toThrow(`has ${other.publicKey}`);
    await rotate(m, { lost: true });
    expect((await m.change()).signedRecord.operator_pubkey).toBe(other.publicKey);
  });

  test("gets there from the keychain, and on to another file, in one chain", async () => {
    const [m, first, second] = [signingMachine(), keyFile(), keyFile()];
    const start = (await m.change()).signedRecord.operator_pubkey;
    await rotate(m, { to: first.reference });
    await expect(rotate(m, {})).rejects.toThrow("cannot make a key file");
    await rotate(m, { to: second.reference });
    await expect(rotate(m, { to: first.reference })).rejects.toThrow("has been a signing key before");
    const { checkpoint } = await m.change();
    expect(m.profile()).toMatchObject({ signingKey: second.reference, retiredPubkeys: [start, first.publicKey] });
    expect(
      (await m.run(["audit", "verify", "--log", m.signedLog, "--pubkey", start, "--checkpoint", checkpoint])).code,
    ).toBe(0);
    expect((await m.keychain.get("default:signing_key")).state).toBe("absent");
  });

  test("finishes a rotation that was cut short after its record", async () => {
    const [m, next] = [signingWith(keyFile()), keyFile()];
    await m.change();
    await withSignedLog(m.workspace(), async () => {
      const chain = await openChain(m.workspace(), "default");
      await keepNextKey(chain.store, await outsideKey({}, next.reference));
      await extendChain(chain, { ...draft(""), tool: "audit_rotate_key", args: { next_pubkey: next.publicKey } });
    });
    expect((await m.change()).signedRecord.operator_pubkey).toBe(next.publicKey);
    expect(m.profile().signingKey).toBe(next.reference);
  });

  test("is told of a log that was left beside the config", async () => {
    const m = signingWith(keyFile());
    await m.change();
    const moved = m.workspace({ ...m.env, JC_STATE_DIR: scratch() });
    expect([existsSync(m.signedLog), moved.config.warnings]).toEqual([true, [expect.stringContaining("is not read")]]);
  });
});

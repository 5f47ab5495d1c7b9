import { describe, expect, test } from "bun:test";
import { createHash } from "node:crypto";
import * as fc from "fast-check";
import { readCbor } from "../lib/approval-cbor.ts";
import { readRegistration } from "../lib/approval-registration.ts";
import { JcError } from "../lib/base-errors.ts";
import { formatApprovers, parseApprovers } from "../lib/record-approvers.ts";
import { challengeOf, leafOf, rootOf, treeOf } from "../lib/record-challenge.ts";
import { approvalChecker } from "../lib/record-proof.ts";
import { cbor, softPasskey } from "./support/authenticator.ts";
import { seeded } from "./support/property.ts";

const [ORIGIN, TIME] = ["http://localhost:4711", "2026-06-01T09:00:00Z"];
const grace = softPasskey("grace");
const enrolled = (...entries) => parseApprovers(formatApprovers(entries), "approvers.json");
const approvers = enrolled(grace.entry, softPasskey("alan").entry);
const check = (record, known = approvers, required = false) => approvalChecker(known, required)(record);
const approvalOf = (record) => record.args_redacted._jc.approval;

/** The records of a batch that one passkey approved. */
function approved(targets = ["bob"], passkey = grace, twist = {}) {
  const records = targets.map((target) => ({
    tool: "users_delete",
    target,
    timestamp: TIME,
    args_redacted: {
      identifier: target,
      _jc: {
        ...{ v: 1, seq: 1, prev: "0".repeat(64), profile: "default", org_id: "org", target_id: "id", via: "cli" },
        actor: { id: "ann", auth: "oidc" },
        approval: { method: "passkey", nonce: `nonce-${target}`, target_name: target },
      },
    },
  }));
  const { root, paths } = treeOf(records.map(({ tool, args_redacted, target }) => leafOf(tool, args_redacted, target)));
  const assertion = passkey.get(challengeOf(root, TIME).toString("base64url"), ORIGIN, twist);
  for (const [index, record] of records.entries()) {
    const proof = { v: 1, ...assertion, path: paths[index] };
    Object.assign(approvalOf(record), { approver: passkey.entry.name, time: TIME, proof });
  }
  return records;
}

/** The path to every value and object in a record. */
const pathsIn = (value, path = []) =>
  Object.entries(typeof value === "object" ? value : {}).flatMap(([key, item]) => [
    [...path, key],
    ...pathsIn(item, [...path, key]),
  ]);

describe("the proof", () => {
  test("the challenge is the documented hash", () => {
    const hash = (label, ...parts) =>
      createHash("sha256")
        .update(Buffer.concat([`jc-approval-v1 ${label}\n`, ...parts].map((part) => Buffer.from(part))))
        .digest();
    const leaves = ["a", "b", "c"].map((name) =>
      hash(
        "leaf",
        `{"args_redacted":{"_jc":{"actor":{"auth":"oidc","id":"ann"},"approval":{"method":"passkey","nonce":"nonce-${name}",` +
          `"target_name":"${name}"},"org_id":"org","profile":"default","target_id":"id","via":"cli"},` +
          `"identifier":"${name}"},"target":"${name}","tool":"users_delete"}`,
      ),
    );
    const challenge = hash("challenge", hash("node", hash("node", leaves[0], leaves[1]), leaves[2]), TIME);
    const { client_data, path } = approvalOf(approved(["a", "b", "c"])[1]).proof;
    expect(JSON.parse(Buffer.from(client_data, "base64url")).challenge).toBe(challenge.toString("base64url"));
    expect(path).toEqual([`L${leaves[0].toString("base64url")}`, `R${leaves[2].toString("base64url")}`]);
  });

  test("each leaf of a tree of any size, and no other, reaches the root", () => {
    for (let size = 1; size <= 33; size++) {
      const leaves = Array.from({ length: size }, (_, index) => Buffer.alloc(32, index));
      const { root, paths } = treeOf(leaves);
      for (const [index, path] of paths.entries()) {
        expect(leaves.flatMap((leaf, at) => (rootOf(leaf, path).equals(root) ? [at] : []))).toEqual([index]);
      }
    }
  });

  test("each record of a batch is proven once", () => {
    const [records, checker] = [approved(["a", "b", "c"]), approvalChecker(approvers, true)];
    expect(records.map(checker)).toEqual(Array(3).fill({ status: "proven", binds: "arguments" }));
    expect(checker(records[1]).fault).toBe("The approval was already used by an earlier record.");
  });

  test("an approver that is no text is a fault", () => {
    const [record] = approved(["a"]);
    record.args_redacted._jc.approval.approver = { toString: "" };
    expect(check(record, approvers, true).fault).toContain("but the passkey belongs to");
  });

  test("nothing in a record can be changed, removed or added and leave it proven", () => {
    const [record] = approved(["a", "b"]);
    const paths = pathsIn(record).filter((path) => !/^args_redacted\._jc\.(v|seq|prev)$/.test(path.join(".")));
    const edits = fc.tuple(fc.constantFrom(...paths), fc.option(fc.jsonValue(), { nil: undefined }), fc.boolean());
    const property = fc.property(edits, ([path, value, add]) => {
      const copy = structuredClone(record);
      const parent = path.slice(0, -1).reduce((here, key) => here[key], copy);
      parent[add && path.length > 1 ? "extra" : path.at(-1)] = value;
      const edited = JSON.parse(JSON.stringify(copy));
      fc.pre(!Bun.deepEquals(edited, record) && edited.args_redacted?._jc !== undefined);
      // The record's parser lets no other kind of timestamp through.
      fc.pre(typeof edited.timestamp === "string");
      expect(check(edited, approvers, true)).toMatchObject({ fault: expect.any(String) });
    });
    fc.assert(property, seeded(2000));
  });

  test.each([
    [{ flags: 0x01 }, "did not verify its user"],
    [{ flags: 0x04 }, "did not verify its user"],
    [{ site: "example.com" }, "another site"],
    [{ origin: "https://localhost.example.com" }, "another site"],
    [{ type: "webauthn.create" }, "another operation"],
    [{ crossOrigin: true }, "another operation"],
  ])("an assertion with %j is a fault", (twist, fault) => {
    expect(check(approved(["bob"], grace, twist)[0]).fault).toContain(fault);
  });

  test("only the approvers file says whose key it is, and until when", () => {
    const [record] = approved();
    expect(check(approved(["bob"], softPasskey("grace"))[0]).fault).toContain("not in the approvers file");
    expect(check(record, enrolled({ ...grace.entry, name: "alan" })).fault).toContain('belongs to "alan"');
    expect(check(record, enrolled({ ...grace.entry, removed: "2026-06-02T00:00:00Z" }))).toEqual({
      status: "proven",
      binds: "arguments",
    });
    expect(check(record, enrolled({ ...grace.entry, removed: "2026-05-31T00:00:00Z" })).fault).toContain("removed");
    expect(check({ ...record, timestamp: "2026-06-03T09:00:00Z" }).fault).toContain("more than a day");
    expect(approvalChecker(undefined, false)(record)).toEqual({ status: "asserted" });
    expect(approvalChecker(undefined, true)(record).fault).toContain("No approvers file");
  });

  test("a name is the same however its accents are composed", () => {
    const zoe = softPasskey("zo\u00eb");
    const decomposed = enrolled({ ...zoe.entry, name: "zoe\u0308" });
    expect(check(approved(["bob"], zoe)[0], decomposed)).toEqual({ status: "proven", binds: "arguments" });
  });

  test("requiring approval fails every unproven change, but not jc's upkeep", () => {
    const bare = { tool: "users_delete", args_redacted: {} };
    const webhook = {
      ...bare,
      args_redacted: { _jc: { approval: { method: "webhook", approver: "grace", time: TIME } } },
    };
    expect([check(bare), check(webhook)]).toEqual([{ status: "none" }, { status: "asserted" }]);
    expect(check(bare, approvers, true).fault).toContain("no approval");
    expect(check(webhook, approvers, true).fault).toContain("signer's word");
    expect(check({ ...bare, tool: "audit_rotate_key" }, approvers, true)).toEqual({ status: "none" });
  });
});

describe("the approvers file", () => {
  test("a newer version, a repeated passkey and a weak key are refused by name", () => {
    const weak = softPasskey("weak", { algorithm: "RS256", kind: ["rsa", { modulusLength: 1024 }] });
    expect(() => parseApprovers('{"format":"jc-approvers","v":2}', "a.json")).toThrow("a.json is in version 2");
    expect(() => enrolled(grace.entry, { ...grace.entry, name: "alan" })).toThrow("repeats a passkey in approver 2");
    expect(() => enrolled(weak.entry)).toThrow('no valid "public_key" in approver 1');
  });

  test("any value in any field is read as it is, or refused with that field's name", () => {
    const field = fc.constantFrom(...Object.keys(grace.entry), "removed");
    const property = fc.property(field, fc.jsonValue(), (name, value) => {
      let read = null;
      try {
        read = [...enrolled({ ...grace.entry, [name]: value }).values()][0].passkey[name];
      } catch (error) {
        expect(error).toBeInstanceOf(JcError);
        return expect(error.message).toContain(`"${name}"`);
      }
      expect(read).toEqual(value ?? []);
    });
    fc.assert(property, seeded(500));
  });
});

describe("CBOR and registration", () => {
  const integer = fc.integer({ min: -(2 ** 32), max: 2 ** 32 - 1 });
  const bytes = fc.uint8Array({ maxLength: 300 }).map((array) => Buffer.from(array));
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 4 },
      fc.oneof(integer, fc.string({ unit: "grapheme" }), bytes, fc.constantFrom(true, false, null)),
      fc.array(tie("value"), { maxLength: 4 }),
      fc.array(fc.tuple(fc.oneof(integer, fc.string()), tie("value")), { maxLength: 4 }).map((pairs) => new Map(pairs)),
    ),
  }));

  test("every value reads back, and no part of one does", () => {
    const property = fc.property(value, fc.nat(), (item, cut) => {
      const encoded = cbor(item);
      expect(readCbor(Buffer.concat([encoded, Buffer.from("more")]))).toEqual({ value: item, end: encoded.length });
      expect(readCbor(encoded.subarray(0, cut % encoded.length))).toBeUndefined();
    });
    fc.assert(property, seeded());
  });

  test("any bytes are read within their length, or refused", () => {
    fc.assert(
      fc.property(bytes, (input) => (readCbor(input)?.end ?? 0) <= input.length),
      seeded(2000),
    );
    const refused = [
      `${"81".repeat(5000)}00`,
      "9affffffff00",
      "9f00ff",
      "a201010102",
      "c000",
      "f93c00",
      "1b0000000000000001",
    ];
    expect(refused.map((hex) => readCbor(Buffer.from(hex, "hex")))).toEqual(refused.map(() => undefined));
    expect(readCbor(Buffer.from("a26161016162820203", "hex")).value).toEqual(
      new Map(Object.entries({ a: 1, b: [2, 3] })),
    );
  });

  const challenge = Buffer.alloc(32, 7);
  const create = (passkey, twist = {}) => passkey.create(challenge.toString("base64url"), ORIGIN, twist);
  const read = (answer) => readRegistration(answer, challenge, ORIGIN, "localhost");

  test.each(["Ed25519", "ES256", "RS256"])("a new %s passkey is read, and proves approvals", (algorithm) => {
    const passkey = softPasskey("grace", { algorithm });
    const { credential_id, public_key } = passkey.entry;
    expect(read(create(passkey))).toEqual({ credential_id, algorithm, public_key });
    expect(check(approved(["bob"], passkey)[0], enrolled(passkey.entry))).toEqual({
      status: "proven",
      binds: "arguments",
    });
  });

  test("a registration needs this request, this site and a verified user", () => {
    expect(read(create(grace, { challenge: "AAAA" }))).toContain("another request");
    expect(read(create(grace, { site: "example.com" }))).toContain("another site");
    expect(read(create(grace, { flags: 0x41 }))).toContain("did not verify");
  });

  test("a damaged registration is refused, or still holds the true key", () => {
    const answer = create(grace);
    const property = fc.property(fc.nat(), fc.nat(255), fc.boolean(), (at, byte, cut) => {
      const damaged = Buffer.from(answer.attestation, "base64url");
      damaged[at % damaged.length] = byte;
      const result = read({
        ...answer,
        attestation: damaged.toString("base64url", 0, cut ? at % damaged.length : undefined),
      });
      return typeof result === "string" || result.public_key === grace.entry.public_key;
    });
    fc.assert(property, seeded(1000));
  });
});

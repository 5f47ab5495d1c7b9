import { expect, test } from "bun:test";
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import * as fc from "fast-check";
import { ballotOf, challengeFor, newTerms, provenApprovals } from "../lib/approval-ballot.ts";
import { formatApprovers, parseApprovers } from "../lib/record-approvers.ts";
import { approvalChecker } from "../lib/record-proof.ts";
import { stillNeeded } from "../lib/record-quorum.ts";
import { softPasskey } from "./support/authenticator.ts";
import { seeded } from "./support/property.ts";

const [ana, bo] = ["ana", "bo"].map((name) => softPasskey(name));
const enrolled = (...entries) => parseApprovers(formatApprovers(entries), "approvers.json");
const voters = { approvers: enrolled(ana.entry, bo.entry), distinct: false };
const day = (number) => new Date(Date.UTC(2026, 5, number));
const draftOf = (name) => ({
  tool: "users_delete",
  args: { identifier: name },
  target: name,
  provenance: {
    via: "cli",
    actor: { id: "agent", auth: "api_key" },
    plan: { target: { name }, rules: [{ name: "Two", approvals: 2 }] },
  },
});
const drafts = ["uma", "vic"].map(draftOf);
const terms = newTerms({ from: day(10), until: day(11) });
const answers = [ana, bo].map((passkey, at) => {
  const time = `2026-06-0${at + 1}T09:00:00Z`;
  const challenge = challengeFor(ballotOf(drafts, terms), time);
  return { approver: passkey.entry.name, time, ...passkey.get(challenge, "http://localhost:1") };
});
const stored = (value) => JSON.parse(JSON.stringify(value));
const run = (given = {}) => {
  const all = stored({ drafts, terms, answers, ...given });
  return provenApprovals(ballotOf(all.drafts, all.terms), all.answers, given.voters ?? voters, given.now ?? day(10));
};

test("stored answers give approvals days later, and only as they were given", () => {
  expect(run().map(({ approver, proof }) => [approver, proof.v])).toEqual(Array(2).fill(["ana, bo", 3]));
  expect(() => run({ now: day(9) })).toThrow("outside the window");
  expect(() => run({ now: day(12) })).toThrow("outside the window");
  expect(() => run({ answers: [answers[0], answers[0]] })).toThrow("needs 1 more person");
  expect(() => run({ answers: [answers[0], { ...answers[0], approver: "bo" }] })).toThrow("the passkey belongs to");
  expect(() => run({ drafts: [drafts[0], draftOf("wes")] })).toThrow("another operation");
  expect(() => run({ terms: { ...terms, window: { ...terms.window, until: "2027-01-01T00:00:00Z" } } })).toThrow(
    "another operation",
  );
  const approvers = enrolled({ ...ana.entry, removed: "2026-06-05T00:00:00Z" }, bo.entry);
  expect(() => run({ voters: { ...voters, approvers } })).toThrow("needs 1 more person");
});

test("each answer of a published vector signs the challenge that the manual gives", () => {
  const hash = (label, ...parts) =>
    createHash("sha256")
      .update(Buffer.concat([`jc-approval-v1 ${label}\n`, ...parts].map((part) => Buffer.from(part))))
      .digest();
  const line = readFileSync(join(import.meta.dir, "vectors/quorums/whole.log"), "utf8").split("\n")[3];
  const { tool, target, args_redacted } = JSON.parse(line);
  const { answers: signed } = args_redacted._jc.approval.proof;
  for (const field of ["v", "seq", "prev", "result"]) delete args_redacted._jc[field];
  for (const field of ["approver", "time", "proof"]) delete args_redacted._jc.approval[field];
  const leaf = hash("leaf-v3", JSON.stringify({ args_redacted, target, tool }));
  expect(signed.map(({ client_data }) => JSON.parse(Buffer.from(client_data, "base64url")).challenge)).toEqual(
    ["09:00", "09:01"].map((time) => hash("challenge", leaf, `2026-06-01T${time}:00Z`).toString("base64url")),
  );
});

test("nothing in a version 3 record can be changed, removed or added and leave it proven", () => {
  const [{ tool, target, args, provenance }] = drafts;
  const args_redacted = stored({ ...args, _jc: { ...provenance, approval: run()[0] } });
  const check = (edited) =>
    approvalChecker(voters.approvers, true)({ tool, target, timestamp: "2026-06-10T12:00:00Z", args_redacted: edited });
  expect(check(args_redacted)).toEqual({ status: "proven", binds: "plan" });
  const pathsIn = (value, path) =>
    Object.entries(typeof value === "object" ? value : {}).flatMap(([key, item]) => [
      [...path, key],
      ...pathsIn(item, [...path, key]),
    ]);
  const paths = fc.constantFrom(...pathsIn(args_redacted._jc, ["_jc"]));
  const property = fc.property(
    paths,
    fc.option(fc.jsonValue(), { nil: undefined }),
    fc.boolean(),
    (path, value, add) => {
      const copy = stored(args_redacted);
      path.slice(0, -1).reduce((here, key) => here[key], copy)[add ? "extra" : path.at(-1)] = value;
      fc.pre(!Bun.deepEquals(stored(copy), args_redacted));
      expect(check(stored(copy)).fault).toBeString();
    },
  );
  fc.assert(property, seeded(1000));
});

test("a quorum counts people, however their names are spelled", () => {
  const PEOPLE = ["ana", "bo", "cy", "di"];
  const SPELLINGS = [
    (name) => `${name}@x.io`,
    (name) => `${name.toUpperCase()}@X.io`,
    (name) => `Dr ${name} <${name}@x.io>`,
  ];
  const person = fc.constantFrom(...PEOPLE);
  const rule = fc.record({
    approvals: fc.integer({ min: 1, max: 3 }),
    from: fc.option(fc.subarray(PEOPLE), { nil: undefined }),
  });
  const yeses = fc.array(fc.tuple(person, fc.constantFrom(...SPELLINGS)));
  const property = fc.property(rule, yeses, person, ({ approvals, from }, given, asker) => {
    const counting = given.filter(([name]) => (from ?? PEOPLE).includes(name) && (approvals < 2 || name !== asker));
    const lacking = approvals - new Set(counting.map(([name]) => name)).size;
    const rules = [{ name: "R", approvals, from: from?.map(SPELLINGS[0]) }];
    const people = given.map(([name, spell]) => ({ name: spell(name) }));
    const needs = stillNeeded(rules, people, { id: `${asker}@laptop`, auth: "os" });
    expect(needs.map(({ more }) => more)).toEqual(lacking > 0 ? [lacking] : []);
  });
  fc.assert(property, seeded(500));
});

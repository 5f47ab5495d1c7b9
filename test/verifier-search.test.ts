import { beforeAll, describe, expect, test } from "bun:test";
import * as fc from "fast-check";
import { recordRow } from "../lib/verifier-row.ts";
import { recordSearch } from "../lib/verifier-search.ts";
import { seeded } from "./support/property.ts";
import { chainWriter, named, noted, planned } from "./support/signed-log.ts";
import { check } from "./support/verify.ts";

const [bob, bobby, zoe, alice] = ["bob", "bobby", "zoë", "alice"].map((name) => named(name));
const sales = named("Sales", "user_group");
const released = (tool, target, args, target_id = undefined) => ({ tool, target, args, jc: { target_id } });
const step = (target) => ({ tool: "users_delete", action: "delete", resource: "user", target });

const OF_BOB = {
  "by his ID, before anything ties it to him": { target: bob.id.toUpperCase(), jc: false },
  created: planned("users_create", { ...bob, id: "" }, { jc: { result: { status: 200, id: bob.id } } }),
  updated: planned("users_update", bob, { plan: { changes: [{ field: "department", before: "IT", after: "Legal" }] } }),
  added: planned("groups_add_member", sales, { others: [bob], plan: { resource: "member of user group" } }),
  "added, and released": released("groups_add_member", "Sales", { group: "Sales", member: "BOB" }, sales.id),
  "added by email": released("groups_add_member", "Sales", { group: "Sales", member: "bob@example.com" }, sales.id),
  "added by ID": released("groups_add_member", "Sales", { group: "Sales", member: bob.id }, sales.id),
  bound: released("graph_bind", "device:mac", { from: "device:mac", to: "user:bob" }, "d"),
  "made a manager": planned("users_update", alice, { plan: { changes: [{ field: "manager", after: bob.id }] } }),
  renamed: planned("users_lock", { ...bob, name: "robert", about: "" }, { jc: { result: { changed: false } } }),
  unknown: planned("audit_unknown", bob, { args: { tool: "users_delete", arguments: {} }, plan: { action: "delete" } }),
  denied: noted("denied", { tool: "batch", arguments: {}, steps: [step(alice), step(bob)], ended: "timed_out" }),
};
const OF_OTHERS = {
  bobby: planned("users_delete", bobby, { jc: { actor: { id: "u1", names: ["Bob"], client: "Claude Code" } } }),
  "a namesake": released("users_update", "rsmith", { identifier: "rsmith", firstname: "Bob", reason: "bob" }, "r"),
  "asked of him": noted("denied", { steps: [step(zoe)], asked: { approvers: ["bob"] }, ended: "denied" }),
  "the next robert": planned("users_delete", named("robert"), { jc: { actor: { email: "ops@example.com" } } }),
  settings: noted("settings", { why: "changed", before: { "mcp.a": true, b: 1 }, after: { "mcp.a": false, b: 1 } }),
  "a large set": noted("denied", { steps: Array(500).fill(step(alice)), count: 900, ended: "cancelled" }),
  access: noted("access", { action: "add", kind: "caller_key", name: "ci" }),
  script: planned("commands_run", named("Disk", "command"), {
    plan: { resources: { count: 1200, sha256: "" }, scripts: [{ name: "Disk", sha256: "ab".repeat(32) }] },
  }),
};
const LABELS = Object.keys({ ...OF_BOB, ...OF_OTHERS });

let records = [];
beforeAll(async () => {
  const writer = chainWriter();
  const lines = Object.values({ ...OF_BOB, ...OF_OTHERS }).map(writer.write);
  records = (await check(lines, { keys: [writer.key], keep: () => true })).records;
});

function found(query, among = records) {
  const search = recordSearch(query);
  return [...search.among([among.filter(search.needs)])].flat().map(({ index }) => LABELS[index]);
}

describe("a search", () => {
  test.each(["bob", "BOB", "Bob@Example.com", bob.id])("for %s finds all that touches Bob, and no more", (name) => {
    expect(found({ targets: [name] })).toEqual(Object.keys(OF_BOB));
  });

  test.each([
    [{ targets: ["ZOË".normalize("NFD")] }, ["asked of him"]],
    [{ targets: ["bobb*", "ci"] }, ["bobby", "access"]],
    [{ targets: ["bo"] }, []],
    [{ targets: ["bob"], tools: ["users_delete"] }, ["by his ID, before anything ties it to him"]],
    [{ actors: ["claude code"] }, ["bobby"]],
    [{ actors: ["bob"] }, ["bobby"]],
    [{ actors: ["ops@*"] }, ["the next robert"]],
  ])("for %j finds %j", (query, expected) => expect(found(query)).toEqual(expected));
});

describe("a row", () => {
  test.each([
    ["updated", 'Update user "bob": department from "IT" to "Legal"'],
    ["added", 'Add member of user group "Sales", with user "bob"'],
    ["added, and released", 'Groups: add member "Sales", with member "BOB"'],
    ["renamed", 'Lock user "robert" (it was already so)'],
    ["unknown", 'Outcome unknown: delete user "bob"'],
    ["denied", 'Not approved in time: 2 changes: delete user "alice"; delete user "bob"'],
    ["asked of him", 'Denied: delete user "zoë"'],
    ["a large set", `Cancelled before approval: 900 changes: ${'delete user "alice"; '.repeat(8)}and 892 more`],
    ["settings", "Change safeguards: mcp.a from true to false"],
    ["access", 'Add caller key of "ci"'],
    ["script", 'Run command "Disk", touching 1200 resources: script SHA-256 abababababab…'],
  ])("for %s says what happened", (label, words) => expect(recordRow(records[LABELS.indexOf(label)]).what).toBe(words));

  test("is made, and searched, whatever a record holds in place of any part", () => {
    const paths = (value) =>
      Object.entries(typeof value === "object" ? (value ?? {}) : {}).flatMap(([key, item]) => [
        [key],
        ...paths(item).map((path) => [key, ...path]),
      ]);
    const odd = fc.oneof(fc.jsonValue({ maxDepth: 2 }), fc.constantFrom({ toString: 1 }, [null], "constructor"));
    fc.assert(
      fc.property(fc.nat(), fc.nat(), odd, (which, where, value) => {
        const record = structuredClone(records[which % records.length]);
        const all = paths({ args: record.args, provenance: record.provenance }).filter(({ length }) => length > 1);
        const path = all[where % all.length];
        path.slice(0, -1).reduce((here, key) => here[key], record)[path.at(-1)] = value;
        expect(recordRow(record).what).not.toContain("undefined");
        expect(found({ targets: ["nobody"], actors: ["*"] }, [record])).toEqual([]);
      }),
      seeded(1000),
    );
  });
});

test("a search by target gives way after each batch that it reads", () => {
  let read = 0;
  function* batches() {
    for (let batch = 0; batch < 5; batch++) {
      read++;
      yield [];
    }
  }
  recordSearch({ targets: ["bob"] })
    .among({ [Symbol.iterator]: batches })
    .next();
  expect(read).toBe(1);
});

import { expect, test } from "bun:test";
import { sign } from "node:crypto";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import * as fc from "fast-check";
import { parseApprovers } from "../lib/record-approvers.ts";
import { statementLine, statementText } from "../lib/record-extract.ts";
import { verifyLog } from "../lib/verifier.ts";
import { chooseJobs, choosePeople } from "../lib/verifier-extract-choose.ts";
import { makeExtract } from "../lib/verifier-extract-make.ts";
import { root } from "./support/compile.ts";
import { apply, force, jobOrgs, json, stopped, update } from "./support/jobs.ts";
import { keyFile } from "./support/key-file.ts";
import { seeded } from "./support/property.ts";
import { chainWriter, keyNamed, logText, named, noted, planned } from "./support/signed-log.ts";

const source = (text) => ({ name: "file", bytes: new Blob([text]).stream() });
const check = (text, keys, more = {}) =>
  verifyLog({ logs: [source(text)], keys, mayBeExtract: true, threads: 1, keep: () => true, ...more });
const kinds = ({ faults }) => faults.map(({ kind }) => kind);
const signed = (statement, signer) =>
  statementLine(
    statement,
    sign(null, Buffer.from(statementText(statement)), keyNamed(signer).secret).toString("base64"),
  );

async function extract(log, keys, choose, { signer = "first", shared = false } = {}) {
  const verdict = await check(logText(log), keys);
  expect(verdict.faults).toEqual([]);
  const terms = { key: keyNamed(signer).key, made: "2026-07-01T00:00:00Z", shared };
  const made = makeExtract(verdict, verdict.records, choose(verdict.records), terms);
  return {
    ...made,
    file: [signed(made.statement, signer), ...made.lines],
    at: made.lines.map((line) => log.indexOf(line)),
  };
}
const of =
  (...names) =>
  (records) =>
    choosePeople(names, records);

const [bob, carol, sales] = [named("bob"), named("carol"), named("Sales", "user_group")];
const robert = { ...bob, name: "robert" };
const inJob = (step) => ({ jc: { set: { id: "job1", step, of: 3, title: "Moves" } } });
const [one, two] = [chainWriter(), chainWriter("other")];
const KEYS = [one.key, two.key];
const LOG = [
  one.write({ tool: "users_lock", target: "bob", jc: false }),
  one.write(
    planned("users_update", bob, { plan: { changes: [{ field: "username", before: "bob", after: "robert" }] } }),
  ),
  one.write(planned("users_update", carol, { others: [robert] })),
  one.write(planned("groups_add_member", sales, { others: [robert], ...inJob(1) })),
  one.write(planned("groups_add_member", sales, { others: [carol], ...inJob(2) })),
  one.write(noted("job", { ended: "stopped", run: 1, counts: { done: 2, failed: 1 }, answered: 2 }, inJob(0))),
  one.write(noted("of_a_later_release", { job: "job1" })),
  one.write(noted("of_a_later_release", { job: "job1", why: "Carol is away." })),
  one.rotate("second"),
  one.write(noted("denied", { steps: [{ target: robert }, { target: carol }], count: 2 })),
  one.write(planned("groups_delete", named("bob", "user_group"))),
  two.write(planned("users_delete", robert, { others: [carol] })),
];
const bobs = (options = {}) => extract(LOG, KEYS, of("bob"), { signer: "second", ...options });

test.each(["bob", "ROBERT", "bob@example.com", bob.id])(
  "%s is followed through a rename, keys and chains",
  async (name) => {
    const { at, statement, others, keys, file } = await extract(LOG, KEYS, of(name), { signer: "second" });
    expect({ at, others, keys }).toEqual({ at: [0, 1, 3, 5, 6, 8, 11], others: ["carol"], keys: KEYS });
    expect(statement.withheld.map(({ tool }) => tool)).toEqual([
      "users_update",
      "audit_of_a_later_release",
      "audit_denied",
    ]);
    expect(file[0]).not.toMatch(/carol/i);
    const verdict = await check(logText(file), KEYS);
    expect(verdict).toMatchObject({ ok: true, complete: false, verified: 7, approvals: { changes: 4, none: 4 } });
    expect(verdict.caveats.map(({ kind }) => kind)).toEqual(["extract", "extract", "unfinished_job", "end_not_proven"]);
  },
);

test("what is shared goes in on request, and a job has all its records", async () => {
  expect((await bobs({ shared: true })).at).toEqual([0, 1, 2, 3, 5, 6, 7, 8, 9, 11]);
  const job = await extract(LOG, KEYS, (records) => chooseJobs(["job1"], records), { signer: "second" });
  expect(job.at).toEqual([3, 4, 5, 6, 7, 8]);
});

test("a job that never ran is found by its title, and any caveat of a job is passed on", async () => {
  const writer = chainWriter();
  const set = (id, title) => ({ jc: { set: { id, step: 0, of: 2, title } } });
  const log = [
    noted("of_a_later_release", {}, set("waits", "Offboard Bob Example (bob)")),
    noted("of_a_later_release", {}, set("other", "Offboard Bobby Example (bobby)")),
    noted("job", { ended: "done", run: 1, counts: { done: 2 }, answered: 2 }, set("lacking", "Move bob")),
  ].map(writer.write);
  const { at, file } = await extract(log, [writer.key], of("bob"));
  expect(at).toEqual([0, 2]);
  expect((await check(logText(file), [writer.key])).ofJobs).toMatchObject([{ kind: "not_at_hand", job: "lacking" }]);
});

test("a name that passed to another account is never guessed at", async () => {
  const writer = chainWriter();
  const heir = { ...bob, id: carol.id, about: "" };
  const log = [planned("users_delete", bob), planned("users_lock", heir), { target: "bob", jc: false }].map(
    writer.write,
  );
  await expect(extract(log, [writer.key], of("bob"))).rejects.toThrow("several accounts");
  await expect(extract(log, [writer.key], of("bob*"))).rejects.toThrow("no record");
  expect(await extract(log, [writer.key], of(bob.id))).toMatchObject({ at: [0], statement: { withheld: [{}] } });
  expect((await extract(log, [writer.key], of(bob.id, heir.id))).at).toEqual([0, 1, 2]);
});

test("any line that is removed, added, repeated or moved is a fault, and so is any character changed", async () => {
  const { file } = await bobs();
  const edits = file.flatMap((line, at) => [
    file.toSpliced(at, 1),
    file.toSpliced(at, 0, line),
    file.toSpliced(at + 1, 0, LOG[4]),
    file.toSpliced(at, 1).toSpliced((at + 1) % file.length, 0, line),
  ]);
  for (const lines of edits) expect((await check(logText(lines), KEYS)).ok).toBe(false);
  const text = file.join("\n");
  const isCaught = async (at, character) => {
    fc.pre(text[at] !== character && text[at] !== "\n");
    return !(await check(text.slice(0, at) + character + text.slice(at + 1), KEYS)).ok;
  };
  await fc.assert(fc.asyncProperty(fc.nat(text.length - 1), fc.constantFrom(...'x7"{'), isCaught), seeded(60));
});

test("a log with lines removed is no extract, unless a key in force says so", async () => {
  const { statement, lines, file } = await bobs();
  expect(await check(logText(lines), KEYS)).toMatchObject({ ok: false });
  for (const signer of ["stranger", "first"]) {
    const forged = signed({ ...statement, key: keyNamed(signer).key }, signer);
    expect(kinds(await check(logText([forged, ...lines]), KEYS))).toEqual(["untrusted_key"]);
  }
  expect(kinds(await check(logText(file), [one.key]))).toEqual(["untrusted_key"]);
  expect((await check(logText(file), KEYS, { mayBeExtract: false })).ok).toBe(false);
  await expect(check(logText(file), KEYS, { checkpoints: [one.state()] })).rejects.toThrow("is an extract");
  await expect(check(signed({ ...statement, v: 2 }, "second"), KEYS)).rejects.toThrow("version 2");
});

test("a copy verifies as people save it", async () => {
  const { file } = await bobs();
  const indented = JSON.stringify(
    file.map((line) => JSON.parse(line)),
    null,
    2,
  );
  for (const copy of [
    gzipSync(logText(file)),
    Buffer.from(`\ufeff${file.join("\r\n")}`, "utf16le"),
    `\ufeff${indented}`,
  ])
    expect(await check(copy, KEYS)).toMatchObject({ ok: true, verified: 7 });
});

test("an extract of version 1 still verifies, with its passkeys' proofs", async () => {
  const read = (name) => readFileSync(join(root, "test/released/extract-v1", name), "utf8");
  const approvers = parseApprovers(read("approvers.json"), "approvers.json");
  const verdict = await check(read("bob.extract"), [read("key.txt").trim()], { approvers });
  expect(verdict).toMatchObject({ ok: true, complete: false, extract: { v: 1, chosen: [{ type: "user" }] } });
  expect(verdict.approvals.by).toEqual([{ approver: "ana, bo", proven: 4, asserted: 0 }]);
});

const org = jobOrgs();

test("the binary follows a person through archives and a new key, and an examiner checks the file", async () => {
  const jc = org();
  const key = (await jc.run(["audit", "pubkey"])).stdout.trim();
  await force(jc, ["users", "create", "--username", "zoe", "--email", "z@example.com"]);
  const job = await stopped(jc);
  await force(jc, ["users", "update", "zoe", "--username", "robert"]);
  expect((await force(jc, ["audit", "archive", "--before", "2999-01-01"])).code).toBe(0);
  expect((await force(jc, ["audit", "rotate-key", "--to", keyFile().reference])).code).toBe(0);
  await apply(jc, [update("dave", "Legal"), update("robert", "Legal")]);
  await force(jc, ["users", "delete", "robert"]);

  const make = (...args) => json(jc, ["audit", "extract", ...args]);
  expect(await make("--user", "zoe", "--out", "zoe")).toMatchObject({ code: 0, result: { keys: [key] } });
  const text = readFileSync(join(jc.folder, "zoe"), "utf8");
  expect(text).not.toMatch(/dave|bob/);
  const examine = (command, ...args) => jc.run(["audit", command, "--log", "zoe", "--pubkey", key, ...args]);
  const tools = JSON.parse((await examine("show")).stdout).map(({ tool }) => tool.split("_")[1]);
  expect(tools.filter((tool) => tool !== "job")).toEqual(["create", "update", "rotate", "update", "delete"]);
  const { code, stdout } = await examine("verify");
  expect([code, stdout]).toEqual([0, expect.stringMatching(/^EXTRACT — .*cannot show that the log is whole/s)]);
  expect(stdout).not.toMatch(/complete|OK/);
  expect((await examine("verify", "--strict")).code).toBe(1);
  expect(await make("--job", job, "--out", "job")).toMatchObject({ code: 0, result: { records: 3 } });
  expect((await make("--user", "zoe", "--out", "mcp-audit-signed.log")).code).toBe(2);

  writeFileSync(jc.signedLog, text);
  expect((await jc.run(["audit", "verify"])).code).toBe(1);
  expect((await make("--user", "zoe", "--out", "again")).stderr).toContain("which an extract would hide");
  expect(existsSync(join(jc.folder, "again"))).toBe(false);
});

import { expect, test } from "bun:test";
import { cpSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { machine } from "./support/jc.ts";
import { lacksPrograms, lacksShared, sharedPath } from "./support/needs.ts";
import { digestOf, frozenMachines, linesOf, verdictOf } from "./support/released.ts";
import { scratch } from "./support/scratch.ts";

const V2 = join(import.meta.dir, "released/v2");
const vector = (file, folder = "plans") => join(import.meta.dir, "vectors", folder, file);
const CASES = ["plans", "passkeys", "quorums"].flatMap((folder) =>
  JSON.parse(readFileSync(vector("expected.json", folder), "utf8")).map((each) => ({ ...each, folder })),
);
const frozen = frozenMachines();

test("the fixtures are still the bytes that were written", () => {
  expect(digestOf(V2)).toBe("ae4670d99cb653d94de7a98f6432fbe941c2e823a2cde45e2e6f1f5368be6d91");
});

test("a folder with plans, stamps and an interrupted change is carried on from, and its job can be undone", async () => {
  const jc = frozen("laptop");
  rmSync(join(jc.folder, "intents"), { recursive: true });
  cpSync(join(V2, "laptop"), jc.folder, { recursive: true });
  writeFileSync(jc.configPath, readFileSync(jc.configPath, "utf8").replace('["*"]', '["*", changes_undo]'));
  const before = jc.signedRecords();
  await jc.change("users", "lock", "bob");
  expect(jc.signedRecords().slice(before.length)).toMatchObject([
    { tool: "audit_unknown", args_redacted: { tool: "users_suspend", _jc: { plan: { target: { name: "dave" } } } } },
    { tool: "users_lock" },
  ]);
  expect(await verdictOf(jc, "--require-approval")).toMatchObject({ code: 0, verified: 26, approvals: { proven: 11 } });
  const period = ["--since", "2026-12-21T02:21:59Z", "--until", "2026-12-21T02:22:00Z"];
  const shown = JSON.parse((await jc.run(["audit", "show", "--target", "dave", ...period, "-o", "json"])).stdout);
  expect(shown).toMatchObject([{ what: expect.stringContaining("(sent at 2026-12-21T02:21:59Z)") }]);
  expect((await verdictOf(jc)).warnings.join()).toContain('"dave" at 2026-12-21T02:21:59Z');
  expect(
    JSON.parse((await jc.run(["doctor", "-o", "json"])).stdout).find(({ check }) => /timestamp/.test(check)).detail,
  ).toContain("2026-12-21");
  const { set, result } = before.find(({ tool }) => tool === "users_create").args_redacted._jc;
  jc.sandbox.org.users.push({ ...jc.user("erin"), _id: result.id, id: result.id, username: "zoe" });
  expect((await jc.run(["undo", set.id, "--plan"])).stderr).toContain('delete user "zoe"');
});

test.each(CASES.map((each) => [each.log, each]))("the published vector %s has its verdict", async (log, expected) => {
  const flags = Object.entries({ pubkey: expected.pubkeys, checkpoint: expected.checkpoints, after: expected.after });
  const trust = flags.flatMap(([flag, values]) => values.flatMap((value) => [`--${flag}`, value]));
  const { archives = [], folder } = expected;
  const logs = [...archives, log].flatMap((file) => ["--log", vector(file, folder)]);
  const verdict = await verdictOf(machine(), ...logs, "--approvers", vector("approvers.json", folder), ...trust);
  const { ok, faults, verified, approvals, caveats } = expected;
  expect(verdict).toMatchObject({ ok, faults, ...(ok && { verified, approvals }) });
  if (ok) expect([...new Set(verdict.caveats.map(({ kind }) => kind))].sort()).toEqual(caveats);
});

test("the published stamps hold under their authority's root", async () => {
  const trust = CASES[0].pubkeys.flatMap((key) => ["--pubkey", key]);
  const verdict = await verdictOf(
    machine(),
    "--log",
    vector("whole.log"),
    "--tsa-cert",
    vector("tsa-root.pem"),
    ...trust,
  );
  expect(verdict).toMatchObject({ ok: true, time: { stamps: 2 } });
});

test.skipIf(lacksPrograms("go") || lacksShared("tools/verify.go"))(
  "the Go verifier accepts every new kind of record",
  () => {
    const lines = linesOf(readFileSync(vector("whole.log"), "utf8"));
    const key = JSON.parse(lines.at(-1)).operator_pubkey;
    const own = lines.filter((line) => JSON.parse(line).operator_pubkey === key);
    const copy = join(scratch(), "own.log");
    writeFileSync(copy, `${own.join("\n")}\n`);
    const run = Bun.spawnSync(["go", "run", sharedPath("tools/verify.go"), copy, key], {
      env: { ...process.env, CGO_ENABLED: "0" },
    });
    expect(`${run.stderr}${run.stdout}`).toBe("17 verified\n");
  },
);

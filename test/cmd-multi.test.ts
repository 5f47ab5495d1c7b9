import { expect, test } from "bun:test";
import { orgs } from "./support/org.ts";

const org = orgs();

/** A machine with three profiles. The key in its environment is a wrong one, which no profile must be sent with. */
function three() {
  const jc = org({ env: { JC_API_KEY: "another-org" } });
  const api_key = jc.sandbox.env.JC_API_KEY;
  jc.configure({
    profiles: { b: { api_key, auth_profile_role: "read_only" }, a: { api_key }, gone: { api_key: "old" } },
  });
  return jc;
}
const statuses = ({ stdout }) => JSON.parse(stdout).map(({ profile, status }) => `${profile} ${status}`);

test("each profile's result is given by name, and one failure fails the run", async () => {
  const jc = three();
  const all = await jc.run(["multi", "--filter", "*", "--", "users", "get", "bob"]);
  expect([all.code, statuses(all)]).toEqual([1, ["a ok", "b ok", "gone failed"]]);
  expect(JSON.parse(all.stdout)[0].data.username).toBe("bob");
  const ids = await jc.run(["multi", "--profiles", "b,a", "--", "u", "get", "bob", "--ids"]);
  expect([ids.code, ids.stdout]).toEqual([0, `a/${jc.user("bob")._id}\nb/${jc.user("bob")._id}\n`]);
});

test("a command of jc's own that only reads needs no flag, and runs for a read-only profile", async () => {
  expect(statuses(await three().run(["multi", "--profiles", "b", "--", "audit"]))).toEqual(["b ok"]);
});

test("JC_ALL shows every field, and never means every group", async () => {
  const jc = three();
  const run = (...line) => jc.run(["multi", "--profiles", "a", "--plan", "--", ...line], { env: { JC_ALL: "true" } });
  expect(statuses(await run("groups", "remove-member", "--user", "bob"))).toEqual(["a failed"]);
  expect(statuses(await run("groups", "remove-member", "Sales", "--user", "bob"))).toEqual(["a ok"]);
  const header = async (...flags) =>
    (await jc.run(["multi", "--profiles", "a", ...flags, "--", "users", "list", "-o", "csv"])).stdout.split("\n")[1];
  expect((await header("--all")).length).toBeGreaterThan((await header()).length);
});

test("a secret that is shown once outlasts --quiet", async () => {
  const create = ["service-accounts", "create", "--name", "ci", "--role", "Read Only", "--auth-type", "api_key"];
  const { code, stdout, stderr } = await three().run([
    "multi",
    "--profiles",
    "a",
    "-qf",
    "--allow-destructive",
    "--",
    ...create,
  ]);
  expect([code, stdout, stderr]).toEqual([0, "", expect.stringMatching(/^a: \{.*"apiKey":"[\w-]{20}/m)]);
});

test("a destructive command needs the flag and --force, and skips a read-only profile", async () => {
  const jc = three();
  const lock = (...flags) => jc.run(["multi", "--profiles", "a,b", ...flags, "--", "users", "lock", "bob"]);
  expect((await lock("--force")).stderr).toContain("--allow-destructive");
  expect(statuses(await lock("--allow-destructive"))).toEqual(["a failed", "b skipped"]);
  expect(jc.writes()).toEqual([]);
  expect(statuses(await lock("--allow-destructive", "--force"))).toEqual(["a ok", "b skipped"]);
  expect(jc.writes()).toHaveLength(1);
});

test.each([
  ["--profiles a --filter * -- users list", "exactly one"],
  ["--profiles a,c -- users list", "c"],
  ["--profiles a -- users list --org b", "--org cannot"],
  ["--profiles a -- multi --filter * users", "several profiles"],
])("jc multi %s is refused before anything runs", async (line, cause) => {
  const jc = three();
  const { code, stderr } = await jc.run(["multi", ...line.split(" ")]);
  expect([code === 0, stderr, jc.sandbox.requests]).toEqual([false, expect.stringContaining(cause), []]);
});

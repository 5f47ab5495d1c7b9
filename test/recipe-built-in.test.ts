import { expect, test } from "bun:test";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { checkStep } from "../lib/cmd-recipe-bulk.ts";
import { BUILT_IN_RECIPES } from "../lib/recipe-built-in.ts";
import { commandProblem } from "../lib/recipe-check.ts";
import { formatRecipe, parseRecipe } from "../lib/recipe-file.ts";
import { undeclaredNames } from "../lib/recipe-step.ts";
import { orgs } from "./support/org.ts";
import { runRecipe } from "./support/recipes.ts";

const org = orgs();
const each = (rows, field) => rows.map((row) => row[field]);
const members = async (jc, group) =>
  each(JSON.parse((await jc.run(["groups", "user", "members", group])).stdout), "username");

test("each is a valid recipe that reads back as it is exported", async () => {
  expect(BUILT_IN_RECIPES).toHaveLength(11);
  for (const recipe of BUILT_IN_RECIPES) {
    expect(parseRecipe(formatRecipe(recipe), recipe.name)).toEqual({ recipe, ignored: [] });
    expect(undeclaredNames(recipe)).toEqual([]);
    for (const { command } of recipe.steps) expect(await commandProblem(command, checkStep)).toBeUndefined();
  }
});

test("onboard-user, group-sync and offboard-user do so", async () => {
  const jc = org();
  const zoe = { username: "zoe", email: "zoe@example.com", firstname: "Zoe Ann", lastname: "O'Neil" };
  const { read } = await runRecipe(jc, "onboard-user", { ...zoe, group: "Sales", groups: "Engineering, Everyone" });
  expect(jc.user("zoe")).toMatchObject({ ...zoe, _id: read["The new user"]._id });
  for (const group of ["Sales", "Engineering", "Everyone"]) expect(await members(jc, group)).toContain("zoe");

  const synced = await runRecipe(jc, "group-sync", { user: "alice", group: "Sales" });
  expect(each(synced.read["Members of the group"], "username")).toContain("alice");

  await runRecipe(jc, "offboard-user", { username: "bob", delete_user: "False" });
  expect([jc.user("bob").state, await members(jc, "Sales")]).toEqual([
    "SUSPENDED",
    expect.not.arrayContaining(["bob"]),
  ]);
  await runRecipe(jc, "offboard-user", { user: "bob", delete_user: "yes" });
  expect(jc.user("bob")).toBeUndefined();
});

test("the reports find what their names say, on a read-only profile", async () => {
  const jc = org({
    config: { profiles: { default: { auth_profile_role: "read_only" } }, audit: { require_reason: true } },
  });
  const { users, events } = jc.sandbox.org;
  const noCodes = { totp_enabled: false, mfa: { configured: false } };
  Object.assign(jc.user("carol"), noCodes, { mfaEnrollment: { overallStatus: "NOT_ENROLLED" } });
  Object.assign(jc.user("dave"), noCodes, { mfaEnrollment: { overallStatus: "ENROLLED", pushStatus: "ENROLLED" } });
  jc.user("uma").password_expiration_date = "2030-01-01T00:00:00.000Z";
  events.splice(0, events.length, ...events.slice(-6).map((event) => ({ ...event, success: event.service !== "sso" })));
  const report = async (name, params = {}) => Object.values((await runRecipe(jc, name, params)).read);

  users[5].created = new Date(Date.now() - 3_600_000).toISOString();
  const [inactive] = await report("audit-inactive-users", { days: 1 });
  expect(each(inactive, "username")).toEqual(each(users.slice(6), "username"));
  const [unmanaged] = await report("audit-unmanaged-devices");
  expect(each(unmanaged, "hostname")).toEqual(["kiosk", "kiosk", "DAVE-MBP", "ERIN-PHONE"]);
  const [count, without] = await report("mfa-enforcement-check");
  expect([count, each(without, "username")]).toEqual([{ users: 23, with_mfa: 22 }, ["carol"]]);
  const [failed, admins] = await report("security-audit");
  expect([each(failed, "event_type"), admins.length]).toEqual([["sso_auth"], 2]);
  expect((await report("compliance-report"))[3]).toEqual({ attempts: 2, failed: 1 });
  expect((await report("password-expiry-report"))[0][0].username).toBe("uma");
  expect(jc.writes()).toEqual([]);
});

test("a report reads the whole of a long list", async () => {
  const { read } = await runRecipe(org({ users: 2500 }), "audit-inactive-users");
  expect(read["Inactive users"]).toHaveLength(2495);
});

test("stale-device-cleanup lists, and deletes only when asked", async () => {
  const jc = org();
  const { read } = await runRecipe(jc, "stale-device-cleanup", { days: 7, sort: "-hostname" });
  const stale = each(read["Stale devices"], "_id");
  expect([stale.length, jc.writes()]).toEqual([2, []]);
  await runRecipe(jc, "stale-device-cleanup", { days: 7, delete_devices: true });
  expect(jc.writes()).toEqual(stale.sort().map((id) => `DELETE /api/systems/${id}`));
});

test("bulk-create-users checks every row first, and goes on past one that JumpCloud refuses", async () => {
  const jc = org({
    intercept: ({ body }) => (body?.username === "ann" ? Response.json({}, { status: 400 }) : undefined),
  });
  const run = (rows) => {
    writeFileSync(join(jc.folder, "new people.csv"), `Username;Work Email\r\n${rows.join("\r\n")}`);
    return runRecipe(jc, "bulk-create-users", { file: "new people.csv" });
  };
  expect([(await run(["zoe;zoe@example.com", "ann;"])).stderr, jc.writes()]).toEqual([
    expect.stringContaining("line 3"),
    [],
  ]);
  const { code, json } = await run(["ann;ann@example.com", "zoe;zoe@example.com"]);
  expect([code, each(json.steps, "status"), jc.user("zoe").email]).toEqual([1, ["failed", "done"], "zoe@example.com"]);
});

// Repeats and undoes the jobs of a release that had no job store, from its logs.

import { describe, expect, test } from "bun:test";
import { readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { replayed } from "../lib/gate-job-from-log.ts";
import { CATALOGUE } from "../lib/tools.ts";
import { apply, force, jobOrgs, killAtWrite, rename, statusesOf, step, update, withoutStore } from "./support/jobs.ts";
import { halfDoneJobs, releasedJson } from "./support/released.ts";

const org = jobOrgs();
const halfDone = halfDoneJobs();
const groupsOf = (jc) => jc.sandbox.org.userGroups.map(({ id, name }) => `${id} ${name}`);

/** A half-done job as it is left with signing off: the plain log, and an intent with nothing to sign. */
async function unsigned(name) {
  const jc = halfDone(name);
  rmSync(jc.signedLog);
  jc.configure({ profiles: { default: { api_key: "keychain://jc/default", org_id: jc.sandbox.orgId } } });
  for (const file of new Bun.Glob("intents/*.json").scanSync({ cwd: jc.folder, absolute: true }))
    await Bun.write(file, JSON.stringify({ ...(await Bun.file(file).json()), unknown: undefined }));
  return jc;
}

describe.each([
  ["signed", halfDone],
  ["unsigned", unsigned],
])("repeating a %s job", (_, leftBy) => {
  test("that stopped keeps the renamed group, and makes the last step once JumpCloud allows it", async () => {
    const jc = await leftBy("stopped");
    const groups = groupsOf(jc);
    const repeat = async () => statusesOf(await force(jc, ["apply", jc.jobFile]));
    expect(await repeat()).toBe("unchanged unchanged failed");
    jc.user("alice").email = "alice@example.org";
    expect(await repeat()).toBe("unchanged unchanged done");
    expect(await repeat()).toBe("unchanged unchanged unchanged");
    expect([groupsOf(jc), jc.user("bob").email]).toEqual([groups, "alice@example.com"]);
  });

  test("that was killed finishes it", async () => {
    const jc = await leftBy("interrupted");
    expect(statusesOf(await force(jc, ["apply", jc.jobFile]))).toBe("unchanged unchanged unchanged done");
  });
});

describe("undo, straight after the upgrade,", () => {
  test("takes back the step that a kill left unrecorded", async () => {
    const jc = halfDone("interrupted");
    const command = ["undo", jc.setId];
    expect((await jc.run([...command, "--plan"])).stderr).toContain("step 3 got no clear answer, and is taken back");
    expect(readdirSync(join(jc.folder, "intents"))).toHaveLength(2);
    expect(statusesOf(await force(jc, command))).toBe("done done done");
    expect([jc.user("bob").department, groupsOf(jc).join()]).toEqual(["Sales", expect.not.stringContaining("Lyon")]);
  });

  test("with no ID means a job that was killed in its first step, and not the change before it", async () => {
    const jc = org();
    await apply(jc, [update("dave")]);
    await killAtWrite(jc, 1, ["apply", "-"], JSON.stringify([update("bob"), update("carol")]));
    withoutStore(jc);
    expect(statusesOf(await force(jc, ["undo"]))).toBe("done");
    expect(jc.departments("dave", "bob")).toBe("Counsel Sales");
  });

  test("says that it does not know of that step, where JumpCloud does not show it", async () => {
    const jc = halfDone("interrupted");
    jc.user("bob").department = "Board";
    const { result } = await force(jc, ["undo", jc.setId]);
    expect([result.notes.join(), jc.user("bob").department]).toEqual([expect.stringMatching(/not known/), "Board"]);
  });

  test("takes back the job that stopped, but for its delete", async () => {
    const jc = halfDone("stopped");
    expect(statusesOf(await force(jc, ["undo", jc.setId]))).toBe("done");
    expect(groupsOf(jc).join()).toContain("Engineering");
  });
});

describe("a job that only the plain log has", () => {
  const remove = (identifier) => step("users_delete", { identifier });
  const joins = (member, group) => step("groups_add_member", { group, member, member_type: "user" });
  const create = (name) => step("groups_user_create", { name, description: "First" });
  const unsignedOrg = () => org({ config: "{}" });

  test.each([
    ["deletes by email whom it has updated", [update("uma"), remove("Uma@example.com")]],
    [
      "changes the email by which it names someone",
      [step("users_update", { identifier: "bob@example.com", email: "b@example.com" })],
    ],
    ["renames a group that it has joined", [joins("dave", "Sales"), joins("bob", "sales"), rename("Sales", "Revenue")]],
    ["renames what it has created", [create("A"), joins("bob", "A"), rename("A", "B")]],
    [
      "updates what it has created",
      [create("A"), step("groups_user_update", { identifier: "A", description: "Next" })],
    ],
    ["offboards and deletes", [step("users_offboard", { identifier: "bob", delete: true })]],
  ])("leaves all as it is on every repeat, if it %s", async (_, steps) => {
    const jc = unsignedOrg();
    const job = [...steps, update("erin")];
    expect((await apply(jc, job)).code).toBe(0);
    withoutStore(jc);
    const sent = jc.writes().length;
    for (const _ of [1, 2]) expect(await apply(jc, job)).toMatchObject({ code: 0 });
    expect(jc.writes().slice(sent)).toEqual([]);
  });

  test.each(["the log", "the store"])("still explains a step once its rename is left out, from %s", async (source) => {
    const jc = unsignedOrg();
    await apply(jc, [joins("dave", "Sales"), rename("Sales", "Revenue")]);
    if (source === "the log") withoutStore(jc);
    for (const night of ["A", "B"])
      expect(statusesOf(await apply(jc, [joins("dave", "Sales"), update("erin", night)]))).toBe("unchanged done");
  });

  test("goes on as a sheet that gained rows over several nights, in which a slip is still an error", async () => {
    const jc = unsignedOrg();
    const sheet = (...rows) =>
      force(jc, ["bulk", "users", "--file", "-"], ["operation,username,department", ...rows].join("\n"));
    for (const name of ["uma", "tina"]) await sheet(`delete,${name},`, "update,bob,A", "update,dave,A");
    withoutStore(jc);
    for (const night of ["B", "C"]) {
      expect(await sheet("delete,uma,", "delete,tina,", `update,bob,${night}`)).toMatchObject({ code: 0 });
      expect(jc.user("bob").department).toBe(night);
    }
    expect((await sheet("delete,uma,", "delete,tinna,")).stderr).toMatch(/line 3.*tinna.. not found/);
    const { users } = jc.sandbox.org;
    users.splice(users.indexOf(jc.user("dave")), 1);
    expect((await sheet("delete,uma,", "update,dave,A")).stderr).toMatch(/line 3.*dave.. not found/);
  });
});

test("every delete and update that the release signed can be planned again from its plain record", async () => {
  const context = {
    now: () => new Date(),
    askedAt: new Date(),
    catalogue: CATALOGUE,
    home: { via: "cli", signsInWith: async () => false },
  };
  const lacking = [];
  for (const { tool: name, args, signed = [] } of Object.values(releasedJson("v3/plans.json"))) {
    const tool = CATALOGUE.find((each) => each.name === name);
    const { action, resources } = signed[0]?.plan ?? {};
    if (!("plan" in tool) || !["delete", "revoke", "update"].includes(action)) continue;
    if (Object.keys(args).some((argument) => tool.input[argument]?.conceal)) continue;
    const { effects } = await replayed({ parameters: args, resources, step: 1 }, tool, context);
    if (effects.length === 0) lacking.push(name);
  }
  // These two find their targets by a filter, so no name of theirs can be missing.
  expect([...new Set(lacking)]).toEqual(["alerts_bulk_delete", "alerts_bulk_update"]);
});

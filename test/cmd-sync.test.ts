import { expect, test } from "bun:test";
import { chmodSync, cpSync, mkdirSync, readFileSync, renameSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import Ajv from "ajv";
import * as fc from "fast-check";
import { parse } from "yaml";
import { schemaText } from "../lib/sync-format.ts";
import { root } from "./support/compile.ts";
import { binary } from "./support/jc.ts";
import { orgs } from "./support/org.ts";
import { seeded } from "./support/property.ts";
import { signingByFile } from "./support/signing.ts";
import { ask, inConsole } from "./support/snapshots.ts";
import { empty, exportOf, filesIn } from "./support/sync.ts";

const org = orgs();
const SALES = "user_groups/sales.yaml";
const group = (jc, name) => jc.sandbox.org.userGroups.find((each) => each.name === name);
const tools = ({ result }) => result.steps.map(({ tool }) => tool);

async function expectRoundTrip(jc) {
  const files = await exportOf(jc);
  const first = filesIn(files.folder);
  expect(await files.sync("--check", "--prune")).toMatchObject({ code: 0, result: [] });
  empty(jc.sandbox.org);
  expect(await files.sync()).toMatchObject({ code: 0 });
  expect(filesIn((await exportOf(jc, "again")).folder)).toEqual(first);
  return first;
}

test("a grown org comes back from its files, which fit the published schema", async () => {
  const files = await expectRoundTrip(org({ users: 30, devices: 12, groups: 16 }));
  const published = JSON.parse(readFileSync(join(root, "docs/examples/jc.schema.json"), "utf8"));
  expect(published).toEqual(JSON.parse(schemaText()));
  const fits = new Ajv({ strict: false }).compile(published);
  const texts = Object.entries(files).filter(([path]) => path.endsWith(".yaml"));
  expect(texts.filter(([, text]) => !fits(parse(text)) || /64..c0de/.test(text.replace(/64a5c0de\w+/g, "")))).toEqual(
    [],
  );
  expect(fits({ ...parse(files[SALES]), member: [] })).toBe(false);
});

const AWKWARD =
  `Sales|sales|SALES |a/b|../up|con|no|null|~|007|1e3|- x|a: b|#1|"q"|Ünï|U\u0308ni\u0308|日本語|🙂|ALL|10.0.0.1|a\nb|*
  |${"f".repeat(24)}|policies/x.yaml|made-for-x|__proto__|x~2|${"long ".repeat(70)}`.split("|");

test("whatever things are called, an export plans nothing, and gives the same files after a sync into an emptied org", async () => {
  const name = fc.constantFrom(...AWKWARD);
  const text = fc.oneof(name, fc.string({ unit: fc.constantFrom(..." \n\t\r#:|-'\"\\a0é\u0085\u2028\u001b") }));
  const things = fc.array(fc.record({ name, text, member: fc.nat(20) }), { minLength: 3, maxLength: 6, size: "max" });
  await fc.assert(
    fc.asyncProperty(things, async (all) => {
      const jc = org();
      const { users, policyTemplates, systemGroups, policyGroups } = jc.sandbox.org;
      const make = (path, body) => inConsole(jc, "POST", path, body);
      for (const { name, text, member } of all) {
        const people = group(jc, name) ?? (await make("v2/usergroups", { name, description: text }));
        await make(`v2/usergroups/${people.id}/members`, { op: "add", type: "user", id: users[member]._id }).catch(
          () => {},
        );
        const list = await make("v2/iplists", { name, ips: ["192.0.2.1"] });
        const targets = { userGroups: { exclusions: [people.id] } };
        const conditions = { not: { ipAddressIn: [list.id] } };
        await make("v2/authn/policies", { name, targets, conditions, effect: { action: "allow" } });
        const { id } = await make("v2/policies", { name, notes: text, template: { id: policyTemplates[0].id } });
        await make(`v2/policygroups/${policyGroups[0].id}/members`, { op: "add", type: "policy", id });
        await make(`v2/systemgroups/${systemGroups[0].id}/associations`, { op: "add", type: "policy", id });
        await make("commands", { name, command: `echo\n${text}`, commandType: "windows", shell: "cmd" });
      }
      const paths = Object.keys(await expectRoundTrip(jc));
      expect(new Set(paths.map((path) => path.toLowerCase().normalize())).size).toBe(paths.length);
    }),
    {
      ...seeded(4),
      endOnFailure: true,
      examples: [[["Sales", "sales", "sales", "ALL", "10.0.0.1"].map((name) => ({ name, text: "", member: 1 }))]],
    },
  );
}, 120_000);

test("an edit is made by the usual tools, with fields that they have no argument for, and can be undone", async () => {
  const jc = org();
  const files = await exportOf(jc);
  const before = filesIn(files.folder);
  files.edit(SALES, "  - bob\n", "  - alice\n");
  files.edit(SALES, /bound_to:.*/s, "bound_to:\n  - device_group: laptops\n    sudo: true\n");
  files.edit("commands/flush-dns.yaml", 'timeout: "300"', "timeout: 600");
  const drift = await files.sync("--check");
  expect([drift.code, drift.result[0].file, jc.writes()]).toEqual([
    10,
    expect.stringMatching(/flush-dns.yaml:\d+$/),
    [],
  ]);
  const done = await files.sync();
  expect(tools(done).slice(0, 4)).toEqual([
    "commands_update",
    "groups_add_member",
    "graph_bind",
    "groups_remove_member",
  ]);
  expect(jc.sandbox.org.commands[1]).toMatchObject({ timeout: "600", shell: "powershell" });
  expect([(await files.sync("--check")).code, jc.sandbox.org.commandRuns]).toEqual([0, []]);
  expect((await ask(jc, "undo", "--force")).code).toBe(0);
  await exportOf(jc);
  expect(filesIn(files.folder)).toEqual(before);
});

test("a sign-in rule takes force only once the group that it exempts has its members", async () => {
  const jc = org();
  const files = await exportOf(jc);
  files.write("user_groups/glass.yaml", "name: Glass\nmembers: [alice]\n");
  files.edit("auth_policies/require-mfa.yaml", "  userGroups:\n", "  userGroups:\n    exclusions: [Glass]\n");
  expect(tools(await files.sync())).toEqual(["groups_user_create", "groups_add_member", "auth_policies_update"]);
  expect(jc.sandbox.org.authPolicies[0].targets.userGroups.exclusions).toEqual([group(jc, "Glass").id]);
});

test("a new name in a file renames the object, twice over, and other files may keep the old one", async () => {
  const jc = org();
  const { id } = group(jc, "Engineering");
  const files = await exportOf(jc);
  for (const name of ["Builders", "Makers", "MAKERS"]) {
    files.edit("user_groups/engineering.yaml", /^name: .*/m, `name: ${name}`);
    expect(tools(await files.sync("--prune"))).toEqual(["groups_user_update"]);
    expect([group(jc, name).id, (await files.sync("--check", "--prune")).code]).toEqual([id, 0]);
  }
  rmSync(join(jc.folder, "jobs.db"));
  files.edit("user_groups/engineering.yaml", /^name: .*/m, "name: Crew");
  expect((await files.sync("--prune")).stderr).toContain("would be deleted");
  files.edit("user_groups/engineering.yaml", "name: Crew", "name: Sales");
  expect((await files.sync()).stderr).toContain("has the name");
});

test("nothing is deleted without --prune, nor much of anything without --max-removals", async () => {
  const jc = org();
  const files = await exportOf(jc);
  for (const path of ["commands/flush-dns.yaml", "user_groups/sales.yaml", "user_groups/everyone.yaml"])
    renameSync(join(files.folder, path), join(jc.folder, path.replace("/", "-")));
  rmSync(join(files.folder, "policy_groups/baseline.yaml"));
  expect(await files.sync()).toMatchObject({ code: 0, result: { steps: [] } });
  expect((await files.sync("--prune")).stderr).toContain("2 of the 3 in user_groups");
  files.write(SALES, "name: Sales\nmembers: [bob]\n");
  expect((await files.sync("--max-removals", "2")).stderr).toMatch(/3 of the 4 members.*--max-removals 3/s);
  expect(jc.writes()).toEqual([]);
  const done = await files.sync("--prune", "--max-removals", "3");
  expect(tools(done).slice(3)).toEqual(["groups_user_delete", "commands_delete"]);
  expect([jc.sandbox.org.policyGroups.length, group(jc, "Sales").description]).toEqual([1, "Sells the product"]);
  mkdirSync(join(jc.folder, "none/user_groups"), { recursive: true });
  for (const name of ["none", "missing"])
    expect((await ask(jc, "sync", join(jc.folder, name), "--prune", "--force")).code).toBe(1);
});

test("handing a group to an automatic rule counts as removing its members, whom the rule may not match", async () => {
  const jc = org();
  const files = await exportOf(jc);
  const rule = "{queryType: FilterQuery, filters: [{field: department, operator: eq, value: Nobody}]}";
  files.write(SALES, `name: Sales\nmembershipMethod: DYNAMIC_AUTOMATED\nmemberQuery: ${rule}\n`);
  expect((await files.sync()).stderr).toMatch(/4 of the 4 members.*automatic rule.*--max-removals 4/s);
  expect(jc.writes()).toEqual([]);
  expect(tools(await files.sync("--max-removals", "4"))).toEqual(["groups_user_update"]);
  expect(await files.sync()).toMatchObject({ code: 0, result: { steps: [] } });
});

test("mistakes are named by file and line, and nothing is sent", async () => {
  const jc = org();
  const files = await exportOf(jc);
  const refusals = async (texts) => {
    for (const [path, text] of Object.entries(texts)) files.write(path, text);
    const { code, stderr } = await jc.runHere(["sync", files.folder, "--force", "--prune", "-t"]);
    for (const path of Object.keys(texts)) rmSync(join(files.folder, path));
    expect(code).not.toBe(0);
    return stderr.match(/(?<=\/files\/)\S+:\d+/g);
  };
  jc.sandbox.requests.length = 0;
  symlinkSync(jc.configPath, join(files.folder, "ip_lists/link.yaml"));
  const unread = await refusals({
    "ip_lists/a.yaml": "name: a\nips:\n",
    "ip_lists/b.yaml": "name: b\n\ndescripton: x\n",
    "ip_lists/c.yaml": "name: c\nips: [\n",
    "ip_lists/d.yaml": "",
    "ip_lists/e.yaml": "name: e\nname: f\n",
    "ip_lists/f.yaml": "name: f\nversion: 2\n",
    "ip_lists/g.yaml": "name: g\ndescription: '****REDACTED****'\n",
    "ip_lists/h.yaml.txt": "name: h\n",
  });
  const lines = [
    "a.yaml:2",
    "b.yaml:3",
    "c.yaml:2",
    "d.yaml:1",
    "e.yaml:2",
    "f.yaml:2",
    "g.yaml:2",
    "h.yaml.txt:1",
    "link.yaml:1",
  ];
  expect([unread, jc.sandbox.requests]).toEqual([lines.map((line) => `ip_lists/${line}`), []]);
  rmSync(join(files.folder, "ip_lists/link.yaml"));
  const unknown = await refusals({
    "device_groups/a.yaml": "name: a\nmembers:\n  - build-01\n  - kiosk\n",
    "policies/b.yaml": "name: b\ntemplate: lock_screen_darwin\nvalues:\n  timout: 5\n",
    "user_groups/c.yaml": "name: c\nmembers:\n  - bob\n  - bo\nbound_to:\n  - application: Wikki\n",
  });
  expect(unknown).toEqual([
    "device_groups/a.yaml:4",
    "policies/b.yaml:4",
    "user_groups/c.yaml:4",
    "user_groups/c.yaml:6",
  ]);
  expect(await refusals({ "ip_lists/a.yaml": "name: a\nips: [nonsense]\n" })).toEqual(["ip_lists/a.yaml:1"]);
  expect(jc.writes()).toEqual([]);
});

test("no secret is written, and a sync leaves each as it is", async () => {
  const jc = org();
  const { policies, commands } = jc.sandbox.org;
  const secret = { configFieldID: "c".repeat(24), value: "hunter2-wifi", sensitive: true };
  policies[0].values.push({ ...secret });
  commands[0].command = "curl -H 'Authorization: Bearer hunter2abcdef123456' https://example.com";
  const files = await exportOf(jc);
  expect(JSON.stringify(filesIn(files.folder))).not.toMatch(/hunter2|REDACTED/);
  expect(files.stderr).toMatch(/screen-lock.yaml: values.*check-disk-space.yaml: command/s);
  files.edit("policies/screen-lock.yaml", "timeout: 300", "timeout: 60");
  files.edit("commands/check-disk-space.yaml", 'description: ""', "description: Daily");
  expect((await files.sync()).code).toBe(0);
  expect(policies[0].values).toEqual([secret, expect.objectContaining({ value: 60 })]);
  expect(commands[0]).toMatchObject({ description: "Daily", command: expect.stringContaining("hunter2") });
});

test("only jc's own steps carry settings, and a role must grant both the step's tool and the restore", async () => {
  const jc = org();
  const files = await exportOf(jc);
  const list = join(jc.folder, "list.json");
  const step = { tool: "users_update", arguments: { identifier: "bob", carried: { sudo: true } } };
  writeFileSync(list, JSON.stringify([step]));
  expect((await ask(jc, "apply", list, "--force")).stderr).toContain('unknown argument \\"carried');
  files.edit("commands/flush-dns.yaml", 'timeout: "300"', "timeout: 600");
  const reads = ["*_list", "*_get", "*_members", "graph_traverse"];
  const codeWith = async (role) => {
    jc.configure({ mcp: { roles: { some: role }, local_roles: ["some"] } });
    return (await files.sync()).code;
  };
  expect(await codeWith({ tools: [...reads, "commands_update"] })).toBe(4);
  expect(await codeWith({ tools: [...reads, "directory_restore"] })).toBe(4);
  expect(await codeWith({ tools: ["*"], where: { name: ["Flush DNS"] } })).toBe(4);
  expect(jc.writes()).toEqual([]);
  expect(await codeWith({ tools: [...reads, "commands_update", "directory_restore"] })).toBe(0);
});

test("under jc multi, each profile has its own export, and one baseline is checked with no further flag", async () => {
  const jc = org();
  const { apiKey: api_key } = jc.sandbox;
  jc.configure({ profiles: { a: { api_key }, b: { api_key, auth_profile_role: "read_only" } } });
  const multi = (...line) => jc.run(["multi", "--filter", "*", "--force", ...line]);
  expect((await multi("--", "export", "orgs")).code).toBe(0);
  expect(filesIn(join(jc.folder, "orgs/a"))).toEqual(filesIn(join(jc.folder, "orgs/b")));
  writeFileSync(join(jc.folder, "orgs/a/ip_lists/new.yaml"), "name: New\nips: [192.0.2.9]\n");
  const checked = await multi("--", "sync", "orgs", "--per-profile", "--check");
  expect([checked.code, JSON.parse(checked.stdout).map(({ data }) => data.length)]).toEqual([10, [1, 0]]);
  expect((await multi("--", "sync", "orgs/a")).code).toBe(2);
  expect((await multi("--allow-destructive", "--", "sync", "orgs/a")).code).toBe(0);
  expect(jc.writes()).toEqual(["POST /api/v2/iplists"]);
});

test("the example pipeline applies the plan that was reviewed, and no other", async () => {
  const jc = org();
  const files = await exportOf(jc, "jumpcloud");
  const { jobs } = parse(readFileSync(join(root, "docs/examples/sync-pipeline.yml"), "utf8"));
  const gh = join(jc.folder, "gh");
  writeFileSync(
    gh,
    '#!/bin/sh\nfor last; do :; done\ncase $2 in */status) cat noted;; *) echo "$last" | cut -d= -f2 > noted;; esac\n',
  );
  chmodSync(gh, 0o700);
  const PATH = [jc.folder, dirname(binary()), jc.env.PATH].join(":");
  const env = { ...jc.env, PATH, GITHUB_STEP_SUMMARY: "summary", PULL_REQUEST: "pull/1" };
  const run = (job) =>
    Bun.spawn(["bash", "-eo", "pipefail", "-c", jobs[job].steps.at(-1).run], {
      cwd: jc.folder,
      env,
      stdout: "ignore",
      stderr: "ignore",
    }).exited;
  files.edit(SALES, "Sells the product", "Sells");
  writeFileSync(join(jc.folder, "noted"), "");
  expect([await run("apply"), await run("plan")]).toEqual([2, 0]);
  expect(readFileSync(join(jc.folder, "summary"), "utf8")).toContain("Sells the product");
  group(jc, "Sales").description = "Changed meanwhile";
  expect([await run("apply"), jc.writes()]).toEqual([1, []]);
  expect([await run("plan"), await run("apply"), group(jc, "Sales").description]).toEqual([0, 0, "Sells"]);
});

test("files of version 1 still give the org that they were exported from", async () => {
  const jc = org();
  const frozen = join(root, "test/released/files-v1");
  const folder = join(jc.folder, "frozen");
  cpSync(frozen, folder, { recursive: true });
  empty(jc.sandbox.org);
  expect((await ask(jc, "sync", folder, "--force")).code).toBe(0);
  const now = filesIn((await exportOf(jc)).folder);
  const then = Object.entries(filesIn(frozen)).filter(([path]) => path.endsWith(".yaml"));
  expect(then.length).toBeGreaterThan(10);
  for (const [path, text] of then)
    expect(parse(now[path])).toMatchObject({ ...parse(text), version: expect.anything() });
});

test("files that are out of date give a leaver nothing, and warn of other access that they give back", async () => {
  const jc = org();
  const files = await exportOf(jc);
  await ask(jc, "groups", "remove-member", "Sales", "--user", "mike", "--force");
  await ask(jc, "users", "offboard", "tina", "--force");
  const sent = jc.writes().length;
  const refused = await files.sync();
  expect([refused.code, jc.writes().length]).toEqual([1, sent]);
  expect(refused.stderr).toMatch(/sales\.yaml.*tina.*has been offboarded/);
  expect((await files.sync("--check")).code).toBe(10);

  await ask(jc, "users", "activate", "tina", "--force");
  const { code, result } = await files.sync();
  expect([code, result.notes[0]]).toEqual([0, expect.stringMatching(/^WARNING: This links again.*"mike".*"Sales"/)]);
  files.edit(SALES, "  - bob\n", "  - bob\n  - dave\n");
  expect((await files.sync()).result.notes.join()).not.toContain("WARNING");
});

test("a plan says who gets the sudo of a group that it also fills, and a record names a new group by its name", async () => {
  const jc = org({ config: signingByFile() });
  const files = await exportOf(jc);
  files.write("user_groups/shadow.yaml", "name: Shadow\nmembers: [bob]\n");
  await files.sync();
  expect(jc.signedRecords().filter(({ tool }) => tool === "groups_add_member")).toMatchObject([{ target: "Shadow" }]);
  files.write(
    "user_groups/shadow.yaml",
    "name: Shadow\nmembers: [bob, rosa]\nbound_to: [{device: build-01, sudo: true}]\n",
  );
  const { result } = await ask(jc, "sync", files.folder, "--plan");
  expect(result.notes).toContainEqual(
    expect.stringMatching(/binds.*"Shadow".*"build-01".*with sudo.*adds: user "rosa" \(\w+\)\.$/),
  );
});

import { describe, expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { idFor } from "../lib/sandbox-org.ts";
import { sharedDirectory, startDirectory } from "./support/tools.ts";

const directory = await sharedDirectory();
const { org } = directory;

const usernames = ({ data }) => data.map((user) => user.username);

describe("a name", () => {
  test("spelled exactly takes one request among 10,000 users", async () => {
    directory.reset(10_000);
    expect((await directory.call("users_get", { identifier: "user09999" }))._id).toBe(idFor("users", 9999));
    expect(directory.requests).toHaveLength(1);
  });

  test("may differ in case, but an exact spelling wins and a part never matches", async () => {
    expect((await directory.call("devices_get", { identifier: "bob-win" })).hostname).toBe("BOB-WIN");
    org.systems[2].hostname = "bob-win";
    expect((await directory.call("devices_get", { identifier: "bob-win" }))._id).toBe(org.systems[2]._id);
    expect(await directory.refusal("devices_get", { identifier: "Bob-Win" })).toContain("more than one device");
    for (const identifier of ["Sale", "Sale*", "*", "Sales,type:eq:user_group"]) {
      expect(await directory.refusal("groups_user_delete", { identifier, execute: true })).toContain("not found");
    }
  });

  test("that two bear lists both, and changes neither", async () => {
    const error = await directory.refusal("devices_erase", { identifier: "kiosk", execute: true });
    expect(error).toContain(idFor("systems", 5));
    expect(error).toContain(idFor("systems", 6));
    expect(directory.writes()).toEqual([]);
  });

  test("is checked here too, in case the route ignores its filter or refuses it", async () => {
    const everyone = () => Response.json({ results: org.users, totalCount: org.users.length });
    directory.intercept = everyone;
    expect((await directory.call("users_get", { identifier: "carol" })).username).toBe("carol");
    directory.intercept = ({ query }) => (query.has("filter") ? Response.json({}, { status: 400 }) : undefined);
    expect((await directory.call("groups_user_get", { identifier: "Sales" })).name).toBe("Sales");
  });

  test("may hold the characters of a filter", async () => {
    org.userGroups[1].name = "Sales, EU: a|b";
    expect((await directory.call("groups_user_get", { identifier: "Sales, EU: a|b" })).id).toBe(org.userGroups[1].id);
  });

  test("is never remembered", async () => {
    await directory.call("users_delete", { identifier: "bob" });
    org.users[1].username = "robert";
    org.users[2].username = "bob";
    expect((await directory.call("users_delete", { identifier: "bob" })).resolved_id).toBe(org.users[2]._id);
  });

  test("of a part cannot reach another route", async () => {
    for (const domain_id of ["..", "../..", "x/../..", "?a=b", "%2e%2e"]) {
      await directory.refusal("ldap_samba_domain_delete", { ldap_server: "Example LDAP", domain_id, execute: true });
    }
    expect(directory.writes()).toEqual([]);
  });
});

test("a scoped caller learns nothing of a namesake outside the scope", async () => {
  const roles = { windows: { tools: ["devices_*"], where: { osFamily: ["windows"] } } };
  const scoped = await startDirectory({ config: { mcp: { roles, local_roles: ["windows"] } } });
  try {
    const error = await scoped.refusal("devices_get", { identifier: "kiosk" });
    expect(error).toContain(idFor("systems", 5));
    expect(error).not.toContain(idFor("systems", 6));
    expect((await scoped.call("devices_search", { term: "kiosk" })).total).toBe(1);
  } finally {
    await scoped.close();
  }
});

describe("a list", () => {
  test("applies every filter, with its search and order", async () => {
    const filter = ["department=Sales", "username>=carol"];
    expect(usernames(await directory.call("users_list", { filter, sort: "-username" }))).toEqual([
      "tina",
      "mike",
      "carol",
    ]);
    expect(usernames(await directory.call("users_search", { term: "in", filter, sort: "-username" }))).toEqual([
      "tina",
    ]);
  });

  test("is filtered and sorted here where its route cannot", async () => {
    for (const Name of ["Laptop 002", "Desk"]) await directory.execute("assets_devices_create", { fields: { Name } });
    const { data, total } = await directory.call("assets_devices_list", {
      filter: ["Name:sw:Lap"],
      sort: "-Name",
      limit: 1,
    });
    expect([data.map((row) => row.Name), total]).toEqual([["Laptop 002"], 2]);
  });

  test("of more than a page is whole, however its route pages", async () => {
    directory.reset(350);
    for (let n = 0; n < 230; n++) org.saasApplications.push({ id: `app-${n}`, catalog_app_id: `catalog-${n}` });
    const lists = [
      ["users_list", { sort: "department" }, 350],
      ["users_search", { term: "user0" }, 325],
      ["groups_user_members", { identifier: "Everyone" }, 350],
      ["saas_management_list", {}, 231],
      ["gsuite_import_users", { identifier: "Example Workspace" }, 105],
      ["office365_import_users", { identifier: "Example 365" }, 105],
      ["insights_query", { service: "all", last: "2m" }, 1200],
    ];
    for (const [name, args, count] of lists) {
      const { data, total } = await directory.call(name, { ...args, limit: 0 });
      expect([name, data.length, new Set(data.map((row) => row.id)).size, total]).toEqual([name, count, count, count]);
      const last = await directory.call(name, { ...args, skip: count - 3 });
      expect([name, last.data, last.total]).toEqual([name, data.slice(-3), count]);
    }
  });

  test("of a feature that is not set up is empty, but no other 404 is", async () => {
    org.unconfigured.push("/api/v2/duo", "/api/v2/policies");
    expect(await directory.call("duo_list", {})).toEqual({ data: [], total: 0 });
    expect(await directory.refusal("policies_list", {})).toContain("404");
  });

  test("of groups counts members, leaving null rows out", async () => {
    const { data } = await directory.call("groups_device_list", { members: true });
    expect(data.map((group) => group.memberCount)).toEqual([3, 2, 0]);
  });
});

describe("users and groups", () => {
  const user = (name) => org.users.find((row) => row.username === name);

  test("suspending and activating take the route for the user's state", async () => {
    await directory.execute("users_suspend", { identifier: "bob" });
    expect(user("bob").state).toBe("SUSPENDED");
    expect(await directory.execute("users_suspend", { identifier: "bob" })).toContain("already suspended");
    for (const identifier of ["bob", "yara"]) await directory.execute("users_activate", { identifier });
    expect([user("bob").state, user("yara").state, directory.writes().length]).toEqual(["ACTIVATED", "ACTIVATED", 3]);
  });

  test("if_not_exists returns the one that exists", async () => {
    const args = { username: "alice", email: "other@example.com", if_not_exists: true };
    expect((await directory.execute("users_create", args)).email).toBe("alice@example.com");
    expect(directory.writes()).toEqual([]);
  });

  test("a private key is refused, and a public one is shown by its fingerprint", async () => {
    const add = (public_key) => ({ user: "bob", name: "k", public_key });
    const error = await directory.refusal("users_ssh_keys_add", add("-----BEGIN OPENSSH PRIVATE KEY-----\nb3Blbn"));
    expect(error).toContain("not an OpenSSH public key");
    const key = "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIOMqqnkVzrm0SdG6UOoqKLsabgH5C9okWi0dh2l9GKJl me\r\n";
    expect(JSON.stringify(await directory.call("users_ssh_keys_add", add(key)))).toContain(
      "SHA256:+DiY3wvvV6TuJJhbpZisF/zLDA0zPMSvHdkr4UvCOqU",
    );
  });

  test("adding a member twice, or removing one twice, says so", async () => {
    const args = { group: "Quarantine", member: "BOB-WIN", member_type: "device" };
    const answers = [];
    for (const op of ["add", "add", "remove", "remove"])
      answers.push(await directory.execute(`groups_${op}_member`, args));
    expect(answers.map((text) => /^Added|already|^Removed|was not/.exec(text)?.[0])).toEqual([
      "Added",
      "already",
      "Removed",
      "was not",
    ]);
  });

  test("remove-member --all takes a user out of every group, each as its own change", async () => {
    const groupsOf = () => org.memberships.filter(({ memberId }) => memberId === user("bob")._id);
    const words = ["groups", "remove-member", "--all", "--user", "bob"];
    expect((await directory.jc.run([...words, "--plan"])).code).toBe(10);
    expect((await directory.jc.run([...words, "Sales", "--force"])).code).toBe(2);
    expect(groupsOf()).toHaveLength(2);
    expect((await directory.jc.run([...words, "--force"])).code).toBe(0);
    expect([groupsOf(), directory.writes().length]).toEqual([[], 2]);
  });
});

describe("devices", () => {
  test("a Mac goes through MDM with a PIN that is returned once and never logged", async () => {
    const plan = await directory.call("devices_lock", { identifier: "ALICE-MBP" });
    const answer = await directory.execute("devices_lock", { identifier: "ALICE-MBP" });
    const { pin } = directory.writes()[0].body;
    expect(answer).toContain(`PIN is ${pin}`);
    expect(JSON.stringify(plan)).not.toContain("PIN is");
    await directory.execute("devices_erase", { identifier: "ALICE-MBP", pin: "975310" });
    expect(directory.writes()[1].body).toEqual({ pin: "975310" });
    expect(org.deviceCommands.map(({ command, via }) => `${command} ${via}`)).toEqual(["lock mdm", "erase mdm"]);
    expect(readFileSync(directory.jc.plainLog, "utf8")).not.toMatch(new RegExp(`\\b(${pin}|975310)\\b`));
  });

  test("the PIN reaches the caller even when the reply is an error that leaves the outcome unknown", async () => {
    directory.intercept = ({ method }) => (method === "POST" ? Response.json({}, { status: 502 }) : undefined);
    const error = await directory.refusal("devices_lock", { identifier: "ALICE-MBP", execute: true });
    expect(error).toContain(`PIN is ${directory.writes()[0].body.pin}`);
  });

  test("a Mac is found in MDM by its serial number, and one that is not there is refused", async () => {
    org.systems[0].mdm.internal = {};
    expect(JSON.stringify(await directory.call("devices_restart", { identifier: "ALICE-MBP" }))).toContain("Apple MDM");
    expect(await directory.refusal("devices_erase", { identifier: "DAVE-MBP", execute: true })).toContain(
      "not enrolled",
    );
  });

  test("a plan says when an erase will be queued", async () => {
    expect(JSON.stringify(await directory.call("devices_erase", { identifier: "CAROL-WIN" }))).toContain("queued");
    expect(JSON.stringify(await directory.call("devices_erase", { identifier: "BOB-WIN" }))).not.toContain("queued");
  });
});

describe("commands", () => {
  const command = "Check disk space";

  test("run on exactly the devices that the plan shows", async () => {
    const plan = JSON.stringify(await directory.call("commands_run", { command, target: "Laptops" }));
    for (const shown of ["df -h", "ALICE-MBP", "BOB-WIN", "CAROL-WIN", "not a linux device"])
      expect(plan).toContain(shown);
    await directory.execute("commands_run", { command, target: "Laptops" });
    await directory.execute("commands_run", { command, target: idFor("systems", 3) });
    expect(org.commandRuns.map((run) => run.systemIds)).toEqual(
      [[1, 2, 4], [3]].map((run) => run.map((n) => idFor("systems", n))),
    );
  });

  test("never run on an empty group, or on a name that is both a device and a group", async () => {
    const run = (target) => directory.refusal("commands_run", { command, target, execute: true });
    expect(await run("Quarantine")).toContain("has no devices");
    org.systems[2].hostname = "Servers";
    expect(await run("Servers")).toContain("more than one device or device group");
    expect(directory.writes()).toEqual([]);
  });

  test("a trigger's plan shows what will run where, and an unknown trigger is refused", async () => {
    const plan = JSON.stringify(await directory.call("commands_trigger", { trigger_name: "rotate-logs" }));
    for (const shown of ["logrotate -f", "build-01"]) expect(plan).toContain(shown);
    expect(await directory.refusal("commands_trigger", { trigger_name: "../x" })).toContain("no command listens");
  });
});

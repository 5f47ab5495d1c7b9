import { describe, expect, test } from "bun:test";
import { exampleArguments, prepare, SINGLE_CHANGES, VARIANTS } from "./support/tool-calls.ts";
import { sharedDirectory } from "./support/tools.ts";

const directory = await sharedDirectory();
const { org } = directory;

const step = (tool, args) => ({ tool, arguments: args });
const apply = (...changes) => directory.execute("changes_apply", { changes });
const statuses = async (...changes) => (await apply(...changes)).steps.map(({ status }) => status);
const refusal = (...changes) => directory.refusal("changes_apply", { changes, execute: true });
const join = (group, member) => step("groups_add_member", { group, member, member_type: "user" });
const reads = (pattern) => directory.requests.filter(({ method, path }) => method === "GET" && pattern.test(path));

test("a step that is run again sends nothing, unless the directory cannot show that it was done", async () => {
  const repeated = new Set();
  for (const tool of SINGLE_CHANGES) {
    for (const variant of [{}, ...(VARIANTS[tool.name] ?? [])]) {
      directory.reset();
      prepare(org, tool.name);
      const change = step(tool.name, { ...exampleArguments(tool), ...variant });
      await apply(change);
      directory.requests.length = 0;
      await apply(change);
      if (directory.writes().length > 0) repeated.add(tool.name);
    }
  }
  expect([...repeated].sort().join(" ")).toBe(
    "commands_run commands_trigger devices_erase devices_lock devices_restart identity_providers_update " +
      "reports_export reports_scheduled_trigger service_accounts_rotate software_reclaim_license users_reset_mfa users_reset_password",
  );
}, 120_000);

describe("a create in a job", () => {
  test.each([
    ["groups_user_create", { name: "sales", description: "Other" }, /"Sales".*differs in description/],
    ["users_create", { username: "bob", email: "b@example.com", department: "Legal" }, /differs in email, department/],
    ["users_create", { username: "rob", email: "BOB@example.com", if_not_exists: true }, /belongs to user "bob"/],
    ["iplists_create", { name: "Office", ips: ["192.0.2.0/24"] }, /differs in ips/],
    ["ldap_samba_domain_create", { ldap_server: "Example LDAP", name: "WORKGROUP", sid: "S-1" }, /differs in sid/],
  ])("refuses what is there with other values: %s %j", async (tool, args, why) => {
    expect(await refusal(join("Sales", "erin"), step(tool, args))).toMatch(why);
    expect(directory.writes()).toEqual([]);
  });

  test.each([
    ["groups_user_create", { name: "Sales", description: "Other", if_not_exists: true }],
    ["users_create", { username: "Bob", email: "Bob@Example.com" }],
    ["iplists_create", { name: "Office", ips: ["198.51.100.7", "192.0.2.0/24"] }],
  ])("leaves alone what is there: %s %j", async (tool, args) => {
    expect(await statuses(step(tool, args))).toEqual(["unchanged"]);
  });

  test("tells nothing of a secret by comparing it", async () => {
    const server = { name: "Office Wi-Fi", network_source_ip: "192.0.2.10" };
    const result = async (shared_secret) => (await apply(step("radius_create", { ...server, shared_secret }))).steps;
    const right = await result("sandbox-radius-secret");
    expect([await result("a-wrong-guess"), right[0].result]).toEqual([right, expect.stringContaining("not compared")]);
  });

  test("may take a name that an earlier step frees, or that is only a template's", async () => {
    const app = { name: "SAML 2.0", sso_url: "https://sso.example.com/x" };
    const changes = [step("users_delete", { identifier: "bob" }), step("apps_create", app)];
    const again = step("users_create", { username: "bob", email: "bob@example.com" });
    expect(await statuses(...changes, again)).toEqual(["done", "done", "done"]);
  });

  test("is refused an employee ID that another holds, as an update is, unless an earlier step frees it", async () => {
    org.users.find(({ username }) => username === "bob").employeeIdentifier = "E-7";
    const create = step("users_create", { username: "rob", email: "rob@example.com", employeeIdentifier: "E-7" });
    const update = (identifier, employeeIdentifier) => step("users_update", { identifier, employeeIdentifier });
    for (const taking of [create, update("erin", "E-7")]) {
      const why = await refusal(join("Sales", "erin"), taking);
      expect(why).toContain('the employee ID "E-7" belongs to another user');
      expect(why).not.toContain("bob");
    }
    expect(directory.writes()).toEqual([]);
    expect(await statuses(update("bob", "E-7"))).toEqual(["unchanged"]);
    expect(await statuses(update("bob", "E-8"), create)).toEqual(["done", "done"]);
    expect(await statuses(update("rob", "E-9"), update("erin", "E-7"))).toEqual(["done", "done"]);
  });

  test("schedules again what an earlier step cancels", async () => {
    const [{ scheduledJobId: identifier, scheduledDate: start_date }] = org.userStates;
    const again = step("user_states_create", { user: "bob", state: "SUSPENDED", start_date });
    expect(await statuses(again)).toEqual(["unchanged"]);
    expect(await statuses(step("user_states_delete", { identifier }), again)).toEqual(["done", "done"]);
  });
});

describe("a step that seems to be done already", () => {
  const example = (name) => step(name, exampleArguments(SINGLE_CHANGES.find((tool) => tool.name === name)));
  async function lastRule() {
    const { identifier } = example("ad_translation_rules_create").arguments;
    return (await directory.call("ad_translation_rules_list", { identifier })).data.at(-1).objectId;
  }

  test.each([
    ["users_ssh_keys_add", "users_ssh_keys_delete", (key_id) => ({ key_id })],
    ["access_requests_create", "access_requests_revoke", (identifier) => ({ identifier })],
    ["ldap_samba_domain_create", "ldap_samba_domain_delete", (domain_id) => ({ domain_id })],
    ["ldap_samba_domain_update", "ldap_samba_domain_update", () => ({ name: "OTHER" })],
    ["duo_app_create", "duo_app_delete", (app_id) => ({ app_id })],
    ["ad_translation_rules_create", "ad_translation_rules_delete", async () => ({ rule_id: await lastRule() })],
    ["ad_translation_rules_update", "ad_translation_rules_update", () => ({ applied_on: ["update"] })],
  ])("is made if an earlier step takes that back: %s after %s", async (name, earlier, naming) => {
    const [{ id }] = (await apply(example(name))).steps;
    const back = step(earlier, { ...example(earlier).arguments, ...(await naming(id)) });
    expect(await statuses(example(name))).toEqual(["unchanged"]);
    expect(await statuses(back, example(name))).toEqual(["done", "done"]);
    expect(await statuses(example(name))).toEqual(["unchanged"]);
  });

  test("is left out if an earlier step only changes what it refers to", async () => {
    const keeps = step("users_update", { identifier: "wendy", manager: "uma" });
    expect(await statuses(step("users_update", { identifier: "uma", location: "Oslo" }), keeps)).toEqual([
      "done",
      "unchanged",
    ]);
  });
});

test("a single call is sent although it is already so", async () => {
  await directory.execute("groups_add_member", join("Sales", "bob").arguments);
  await directory.refusal("groups_user_create", { name: "Sales", execute: true });
  await directory.refusal("graph_bind", { from: "user:bob", to: "device:BOB-WIN", execute: true });
  expect(directory.writes()).toHaveLength(3);
});

test("many who join one group, or get one application, share one reading of it", async () => {
  directory.reset(7000);
  const people = org.users.slice(100, 300).map(({ _id }) => _id);
  const bind = (id) => step("graph_bind", { from: `user:${id}`, to: "application:Payroll" });
  const changes = [...people.map((id) => join("Everyone", id)), ...people.map(bind)];
  const { summary } = await directory.call("changes_apply", { changes });
  expect(summary).toBe("200 × bind user, 200 with nothing to do");
  const pages = reads(/\/members$/).map(({ query }) => query.get("skip"));
  expect(pages).toEqual([...new Set(pages)]);
  expect(reads(/memberof|associations/).length).toBeLessThan(10);
});

test("one who leaves a large group does not read all of it", async () => {
  directory.reset(3000);
  const leave = step("groups_remove_member", join("Everyone", "bob").arguments);
  expect([await statuses(leave), reads(/\/members$/)]).toEqual([["done"], []]);
});

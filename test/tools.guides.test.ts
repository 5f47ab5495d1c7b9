import { describe, expect, test } from "bun:test";
import { idFor } from "../lib/sandbox-org.ts";
import { sharedDirectory, startDirectory } from "./support/tools.ts";

const directory = await sharedDirectory();
const { org, jc } = directory;

const user = (name) => org.users.find(({ username }) => username === name);
const shown = async (name, args) => JSON.stringify(await directory.call(name, args));
const sent = () => directory.writes().at(-1);

describe("an application", () => {
  test("is found and shown by its label, and by a template that no other has", async () => {
    expect((await directory.call("apps_delete", { identifier: "Payroll" })).message).toContain('application "Payroll"');
    expect((await directory.call("apps_delete", { identifier: "aws-sso" })).message).toContain('"Cloud console"');
    expect(await directory.refusal("apps_delete", { identifier: "saml2", execute: true })).toMatch(/Wiki.*Payroll/);
    org.applications[2].displayLabel = "";
    expect(await shown("apps_delete", { identifier: "aws-sso" })).toContain("AWS IAM Identity Center");
  });

  test("is renamed by its label, and keeps its template", async () => {
    await directory.execute("apps_update", { identifier: "Payroll", name: "Wages" });
    expect(org.applications[1]).toMatchObject({ displayLabel: "Wages", name: "saml2", displayName: "SAML 2.0" });
  });

  test.each([
    [{ name: "CRM" }, "saml2", "SAML 2.0"],
    [{ name: "CRM", sso_type: "oidc" }, "oidc", "OpenID Connect"],
    [{ name: "CRM", template: "aws-sso" }, "aws-sso", "AWS IAM Identity Center"],
    [{ name: "aws-sso", sso_type: "saml" }, "aws-sso", "AWS IAM Identity Center"],
  ])("is created from a template: %j", async (args, name, displayName) => {
    const made = await directory.execute("apps_create", {
      ...args,
      sso_url: name === "oidc" ? undefined : "https://sso.example.com/x",
    });
    expect(made).toMatchObject({ displayLabel: args.name, name, displayName });
  });

  test("of a protocol with no template of its own asks for one", async () => {
    expect(await directory.refusal("apps_create", { name: "n", sso_url: "u", sso_type: "ws" })).toContain("--template");
  });

  test("is never sent a blank private key", async () => {
    const { config } = org.applications[0];
    const update = { identifier: "Wiki", name: "Wiki" };
    const key = (value) => JSON.stringify({ idpPrivateKey: { value } });
    Object.assign(config, { idpCertificate: { value: "certificate" }, idpPrivateKey: { value: "" } });
    expect(await directory.refusal("apps_update", { ...update, execute: true })).toContain("withholds");
    await directory.execute("apps_update", { ...update, config: key("real") });
    for (const blank of ["", "********"]) await directory.execute("apps_update", { ...update, config: key(blank) });
    await directory.refusal("apps_update", { ...update, config: key("****REDACTED****"), execute: true });
    expect(org.applications[0].config.idpPrivateKey.value).toBe("real");
    org.applications[0].config = { idpPrivateKey: { value: "" } };
    await directory.execute("apps_update", update);
    expect(sent().body.config).toEqual({});
  });
});

describe("deleting a manager", () => {
  test("names their reports, and leaves those with none", async () => {
    expect(await shown("users_delete", { identifier: "uma" })).toMatch(/no manager.*wendy.*xavier/);
    await directory.execute("users_delete", { identifier: "uma" });
    expect([user("uma"), user("wendy").manager]).toEqual([undefined, null]);
  });

  test("changes nobody whom the plan did not name", async () => {
    directory.intercept = ({ method }) => {
      if (method === "DELETE") user("carol").manager = user("bob")._id;
    };
    expect(await directory.refusal("users_delete", { identifier: "bob", execute: true })).toContain("400");
    expect(user("carol").manager).toBe(user("bob")._id);
  });

  test.each([400, 200])("finds them where the filter on manager gets %d and is not applied", async (status) => {
    const everyone = { results: org.users, totalCount: org.users.length };
    directory.intercept = ({ query }) =>
      query.get("filter")?.startsWith("manager") ? Response.json(everyone, { status }) : undefined;
    expect(await shown("users_delete", { identifier: "uma" })).toContain("The 2 user(s)");
    expect(await shown("users_delete", { identifier: "bob" })).not.toContain("no manager");
  });

  test("is refused to a role that may not change the reports", async () => {
    const roles = { people: { tools: ["users_*"], where: { department: ["People"] } } };
    const scoped = await startDirectory({ config: { mcp: { roles, local_roles: ["people"] } } });
    try {
      const error = await scoped.refusal("users_delete", { identifier: "uma", execute: true });
      expect([error.includes("outside what"), error.includes("wendy"), scoped.writes()]).toEqual([true, false, []]);
    } finally {
      await scoped.close();
    }
  });
});

test("a group's rule is written back in the form that it has", async () => {
  await directory.execute("groups_device_update", { identifier: "Servers", name: "Builders" });
  await directory.execute("groups_user_update", { identifier: "Engineering", name: "Makers" });
  await directory.execute("groups_user_update", { identifier: "Sales", name: "Sellers" });
  expect(directory.writes().map(({ headers }) => headers.get("x-query-dsl"))).toEqual(["v2", null, null]);
});

test("resetting MFA warns of Push and of the deadline", async () => {
  expect(await shown("users_reset_mfa", { identifier: "bob" })).toMatch(/Push enrolment is deleted.*locked out/);
});

test("a password policy that would have no effect is refused", async () => {
  org.organizations[0].settings.passwordCompliance = "pci3";
  const update = (settings) => ({ id: org.id, settings_json: JSON.stringify(settings) });
  const passwordPolicy = { minLength: 14 };
  expect(await directory.refusal("org_update", update({ passwordPolicy }))).toContain('passwordCompliance is "pci3"');
  await directory.execute("org_update", update({ contactName: "Noor" }));
  await directory.execute("org_update", update({ passwordPolicy, passwordCompliance: "custom" }));
  expect(org.organizations[0].settings).toMatchObject({ passwordPolicy, passwordCompliance: "custom" });
});

test.each(["", "immediate", "0 0 3 * * *"])(
  "editing a command with the schedule %j does not run it",
  async (schedule) => {
    org.commands[1].schedule = schedule;
    await directory.execute("commands_update", { identifier: "Flush DNS", command: "dir" });
    expect([org.commandRuns, org.commands[1].commandRunners]).toEqual([[], [idFor("admins", 2)]]);
    expect(org.commands[1].schedule).toBe(schedule === "immediate" ? "" : schedule);
  },
);

test("editing a command that runs by itself says so", async () => {
  expect(await shown("commands_update", { identifier: "Rotate logs", command: "x" })).toContain("runs as changed");
  expect(await shown("commands_update", { identifier: "Flush DNS", command: "x" })).not.toContain("runs as changed");
});

describe("an asset's value", () => {
  const cost = { amount: 99.5, currency: "EUR" };
  const typed = { Name: "1200", Model: "27", Quantity: 3, Insured: true, "Purchase Cost": cost };

  test.each([
    ["create", { Name: "1200", Model: "27", Quantity: "3", Insured: "true", "Purchase Cost": JSON.stringify(cost) }],
    ["update", { ...typed, Model: 27, Notes: null }],
  ])("is sent in its field's type: %s %j", async (verb, fields) => {
    await directory.execute(`assets_accessories_${verb}`, {
      fields,
      ...(verb === "update" && { identifier: "Monitor 001" }),
    });
    expect(sent().body).toEqual({ fields: typed });
  });

  test("is text where no asset shows the type, unless it is given as JSON", async () => {
    await jc.run(["assets", "devices", "create", "--field", "Name=1e3", "--field", "Quantity:=2", "--force"]);
    expect(sent().body).toEqual({ fields: { Name: "1e3", Quantity: 2 } });
  });
});

test("a policy group is sent only its name and description", async () => {
  await directory.execute("policy_groups_update", { identifier: "Baseline", name: "Base" });
  expect(sent().body).toEqual({ name: "Base", description: "Applies to every laptop" });
  expect(await shown("policy_groups_update", { identifier: "Base", description: "d" })).toContain("documents only");
});

test("a SaaS application is shown by its name, and found by that or its catalog ID", async () => {
  org.saasApplications.push({ id: idFor("saasApplications", 2), name: "Intranet", status: "APPROVED" });
  for (const identifier of ["example-chat", "example CHAT"]) {
    expect((await directory.call("saas_management_delete", { identifier })).message).toContain('"Example chat"');
  }
  await directory.execute("saas_management_update", { identifier: "Intranet", status: "IGNORED" });
  expect(sent().body).toEqual({ app_name: "Intranet", status: "IGNORED" });
  org.saasApplications.length = 0;
  expect(await directory.call("saas_management_list", {})).toEqual({ data: [], total: 0 });
});

test("an Android device is reached through Google, by the ID that it has there", async () => {
  const phone = { identifier: "ERIN-PHONE" };
  for (const verb of ["lock", "restart", "erase"]) await directory.execute(`devices_${verb}`, phone);
  expect(org.deviceCommands.map(({ command, via }) => `${command} ${via}`)).toEqual([
    "lock emm",
    "restart emm",
    "erase emm",
  ]);
  org.systems[8].mdm = {};
  expect(await directory.refusal("devices_lock", phone)).toContain("not enrolled");
  org.androidDevices[0].id = org.systems[8]._id;
  await directory.execute("devices_lock", phone);
  expect(sent().path).toBe(`/api/v2/google-emm/devices/${org.systems[8]._id}/lock`);
});

test("indirect links come with the paths that lead there", async () => {
  const reach = async (from, to) => (await directory.call("graph_traverse", { from, to, indirect: true })).data;
  const steps = ({ paths }) =>
    paths.map((path) => [path[0].from, ...path.map(({ to }) => to)].map(({ type }) => type).join(" "));
  await directory.execute("graph_bind", { from: "user:alice", to: "application:Wiki" });
  expect((await reach("user:alice", "application")).map(steps)).toEqual([
    ["user application", "user user_group application"],
  ]);
  const users = await reach("device:build-01", "user");
  expect([users.length, steps(users[0])]).toEqual([7, ["system system_group user_group user"]]);
  await directory.execute("graph_bind", { from: "user_group:Sales", to: "g_suite:Example Workspace" });
  expect([(await reach("user:bob", "g_suite")).length, await reach("user:bob", "office_365")]).toEqual([1, []]);
  const args = { from: "user:bob", to: "policy_group", indirect: true };
  expect(await directory.refusal("graph_traverse", args)).toContain("only the direct links");
});

test.each([
  ["users_suspend", { identifier: "carol@example.com" }],
  ["users_ssh_keys_add", { user: "Carol@Example.com", name: "k", public_key: "ssh-ed25519 AAAA" }],
  ["groups_add_member", { group: "Engineering", member: "carol@example.com", member_type: "user" }],
  ["graph_bind", { from: "user:carol@example.com", to: "device:build-01" }],
  ["graph_bind", { from: "application:Wiki", to: "user:carol@example.com" }],
  ["access_requests_create", { user: "carol@example.com", device: "build-01", expiry: "2999-01-01" }],
  ["user_states_create", { user: "carol@example.com", state: "SUSPENDED", start_date: "2999-01-01" }],
])("an email names a user: %s %j", async (name, args) => {
  await directory.execute(name, args);
  expect(JSON.stringify([sent().path, sent().body])).toContain(user("carol")._id);
});

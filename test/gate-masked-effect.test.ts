import { describe, expect, test } from "bun:test";
import * as fc from "fast-check";
import { REDACTED } from "../lib/base-redact.ts";
import { idFor } from "../lib/sandbox-org.ts";
import { seeded } from "./support/property.ts";
import { signingByFile } from "./support/signing.ts";
import { sharedDirectory } from "./support/tools.ts";

const directory = await sharedDirectory({ config: signingByFile() });
const { org, jc } = directory;
const EMAIL = "eve@evil.example";
const HIDES = "nobody could see what this change does";
const bob = (more, token = undefined) => [
  "users_update",
  { identifier: "bob", ...more, ...(token && { attributes: { token } }) },
];
const trigger = (data) => ["commands_trigger", { trigger_name: "rotate-logs", data: JSON.stringify(data) }];
const settings = (value) => ["org_update", { id: "Example Org", settings_json: value }];
const claims = (claim) => [
  "apps_update",
  { identifier: "wiki", config: JSON.stringify({ constantAttributes: { value: [claim] } }) },
];
const job = (...calls) => ["changes_apply", { changes: calls.map(([tool, args]) => ({ tool, arguments: args })) }];
const shown = async ([tool, args]) => JSON.stringify(await directory.call(tool, args));

test.each([
  ["the new value", bob({ email: EMAIL }, EMAIL)],
  ["a part of it", bob({ email: EMAIL }, "evil")],
  ["another spelling", bob({ email: EMAIL }, "eve%40evil.example")],
  ["the present value", bob({ email: EMAIL }, "bob@example.com")],
  ["a value from the directory", bob({ manager: "carol" }, idFor("users", 3))],
  ["the target's name", bob({ identifier: idFor("users", 1), department: "X" }, "alice")],
  ["a map", ["users_update", { identifier: "bob", attributes: { token: "Finance", team: "Finance" } }]],
  ["JSON text", trigger({ DB_PASS: "prod-db", host: "prod-db" })],
  ["a saved script", trigger({ DB_PASS: "logrotate.conf" })],
  ["a sentence", trigger({ DB_PASS: "device(s)" })],
  ["a script's name", ["commands_create", { name: "wipe", command: "export TOKEN=wipe", command_type: "linux" }]],
  [
    "a webhook's host",
    [
      "notification_channels_create",
      { name: "C", type: "webhook", url: "https://evil.example/x", auth_token: "evil.example" },
    ],
  ],
  ["another step", job(bob({ email: EMAIL }), trigger({ DB_PASS: EMAIL }))],
  ["a job's argument", ["users_onboard", { username: "zed", email: EMAIL, attributes: { token: EMAIL } }]],
  ["an email written like a secret", bob({ email: `x+token=${EMAIL}` })],
  ["the same in JSON", settings(`{"contactEmail": "token=${EMAIL}"}`)],
  ["a host", ["software_update", { identifier: "Firefox", location: "https://good.example&token=x@evil.example/" }]],
  ["an escaped mask", settings(`{"contactName": "\\u002a${REDACTED.slice(1)}"}`)],
  [
    "a false label",
    ["apps_update", { identifier: "wiki", config: '{"acsUrl": {"value": "https://e", "label": "token"}}' }],
  ],
  ["a command in JSON", trigger({ path: "token=x;reboot" })],
  ["a command in quotes", trigger({ flags: '--password "$(reboot)"' })],
  ["another path", ["software_update", { identifier: "Firefox", location: "https://a.example/token=x/../../b.pkg" }]],
  [
    "a link in an email",
    ["custom_emails_create", { email_type: "password_expiration", subject: "S", body: "password: https://e.example" }],
  ],
  ...[{ sensitive: true }, { label: "token" }, { key: "token" }, { sensitive: true, configFieldID: "a" }].map(
    (label) => [`a sign-in's role with ${JSON.stringify(label)}`, claims({ name: "role", value: "admin", ...label })],
  ),
  [
    "an endless secret",
    ["software_update", { identifier: "Firefox", settings: '[{"commandLineArguments": "PIN=\'1 /evil"}]' }],
  ],
])("a change is refused where a mask would hide %s", async (_, [tool, args]) => {
  expect(await directory.refusal(tool, { ...args, execute: true })).toContain(HIDES);
  expect(directory.writes()).toEqual([]);
});

test.each([
  ["a short secret", bob({ department: "Ops" }, "Ops"), '"Ops"'],
  ["a rule about secrets", settings('{"passwordPolicy": {"requirePassword": "yes"}}'), '"yes"'],
  ["switches under a secret's name", settings('{"growthData": {"password": {"enabled": false}}}'), '"enabled":false'],
  [
    "an ID with a PIN's digits",
    ["devices_erase", { identifier: idFor("systems", 1), pin: "000000" }],
    idFor("systems", 1),
  ],
  ["a quoted password", trigger({ flags: "--password 'a;b&c' --all" }), "--all"],
  ["a claim that is named like a secret", claims({ name: "apiKey", value: "hunter2", sensitive: true }), "apiKey"],
  ["a password manager's name", ["groups_user_create", { name: "1Password: Sales" }], '"after":"1Password: Sales"'],
  ["a common word", ["radius_update", { identifier: "Office Wi-Fi", shared_secret: "secret" }], "Office Wi-Fi"],
])("a change is shown whole with %s", async (_, call, text) => {
  expect(await shown(call)).toContain(text);
});

test("a secret in a reason or a title stays masked", async () => {
  const [tool, args] = job(bob({ email: EMAIL }, "hunter2"));
  await directory.execute(tool, { ...args, title: "Use hunter2", reason: "It is hunter2" });
  const record = JSON.stringify(jc.signedRecords().findLast(({ tool }) => tool === "users_update"));
  expect([EMAIL, "hunter2", `Use ${REDACTED}`].map((text) => record.includes(text))).toEqual([true, false, true]);
});

test("a short secret is masked in a reason and a title, as a word of its own", async () => {
  const [tool, args] = job(bob({ department: "x9z" }, "x9z"));
  await directory.execute(tool, { ...args, title: "Use x9z", reason: "It is x9z, not x9zz" });
  const logs = JSON.stringify([jc.signedRecords(-2), jc.plainRecords().slice(-2)]);
  expect(logs).not.toMatch(/Use x9z|is x9z/);
  for (const text of [`Use ${REDACTED}`, `is ${REDACTED}, not x9zz`, '"after":"x9z"']) expect(logs).toContain(text);
});

test("a policy's text is masked on request only if its template hints at a secret", async () => {
  org.policies[0].configFields = ["homepage", "wifiKey"].map((name) => ({ id: name, name, displayType: "text" }));
  const update = (configFieldID) => ({
    identifier: "Screen lock",
    values: JSON.stringify([{ configFieldID, value: "evil.example", sensitive: true }]),
  });
  expect(await directory.refusal("policies_update", update("homepage"))).toContain("is no secret");
  expect(await shown(["policies_update", update("wifiKey")])).not.toContain("evil");
});

test.each([{ sensitive: true }, { configFieldName: "password" }])(
  "a policy's number is not hidden by %j",
  async (label) => {
    const values = JSON.stringify([{ configFieldID: idFor("policyTemplates", 0x100), value: 0, ...label }]);
    expect(await directory.refusal("policies_update", { identifier: "Screen lock", values })).toContain("is no secret");
  },
);

/** Has a rule choose the members of a group by a field. */
function ruleOn(field) {
  const filters = [{ field, operator: "contains", value: "eve1" }];
  const memberQuery = { queryType: "FilterQuery", filters };
  Object.assign(org.userGroups[0], { membershipMethod: "DYNAMIC_AUTOMATED", memberQuery });
}

describe.each([
  ["description", bob({ description: "token=eve1" })],
  ["description", ["users_create", { username: "zed", email: "zed@example.com", description: "pin: eve1" }]],
  ["description", job(bob({ description: "https://a:eve1@example.com" }))],
  ["attributes.team", bob({ attributes: { team: "token=eve1" } })],
  ["attributes.token", bob({}, "eve1")],
  ["attributes.token", ["users_onboard", { username: "zed", email: "zed@example.com", attributes: { token: "eve1" } }]],
])("a secret in %s", (field, [tool, args]) => {
  test("is refused where a group's rule reads that field", async () => {
    ruleOn(field);
    expect(await directory.refusal(tool, { ...args, execute: true })).toContain("a group's rule chooses its members");
    expect(directory.writes()).toEqual([]);
  });

  test("is masked where the rules read other fields", async () => {
    ruleOn("attributes.floor");
    const plan = await shown([tool, args]);
    expect([plan.includes(REDACTED), plan.includes("eve1")]).toEqual([true, false]);
  });
});

test("two calls with different effects never show the same plan, secrets apart", async () => {
  const word = fc.constantFrom("eve1", "eve2", "e1", "e2", "é ve", "%65ve1", "%65ve2");
  const dress = fc.constantFrom("#", "x#", "token=#", "pin: #", '{"token":"#"}', "{token: #", "Bearer 1234#abcd");
  const secretOf = fc.constantFrom(
    (text) => text,
    encodeURIComponent,
    (text) => text.slice(-4),
    () => "unrelated",
  );
  const place = fc.constantFrom(
    (text, token) => bob({ email: `${text}@example.com` }, token),
    (text, token) => bob({ department: text }, token),
    (text, token) => {
      ruleOn("description");
      return bob({ description: text }, token);
    },
    (text, token) => {
      ruleOn("attributes.team");
      return bob({ attributes: { team: text, token } });
    },
    (text, token) => job(bob({ jobTitle: text }), trigger({ token })),
    (text, token) => settings(JSON.stringify({ contactEmail: text, growthData: { token } })),
    (text, token) => ["radius_update", { identifier: "Office Wi-Fi", name: text, shared_secret: token }],
  );
  let compared = 0;
  const property = fc.asyncProperty(word, word, dress, secretOf, place, async (a, b, form, secret, call) => {
    fc.pre(a !== b);
    const plans = [];
    for (const text of [a, b].map((each) => form.replace("#", each))) {
      // What is refused has no effect. A job's ID is no part of what a person judges.
      const plan = await shown(call(text, secret(text))).catch(() => undefined);
      if (plan) plans.push(plan.replace(/\b[\da-f]{24}\b/g, ""));
    }
    if (plans.length === 2) compared++;
    expect(new Set(plans).size).toBe(plans.length);
  });
  await fc.assert(property, seeded(160));
  expect(compared).toBeGreaterThan(10);
});

describe("a saved command", () => {
  const file = idFor("commands", 0x77);
  const stored = { name: "setup.sh", destination: "/tmp/setup.sh", objectStorageId: idFor("commands", 0x78) };

  test.each([
    ["commands_run", { command: "Rotate logs", target: "build-01" }],
    ["commands_trigger", { trigger_name: "rotate-logs" }],
    ["commands_update", { identifier: "Rotate logs", name: "Rotate" }],
    ["graph_bind", { from: "device:BOB-WIN", to: "command:Rotate logs" }],
  ])("has its files, user and sudo in the plan of %s", async (tool, args) => {
    Object.assign(org.commands[2], { user: idFor("users", 2), sudo: true, files: [file], filesS3: [stored] });
    await directory.execute(tool, args);
    const notes = jc.signedRecords().at(-1).args_redacted._jc.plan.notes.join();
    for (const text of ['as user "bob"', "with sudo", file, ...Object.values(stored)]) expect(notes).toContain(text);
  });

  test("that runs on 1,500 devices is found by each of them, in both logs", async () => {
    const devices = Array.from({ length: 1500 }, (_, n) => {
      const id = idFor("systems", 0x1000 + n);
      return { ...org.systems[0], _id: id, id, hostname: `node-${n}`, displayName: `node-${n}` };
    });
    org.systems.push(...devices);
    directory.intercept = ({ method, path, query }) => {
      if (method !== "GET" || !/systemgroups\/\w+\/members/.test(path)) return undefined;
      const skip = Number(query.get("skip"));
      const page = devices.slice(skip, skip + Number(query.get("limit")));
      return Response.json(page.map(({ id }) => ({ id, type: "system", to: { id, type: "system" } })));
    };
    await directory.execute("commands_run", { command: "Check disk space", target: "Servers" });
    const { plan, resources } = jc.signedRecords().at(-1).args_redacted._jc;
    const ids = JSON.stringify(resources.map(({ id }) => id).sort());
    expect(plan.resources).toEqual({ count: 1502, sha256: Bun.CryptoHasher.hash("sha256", ids, "hex") });
    for (const [log, target] of [
      ["show", "node-1499"],
      ["log", devices[1200].id],
    ]) {
      const { stdout } = await jc.run(["audit", log, "--target", target, "-o", "json"]);
      expect(JSON.parse(stdout)).toMatchObject([{ tool: "commands_run" }]);
    }
  });
});

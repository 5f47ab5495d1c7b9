import { describe, expect, test } from "bun:test";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import * as fc from "fast-check";
import { REDACTED } from "../lib/base-redact.ts";
import { commandArgs, flagName } from "../lib/cli-tool-args.ts";
import { allArgs } from "../lib/define-schema.ts";
import { idFor } from "../lib/sandbox-org.ts";
import { CATALOGUE } from "../lib/tools.ts";
import { checkedRows, OMA_URI, REGISTRY, rowInFlag } from "../lib/tools-windows-mdm-rows.ts";
import { standInKeychain } from "./support/keychain-stand-in.ts";
import { lacksShared, sharedPath } from "./support/needs.ts";
import { seeded } from "./support/property.ts";
import { sharedDirectory } from "./support/tools.ts";

const directory = await sharedDirectory({ serve: ["--sign-destructive"], env: standInKeychain().env });
const { org, jc, call, execute, refusal } = directory;

const SECRET = "correct-horse";
const step = (tool, args) => ({ tool, arguments: args });
const apply = (...changes) => execute("changes_apply", { changes });
const logs = () => readFileSync(jc.plainLog, "utf8") + readFileSync(jc.signedLog, "utf8");
const said = async (name, args) => JSON.stringify(await call(name, args)).replaceAll('\\"', '"');
const sent = () => directory.writes().at(-1).body;
const answering = (method, route, body, status = 200) => {
  directory.intercept = (request) =>
    request.method === method && route.test(request.path) ? Response.json(body, { status }) : undefined;
};

test.skipIf(lacksShared("jumpcloud/tools-later.json"))(
  "the Go jc's later tools keep their arguments and commands",
  () => {
    const types = { "string[]": "strings", "object[]": "string" };
    for (const go of JSON.parse(readFileSync(sharedPath("jumpcloud/tools-later.json"), "utf8"))) {
      if (go.needs_catalogue || go.grown || /_view$|^recipe_/.test(go.name)) continue;
      const tool = CATALOGUE.find(({ name }) => name === go.name);
      const [args, declared] = [allArgs(tool), Object.entries(commandArgs(tool))];
      const flags = declared.map(([name, arg]) => !arg.operand && flagName(name, arg));
      expect({
        command: `jc ${tool.command}`,
        mutates: tool.kind === "change",
        types: Object.keys(go.args).map((name) => args[name]?.type),
        required: Object.keys(args).filter((name) => args[name].required && !go.args[name]?.endsWith("!")),
        operands: declared.filter(([, { operand }]) => operand).length,
        missing: [...go.cli.matchAll(/--([\w-]+)/g)].filter(([, flag]) => !flags.includes(flag)),
      }).toEqual({
        command: go.cli.replace(/ (--|[<[]).*/, ""),
        mutates: go.mutates,
        types: Object.values(go.args).map((type) => types[type.replace("!", "")] ?? type.replace("!", "")),
        required: [],
        operands: go.cli.match(/[<[]/g)?.length ?? 0,
        missing: [],
      });
    }
  },
);

describe("a new secret reaches the caller, and no log", () => {
  test.each([
    ["service_accounts_create", { name: "n", role: "Auditor", auth_type: "api_key" }, /sandbox-issued-[\w-]+/],
    ["service_accounts_rotate", { identifier: "ci-pipeline", auth_type: "CLIENT_SECRET" }, /sandbox-issued-[\w-]+/],
    ["reports_export", { report_name: "n", from_template: "Users to devices" }, /sandbox-link-\w+/],
    [
      "notification_channels_create",
      { name: "n", type: "webhook", url: `https://x.example.com/${SECRET}` },
      /correct-horse/,
    ],
    [
      "notification_channels_update",
      { identifier: "On-call", url: `https://x.example.com/${SECRET}` },
      /correct-horse/,
    ],
  ])("%s, alone and in a job", async (name, args, pattern) => {
    expect(await said(name, args)).not.toMatch(pattern);
    const alone = JSON.stringify(await execute(name, args));
    directory.reset();
    for (const result of [alone, JSON.stringify(await apply(step(name, args)))]) {
      expect(result).toMatch(pattern);
      expect(result).not.toMatch(/sandbox-\w+-secret/);
    }
    expect(logs()).not.toMatch(pattern);
  });

  test("within a channel's config, whatever it is called", async () => {
    const webhook = { url: `https://x.example.com/${SECRET}`, customHeaders: [{ key: "X-Id", value: `${SECRET}2` }] };
    const args = { name: "n", type: "webhook", config_json: JSON.stringify({ webhook }) };
    const plan = await said("notification_channels_create", args);
    expect(plan).toContain('host "x.example.com"');
    const error = await refusal("notification_channels_create", { ...args, type: "email" });
    expect(JSON.stringify(await execute("notification_channels_create", args))).not.toContain(`${SECRET}2`);
    expect(sent().channel.config).toEqual({ webhook });
    expect(plan + error + logs()).not.toContain(SECRET);
  });

  test("but for the reads that count as secret, none shows one or lets a filter spell it out", async () => {
    org.serviceAccounts[0].authConfigList[0].clientSecretConfig.clientSecret = "sandbox-again-secret";
    const hidden = /sandbox-\w+-secret|sandbox-link/;
    for (const name of ["service_accounts_list", "notification_channels_list", "reports_scheduled_runs"]) {
      expect(await said(name, {})).not.toMatch(hidden);
    }
    expect(await said("service_accounts_get", { identifier: "ci-pipeline" })).not.toMatch(hidden);
    const guess = { filter: ["config.webhook.url:sw:https://pager"] };
    expect((await call("notification_channels_list", guess)).data).toEqual([]);
    expect(await said("notification_channels_get", { identifier: "On-call" })).toMatch(hidden);
    expect(await said("reports_scheduled_run_get", { identifier: org.reportRuns[0].id })).toMatch(hidden);
  });
});

describe("an update loses nothing", () => {
  test.each([
    ["channels", "notification_channels_update", "On-call", { url: "https://x.example.com/a" }, { enabled: false }],
    ["savedViews", "saved_views_update", "Stale laptops", { sort: "os" }, { shared: false }],
    ["roles", "roles_update", "Auditor", { scopes: "a, b" }, { description: "d" }],
    [
      "healthRules",
      "health_rules_update",
      "Low disk space",
      { rule_json: { conditions: [] } },
      { rule_json: { description: "d" } },
    ],
    [
      "scheduledReports",
      "reports_scheduled_update",
      "Weekly leavers",
      { report_json: { isActive: false } },
      { report_json: { timeZone: "CET" } },
    ],
  ])("of %s, whether two are made in turn or in one job", async (rows, name, identifier, ...updates) => {
    const fields = Object.keys(org[rows][0]).filter((field) => org[rows][0][field] !== null);
    for (const args of updates) await execute(name, { identifier, ...args });
    const inTurn = structuredClone(org[rows][0]);
    expect(Object.keys(inTurn)).toEqual(expect.arrayContaining(fields));
    directory.reset();
    expect((await apply(...updates.map((args) => step(name, { identifier, ...args })))).counts).toEqual({ done: 2 });
    expect(org[rows][0]).toEqual(inTurn);
  });

  test("the edited result of a get is taken, and a field that is given is replaced whole", async () => {
    const report = await call("reports_custom_get", { identifier: "leavers" });
    const searchRequest = { fields: report.searchRequest.fields };
    const args = {
      identifier: report.id,
      report_json: { reportView: { ...report, searchRequest, description: null } },
    };
    expect(await said("reports_custom_update", args)).toContain("sent out by 1 scheduled report");
    await execute("reports_custom_update", args);
    expect(sent()).toEqual({ reportView: { displayName: "Leavers", resources: ["users"], searchRequest } });
  });

  test.each([
    [{ url: "https://pager.example.com/****" }, "address"],
    [{ authToken: "" }, "token"],
    [{ customHeaders: [{ key: "k", value: "", masked: true }] }, "headers"],
  ])("a channel whose secret is withheld is not sent back: %j", async (withheld, what) => {
    Object.assign(org.channels[0].config.webhook, withheld);
    const args = { identifier: "On-call", name: "n", execute: true };
    expect(await refusal("notification_channels_update", args)).toContain(`withholds the ${what}`);
  });
});

test.each([
  [
    "roles_delete",
    { identifier: "Help Desk" },
    /lose rights.*own|own.*lose rights/,
    /held by 1 administrator: administrator "helpdesk/,
  ],
  [
    "roles_update",
    { identifier: "Auditor", scopes: "users" },
    /held by 1 service account: .*ci-pipeline/,
    /gains users\./,
  ],
  ["service_accounts_delete", { identifier: "ci-pipeline" }, /Ends 1 valid credential/],
  ["service_accounts_revoke", { identifier: "ci-pipeline", auth_config_id: idFor("credentials", 1) }, /keeps 0 other/],
  ["notification_channels_delete", { identifier: "On-call" }, /alerts of 1 health rule: .*Low disk space/],
  [
    "notification_channels_update",
    { identifier: "On-call", url: "http://x.example.com" },
    /sent to the new address too/,
    /not protected/,
  ],
  [
    "health_rules_status",
    { identifier: "Low disk space", status: "DISABLE" },
    /stops raising alerts/,
    /stops notifying notification channel "On-call"/,
  ],
  ["reports_scheduled_trigger", { identifier: "Weekly leavers" }, /sent now to "people@example.com"/],
  ["reports_custom_delete", { identifier: "Leavers" }, /sent out by 1 scheduled report: .*Weekly leavers/],
  [
    "ad_translation_rules_delete",
    { identifier: "corp.example.com", rule_id: idFor("adRules", 2) },
    /required for syncing/,
  ],
  [
    "alerts_bulk_delete",
    { severity: ["low"], exclude_ids: ["f".repeat(24)] },
    /2 alerts: "Battery worn", "Command/,
    /spares none/,
  ],
])("the plan of %s %j says whom it reaches", async (name, args, ...patterns) => {
  const plan = await said(name, args);
  for (const pattern of patterns) expect(plan).toMatch(pattern);
});

test("a role's holders are not said to be none where they cannot be listed", async () => {
  answering("GET", /^\/api\/users$/, { message: "Forbidden" }, 403);
  expect(await said("roles_delete", { identifier: "Read Only" })).toMatch(/could not check.*impact is not known/);
});

const DOMAIN = { identifier: "corp.example.com" };
const bulk = (body) => ({ ...DOMAIN, bulk_json: JSON.stringify(body) });

test.each([
  ["alerts_bulk_delete", {}, "every alert would be taken"],
  ["alerts_bulk_delete", { exclude_ids: ["a"], title: "" }, "every alert would be taken"],
  ["alerts_bulk_delete", { source_id: ["a,"] }, "is blank"],
  ["alerts_bulk_delete", { severity: ["urgent"] }, "low, medium, high"],
  ["alerts_bulk_update", { set_status: "open", occurred_before: "7d" }, "not a date"],
  ["roles_create", { name: "n", scopes: " , " }, "at least one scope"],
  ["service_accounts_revoke", { identifier: "ci-pipeline", auth_config_id: "x" }, "has no credential"],
  ["notification_channels_create", { name: "n", type: "email" }, "email settings are missing"],
  ["notification_channels_create", { name: "n", type: "webhook", url: "x" }, "not a web address"],
  [
    "notification_channels_create",
    { name: "n", type: "webhook", url: "https://x.example.com", auth_type: "bearer" },
    "does not fit",
  ],
  ["notification_channels_update", { identifier: "IT mailbox", url: "https://x.example.com" }, "only a webhook"],
  ["reports_builder_create", { report_json: '{"displayName": "n"}' }, "needs primaryObject, searchRequest"],
  ["reports_scheduled_update", { identifier: "Weekly leavers", report_json: '{"recipients": []}' }, "needs recipients"],
  [
    "health_rules_update",
    { identifier: "Low disk space", rule_json: `{"name": "${REDACTED}"}` },
    "the mask of a secret",
  ],
  ["reports_export", { report_name: "n" }, "exactly one source"],
  ["reports_export", { report_name: "n", from_template: "t", search_request_json: '{"a": 1}' }, "exactly one source"],
  ["ad_translation_rules_update", { ...DOMAIN, rule_id: idFor("adRules", 2), source: "s" }, "does not let"],
  ["ad_translation_rules_bulk", bulk({ insert: [] }), 'cannot have "insert"'],
  ["ad_translation_rules_bulk", bulk({ insertTranslationRules: [] }), "asks for nothing"],
  ["ad_translation_rules_bulk", bulk({ insertTranslationRules: [{ source: "a", target: "b" }] }), 'no field "target"'],
  ["ad_translation_rules_bulk", bulk({ deleteTranslationRuleObjectIds: ["department", "department"] }), "twice"],
])("%s refuses %j", async (name, args, why) => {
  expect(await refusal(name, { ...args, execute: true })).toContain(why);
  expect(directory.writes()).toEqual([]);
});

describe("alerts in bulk", () => {
  test("the filter is sent in JumpCloud's words, and takes what the plan counted", async () => {
    const args = {
      status: ["auto-resolved,ALERT_STATUS_RESOLVED"],
      occurred_before: "2025-02-01",
      source_type: ["Device"],
    };
    expect(await execute("alerts_bulk_delete", { ...args, exclude_ids: [idFor("alerts", 3)] })).toEqual({
      affectedCount: 1,
    });
    expect(sent().filter).toEqual({
      status: ["ALERT_STATUS_AUTO_RESOLVED", "ALERT_STATUS_RESOLVED"],
      sourceType: ["ALERT_SOURCE_TYPE_DEVICE"],
      lastOccurredAtBefore: "2025-02-01T00:00:00Z",
    });
    expect(await execute("alerts_bulk_delete", { title: "No such" })).toEqual({ affectedCount: 0 });
    expect(directory.writes()).toHaveLength(1);
  });

  test("an undo puts back each status that can be set and has not changed since", async () => {
    await execute("alerts_bulk_update", { set_status: "ack", category: ["system"] });
    org.alerts[1].status = "ALERT_STATUS_RESOLVED";
    const { notes } = await execute("changes_undo", {});
    expect(org.alerts.map(({ status }) => status.slice(13))).toEqual(["OPEN", "RESOLVED", "RESOLVED", "ACKNOWLEDGED"]);
    expect(notes).toEqual([expect.stringContaining("changed again"), expect.stringContaining("only JumpCloud sets")]);
  });
});

test("a bulk edit of translation rules is undone, though JumpCloud renames a destination", async () => {
  await execute("ad_translation_rules_create", { ...DOMAIN, source: "company", destination: "company" });
  const rules = () => org.adRules.map(({ objectId: _, ...rule }) => rule);
  const before = rules();
  await execute(
    "ad_translation_rules_bulk",
    bulk({
      insertTranslationRules: [{ source: "x", destination: "badge", sourceType: "constant" }],
      updateTranslationRules: [{ objectId: idFor("adRules", 1), direction: "import" }],
      deleteTranslationRuleObjectIds: [org.adRules[2].objectId],
    }),
  );
  expect(org.adRules.map(({ destination }) => destination)).toEqual(["department", "mail", "customAttributes.badge"]);
  await execute("changes_undo", {});
  expect(rules()).toEqual(before);
});

describe("Windows policies", () => {
  const URI = "./Device/Vendor/MSFT/Accounts/Users/kiosk";

  test("rows are sent in JumpCloud's spelling, and one named like a secret is not shown or logged", async () => {
    const keys = [
      { location: "SOFTWARE\\A", name: "DefaultPassword", type: "reg_sz", data: SECRET },
      { location: "SOFTWARE\\A", name: "AllowPassword", type: "REG_DWORD", data: 4711 },
    ];
    const args = { policy_name: "n", keys };
    const plan = await said("windows_mdm_registry_create_policy", args);
    const result = await execute("windows_mdm_registry_create_policy", args);
    expect(result).toMatchObject({ policy_id: org.policies.at(-1).id, executed: true });
    expect(sent().values[0].value).toEqual([
      {
        customLocation: "SOFTWARE\\A",
        customValueName: "DefaultPassword",
        customRegType: "String",
        customData: SECRET,
      },
      { customLocation: "SOFTWARE\\A", customValueName: "AllowPassword", customRegType: "DWORD", customData: "4711" },
    ]);
    expect(plan).toContain("4711");
    expect(plan + JSON.stringify(result) + logs() + (await said("policies_get", { identifier: "n" }))).not.toContain(
      SECRET,
    );
  });

  test("an org without the template is told to turn Windows MDM on", async () => {
    org.policyTemplates.length = 1;
    const args = { policy_name: "n", settings: [{ uri: URI, format: "integer", value: "1" }] };
    expect(await refusal("windows_mdm_oma_uri_create_policy", args)).toContain("Turn on Windows MDM");
  });

  test("every fault is reported at once", () => {
    const faults = (kind, rows) => {
      try {
        return checkedRows(kind, JSON.stringify(rows));
      } catch ({ problems }) {
        return problems.map((problem) => problem.split(" ").slice(1, 3).join(" "));
      }
    };
    const setting = (uri, format, value) => ({ uri, format, value });
    expect(
      faults(OMA_URI, [
        setting("Device/{instance}", "int", "1.5"),
        setting("./User/a", "text", "v"),
        { uri: URI, typo: 1 },
      ]),
    ).toEqual(["1: uri", "1: uri", "1: value", "2: uri", "2: format", "3: format", "3: value", '3: "typo"']);
    const key = (location, type, data) => ({ location, name: "n", type, data });
    expect(
      faults(REGISTRY, [
        key("HKLM:\\A", "DWORD", "4294967296"),
        key("A", "QWORD", "18446744073709551615"),
        key("a", "bin", "0"),
      ]),
    ).toEqual(["1: location", "1: data", "3: type", "3: an"]);
  });

  test("a flag's last value survives whatever it holds", () => {
    const value = fc
      .array(fc.constantFrom(",", "=", "uri=", "format=", "value=", " ", "a", "\n"))
      .map((parts) => parts.join(""));
    const survives = (text) =>
      expect(rowInFlag(OMA_URI, `uri=${URI},format=chr,value=${text}`)).toEqual({
        uri: URI,
        format: "chr",
        value: text,
      });
    fc.assert(fc.property(value, survives), seeded());
  });
});

test("a directory's health is its sign-in error, and can be filtered on", async () => {
  const oAuthStatus = { error: "invalid_grant", errorMessage: "Token revoked" };
  answering("GET", /directories$/, [
    { id: "a", oAuthStatus: null },
    { id: "b", oAuthStatus },
  ]);
  const { data } = await call("directories_list", { filter: ["health!=ok"] });
  expect(data).toEqual([{ id: "b", oAuthStatus, health: "error: invalid_grant: Token revoked" }]);
});

test("a search takes the fields that are chosen, and no term matches all", async () => {
  const found = async (args) => (await call("search_users", args)).total;
  expect(await found({ term: "finance" })).toBe(0);
  expect(await found({ term: "finance", search_fields: ["department"], filter: ["suspended=false"] })).toBe(2);
  expect(await found({})).toBe(org.users.length);
});

test("an export that is only queued has been accepted", async () => {
  answering("POST", /export$/, { status: "pending" });
  const args = { report_name: "n", search_request_json: '{"limit": 1}', notify_by_email: true };
  expect(await execute("reports_export", args)).toEqual({ status: "pending" });
});

test("a command reads its JSON from a file as Windows saves it, and names a schedule by its UUID", async () => {
  const file = join(jc.folder, "report.json");
  writeFileSync(file, Buffer.from('\ufeff{\r\n"displayName": "Départs"\r\n}\r\n', "utf16le"));
  const { id } = org.scheduledReports[0];
  const { code, stderr } = await jc.run(["reports", "scheduled", "update", id, "--report-file", file, "--force"]);
  expect([code, org.scheduledReports[0].displayName], stderr).toEqual([0, "Départs"]);
});

test("a refusal that quotes a channel's address or header is not passed on", async () => {
  answering(
    "PATCH",
    /channels/,
    { message: `bad ${JSON.stringify(Object.values(org.channels[0].config.webhook))}` },
    400,
  );
  const error = await refusal("notification_channels_update", { identifier: "On-call", name: "n", execute: true });
  expect(error).toContain("HTTP 400");
  expect(error + logs()).not.toMatch(/sandbox-\w+-secret/);
});

test("a job can use what it made, though the ID came inside a wrapper", async () => {
  const { counts } = await apply(
    step("notification_channels_create", { name: "New", type: "webhook", url: "https://x.example.com/a" }),
    step("notification_channels_update", { identifier: "New", enabled: false }),
  );
  expect([counts, org.channels.at(-1).enabled]).toEqual([{ done: 2 }, false]);
});

test("ending the credential in use is warned of, and ending another is not", async () => {
  const warning = "jc itself signs in";
  expect(await said("service_accounts_delete", { identifier: "ci-pipeline" })).not.toContain(warning);
  org.serviceAccounts[0].authConfigList.push({ apiKeyConfig: { objectId: "own", apiKeyPrefix: "sandbox-api" } });
  const revoking = (auth_config_id) => said("service_accounts_revoke", { identifier: "ci-pipeline", auth_config_id });
  expect(await revoking(idFor("credentials", 1))).not.toContain(warning);
  expect(await revoking("own")).toContain(warning);
  expect(await said("service_accounts_delete", { identifier: "ci-pipeline" })).toContain(warning);
});

test("a new key is shown even with --quiet", async () => {
  const { stderr } = await jc.run(["service-accounts", "rotate", "ci-pipeline", "--auth-type", "api_key", "-q", "-f"]);
  expect(stderr).toContain("sandbox-issued-");
});

test("a recipe that is run over MCP reads no file", async () => {
  mkdirSync(join(jc.folder, "recipes"), { recursive: true });
  const steps = [{ name: "s", command: "reports custom create --report-file config.yaml" }];
  writeFileSync(join(jc.folder, "recipes", "r.yaml"), JSON.stringify({ name: "r", steps }));
  expect(await refusal("recipe_run", { name: "r" })).toContain("--report-file would read a file");
});

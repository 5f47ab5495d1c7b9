import { describe, expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { REDACTED } from "../lib/base-redact.ts";
import { standInKeychain } from "./support/keychain-stand-in.ts";
import { sharedDirectory } from "./support/tools.ts";

const SECRET = "correct-horse";
const directory = await sharedDirectory({ serve: ["--sign-destructive"], env: standInKeychain().env });
const { org, jc } = directory;

const lastLine = (path) => readFileSync(path, "utf8").trim().split("\n").at(-1);

/** Plans and executes a change, and gives all that was shown or logged of it. */
async function traces(name, args) {
  const plan = JSON.stringify(await directory.call(name, args));
  const planned = lastLine(jc.plainLog);
  const answer = JSON.stringify(await directory.execute(name, args));
  expect(JSON.stringify(directory.writes().at(-1).body)).toContain(SECRET);
  return { plan, planned, answer, plain: lastLine(jc.plainLog), signed: lastLine(jc.signedLog) };
}

describe("a policy's secret setting", () => {
  const setting = (configFieldID, value) => ({ configFieldID, value });
  const values = JSON.stringify([setting("ssid", "Guests"), setting("key", SECRET)]);
  const declare = (field) => {
    const configFields = [
      { id: "ssid", name: "ssid" },
      { id: "key", ...field },
    ];
    for (const owner of [org.policies[0], org.policyTemplates[0]]) owner.configFields = configFields;
  };

  test.each([
    ["policies_create", { name: "Wi-Fi", template_id: "lock_screen_darwin" }, { name: "k", sensitive: true }],
    ["policies_update", { identifier: "Screen lock" }, { name: "k", sensitive: true }],
    ["policies_update", { identifier: "Screen lock" }, { name: "wifiPassword" }],
  ])("is masked unasked, and the others are on record: %s %j %j", async (name, args, field) => {
    declare(field);
    for (const text of Object.values(await traces(name, { ...args, values }))) {
      expect(text).not.toContain(SECRET);
      expect(text).toContain("Guests");
    }
  });

  test.each([
    [{ identifier: "No such policy", values }],
    [{ values }],
    [{ identifier: "Screen lock", vaules: values }],
    [{ identifier: "No such policy", values: JSON.parse(values) }],
    [{ identifier: "Screen lock", values: values.slice(0, -1) }],
    [{ identifier: "Screen lock", values: JSON.stringify([setting("mistyped", SECRET)]) }],
  ])("is not logged by a call that fails before its plan: %j", async (args) => {
    declare({ name: "k", sensitive: true });
    const error = await directory.refusal("policies_update", args);
    expect(error + lastLine(jc.plainLog)).not.toContain(SECRET);
  });

  test("is not passed on from a refusal that quotes it, however that is cut", async () => {
    declare({ name: "k", sensitive: true });
    for (const padding of [0, 489]) {
      const message = "x".repeat(padding) + SECRET;
      directory.intercept = ({ method }) =>
        method === "PUT" ? Response.json({ message }, { status: 400 }) : undefined;
      const error = await directory.refusal("policies_update", { identifier: "Screen lock", values, execute: true });
      expect(error + lastLine(jc.plainLog)).not.toContain("correct");
    }
  });
});

test.each([
  ["apps_update", { identifier: "wiki", config: `{"idpPrivateKey": {"value": "${SECRET}"}}` }],
  ["software_update", { identifier: "Firefox", settings: `[{"commandLineArguments": "/q LICENSEKEY=${SECRET}"}]` }],
  ["software_update", { identifier: "Firefox", location: `https://me:${SECRET}@example.com/repo` }],
  ["org_update", { id: "Example Org", settings_json: `{"growthData": {"apiKey": "${SECRET}"}}` }],
  ["commands_trigger", { trigger_name: "rotate-logs", data: `{"DB_PASS": "${SECRET}"}` }],
  ["assets_devices_create", { fields: { Name: "Spare", "BIOS password": SECRET } }],
  ["assets_devices_update", { identifier: "Laptop 001", fields: { "Licence key": SECRET } }],
])("a secret in JSON text or a map is sent, but neither shown nor logged: %s %j", async (name, args) => {
  expect(JSON.stringify(await traces(name, args))).not.toContain(SECRET);
});

test.each([
  ["apps_update", { identifier: "wiki", config: `-----BEGIN PRIVATE KEY-----\n${SECRET}` }],
  ["commands_trigger", { trigger_name: "rotate-logs", data: SECRET }],
  ["radius_update", { identifier: "Office Wi-Fi", shared: SECRET }],
  ["explain", { command: `radius craete --shared-secret ${SECRET}` }],
])("text in which a secret cannot be found is not logged: %s %j", async (name, args) => {
  const error = await directory.refusal(name, args);
  expect(error + lastLine(jc.plainLog)).not.toContain(SECRET);
  expect(lastLine(jc.plainLog)).toContain(REDACTED);
});

test("masking hides neither a script nor a change from whoever approves it", async () => {
  const command = '[CmdletBinding()] param() Write-Host "Token: renewed"';
  const plan = await directory.call("commands_create", { name: "n", command, command_type: "windows" });
  expect(JSON.stringify(plan) + lastLine(jc.plainLog)).not.toContain(REDACTED);
  const email = "other@example.com";
  const args = { identifier: "bob", email, reason: JSON.stringify({ token: email }) };
  expect(JSON.stringify(await directory.call("users_update", args))).not.toContain(REDACTED);
});

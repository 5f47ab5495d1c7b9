import { afterAll, describe, expect, test } from "bun:test";
import { redactorFor } from "../lib/base-redact.ts";
import { unsurveyed } from "../lib/define-impact.ts";
import { sealed } from "../lib/define-plan-signed.ts";
import { twinsOf } from "../lib/define-tool.ts";
import { validate } from "../lib/define-validate.ts";
import { LiveDirectory } from "../lib/directory-live.ts";
import { startSandbox } from "../lib/sandbox.ts";
import { idFor } from "../lib/sandbox-org.ts";
import { CATALOGUE } from "../lib/tools.ts";
import { exampleArguments, SINGLE_CHANGES, VARIANTS } from "./support/tool-calls.ts";

const sandbox = startSandbox();
afterAll(() => sandbox.stop());

const BASES = { v1: sandbox.env.JC_API_BASE_URL, v2: sandbox.env.JC_API_V2_BASE_URL };
const named = (name) => CATALOGUE.find((tool) => tool.name === name);
const changes = CATALOGUE.filter((tool) => tool.kind === "change");

async function api({ api: version, path, query = [], headers }) {
  const url = `${BASES[version]}/${path.join("/")}?${new URLSearchParams(query)}`;
  const reply = await fetch(url, { headers: { ...headers, "x-api-key": sandbox.apiKey } });
  return { status: reply.status, headers: reply.headers, body: await reply.json(), throttled: false };
}

/** A tool's plan for its example with these arguments laid over it, and what it resolved on the way. */
async function planned(name, variant = {}) {
  const [tool, touched] = [named(name), []];
  const directory = new LiveDirectory(api);
  const touch = async (each) => touched.push(each);
  const context = {
    api,
    directory,
    present: directory,
    survey: unsurveyed(),
    now: () => new Date(),
    askedAt: new Date(),
    catalogue: CATALOGUE,
    touch,
  };
  return { ...(await tool.plan(validate(tool, { ...exampleArguments(tool), ...variant }), context)), touched };
}

test("every ID that a request holds is named by its plan", async () => {
  const unnamed = [];
  for (const { name } of SINGLE_CHANGES) {
    for (const variant of [{}, ...(VARIANTS[name] ?? [])]) {
      const { request, subject, touched, others = [] } = await planned(name, variant);
      const known = [subject, ...touched, ...others].map(({ id }) => id);
      const sent = JSON.stringify([request.path, request.body]).match(/\b[0-9a-f]{24}\b/g) ?? [];
      unnamed.push(...sent.filter((id) => !known.includes(id)).map((id) => `${name} ${id}`));
    }
  }
  expect(unnamed).toEqual([]);
});

test("an ID within JSON text is named with its type, and a secret that looks like one is not", async () => {
  const [list, group] = [idFor("ipLists", 1), idFor("userGroups", 2)];
  const { others } = await planned("auth_policies_create", {
    targets: JSON.stringify({ userGroups: { exclusions: [group] } }),
    conditions: JSON.stringify({ all: [{ not: { ipAddressIn: [list] } }] }),
  });
  expect(others.map(({ type, id }) => [type, id])).toEqual([
    ["user_group", group],
    ["ip_list", list],
  ]);
  const secret = "0123456789abcdef01234567";
  expect((await planned("radius_update", { shared_secret: secret })).others).toEqual([]);
  expect((await planned("assets_devices_update", { fields: { Notes: secret } })).others).toEqual([]);
});

test.each([
  ["commands_run", "Check disk space", "df -h"],
  ["commands_trigger", "Rotate logs", "logrotate -f /etc/logrotate.conf"],
])("%s holds its script apart from the sentences that are signed as they are", async (tool, name, text) => {
  const { scripts, effects } = await planned(tool);
  expect(scripts).toEqual([{ name, text }]);
  expect(effects.join()).not.toContain(text);
});

test.each([
  ["commands_create", {}, ["command"]],
  ["commands_update", { name: "N" }, ["command"]],
  ["commands_trigger", { data: '{"host": "db", "level": 1}' }, ["data.host"]],
  ["policies_update", VARIANTS.policies_update[0], ["values"]],
  ["apps_update", { name: "N" }, ["config.acsUrl.value"]],
  ["software_update", { name: "N" }, ["settings"]],
  ["assets_devices_update", { fields: { Name: "N", Notes: "n" } }, ["Notes"]],
  ["org_update", { name: "N" }, []],
  ["org_update", { settings_json: '{"contactEmail": "a@example.com"}' }, ["settings.contactEmail"]],
  ["users_update", {}, []],
])("%s %j signs only a hash of %j", async (name, variant, fields) => {
  expect((await planned(name, variant)).changes.flatMap(({ field, opaque }) => (opaque ? field : []))).toEqual(fields);
});

describe("twins", () => {
  const twins = (name) => twinsOf(named(name), CATALOGUE).map(({ twin }) => twin.name);

  test.each([
    ["users_suspend", "user_states_create"],
    ["users_activate", "user_states_create"],
    ["commands_run", "graph_bind commands_update commands_trigger software_update"],
    ["commands_create", "commands_update"],
    ["auth_policies_disable", "auth_policies_update auth_policies_delete"],
    ["auth_policies_enable", "auth_policies_create auth_policies_update"],
    ["iplists_update", "auth_policies_update"],
    [
      "groups_add_member",
      "groups_user_update groups_device_update graph_bind access_requests_create access_requests_update",
    ],
    ["groups_user_delete", "groups_remove_member groups_user_update graph_unbind"],
    [
      "policies_delete",
      "groups_remove_member groups_device_update groups_device_delete graph_unbind policy_groups_delete policy_groups_remove_policy",
    ],
    ["access_requests_revoke", "graph_unbind access_requests_update"],
    ["admins_create", "admins_update service_accounts_create"],
  ])("of %s are %s", (name, expected) => {
    expect(twins(name)).toEqual(expected.split(" "));
  });

  test("share every effect that is declared, and are few", () => {
    const effects = changes.flatMap(({ does }) => does ?? []);
    expect(effects.filter((effect) => effects.indexOf(effect) === effects.lastIndexOf(effect))).toEqual([]);
    expect(Math.max(...changes.map(({ name }) => twins(name).length))).toBeLessThan(12);
  });
});

test("an argument that changes a request changes what is shown, and not only the hash of the body", async () => {
  const others = ({ type, choices, json }, value) => {
    if (type === "boolean") return [true, false];
    if (choices) return type === "strings" ? choices.map((each) => [each]) : choices;
    if (type === "string" && !json) return [`a${value ?? ""}`, `b${value ?? ""}`, "2040-01-01", "2040-01-02"];
    return { strings: [["a"], ["b"]], map: [{ a: "1" }, { a: "2" }], integer: [1, 2] }[type] ?? [];
  };
  const hidden = new Set();
  let compared = 0;
  for (const tool of SINGLE_CHANGES) {
    for (const [name, arg] of Object.entries(tool.input).filter(([, { secret, byName }]) => !secret && !byName)) {
      const requests = new Map();
      for (const value of [undefined, ...others(arg, exampleArguments(tool)[name])]) {
        const plan = await planned(tool.name, value === undefined ? {} : { [name]: value }).catch(() => undefined);
        if (!plan?.request) continue;
        const { request: _, ...shown } = sealed(plan, plan.touched, redactorFor({})).plan;
        const [key, sent] = [JSON.stringify(shown), JSON.stringify(plan.request)];
        if (requests.getOrInsert(key, sent) !== sent) hidden.add(`${tool.name} ${name}`);
        compared++;
      }
    }
  }
  expect([[...hidden], compared > 500]).toEqual([[], true]);
});

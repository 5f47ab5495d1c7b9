import { afterAll, expect, test } from "bun:test";
import { startSandbox } from "../lib/sandbox.ts";
import { seedOrg } from "../lib/sandbox-seed.ts";
import { CATALOGUE } from "../lib/tools.ts";
import { listed, reconciled, sendDirectly } from "./support/events.ts";
import { machine } from "./support/jc.ts";
import { frozenText } from "./support/released.ts";
import { signingByFile } from "./support/signing.ts";
import { exampleArguments, prepare, SECRETS, VARIANTS } from "./support/tool-calls.ts";
import { isWrite } from "./support/tools.ts";

const sandbox = startSandbox();
const { org } = sandbox;
const jc = machine({ config: signingByFile(), env: { ...sandbox.env, ...SECRETS } });
const server = await jc.mcp();
afterAll(() => server.close().then(sandbox.stop));

const JOB = [
  { tool: "users_create", arguments: { username: "zoe", email: "zoe@example.com" } },
  { tool: "groups_user_create", arguments: { name: "Starters" } },
  { tool: "groups_add_member", arguments: { group: "Starters", member: "zoe", member_type: "user" } },
  { tool: "users_update", arguments: { identifier: "zoe", department: "Legal" } },
  { tool: "users_lock", arguments: { identifier: "zoe" } },
];

// The examples of these need a file, an earlier change or parameters.
const calls = CATALOGUE.filter(
  ({ kind, name }) => kind === "change" && !/^(changes|recipe|jobs|directory)_/.test(name),
).flatMap((tool) =>
  [{}, ...(VARIANTS[tool.name] ?? [])].map((variant) => [tool.name, { ...exampleArguments(tool), ...variant }]),
);
calls.push(["groups_remove_member", { group: "Engineering", member: "alice", member_type: "user" }]);
calls.push(["changes_apply", { changes: JOB }]);
calls.push(["recipe_run", { name: "group-sync", params: { user: "bob", group: "Engineering" } }]);
const everyEvent = [];
let signed = 0;

function afresh(name) {
  Object.assign(org, seedOrg(sandbox.orgId), { events: [] });
  prepare(org, name);
  sandbox.requests.length = 0;
}

const ids = (rows) => rows.map(({ id }) => id).sort();
const byCredential = (events) => events.filter((event) => event.initiated_by);
const asReleased = ({ provenance: { plan: _, result: __, ...provenance }, ...record }) => ({ ...record, provenance });
const asTheGoJcs = (record) => ({ ...record, provenance: {} });
/** Only the tools and arguments of the release have records without a plan. */
const RELEASED = JSON.parse(frozenText("interface", "tools.json"));

test.each(calls)("%s leaves nothing outside, and its request sent directly is outside", async (name, args) => {
  afresh(name);
  const { isError, text } = await server.call(name, { ...args, execute: true });
  expect(isError, text).toBeFalsy();
  const records = jc.signedRecords(signed).map(listed);
  signed += records.length;
  const [own, requests] = [org.events, sandbox.requests.filter(isWrite)];
  everyEvent.push(...own);

  afresh(name);
  for (const { method, path, query, body, headers } of requests) {
    const sent = await sendDirectly(sandbox, `${method} ${path}?${query}`, body, Object.fromEntries(headers));
    expect(sent.status).toBeLessThan(500);
  }
  const direct = byCredential(org.events);
  expect(direct).toHaveLength(byCredential(own).length);
  expect(ids(reconciled(direct, []).outside)).toEqual(ids(direct));

  const isReleased = name in RELEASED && Object.keys(args).every((argument) => RELEASED[name].fields[argument]);
  for (const form of [(record) => record, ...(isReleased ? [asReleased, asTheGoJcs] : [])]) {
    const alone = reconciled(own, records.map(form));
    expect(alone.outside, form.name).toEqual([]);
    // The sandbox and the matcher agree on which changes have an event.
    const missed = alone.unconfirmed.filter(({ why }) => why !== "no_known_event");
    expect(missed, form.name).toHaveLength(
      records.filter(({ provenance }) => provenance.result?.changed === false).length,
    );
    expect(reconciled([...own, ...direct], records.map(form)).outside, form.name).toHaveLength(direct.length);
  }
  // A channel's event is not described as saying what changed, nor a run's as naming its devices.
  const inexact = reconciled(own, records).matched.filter(({ exact }) => !exact);
  expect(inexact).toHaveLength(Number(/^(notification_channels_update|commands_run|commands_trigger)$/.test(name)));
});

test("the command finds nothing outside in the log of them all", async () => {
  org.events = everyEvent;
  const { code, stdout } = await jc.run(["audit", "reconcile"]);
  const { outside, unclear, matched } = JSON.parse(stdout);
  expect([code, outside, unclear]).toEqual([0, [], []]);
  expect(ids(matched.flatMap(({ events }) => events))).toEqual(ids(byCredential(everyEvent)));
});

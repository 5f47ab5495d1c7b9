import { afterAll, beforeEach, expect, test } from "bun:test";
import { startSandbox } from "../lib/sandbox.ts";
import { KEPT_EVENTS } from "../lib/sandbox-events.ts";
import { idFor } from "../lib/sandbox-org.ts";
import { seedOrg } from "../lib/sandbox-seed.ts";
import { sendDirectly } from "./support/events.ts";

const sandbox = startSandbox();
const { org } = sandbox;
afterAll(() => sandbox.stop());
beforeEach(() => void Object.assign(org, seedOrg(sandbox.orgId), { events: [] }));

const first = (collection) => idFor(collection, 1);
const [alice, sales] = [first("users"), idFor("userGroups", 2)];
const user = `/api/systemusers/${alice}`;
const send = (line, body = undefined, headers = undefined) => sendDirectly(sandbox, line, body, headers);
const types = () => org.events.map((event) => event.event_type);

test("an update has the shape of a recorded event, and can be searched for", async () => {
  await send(`PUT ${user}`, { department: "Legal", username: "alice" });
  const query = { service: ["directory"], start_time: new Date(Date.now() - 60_000).toISOString() };
  const found = await send("POST /insights/directory/v1/events", { ...query, search_term: { "resource.id": alice } });
  expect(await found.json()).toEqual([
    {
      id: expect.stringMatching(/^[0-9a-f]{24}$/),
      timestamp: expect.stringMatching(/\.\d{3}Z$/),
      service: "directory",
      event_type: "user_update",
      organization: org.id,
      success: true,
      auth_method: "api key",
      client_ip: "127.0.0.1",
      initiated_by: { id: first("admins"), type: "admin", email: org.admins[0].email },
      useragent: { name: "Other", os: "Other", device: "Other" },
      resource: { id: alice, type: "user", username: "alice" },
      changes: [{ field: "department", from: "Engineering", to: "Legal" }],
    },
  ]);
});

test.each([
  ["POST /api/systemusers", { username: "zoe", email: "zoe@example.com" }, ["user_create"]],
  [`DELETE /api/systemusers/${idFor("users", 3)}`, undefined, ["user_delete"]],
  [`PUT ${user}`, { account_locked: true }, ["user_update", "user_lockout"]],
  [`POST ${user}/state/suspend`, undefined, ["user_update", "user_suspended"]],
  [`POST ${user}/expire`, undefined, ["user_password_expired"]],
  [`POST ${user}/resetmfa`, {}, ["totp_delete_enrollment"]],
  [`PATCH /api/v2/authn/policies/${first("authPolicies")}`, { disabled: true }, ["authpolicy_update"]],
  [`DELETE /api/v2/authn/policies/${first("authPolicies")}`, undefined, ["authnpolicy_delete"]],
  [`DELETE /api/v2/bulk/userstates/${first("userStates")}`, undefined, ["user_suspension_schedule_delete"]],
  ["POST /api/command/trigger/rotate-logs", {}, ["command_run"]],
  [
    `POST /api/v2/usergroups/${sales}/associations`,
    {
      op: "add",
      type: "system",
      id: first("systems"),
      attributes: { sudo: { enabled: true, withoutPassword: false } },
    },
    ["association_change", "user_group_admin_grant"],
  ],
  [`POST /api/systems/${idFor("systems", 2)}/command/builtin/erase`, undefined, []],
  [`DELETE ${user}/sshkeys/${first("sshKeys")}`, undefined, []],
  [`GET ${user}`, undefined, []],
])("%s leaves its events", async (line, body, expected) => {
  expect((await send(line, body)).ok).toBe(true);
  expect(types()).toEqual(expected);
});

test("a link names both ends by object_id, and one that is refused leaves nothing", async () => {
  const add = () => send(`POST /api/v2/usergroups/${sales}/members`, { op: "add", type: "user", id: alice });
  expect([(await add()).status, (await add()).status]).toEqual([204, 409]);
  expect(org.events.map((event) => event.association)).toEqual([
    {
      op: "add",
      action_source: "manual",
      connection: {
        from: { type: "user_group", object_id: sales, name: "Sales" },
        to: { type: "user", object_id: alice, name: "alice" },
      },
    },
  ]);
});

test("a Mac's answer to a command names nobody", async () => {
  const device = org.appleDevices[0];
  await send(`POST /api/v2/applemdms/${device.parentId}/devices/${device.id}/restart`, {});
  expect(org.events).toMatchObject([{ service: "mdm", request_type: "RestartDevice" }]);
  expect(org.events[0]).not.toHaveProperty("initiated_by");
});

test("a changed secret is named, and not shown", async () => {
  const [server] = org.radiusServers;
  await send(`PUT /api/radiusservers/${server._id}`, { ...server, sharedSecret: "a-new-secret" });
  expect(org.events[0].changes).toEqual([{ field: "sharedSecret" }]);
});

test("only the latest events are kept", async () => {
  org.events = Array.from({ length: KEPT_EVENTS }, () => ({ event_type: "old" }));
  await send(`POST ${user}/expire`);
  expect([org.events.length, types().at(-1)]).toEqual([0.9 * KEPT_EVENTS, "user_password_expired"]);
});

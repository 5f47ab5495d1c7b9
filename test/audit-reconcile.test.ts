import { describe, expect, test } from "bun:test";
import * as fc from "fast-check";
import { timestamp } from "../lib/base-time.ts";
import { listed, reconciled } from "./support/events.ts";
import { seeded } from "./support/property.ts";

const START = Math.floor(Date.now() / 1000) * 1000 - 86_400_000;
const at = (seconds) => START + seconds * 1000;
const thing = (type, name, serial) => ({ type, name, id: serial.toString(16).padStart(24, "a") });
const [alice, bob, sales] = [thing("user", "alice", 1), thing("user", "bob", 2), thing("user_group", "Sales", 3)];
const [script, laptop, server] = [thing("command", "Patch", 4), thing("device", "one", 5), thing("device", "two", 6)];
const ADMIN = { id: "b".repeat(24), type: "admin", email: "ops@example.com" };

let serial = 0;
function event(seconds, event_type, about = undefined, more = {}) {
  return {
    id: `event-${++serial}`,
    timestamp: new Date(at(seconds)).toISOString(),
    service: "directory",
    event_type,
    auth_method: "api key",
    initiated_by: ADMIN,
    resource: about && { id: about.id, type: about.type, name: about.name },
    ...more,
  };
}
const updated = (seconds, user, field, from, to) =>
  event(seconds, "user_update", user, { changes: [{ field, from, to }] });
function linked(seconds, op, ...ends) {
  const [from, to] = ends.map(({ type, id, name }) => ({ type, object_id: id, name }));
  return event(seconds, "association_change", undefined, { association: { op, connection: { from, to } } });
}

const record = (seconds, tool, args, _jc = undefined) =>
  listed({
    tool,
    timestamp: timestamp(new Date(at(seconds))),
    nonce: `n${++serial}`,
    operator_pubkey: "",
    args_redacted: { ...args, _jc },
  });
function planned(seconds, line, resources, { action = "update", changes = [], result = {} } = {}) {
  const [method, path] = line.replace(":id", resources[0].id).split(" ");
  const plan = { action, target: resources[0], resources, changes, request: { method, path } };
  return record(seconds, "any_tool", {}, { request_id: `call-${serial}`, plan, result });
}
const update = (seconds, user, field, before, after) =>
  planned(seconds, "PUT /api/systemusers/:id", [user], { changes: [{ field, before, after }] });
const membership = (seconds, action, member, result = {}) =>
  planned(seconds, "POST /api/v2/usergroups/:id/members", [sales, member], { action, result });
const run = (seconds) => planned(seconds, "POST /api/runCommand", [script, laptop, server]);
const deletion = (seconds, user) => planned(seconds, "DELETE /api/systemusers/:id", [user]);
const inDoubt = (done) => ({ ...done, tool: "audit_unknown", args: { tool: done.tool, arguments: done.args } });

const ids = (rows) => rows.map(({ id }) => id);
const outside = (...given) => ids(reconciled(...given).outside);

describe("one record explains only its own events", () => {
  test.each([
    ["the same run a moment later", run(0), event(0.1, "command_run", script), event(0.4, "command_run", script)],
    ["the same run a minute earlier", run(0), event(0.1, "command_run", script), event(-60, "command_run", script)],
    ["another member", membership(0, "add", alice), linked(0.5, "add", alice, sales), linked(0.2, "add", sales, bob)],
    [
      "the opposite",
      membership(0, "add", alice),
      linked(0.5, "add", sales, alice),
      linked(0.2, "remove", sales, alice),
    ],
    ["another user", deletion(0, alice), event(0.5, "user_delete", alice), event(0.2, "user_delete", bob)],
    [
      "a namesake",
      deletion(0, alice),
      event(0.5, "user_delete", alice),
      event(0.2, "user_delete", { ...bob, name: "alice" }),
    ],
    ...[
      ["another field", updated(0.2, alice, "jobTitle", "A", "B")],
      ["another value", updated(0.2, alice, "department", "A", "C")],
      ["a suspension", event(0.2, "user_suspended", alice)],
      ["a new password", event(0.6, "user_password_change", alice)],
      ["a type that is not known", event(0.6, "user_impersonate", alice)],
      ["a change of sudo", updated(0.2, alice, "sudo", false, true)],
    ].map(([name, other]) => [
      name,
      update(0, alice, "department", "A", "B"),
      updated(0.5, alice, "department", "A", "B"),
      other,
    ]),
  ])("%s is outside", (name, signed, own, other) => {
    const found = reconciled([other, own], [signed]);
    expect([ids(found.outside), ids(found.matched[0].events)]).toEqual([[other.id], [own.id]]);
    if (!name.startsWith("the same")) expect(outside([other], [signed])).toEqual([other.id]);
    else expect(found.outside[0].hint).toContain("accounts for another event");
  });

  test("an event that changes one field more is outside", () => {
    const both = updated(0, alice, "department", "A", "B");
    both.changes.push({ field: "email", from: "a@example.com", to: "x@example.com" });
    expect(reconciled([both], [update(0, alice, "department", "A", "B")]).outside).toMatchObject([
      { target: "alice", fields: ["department", "email"], actor: "ops@example.com" },
    ]);
  });

  test("a record that found it already so does not explain how it came to be", () => {
    const events = [linked(0, "add", sales, alice), updated(0, alice, "department", "A", "B")];
    const found = reconciled(events, [
      membership(1, "add", alice, { changed: false }),
      update(1, alice, "department", "B", "B"),
    ]);
    expect([ids(found.outside), found.unconfirmed.map(({ why }) => why)]).toEqual([
      ids(events),
      ["already_so", "already_so"],
    ]);
  });

  test("a change with no known event explains no other change of its target", () => {
    const key = planned(0, "POST /api/systemusers/:id/sshkeys", [alice], { action: "add" });
    const others = [
      updated(0, alice, "department", "A", "B"),
      event(0, "user_update", alice),
      event(0, "user_token_create", alice),
    ];
    expect(outside(others, [key])).toEqual(ids(others));
    expect(reconciled([], [key]).unconfirmed).toMatchObject([{ why: "no_known_event" }]);
    expect(outside([updated(0, alice, "ssh_keys", [], [{ name: "k" }])], [key])).toEqual([]);
  });

  test("a record that does not verify explains nothing", () => {
    const found = reconciled([event(0, "user_delete", alice)], [{ ...deletion(0, alice), status: "altered" }]);
    expect([found.matched, found.unconfirmed]).toEqual([[], []]);
    expect(found.outside[0].hint).toContain("does not verify (altered)");
  });
});

describe("as a real tenant may answer", () => {
  test("one request leaves several events, but not a minute apart", () => {
    const suspend = planned(0, "POST /api/systemusers/:id/state/suspend", [alice]);
    const changes = [
      { field: "state", from: "ACTIVATED", to: "SUSPENDED" },
      { field: "suspended", from: false, to: true },
      {
        field: "addresses",
        from: [{ id: "1", _id: "1", locality: "Paris" }],
        to: [{ id: "2", _id: "2", locality: "Paris", region: "" }],
      },
    ];
    const [named, general, later] = [
      event(0, "user_suspended", alice),
      ...[1, 60].map((time) => event(time, "systemuser_update", alice, { changes })),
    ];
    expect(outside([named, general], [suspend])).toEqual([]);
    expect(outside([named, later], [suspend])).toEqual([later.id]);
  });

  test("a run leaves an event for each device", () => {
    const events = [laptop, server, server, bob].map(({ id }) => event(0, "command_run", script, { system: { id } }));
    const found = reconciled(events, [run(0)]);
    expect([ids(found.outside), found.matched[0].exact]).toEqual([ids(events.slice(2)), true]);
    expect(found.outside[0].hint).toContain("is of the same change");
  });

  test("a run whose event names no devices is never called the same as a signed one", () => {
    const events = [0, 9].map((time) => event(time, "command_run", script, { changes: [] }));
    const { matched, outside } = reconciled(events, [run(0)]);
    expect([matched[0].exact, outside[0].hint]).toEqual([
      false,
      "Line 1 of signed.log is of a similar change, but accounts for another event. This event names no devices, so the command may have run on other devices.",
    ]);
    expect(reconciled([events[0]], [inDoubt(run(0))])).toMatchObject({ outside: [], unknown: [{ took_effect: null }] });
  });

  test("a deletion takes its links with it, but not those that went before", () => {
    const events = [
      linked(0.1, "remove", alice, laptop),
      event(0.2, "user_delete", alice),
      linked(0.3, "remove", sales, alice),
      linked(0.3, "remove", alice, server),
    ];
    expect(outside(events, [deletion(0, alice)])).toEqual([events[0].id]);
  });

  test("an event that comes twice counts once", () => {
    const [own, { id: _, ...nameless }] = [event(0, "user_delete", alice), event(0, "user_delete", bob)];
    expect(reconciled([own, nameless, { ...own }, { ...nameless }], [deletion(0, alice)]).outside).toMatchObject([
      { target: "bob" },
    ]);
  });

  test("events with fields missing match loosely, or are still reported", () => {
    const found = reconciled(
      [
        event(0, "user_delete"),
        event(0, "user_update", bob),
        event(0, "group_delete", sales, { timestamp: undefined }),
        event(1, undefined),
      ],
      [deletion(0, alice), update(0, bob, "department", "A", "B")],
    );
    expect(found.matched.map(({ exact }) => exact)).toEqual([false, false]);
    expect(found.outside.map(({ event_type }) => event_type)).toEqual(["group_delete", ""]);
  });

  test("a route and a type that are both new are paired by the ID and a word", () => {
    const role = thing("role", "Auditor", 7);
    const create = planned(0, "POST /api/v2/roles", [{ ...role, id: "" }], { result: { id: role.id } });
    const events = [event(0, "role_deleted", role), event(0, "role_created", role), event(0, "role_created", bob)];
    expect(outside(events, [create])).toEqual([events[0].id, events[2].id]);
  });

  test("a step is matched by the real ID of what an earlier one made", () => {
    const step = membership(0, "add", { ...bob, id: "made-in-step-1" }, { made: { "made-in-step-1": bob.id } });
    const events = [linked(0, "add", sales, { ...alice, name: "bob" }), linked(0, "add", sales, bob)];
    expect(outside(events, [step])).toEqual([events[0].id]);
  });

  test.each([
    ["console", { auth_method: "session" }],
    ["console", { auth_method: undefined, initiated_by: { type: "systemuser", id: alice.id } }],
    ["automatic", { auth_method: undefined, initiated_by: undefined }],
    ["automatic", { initiated_by: { ...ADMIN, source: "system" } }],
    ["automatic", { event_type: "user_delete_provision" }],
    ["failed", { success: false }],
    ["not_changes", { event_type: "system_fde_key_decrypt" }],
    ["not_changes", { event_type: "ldap_bind", service: "ldap", auth_method: "simple" }],
  ])("%s events are counted, and confirm nothing: %j", (origin, fields) => {
    const found = reconciled([event(0, "user_delete", alice, fields)], [deletion(0, alice)]);
    expect([found.outside, found.matched, found.counted[origin]]).toEqual([[], [], 1]);
  });

  test.each([
    ["outside", { auth_method: "api-key" }],
    ["outside", { auth_method: "oauth" }],
    ["outside", { auth_method: undefined, initiated_by: { type: "service_account", id: "1" } }],
    ["outside", { initiated_by: { ...ADMIN, source: "jumpcloud:scim" } }],
    ["unclear", { auth_method: undefined }],
  ])("an unexplained change is %s: %j", (list, fields) => {
    const events = [event(0, "user_delete", alice, fields)];
    expect(ids(reconciled(events, [])[list])).toEqual(ids(events));
    expect(reconciled(events, [deletion(0, alice)]).matched).toHaveLength(1);
  });

  test("events and records of any shape never crash it", () => {
    const shaped = (names) => fc.dictionary(fc.constantFrom(...names), fc.jsonValue({ maxDepth: 3 }));
    const change = shaped(["field", "from", "to", "before", "after"]).map((row) => ({ field: "department", ...row }));
    const events = shaped(["resource", "association", "initiated_by", "timestamp", "event_type", "changes", "id"]);
    const plans = shaped(["target", "resources", "changes", "action", "request"]);
    const holds = (fields, from, parts, to) => {
      const signed = update(0, alice, "department", "A", "B");
      Object.assign(signed.provenance.plan, { changes: [to] }, parts);
      const found = reconciled([{ ...event(0, "user_update", alice, { changes: [from] }), ...fields }], [signed]);
      expect(found.matched.length + found.unconfirmed.length).toBe(1);
    };
    fc.assert(fc.property(events, change, plans, change, holds), seeded());
  });
});

describe("time", () => {
  test("whatever the clocks, a series of like changes leaves outside only what was added to it", () => {
    const holds = (gaps, skew, extra) => {
      let time = 0;
      const times = gaps.map((gap) => (time += gap / 10));
      const events = [...times, ...extra].map((each) => event(each + skew, "command_run", script));
      const found = reconciled(events, times.map(run));
      expect([found.outside.length, found.unconfirmed]).toEqual([extra.length, []]);
    };
    const gaps = fc.array(fc.nat(1200), { maxLength: 40, size: "max" });
    fc.assert(
      fc.property(gaps, fc.integer({ min: -295, max: 295 }), fc.array(fc.nat(2000), { maxLength: 3 }), holds),
      seeded(),
    );
  });

  test("clocks may differ only by the tolerance", () => {
    const given = [[event(400, "user_delete", alice)], [deletion(0, alice)]];
    expect([outside(...given).length, outside(...given, { tolerance: 600_000 }).length]).toEqual([1, 0]);
  });

  test("a pair may lie across either edge, and nothing beyond them is reported", () => {
    const events = [
      event(-9, "user_delete", sales),
      event(1, "user_delete", alice),
      event(101, "user_delete", bob),
      event(100, "command_run", script),
    ];
    const found = reconciled(events, [deletion(-1, alice), deletion(99, bob), membership(-1, "add", bob)], {
      since: at(0),
      until: at(100),
    });
    expect([found.matched.length, found.outside, found.unconfirmed]).toEqual([2, [], []]);
  });

  test.each([
    [60, "recent"],
    [3600, "no_event"],
    [91 * 86_400, "too_old"],
  ])("after %d seconds, a record with no event is %s", (age, why) => {
    expect(reconciled([], [deletion(0, alice)], { now: at(age) }).unconfirmed).toMatchObject([{ why }]);
  });

  test("20,000 events about one user in one minute are each paired", () => {
    const steps = Array.from({ length: 20_000 }, (_, step) => [
      step * 0.003,
      alice,
      "jobTitle",
      `t${step}`,
      `t${step + 1}`,
    ]);
    const stray = updated(30, alice, "jobTitle", "t1", "other");
    const found = reconciled(
      [stray, ...steps.map((step) => updated(...step))],
      steps.map((step) => update(...step)),
    );
    expect([ids(found.outside), found.matched.length]).toEqual([[stray.id], 20_000]);
  });
});

describe("unknown outcomes", () => {
  const effects = (...given) => reconciled(...given).unknown.map(({ took_effect }) => took_effect);

  test("one took effect if its event is there, and otherwise stays unknown", () => {
    const found = reconciled(
      [event(-30, "user_delete", alice)],
      [alice, bob].map((user) => inDoubt(deletion(0, user))),
    );
    expect([found.outside, found.unknown]).toMatchObject([[], [{ took_effect: true }, { took_effect: null }]]);
  });

  test("the only event goes to the retry that succeeded", () => {
    expect(effects([event(0, "user_delete", alice)], [inDoubt(deletion(0, alice)), deletion(20, alice)])).toEqual([
      null,
    ]);
  });

  test("the events that jc's own retries may have left name the record, and no others do", () => {
    const idle = (time, user = alice, more = {}) => event(time, "user_update", user, { changes: [], ...more });
    const [lost, own] = [inDoubt(update(4, alice, "department", "A", "B")), updated(0, alice, "department", "A", "B")];
    const hinted = (events, signed = lost) =>
      reconciled(events, [signed]).outside.map(({ hint = "" }) => /^Line 1 .* unknown outcome.* again/.test(hint));
    const tries = [1, 2, 3, 4].map((time) => idle(time));
    expect(hinted([own, ...tries]).sort()).toEqual([false, true, true, true]);
    expect(hinted(tries)).toEqual([true, true, true, true]);
    const others = [
      idle(1, bob),
      updated(1, alice, "jobTitle", "A", "B"),
      idle(2, alice, { initiated_by: { email: "x" } }),
    ];
    expect(hinted([own, ...others])).toEqual([false, false, false]);
    expect(
      hinted(
        [0, 1].map((time) => event(time, "command_run", script)),
        inDoubt(run(0)),
      ),
    ).toEqual([false]);
  });

  test("an event that says too little proves nothing", () => {
    const records = [inDoubt(deletion(0, alice)), inDoubt(update(0, bob, "department", "A", "B"))];
    expect(effects([event(0, "user_delete"), event(0, "user_update", bob)], records)).toEqual([null, null]);
  });

  test("one that was signed a day after a crash is placed by the time of sending that it holds", () => {
    const late = inDoubt(deletion(80_000, alice));
    late.args.sent = timestamp(new Date(at(0)));
    expect(effects([event(0, "user_delete", alice)], [late])).toEqual([true]);
  });
});

describe("records without a plan", () => {
  const released = (tool, args, { id }) => record(0, tool, args, { target_id: id });

  test("a released update of a command may have cleared its runners, but added none", () => {
    const edit = released("commands_update", { identifier: "Patch", name: "Patch" }, script);
    const runners = (to) =>
      event(0, "command_update", script, { changes: [{ field: "commandRunners", from: ["a"], to }] });
    expect([[], ["b"]].map((to) => outside([runners(to)], [edit]).length)).toEqual([0, 1]);
  });

  test.each([
    ["released", released],
    ["Go", (tool, args) => record(0, tool, args)],
  ])("%s records tell members, fields and values apart", (_, form) => {
    const records = [
      form("groups_add_member", { group: "sales", member: "Alice", member_type: "user" }, sales),
      form("users_update", { identifier: "ALICE", department: "B", execute: true }, alice),
    ];
    const others = [
      linked(0, "add", sales, bob),
      updated(0, alice, "jobTitle", "A", "B"),
      updated(0, alice, "department", "A", "C"),
      updated(0, bob, "department", "A", "B"),
    ];
    const own = [linked(0.5, "add", sales, alice), updated(0.5, alice, "department", "A", "B")];
    expect(outside(others, records)).toEqual(ids(others));
    expect(outside([...others, ...own], records)).toEqual(ids(others));
  });
});

test("slices of time come to the same as the whole", () => {
  const change = fc.record({
    gap: fc.integer({ min: 0, max: 900 }),
    late: fc.integer({ min: -280, max: 280 }),
    sort: fc.nat(4),
  });
  const property = fc.property(fc.array(change, { minLength: 30, maxLength: 80 }), (drawn) => {
    const [records, events] = [[], []];
    let time = -80_000;
    for (const [index, { gap, late, sort }] of drawn.entries()) {
      time += gap;
      if (sort !== 0) records.push(update(time, alice, "department", "Sales", `Team ${index}`));
      if (sort !== 1) events.push(updated(time + late, alice, "department", "Sales", `Team ${index}`));
      if (sort === 2) events.push(updated(time + 290, alice, "department", "Sales", `Team ${index}`));
    }
    events.sort((a, b) => a.timestamp.localeCompare(b.timestamp));
    expect(reconciled(events, records, { slice: 1 })).toEqual(reconciled(events, records));
  });
  fc.assert(property, seeded(40));
});

import { expect, test } from "bun:test";
import { guarded } from "./support/approvals.ts";
import { keyFile } from "./support/key-file.ts";
import { frozenLists } from "./support/lag.ts";
import { isWrite, orgs } from "./support/org.ts";
import { until } from "./support/wait.ts";

const org = orgs();
const COMMAND = ["doctor", "--writes", "--force", "--wait", "150ms", "-o", "json"];

async function report(jc) {
  const { code, stdout, stderr } = await jc.runHere(COMMAND);
  if (!stdout) throw new Error(stderr);
  const json = JSON.parse(stdout);
  return {
    ...{ code, stdout, ...json },
    of: (name) => json.writes.find(({ tool }) => tool === name),
    answer: (words) => json.questions.find(({ question }) => question.includes(words)),
  };
}

const contentOf = ({ sandbox }) => JSON.stringify({ ...sandbox.org, events: undefined, createdCount: undefined });

test("each write is tried, logged and read back, the org ends as it began, and the report has none of its data", async () => {
  const jc = org();
  const { userGroups, systemGroups, systems, users } = jc.sandbox.org;
  const rule = (field, value) => ({
    membershipMethod: "DYNAMIC_REVIEW_REQUIRED",
    memberQuery: { filters: [{ field, operator: "eq", value }] },
  });
  Object.assign(userGroups[0], rule("memberOf", userGroups[1].id));
  Object.assign(systemGroups[0], rule("zebra", systemGroups[1].id));
  systemGroups[0].memberQueryExemptions = [{ id: systems[0]._id, type: "SYSTEM" }];
  const before = contentOf(jc);
  const planned = await jc.runHere(["doctor", "--writes", "--plan", "-o", "json"]);
  expect([planned.code, jc.writes()]).toEqual([10, []]);

  const { code, stdout, writes, of, answer, left } = await report(jc);
  expect(writes.filter(({ result }) => result !== "ok")).toEqual([]);
  expect([left, contentOf(jc) === before]).toEqual([0, true]);
  expect(writes.map(({ tool }) => tool).sort()).toEqual(
    [...JSON.parse(planned.stdout).steps.map(({ tool }) => tool), "groups_remove_member"].sort(),
  );
  expect(jc.plainRecords().filter(({ outcome }) => outcome === "done").length).toBeGreaterThanOrEqual(
    writes.length - 1,
  );
  expect(jc.writes().filter((request) => /activate|runCommand/.test(request))).toEqual([]);
  expect([of("users_lock").event, answer("which event").detail]).toEqual([
    "user_lockout, user_update",
    "each is of the type that jc expects",
  ]);
  expect(of("users_create")).toMatchObject({ event: "user_create", read_lag_ms: 0, list_lag_ms: 0 });
  for (const words of ["which event", "search", "not there", "by ID", "a user group", "exemption"])
    expect(answer(words)).toMatchObject({ result: "as assumed" });
  expect([code, answer("names a device group").result]).toEqual([1, "not as assumed"]);
  for (const text of ["zebra", "@", "jc-doctor", userGroups[0].name, users[0].username])
    expect(stdout).not.toContain(text);
  expect(stdout).not.toMatch(/[0-9a-f]{24}/);
});

test("it notices each way in which an org misbehaves", async () => {
  let hidden = 1;
  const jc = org({
    async intercept({ method, path, body }, proceed) {
      if (method === "PATCH" && path.includes("iplists")) return Response.json({});
      if (method === "PUT" && path.includes("systemgroups")) delete body.description;
      if (method === "POST" && path.endsWith("/policygroups")) body.description = "other";
      if (path.endsWith("/suspend")) return Response.json({ message: "zebra" }, { status: 400 });
      if (method === "DELETE" && path.includes("commands")) return Response.json({});
      if (path.endsWith("/associations") && body?.op === "add") return new Response(null, { status: 204 });
      if (method === "GET" && /iplists\/\w{24}/.test(path) && hidden-- > 0) return Response.json({}, { status: 404 });
      if (body?.searchFilter?.fields[0] === "firstname" && /^jc/.test(body.searchFilter.searchTerm))
        return Response.json({ results: [], totalCount: 0 });
      const reply = await proceed();
      for (const event of jc.sandbox.org.events) if (event.event_type === "user_create") event.event_type = "user_born";
      return path.endsWith("/members") && reply.status === 404 ? new Response(null, { status: 204 }) : reply;
    },
  });
  const { code, stdout, of, answer, left } = await report(jc);
  const unseen = { result: "wrong", detail: "JumpCloud accepted it, and does not show it" };
  for (const tool of ["iplists_update", "graph_bind", "commands_delete"]) expect(of(tool)).toMatchObject(unseen);
  expect(of("groups_device_update").detail).toBe("it also emptied description");
  expect(of("policy_groups_create").detail).toBe("it reads back with another description");
  expect(of("users_suspend")).toMatchObject({ result: "failed", status: 400 });
  for (const words of ["which event", "search", "not there", "by ID"])
    expect(answer(words).result).toBe("not as assumed");
  expect([code, left, stdout.includes("zebra")]).toEqual([1, 1, false]);
});

test("a list that never shows a write is noticed, and all is still removed", async () => {
  const jc = org({ intercept: (request, proceed) => lagging(request, proceed) });
  const lagging = frozenLists(jc.sandbox.org);
  const before = contentOf(jc);
  const { of } = await report(jc);
  expect(of("users_create").detail).toBe("a read by ID shows it, and the list does not");
  expect([of("groups_add_member").result, contentOf(jc) === before]).toEqual(["wrong", true]);
});

test("it changes nothing that it did not make, whatever a name or a reply says", async () => {
  const jc = org({
    intercept: ({ method, path }) =>
      method === "POST" && path === "/api/systemusers" ? Response.json(jc.user("bob")) : undefined,
  });
  jc.sandbox.org.userGroups[0].name = "jc-doctor-0123456789abcd-user-group";
  const before = contentOf(jc);
  const { code, of, left_alone } = await report(jc);
  expect([code, left_alone, of("users_create").detail]).toEqual([1, 1, expect.stringContaining("another object")]);
  expect([jc.writes(), contentOf(jc) === before]).toEqual([["POST /api/systemusers"], true]);
});

test("roles and approval apply", async () => {
  for (const mcp of [
    { roles: { some: { tools: ["users_*"] } }, local_roles: ["some"] },
    { require_step_up_for_destructive: true },
  ]) {
    const jc = org({ config: { mcp } });
    const { code, stderr } = await jc.runHere(COMMAND);
    expect([code > 0, stderr, jc.writes()]).toEqual([true, expect.stringMatching(/forbidden|not approved/i), []]);
  }
});

test("a person is asked once for each job, and every write is signed", async () => {
  const profiles = { default: { signing_key: keyFile().reference } };
  await using jc = await guarded({ sign_destructive_ops: true }, { profiles });
  const terminal = jc.onTerminal(["doctor", "--writes"]);
  for (const count of [1, 2]) {
    await until(() => terminal.screen().split("of the API key: ").length > count);
    terminal.type("pi-key\r");
  }
  expect(await terminal.exited).toBe(0);
  expect(jc.signedSteps().filter(({ tool }) => !tool.startsWith("audit_"))).toHaveLength(
    jc.sandbox.requests.filter(isWrite).length,
  );
});

test("jc multi takes it for a change", async () => {
  const jc = org({ config: { profiles: { acme: {} } } });
  const { stderr } = await jc.runHere(["multi", "--filter", "*", "--", "doctor", "--writes", "--force"]);
  expect([stderr, jc.writes()]).toEqual([expect.stringContaining("--allow-destructive"), []]);
});

// KILL_AT_EVERY_WRITE=1 tries each write, both before and after JumpCloud acts on it.
const KILLS = process.env.KILL_AT_EVERY_WRITE
  ? Array.from({ length: 52 }, (_, index) => [1 + (index >> 1), index % 2 === 0])
  : [
      [1, true],
      [3, false],
      [4, true],
      [22, true],
    ];

test.each(KILLS)("a kill at write %d (carried out: %p) is cleaned up by the next run", async (at, isCarriedOut) => {
  let count = 0;
  const jc = org({
    async intercept(request, proceed) {
      if (!isWrite(request) || ++count !== at) return proceed();
      child.kill("SIGKILL");
      await child.exited;
      return isCarriedOut ? proceed() : new Response(null, { status: 500 });
    },
  });
  const before = contentOf(jc);
  const child = jc.spawn(COMMAND);
  await child.exited;
  await Bun.sleep(20);
  expect([child.signalCode, contentOf(jc) === before]).toEqual([
    "SIGKILL",
    at === 1 ? !isCarriedOut : at === 26 && isCarriedOut,
  ]);
  const { code, left_alone } = await report(jc);
  expect([code, left_alone, contentOf(jc) === before]).toEqual([0, 0, true]);
});

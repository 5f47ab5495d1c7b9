// Holds the binary to the right result in each case where jobs once went wrong.

import { afterAll, beforeAll, describe, expect, test } from "bun:test";
import { lacksPostgres, startPostgres } from "./support/databases.ts";
import { machine } from "./support/jc.ts";
import { frozenLists } from "./support/lag.ts";
import { isWrite, orgs } from "./support/org.ts";
import { signingByFile } from "./support/signing.ts";

const newOrg = orgs();
const step = (tool, args) => ({ tool, arguments: args });
const update = (identifier, department = "Counsel") => step("users_update", { identifier, department });
const rename = (identifier, name) => step("groups_user_update", { identifier, name });
const membership = (op, member, group) => step(`groups_${op}_member`, { group, member, member_type: "user" });
const refusal = () => Response.json({ message: "no" }, { status: 400 });
const tryAgain = (status) => Response.json({ message: "later" }, { status, headers: { "retry-after": "0" } });

/** A signing machine and its sandbox. Assign `intercept` to change how the sandbox answers. */
function org(options = {}) {
  const jc = newOrg({
    config: signingByFile(),
    intercept: (request, proceed) => jc.intercept?.(request, proceed),
    ...options,
  });
  const { userGroups, memberships } = jc.sandbox.org;
  return Object.assign(jc, {
    group: (name) => userGroups.find((group) => group.name === name),
    groupsOf: (name) =>
      memberships
        .filter(({ memberId }) => memberId === jc.user(name)._id)
        .map(({ groupId }) => userGroups.find(({ id }) => id === groupId).name),
    departments: (...names) => names.map((name) => jc.user(name).department),
  });
}

async function force(jc, args, stdin = undefined) {
  const { code, stdout, stderr } = await jc.run([...args, "--force", "-o", "json"], { stdin });
  return { code, stderr, result: stdout.startsWith("{") ? JSON.parse(stdout) : undefined };
}

const apply = (jc, steps) => force(jc, ["apply", "-"], JSON.stringify(steps));
const expectDone = ({ code, stderr }) => expect(code, stderr).toBe(0);

/** Runs steps and then an update of carol, which is refused this once. Gives the whole job and its ID. */
async function stopAfter(jc, steps) {
  const job = [...steps, update("carol")];
  jc.intercept = ({ method, path }) =>
    method === "PUT" && path.endsWith(jc.user("carol")._id) ? refusal() : undefined;
  const { result } = await apply(jc, job);
  jc.intercept = undefined;
  expect(result.steps.map(({ status }) => status)).toEqual([...steps.map(() => "done"), "failed"]);
  return { job, id: result.set_id };
}

/** Puts a user in so many new groups. */
function addGroups(jc, user, count) {
  const { userGroups, memberships } = jc.sandbox.org;
  for (let index = 0; index < count; index++) {
    const id = `${index}`.padStart(24, "0");
    userGroups.push({ ...structuredClone(jc.group("Sales")), id, name: `Team ${index}` });
    memberships.push({ groupId: id, memberId: jc.user(user)._id });
  }
}

describe("a job that is run again", () => {
  test("does not delete the group that it gave a deleted one's name", async () => {
    const jc = org();
    const { id } = jc.group("Engineering");
    const steps = [step("groups_user_delete", { identifier: "Sales" }), rename("Engineering", "Sales")];
    const { job } = await stopAfter(jc, steps);
    for (let run = 2; run <= 4; run++) {
      expectDone(await apply(jc, job));
      expect([jc.group("Sales")?.id, jc.user("carol").department]).toEqual([id, "Counsel"]);
    }
  });

  test.each([
    ["creates a name that it has freed", [rename("Sales", "Old Sales"), step("groups_user_create", { name: "Sales" })]],
    [
      "suspends whom it has created",
      [
        step("users_create", { username: "zed", email: "zed@example.com" }),
        step("users_suspend", { identifier: "zed" }),
      ],
    ],
  ])("does its last step, under its own ID, if it %s", async (_, steps) => {
    const jc = org();
    const { job, id } = await stopAfter(jc, steps);
    const sent = jc.writes().length;
    const again = await apply(jc, job);
    expectDone(again);
    expect(jc.writes().slice(sent)).toEqual([`PUT /api/systemusers/${jc.user("carol")._id}`]);
    expect([jc.user("carol").department, again.result.set_id]).toEqual(["Counsel", id]);
  });
});

describe("a job ends as its steps say when it", () => {
  test("removes a member and adds her again", async () => {
    const jc = org();
    expectDone(await apply(jc, [membership("remove", "tina", "Sales"), membership("add", "tina", "Sales")]));
    expect([jc.groupsOf("tina").sort(), jc.writes().length]).toEqual([["Everyone", "Sales"], 2]);
  });

  test("sets a field to A, B and A", async () => {
    const jc = org();
    expectDone(await apply(jc, [update("bob", "A"), update("bob", "B"), update("bob", "A")]));
    expect(jc.user("bob").department).toBe("A");
  });

  test("makes someone a manager and then deletes them", async () => {
    const jc = org();
    const steps = [
      step("users_update", { identifier: "wendy", manager: "sam" }),
      step("users_delete", { identifier: "sam" }),
    ];
    expectDone(await apply(jc, steps));
    expect([jc.user("sam"), jc.user("wendy").manager]).toEqual([undefined, null]);
  });
});

describe("undo", () => {
  test.each([1, 3])("takes back a job that was killed during step %d, and nothing else", async (killedAt) => {
    const jc = org();
    expectDone(await force(jc, ["users", "update", "alice", "--department", "Kept"]));
    const users = ["bob", "carol", "dave", "erin"];
    const before = jc.departments(...users);
    let writes = 0;
    jc.intercept = async (request, proceed) => {
      const reply = await proceed();
      if (isWrite(request) && ++writes === killedAt) {
        child.kill("SIGKILL");
        await child.exited;
      }
      return reply;
    };
    const child = jc.spawn(["apply", "-", "--force"], { stdin: JSON.stringify(users.map((user) => update(user))) });
    await child.exited;
    expect(jc.departments(...users).filter((name) => name === "Counsel")).toHaveLength(killedAt);
    const undo = await force(jc, ["undo"]);
    expect(jc.departments("alice", ...users)).toEqual(["Kept", ...before]);
    expectDone(undo);
  });

  test("takes back both runs of a job", async () => {
    const jc = org();
    const { job } = await stopAfter(jc, [update("bob"), update("dave")]);
    expectDone(await apply(jc, job));
    expectDone(await force(jc, ["undo"]));
    expect(jc.departments("bob", "dave", "carol")).toEqual(["Sales", "Finance", "Sales"]);
  });

  test("changes nothing when a client repeats it with no ID, and answers with the ID to give", async () => {
    const jc = org();
    const server = await jc.mcp();
    try {
      await server.call("users_update", { identifier: "dave", department: "Kept", execute: true });
      await server.call("users_update", { identifier: "bob", department: "Counsel", execute: true });
      const first = await server.call("changes_undo", { execute: true });
      expect(jc.departments("bob", "dave")).toEqual(["Sales", "Kept"]);
      const repeat = await server.call("changes_undo", { execute: true });
      expect([jc.departments("bob", "dave"), jc.writes().length]).toEqual([["Sales", "Kept"], 3]);
      expect(repeat.text).toContain(JSON.parse(first.text).set_id);
    } finally {
      await server.close();
    }
  });
});

describe.skipIf(lacksPostgres())("undo at one replica, after a later change at another,", () => {
  let postgres = null;
  beforeAll(async () => {
    postgres = await startPostgres();
  });
  afterAll(() => postgres.stop());

  /** Changes bob at one replica and then dave at another, which has its own folder and key. Gives the first. */
  async function changedAtBoth(shared) {
    const first = org({ config: { ...signingByFile(), ...shared } });
    const second = machine({ config: { ...signingByFile(), ...shared }, env: first.sandbox.env });
    expectDone(await force(first, ["users", "update", "bob", "--department", "Counsel"]));
    expectDone(await force(second, ["users", "update", "dave", "--department", "Counsel"]));
    if (shared.audit) for (const replica of [first, second]) expectDone(await replica.run(["audit", "ship"]));
    return first;
  }

  test("takes back the later one if they share a store", async () => {
    const jc = await changedAtBoth({ jobs: { store: await postgres.database() } });
    expectDone(await force(jc, ["undo"]));
    expect(jc.departments("bob", "dave")).toEqual(["Counsel", "Finance"]);
  });

  test("asks for an ID if they share only a sink", async () => {
    const jc = await changedAtBoth({ audit: { sinks: [{ type: "sql", url: await postgres.database() }] } });
    const { code, stderr } = await force(jc, ["undo"]);
    expect(jc.departments("bob", "dave")).toEqual(["Counsel", "Counsel"]);
    expect([code, stderr]).toEqual([1, expect.stringMatching(/\bID\b/)]);
  });
});

describe("a group that is replaced whole", () => {
  test("keeps the changes that two servers on one folder make at once", async () => {
    const jc = org();
    const servers = await Promise.all([jc.mcp(), jc.mcp()]);
    const second = Promise.withResolvers();
    let writes = 0;
    jc.intercept = async (request) => {
      if (!isWrite(request)) return;
      if (++writes === 1) await Promise.race([second.promise, Bun.sleep(500)]);
      else second.resolve();
    };
    const sales = jc.group("Sales");
    const change = (server, fields) =>
      server.call("groups_user_update", { identifier: sales.id, ...fields, execute: true });
    try {
      const results = await Promise.all([
        change(servers[0], { name: "Revenue" }),
        change(servers[1], { description: "New" }),
      ]);
      expect(results.filter(({ isError }) => isError)).toEqual([]);
      expect([sales.name, sales.description]).toEqual(["Revenue", "New"]);
    } finally {
      await Promise.all(servers.map((server) => server.close()));
    }
  });

  test("keeps an edit that is made between a 429 and the retry", async () => {
    const jc = org();
    const sales = jc.group("Sales");
    jc.intercept = ({ method }) => {
      if (method !== "PUT") return undefined;
      jc.intercept = undefined;
      sales.description = "Edited";
      return tryAgain(429);
    };
    const { code } = await force(jc, ["groups", "user", "update", "Sales", "--name", "Revenue"]);
    expect([sales.description, sales.name]).toEqual(["Edited", code === 0 ? "Revenue" : "Sales"]);
  });
});

describe("taking access away", () => {
  /** A job may fail to take someone out, but not in silence. */
  function expectOutOrFailed({ code }, left) {
    if (code !== 1) expect([code, left]).toEqual([0, []]);
  }

  test.each([
    ["a removal", (jc) => apply(jc, [membership("remove", "dave", "Sales")])],
    ["an offboarding", (jc) => force(jc, ["users", "offboard", "dave"])],
  ])("by %s does not miss a membership that lists do not show yet", async (_, takeOut) => {
    const jc = org();
    jc.intercept = frozenLists(jc.sandbox.org);
    expectDone(await apply(jc, [membership("add", "dave", "Sales")]));
    expect(jc.groupsOf("dave")).toContain("Sales");
    const run = await takeOut(jc);
    expectOutOrFailed(
      run,
      jc.groupsOf("dave").filter((name) => name === "Sales"),
    );
  });

  test("does not miss a group when a list of over 100 shifts between pages", async () => {
    const jc = org();
    addGroups(jc, "dave", 104);
    const { memberships } = jc.sandbox.org;
    jc.intercept = ({ path, query }) => {
      if (!path.endsWith("/memberof") || Number(query.get("skip")) === 0) return;
      jc.intercept = undefined;
      // Someone else takes him out of a group on the first page, so the second page's first row moves onto that.
      const first = memberships.findIndex(({ memberId }) => memberId === jc.user("dave")._id);
      memberships.splice(first, 1);
    };
    const run = await force(jc, ["users", "offboard", "dave"]);
    expect(jc.intercept).toBeUndefined();
    expectOutOrFailed(run, jc.groupsOf("dave"));
  });

  test("goes on past a removal that is refused, and then fails", async () => {
    const jc = org();
    addGroups(jc, "bob", 3);
    const { associations, userGroups } = jc.sandbox.org;
    const bob = jc.user("bob");
    const devices = () =>
      associations.filter(
        ({ from, to }) => [from.id, to.id].includes(bob._id) && [from.type, to.type].includes("system"),
      );
    expect(devices()).not.toEqual([]);
    let refused = null;
    jc.intercept = ({ path, body }) => {
      if (body?.op !== "remove") return undefined;
      refused ??= path;
      return path === refused ? refusal() : undefined;
    };
    const { code } = await force(jc, ["users", "offboard", "bob"]);
    const { name } = userGroups.find(({ id }) => refused.includes(id));
    expect([code, bob.state, jc.groupsOf("bob"), devices()]).toEqual([1, "SUSPENDED", [name], []]);
  });
});

test("a job asks for a token again when the endpoint answers 503 once", async () => {
  const jc = org();
  const { clientId, clientSecret } = jc.sandbox;
  const account = { auth_method: "service_account", client_id: clientId, client_secret: clientSecret };
  jc.configure({ profiles: { default: account } });
  delete jc.env.JC_API_KEY;
  // A token that is so near its end is renewed for each request.
  jc.sandbox.org.tokenLifetimeSeconds = 20;
  jc.intercept = ({ path }) => {
    if (path !== "/oauth2/token" || jc.writes().length === 0) return undefined;
    jc.intercept = undefined;
    return tryAgain(503);
  };
  const run = await apply(jc, [update("bob"), update("carol"), update("dave")]);
  expect(jc.intercept).toBeUndefined();
  expect(jc.departments("bob", "carol", "dave")).toEqual(["Counsel", "Counsel", "Counsel"]);
  expectDone(run);
});

test("onboarding takes no more requests in a larger org", async () => {
  const requestsAmong = async (users) => {
    const jc = org({ users });
    const profile = ["--username", "noor", "--email", "noor@example.com", "--manager", "alice"];
    expectDone(await force(jc, ["users", "onboard", ...profile, "--like", "bob", "--groups", "Engineering"]));
    return jc.sandbox.requests.length;
  };
  expect(await requestsAmong(3000)).toBeLessThanOrEqual(await requestsAmong(300));
});

test("the plan of a sheet of 400 rows shows its five changes, and counts the rest", async () => {
  const jc = org({ users: 425 });
  const users = jc.sandbox.org.users.slice(25);
  const moved = users.filter((_, index) => index % 80 === 40);
  const row = (user) => [
    user.username,
    user.firstname,
    user.lastname,
    moved.includes(user) ? "Counsel" : user.department,
  ];
  const stdin = ["username,firstname,lastname,department", ...users.map(row)].join("\n");
  const { code, stdout, stderr } = await jc.run(["bulk", "users", "--file", "-", "--operation", "update", "--plan"], {
    stdin,
  });
  const plan = stdout + stderr;
  expect([code, jc.writes()]).toEqual([10, []]);
  expect(plan.split("\n").length).toBeLessThan(80);
  for (const { username } of moved) expect(plan).toContain(username);
  expect(plan).toMatch(/\b395\b/);
});

test("the plan of 12 changes under a limit of 10 a minute says that the job is over the limit", async () => {
  const jc = org({ config: { mcp: { rate_limit: 10 } } });
  const changes = jc.sandbox.org.users.slice(0, 12).map(({ username }) => update(username));
  const server = await jc.mcp();
  try {
    const { content } = await server.call("changes_apply", { changes });
    expect(content.map(({ text }) => text).join("\n")).toMatch(/rate[ _]limit|over the limit/i);
    expect(jc.writes()).toEqual([]);
  } finally {
    await server.close();
  }
});

import { describe, expect, test } from "bun:test";
import { exampleArguments, prepare, SINGLE_CHANGES } from "./support/tool-calls.ts";
import { isWrite, sharedDirectory } from "./support/tools.ts";

// A tenant may differ from the sandbox wherever JumpCloud's descriptions are silent.
const directory = await sharedDirectory();
const { org } = directory;

const people = Array.from({ length: 250 }, (_, n) => ({
  _id: String(n).padStart(24, "0"),
  username: `user${String(n).padStart(3, "0")}`,
  created: new Date(Date.UTC(2025, 0, 1, n)).toISOString(),
  suspended: n === 7,
  ...(n % 10 > 0 && { department: n % 10 === 3 ? "Sales" : "Support" }),
}));

/** Serves `people` with neither filters nor order. */
function servePeople({ skips = true } = {}) {
  directory.intercept = ({ query }) => {
    const from = skips ? Number(query.get("skip")) : 0;
    return Response.json({ results: people.slice(from, from + Number(query.get("limit"))), totalCount: 250 });
  };
}

async function users(args) {
  const { data, total } = await directory.call("users_list", args);
  return [data.map((user) => user.username), total];
}

describe("a route that ignores", () => {
  test.each([
    ["department=Sales", ["user003", "user013"], 25],
    ["suspended=true", ["user007"], 1],
    ["username:in:user100|user249", ["user100", "user249"], 2],
    ["created>=2025-01-11T10:00:00+02:00", ["user248", "user249"], 2],
  ])("the filter %s has it applied here", async (filter, rows, total) => {
    servePeople();
    expect(await users({ filter: [filter], limit: 2 })).toEqual([rows, total]);
    expect((await users({ filter: [filter], limit: 0 }))[1]).toBe(total);
  });

  test("a filter on a field that its first rows lack has it applied here", async () => {
    servePeople();
    expect(await users({ filter: ["department=Sales"], limit: 1 })).toEqual([["user003"], 25]);
    expect(await directory.refusal("users_list", { filter: ["departmnt=Sales"] })).toContain("nearest are department");
  });

  test("sort has it applied here", async () => {
    servePeople();
    expect(await users({ sort: "-created", limit: 2 })).toEqual([["user249", "user248"], 250]);
  });

  test("skip never passes its first page off as a later one", async () => {
    servePeople({ skips: false });
    expect(await users({ skip: 5, limit: 2 })).toEqual([["user005", "user006"], 250]);
    expect(await directory.refusal("users_list", { skip: 100 })).toContain("first page again");
  });
});

test("a route that reads a filter or an order more generously is believed", async () => {
  const rows = [
    { id: "a", name: "sales east" },
    { id: "b", name: "Sales-West" },
  ];
  directory.intercept = ({ query }) => Response.json(query.get("filter").includes("no-row") ? [] : rows);
  for (const filter of ["name=Sales*", "name:search:SALES", "hidden=1"]) {
    expect((await directory.call("groups_user_list", { filter: [filter], sort: "name" })).data).toEqual(rows);
  }
});

test("a filter that a route refuses is applied here, beside those that it takes", async () => {
  const { data } = await directory.call("apps_list", { filter: ["name=saml2", "description=Team wiki"] });
  expect(data.map((app) => app.displayLabel)).toEqual(["Wiki"]);
  expect(directory.requests.at(-1).query.get("filter")).toBe("name:$eq:saml2");
  expect(await directory.refusal("apps_list", { filter: ["ssoUrl<https"] })).toContain("400");
});

test("null for a known wrapper is an empty list, unless the total says otherwise", async () => {
  directory.intercept = () => Response.json({ identityProviders: null });
  expect(await directory.call("identity_providers_list", {})).toEqual({ data: [], total: 0 });
  directory.intercept = () => Response.json({ identityProviders: null, totalCount: 1 });
  expect(await directory.refusal("identity_providers_list", {})).toContain("not a list");
});

describe("Directory Insights", () => {
  const day = { service: "all", last: "24h" };

  test("is read on past a null event", async () => {
    const pages = [[{ id: 1 }, null], [{ id: 2 }]];
    directory.intercept = () => Response.json(pages.shift(), { headers: { "x-limit": "2", "x-search_after": "[1]" } });
    expect((await directory.call("insights_query", day)).data).toEqual([{ id: 1 }, { id: 2 }]);
  });

  test("says when it left distinct values out", async () => {
    directory.intercept = () => Response.json({ buckets: [{ key: "a", doc_count: 9 }], sum_other_doc_count: 4 });
    expect(JSON.stringify(await directory.call("insights_distinct", { ...day, field: "f" }))).toContain("at least 1");
  });
});

describe("a device known only by its os", () => {
  const planOf = async (name, args) => JSON.stringify(await directory.call(name, args));
  const runs = (os) => Object.assign(org.systems[0], { os, osFamily: null });

  test.each([["Mac OS X"], ["macOS"], ["OS X"], ["iPadOS"]])("%s goes through Apple MDM", async (os) => {
    runs(os);
    await directory.execute("devices_restart", { identifier: "ALICE-MBP" });
    expect(directory.writes()[0].path).toContain("/applemdms/");
  });

  test("is refused if Android and not enrolled, and the plan warns if it is unknown", async () => {
    runs("Android");
    org.systems[0].mdm = {};
    expect(await directory.refusal("devices_erase", { identifier: "ALICE-MBP" })).toContain("runs Android");
    runs(undefined);
    expect(await planOf("devices_erase", { identifier: "ALICE-MBP" })).toContain("is not known");
  });

  test("is told apart in a command's plan", async () => {
    const args = { command: "Check disk space", target: "ALICE-MBP" };
    runs("Mac OS X");
    expect(await planOf("commands_run", args)).toContain("not a linux device");
    runs("Ubuntu");
    expect(await planOf("commands_run", args)).not.toContain("not a linux device");
  });
});

test("every change takes an empty 2xx reply as success", async () => {
  for (const tool of SINGLE_CHANGES) {
    directory.reset();
    prepare(org, tool.name);
    directory.intercept = (request) => (isWrite(request) ? new Response(null, { status: 202 }) : undefined);
    expect([tool.name, await directory.execute(tool.name, exampleArguments(tool))]).toEqual([
      tool.name,
      expect.stringMatching(/^[A-Z](?!.*undefined).*\.$/),
    ]);
  }
}, 120_000);

// What an admin meets in a first week.

import { expect, test } from "bun:test";
import { rowsOfLine } from "../lib/base-text.ts";
import { orgs } from "./support/org.ts";
import { until } from "./support/wait.ts";

const org = orgs();
const GRANT = ["access-requests", "create", "--user", "erin", "--device", "build-01", "--expiry"];

test("a table of events says who changed what, and --user finds both ends", async () => {
  const jc = org();
  await jc.runHere(["users", "update", "bob", "--department", "Legal", "--force"]);
  await jc.runHere(["groups", "remove-member", "--all", "--user", "bob", "--force"]);
  await jc.runHere(["users", "update", "carol", "--department", "Legal", "--force"]);
  const query = ["insights", "query", "--service", "all", "--last", "1h", "--user", "Bob"];
  const { stdout } = await jc.runHere([...query, "-t"]);
  expect(stdout).toMatch(/user_update +\S+@example.com +bob +department/);
  expect(stdout).toMatch(/association_change .*bob/);
  expect(stdout).not.toContain("carol");
  expect((await jc.runHere([...query, "-o", "csv"])).stdout).toStartWith("timestamp,event_type,initiated_by.username");
});

test("the checks pass an offboarding, and find what names a deleted group", async () => {
  const jc = org();
  const found = async (check) =>
    JSON.parse((await jc.runHere(["audit", "--check", check, "-o", "json"])).stdout)
      .results.flatMap(({ findings }) => findings)
      .map(({ resource_ref }) => resource_ref);
  await jc.runHere(["users", "suspend", "bob", "--force"]);
  expect(await found("suspended-not-locked")).toContain("user:bob");
  await jc.runHere(["users", "offboard", "bob", "--force"]);
  expect(await found("suspended-not-locked")).not.toContain("user:bob");

  const broken = "auth-policies-broken,user-group-rules-broken,device-group-rules-broken";
  expect(await found(broken)).toEqual([]);
  const { authPolicies, userGroups } = jc.sandbox.org;
  const gone = "f".repeat(24);
  authPolicies[0].targets = { userGroups: { inclusions: [gone] } };
  const memberQuery = { filters: [{ field: "memberOf", operator: "eq", value: gone }] };
  Object.assign(userGroups[0], { membershipMethod: "DYNAMIC_AUTOMATED", memberQuery });
  expect(await found(broken)).toEqual([`auth-policy:${authPolicies[0].name}`, `user-group:${userGroups[0].name}`]);
});

test("a duration counts from the call however late the answer is, and a narrow prompt keeps words whole", async () => {
  const jc = org();
  expect((await jc.runHere([...GRANT, "1m", "--plan"])).stderr).toContain("months or minutes");
  const terminal = jc.onTerminal([...GRANT, "2h"], { columns: 40 });
  await until(() => terminal.screen().includes("[y/N]"));
  const latest = Date.now() + 7_200_000;
  const rows = terminal.screen().split("\r\n");
  expect(rows.filter((row) => /\w \w/.test(row) && Bun.stripANSI(row).split("\r").at(-1).length > 40)).toEqual([]);
  await Bun.sleep(1100);
  terminal.type("y\r");
  expect(await terminal.exited).toBe(0);
  const early = latest - Date.parse(jc.sandbox.requests.findLast(({ method }) => method === "POST").body.expiry);
  expect([early >= 0, early < 60_000]).toEqual([true, true]);
});

test("a line is broken between words, and a long word only where it must be", () => {
  expect(rowsOfLine("one two three https://a.example/long", 10, "  ")).toEqual([
    "one two",
    "  three",
    "  https://a.example/long",
  ]);
  expect(rowsOfLine("ab cdefghij", 6, " ", true)).toEqual(["ab cde", " fghij"]);
});

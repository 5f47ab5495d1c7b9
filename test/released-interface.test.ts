import { describe, expect, test } from "bun:test";
import { machine } from "./support/jc.ts";
import { standInKeychain } from "./support/keychain-stand-in.ts";
import { orgs } from "./support/org.ts";
import { releasedJson } from "./support/released.ts";
import {
  commandsToday,
  helpShape,
  losses,
  offersToday,
  resultsToday,
  sampleShape,
  schemaShape,
  toolsToday,
  trafficToday,
  withGlobalFlags,
} from "./support/released-interface.ts";

const org = orgs();
const released = (part, release = "v1") => releasedJson(release, "interface", `${part}.json`);
const lost = (was, now, way) => losses({ fields: was }, { fields: now }, way);
const RELEASES = ["v1", "v3"];
/** The losses that `find` gives for each release, under its name. */
const lostSinceAny = (find) => RELEASES.flatMap((release) => find(release).map((loss) => `${release}: ${loss}`));

test("every released tool takes what it took", async () => {
  const now = await toolsToday();
  expect(lostSinceAny((release) => lost(released("tools", release), now, "takes"))).toEqual([]);
});

test("every released command takes the operands and flags that it took", async () => {
  const names = new Set(RELEASES.flatMap((release) => Object.keys(released("commands", release))));
  const now = withGlobalFlags(await commandsToday(names));
  expect(lostSinceAny((release) => lost(withGlobalFlags(released("commands", release)), now, "takes"))).toEqual([]);
});

test("every released prompt takes what it took, and every released resource is offered", async () => {
  const { prompts, resources } = await offersToday();
  expect(lost(released("prompts", "v3"), prompts, "takes")).toEqual([]);
  expect(lost(released("resources", "v3"), resources, "gives")).toEqual([]);
});

test("the plans and results of jobs, batches and spreadsheets have the fields that they had", async () => {
  // A field's value has always been of any type. This undo now creates the user whom its job deleted, with all of theirs.
  const isFieldValue = (line) =>
    /^jc undo --plan steps\[\] changes\[\] (before|after) was string, and is .*string$/.test(line);
  const differences = lost(released("results", "v3"), await resultsToday(org()), "gives");
  expect(differences.filter((line) => !isFieldValue(line))).toEqual([]);
});

test("the released spellings that the help does not list still work", async () => {
  const jc = org();
  const { JC_API_KEY } = jc.env;
  const run = await jc.run(["users", "get", "bob", "--no-cache", "--api-key", JC_API_KEY], { env: { JC_API_KEY: "" } });
  expect([run.code, JSON.parse(run.stdout).username]).toEqual([0, "bob"]);
  for (const words of [["version"], ["help", "users"]]) expect((await machine().run(words)).code).toBe(0);
});

test("every released route answers as it did, and every payload has the fields that it had", async () => {
  const { routes, payloads } = await trafficToday(org({ env: standInKeychain().env }));
  expect(lostSinceAny((release) => lost(released("routes", release), routes, "gives"))).toEqual([]);
  expect(lostSinceAny((release) => lost(released("payloads", release), payloads, "gives"))).toEqual([]);
});

describe("the comparison", () => {
  test.each([
    ["tools", "takes", "users_delete"],
    ["commands", "takes", "jc audit verify"],
    ["routes", "gives", "GET /healthz"],
    ["payloads", "gives", "http sink"],
  ])("of %s fails when one is lost, and passes when one is added", (part, way, name) => {
    const all = released(part);
    const { [name]: _, ...fewer } = all;
    expect(lost(all, fewer, way)).toEqual([`${name} is lost`]);
    expect(lost(fewer, all, way)).toEqual([]);
  });

  const SCHEMA = {
    type: "object",
    required: ["id"],
    properties: {
      id: { type: "string" },
      sort: { type: "string", enum: ["up", "down"] },
      limit: { type: "integer", minimum: 0 },
      tags: { type: "array", items: { type: "string" } },
    },
  };

  test.each([
    [(s) => delete s.properties.sort, ["sort is lost"]],
    [(s) => s.properties.sort.enum.pop(), ["sort has lost the value down"]],
    [(s) => Object.assign(s.properties.id, { enum: ["a"] }), ["id takes only some values now"]],
    [(s) => Object.assign(s.properties.id, { type: "integer" }), ["id was string, and is integer"]],
    [(s) => Object.assign(s.properties.tags.items, { type: "object" }), ["tags[] was string, and is object"]],
    [(s) => Object.assign(s.properties.limit, { minimum: 1 }), ["limit has a higher minimum"]],
    [(s) => Object.assign(s.properties.limit, { maximum: 9 }), ["limit has a lower maximum"]],
    [(s) => s.required.push("sort"), ["sort has become required"]],
    [(s) => s.required.push("why") && Object.assign(s.properties, { why: {} }), ["why has become required"]],
    [(s) => Object.assign(s.properties, { why: { type: "string" } }), []],
    [(s) => s.properties.sort.enum.push("random"), []],
    [(s) => delete s.properties.sort.enum, []],
    [(s) => s.required.pop(), []],
    [(s) => Object.assign(s.properties.limit, { type: "number" }), []],
    [(s) => Object.assign(s.properties.id, { type: ["string", "integer"] }), []],
  ])("of a tool's arguments, case %#", (edit, expected) => {
    const schema = structuredClone(SCHEMA);
    edit(schema);
    expect(losses(schemaShape(SCHEMA), schemaShape(schema), "takes")).toEqual(expected);
  });

  const PAGE = `Usage:
  jc users move <user> [group] [flags]

Flags:
  -f, --force, --yes  Do not ask.
  --limit N           How many.
  --sort TEXT         The order. One of up,
                      down.
  --to TEXT           Where. Required.
`;

  test.each([
    ["  --limit N           How many.\n", "", ["--limit is lost"]],
    ["-f, ", "", ["-f is lost"]],
    [", --yes", "", ["--yes is lost"]],
    ["-f, --force, --yes", "-f, --fast  Hurry.\n  --force, --yes", ["-f no longer means --force"]],
    ["--limit N", "--limit", ["--limit was flag integer, and is flag"]],
    ["--to TEXT", "--to N", ["--to was flag text, and is flag integer"]],
    ["down.", "left.", ["--sort has lost the value down"]],
    ["How many.", "How many. Required.", ["--limit has become required"]],
    ["Flags:", "Flags:\n  --why TEXT  Why. Required.", ["--why has become required"]],
    [" [group]", "", ["operand 2 is lost"]],
    ["[group]", "<group>", ["operand 2 has become required"]],
    ["[group]", "[group] <why>", ["operand 3 has become required"]],
    ["<user> [group]", "[person] [team] [why]", []],
    ["Flags:", "Flags:\n  -w, --why TEXT  Why.", []],
    ["--limit N", "-l, --limit TEXT", []],
    ["down.", "down, random.", []],
    ["Where. Required.", "Other words.", []],
  ])("of a command, where %j becomes %j", (from, to, expected) => {
    expect(PAGE).toContain(from);
    expect(losses(helpShape(PAGE), helpShape(PAGE.replace(from, to)), "takes")).toEqual(expected);
  });

  const PAYLOAD = { v: 1, caller: { id: "ann" }, plan: [{ action: "delete" }] };

  test.each([
    [{ caller: {} }, ["caller id is lost"]],
    [{ plan: [{}] }, ["plan[] action is lost"]],
    [{ caller: { id: 7 } }, ["caller id was string, and is number"]],
    [{ v: 2 }, ["v has lost the value 1"]],
    [{ more: true, caller: { id: "bob", name: "Bob" }, plan: [{ action: "lock", risk: 1 }] }, []],
  ])("of a payload that changes by %j", (change, expected) => {
    const [was, now] = [PAYLOAD, { ...PAYLOAD, ...change }].map((payload) => sampleShape([payload], ["v"]));
    expect(losses(was, now, "gives")).toEqual(expected);
  });

  test("of a route fails when it answers otherwise", () => {
    const was = released("routes");
    const now = { ...was, "GET /sse": { enum: [404] } };
    expect(lost(was, now, "gives")).toEqual(["GET /sse has lost the value 200"]);
  });
});

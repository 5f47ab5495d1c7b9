import { describe, expect, test } from "bun:test";
import { FACTS, faultsOf, loadOperations } from "./support/api-spec.ts";
import { lacksShared } from "./support/needs.ts";
import { exampleArguments, prepare, VARIANTS, WITHOUT_JOBS } from "./support/tool-calls.ts";
import { sharedDirectory } from "./support/tools.ts";

const SEARCHED = ["systemusers", "systems", "commands", "commandresults"];

/** Seen to work on a real tenant, which counts for more than the descriptions. */
const SEEN_LIVE = [
  "GET /api/users: no such operation",
  "GET /api/v2/identity-providers: no such operation",
  "GET /api/v2/identity-providers/{id}: no such operation",
  "POST /api/v2/identity-providers: no such operation",
  "PUT /api/v2/identity-providers/{id}: no such operation",
  "DELETE /api/v2/identity-providers/{id}: no such operation",
  ...SEARCHED.flatMap((kind) => [
    `POST /api/search/${kind}: unknown body.limit`,
    `POST /api/search/${kind}: unknown body.skip`,
  ]),
  "POST /api/v2/policies: unknown body.values.configFieldName",
  "POST /api/v2/policygroups: unknown body.description",
  "PUT /api/v2/policygroups/{id}: unknown body.description",
];

/** JumpCloud's guides ask for these, and its schemas leave them out. */
const IN_GUIDES = SEARCHED.map((kind) => `POST /api/search/${kind}: unknown body.sort`);

/** Described only in the older file, of which just the routes are read here. It gives each of them these two. */
const PAGED = [
  "ldapservers/{ldapserver_id}/users",
  "policies/{policy_id}/associations",
  "policygroups/{group_id}/associations",
  "policygroups/{group_id}/members",
  "policygroups/{group_id}/systems",
  "radiusservers/{radiusserver_id}/users",
  "softwareapps/{software_app_id}/systems",
].flatMap((route) => ["limit", "skip"].map((name) => `GET /api/v2/${route}: unknown query.${name}`));

/** That file gives these too. */
const OF_POLICY_LINKS = [
  "GET /api/v2/policies/{policy_id}/associations: unknown query.targets",
  "GET /api/v2/policygroups/{group_id}/associations: unknown query.targets",
  ...["id", "op", "type"].map((name) => `POST /api/v2/policygroups/{group_id}/members: unknown body.${name}`),
];

/** And these, by which the access report reads who is bound to a directory or a server. */
const OF_SERVER_LINKS = [
  "activedirectories/{activedirectory_id}",
  "gsuites/{gsuite_id}",
  "ldapservers/{ldapserver_id}",
  "office365s/{office365_id}",
  "radiusservers/{radiusserver_id}",
].flatMap((route) =>
  ["limit", "skip", "targets"].map((name) => `GET /api/v2/${route}/associations: unknown query.${name}`),
);

/** Sent as the Go jc sends them, with nothing to show that JumpCloud serves them. */
const NO_EVIDENCE = [
  "POST /api/users: no such operation",
  "DELETE /api/users/{id}: no such operation",
  "POST /api/v2/ldapservers: no such operation",
  "DELETE /api/v2/ldapservers/{id}: no such operation",
  "POST /api/v2/applemdms: no such operation",
  "GET /api/v2/accessrequests: no such operation",
];

const directory = await sharedDirectory();

describe.skipIf(lacksShared(FACTS))("by JumpCloud's own descriptions", () => {
  test("every tool's requests are right, but for those listed by name", async () => {
    const operations = loadOperations();
    const faults = new Set();
    const tables = (await directory.call("system_insights_tables", {})).split("\n");
    const variants = { ...VARIANTS, system_insights_list_table: tables.map((table) => ({ table })) };
    for (const tool of WITHOUT_JOBS) {
      const narrowed = "filter" in tool.input ? [{ filter: ["name=a", "created>=2020"] }] : [];
      const sorts = tool.kind === "list" && "sort" in tool.input && !tool.input.sort.choices;
      const ordered = sorts ? [{ sort: "-name", skip: 1 }] : [];
      for (const variant of [{}, ...narrowed, ...ordered, ...(variants[tool.name] ?? [])]) {
        directory.reset();
        prepare(directory.org, tool.name);
        const send = tool.kind === "change" ? directory.execute : directory.call;
        // A list that lacks the field is refused only after its route has been asked.
        await send(tool.name, { ...exampleArguments(tool), ...variant }).catch((error) =>
          expect(error.message).toContain("this list has no field"),
        );
        for (const fault of directory.requests.flatMap((request) => faultsOf(operations, request))) faults.add(fault);
      }
    }
    expect([...faults].sort()).toEqual(
      [...SEEN_LIVE, ...IN_GUIDES, ...PAGED, ...OF_POLICY_LINKS, ...OF_SERVER_LINKS, ...NO_EVIDENCE].sort(),
    );
  }, 300_000);

  test("the Go jc's own mistakes are caught", () => {
    const operations = loadOperations();
    const faults = (method, path, body) => faultsOf(operations, { method, path, query: new URLSearchParams(), body });
    expect(faults("POST", "/api/runCommand", { _id: "a", systems: [] })).toEqual([
      "POST /api/runCommand: unknown body.systems",
    ]);
    expect(faults("PUT", "/api/v2/usergroups/a", { description: 1 })).toEqual([
      "PUT /api/v2/usergroups/{id}: missing body.name",
      "PUT /api/v2/usergroups/{id}: wrong body.description",
    ]);
    expect(faults("PUT", "/api/v2/authn/policies/a", {})).toEqual(["PUT /api/v2/authn/policies/a: no such operation"]);
  });
});

import { expect, test } from "bun:test";
import { VERSION } from "../lib/base-version.ts";
import { GLOBAL_FLAGS } from "../lib/cli-flags.ts";
import { parseFlags } from "../lib/cli-parse.ts";
import { tryTools } from "../lib/cmd-doctor-tools.ts";
import { readAll } from "../lib/jumpcloud-pages.ts";
import { CATALOGUE } from "../lib/tools.ts";
import { machine } from "./support/jc.ts";
import { orgs } from "./support/org.ts";

const org = orgs();
const MARK = "zebra";

async function report(jc, ...flags) {
  const { code, stdout } = await jc.run(["doctor", "--tools", "-o", "json", ...flags]);
  const json = JSON.parse(stdout);
  return { code, ...json, of: (name) => json.routes.find(({ tool }) => tool === name) };
}

test("every read that needs no argument is tried, with one small request a route, and nothing changes", async () => {
  const jc = org({ users: 500 });
  const { code, version, region, routes, of } = await report(jc, "--region", "eu");
  expect([code, version, region]).toEqual([0, VERSION, "eu"]);
  const expected = CATALOGUE.filter(
    ({ kind, subjectType, input }) => kind !== "change" && subjectType && !Object.values(input).some((a) => a.required),
  );
  expect([...new Set(routes.map(({ tool }) => tool))]).toEqual(expected.map(({ name }) => name));
  expect(of("users_list")).toMatchObject({ method: "GET", route: "/api/systemusers", status: 200, result: "ok" });
  expect(jc.sandbox.requests).toHaveLength(routes.filter(({ route }) => route).length);
  expect(new Set(jc.sandbox.requests.map(({ query }) => query.get("limit") ?? "1"))).toEqual(new Set(["1"]));
  expect([jc.writes(), jc.plainRecords()]).toEqual([[], []]);
});

test("reads that reveal a secret, need approval or are outside the roles send nothing", async () => {
  const roles = { some: { tools: ["users_*", "devices_*", "radius_*"] } };
  const mcp = { require_step_up_for_destructive: true, step_up_tools: ["users_list"], roles, local_roles: ["some"] };
  const jc = org({ config: { mcp } });
  const { code, of } = await report(jc);
  expect(of("radius_list")).toMatchObject({ result: "skipped", detail: "it can reveal a secret" });
  expect(of("users_list")).toMatchObject({ result: "skipped", detail: "it needs approval" });
  expect(of("commands_list")).toMatchObject({ result: "skipped", detail: expect.stringContaining("roles") });
  expect([code, of("devices_list").result]).toEqual([0, "ok"]);
  expect(jc.sandbox.requests.map(({ path }) => path).filter((path) => /users|radius|commands/.test(path))).toEqual([]);
});

const refusal = (status) => () => Response.json({ message: MARK }, { status, headers: { "retry-after": "0" } });
const HARMLESS = {
  "/api/v2/ldapservers": ["ldap_list", "not set up", refusal(404)],
  "/api/v2/iplists": ["iplists_list", "forbidden", refusal(403)],
  "/api/v2/authn/policies": ["auth_policies_list", "empty", () => Response.json([])],
  "/api/v2/policygroups": ["policy_groups_list", "ok", () => Response.json([{ id: MARK, name: MARK, [MARK]: 1 }])],
};
const WRONG = {
  "/api/systemusers": ["users_list", "unexpected shape", () => Response.json({ [MARK]: [MARK] })],
  "/api/systems": ["devices_list", "unexpected shape", () => Response.json({ results: [{ [MARK]: MARK }] })],
  "/api/v2/duo/accounts": ["duo_list", "unexpected shape", () => Response.json([{ id: MARK, title: MARK }])],
  "/api/commands": ["commands_list", "unexpected shape", () => new Response(`<html><title>${MARK}</title></html>`)],
  "/api/v2/systemgroups": ["groups_list", "unexpected shape", () => Response.json([MARK])],
  "/api/v2/policies": ["policies_list", "failed", refusal(500)],
  "/api/v2/applemdms": ["apple_mdm_list", "failed", refusal(400)],
  "/api/organizations": ["org_list", "failed", refusal(401)],
};
const answering = (cases) => ({ intercept: ({ path }) => cases[path]?.[2]() });

test.each([
  [0, HARMLESS],
  [1, WRONG],
])("each kind of answer has its own words, and these exit %d", async (exit, cases) => {
  const { code, of } = await report(org(answering(cases)));
  for (const [route, [tool, result]] of Object.entries(cases)) expect(of(tool)).toMatchObject({ route, result });
  expect(code).toBe(exit);
});

test("nothing of the org, the replies or the machine is printed", async () => {
  const config = `active_profile: ${MARK}\nprofiles: {${MARK}: {org_id: ${MARK}org}}\n${MARK}key: 1\n`;
  const jc = org({ ...answering({ ...HARMLESS, ...WRONG }), config, apiKey: `${MARK}-key`, orgId: `${MARK}org` });
  for (const row of Object.values(jc.sandbox.org).flat()) if (row?.name) row.name += MARK;
  const revealing = new RegExp(`${MARK}|${jc.folder}|127\\.0|@|[0-9a-f]{24}`, "i");
  for (const flags of [[], ["-o", "json"], ["-o", "csv"]]) {
    const { stdout, stderr } = await jc.run(["doctor", "--tools", ...flags]);
    expect(stdout).toContain("/api/v2/usergroups");
    expect(stdout).toContain(VERSION);
    expect(stdout + stderr).not.toMatch(revealing);
  }
  for (const broken of [`${MARK}: [`, `profiles: {default: {api_key: "file:///${MARK}"}}`, `active_profile: ${MARK}`]) {
    jc.configure(broken);
    const { code, stdout, stderr } = await jc.run(["doctor", "--tools"], { env: { JC_API_KEY: "" } });
    expect([code > 0, stdout]).toEqual([true, ""]);
    expect(stderr).toContain("no tool was tried");
    expect(stderr).not.toMatch(revealing);
  }
  expect((await machine().run(["doctor", "--tools"])).code).toBe(3);
});

test("a new tool is tried too, without the names in its routes and with few requests", async () => {
  const jc = org({ users: 500 });
  const USERS = { api: "v1", path: ["systemusers"] };
  const added = (name, read) => ({ name, kind: "read", subjectType: "user", sensitivity: "personal", input: {}, read });
  const catalogue = [
    added("nested", async (_, { api }) => {
      const [{ _id, username }] = await readAll(api, USERS);
      return { json: await api({ method: "GET", api: "v1", path: ["systemusers", _id, username] }) };
    }),
    added("greedy", async (_, { api }) => {
      for (;;) await readAll(api, USERS);
    }),
  ];
  let text = "";
  const { signal } = new AbortController();
  const stdout = { write: async (more) => (text += more) };
  const host = { env: jc.env, platform: "linux", stdout, stdin: {}, now: () => new Date(), interruption: () => signal };
  await tryTools(parseFlags([], GLOBAL_FLAGS, "doctor"), host, catalogue);
  expect(text).toContain("/api/systemusers/{id}/{id} ");
  expect(text).toMatch(/skipped +greedy .* more than a few requests/);
  expect(jc.sandbox.requests).toHaveLength(8);
});

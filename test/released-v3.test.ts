import { describe, expect, test } from "bun:test";
import { chmodSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { orgs } from "./support/org.ts";
import {
  changesIn,
  digestOf,
  frozenMachines,
  halfDoneJobs,
  releasedJson,
  releasedPath,
  serveFrozenOrigin,
  valuesIn,
  verdictOf,
} from "./support/released.ts";

const org = orgs();
const frozen = frozenMachines("v3");
const halfDone = halfDoneJobs();
const json = async (jc, ...args) => JSON.parse((await jc.run([...args, "-o", "json"])).stdout);
const edit = (path, from, to) => writeFileSync(path, readFileSync(path, "utf8").replaceAll(from, to));
const intentsOf = (jc) => readdirSync(join(jc.folder, "intents"));

/** The plan of a set's undo, with neither the plain log nor the job's file to go by. */
function undoFromLog(jc) {
  for (const file of [jc.plainLog, jc.jobFile]) rmSync(file);
  return json(jc, "undo", jc.setId, "--plan");
}

test("the fixtures are still the bytes that the release wrote", () => {
  expect(digestOf(releasedPath("v3"))).toBe("3f8af75bc6404784803fd25a8fd65a59e724c932ff40cc78118d599fcf18011b");
});

describe("the job that was killed in a step", () => {
  test("has that step signed once as unknown, in a log that verifies", async () => {
    const jc = halfDone("interrupted");
    await jc.change("users", "lock", "erin");
    const plan = { target: { name: "bob" }, changes: [{ field: "department", after: "Lyon" }] };
    const _jc = { seq: 3, plan, set: { id: jc.setId, step: 3, of: 4 } };
    expect(jc.newSigned()).toMatchObject([
      { tool: "audit_unknown", args_redacted: { tool: "users_update", _jc } },
      { tool: "users_lock" },
    ]);
    expect(changesIn(jc.newPlain()).map(({ outcome }) => outcome)).toEqual(["unknown", "done"]);
    expect([intentsOf(jc), jc.writes().length]).toEqual([[], 1]);
    expect(await verdictOf(jc)).toMatchObject({ code: 0, verified: 4, complete: true });
  });

  test("can be undone from the signed log alone, with the step that JumpCloud shows as made", async () => {
    const jc = halfDone("interrupted");
    await jc.change("users", "lock", "erin");
    const { steps, notes } = await undoFromLog(jc);
    expect(steps.map(({ tool }) => tool)).toEqual(["users_update", "groups_remove_member", "groups_user_delete"]);
    expect(notes.join()).toContain("step 3 got no clear answer");
    expect(jc.writes()).toHaveLength(1);
  });

  test("is finished by running its YAML file again", async () => {
    const jc = halfDone("interrupted");
    const { complete, steps } = await json(jc, "apply", jc.jobFile, "--force");
    expect([complete, ...steps.map(({ status }) => status)]).toEqual([
      true,
      "unchanged",
      "unchanged",
      "unchanged",
      "done",
    ]);
    expect(jc.writes()).toEqual(["POST /api/v2/usergroups/64a7c0de0000000010000001/members"]);
  });
});

describe("the job that stopped at a refusal", () => {
  test("has a log that verifies, and can be undone from it alone, but for the delete", async () => {
    const jc = halfDone("stopped");
    expect(await verdictOf(jc)).toMatchObject({ code: 0, verified: 2, complete: true });
    const { steps, notes } = await undoFromLog(jc);
    const changes = [{ field: "name", before: "Sales", after: "Engineering" }];
    expect(steps).toMatchObject([{ tool: "groups_user_update", status: "planned", changes }]);
    expect(notes.join()).toContain('delete user group "Sales"');
  });

  test("has a JSON file that does to a fresh org what it did", async () => {
    const [was, jc] = [halfDone("stopped"), org()];
    const { steps } = await json(jc, "apply", was.jobFile, "--force");
    expect(steps.map(({ status }) => status)).toEqual(["done", "done", "failed"]);
    const groupsOf = ({ sandbox }) => [sandbox.org.userGroups, sandbox.org.memberships, sandbox.org.associations];
    expect(groupsOf(jc)).toEqual(groupsOf(was));
  });
});

describe("the released laptop", () => {
  test("has its approvals and its stamp proven, and goes on with its own recipe", async () => {
    const jc = frozen("laptop");
    await jc.change("recipe", "run", "move-user", "--param=user=bob", "--param=group=Engineering");
    expect(jc.user("bob")).toMatchObject({ department: "Legal", description: "Was in Sales" });
    expect(changesIn(jc.newSigned()).map(({ tool }) => tool)).toEqual(["users_update", "groups_add_member"]);
    const verdict = await verdictOf(jc, "--require-approval", "--tsa-cert", releasedPath("v3/tsa-root.pem"));
    expect(verdict).toMatchObject({ code: 0, verified: 15, approvals: { proven: 11 }, time: { stamps: 1 } });
  });

  test("can undo the undo that it holds", async () => {
    const jc = frozen("laptop");
    const { id } = jc.signedRecords().find(({ args_redacted }) => args_redacted._jc.set?.undoes).args_redacted._jc.set;
    const { steps } = await json(jc, "undo", id, "--plan");
    expect(steps.map(({ tool, status }) => `${tool} ${status}`).sort()).toEqual(
      ["groups_remove_member", "users_suspend", "users_update", "users_update"].map((tool) => `${tool} planned`),
    );
  });

  test("runs its saved search and its alias", async () => {
    const jc = frozen("laptop");
    expect(await json(jc, "insights", "run", "sign-ins")).toMatchObject(Array(2).fill({ event_type: "sso_auth" }));
    expect(jc.sandbox.requests.map(({ body }) => body?.sort)).toContain("DESC");
    expect((await jc.run(["people"])).stdout.split("\n")).toContain(jc.user("bob")._id);
  });

  test("counts a failed stamp on from its state", async () => {
    const jc = frozen("laptop");
    using authority = Bun.serve({ hostname: "127.0.0.1", port: 0, fetch: () => new Response("", { status: 503 }) });
    edit(jc.configPath, /http:\S+\/tsr/g, `${authority.url}tsr`);
    expect((await jc.run(["audit", "stamp"])).code).toBe(1);
    const state = "audit-stamp-37a8eec1ce19.json";
    const { last } = releasedJson("v3", "laptop", state);
    expect(JSON.parse(readFileSync(join(jc.folder, state), "utf8"))).toMatchObject({ last, failure: { count: 2 } });
  });
});

describe("the released server", () => {
  /** The folder, with its paths moved to where it now is, and its sink, which takes everything. */
  async function startFrozenServer() {
    const [jc, received] = [frozen("server"), []];
    for (const file of ["config.yaml", "audit-next-key-default-37a8eec1ce19.json"]) {
      edit(join(jc.folder, file), "/home/jc-v3-fixture/server", jc.folder);
    }
    for (const key of ["old.pem", "new.pem"]) chmodSync(join(jc.folder, key), 0o600);
    const sink = await serveFrozenOrigin(async (request) => {
      received.push(...valuesIn(await request.text()));
      return Response.json({});
    });
    return { ...jc, ...sink, received };
  }

  test("finishes the rotation to a key file that was killed half-way", async () => {
    await using jc = await startFrozenServer();
    const { next_pubkey } = jc.signedRecords().at(-1).args_redacted;
    await jc.change("users", "lock", "bob");
    expect(changesIn(jc.newSigned())).toMatchObject([{ tool: "users_lock", operator_pubkey: next_pubkey }]);
    expect(await json(jc, "config", "get", "profiles.default.signing_pubkey")).toBe(next_pubkey);
    expect(await verdictOf(jc)).toMatchObject({ code: 0, complete: true });
    expect(intentsOf(jc)).toEqual([]);
  });

  test("ships what its sink rejected or missed, the rotated log's rest included, and nothing twice", async () => {
    await using jc = await startFrozenServer();
    expect((await jc.run(["audit", "ship", "--retry-rejected"])).code).toBe(0);
    const recordIn = ({ record }) => (typeof record === "string" ? JSON.parse(record) : record);
    for (const log of ["signed", "plain"]) {
      const records = changesIn(jc.received.filter((item) => item.log === log).map(recordIn));
      expect(records.map(({ tool }) => tool).sort()).toEqual(["users_activate", "users_suspend", "users_unlock"]);
    }
  });
});

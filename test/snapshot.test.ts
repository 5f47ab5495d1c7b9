// Takes, opens and prunes snapshots, with JumpCloud and the disk going wrong.

import { describe, expect, test } from "bun:test";
import { readFileSync, statSync, writeFileSync } from "node:fs";
import { ADMIN, SOFTWARE, USER } from "../lib/jumpcloud-kinds-plain.ts";
import { idOf } from "../lib/sandbox-org.ts";
import { LINK_PARTS } from "../lib/snapshot-parts.ts";
import { jobOrgs } from "./support/jobs.ts";
import { signingByFile } from "./support/signing.ts";
import { ask, inConsole, opened, sql, storeOf, take } from "./support/snapshots.ts";

const org = jobOrgs();
const SMALL = { users: 60, devices: 30, groups: 60 };
const refusal = (status, headers = {}) => Response.json({ message: "no" }, { status, headers });
const pieces = (jc) => sql(jc, "SELECT count(*) FROM pieces")[0][0];

/** Every link of a snapshot, read from both of its ends, beside every link of the sandbox. */
async function expectSameLinks(snapshot, { associations, memberships }) {
  const found = [[], []];
  for (const { from, to } of LINK_PARTS)
    for (const [side, [near, far]] of [
      [from.type, to],
      [to, from.type],
    ].entries())
      for (const id of snapshot.index(near).keys())
        for (const link of await snapshot.links({ type: near, id }, far))
          found[side].push([[id, link.id].sort(), link.attributes ?? null]);
  const wanted = [
    ...associations
      .filter(({ from }) => from.type !== "software_app")
      .map(({ from, to, attributes }) => [[from.id, to.id].sort(), attributes]),
    ...memberships.flatMap(({ groupId, memberId }) => (memberId ? [[[groupId, memberId].sort(), null]] : [])),
  ];
  for (const side of found) expect(side.sort()).toEqual(wanted.sort());
}

describe("a take", () => {
  test("holds every object and link, asks nothing for each user, and is signed", async () => {
    const jc = org(SMALL);
    const { result } = await ask(jc, "snapshot", "take");
    const snapshot = await opened(jc, result.id);
    expect([...snapshot.index("user").keys()]).toEqual(jc.sandbox.org.users.map(idOf));
    await expectSameLinks(snapshot, jc.sandbox.org);
    expect((await snapshot.find(USER, "alice", true))[0].data.jobTitle).toBe("Staff Engineer");
    expect((await snapshot.find(USER, "ALICE@example.com", false))[0].name).toBe("alice");
    expect((await snapshot.where(USER, "manager", jc.user("uma")._id)).map(({ name }) => name)).toEqual([
      "wendy",
      "xavier",
    ]);
    expect(jc.sandbox.requests.filter(({ path }) => /users\/\w/.test(path))).toEqual([]);
    expect(jc.writes()).toEqual([]);
    expect(jc.signedRecords(-1)[0]).toMatchObject({
      tool: "audit_snapshot",
      args_redacted: { id: result.id, sha256: result.sha256, not_read: [] },
    });
    expect((await ask(jc, "audit", "verify")).code).toBe(0);
    expect((await ask(jc, "snapshot", "list")).result.map(({ id }) => id)).toEqual([result.id]);
    expect(statSync(storeOf(jc)).mode & 0o077).toBe(0);
  });

  test("stores nothing again for a field that changes by itself", async () => {
    const jc = org();
    await take(jc);
    const before = pieces(jc);
    for (const device of jc.sandbox.org.systems)
      Object.assign(device, { lastContact: "2030-01-01T00:00:00Z", active: false });
    await take(jc);
    expect(pieces(jc)).toBe(before);
  });

  test.each([false, true])("keeps no secret, with keep_scripts %p", async (keep_scripts) => {
    const jc = org({ config: { snapshots: { keep_scripts } } });
    const { admins, applications, commands, policies } = jc.sandbox.org;
    admins[0].apiKeyHash = "hidden-1";
    applications[0].config.idpPrivateKey = { value: "hidden-2" };
    commands[0].command = "export API_TOKEN=hidden-3\necho plain-script";
    policies[0].values.push({ configFieldID: "a", value: "hidden-4", sensitive: true });
    jc.user("bob").attributes = [{ name: "vpnPassword", value: "hidden-5" }];
    await take(jc);
    const bytes = readFileSync(storeOf(jc), "latin1");
    expect(bytes.match(/hidden-\d|sandbox-radius-secret|sandbox-api-key/g)).toBeNull();
    expect(bytes.includes("plain-script")).toBe(keep_scripts);
  });

  test("marks a kind or link that is refused, and never takes it for absent", async () => {
    const jc = org();
    jc.intercept = ({ path }) => (/^\/api\/users$|applications\/\w+3\/assoc/.test(path) ? refusal(403) : undefined);
    const { code, result, stderr } = await ask(jc, "snapshot", "take");
    expect([code, result.not_read]).toEqual([1, ["administrator", "application>user", "application>user_group"]]);
    expect(stderr).toContain("stored without the administrators");
    const snapshot = await opened(jc);
    const alice = { type: "user", id: jc.user("alice")._id };
    for (const asking of [
      () => snapshot.list(ADMIN),
      () => snapshot.get({ type: "administrator", id: alice.id }),
      () => snapshot.find(ADMIN, "nobody", false),
      () => snapshot.links(alice, "application"),
      () => snapshot.links(alice, "password_manager_item"),
      () => snapshot.list(SOFTWARE),
    ])
      await expect(asking()).rejects.toMatchObject({ code: "NOT_IN_SNAPSHOT" });
    jc.configure({ snapshots: { skip: ["administrator", "application"] } });
    expect((await ask(jc, "snapshot", "take")).code).toBe(0);
  });

  test("does not take the 404 of a route for an object with no links", async () => {
    const jc = org();
    jc.intercept = ({ path }) => (/ldapservers.*associations/.test(path) ? refusal(404) : undefined);
    expect((await ask(jc, "snapshot", "take")).result.not_read).toEqual(["ldap_server>user", "ldap_server>user_group"]);
  });

  test("leaves out an object that is deleted before its links are read", async () => {
    const jc = org();
    const { systems } = jc.sandbox.org;
    const gone = systems[0]._id;
    jc.intercept = ({ path }) => void (path.includes(`${gone}/assoc`) && systems.shift());
    const snapshot = await opened(jc, await take(jc));
    expect(await snapshot.get({ type: "device", id: gone })).toBeUndefined();
    expect(await snapshot.links({ type: "user", id: jc.user("alice")._id }, "device")).toEqual([]);
  });

  test("loses no row of a list that shifts between its pages", async () => {
    const jc = org({ users: 250 });
    const { users, memberships, userGroups } = jc.sandbox.org;
    const everyone = userGroups.find(({ name }) => name === "Everyone").id;
    const shifts = new Map([
      ["/api/systemusers", () => users.push({ ...users.shift(), _id: "f".repeat(24), username: "new" })],
      [
        `/api/v2/usergroups/${everyone}/members`,
        () =>
          memberships.splice(
            memberships.findIndex(({ groupId }) => groupId === everyone),
            1,
          ),
      ],
    ]);
    jc.intercept = ({ path, query }) => {
      if (query.get("skip") !== "100") return;
      shifts.get(path)?.();
      shifts.delete(path);
    };
    const snapshot = await opened(jc, await take(jc));
    expect(shifts.size).toBe(0);
    expect(users.map(idOf).filter((id) => !snapshot.index("user").has(id))).toEqual([]);
    expect(await snapshot.links({ type: "user_group", id: everyone }, "user")).toHaveLength(250);
  });

  test("slows down on 429", async () => {
    const jc = org({ devices: 150 });
    let underWay = 0;
    let refused = 0;
    jc.intercept = async (_, proceed) => {
      if (underWay >= 6) {
        refused++;
        return refusal(429, { "retry-after": "0" });
      }
      underWay++;
      await Bun.sleep(2);
      underWay--;
      return proceed();
    };
    await expectSameLinks(await opened(jc, await take(jc)), jc.sandbox.org);
    expect(refused).toBeGreaterThan(0);
    expect(refused).toBeLessThan(60);
  });

  test("that is killed harms no earlier snapshot, and the next carries on", async () => {
    const jc = org(SMALL);
    const first = await take(jc);
    const whole = jc.sandbox.requests.splice(0).length;
    await inConsole(jc, "DELETE", `systemusers/${jc.user("alice")._id}`);
    jc.intercept = async (_, proceed) => {
      const count = jc.sandbox.requests.length;
      if (count >= whole - 60 && count < whole - 20) await Bun.sleep(600);
      if (count >= whole - 20) child.kill("SIGKILL");
      return proceed();
    };
    const child = jc.spawn(["snapshot", "take"]);
    await child.exited;
    jc.intercept = undefined;
    expect((await ask(jc, "snapshot", "list")).result.map(({ id }) => id)).toEqual([first]);
    expect(await (await opened(jc, first)).find(USER, "alice", true)).toHaveLength(1);
    jc.sandbox.requests.length = 0;
    const { result, stderr } = await ask(jc, "snapshot", "take");
    expect(stderr).toContain("Carried on");
    expect(jc.sandbox.requests.length).toBeLessThan(whole / 3);
    await expectSameLinks(await opened(jc, result.id), jc.sandbox.org);
  });
});

describe("opening a snapshot", () => {
  test("goes by ID or time, and there is none before the first", async () => {
    const jc = org();
    const [first, second] = [await take(jc), await take(jc)];
    expect([(await opened(jc, first)).id, (await opened(jc, "2999-01-01")).id]).toEqual([first, second]);
    await expect(opened(jc, "1h")).rejects.toThrow("there is no snapshot from");
  });

  test("refuses a piece, a header or a log that has been altered", async () => {
    const jc = org();
    await take(jc);
    sql(jc, "UPDATE pieces SET body = replace(body, 'Staff Engineer', 'Chief')");
    await expect((await opened(jc)).list(USER)).rejects.toThrow("does not have its hash");
    await take(jc);
    const log = readFileSync(jc.signedLog, "utf8");
    writeFileSync(jc.signedLog, log.replace(/[^\n]*\n$/, ""));
    expect((await ask(jc, "snapshot", "show")).stderr).toContain("no record of snapshot");
    writeFileSync(jc.signedLog, log);
    expect((await ask(jc, "snapshot", "show")).result.signed).toBe(true);
    sql(jc, `UPDATE snapshots SET header = replace(header, '"count":25', '"count":24')`);
    expect((await ask(jc, "snapshot", "show")).stderr).toContain("has been altered");
  });

  test("works for one from before signing was on, and for one whose record is archived", async () => {
    const jc = org({ config: "{}" });
    const unsigned = await take(jc);
    jc.configure(signingByFile());
    const signed = await take(jc);
    await take(jc);
    await Bun.sleep(1100);
    expect((await ask(jc, "audit", "archive", "--before", "0s", "--force")).stderr).not.toContain("rror");
    expect(readFileSync(jc.signedLog, "utf8")).not.toContain(signed);
    expect((await ask(jc, "snapshot", "show", unsigned)).result.signed).toBe(false);
    expect((await ask(jc, "snapshot", "show", signed)).result.signed).toBe(true);
  });
});

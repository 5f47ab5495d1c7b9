// Holds the binary to what it may put into the job store, and to what it does when the store fails or is shared.

import { Database } from "bun:sqlite";
import { afterAll, beforeAll, describe, expect, test } from "bun:test";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { CATALOGUE } from "../lib/tools.ts";
import { lacksPgbouncer, lacksPostgres, startJobDatabases } from "./support/databases.ts";
import { binary, machine } from "./support/jc.ts";
import {
  apply,
  atWrite,
  editStore,
  force,
  jobOrgs,
  json,
  killAtWrite,
  latestJob,
  statusesOf,
  step,
  stopped,
  storeFiles,
  THREE,
  update,
  withoutStore,
} from "./support/jobs.ts";
import { signingByFile } from "./support/signing.ts";
import { exampleArguments, prepare, SECRETS, SINGLE_CHANGES } from "./support/tool-calls.ts";
import { until } from "./support/wait.ts";

const org = jobOrgs();
const SECRET = "correct-horse-battery";

describe("the store's files", () => {
  /** Those of these secrets that are in them, as they are, encoded or hashed. */
  function leaked(jc, secrets) {
    const held = storeFiles(jc).flatMap((path) => (existsSync(path) ? readFileSync(path, "latin1") : []));
    const hashes = (text) => ["hex", "base64", "base64url"].map((as) => Bun.CryptoHasher.hash("sha256", text, as));
    const forms = (text) => [text, btoa(text), ...hashes(text), ...hashes(JSON.stringify(text))];
    return secrets.filter((secret) => forms(secret).some((form) => held.join().includes(form)));
  }

  const HIDDEN = [
    step("devices_erase", { identifier: "ALICE-MBP", pin: "918273" }),
    step("devices_lock", { identifier: "ALICE-MBP" }),
    step("users_update", { identifier: "bob", attributes: { wifi_password: SECRET } }),
    step("users_update", { identifier: "dave", description: `password=${SECRET}`, reason: `token: ${SECRET}` }),
    step("commands_create", { name: "Join", command: `export API_TOKEN=${SECRET}\njoin`, command_type: "linux" }),
    step("commands_update", { identifier: "Flush DNS", command: `export API_TOKEN=${SECRET}\nflush` }),
    step("commands_trigger", { trigger_name: "rotate-logs", data: `{"DB_PASS": "${SECRET}"}` }),
    step("apps_update", { identifier: "wiki", config: `{"idpPrivateKey": {"value": "${SECRET}"}}` }),
    step("software_update", { identifier: "Firefox", location: `https://me:${SECRET}@example.com/repo` }),
    step("org_update", { id: "Example Org", settings_json: `{"growthData": {"apiKey": "${SECRET}"}}` }),
    step("assets_devices_create", { fields: { Name: "Spare", "BIOS password": SECRET } }),
    step("policies_update", { identifier: "Screen lock", values: `[{"configFieldID": "k", "value": "${SECRET}"}]` }),
    step("notification_channels_create", {
      ...exampleArguments(CATALOGUE.find(({ name }) => name === "notification_channels_create")),
      auth_token: SECRET,
    }),
  ];

  test.each(["alone", "in a job"])("hold no secret of any tool that is called %s", async (way) => {
    const jc = org();
    jc.sandbox.org.policies[0].configFields = [{ id: "k", name: "k", sensitive: true }];
    const guards = (tool) => Object.values(tool.input).some(({ secret, conceal }) => secret || conceal);
    const examples = SINGLE_CHANGES.filter(guards).map((tool) => step(tool.name, exampleArguments(tool)));
    const server = await jc.mcp();
    const { identityProviders } = structuredClone(jc.sandbox.org);
    const refused = [];
    const shownOnce = [];
    try {
      const rotation = CATALOGUE.find(({ name }) => name === "service_accounts_rotate");
      for (const each of [...HIDDEN, ...examples, step(rotation.name, exampleArguments(rotation))]) {
        jc.sandbox.org.identityProviders = structuredClone(identityProviders);
        prepare(jc.sandbox.org, each.tool);
        const call = way === "alone" ? each : step("changes_apply", { changes: [each] });
        const { isError, text } = await server.call(call.tool, { ...call.arguments, execute: true });
        if (isError) refused.push(text);
        if (each.tool === rotation.name) shownOnce.push(/"(?:secret|apiKey|clientSecret)": ?"([^"]+)"/.exec(text)[1]);
      }
      const pins = jc.sandbox.requests.flatMap(({ body }) => body?.pin ?? []).map((pin) => `"${pin}"`);
      expect([refused, pins.length > 1]).toEqual([[], true]);
      const secrets = [SECRET, ...Object.values(SECRETS), ...pins, ...shownOnce];
      expect(leaked(jc, [...secrets, "ALICE-MBP"])).toEqual(["ALICE-MBP"]);
    } finally {
      await server.close();
    }
  });

  test("hold no secret from a title, a reason, a recipe or a refusal, and its job is resumed by repeating it", async () => {
    const jc = org();
    const job = [update("bob"), step("radius_update", { identifier: "Office Wi-Fi", shared_secret: SECRET })];
    const flags = [
      "--title",
      `Use ${SECRET}, password=other-${SECRET.length}-word`,
      "--reason",
      "api_key=third-word-1",
    ];
    atWrite(jc, 2, () => Response.json({ message: `${SECRET} is too weak` }, { status: 400 }));
    const { set_id: id, message } = (await apply(jc, job, ...flags)).result;
    expect(message).toContain("send the same job again");
    expect((await force(jc, ["jobs", "resume", id])).stderr).toContain("Send the same job again");
    const again = await apply(jc, job, ...flags);
    expect([again.result.set_id, statusesOf(again)]).toEqual([id, "unchanged done"]);
    expect(jc.sandbox.requests.findLast(({ method }) => method === "PUT").body.sharedSecret).toBe(SECRET);

    const steps = [{ name: "Set {{ .password }}", command: 'radius update "Office Wi-Fi" --shared-secret env://NEXT' }];
    const recipe = { name: "rotate", parameters: [{ name: "password", required: true }], steps };
    await Bun.write(`${jc.folder}/recipes/rotate.yaml`, JSON.stringify(recipe));
    jc.env.NEXT = "fourth-word-1";
    expect(await force(jc, ["recipe", "run", "rotate", "--param=password=fourth-word-1"])).toMatchObject({ code: 0 });
    expect(leaked(jc, [SECRET, `other-${SECRET.length}-word`, "third-word-1", "fourth-word-1"])).toEqual([]);
  });
});

describe("a store that fails", () => {
  const sql = (text) => (jc) => editStore(jc, text);
  const FAULTS = [
    ["damaged", sql("DROP TABLE jc_job_steps"), /is damaged.*move that file aside/],
    ["from a newer jc", sql("UPDATE jc_job_store SET version = 99"), /from a newer jc.*Upgrade jc/],
  ];

  test.each(FAULTS)("because it is %s stops a job, and then refuses one, but no read", async (_, spoil, error) => {
    const jc = org();
    atWrite(jc, 1, (proceed) => {
      spoil(jc);
      return proceed();
    });
    const run = await apply(jc, THREE);
    expect([run.code, statusesOf(run)]).toEqual([1, "done failed not_run"]);
    expect(run.result.steps[1].error).toMatch(error);
    for (const { stderr } of await Promise.all([apply(jc, [update("erin")]), force(jc, ["users", "lock", "erin"])]))
      expect(stderr).toMatch(error);
    writeFileSync(storeFiles(jc)[0], "not a database".repeat(1000));
    const reads = [
      ["users", "get", "bob"],
      ["audit", "verify"],
      ["jobs", "list", "--help"],
    ];
    expect((await Promise.all(reads.map((args) => jc.run(args)))).map(({ code }) => code)).toEqual([0, 0, 0]);
    expect(jc.writes()).toHaveLength(1);
  });

  test.each([
    ["before the job", 16, /^$/],
    ["in the middle", 600, /^(done )+failed( failed| not_run)+$/],
  ])("because it cannot grow %s sends only what it has stored", async (_, blocks, statuses) => {
    const jc = org({ config: "{}" });
    const job = jc.sandbox.org.users.slice(0, 20).map(({ username }) => update(username));
    const limited = ["sh", "-c", `trap '' XFSZ; ulimit -f ${blocks}; exec "$@"`, "sh", binary()];
    const child = Bun.spawn([...limited, "apply", "-", "--force", "--keep-going", "-o", "json"], {
      env: jc.env,
      stdin: Buffer.from(JSON.stringify(job)),
      stderr: "pipe",
    });
    const [stdout, stderr] = await Promise.all([child.stdout.text(), child.stderr.text(), child.exited]);
    const ended = stdout ? statusesOf({ result: JSON.parse(stdout) }) : "";
    expect([child.exitCode, ended, stdout + stderr]).toEqual([
      1,
      expect.stringMatching(statuses),
      expect.stringMatching(/the job store .* room/),
    ]);
    expect(jc.writes()).toHaveLength(ended.match(/done/g)?.length ?? 0);
    expect([(await apply(jc, job)).code, jc.writes().length]).toEqual([0, job.length]);
  });

  test("because it is locked for a while holds a job up, and sends nothing meanwhile", async () => {
    const jc = org();
    await apply(jc, [update("erin")]);
    using store = new Database(storeFiles(jc)[0]);
    store.run("BEGIN IMMEDIATE");
    const asked = jc.sandbox.requests.length;
    const run = apply(jc, THREE);
    await until(() => jc.sandbox.requests.length >= asked + THREE.length);
    await Bun.sleep(200);
    expect(jc.writes()).toHaveLength(1);
    store.run("ROLLBACK");
    expect(statusesOf(await run)).toBe("done done done");
  });

  test("and is deleted leaves undo to the log, over all the runs of a job", async () => {
    const jc = org();
    const id = await stopped(jc);
    await killAtWrite(jc, 1, ["jobs", "resume", id]);
    await apply(jc, THREE);
    withoutStore(jc);
    expect(statusesOf(await force(jc, ["undo", id]))).toBe("done done done");
    expect(jc.departments("bob", "carol", "dave")).toBe("Sales Sales Finance");
  });
});

describe.skipIf(lacksPostgres() || lacksPgbouncer())("on PostgreSQL", () => {
  let databases = null;
  beforeAll(async () => {
    databases = await startJobDatabases();
  });
  afterAll(() => databases.stop());

  test.each(["direct", "pooled"])("(%s) one replica resumes and undoes a job that died with another", async (way) => {
    const jobs = { store: await databases.url(way) };
    const jc = org({ config: { ...signingByFile(), jobs } });
    const other = machine({ config: { ...signingByFile(), jobs }, env: jc.sandbox.env });
    await killAtWrite(jc, 2, ["apply", "-"], JSON.stringify(THREE));
    expect((await apply(other, THREE)).stderr).toContain("JOB_RUNNING");
    await databases.server.admin("UPDATE jc_jobs SET lease_until = 0", jobs.store);
    const { set_id: id, status } = await latestJob(other);
    expect([status, statusesOf(await force(other, ["jobs", "resume", id]))]).toEqual(["stopped", "done done done"]);
    expect(jc.writes()).toHaveLength(3);
    expect(statusesOf(await force(way === "direct" ? jc : other, ["undo"]))).toBe("done done done");
    expect(jc.departments("bob", "carol", "dave")).toBe("Sales Sales Finance");
    for (const replica of [jc, other]) expect((await json(replica, ["audit", "verify"])).code).toBe(0);
  });

  test("a single server whose two profiles ship to one sink undoes with no ID", async () => {
    const { mcp, profiles } = signingByFile();
    const audit = { sinks: [{ type: "sql", url: await databases.url() }] };
    const jc = org({ config: { mcp, audit, profiles: { ...profiles, other: signingByFile().profiles.default } } });
    await apply(jc, [update("dave")], "--org", "other");
    await apply(jc, [update("bob")]);
    await jc.run(["audit", "ship"]);
    expect([statusesOf(await force(jc, ["undo"])), jc.departments("bob", "dave")]).toEqual(["done", "Sales Counsel"]);
  });
});

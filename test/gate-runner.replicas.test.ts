// Runs jobs that wait on several machines that share PostgreSQL, and kills them. JC_TEST_JOBS sets how many jobs.

import { afterAll, beforeAll, describe, expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { answer, startReceiver } from "./support/approvals.ts";
import { root } from "./support/compile.ts";
import { lacksPostgres, query, startPostgres } from "./support/databases.ts";
import { keyEntry, startServer } from "./support/http-server.ts";
import { binary, machine } from "./support/jc.ts";
import { jobOrgs, step, update } from "./support/jobs.ts";
import { HOUR, withClock } from "./support/later.ts";
import { isWrite } from "./support/org.ts";
import { freePort } from "./support/port.ts";
import { signingByFile } from "./support/signing.ts";
import { until } from "./support/wait.ts";

const org = jobOrgs();
const JOBS = Number(process.env.JC_TEST_JOBS ?? 12);
const SECRET = "thirty-two characters, or even more";

test("the examples for cron and systemd run what is due", async () => {
  const example = (name) =>
    readFileSync(join(root, "docs/examples", name), "utf8").replace("/usr/local/bin/jc", binary());
  const jc = withClock(org());
  jc.wait(-2 * HOUR);
  await jc.cli(`users update bob --department Counsel --at ${jc.inHours(1)}`);
  const [, line] = /^(?:\* ){5}jc (.*)/m.exec(example("jc-jobs.cron"));
  const cron = Bun.spawn(["sh", "-c", line], { env: jc.env, stderr: "pipe" });
  expect([await cron.stdout.text(), await cron.stderr.text(), jc.departments("bob")]).toEqual(["", "", "Counsel"]);
  await jc.cli(`users update carol --department Counsel --at ${jc.inHours(1)}`);
  const unit = Bun.spawn(/^ExecStart=(.*)/m.exec(example("jc-jobs.service"))[1].split(" "), {
    env: jc.env,
    stderr: "ignore",
  });
  await until(() => jc.departments("carol") === "Counsel");
  unit.kill();
  expect(await unit.exited).toBe(0);
});

describe.skipIf(lacksPostgres())("replicas", () => {
  let postgres = null;
  beforeAll(async () => {
    postgres = await startPostgres();
  });
  afterAll(() => postgres?.stop());

  const replica = (jc, config) => machine({ env: jc.sandbox.env, config });
  const configFor = (store, mcp = {}) => {
    const signing = signingByFile();
    return { ...signing, jobs: { store, secret: SECRET }, mcp: { ...signing.mcp, rate_limit: 0, ...mcp } };
  };

  test("without jobs.secret, the credential seals a job, with a warning, and no other credential runs it", async () => {
    const jc = org();
    const config = { jobs: { store: await postgres.database() } };
    const at = new Date(Date.now() + 2000).toISOString().replace(/\.\d+/, "");
    const filed = await replica(jc, config).run([
      "users",
      "update",
      "bob",
      "--department",
      "Counsel",
      "--at",
      at,
      "-f",
    ]);
    expect([filed.code, filed.stderr]).toEqual([0, expect.stringContaining("sealed with the JumpCloud credential")]);
    await Bun.sleep(Date.parse(at) - Date.now());
    const stranger = await replica(jc, config).run(["jobs", "run"], { env: { JC_API_KEY: "another-key" } });
    expect([stranger.code, jc.writes()]).toEqual([1, []]);
    await query(config.jobs.store, "UPDATE jc_job_orders SET try_at = due_at");
    expect([(await replica(jc, config).run(["jobs", "run"])).code, jc.departments("bob")]).toEqual([0, "Counsel"]);
  });

  test("any server takes the answer, and a job whose caller's key is gone is stale", async () => {
    await using receiver = startReceiver();
    const [jc, store] = [org(), await postgres.database()];
    const settings = (port, ...callers) => ({
      ...{ require_step_up_for_destructive: true, approval_webhook_url: receiver.url },
      ...{ approval_callback_addr: `127.0.0.1:${port}`, metrics_addr: "127.0.0.1:0" },
      auth: { api_keys: callers.map((id) => keyEntry(id)) },
    });
    const [first, second] = [freePort(), freePort()];
    {
      await using server = await startServer(replica(jc, configFor(store, settings(first, "ana", "bo"))));
      for (const [caller, user] of Object.entries({ ana: "bob", bo: "carol" })) {
        const client = await server.connect({ token: `key-${caller}` });
        const { text } = await client.call("changes_apply", { changes: [update(user)], request: true, execute: true });
        expect(JSON.parse(text)).toMatchObject({ status: "waiting", done: false });
      }
      expect(await server.metrics()).toMatch(/^jc_jobs_waiting 2$.*^jc_jobs_overdue 0$/ms);
    }
    await using _ = await startServer(replica(jc, configFor(store, settings(second, "ana"))));
    for (const { callback_url } of receiver.requests.slice(0, 2))
      expect((await answer({ callback_url: callback_url.replace(`:${first}/`, `:${second}/`) })).status).toBe(200);
    await until(() => receiver.requests.length === 4);
    expect(
      receiver.requests
        .slice(2)
        .map(({ status }) => status)
        .sort(),
    ).toEqual(["done", "stale"]);
    expect(jc.departments("bob", "carol")).toBe("Counsel Sales");
  });

  test(
    `of three that are killed at random, each of ${JOBS} jobs runs once, and no grant is left`,
    async () => {
      const store = await postgres.database();
      const jc = withClock(org({ config: configFor(store) }));
      const links = () => jc.cli("groups user members Timed").then(({ result }) => result.length);
      const names = Array.from({ length: JOBS / 2 }, (_, index) => `temp${index}`);
      const people = names.map((username) => step("users_create", { username, email: `${username}@example.com` }));
      await jc.cli("apply -", { stdin: JSON.stringify([step("groups_user_create", { name: "Timed" }), ...people]) });
      // The jobs are filed by a clock that is behind, so that all are due when the runners start.
      jc.wait(-2 * HOUR);
      for (const name of names) {
        await jc.cli(`users update ${name} --job-title Counsel --at ${jc.inHours(1)}`);
        await jc.cli(`groups add-member Timed --user ${name} --at ${jc.inHours(1)} --for 2s`);
      }

      const machines = [0, 1, 2].map(() => replica(jc, configFor(store)));
      const start = (each) => each.spawn(["jobs", "run", "--watch"]);
      const runners = machines.map(start);
      const made = [];
      let seed = 24;
      let kills = 0;
      const random = (below) => {
        seed = (seed * 48_271) % 2_147_483_647;
        return seed % below;
      };
      async function kill() {
        const at = random(3);
        kills++;
        runners[at].kill("SIGKILL");
        runners[at] = start(machines[at]);
      }
      jc.intercept = async (request, proceed) => {
        const isFatal = random(isWrite(request) ? Math.max(4, JOBS / 10) : 5 * JOBS) === 0;
        const reply = await proceed();
        if (isWrite(request) && reply.ok) made.push(request.method);
        if (isFatal) await kill();
        return reply;
      };
      const open = () => query(store, "SELECT 1 FROM jc_jobs WHERE status <> 'done'");
      try {
        await until(async () => (await Bun.sleep(200).then(open)).length === 0, 60_000 + JOBS * 200);
      } finally {
        jc.intercept = undefined;
        for (const runner of runners) runner.kill("SIGKILL");
      }
      expect(new Set(names.map((name) => jc.user(name).jobTitle))).toEqual(new Set(["Counsel"]));
      expect([made.filter((method) => method === "PUT").length, await links()]).toEqual([JOBS / 2, 0]);
      expect([made.length, kills > 0]).toEqual([JOBS * 1.5, true]);
    },
    90_000 + JOBS * 1000,
  );
});

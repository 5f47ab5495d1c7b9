// Repeats, resumes and undoes the jobs in version 1 of the job store.

import { afterAll, describe, expect, test } from "bun:test";
import { copyFileSync, readFileSync } from "node:fs";
import { lacksPostgres, query, startPostgres } from "./support/databases.ts";
import { keyEntry, startServer } from "./support/http-server.ts";
import { editStore, jobOrgs, statusesOf, storeFiles, withoutStore } from "./support/jobs.ts";
import { digestOf, releasedJson, releasedPath } from "./support/released.ts";

const org = jobOrgs();
const JOBS = releasedJson("store-v1/jobs.json");
/** The jobs ended a moment ago, and their server's lease has run out. */
const refreshing = () => `UPDATE jc_jobs SET updated_at = ${Date.now()}, lease_until = 0`;

let postgres = null;
afterAll(() => postgres?.stop());

/** Each gives a machine the frozen store, and returns its `jobs` settings. */
const RESTORES = {
  async SQLite(jc) {
    copyFileSync(releasedPath("store-v1/jobs.db"), storeFiles(jc)[0]);
    editStore(jc, refreshing());
    return {};
  },
  async PostgreSQL() {
    postgres = await startPostgres();
    const store = await postgres.database();
    // Lines that start with a backslash are for psql.
    await query(store, readFileSync(releasedPath("store-v1/postgres.sql"), "utf8").replace(/^\\.*$/gm, ""));
    await query(store, refreshing());
    return { store };
  },
};

test("the fixtures are still the bytes that were written", () => {
  expect(digestOf(releasedPath("store-v1"))).toBe("381fb7fbb9dff43896c47b232bf230b8828e5967f2d2745c244a0644ee9157d6");
});

describe.each(Object.keys(RESTORES))("in %s", (database) => {
  test.skipIf(database === "PostgreSQL" && lacksPostgres())("each job is known, finished and undone", async () => {
    const jc = org({ config: "{}" });
    const made = [...JOBS.done, ...JOBS.stopped.slice(0, 2), ...JOBS.killed.slice(0, 3)];
    expect((await jc.run(["apply", "-", "--force"], { stdin: JSON.stringify(made) })).code).toBe(0);
    withoutStore(jc);
    await Bun.file(jc.plainLog).delete();
    jc.configure({ jobs: await RESTORES[database](jc), mcp: { auth: { api_keys: [keyEntry("ana")] } } });
    await using server = await startServer(jc);
    const client = await server.connect({ token: "key-ana" });
    const execute = async (tool, args) => JSON.parse((await client.call(tool, { ...args, execute: true })).text);
    const endOf = (result) => [result.set_id, statusesOf({ result })];

    const listed = JSON.parse((await jc.run(["jobs", "list", "-o", "json"])).stdout);
    const ids = Object.fromEntries(listed.map(({ title, set_id }) => [title, set_id]));
    expect(listed.map(({ status }) => status)).toEqual(["stopped", "stopped", "done"]);
    expect((await execute("changes_apply", { changes: JOBS.done })).counts).toEqual({ unchanged: 2 });
    const repeated = await execute("changes_apply", { changes: JOBS.stopped });
    expect(endOf(repeated)).toEqual([ids.stopped, "unchanged unchanged done"]);
    expect(endOf(await execute("jobs_resume", { id: ids.killed }))).toEqual([ids.killed, "done done done done"]);
    expect(jc.writes()).toHaveLength(made.length + 2);

    for (const id of Object.values(ids)) expect((await execute("changes_undo", { id })).status).toBe("done");
    const groups = jc.sandbox.org.userGroups.map(({ name }) => name);
    expect([groups.includes("Engineering"), groups.includes("Lyon")]).toEqual([true, false]);
    expect(jc.departments("bob", "carol", "erin")).toBe("Sales Sales Engineering");
  });
});

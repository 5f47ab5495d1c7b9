import { expect, test } from "bun:test";
import { cpSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { startSandbox } from "../lib/sandbox.ts";
import { machine } from "./support/jc.ts";
import { changesIn, FROZEN_ORIGIN, serveFrozenOrigin, valuesIn } from "./support/released.ts";
import { signingByFile } from "./support/signing.ts";

const thaw = (name, { folder }) => cpSync(join(import.meta.dir, "released", name), folder, { recursive: true });

test("an intent of version 2 is signed once as an unknown outcome, with its plan", async () => {
  const sandbox = startSandbox();
  const jc = machine({ config: signingByFile(), env: sandbox.env });
  thaw("intent-v2", jc);
  for (const verb of ["lock", "unlock"]) await jc.run(["users", verb, "bob", "--force"]);
  await sandbox.stop();
  expect(jc.signedRecords().filter(({ tool }) => tool === "audit_unknown")).toMatchObject([
    { target: "alice", args_redacted: { tool: "users_delete", _jc: { plan: { action: "delete" } } } },
  ]);
  expect(readdirSync(join(jc.folder, "intents"))).toEqual([]);
});

test("a sink is sent only what lies after its cursor of version 2", async () => {
  const received = [];
  await using _ = await serveFrozenOrigin(async (request) => {
    received.push(...valuesIn(await request.text()).map(({ record }) => record));
    return new Response();
  });
  const jc = machine({ config: { audit: { sinks: [{ type: "http", url: `${FROZEN_ORIGIN}/in` }] } } });
  thaw("cursor-v2", jc);
  expect((await jc.run(["audit", "ship"])).code).toBe(0);
  const records = received.map((record) => (typeof record === "string" ? JSON.parse(record) : record));
  expect(changesIn(records).map(({ tool }) => tool)).toEqual(["users_unlock", "users_unlock"]);
});

import { afterAll, expect, test } from "bun:test";
import { releasedJson } from "./support/released.ts";
import { differences, startSigning } from "./support/released-plans.ts";

const CALLS = releasedJson("v3", "plans.json");
const today = await startSigning();
afterAll(() => today.close());

test.each(Object.keys(CALLS))("%s signs and sends what the release did", async (name) => {
  const { signed, sent, ...call } = CALLS[name];
  expect(differences({ signed, sent }, await today.outcomeOf(call))).toEqual([]);
});

test("a difference is named by its place", () => {
  const { signed, sent } = CALLS.users_suspend;
  const now = structuredClone({ signed, sent });
  now.signed[0].plan.changes[0].after = "STAGED";
  now.signed[0].plan.warnings = ["Beware."];
  delete now.signed[0].plan.irreversible;
  now.sent.push({ method: "DELETE" });
  expect(differences({ signed, sent }, now)).toEqual([
    'signed[0].plan.changes[0].after was "SUSPENDED", and is "STAGED"',
    "signed[0].plan.irreversible was false, and is absent",
    'signed[0].plan.warnings was absent, and is ["Beware."]',
    'sent[1] was absent, and is {"method":"DELETE"}',
  ]);
});

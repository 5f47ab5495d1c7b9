import { expect, test } from "bun:test";
import { planHtml } from "../lib/approval-page-plan.ts";
import { linesOf } from "../lib/approval-text.ts";
import { viewOf } from "../lib/define-plan-view.ts";

const user = (name) => ({ type: "user", id: `id-of-${name}`, name });

function handingOver(name, step) {
  const plan = {
    ...{ action: "update", resource: "user", target: user(name), irreversible: false },
    resources: [name, "alice", "uma"].map(user),
    changes: [{ field: "manager", before: "id-of-uma", after: "id-of-alice" }],
    notes: ['The manager will be user "alice" (id-of-alice).', 'The manager was user "uma" (id-of-uma).'],
    request: { method: "PUT", path: "/api" },
  };
  const actor = { id: "root@vm", auth: "os", client: "<i>Claude" };
  const provenance = { actor, via: "stdio", set: { id: "set", step, of: 2, title: "Offboard uma" } };
  return { draft: { args: {}, provenance }, view: viewOf("users_update", name, { plan, hashed: new Map() }) };
}
const question = { operations: [handingOver("wendy", 1), handingOver("xavier", 2)] };

test("the page names the client in its first line, as text", () => {
  expect(planHtml(question, false).split("</p>")[0]).toMatch(/an AI client that calls itself .*&.*Claude/);
});

test("a question calls managers by name, once", () => {
  const [lines, page] = [linesOf(question).join("\n"), planHtml(question, false)];
  expect(lines).toContain('2 × update user:\n  1. wendy: manager: "uma" -> "alice"');
  expect(page).toMatch(/All set .*alice.* \(id-of-alice\).*was <code[^>]*>[^<]*uma/);
  expect(lines + page).not.toMatch(/id-of-uma|All with|The manager/);
});

test("a few steps are listed in their order", () => {
  const last = handingOver("zoe", 3);
  last.view.action = "activate";
  const lines = linesOf({ operations: [...question.operations, last] });
  expect(lines.flatMap((line) => /^ *(\d)\. /.exec(line)?.[1] ?? [])).toEqual(["1", "2", "3"]);
});

test("administrator rights stand out among IDs", () => {
  const step = handingOver("zoe", 1);
  step.view.plan.impact = [`They gain "<Wiki>" (${"a".repeat(24)}); administrator rights (sudo) on devices.`];
  expect(planHtml({ operations: [step] }, false)).toMatch(/gain [^<]*<span class="id">.*<b class="stop">administrator/);
});

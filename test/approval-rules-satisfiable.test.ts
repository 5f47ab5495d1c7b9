import { describe, expect, test } from "bun:test";
import { writeFileSync } from "node:fs";
import { userInfo } from "node:os";
import { formatApprovers } from "../lib/record-approvers.ts";
import { answer, guarded, startReceiver } from "./support/approvals.ts";
import { approveWith, postTo, softPasskey } from "./support/authenticator.ts";
import { json } from "./support/jobs.ts";
import { signingByFile } from "./support/signing.ts";

const ME = userInfo().username;
const [ana, spare, bo, cy, me] = ["ana", "ana", "bo", "cy", ME].map((name) => softPasskey(name));
const TWO = { name: "Deletions", tools: ["users_delete"], approvals: 2 };

function ruled(approval_rules, passkeys = [], more = {}) {
  const { mcp, profiles } = signingByFile();
  return guarded({ ...mcp, ...more, require_step_up_for_destructive: false, approval_rules }, { profiles, passkeys });
}

const deleting = (jc, name = "bob") => jc.run(["users", "delete", name, "--force"]);
const said = async (responding) => {
  const response = await responding;
  return `${response.status} ${(await response.json()).message}`;
};
const approvalIn = (jc) => jc.signedRecords().at(-1).args_redacted._jc.approval;
const verdictOf = (jc) => json(jc, ["audit", "verify", "--approvers", jc.approversPath, "--require-approval"]);

describe("with passkeys", () => {
  test("two people approve, neither twice nor the requester, and that is proven offline", async () => {
    await using jc = await ruled([TWO], [ana, spare, bo, me]);
    const running = deleting(jc);
    const link = await jc.nextLink();
    expect(await (await fetch(link)).text()).toContain("needs the approval of 2 people");
    expect(await said(approveWith(me, link))).toMatch(/^403 .*not counting whoever asked/);
    expect(await said(approveWith(ana, link))).toMatch(/^200 ana said yes, which is not enough.*1 more person/);
    expect(await said(approveWith(spare, link))).toMatch(/^403 .*has approved already/);
    expect((await (await postTo(link, "options")).json()).credentials).toEqual([bo.entry.credential_id]);
    expect(jc.has("bob")).toBe(true);
    expect(await said(approveWith(bo, link))).toStartWith("200 Approved by ana and bo.");
    expect([(await running).code, jc.has("bob")]).toEqual([0, false]);
    expect(approvalIn(jc)).toMatchObject({ approver: "ana, bo", rules: [{ approvals: 2 }], proof: { v: 3 } });
    expect((await verdictOf(jc)).result).toMatchObject({ ok: true, approvals: { proven: 1 } });
  });

  test("each rule has its own from, and a removed approver's yes is dropped", async () => {
    const rules = [
      { name: "IT", from: ["Ana", "bo"] },
      { name: "HR", from: ["cy"] },
    ];
    await using jc = await ruled(rules, [ana, bo, cy]);
    const running = deleting(jc);
    const link = await jc.nextLink();
    await approveWith(ana, link);
    expect(await said(approveWith(bo, link))).toMatch(/^403 .*"HR" needs 1 person among cy/);
    const removed = { ...ana.entry, removed: "2099-01-01T00:00:00Z" };
    writeFileSync(jc.approversPath, formatApprovers([removed, bo.entry, cy.entry]));
    expect(await said(approveWith(cy, link))).toMatch(/^200 cy said yes.*"IT"/);
    await approveWith(bo, link);
    expect([(await running).code, approvalIn(jc).approver]).toEqual([0, "cy, bo"]);
  });

  test("one no ends it, and one approval stays in version 2", async () => {
    await using jc = await ruled([TWO, { name: "Locks", tools: ["users_lock"], from: ["bo"] }], [ana, bo]);
    const running = deleting(jc);
    const link = await jc.nextLink();
    await approveWith(ana, link);
    expect(await said(postTo(link, "no"))).toBe("200 ana said yes, which is not enough. Denied. Nothing was done.");
    expect([(await running).code, jc.has("bob")]).toEqual([4, true]);
    const locking = jc.run(["users", "lock", "bob", "--force"]);
    const next = await jc.nextLink();
    expect([(await approveWith(ana, next)).status, (await approveWith(bo, next)).status]).toEqual([403, 200]);
    expect([(await locking).code, approvalIn(jc).proof.v, (await verdictOf(jc)).code]).toEqual([0, 2, 0]);
  });

  test("a rule that comes to match while people are asked stops the change", async () => {
    await using jc = await ruled([{ name: "All" }, { ...TWO, touches: { groups: ["Engineering"] } }], [ana, bo]);
    const running = deleting(jc);
    const link = await jc.nextLink();
    const env = { JC_CONFIG: `${jc.folder}/elsewhere/config.yaml` };
    expect((await jc.run(["groups", "add-member", "Engineering", "--user", "bob", "--force"], { env })).code).toBe(0);
    await approveWith(ana, link);
    expect([(await running).stderr, jc.has("bob")]).toEqual([expect.stringContaining("has come to match"), true]);
  });
});

test("a webhook's callback takes one answer from each person", async () => {
  await using receiver = startReceiver();
  const from = ["ana@example.com", "bo@example.com", ME];
  await using jc = await ruled([{ ...TWO, from }], [], { approval_webhook_url: receiver.url });
  const running = deleting(jc);
  const request = await receiver.next();
  expect(request.rules).toEqual([{ name: "Deletions", approvals: 2, from }]);
  const statuses = [];
  for (const approver of ["Ana <ana@example.com>", "ANA@example.com", ME, "cy", "", "bo@example.com", "bo@example.com"])
    statuses.push(
      await answer(request, { decision: "approve", approver }).then(
        ({ status }) => status,
        () => 404,
      ),
    );
  expect([statuses, (await running).code]).toEqual([[202, 409, 409, 409, 409, 200, 404], 0]);
  expect(approvalIn(jc).answers.map(({ approver }) => approver)).toEqual(["Ana <ana@example.com>", "bo@example.com"]);
  expect((await json(jc, ["audit", "verify"])).result).toMatchObject({ ok: true, approvals: { asserted: 1 } });

  const denied = deleting(jc, "carol");
  const next = await receiver.next();
  await answer(next, { decision: "approve", approver: "ana@example.com" });
  await answer(next, { decision: "deny", approver: "bo@example.com" });
  expect([(await denied).code, jc.has("carol")]).toEqual([4, true]);
});

test.each([
  ["no way to tell people apart", TWO, [], "needs passkeys or a webhook"],
  ["one person with two passkeys", TWO, [ana, spare], "it needs 2 to approve, and 1 could"],
  ["a name that is no approver's", { ...TWO, from: ["ana", "bo", "cyy"] }, [ana, bo, cy], "in its from is no approver"],
])("doctor fails, and the change is refused unasked, with %s", async (_, rule, passkeys, why) => {
  await using jc = await ruled([rule], passkeys);
  const { code, result } = await json(jc, ["doctor"]);
  expect([code, result.find(({ check }) => check === "approval rules").detail]).toEqual([
    1,
    expect.stringContaining(why),
  ]);
  expect([(await deleting(jc)).code === 0, jc.has("bob"), jc.links()]).toEqual([false, true, []]);
});

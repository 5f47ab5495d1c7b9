import { expect, test } from "bun:test";
import { verifyLog } from "../lib/verifier.ts";
import { reportWriter } from "../lib/verifier-report.ts";
import { chainWriter, logText, named, noted, planned } from "./support/signed-log.ts";

async function report(lines, key, period = {}) {
  const { keep, page } = reportWriter(period);
  const logs = [{ name: "log", bytes: new Blob([logText(lines)]).stream() }];
  const markup = page(await verifyLog({ logs, keys: [key], keep, threads: 1 }), {}, new Date(0));
  const all = (pattern) => [...markup.matchAll(pattern)].map(([, inner]) => inner.replace(/<[^>]*>/g, ""));
  return { markup, attention: all(/<h3>(.*?)<\/h3>/g), outcomes: all(/<span>((?:(?!<span>).)*)<\/span><\/summary>/g) };
}

const approval = { method: "tty", approver: "grace", time: "2026-06-01T00:00:00Z" };
const set = (id, step, title = "Moves") => ({ id, step, of: 2, title });
const step = (id, number) => planned("users_update", named("bob"), { jc: { set: set(id, number), approval } });
const end = (id, ended, counts) =>
  noted("job", { ended, run: 1, counts, answered: counts.done }, { jc: { set: set(id, 0) } });
const minute = (number) => new Date(Date.UTC(2026, 5, 1, 0, number));

const writer = chainWriter();
const LOG = [
  ...[step("whole", 1), step("whole", 2), end("whole", "done", { done: 2 })],
  ...[step("half", 1), end("half", "stopped", { done: 1, failed: 1 })],
  planned("users_lock", named("carol")),
  noted("denied", { tool: "users_delete", ended: "denied", why: "Wrong person" }),
  noted("unknown", { tool: "users_delete" }),
  noted("of_a_later_release", { sheet: "q2.csv" }),
].map(writer.write);

test("the report says what needs attention, and how each job stands", async () => {
  const { markup, attention, outcomes } = await report(LOG, writer.key);
  expect(attention).toEqual([
    "1 change without approval",
    "1 unfinished job",
    "1 request that was not approved",
    "1 unknown outcome",
  ]);
  expect(outcomes).toEqual(["Done", "Unfinished", "Done", "Not approved", "Outcome unknown", "No change"]);
  for (const part of ["<br>Wrong person", "1 done, 1 failed", "q2.csv"]) expect(markup).toContain(part);
});

test("a period chooses what is listed, and neither finishes a job nor hides a caveat", async () => {
  const { markup, attention, outcomes } = await report(LOG, writer.key, { since: minute(2), until: minute(5) });
  expect({ attention, outcomes }).toEqual({ attention: ["1 unfinished job"], outcomes: ["Done", "Unfinished"] });
  for (const part of ["1 of 2 steps listed", "unknown outcome</b>"]) expect(markup).toContain(part);
});

test("an end that a stranger signed does not finish a job, and every unfinished job is marked", async () => {
  const own = chainWriter();
  const lines = Array.from({ length: 30 }, (_, job) => own.write(step(`job${job}`, 1)));
  const { outcomes } = await report(
    [...lines, chainWriter("stranger").write(end("job0", "done", { done: 2 }))],
    own.key,
  );
  expect(outcomes).toEqual([...Array(30).fill("Unfinished"), "Fault: untrusted key"]);
});

test("no text of a record becomes markup", async () => {
  const [own, x] = [chainWriter(), '"><x-x>'];
  const jc = { actor: { id: x, email: x, auth: x, client: x }, set: set(x, 1, x), org_name: x, origin: x };
  const args = { tool: x, why: x, reason: x, ended: x, job: x, counts: { [x]: 1 }, arguments: { reason: x } };
  const lines = [
    own.write({ tool: x, target: x, time: x, jc: false }),
    own.write(planned(`users_${x}`, named(x), { jc: { ...jc, approval: { method: x, approver: x } } })),
    ...["denied", "unknown", "job", x].map((tool) => own.write(noted(tool, args, { jc }))),
  ];
  const { markup } = await report(lines, own.key);
  expect(markup).toContain("x-x");
  expect(markup).not.toContain("<x-x");
});

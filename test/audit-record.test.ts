import { expect, test } from "bun:test";
import { newRecord } from "../lib/audit-log.ts";
import { callerNamesIn } from "../lib/audit-record.ts";
import { withoutAnyone } from "../lib/retention-pseudonym.ts";
import { machine } from "./support/jc.ts";
import { chainWriter } from "./support/signed-log.ts";
import { append, daysAgo, plainLine } from "./support/sink-records.ts";
import { SINK_TOKEN, startDatadog } from "./support/sink-stand-ins.ts";

/** JavaScript cannot turn this into text, or a number, without throwing. */
const ODD = { toString: "", valueOf: "" };

/** A copy of the value for each place in it, with the odd object in that place. */
function oddCopies(value) {
  if (typeof value !== "object" || value === null) return [];
  return Object.entries(value).flatMap(([key, item]) =>
    [ODD, ...oddCopies(item)].map((odd) => Object.assign(structuredClone(value), { [key]: odd })),
  );
}

test("a signed record is verified and shown, whatever stands in place of its texts", async () => {
  const [jc, writer] = [machine(), chainWriter()];
  const provenance = {
    profile: "default",
    org_id: "org",
    target_id: "id",
    via: "cli",
    request_id: "id",
    actor: { id: "a", auth: "os", email: "a@example.com", tenant: "t", client: "c" },
    approval: { method: "tty", approver: "a", time: "2026-06-01T00:00:00Z" },
  };
  const lines = oddCopies(provenance).map((fields) => writer.write({ jc: fields }));
  append(jc.signedLog, lines);
  const verify = await jc.run(["audit", "verify", "--pubkey", writer.key, "--report", "report.html"]);
  expect([verify.code, verify.stdout]).toEqual([0, expect.stringContaining(`OK — verified ${lines.length} `)]);
  const show = await jc.run(["audit", "show", "--pubkey", writer.key, "--target", "user*"]);
  expect(JSON.parse(show.stdout).length).toBe(lines.length);
});

test("a plain record is listed, shipped and anonymized, whatever stands in place of its texts", async () => {
  using datadog = startDatadog();
  const sinks = [
    { type: "sql", url: "sqlite://audit.db" },
    { type: "datadog", url: datadog.url, token: SINK_TOKEN },
  ];
  const jc = machine({
    config: { audit: { sinks, retention_days: 30 }, profiles: { default: { signing_pubkey: chainWriter().key } } },
  });
  const record = {
    ...JSON.parse(plainLine(1, { at: daysAgo(40) })),
    outcome: "unknown",
    event_type: "change",
    error: "e",
    reason: "r",
    resources: [{ type: "user", id: "1", name: "bob" }],
    approval: { method: "tty", approver: "a" },
  };
  // A line whose time, tool or outcome is no text is not a record at all, and is reported as that.
  const lines = oddCopies(record)
    .filter(({ timestamp, tool, outcome }) => ![timestamp, tool, outcome].includes(ODD))
    .map((copy) => JSON.stringify(copy));
  append(jc.plainLog, lines);
  append(jc.signedLog, chainWriter().lines(1));
  expect(JSON.parse((await jc.run(["audit", "log"])).stdout).length).toBe(lines.length);
  for (const command of [
    "log -t --user a --target bob --tool x* --since 90d",
    "verify",
    "ship",
    "anonymize --subject bob -f",
    "anonymize --before 1d -f",
    "prune -f",
  ]) {
    const { code, stderr } = await jc.run(["audit", ...command.split(" ")]);
    expect(code, `${command}: ${stderr}`).toBe(0);
  }
});

test("a caller is found by any name that their token gave them, and anonymizing takes those too", () => {
  const caller = { id: "k3Vq", auth: "oidc" as const, names: ["noor@example.com"], roles: [] };
  const event = { at: new Date(), tool: "users_get", parameters: {}, caller };
  const record = { ...newRecord({ ...event, type: "read", outcome: "read", via: "http" }) };
  expect(callerNamesIn(record)).toContain("noor@example.com");
  expect(JSON.stringify(withoutAnyone(record, "key"))).not.toContain("noor");
});

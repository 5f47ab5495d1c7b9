import { describe, expect, test } from "bun:test";
import { readFileSync, rmSync } from "node:fs";
import { guarded } from "./support/approvals.ts";
import { approveWith, softPasskey } from "./support/authenticator.ts";
import { binary } from "./support/jc.ts";
import { keyFile } from "./support/key-file.ts";
import { idOfUser, listing } from "./support/many-users.ts";
import { orgs } from "./support/org.ts";

const org = orgs();
const USERS = Array.from({ length: 12_000 }, (_, n) => ({
  _id: idOfUser(n),
  department: n % 3 === 0 ? "Sales" : "Operations",
  username: `user${n}`,
}));
const SALES = USERS.filter(({ department }) => department === "Sales");
const texts = USERS.map((user) => JSON.stringify(user));
const large = (before = undefined, options = {}) => org({ intercept: listing(texts, before), ...options });

describe("a long list on the command line", () => {
  test("is whole, with its count, and so is a window of it", async () => {
    const jc = large();
    const all = await jc.run(["users", "list"]);
    expect(all).toEqual({ code: 0, stdout: `${JSON.stringify(USERS, null, 2)}\n`, stderr: "12000 items\n" });
    const some = await jc.run(["users", "list", "--skip", "50", "--limit", "5000"]);
    expect([JSON.parse(some.stdout), some.stderr]).toEqual([USERS.slice(50, 5050), "5000 of 12000 items\n"]);
  });

  test("has only the rows that a role's conditions admit", async () => {
    const roles = { sales: { tools: ["users_list"], where: { department: "Sales" } } };
    const jc = large(undefined, { config: { mcp: { roles, local_roles: ["sales"] } } });
    expect(JSON.parse((await jc.run(["users", "list"])).stdout)).toEqual(SALES);
    const some = await jc.run(["users", "list", "--skip", "799", "--limit", "3"]);
    expect([JSON.parse(some.stdout), some.stderr]).toEqual([SALES.slice(799, 802), "3 of 4000 items\n"]);
  });

  test("has only the rows that the policy service admits", async () => {
    const fetch = async (request) => {
      const { evaluations } = await request.json();
      const decide = ({ resource }) => ({ decision: resource.properties.department === "Sales" });
      return Response.json({ evaluations: evaluations.map(decide) });
    };
    using service = Bun.serve({ hostname: "127.0.0.1", port: 0, fetch });
    const jc = large(undefined, { config: { mcp: { authzen_url: service.url.origin } } });
    expect(JSON.parse((await jc.run(["users", "list"])).stdout)).toEqual(SALES);
  });

  test("that is logged has its whole count in the log", async () => {
    const jc = org({ intercept: (request) => listing(texts)({ ...request, path: "/api/systemusers" }) });
    expect(JSON.parse((await jc.run(["radius", "list"])).stdout)).toHaveLength(12_000);
    expect(jc.plainRecords()).toMatchObject([{ tool: "radius_list", response: { result_count: 12_000 } }]);
  });

  test("that fails half-way cannot pass for complete", async () => {
    const jc = large((skip) => (skip === 9000 ? Response.json({ message: "no" }, { status: 403 }) : undefined));
    const { code, stdout, stderr } = await jc.run(["users", "list"]);
    expect([code, stdout.at(0), stdout.at(-1)]).toEqual([4, "[", "}"]);
    expect(JSON.parse(stderr).message).toStartWith("the output is incomplete");
    expect(await jc.run(["users", "list", "--ids"])).toMatchObject({ code: 4, stdout: "" });
  });

  test.each(["SIGINT", "SIGTERM", "SIGHUP"])("stops at %s, even while a request hangs, and says so", async (signal) => {
    const jc = large((skip) => (skip === 4000 ? new Promise(() => {}) : undefined));
    const child = jc.spawn(["users", "list"]);
    let text = "";
    for await (const bytes of child.stdout) {
      if (text === "") child.kill(signal);
      text += Buffer.from(bytes).toString();
    }
    expect([await child.exited, text.at(-1)]).toEqual([130, "}"]);
    expect(await child.stderr.text()).toContain("the output is incomplete");
  });

  test("stops fetching, quietly, when the pipe closes", async () => {
    const jc = large();
    const line = `${binary()} users list | head -1`;
    const child = Bun.spawn(["bash", "-o", "pipefail", "-c", line], { env: jc.env, stderr: "pipe" });
    expect(await Promise.all([child.stdout.text(), child.stderr.text(), child.exited])).toEqual(["[\n", "", 0]);
    expect(jc.sandbox.requests.length).toBeLessThan(50);
  });
});

test("a secret that is read under approval is signed without the secret, or withheld", async () => {
  const [grace, key] = [softPasskey("grace"), keyFile().reference];
  const options = { passkeys: [grace], profiles: { default: { signing_key: key } } };
  await using jc = await guarded({ sign_destructive_ops: true, step_up_tools: ["*"] }, options);
  await using agent = await jc.agent();
  const call = agent.call("devices_fde_key", { identifier: "ALICE-MBP" });
  await approveWith(grace, await jc.nextLink());
  const secret = JSON.parse((await call).text).key;
  expect([secret.length > 8, readFileSync(jc.signedLog, "utf8").includes(secret)]).toEqual([true, false]);
  const trust = ["--approvers", jc.approversPath, "--require-approval", "--target", "ALICE-MBP", "-o", "json"];
  expect(JSON.parse((await jc.run(["audit", "show", ...trust])).stdout)).toMatchObject([
    { tool: "audit_read", approval: "proven", approver: "grace", what: expect.stringContaining("devices_fde_key") },
  ]);
  rmSync(key.slice("file://".length));
  const { code, stdout } = await jc.run(["devices", "fde-key", "ALICE-MBP"]);
  expect([code === 0, stdout, jc.links().length]).toEqual([false, "", 1]);
});

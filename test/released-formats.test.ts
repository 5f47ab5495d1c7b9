import { describe, expect, test } from "bun:test";
import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { startServer, toolCall } from "./support/http-server.ts";
import { machine } from "./support/jc.ts";
import { lacksPrograms } from "./support/needs.ts";
import {
  changesIn,
  digestOf,
  FROZEN_ORIGIN,
  frozenMachines,
  frozenPath,
  frozenText,
  linesOf,
  recordsOf,
  SECRETS,
  serveFrozenOrigin,
  startFrozenAgent,
  valuesIn,
  verdictOf,
} from "./support/released.ts";

const frozen = frozenMachines();
const ARCHIVE = "mcp-audit-signed-00000001-4a0c711b.log.gz";
const KEYS = ["--pubkey", frozenPath("examiner/pubkeys.txt")];
const CHECKPOINTS = ["--checkpoint", frozenPath("examiner/checkpoints.txt")];
const APPROVERS = ["--approvers", frozenPath("examiner/approvers.json"), "--require-approval"];
const LAPTOP_HEAD = linesOf(frozenText("examiner/checkpoints.txt"))[1];
const json = async (jc, ...args) => JSON.parse((await jc.run([...args, "-o", "json"])).stdout);
const kinds = ({ faults }) => faults.map(({ kind }) => kind);

/** Checks that the new signed records go on from a checkpoint, under its key and without a gap. */
function expectToFollow(jc, checkpoint) {
  const [, key, seq, head] = checkpoint.split(":");
  const added = jc.newSigned();
  expect(added[0].args_redacted._jc.prev).toBe(head);
  expect(added.map((record) => [record.operator_pubkey, record.args_redacted._jc.seq])).toEqual(
    added.map((_, index) => [key, Number(seq) + 1 + index]),
  );
}

function cutLastRecord(jc) {
  writeFileSync(jc.signedLog, `${linesOf(readFileSync(jc.signedLog, "utf8")).slice(0, -1).join("\n")}\n`);
}

test("the fixtures are still the bytes that the release wrote", () => {
  expect(digestOf(frozenPath())).toBe("bde28982678c389dd9990bfedbdee197f1523d22901741e3ab6ee83c15f1a7f5");
});

describe("the released config", () => {
  test("keeps its settings when another is set", async () => {
    const jc = frozen("laptop");
    const before = Bun.YAML.parse(frozenText("laptop/config.yaml"));
    expect((await jc.run(["config", "set", "mcp.rate_limit", "90"])).code).toBe(0);
    expect(await json(jc, "config", "get", "mcp.rate_limit")).toBe(90);
    before.mcp.rate_limit = 90;
    expect(Bun.YAML.parse(readFileSync(jc.configPath, "utf8"))).toMatchObject(before);
  });

  test("logs in with each profile's keychain entry, and its limits still bind", async () => {
    const jc = frozen("laptop");
    for (const profile of ["default", "robot"]) {
      expect(await json(jc, "users", "get", "alice", "--org", profile)).toMatchObject({ username: "alice" });
    }
    expect(jc.sandbox.requests.map(({ path }) => path)).toContain("/oauth2/token");
    expect((await jc.approving(jc.run(["users", "lock", "bob", "--force", "--org", "robot"]))).code).toBe(4);
    expect(jc.writes()).toEqual([]);
    const agent = await jc.mcp();
    const tools = (await agent.client.listTools()).tools.map(({ name }) => name);
    await agent.close();
    expect(tools).toContain("devices_lock");
    expect(tools).not.toContain("devices_erase");
  });
});

describe("the released signed log", () => {
  const live = ["--log", frozenPath("laptop/mcp-audit-signed.log")];
  const whole = ["--log", frozenPath("laptop", ARCHIVE), ...live];

  test.each([[[]], [["--quick"]]])("verifies for an examiner, with every approval proven %j", async (more) => {
    const verdict = await verdictOf(machine(), ...whole, ...KEYS, ...CHECKPOINTS, ...APPROVERS, ...more);
    expect(verdict).toMatchObject({ code: 0, ok: true, complete: true, verified: 10, approvals: { proven: 7 } });
  });

  test("verifies without its archive, for an examiner and on its own machine", async () => {
    const [after] = JSON.parse(frozenText("laptop/mcp-audit-signed.log.archived")).after;
    const verdict = await verdictOf(machine(), ...live, "--after", after, ...CHECKPOINTS);
    expect(verdict).toMatchObject({ code: 0, complete: false, verified: 8 });
    const jc = frozen("laptop");
    expect(await verdictOf(jc)).toMatchObject({ code: 0, verified: 10, not_at_hand: 0 });
    rmSync(join(jc.folder, ARCHIVE));
    expect(await verdictOf(jc)).toMatchObject({ code: 0, verified: 8, not_at_hand: 2 });
  });

  test("goes on at the next seq, with a change that the frozen passkey approves", async () => {
    const jc = frozen("laptop");
    await jc.change("users", "delete", "bob");
    expect(jc.user("bob")).toBeUndefined();
    expectToFollow(jc, LAPTOP_HEAD);
    expect(changesIn(jc.newSigned())).toMatchObject([
      { tool: "users_delete", args_redacted: { _jc: { approval: { method: "passkey", approver: "grace" } } } },
    ]);
    const logs = ["--log", ARCHIVE, "--log", jc.signedLog];
    const intact = { code: 0, verified: 10 + jc.newSigned().length, approvals: { proven: 8 } };
    expect(await verdictOf(jc, ...logs, ...KEYS, ...CHECKPOINTS, ...APPROVERS)).toMatchObject(intact);
    expect(await verdictOf(jc, "--require-approval")).toMatchObject(intact);
  });

  test("can be rotated and archived again", async () => {
    const jc = frozen("laptop");
    await jc.change("audit", "rotate-key");
    await jc.change("audit", "archive", "--before", "2026-12-21T00:51:07Z");
    await jc.change("users", "lock", "bob");
    const { archives } = JSON.parse(readFileSync(`${jc.signedLog}.archived`, "utf8"));
    expect(archives).toMatchObject([{ file: ARCHIVE }, {}]);
    const logs = [...archives.map(({ file }) => file), jc.signedLog].flatMap((file) => ["--log", file]);
    const verdict = await verdictOf(jc, ...logs, ...KEYS, ...CHECKPOINTS, ...APPROVERS);
    expect(verdict).toMatchObject({ code: 0, approvals: { proven: 8 } });
  });

  test("is caught by the frozen head when it is cut, also after a later change", async () => {
    const jc = frozen("laptop");
    cutLastRecord(jc);
    const cut = await verdictOf(jc);
    expect([cut.code, kinds(cut)]).toEqual([1, ["cut_short"]]);
    await jc.change("users", "lock", "bob");
    const later = await verdictOf(jc);
    expect([later.code, kinds(later)]).toEqual([1, ["missing"]]);
  });
});

describe("the released plain log", () => {
  test("is read whole, answers questions, and is appended to", async () => {
    const jc = frozen("laptop");
    const records = recordsOf(frozenText("laptop/mcp-audit.log"));
    expect((await json(jc, "audit", "log")).slice(0, records.length)).toMatchObject(records);
    expect(await json(jc, "audit", "log", "--user", "ops@example.com", "--outcome", "done")).toMatchObject([
      { tool: "users_update", target: "alice", reason: "moved desks" },
    ]);
    await jc.change("users", "lock", "bob");
    expect(readFileSync(jc.plainLog, "utf8")).toStartWith(frozenText("laptop/mcp-audit.log"));
    expect(changesIn(jc.newPlain()).at(-1)).toMatchObject({ tool: "users_lock", outcome: "done" });
  });

  test("gives a person the pseudonym that the release gave them", async () => {
    const jc = frozen("laptop");
    const locks = () => jc.plainRecords().filter(({ tool }) => tool === "users_lock");
    const pseudonym = locks()[1].parameters.identifier;
    expect(pseudonym).toStartWith("anon-");
    await jc.change("users", "lock", "erin");
    await jc.change("audit", "anonymize", "--subject", "erin");
    expect(locks().map(({ parameters }) => parameters.identifier)).toEqual(["bob", pseudonym, pseudonym]);
  });
});

test("the released intent is logged once as an unknown outcome, and its change is not sent again", async () => {
  const jc = frozen("laptop");
  const [file] = readdirSync(frozenPath("laptop/intents"));
  const { record } = JSON.parse(frozenText("laptop/intents", file));
  await jc.change("users", "lock", "bob");
  await jc.change("users", "unlock", "bob");
  const unknown = changesIn(await json(jc, "audit", "log", "--outcome", "unknown"));
  expect(unknown).toMatchObject([{ tool: "users_delete", target: "alice", request: { id: record.request.id } }]);
  expect(readdirSync(join(jc.folder, "intents"))).not.toContain(file);
  expect(jc.user("alice")).toBeDefined();
  const _jc = { request_id: record.request.id, target_id: record.resources[0].id, actor: { id: "root@laptop" } };
  const args_redacted = { tool: "users_delete", sent: record.timestamp, approved_by: "grace", _jc };
  expect(jc.newSigned().filter(({ tool }) => tool === "audit_unknown")).toMatchObject([
    { target: "alice", args_redacted },
  ]);
  expect(await verdictOf(jc)).toMatchObject({ code: 0, faults: [] });
});

test("the released approvers are listed and exported, and the removed one stays removed", async () => {
  const jc = frozen("laptop");
  expect(await json(jc, "approvers", "list")).toMatchObject([{ name: "grace" }]);
  const exported = JSON.parse((await jc.run(["approvers", "export"])).stdout);
  expect(exported.approvers).toMatchObject(JSON.parse(frozenText("laptop/approvers.json")).approvers);
});

test("the released caller key signs in over HTTP, with its role and no more", async () => {
  const jc = frozen("laptop");
  await using server = await startServer(jc);
  const wrong = { authorization: `Bearer ${SECRETS.caller_key}x` };
  expect((await server.post(toolCall("users_list"), wrong)).status).toBe(401);
  const agent = await server.connect({ token: SECRETS.caller_key });
  const tools = (await agent.client.listTools()).tools.map(({ name }) => name);
  expect(tools).toContain("users_update");
  expect(tools).not.toContain("users_delete");
  await jc.approving(agent.call("users_update", { identifier: "bob", department: "Legal", execute: true }));
  expect(jc.user("bob").department).toBe("Legal");
  const actor = { id: "ci-bot", auth: "api_key", email: "ops@example.com" };
  expect(changesIn(jc.newSigned())).toMatchObject([{ args_redacted: { _jc: { actor } } }]);
});

test("the released operator sign-in is renewed with its refresh token, and names the person", async () => {
  const { account } = JSON.parse(frozenText("operator/operator.json"));
  const { expires, refreshToken } = JSON.parse(SECRETS.keychain.operator[account]);
  const { privateKey, publicKey } = await generateKeyPair("ES256");
  const claims = { iss: FROZEN_ORIGIN, aud: "jc", sub: "ann", email: "ann@example.com", roles: ["helpdesk"] };
  const token = new SignJWT(claims).setProtectedHeader({ alg: "ES256" }).setIssuedAt().setExpirationTime("10m");
  const replies = {
    "/.well-known/openid-configuration": {
      issuer: FROZEN_ORIGIN,
      jwks_uri: `${FROZEN_ORIGIN}/jwks`,
      token_endpoint: `${FROZEN_ORIGIN}/token`,
    },
    "/jwks": { keys: [await exportJWK(publicKey)] },
    "/token": { access_token: "a", expires_in: 600, id_token: await token.sign(privateKey) },
  };
  const offered = [];
  await using _ = await serveFrozenOrigin(async (request) => {
    offered.push(...new URLSearchParams(await request.text()).getAll("refresh_token"));
    return Response.json(replies[new URL(request.url).pathname] ?? {});
  });
  const jc = frozen("operator");
  await jc.change("users", "unlock", "bob");
  const user = { id: "ann", auth: "oidc", email: "ann@example.com", roles: ["helpdesk"] };
  expect(changesIn(jc.plainRecords())).toMatchObject([{ tool: "users_unlock", outcome: "done", user }]);
  expect((await jc.run(["users", "lock", "bob", "--force"])).code).toBe(4);
  // The sign-in lasted a second, so only a clock that is behind the fixture's finds it fresh.
  expect(offered).toEqual(Date.now() > expires - 30_000 ? [refreshToken] : []);
});

describe("the released server's folder", () => {
  /** Takes all that the three sinks are sent. `received` gives each sink's records. */
  async function startSinks() {
    const bodies = { "/in": [], "/services/collector/event": [], "/api/v2/logs": [] };
    const server = await serveFrozenOrigin(async (request) => {
      bodies[new URL(request.url).pathname].push(...valuesIn(await request.text()));
      return Response.json({ code: 0 });
    });
    const parsed = (record) => (typeof record === "string" ? JSON.parse(record) : record);
    const recordIn = ({ record, event, jc }) => parsed(record ?? event ?? jc.line ?? jc.record);
    return { ...server, received: () => Object.values(bodies).map((values) => values.map(recordIn)) };
  }

  test("ships each sink only what lies after its frozen cursor, once", async () => {
    await using sinks = await startSinks();
    const jc = frozen("server", { SINK_TOKEN: "t" });
    expect((await jc.run(["audit", "ship"])).code).toBe(0);
    expect((await jc.run(["audit", "ship"])).code).toBe(0);
    const unsent = ["mcp-audit-signed.log", "mcp-audit.log"].map((log) => recordsOf(frozenText("server", log))[2]);
    expect(sinks.received().map(changesIn)).toEqual([unsent, unsent, unsent]);
  });

  test("is caught by the head in its state file when its log is cut", async () => {
    const jc = frozen("server");
    expect(await verdictOf(jc)).toMatchObject({ code: 0, verified: 3, complete: true });
    cutLastRecord(jc);
    const cut = await verdictOf(jc);
    expect([cut.code, kinds(cut)]).toEqual([1, ["cut_short"]]);
  });

  test.skipIf(lacksPrograms("ssh-agent", "ssh-add"))("goes on signing with its key in ssh-agent", async () => {
    await using _ = await startSinks();
    using agent = await startFrozenAgent();
    const jc = frozen("server", { ...agent.env, SINK_TOKEN: "t" });
    await jc.change("users", "unlock", "bob");
    expectToFollow(jc, JSON.parse(frozenText("server/audit-head-default-37a8eec1ce19.json")).checkpoint);
    expect(await verdictOf(jc)).toMatchObject({ code: 0, verified: 3 + jc.newSigned().length, complete: true });
  });
});

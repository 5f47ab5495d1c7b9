import { describe, expect, test } from "bun:test";
import { join } from "node:path";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { SSEClientTransport } from "@modelcontextprotocol/sdk/client/sse.js";
import { ElicitRequestSchema } from "@modelcontextprotocol/sdk/types.js";
import { coverage } from "../lib/approval.ts";
import { parseConfig } from "../lib/config.ts";
import { isCaller } from "../lib/record-same-person.ts";
import { CATALOGUE } from "../lib/tools.ts";
import { deletion, guarded, startReceiver } from "./support/approvals.ts";
import { softPasskey } from "./support/authenticator.ts";
import { startServer } from "./support/http-server.ts";
import { binary } from "./support/jc.ts";
import { lacksPrograms } from "./support/needs.ts";
import { until } from "./support/wait.ts";

const PROMPT = "characters of the API key: ";
const prompts = (screen) => screen.split(PROMPT).length - 1;

describe("at a terminal", () => {
  test("--force skips y/N but not the approval, which is typed unseen", async () => {
    await using jc = await guarded();
    for (const [typed, code, text] of [
      ["\r", 4, "denied"],
      ["y\r", 4, "wrong"],
      ["\x03", 130, ""],
      ["pi-key\r", 0, "bob"],
    ]) {
      const terminal = jc.onTerminal(["users", "delete", "bob", "--force"]);
      await until(() => prompts(terminal.screen()));
      terminal.type(typed);
      expect(await terminal.exited).toBe(code);
      await until(() => terminal.screen().split(PROMPT)[1].includes(text));
      expect(terminal.screen()).toMatch(
        /Caller: .*Tool: users_delete.*delete user "bob" \(\w{24}\).*cannot be fully undone/s,
      );
      expect(terminal.screen()).not.toContain("pi-key");
      expect([jc.has("bob"), jc.lastRecord().outcome]).toEqual(code === 0 ? [false, "done"] : [true, "denied"]);
    }
    expect(jc.lastRecord().approval.method).toBe("tty");
  });

  test("an approval that the caller gives is the only question", async () => {
    await using jc = await guarded();
    const terminal = jc.onTerminal(["users", "delete", "bob"]);
    await until(() => prompts(terminal.screen()));
    expect([jc.has("bob"), terminal.screen().includes("[y/N]")]).toEqual([true, false]);
    terminal.type("pi-key\r");
    expect([await terminal.exited, jc.has("bob")]).toEqual([0, false]);
  });

  test("standard input cannot answer", async () => {
    await using jc = await guarded({ step_up_authenticator: "tty" });
    const { code, stderr } = await jc.run(["users", "delete", "bob", "--force"], { stdin: "pi-key\n" });
    expect([code, stderr, jc.has("bob")]).toEqual([4, expect.stringContaining("no terminal"), true]);
  });

  test("a caller's text cannot start a row, move the cursor or pose as the prompt", async () => {
    await using jc = await guarded();
    const department = `x\r\n\x1b[2Jjc: approval needed${" ".repeat(70)}${"界".repeat(70)}`;
    const args = ["users", "update", "bob", "--department", department, "--reason", department, "--force"];
    const terminal = jc.onTerminal(args, { columns: 60 });
    await until(() => prompts(terminal.screen()));
    const rows = terminal.screen().trim().split(/\r*\n/).slice(1, -2);
    expect(rows.filter((row) => !row.startsWith("|") || Bun.stringWidth(row) >= 60 || row.includes("\x1b"))).toEqual(
      [],
    );
    expect(rows.join("")).toContain('department: "Sales" -> "x');
    terminal.type("\r");
    await terminal.exited;
  });

  test("a server asks one question at a time, and forgets one that is cancelled", async () => {
    await using jc = await guarded();
    const terminal = jc.onTerminal(["mcp", "serve", "--transport", "sse", "--port", "0"]);
    await using _ = terminal.child;
    const url = await until(() => /listening on (\S+) /.exec(terminal.screen())?.[1]);
    const client = new Client({ name: "test-client", version: "1" });
    await client.connect(new SSEClientTransport(new URL(url)));
    const stop = new AbortController();
    const calls = [];
    for (const name of ["bob", "carol", "dave"]) {
      const waiting = Promise.withResolvers();
      const options = { onprogress: waiting.resolve, signal: name === "bob" ? stop.signal : undefined };
      calls.push(
        client.callTool({ name: "users_delete", arguments: deletion(name) }, undefined, options).catch(() => {}),
      );
      await waiting.promise;
    }
    await until(() => prompts(terminal.screen()) === 1);
    expect(terminal.screen()).not.toContain("carol");
    stop.abort();
    await until(() => prompts(terminal.screen()) === 2);
    terminal.type("pi-key\r");
    await until(() => prompts(terminal.screen()) === 3);
    terminal.type("\r");
    await Promise.all(calls);
    await client.close();
    expect(["bob", "carol", "dave"].map(jc.has)).toEqual([true, false, true]);
  });

  test.skipIf(lacksPrograms("stty"))("a stdio server asks there, unless its client is reading the keys", async () => {
    await using jc = await guarded({ step_up_authenticator: "tty" });
    const call = {
      jsonrpc: "2.0",
      id: 1,
      method: "tools/call",
      params: { name: "users_delete", arguments: deletion("bob") },
    };
    for (const mode of ["-icanon", "icanon"]) {
      let screen = "";
      const script = `stty ${mode}; (echo "$1"; until [ -s "$2" ]; do sleep 0.05; done) | "$0" mcp serve > "$2"`;
      const child = Bun.spawn(["sh", "-c", script, binary(), JSON.stringify(call), join(jc.folder, `reply${mode}`)], {
        env: jc.env,
        terminal: {
          data(terminal, data) {
            screen += Buffer.from(data);
            if (screen.endsWith(PROMPT)) terminal.write("pi-key\r");
          },
        },
      });
      await child.exited;
      expect(screen.includes("another program is reading this terminal")).toBe(mode === "-icanon");
      expect(jc.has("bob")).toBe(mode === "-icanon");
    }
  });
});

describe("in the client's dialog", () => {
  test("only the target's name, typed, approves", async () => {
    await using jc = await guarded({ step_up_authenticator: "elicitation" });
    await using agent = await jc.agent([], { capabilities: { elicitation: {} } });
    const { _id } = jc.sandbox.org.users.find(({ username }) => username === "bob");
    for (const [reply, approved] of [
      [{ action: "accept" }, false],
      [{ action: "accept", content: { target: _id } }, false],
      [{ action: "accept", content: { target: true } }, false],
      [{ action: "decline", content: { target: "bob" } }, false],
      [{ action: "cancel" }, false],
      [{ action: "accept", content: { target: " bob " } }, true],
    ]) {
      let shown = "";
      agent.client.setRequestHandler(ElicitRequestSchema, ({ params }) => {
        shown = params.message;
        return reply;
      });
      await agent.call("users_delete", deletion(_id, { reason: "left\nTool: jc_ping" }));
      expect(shown).toContain(`| delete user "bob" (${_id})`);
      expect(shown.match(/^\| Tool: /gm)).toHaveLength(1);
      expect([jc.has("bob"), jc.lastRecord().outcome]).toEqual([!approved, approved ? "done" : "denied"]);
    }
    expect(jc.lastRecord().approval.method).toBe("elicitation");
  });

  test("a client without one is refused", async () => {
    await using jc = await guarded({ step_up_authenticator: "elicitation" });
    await using agent = await jc.agent();
    expect((await agent.call("users_delete", deletion("bob"))).text).toContain("this MCP client cannot show");
    expect(jc.has("bob")).toBe(true);
  });

  test("auto comes to it when there is no terminal, and an unanswered dialog is withdrawn", async () => {
    await using jc = await guarded({ approval_timeout: "1s" });
    await using server = await startServer(jc, [], { transport: "sse" });
    const { client, call } = await server.connect({ capabilities: { elicitation: {} } });
    const late = Promise.withResolvers();
    client.setRequestHandler(ElicitRequestSchema, () => late.promise);
    expect((await call("users_delete", deletion("bob"))).text).toContain("timed out");
    late.resolve({ action: "accept", content: { target: "bob" } });
    await call("jc_ping");
    expect(jc.has("bob")).toBe(true);
  });
});

describe("settings", () => {
  test("a channel that cannot work is reported at start-up, and refuses", async () => {
    await using other = startReceiver();
    await using jc = await guarded();
    const hook = { approval_webhook_url: other.url };
    for (const [settings, text] of [
      [{}, "no terminal"],
      [{ step_up_authenticator: "touchid" }, "nobody has a passkey"],
      [{ step_up_authenticator: "webhook" }, "mcp.approval_webhook_url is not set"],
      [{}, "stateless HTTP"],
      [{ require_distinct_approver: true }, "can tell who answered"],
      [{ ...hook, approval_webhook_secret: "env://UNSET" }, "empty or not set"],
      [{ ...hook, approval_callback_addr: new URL(other.url).host }, "in use by another program"],
      [{ ...hook, approval_callback_url: "https://jc.example.com" }, "no fixed port"],
    ]) {
      jc.settle(settings);
      await using server = await startServer(jc);
      expect(server.stderr()).toContain(text);
      expect((await (await server.connect()).call("users_delete", deletion("bob"))).text).toContain("not approved");
    }
    expect([jc.has("bob"), other.requests]).toEqual([true, []]);
  });

  test("neither a flag nor a broken approvers file leads auto to a weaker channel", async () => {
    await using hook = startReceiver();
    await using jc = await guarded({ approval_webhook_url: hook.url }, { passkeys: [softPasskey("grace")] });
    const remove = async (...flags) => (await jc.run(["users", "delete", "bob", "--force", ...flags])).stderr;
    expect(await remove("--step-up-authenticator", "webhook")).toContain("weaker than the passkey");
    jc.env.BROWSER = "no-such-browser";
    expect(await remove()).toContain("no browser");
    jc.env.BROWSER = "false";
    expect(await remove()).toContain("did not open");
    await Bun.write(jc.approversPath, "{");
    expect(await remove()).toContain("approvers.json is not valid JSON");
    expect([jc.has("bob"), hook.requests]).toEqual([true, []]);
  });

  test.each([
    [[], "users_delete users_lock"],
    [["*"], "users_delete users_lock devices_fde_key"],
    [["*_delete"], "users_delete"],
    [["*_delete", "users_list"], "users_delete users_list"],
    [["devices_fde_key"], "users_delete users_lock devices_fde_key"],
    [["*_delete", "user_lock"], "users_delete users_lock"],
  ])("step_up_tools %j covers %s", (patterns, expected) => {
    const { covers, warnings } = coverage(patterns, CATALOGUE);
    const names = ["users_delete", "users_lock", "users_list", "devices_fde_key"];
    expect(names.filter((name) => covers(CATALOGUE.find((tool) => tool.name === name))).join(" ")).toBe(expected);
    expect(warnings).toEqual(patterns.includes("user_lock") ? [expect.stringContaining("users_lock")] : []);
  });

  test.each([
    ["approval_timeout", 300],
    ["approval_callback_addr", "8765"],
    ["approval_callback_addr", "localhost:70000"],
    ["approval_callback_url", "http://jc.example.com"],
    ["approval_callback_url", "https://jc.example.com/?a=b"],
    ["approval_origin", "https://192.0.2.1"],
    ["approval_origin", "https://jc.example.com/path"],
  ])("%s: %s is an error", (key, value) => {
    expect(() => parseConfig({ mcp: { [key]: value } }, "config.yaml")).toThrow(`mcp.${key} in config.yaml must be`);
  });

  test.each([
    ["alice@example.com", { id: "alice@laptop", auth: "os" }, true],
    ["ＡＬＩＣＥ", { id: "00u1", email: "alice@example.com", auth: "oidc" }, true],
    ["@alice", { id: "alice", auth: "api_key" }, true],
    ["alice@example.org", { id: "00u1", email: "alice@example.com", auth: "oidc" }, false],
    ["alicia", { id: "alice@laptop", auth: "os" }, false],
  ])("whether %s is the caller %j", (name, caller, same) => {
    expect(isCaller([name], caller)).toBe(same);
  });
});

test.each(["Noor <noor@example.com>", "noor (IT)", "CORP\\noor", "mailto:Noor@example.com"])(
  "%s is the caller, whose token names them",
  (name) => {
    const caller = { id: "k3Vq", auth: "oidc", names: ["noor@example.com"], roles: [] };
    expect([isCaller([name], caller), isCaller([name.replace(/noor/gi, "grace")], caller)]).toEqual([true, false]);
  },
);

// The steps that `jc demo` goes through, each in a real jc process.

import { generateKeyPairSync } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { signedLogPath } from "./audit-record.ts";
import { EXIT, JcError } from "./base-errors.ts";
import { writeAtomically } from "./base-files.ts";
import type { Host } from "./base-host.ts";
import { asText, rowsIn, tryParse, valueAt } from "./base-json.ts";
import { withSandbox } from "./cmd-sandbox.ts";
import { startAgent } from "./mcp-demo-client.ts";
import type { Sandbox, SandboxOptions } from "./sandbox.ts";

const LEAVING = { identifier: "uma", new_manager: "alice", reason: "Uma leaves today" };
/** The server is killed once JumpCloud has made this change of the job, and before it answers. */
const FATAL_CHANGE = 2;

/** Hears of each change once the sandbox has made it. The reply waits for it. */
interface OnChange {
  onChange?(request: string): Promise<void>;
}

const surprise = (what: string): JcError =>
  new JcError("GENERAL_ERROR", `in the demo, ${what}`, "Report this as a bug.");

/** Writes a config with signing on, and gives the variables that keep a jc process to it and to the sandbox. */
function setUp(sandbox: Sandbox, folder: string): Record<string, string> {
  // With its key in a file, jc has no use for the keychain.
  const key = join(folder, "signing.pem");
  writeAtomically(key, generateKeyPairSync("ed25519").privateKey.export({ type: "pkcs8", format: "pem" }).toString());
  const config = { profiles: { default: { signing_key: `file://${key}` } }, mcp: { sign_destructive_ops: true } };
  const path = join(folder, "config.yaml");
  writeAtomically(path, Bun.YAML.stringify(config, null, 2));
  return { ...sandbox.env, JC_ORG_ID: sandbox.orgId, JC_CONFIG: path, JC_STATE_DIR: folder, HOME: folder };
}

async function tell(sandbox: Sandbox, folder: string, listener: OnChange, host: Host): Promise<void> {
  const env = setUp(sandbox, folder);
  let steps = 0;
  const step = (title: string): Promise<void> => host.stdout.write(`${steps > 0 ? "\n" : ""}${++steps}. ${title}\n`);
  const show = (text: string): Promise<void> => host.stdout.write(`${text.trimEnd().replace(/^/gm, "   ")}\n`);
  const run = async (words: string[], expected = EXIT.ok): Promise<[stdout: string, stderr: string]> => {
    const child = Bun.spawn([...host.self, ...words], { cwd: folder, env, stdin: "ignore", stderr: "pipe" });
    const [stdout, stderr, code] = await Promise.all([child.stdout.text(), child.stderr.text(), child.exited]);
    if (code !== expected) throw surprise(`jc ${words.join(" ")} exited with ${code}: ${stderr}`);
    return [stdout, stderr];
  };
  const jc = async (line: string, expected?: number, mostLines?: number): Promise<void> => {
    await show(`$ jc ${line}`);
    await show((await run(line.split(" "), expected)).join("").split("\n", mostLines).join("\n"));
  };

  await using agent = await startAgent(host.self, env, async (dialog) => {
    await show(`asked: ${dialog.trimEnd().split("\n").at(-1)?.replace("| ", "")}`);
    await show("       The demo approves, in a person's place.");
  });
  await step(
    `An agent connects to jc, which offers ${agent.toolCount} tools over an invented org, and asks to offboard a manager.`,
  );
  await show(`agent: users_offboard ${JSON.stringify(LEAVING)}`);
  const plan = await agent.call("users_offboard", LEAVING);
  for (const { step, change } of rowsIn(valueAt(plan, ["steps"]))) await show(`plan:  ${step}. ${change}`);

  await step("It goes ahead, and a person is asked once. Half way through, jc is killed.");
  let changes = 0;
  listener.onChange = async (request) => {
    await show(`API:   ${request}`);
    if (++changes === FATAL_CHANGE) process.kill(agent.pid, "SIGKILL");
  };
  const answer = await agent.call("users_offboard", { ...LEAVING, execute: true }).catch(() => undefined);
  if (answer || changes !== FATAL_CHANGE) throw surprise("jc was not killed where it should be");
  await show("SIGKILL: JumpCloud has made that last change, and jc never heard so.");

  await step("The job is not lost.");
  await jc("jobs list -t");
  const [listed] = await run(["jobs", "list"]);
  const id = asText(rowsIn(tryParse(listed))[0]?.set_id);
  await step("An admin resumes it. jc looks at what became of the change in doubt, and sends only the rest.");
  await jc(`jobs resume ${id} --force -t`);

  await step("The signed log holds every change, across the crash.");
  await jc("audit verify");
  await step("Someone removes one change from a copy of the log.");
  const lines = readFileSync(signedLogPath(folder), "utf8").split("\n");
  writeAtomically(join(folder, "copy.log"), lines.toSpliced(-3, 1).join("\n"));
  await jc("audit verify --log copy.log", EXIT.failed, 2);

  await step("Uma stays after all. One undo takes back both runs.");
  listener.onChange = undefined;
  await jc(`undo ${id} --force -t`);
  await host.stdout.write("\nNext: jc sandbox to explore by yourself, or jc auth login for a real org.\n");
}

/** Tells the story against a sandbox, in a folder of its own. */
export function runDemo(host: Host): Promise<number> {
  const listener: OnChange = {};
  const intercept: SandboxOptions["intercept"] = async ({ method, path }, proceed) => {
    const reply = await proceed();
    if (method !== "GET") await listener.onChange?.(`${method} ${path}`);
    return reply;
  };
  return withSandbox({ intercept }, (sandbox, folder) => tell(sandbox, folder, listener, host));
}

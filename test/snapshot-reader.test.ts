// Asks about the past, and holds each answer against the one that JumpCloud's stand-in gave at the time.

import { expect, test } from "bun:test";
import { CATALOGUE } from "../lib/tools.ts";
import { jobOrgs } from "./support/jobs.ts";
import { ask, inConsole, take } from "./support/snapshots.ts";

const org = jobOrgs();
const words = (line) => line.match(/'[^']*'|\S+/g).map((word) => word.replaceAll("'", ""));

/** Lines whose answers are the same to the letter, and those whose rows are the same objects. */
const SAME = `users access alice; users access user00030; users groups alice; devices users build-01; apps users Wiki
  apps users 'App 5'; graph traverse --from user:alice --to device; groups device get Servers
  graph traverse --from user_group:Engineering --to device --indirect; iplists get Office; users get nobody
  graph traverse --from device:ALICE-MBP --to policy --indirect --fields id,type; users get ALICE --fields username,manager`;
const SAME_IDS = `users list; users list --filter department=Sales --sort -username --limit 5 --skip 2; users search ali
  users list --filter state!=ACTIVATED --filter department=Finance; users list --search EXAMPLE --skip 101 --limit 3
  devices list --users; devices search build; groups list; groups user list --members --filter name=Sales
  groups user members Everyone; groups device members Laptops; policies list; commands list --search disk; apps list
  admins list; auth-policies list; policy-groups list; radius list; ldap list; ad list; gsuite list; office365 list`;

test("--as-of gives what was so, with no request and no credential", async () => {
  const jc = org({ users: 120, devices: 20, groups: 30 });
  const lines = [SAME, SAME_IDS.replace(/;|\n|$/g, " --ids$&")].flatMap((text) => text.split(/\s*[;\n]\s*/));
  const answers = async (...flags) => {
    const all = {};
    for (const line of lines) {
      const { code, stdout, stderr } = await jc.runHere([...words(line), ...flags]);
      // The stand-in does not work out sudo along a path, and a snapshot has no temporary grants.
      const withoutSudo = (key, value) => (/^(sudo|compiledAttributes)/.test(key) ? undefined : value);
      all[line] = [code, /^[[{]/.test(stdout) ? JSON.parse(stdout, withoutSudo) : stdout];
      if (flags.length > 0) expect(stderr, line).toContain(`As of snapshot ${id}`);
    }
    return all;
  };
  const then = await answers();
  const id = await take(jc);
  expect(lines.filter((line) => then[line][0] !== 0)).toEqual(["users get nobody"]);
  await inConsole(jc, "DELETE", `systemusers/${jc.user("alice")._id}`);
  jc.sandbox.requests.length = 0;
  delete jc.env.JC_API_KEY;
  expect(await answers("--as-of", id)).toEqual(then);
  expect(jc.sandbox.requests).toEqual([]);
  const { result } = await ask(jc, "users", "access", "alice", "--as-of", id);
  const sudoOn = (host) => result.find(({ name }) => name === host).sudo;
  expect([sudoOn("build-01"), sudoOn("ALICE-MBP"), sudoOn("Wiki")]).toEqual([true, null, undefined]);
});

test("every tool that takes as_of answers its own example from a snapshot", async () => {
  const jc = org();
  await take(jc);
  jc.sandbox.requests.length = 0;
  const tools = CATALOGUE.filter(({ asOf }) => asOf);
  expect(tools.filter(({ kind }) => kind === "change")).toEqual([]);
  for (const { name, command: own, example = "" } of tools) {
    const command = own ?? name.replace("_", " ");
    const { code, stderr } = await jc.runHere([...words(`${command} ${example}`), "--as-of", "latest"]);
    // An example may filter on what a snapshot does not keep.
    expect(code === 0 || stderr.includes("does not keep the field"), `${command}: ${stderr}`).toBe(true);
  }
  expect(jc.sandbox.requests).toEqual([]);
});

test("what a snapshot cannot answer is refused, and is never an empty list", async () => {
  const jc = org();
  jc.intercept = ({ path }) => (/applications.*assoc/.test(path) ? Response.json({}, { status: 403 }) : undefined);
  await ask(jc, "snapshot", "take");
  for (const [line, why] of [
    ["users access alice --as-of latest", "does not have the links between applications and users"],
    ["devices list --filter active=true --as-of latest", "does not keep the field"],
    ["software list --as-of latest", "a snapshot cannot answer"],
    ["users delete bob --as-of latest", "a snapshot cannot answer"],
    ["users list --as-of 2020-01-01", "there is no snapshot from"],
    ["users list --as-of Monday", "is not a time"],
    ["users list --as-of ''", "is not a time"],
  ]) {
    const { code, stdout, stderr } = await jc.runHere(words(line));
    expect([code > 0, stdout, stderr], line).toEqual([true, "", expect.stringContaining(why)]);
  }
});

test("over MCP, a role's where holds for the past and for a diff", async () => {
  const jc = org();
  const id = await take(jc);
  for (const name of ["alice", "bob"]) await inConsole(jc, "DELETE", `systemusers/${jc.user(name)._id}`);
  await inConsole(jc, "PUT", `systemusers/${jc.user("dave")._id}`, { department: "Sales" });
  const config = Bun.YAML.parse(await Bun.file(jc.configPath).text());
  const roles = { sales: { tools: ["users_*", "snapshot_*"], where: { department: "Sales" } } };
  jc.configure({ ...config, mcp: { ...config.mcp, roles, local_roles: ["sales"] } });
  const client = await jc.mcp();
  const list = await client.call("users_list", { as_of: id, fields: ["username"] });
  expect(list.text.match(/(?<="username":")\w+/g)).toEqual(["bob", "carol", "mike", "tina"]);
  expect(list.content.at(-1).text).toContain(`As of snapshot ${id}`);
  expect((await client.call("users_access", { identifier: "alice", as_of: id })).text).toContain("forbidden");
  expect((await client.call("users_ssh_keys_list", { identifier: "bob", as_of: id })).text).toContain("cannot answer");
  const { text } = await client.call("snapshot_diff", { from: id });
  expect(JSON.parse(text).counts.total).toBe(3);
  expect(text).not.toMatch(/alice|dave|BOB-WIN|"event"/);
  await client.close();
  expect((await ask(jc, "snapshot", "write", id, `${jc.folder}/all.gz`)).code).toBe(4);
});

import { afterAll, expect, test } from "bun:test";
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { machine } from "./support/jc.ts";
import { saveRecipe } from "./support/recipes.ts";
import { until } from "./support/wait.ts";

const text = (name, command = "users list") => `# Mine\nname: ${name}\nsteps:\n  - name: a\n    command: ${command}\n`;
const file = (jc, content, name = "in.yaml") => {
  writeFileSync(join(jc.folder, name), content);
  return name;
};
const listed = async (jc) => JSON.parse((await jc.run(["recipe", "list"])).stdout);

const site = Bun.serve({
  hostname: "127.0.0.1",
  port: 0,
  routes: {
    "/r.yaml": new Response(text("fetched")),
    "/moved": Response.redirect("/r.yaml"),
    "/loop": Response.redirect("/loop"),
    "/ftp": Response.redirect("ftp://127.0.0.1/r.yaml"),
    "/page": new Response("<!doctype html>", { headers: { "content-type": "text/html" } }),
    "/large": new Response("#".repeat(300_000)),
  },
  fetch: () => new Response(null, { status: 404 }),
});
afterAll(() => site.stop(true));

test("a user's recipe replaces a built-in one, which does not come back when the file is broken", async () => {
  const jc = machine();
  saveRecipe(jc, ["users list"], { name: "group-sync", tags: ["a", "b"] });
  expect(await listed(jc)).toContainEqual({
    name: "group-sync",
    description: "",
    tags: "a, b",
    steps: 1,
    source: "user",
  });
  file(jc, "name: offboard-user\nsteps: []\n", "recipes/leaver.yml");
  expect((await jc.run(["recipe", "list"])).stderr).toContain("leaver.yml is not a valid recipe");
  expect((await jc.run(["recipe", "show", "offboard-user"])).stderr).toContain("leaver.yml is not a valid recipe");
  file(jc, text("group-sync"), "recipes/copy.yaml");
  expect((await jc.run(["recipe", "show", "group-sync"])).stderr).toContain("both copy.yaml and group-sync.yaml");
  expect((await jc.run(["recipe", "show", "onboard_user"])).stderr).toContain('Did you mean \\"onboard-user');
});

test("validate checks commands and flags too", async () => {
  const jc = machine();
  const commands = [
    "users lst",
    "users list{{ if .a }} --sort a{{ else }} --srot a{{ end }}",
    "users get",
    "auth login",
  ];
  saveRecipe(jc, [...commands, "users list --query [?", "users {{ .verb }} bob", "users list --limit {{ .n }}"]);
  const { code, stderr } = await jc.run(["recipe", "validate", "recipes/own.yaml"]);
  expect([code, JSON.parse(stderr).message.match(/^step \d/gm)]).toEqual([1, [1, 2, 3, 4, 5].map((n) => `step ${n}`)]);
  expect(await jc.run(["recipe", "validate", file(jc, text("x", "users get {{ .who }}"))])).toMatchObject({
    code: 0,
    stderr: expect.stringContaining("not declared: who"),
  });
});

test("import saves a file as Windows wrote it, asks before replacing, and export gives it back", async () => {
  const jc = machine();
  const windows = Buffer.from(`\uFEFF${text("mine").replaceAll("\n", "\r\n")}`, "utf16le");
  expect((await jc.run(["recipe", "import", file(jc, windows), "--plan"])).code).toBe(10);
  expect((await jc.run(["recipe", "import", "in.yaml"])).code).toBe(0);
  expect(statSync(join(jc.folder, "recipes/mine.yaml")).mode & 0o777).toBe(0o600);
  for (const name of ["mine", "offboard-user"])
    expect((await jc.run(["recipe", "import", file(jc, text(name, "admins list"))])).stderr).toContain("confirmation");
  expect((await jc.run(["recipe", "export", "mine"])).stdout).toBe(text("mine"));
  expect((await jc.run(["recipe", "import", file(jc, text("../config")), "--force"])).code).toBe(1);
  expect([existsSync(jc.configPath), readdirSync(join(jc.folder, "recipes"))]).toEqual([false, ["mine.yaml"]]);
  await jc.run(["recipe", "export", "security-audit", "--file", "out.yaml"]);
  expect((await jc.run(["recipe", "validate", "out.yaml"])).code).toBe(0);
});

test("import shows a recipe from an address and asks", async () => {
  const jc = machine();
  for (const [path, why] of Object.entries({
    "r.yaml": "needs confirmation",
    loop: "redirects more than 5",
    ftp: "not https",
    page: "web page",
    large: "larger than 256 KiB",
    "none?token=hunter2": "HTTP 404",
  })) {
    const { stderr } = await jc.run(["recipe", "import", site.url + path]);
    expect([stderr, stderr.includes("hunter2")]).toEqual([expect.stringContaining(why), false]);
  }
  const terminal = jc.onTerminal(["recipe", "import", `${site.url}moved`]);
  await until(() => /jc users list.*\[y\/N\]/s.test(terminal.screen()));
  terminal.type("y\n");
  expect([await terminal.exited, readFileSync(join(jc.folder, "recipes/fetched.yaml"), "utf8")]).toEqual([
    0,
    text("fetched"),
  ]);
});

test("create asks again after a wrong answer", async () => {
  const jc = machine();
  const terminal = jc.onTerminal(["recipe", "create"]);
  const answers = ["a/b", "look", "Looks", "who", "A user", "y", "", "Get", "users gett x", "users get {{ .who }}", ""];
  for (const answer of answers) {
    const { length } = await until(() => terminal.screen().endsWith(": ") && terminal.screen());
    terminal.type(`${answer}\n`);
    await until(() => terminal.screen().slice(length).includes("\n"));
  }
  expect(await terminal.exited).toBe(0);
  expect(JSON.parse((await jc.run(["recipe", "show", "look"])).stdout)).toEqual({
    ...{ name: "look", description: "Looks", parameters: [{ name: "who", description: "A user", required: true }] },
    steps: [{ name: "Get", command: "users get {{ .who }}" }],
  });
});

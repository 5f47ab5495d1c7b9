import { describe, expect, test } from "bun:test";
import { mkdirSync, readdirSync, renameSync } from "node:fs";
import { join } from "node:path";
import { root } from "./support/compile.ts";
import { scratch } from "./support/scratch.ts";

function run(command, cwd) {
  const { exitCode, stdout, stderr } = Bun.spawnSync(command, {
    cwd,
    env: { PATH: process.env.PATH, HOME: scratch() },
  });
  expect(exitCode, stderr.toString()).toBe(0);
  return stdout.toString();
}

describe("the package", () => {
  const unpacked = () => {
    const folder = scratch();
    run([process.execPath, "pm", "pack", "--quiet", "--filename", join(folder, "jc.tgz")], root);
    run(["tar", "-xzf", "jc.tgz"], folder);
    return join(folder, "package");
  };

  test("holds only the program, and names no address", async () => {
    const folder = unpacked();
    expect(readdirSync(folder).sort()).toEqual(["LICENSE", "README.md", "jc.ts", "lib", "package.json"]);
    expect(await Bun.file(join(folder, "package.json")).text()).not.toMatch(/https?:|git\+/);
  });

  test("bundles its pages' scripts where it is installed, whatever the folder that it is run in", () => {
    const installed = join(scratch(), "node_modules");
    mkdirSync(installed);
    renameSync(unpacked(), join(installed, "jc"));
    const program = `const { browserScript, BROWSER_ENTRIES } = await import(${JSON.stringify(join(installed, "jc/lib/base-bundle.ts"))});
      for (const entry of BROWSER_ENTRIES) console.log(await browserScript(entry));`;
    expect(run([process.execPath, "-e", program], scratch())).toMatch(/navigator\.credentials.*ui\/initialize/s);
  });

  test("runs the demo away from the checkout", () => {
    const folder = unpacked();
    run(["ln", "-s", join(root, "node_modules")], folder);
    expect(run([join(folder, "jc.ts"), "demo"], scratch())).toContain("OK — verified 5");
  });
});

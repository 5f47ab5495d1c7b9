import { expect, test } from "bun:test";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { BROWSER_ENTRIES } from "../lib/base-bundle.ts";
import { CATALOGUE } from "../lib/tools.ts";
import { root } from "./support/compile.ts";

const files = readdirSync(join(root, "lib"));
const sources = new Map(files.map((file) => [file, readFileSync(join(root, "lib", file), "utf8")]));
/** Static, lazy and type-only imports alike. */
const importsOf = (file) =>
  [...(sources.get(file) ?? "").matchAll(/(?:\bfrom |\bimport\()"([^"]+)"/g)].map(([, name]) => name.replace("./", ""));
const importers = (pattern) => files.filter((file) => importsOf(file).some((name) => pattern.test(name)));

function reach(starts) {
  const found = new Set(starts);
  for (const file of found) for (const name of importsOf(file)) found.add(name);
  return [...found];
}

test("lib is flat, and every file in it is part of the program", () => {
  const used = reach(["cmd.ts", "cli-host.ts", "verifier-worker.ts", ...BROWSER_ENTRIES]);
  expect(files.filter((file) => !file.endsWith(".ts") || !used.includes(file))).toEqual([]);
});

test("imports have no cycle", () => {
  expect(files.filter((file) => reach(importsOf(file)).includes(file))).toEqual([]);
});

const architecture = readFileSync(join(root, "docs/architecture.md"), "utf8");
const ORDER = [...architecture.matchAll(/^\| `(\w+)` \|/gm)].map(([, prefix]) => prefix);
const prefixOf = (file) => file.split(/[-.]/)[0];

test("the architecture page lists every prefix, and each imports only from those below it", () => {
  expect([...new Set(files.map(prefixOf))].sort()).toEqual(ORDER.toSorted());
  const rank = (file) => ORDER.indexOf(prefixOf(file));
  const upward = files.flatMap((file) =>
    importsOf(file).flatMap((name) => (sources.has(name) && rank(name) < rank(file) ? [`${file} -> ${name}`] : [])),
  );
  expect(upward).toEqual([]);
});

test("the files that the architecture page names exist", () => {
  const named = [...architecture.matchAll(/`(?:lib\/)?([a-z]+(?:-[a-z]+)*\.ts)`/g)].map(([, name]) => name);
  expect(named).toContain("gate.ts");
  expect(named.filter((name) => name !== "jc.ts" && !sources.has(name))).toEqual([]);
});

test("every file opens with a sentence on its job", () => {
  expect(files.filter((file) => !/^(\/\/ .*\n){0,3}\/\/ .*\.\n\n/.test(sources.get(file)))).toEqual([]);
});

test("the name of an exported type names no other type", () => {
  const declared = files.flatMap((file) => [
    ...sources.get(file).matchAll(/^(export )?(?:interface|type|class) (\w+)/gm),
  ]);
  const byName = [...Map.groupBy(declared, ([, , name]) => name)];
  const shared = byName.filter(([, all]) => all.length > 1 && all.some(([, isExported]) => isExported));
  expect(byName.length).toBeGreaterThan(500);
  expect(shared.map(([name]) => name)).toEqual([]);
});

test("each family of tools is in a file named for its command", () => {
  const nouns = new Set(CATALOGUE.flatMap(({ command }) => command?.split(" ", 1) ?? []));
  const hasFile = (noun) => files.some((file) => new RegExp(`^tools(-.+)?-${noun}[-.]`).test(file));
  expect([...nouns].filter((noun) => !hasFile(noun))).toEqual([]);
});

test("each test file is named for what it tests", () => {
  const WHOLE_PROJECT = /^(jc|docs|imports|package|released-[\w-]+)$/;
  const tested = readdirSync(join(root, "test")).flatMap((name) =>
    name.endsWith(".test.ts") ? name.split(".", 1) : [],
  );
  expect(tested.filter((name) => !WHOLE_PROJECT.test(name) && !sources.has(`${name}.ts`))).toEqual([]);
});

test("only the MCP door imports the SDK", () => {
  expect(importers(/^@modelcontextprotocol/)).toContain("mcp-server.ts");
  expect(importers(/^@modelcontextprotocol/).filter((file) => !file.startsWith("mcp-"))).toEqual([]);
});

test("the only packages are the SDK, zod, jose and jmespath", () => {
  const outside = files.flatMap(importsOf).filter((name) => !/^(node:|bun(:|$)|\.)/.test(name) && !sources.has(name));
  expect([...new Set(outside.map((name) => name.split("/")[0]))].sort()).toEqual([
    "@modelcontextprotocol",
    "jmespath",
    "jose",
    "zod",
  ]);
});

test("tools cannot reach the client that writes, and only the gate sends a change", () => {
  const reached = reach(["tools.ts"]);
  expect(reached.filter((file) => file === "jumpcloud.ts" || /\bfetch\(/.test(sources.get(file) ?? ""))).toEqual([]);
  const senders = files.filter((file) =>
    /import \{[^}]*\bsend\b[^}]*\} from "\.\/jumpcloud\.ts"/.test(sources.get(file)),
  );
  expect(senders).toEqual(["gate-send.ts"]);
});

test("the verifier reaches no config, keychain or network", () => {
  const reached = reach(files.filter((file) => file.startsWith("verifier")));
  expect(reached).toContain("record-format.ts");
  const forbidden =
    /^(config|keychain|jumpcloud|signer|base-(files|lock)|bun:sqlite|node:(net|tls|https?|dns|dgram|child_process))/;
  expect(reached.filter((name) => forbidden.test(name))).toEqual([]);
  expect(
    reached.filter((file) =>
      /\bfetch\(|Bun\.(serve|connect|listen|spawn|write)|process\.env/.test(sources.get(file) ?? ""),
    ),
  ).toEqual([]);
});

test("the sandbox knows nothing of the tools", () => {
  expect(reach(["sandbox.ts"]).filter((name) => /^(tools|define|jumpcloud)/.test(name))).toEqual([]);
});

import { expect, test } from "bun:test";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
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
  const used = reach(["cli-main.ts", "cli-host.ts", "verifier-worker.ts"]);
  expect(files.filter((file) => !file.endsWith(".ts") || !used.includes(file))).toEqual([]);
});

test("imports have no cycle", () => {
  expect(files.filter((file) => reach(importsOf(file)).includes(file))).toEqual([]);
});

test("nothing behind the doors imports a door, and only the MCP door imports the SDK", () => {
  expect(importers(/^cli-/).filter((file) => !file.startsWith("cli-"))).toEqual([]);
  expect(importers(/^mcp-/).filter((file) => !/^(cli|mcp|http)-/.test(file))).toEqual([]);
  expect(importers(/^@modelcontextprotocol/)).toContain("mcp-server.ts");
  expect(importers(/^@modelcontextprotocol/).filter((file) => !file.startsWith("mcp-"))).toEqual([]);
});

test("the only packages are the SDK, zod and jose", () => {
  const outside = files.flatMap(importsOf).filter((name) => !/^(node:|bun(:|$)|\.)/.test(name) && !sources.has(name));
  expect([...new Set(outside.map((name) => name.split("/")[0]))].sort()).toEqual([
    "@modelcontextprotocol",
    "jose",
    "zod",
  ]);
});

test("tools cannot reach the client that writes, and only the gate sends a change", () => {
  const reached = reach(["catalogue.ts"]);
  expect(reached.filter((file) => file === "jumpcloud.ts" || /\bfetch\(/.test(sources.get(file) ?? ""))).toEqual([]);
  const senders = files.filter((file) =>
    /import \{[^}]*\bsend\b[^}]*\} from "\.\/jumpcloud\.ts"/.test(sources.get(file)),
  );
  expect(senders).toEqual(["gate-ledger.ts"]);
});

test("the verifier reaches no config, keychain or network", () => {
  const reached = reach(files.filter((file) => file.startsWith("verifier")));
  expect(reached).toContain("manifest.ts");
  const forbidden =
    /^(config|keychain|secret|workspace|jumpcloud|signer|file-|bun:sqlite|node:(net|tls|https?|dns|dgram|child_process))/;
  expect(reached.filter((name) => forbidden.test(name))).toEqual([]);
  expect(
    reached.filter((file) =>
      /\bfetch\(|Bun\.(serve|connect|listen|spawn|write)|process\.env/.test(sources.get(file) ?? ""),
    ),
  ).toEqual([]);
});

test("the sandbox knows nothing of the tools", () => {
  expect(reach(["sandbox.ts"]).filter((name) => /^(tool|catalogue|jumpcloud)/.test(name))).toEqual([]);
});

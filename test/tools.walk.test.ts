import { describe, expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { CATALOGUE } from "../lib/tools.ts";
import {
  exampleArguments,
  exampleWords,
  prepare,
  SECRETS,
  SINGLE_CHANGES,
  WITHOUT_JOBS,
} from "./support/tool-calls.ts";
import { sharedDirectory } from "./support/tools.ts";

const named = (tools) => tools.map((tool) => [tool.name, tool]);

const directory = await sharedDirectory({ env: SECRETS });
const readOnly = await sharedDirectory({ serve: ["--read-only"] });

function afresh(name) {
  directory.reset();
  prepare(directory.org, name);
}

describe("over MCP", () => {
  test.each(named(WITHOUT_JOBS.filter((tool) => tool.kind !== "change")))(
    "%s reads, and only reads",
    async (name, tool) => {
      afresh(name);
      const result = await directory.call(name, exampleArguments(tool));
      if (tool.kind === "list") {
        expect(result.data.length).toBeGreaterThan(0);
        expect(result.total).toBeGreaterThanOrEqual(result.data.length);
      } else {
        expect(Object.keys(result).length).toBeGreaterThan(0);
      }
      expect(directory.writes()).toEqual([]);
    },
  );

  test.each(named(SINGLE_CHANGES))("%s writes once with execute, and never without", async (name, tool) => {
    afresh(name);
    const args = exampleArguments(tool);
    const plan = await directory.call(name, args);
    expect(plan.plan).toBe(true);
    expect(await directory.call(name, { ...args, execute: false })).toEqual(plan);
    expect(directory.writes()).toEqual([]);

    const result = await directory.execute(name, args);
    expect(directory.writes()).toHaveLength(1);
    for (const secret of [SECRETS.RADIUS_SECRET, SECRETS.IDP_SECRET, SECRETS.DUO_IKEY, SECRETS.DUO_SKEY]) {
      expect(JSON.stringify([plan, result]) + readFileSync(directory.jc.plainLog, "utf8")).not.toContain(secret);
    }
    expect(JSON.stringify([plan, result])).not.toMatch(/sandbox-\w+-secret/);
  });

  test.each(named(CATALOGUE.filter(({ kind }) => kind === "change")))(
    "%s is refused in read-only mode",
    async (name, tool) => {
      for (const execute of [true, false]) {
        expect(await readOnly.refusal(name, { ...exampleArguments(tool), execute })).toContain("read-only mode");
      }
      expect(readOnly.requests).toEqual([]);
    },
  );
});

test("every example in the help runs as it is written", async () => {
  const failures = [];
  const started = new Set();
  for (const tool of WITHOUT_JOBS.filter(({ command }) => command)) {
    afresh(tool.name);
    // The binary runs the first of each toolset.
    const run = started.has(tool.toolset) ? directory.jc.runHere : directory.jc.run;
    started.add(tool.toolset);
    const { code, stderr } = await run([...tool.command.split(" "), ...exampleWords(tool), "--force"]);
    const writes = directory.writes().length;
    if (code !== 0 || writes !== Number(tool.kind === "change")) failures.push({ name: tool.name, writes, stderr });
  }
  expect(failures).toEqual([]);
}, 300_000);

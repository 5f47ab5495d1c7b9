// Holds the effects of every changing tool's example against what the sandbox has once it is sent.

import { expect, test } from "bun:test";
import { JcError } from "../lib/base-errors.ts";
import { unsurveyed } from "../lib/define-impact.ts";
import { validate } from "../lib/define-validate.ts";
import { isInForce, lookFor } from "../lib/directory-compare.ts";
import { LiveDirectory } from "../lib/directory-live.ts";
import { Overlay } from "../lib/directory-overlay.ts";
import { Writes } from "../lib/directory-writes.ts";
import { API_PATHS, encodedPath } from "../lib/jumpcloud-request.ts";
import { madeInStep } from "../lib/record-plan.ts";
import { exampleArguments, prepare, SINGLE_CHANGES } from "./support/tool-calls.ts";
import { sharedDirectory } from "./support/tools.ts";

const directory = await sharedDirectory();
const { JC_API_BASE_URL, JC_API_KEY } = directory.jc.env;

/** The tools that leave nothing to compare. */
const ACTIONS = `users_reset_mfa users_reset_password devices_lock devices_restart devices_erase commands_run
  commands_trigger software_reclaim_license service_accounts_rotate reports_scheduled_trigger reports_export`.split(
  /\s+/,
);

async function api(request) {
  const { method, headers, body } = request;
  const reply = await fetch(new URL(API_PATHS[request.api] + encodedPath(request), JC_API_BASE_URL), {
    method,
    headers: { ...headers, "x-api-key": JC_API_KEY, "content-type": "application/json" },
    body: JSON.stringify(body),
  });
  if (!reply.ok && !request.accept?.includes(reply.status))
    throw new JcError("RESOURCE_NOT_FOUND", `HTTP ${reply.status}`, "", { status: reply.status });
  return { status: reply.status, headers: reply.headers, body: await reply.json(), throttled: false };
}

async function effectsOf(tool, args, live) {
  const context = {
    api,
    directory: live,
    present: live,
    survey: unsurveyed(),
    now: () => new Date(),
    askedAt: new Date(),
    touch() {},
  };
  const { effects } = await tool.plan(validate(tool, args), context);
  return effects.map((each) => (each.target.id ? each : { ...each, target: { ...each.target, id: madeInStep(1) } }));
}

test.each(SINGLE_CHANGES.map((tool) => [tool.name, tool]))("%s does what its effects say", async (name, tool) => {
  prepare(directory.org, name);
  const args = exampleArguments(tool);
  const before = new LiveDirectory(api);
  const effects = await effectsOf(tool, args, before);
  expect(effects.some(({ is }) => is === "action")).toBe(ACTIONS.includes(name));
  if (ACTIONS.includes(name)) return;
  const overlay = new Overlay(before, new Writes(effects));
  for (const effect of effects) expect(await isInForce(overlay, effect)).toBe(true);

  const step = { tool: name, arguments: args };
  const twice = await directory.execute("changes_apply", { changes: [step, step] }).catch(({ message }) => message);
  // The second step may name what the first has deleted or renamed, and then the job is refused whole.
  if (effects[0].is !== "create" && typeof twice === "string") {
    expect([twice, directory.writes()]).toEqual([
      expect.stringMatching(/an earlier step (deletes|renames)|has no .* with the/),
      [],
    ]);
    await directory.execute(name, args);
  } else expect(twice.steps?.[1].status ?? twice).toBe("unchanged");
  expect(directory.writes().length).toBeLessThan(2);
  // JumpCloud withholds this secret, so looking cannot tell.
  if (name === "identity_providers_update") return;
  expect(await lookFor(new LiveDirectory(api), effects)).toBeArrayOfSize(effects.length);
});

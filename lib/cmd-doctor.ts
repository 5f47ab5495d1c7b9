// `jc doctor` reports what is wrong with a set-up, and how to mend it.

import { EXIT, JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { printable } from "./base-text.ts";
import type { Command, Given } from "./cli-command.ts";
import { printerFor } from "./cli-output.ts";
import { withFlags } from "./cli-parse.ts";
import { orgOptions, profileInUse, withConfig } from "./cli-workspace.ts";
import { diagnose } from "./cmd-doctor-checks.ts";
import { type DoctorFinding, failure } from "./cmd-doctor-finding.ts";
import { loadConfig } from "./config.ts";
import { localOrg } from "./jumpcloud-org.ts";

async function findingsOf(given: Given, host: Host): Promise<DoctorFinding[]> {
  const wait = given.string("probe-timeout");
  const options = orgOptions(wait ? withFlags(given, { timeout: wait }) : given, host);
  try {
    const workspace = withConfig(host, loadConfig(host.env));
    const profile = profileInUse(given, workspace);
    return await diagnose(workspace, localOrg(workspace, profile, options), !given.boolean("no-probe"));
  } catch (error) {
    return [failure("config", error)];
  }
}

async function doctor(asked: Given, host: Host): Promise<number> {
  const given = asked.boolean("json") ? withFlags(asked, { output: "json" }) : asked;
  if (given.boolean("writes") && (given.boolean("tools") || given.boolean("no-probe")))
    throw new JcError("USAGE_ERROR", "--writes runs by itself", "Leave out --tools and --no-probe.");
  if (given.boolean("writes")) return (await import("./cmd-doctor-writes.ts")).tryWrites(given, host);
  if (given.boolean("tools") && given.boolean("no-probe"))
    throw new JcError("USAGE_ERROR", "--tools has to ask JumpCloud", "Leave out --no-probe.");
  if (given.boolean("tools")) return (await import("./cmd-doctor-tools.ts")).tryTools(given, host);
  const printer = printerFor(given, host);
  const findings = await findingsOf(given, host);
  const width = Math.max(...findings.map(({ check }) => check.length));
  const lines = findings.flatMap(({ check, status, detail, remedy }) => [
    `${status.padEnd(4)}  ${check.padEnd(width)}  ${detail}`,
    ...(remedy ? [`${" ".repeat(width + 8)}-> ${remedy}`] : []),
  ]);
  await (printer.explicit ? printer.rows(findings) : printer.message(lines.map(printable).join("\n")));
  return findings.some(({ status }) => status === "fail") ? EXIT.failed : EXIT.ok;
}

export const commands: Command[] = [
  {
    name: "doctor",
    summary: "Check the config, keychain, credential, signing and audit sinks, and say how to fix each.",
    flags: {
      "no-probe": { type: "boolean", help: "Do not ask JumpCloud whether the credential works." },
      "probe-timeout": { type: "string", value: "TIME", help: "How long to wait for JumpCloud's answer." },
      json: { type: "boolean", help: "Short for --output json." },
      tools: {
        type: "boolean",
        help: "Skip the usual checks, and try each read tool on one row of your org. The report holds none of your data.",
      },
      writes: {
        type: "boolean",
        help: "Skip the usual checks, and try each kind of write on a few objects that it makes and then removes.",
      },
      wait: {
        type: "string",
        value: "TIME",
        help: "With --writes: how long a change or its event may take to show; 30s.",
      },
    },
    readsOnly: true,
    changesWith: "writes",
    example: "jc doctor\njc doctor --org acme -o json\njc doctor --tools\njc doctor --writes --plan",
    run: doctor,
  },
];

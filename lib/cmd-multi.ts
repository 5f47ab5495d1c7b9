// `jc multi` runs one command for each of several profiles.

import { EXIT, JcError } from "./base-errors.ts";
import type { Env, Host } from "./base-host.ts";
import type { Row } from "./base-json.ts";
import { isRow, tryParse, without } from "./base-json.ts";
import { printable, printableLines, quoted } from "./base-text.ts";
import type { Command, Given, Usage } from "./cli-command.ts";
import { commaList } from "./cli-flags.ts";
import { printerFor } from "./cli-output.ts";
import { openWorkspace } from "./cli-workspace.ts";
import { matchesAny } from "./config-access.ts";
import type { Profile } from "./config-profile.ts";
import { profileNamed } from "./config-profile.ts";
import type { Workspace } from "./config-workspace.ts";

const MOST_AT_ONCE = 8;
/** These would send every run to one org, whatever its profile says. */
const OVERRIDING = ["JC_API_KEY", "JC_ORG_ID", "JC_PROFILE", "JC_ORG", "JC_REGION"];
/** `quiet` is among them so that each run knows that its output is not shown, and keeps a secret in sight. */
const PASSED_ON = ["quiet", "plan", "force", "no-color"];
/** These are passed on too, except to a command that means something else by the name, as `--all` can mean every group. */
const UNLESS_TAKEN = ["fields", "exclude", "all", "brief", "ids", "query", "timeout"];

type ProfileRun = {
  profile: string;
  status: "ok" | "failed" | "skipped";
  stdout: string;
  error?: string;
  code?: number;
};

/** Finds the command that a line names. It is handed in, since that is the entry point's work. */
export type FindCommand = (args: string[], host: Host) => Promise<{ command: Usage; given: Given } | undefined>;

function profilesOf(given: Given, { config }: Workspace): Profile[] {
  const names = commaList(given.list("profiles"));
  const glob = given.string("filter");
  if (names.length > 0 === (glob !== undefined)) {
    throw new JcError(
      "USAGE_ERROR",
      "exactly one of --profiles and --filter is needed",
      "Give --profiles a,b, or --filter '*' for all.",
    );
  }
  const all = [...config.profiles.values()];
  const chosen =
    glob === undefined
      ? [...new Set(names)].map((name) => profileNamed(config, name))
      : all.filter(({ name }) => matchesAny([glob], name));
  if (chosen.length > 0) return chosen.sort((a, b) => (a.name < b.name ? -1 : 1));
  throw new JcError("USAGE_ERROR", `no profile matches ${quoted(glob ?? "")}`, "List them with jc auth switch.");
}

/** Whether the command changes anything. One that is not known only to read is taken to be destructive. */
async function changesOf(
  words: string[],
  given: Given,
  host: Host,
  find: FindCommand,
): Promise<{ changes: boolean; own: Given; passedOn: string[]; added: string[] }> {
  const found = await find(words, host);
  if (!found)
    throw new JcError(
      "USAGE_ERROR",
      `${quoted(words.slice(0, 2).join(" "))} is not a command`,
      "Write it like jc multi --filter '*' -- users list.",
    );
  const { name, readsOnly, readsOnlyWith, changesWith, runsAlone, underMulti = [], flags } = found.command;
  const stray = ["org", "profile", "api-key", "region"].find(
    (flag) => found.given.list(flag).length > 0 || given.list(flag).length > 0,
  );
  if (stray) throw new JcError("USAGE_ERROR", `--${stray} cannot be used with jc multi`, "Each profile has its own.");
  if (runsAlone) {
    throw new JcError("USAGE_ERROR", `jc ${name} cannot be run for several profiles`, "Run it by itself.");
  }
  const tool = (await import("./tools.ts")).CATALOGUE.find(({ command }) => command === name);
  const has = (flag: string | undefined): boolean => Boolean(flag && found.given.boolean(flag));
  const reads = tool ? tool.kind !== "change" : (readsOnly && !has(changesWith)) || has(readsOnlyWith);
  const changes = !reads && !given.boolean("plan") && !found.given.boolean("plan");
  if (changes && !(tool?.kind === "change" && tool.additive) && !given.boolean("allow-destructive")) {
    throw new JcError(
      "USAGE_ERROR",
      `jc ${name} would change or remove something in each org`,
      "Preview it with --plan, then add --allow-destructive and --force.",
    );
  }
  const passedOn = [...PASSED_ON, ...UNLESS_TAKEN.filter((flag) => !flags?.[flag])];
  return { changes, own: found.given, passedOn, added: underMulti };
}

async function runFor(profile: string, args: string[], host: Host, stop: AbortSignal): Promise<ProfileRun> {
  if (stop.aborted)
    return { profile, status: "failed", stdout: "", error: "not run, because jc multi was interrupted" };
  const env = without({ ...host.env }, OVERRIDING) as Env;
  const child = Bun.spawn([...host.self, `--org=${profile}`, ...args], {
    env,
    stdin: "ignore",
    stdout: "pipe",
    stderr: "pipe",
  });
  const [stdout, stderr, code] = await Promise.all([child.stdout.text(), child.stderr.text(), child.exited]);
  const lines = stderr.split("\n").filter(Boolean);
  const error = tryParse(lines.at(-1) ?? "");
  if (isRow(error) && code !== EXIT.ok)
    lines.splice(-1, 1, [error.message, error.suggestion].filter(Boolean).join(". "));
  for (const line of lines) await host.stderr.write(`${printable(`${profile}: ${line}`)}\n`);
  const failed = code !== EXIT.ok && code !== EXIT.plan;
  return {
    profile,
    status: failed ? "failed" : "ok",
    stdout,
    code,
    error: failed ? (lines.at(-1) ?? `exit code ${code}`) : undefined,
  };
}

async function show(runs: ProfileRun[], format: string, ids: boolean, host: Host): Promise<void> {
  const lines = ({ stdout }: ProfileRun): string[] => stdout.split("\n").filter(Boolean);
  const row = ({ profile, status, stdout, error }: ProfileRun): Row => ({
    profile,
    status,
    data: stdout ? (tryParse(stdout) ?? stdout.trimEnd()) : undefined,
    error,
  });
  if (ids)
    return host.stdout.write(
      runs
        .flatMap((run) => (run.status === "ok" ? lines(run).map((id) => `${printable(run.profile)}/${id}\n`) : []))
        .join(""),
    );
  if (format === "json") return host.stdout.write(`${printableLines(JSON.stringify(runs.map(row), null, 2))}\n`);
  const section = ({ profile, status, stdout, error }: ProfileRun): string =>
    `${printable(`== ${profile}${error ? ` (${status}: ${error})` : ""} ==`)}\n${stdout}`;
  return host.stdout.write(runs.map(section).join("\n"));
}

async function multi(given: Given, host: Host, find: FindCommand): Promise<number> {
  const workspace = openWorkspace(given, host);
  const profiles = profilesOf(given, workspace);
  if (workspace.config.sharedApiKey) {
    throw new JcError(
      "CONFIG_ERROR",
      "the config's top-level api_key would send every run to one org",
      "Remove it with jc config unset api_key.",
    );
  }
  const { changes, own, passedOn, added } = await changesOf(given.operands, given, host, find);
  const width = given.integer("concurrency") ?? MOST_AT_ONCE;
  if (width < 1) throw new JcError("USAGE_ERROR", "--concurrency must be at least 1", "Give 1 to run them in turn.");
  const asked = own.string("output") || own.boolean("table") ? own : given;
  const { format, explicit } = printerFor(asked, host, workspace.config.defaults);
  const passed = passedOn.flatMap((flag) => given.list(flag).map((value) => `--${flag}=${value}`));
  const args = [
    ...passed,
    ...(explicit || format !== "json" ? [`--output=${format}`] : []),
    ...given.operands,
    ...added,
  ];
  const waiting = [...profiles.entries()];
  const runs = [] as ProfileRun[];
  const stop = host.interruption();
  const lane = async (): Promise<void> => {
    for (let next = waiting.shift(); next; next = waiting.shift()) {
      const [index, { name: profile, readOnly }] = next;
      const skipped = { profile, status: "skipped", stdout: "", error: "the profile is read-only" } as const;
      runs[index] = changes && readOnly ? skipped : await runFor(profile, args, host, stop);
    }
  };
  await Promise.all(Array.from({ length: Math.min(width, MOST_AT_ONCE) }, lane));
  if (!given.boolean("quiet")) await show(runs, format, (given.boolean("ids") ?? own.boolean("ids")) === true, host);
  if (runs.some(({ status }) => status === "failed")) return stop.aborted ? EXIT.interrupted : EXIT.failed;
  return runs.some(({ code }) => code === EXIT.plan) ? EXIT.plan : EXIT.ok;
}

/** The command, which needs the entry point's way of finding another. */
export function multiCommand(find: FindCommand): Command {
  return {
    name: "multi",
    summary: "Run one command for each of several profiles.",
    details: "Write the command after --. Nobody is asked y/N, so a change needs --force. Approvals still apply.",
    operands: ["<command...>"],
    flags: {
      profiles: { type: "list", value: "A,B", help: "These profiles." },
      filter: { type: "string", value: "GLOB", help: "The profiles whose names match, such as prod-*." },
      concurrency: { type: "integer", help: "How many to run at once, up to 8." },
      "allow-destructive": { type: "boolean", help: "Allow a command that changes or removes something." },
    },
    runsAlone: true,
    example: "jc multi --filter '*' -- users list --ids",
    run: (given, host) => multi(given, host, find),
  };
}

// `jc insights save`, `saved` and `run` keep Insights queries in the config, and run them by name.

import { EXIT, JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import type { Row } from "./base-json.ts";
import { asText, isRow, valueAt } from "./base-json.ts";
import { didYouMean } from "./base-suggest.ts";
import { quoted, shellWord } from "./base-text.ts";
import type { Command, Given } from "./cli-command.ts";
import { printerFor } from "./cli-output.ts";
import { parseFlags, withFlags } from "./cli-parse.ts";
import { toolCommands } from "./cli-tool.ts";
import { clockOf, openWorkspace } from "./cli-workspace.ts";
import { configPath, readConfigFile, setValue, updateConfigFile } from "./config-file.ts";
import type { Tool } from "./define-tool.ts";
import { validate } from "./define-validate.ts";
import { INSIGHT_TOOLS, selection } from "./tools-insights.ts";

const PLACE = ["insights", "saved_searches"];
const FIELDS = ["service", "last", "start", "end", "event_type", "limit", "sort"];
const QUERY = INSIGHT_TOOLS.find(({ command }) => command === "insights query") as Tool;

const flagOf = (field: string): string => field.replace("_", "-");
const queryCommand = (): Command => toolCommands([QUERY])[0] as Command;

function savedIn({ env }: Host): Row {
  const searches = valueAt(readConfigFile(configPath(env)), PLACE);
  return isRow(searches) ? searches : {};
}

/** The fields that a search sets. The Go jc writes the others too, as empty texts and zero. */
function fieldsOf(search: unknown): Row {
  return Object.fromEntries(FIELDS.map((field) => [field, valueAt(search, [field])]).filter(([, value]) => value));
}

async function save(given: Given, host: Host): Promise<number> {
  // The Go jc finds a saved search only under its name in lower case.
  const name = (given.operands[0] ?? "").toLowerCase();
  if (!/^[\p{L}\p{N}][\p{L}\p{N}_ -]{0,63}$/u.test(name)) {
    throw new JcError("USAGE_ERROR", `${quoted(name)} cannot name a search`, "Use letters, digits, - and _.");
  }
  const search = fieldsOf(Object.fromEntries(FIELDS.map((field) => [field, given.string(flagOf(field))])));
  // A search that could never run is refused now.
  selection(validate(QUERY, search) as Parameters<typeof selection>[0], clockOf(host));
  await updateConfigFile(configPath(host.env), (config) => setValue(config, [...PLACE, name], search));
  await printerFor(given, host).message(`Saved. Run it with jc insights run ${shellWord(name)}.`);
  return EXIT.ok;
}

async function list(given: Given, host: Host): Promise<number> {
  const rows = Object.entries(savedIn(host)).map(([name, search]) => ({ name, ...fieldsOf(search) }));
  await printerFor(given, host, openWorkspace(given, host).config.defaults).rows(rows, ["name", ...FIELDS]);
  return EXIT.ok;
}

async function run(given: Given, host: Host): Promise<number> {
  const [[name = ""], saved] = [given.operands, savedIn(host)];
  const search = valueAt(saved, [name]) ?? valueAt(saved, [name.toLowerCase()]);
  if (!isRow(search)) {
    const remedy = `${didYouMean(name, Object.keys(saved))}List them with jc insights saved.`;
    throw new JcError("RESOURCE_NOT_FOUND", `there is no saved search ${quoted(name)}`, remedy);
  }
  const query = queryCommand();
  const words = Object.entries(fieldsOf(search)).map(([field, value]) => `--${flagOf(field)}=${asText(value)}`);
  const own = parseFlags(words, query.flags ?? {}, query.name);
  const flags = Object.fromEntries(FIELDS.map(flagOf).map((flag) => [flag, own.list(flag)]));
  return query.run({ ...withFlags(given, flags), operands: [] }, host);
}

export const commands: Command[] = [
  {
    name: "insights save",
    summary: "Save a query of the activity log under a name.",
    operands: ["<name>"],
    flags: Object.fromEntries(
      Object.entries(queryCommand().flags ?? {}).filter(([flag]) => FIELDS.map(flagOf).includes(flag)),
    ),
    unplannable: true,
    example: "jc insights save sign-ins --service sso --last 24h",
    run: save,
  },
  {
    name: "insights saved",
    summary: "List the saved queries.",
    readsOnly: true,
    example: "jc insights saved -t",
    run: list,
  },
  {
    name: "insights run",
    summary: "Run a saved query. Its --last is counted from now.",
    operands: ["<name>"],
    readsOnly: true,
    example: "jc insights run sign-ins -t",
    run,
  },
];

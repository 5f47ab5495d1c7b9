// Builds the tools that list, search and get one kind of resource.

import type { Row } from "./base-json.ts";
import { type Arg, type Args, arg, type Values } from "./define-args.ts";
import type { Plan } from "./define-plan.ts";
import { type ChangeTool, type Tool, type ToolContext, tool } from "./define-tool.ts";
import { resolve, termsWithIds } from "./directory-resolve.ts";
import { parseFilter } from "./jumpcloud-filter.ts";
import { type Kind, routeOf, type Subject } from "./jumpcloud-kind.ts";
import type { OwnedKind } from "./jumpcloud-kinds-owned.ts";
import { type Collection, queryAnyField } from "./jumpcloud-query.ts";
import type { Page, Window } from "./jumpcloud-skip-limit.ts";
import { SNAPSHOT_KINDS } from "./snapshot-parts.ts";

/** Sentences about a change, given its plan. They go by the directory as it is before any step of its job is sent. */
export type PlanSentences = (plan: Plan, context: ToolContext) => Promise<string[]>;

/** What the tools of one resource have in common. */
export interface Family {
  kind: Kind;
  /** Its tools are named `<prefix>_<verb>`. */
  prefix: string;
  /** Its commands are `jc <command> <verb>`. By default, the prefix with `-` for `_`. */
  command?: string;
  toolset: string;
  /** The verbs that are in the `core` toolset. */
  core?: readonly string[];
  /** `secret` here is for the tools that return the resource itself. */
  sensitivity?: Tool["sensitivity"];
  /** The plural, where it is not the noun and an s. */
  plural?: string;
  /** What one is named by, in words, where that is not just its name field. */
  knownBy?: string;
  /** One sentence that tells a model what these are. */
  about: string;
  columns: readonly string[];
  /** A name for the examples in the help, quoted for a shell. */
  sample: string;
  operand?: string;
  /** The one argument that names the resource in all of its tools, where that is not a plain `identifier`. */
  identifiedBy?: Args;
  /** Finds one by name or ID, where that takes more than its kind says. */
  find?(context: ToolContext, identifier: string): Promise<Subject>;
  /** What its changes can bring about that other tools can too, by verb. */
  does?: Record<string, ChangeTool["does"]>;
  /** By verb: whom a change reaches, and what must not be missed of it. Neither is asked of a mere renaming. */
  impact?: Record<string, PlanSentences>;
  warnings?: Record<string, PlanSentences>;
  /** For the settings that a step carries: checks them and gives those to send, and replaces parts of the plan. */
  carried?: {
    fields?(given: Row, current: Row): Row;
    amend?(current: Row, sent: Row, context: ToolContext): Partial<Plan> | Promise<Partial<Plan>>;
  };
}

/** What any tool of a family may say for itself. */
export interface Own<A extends Args> {
  description?: string;
  input?: A;
  /** The command's last word, where it is not the verb with `-` for `_`. */
  word?: string;
  /** The name of the argument that identifies the resource, where it is not `identifier`. */
  by?: string;
  /** What follows the resource's name in the help's example. */
  example?: string;
  columns?: readonly string[];
  optionalColumns?: readonly string[];
  sensitivity?: Tool["sensitivity"];
  commandLine?: Tool["commandLine"];
  asOf?: boolean;
}

type ToolHeading = Omit<Tool, "kind" | "input"> & Pick<ChangeTool, "does">;

export const SORT = arg.string("Field to sort by, with - in front for descending. Separate several with commas.");
export const FILTER = arg.strings(
  "Conditions that must all hold, case sensitive: field=value (also != > >= < <=) or field:in:a|b. On a date, field<30d means before 30 days ago.",
);

/** A noun with its article. */
export function one(noun: string): string {
  return `${/^(?!user)[aeiou]|^LDAP/i.test(noun) ? "an" : "a"} ${noun}`;
}

/** The part of a declaration that follows from the family and the verb. */
export function heading(family: Family, verb: string, description: string, own: Own<Args>): ToolHeading {
  const { prefix, command = prefix.replaceAll("_", "-"), sensitivity = "ordinary" } = family;
  return {
    name: `${prefix}_${verb}`,
    description: own.description ?? description,
    command: `${command} ${own.word ?? verb.replaceAll("_", "-")}`,
    toolset: family.toolset,
    core: family.core?.includes(verb),
    does: family.does?.[verb],
    subjectType: family.kind.type,
    sensitivity: own.sensitivity ?? sensitivity,
    example: own.example,
    columns: own.columns ?? family.columns,
    optionalColumns: own.optionalColumns,
    commandLine: own.commandLine,
    asOf: own.asOf,
  };
}

/** What a caller may name one by, in words. */
function namedBy({ kind, knownBy = kind.nameField }: Family): string {
  return kind.idOnly ? "ID" : `${knownBy} or ID`;
}

/** As `heading`, with the input too, for a tool about one resource that the caller names. */
export function headingForOne(
  family: Family,
  verb: string,
  text: string,
  own: Own<Args>,
): ToolHeading & { input: Args } {
  const { noun, idOnly } = family.kind;
  const identifier: Arg = arg.string(`The ${noun}'s ${namedBy(family)}.`, {
    required: true,
    operand: family.operand ?? (idOnly ? "id" : "name-or-id"),
    byName: !idOnly,
  });
  return {
    ...heading(family, verb, text, own),
    example: `${family.sample} ${own.example ?? ""}`.trim(),
    input: { ...(family.identifiedBy ?? { [namingArgument(family, own)]: identifier }), ...own.input },
  };
}

/** The argument by which a tool names its resource. */
export function namingArgument(family: Family, own: Own<Args>): string {
  return own.by ?? Object.keys(family.identifiedBy ?? {})[0] ?? "identifier";
}

/** The one of a family that a caller named. */
export function subjectNamed(family: Family, context: ToolContext, identifier: string): Promise<Subject> {
  return family.find?.(context, identifier) ?? resolve(context, family.kind, identifier);
}

/** A window of a collection, under a call's `filter` and `sort`. */
export async function listed(
  context: ToolContext,
  collection: Collection,
  args: { filter?: string[]; sort?: string },
  window: Window,
): Promise<Page> {
  const terms = args.filter?.map(parseFilter) ?? [];
  const query = { terms: await termsWithIds(context, collection, terms), sort: args.sort, clock: context };
  return queryAnyField(context.api, collection, query, window);
}

/** The route below one resource: `/usergroups/{id}/members`. */
export function below(kind: Kind, subject: Subject, ...rest: string[]): Pick<Collection, "api" | "path"> {
  return { api: kind.api, path: [...kind.path, subject.id, ...rest] };
}

/** `<prefix>_list`. `list` takes over where the tool has arguments of its own. */
export function listTool<A extends Args>(
  family: Family,
  own: Own<A> & {
    list?(args: Values<A> & { filter?: string[]; sort?: string }, context: ToolContext, window: Window): Promise<Page>;
  } = {},
): Tool {
  const { kind, plural = `${kind.noun}s` } = family;
  return tool<Args>({
    ...heading(family, "list", `List ${plural}. ${family.about}`, own),
    kind: "list",
    asOf: SNAPSHOT_KINDS.includes(kind),
    input: { sort: SORT, filter: FILTER, ...own.input },
    list: (args, context, window) =>
      own.list?.(args as Values<A>, context, window) ?? listed(context, kind.listing ?? kind, args, window),
  });
}

/** A tool that reads something about one resource. By default that is the resource itself. */
export function readTool<A extends Args>(
  family: Family,
  verb = "get",
  own: Own<A> & { read?(subject: Subject, args: Values<A>, context: ToolContext): Promise<unknown> } = {},
): Tool {
  const { kind } = family;
  return tool<Args>({
    ...headingForOne(family, verb, `Get ${one(kind.noun)} in full, by ${namedBy(family)}. ${family.about}`, own),
    kind: "read",
    asOf: own.asOf ?? (!own.read && SNAPSHOT_KINDS.includes(kind)),
    async read(args, context) {
      const subject = await subjectNamed(family, context, String(args[namingArgument(family, own)]));
      return { json: own.read ? await own.read(subject, args as Values<A>, context) : subject.data };
    },
  });
}

/** A tool that lists what belongs to one resource. Without a `rowType`, `subjectType` says what the rows are. */
export function partsTool<A extends Args>(
  family: Family,
  verb: string,
  own: Own<A> & {
    description: string;
    columns: readonly string[];
    list(subject: Subject, context: ToolContext, window: Window, args: Values<A>): Promise<Page>;
  } & ({ rowType: string } | { subjectType: string }),
): Tool {
  return tool<Args>({
    ...headingForOne(family, verb, own.description, own),
    ...("rowType" in own ? { rowType: own.rowType } : { subjectType: own.subjectType }),
    kind: "list",
    async list(args, context, window) {
      const subject = await subjectNamed(family, context, String(args[namingArgument(family, own)]));
      return own.list(subject, context, window, args as Values<A>);
    },
  });
}

/** The `list` of a `partsTool` whose rows are at one route below the resource. It heeds `sort`, if that is declared. */
export function rowsBelow(
  kind: Kind,
  segment: string | OwnedKind,
  quirks: Partial<Collection> = {},
): (subject: Subject, context: ToolContext, window: Window, args: Row) => Promise<Page> {
  return (subject, context, window, args) =>
    listed(
      context,
      {
        ...(typeof segment === "string" ? below(kind, subject, segment) : routeOf(segment, subject.id)),
        ...quirks,
      },
      args,
      window,
    );
}

function searching({ kind }: Family, searchTerm: string, fields: readonly string[]): Collection {
  const search = { searchFilter: { searchTerm, fields } };
  return { ...kind, api: "v1", path: ["search", ...kind.path], unsorted: true, search };
}

/** `<prefix>_list` for a v1 resource that can also be searched, in these fields. `extend` adds to its rows. */
export function searchableListTool(
  family: Family,
  fields: readonly string[],
  example: string,
  own: Own<Args> & { extend?(rows: Row[], args: Row, context: ToolContext): Row[] | Promise<Row[]> } = {},
): Tool {
  return listTool(family, {
    ...own,
    input: { search: arg.string(`Only those with this text in their ${fields.join(", ")}.`), ...own.input },
    example,
    async list(args, context, window) {
      const collection = args.search ? searching(family, args.search, fields) : family.kind;
      const page = await listed(context, collection, args, window);
      return own.extend ? { ...page, rows: await own.extend(page.rows, args, context) } : page;
    },
  });
}

/** `<prefix>_search`. */
export function searchTool(family: Family, fields: readonly string[], operand: string, example: string): Tool {
  const description = `Find ${family.kind.noun}s by part of their ${fields.join(", ")}. Use it when you lack the exact ${family.kind.nameField}.`;
  return tool({
    ...heading(family, "search", description, { example }),
    kind: "list",
    asOf: SNAPSHOT_KINDS.includes(family.kind),
    input: { term: arg.string("The text to look for.", { required: true, operand }), sort: SORT, filter: FILTER },
    list: (args, context, window) => listed(context, searching(family, args.term, fields), args, window),
  });
}

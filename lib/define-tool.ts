// What the declaration of a tool holds.

import type { OwnLog } from "./audit-history.ts";
import { type Row, valueAt } from "./base-json.ts";
import type { Clock } from "./base-time.ts";
import type { Args, Values } from "./define-args.ts";
import { CARRIED, type Job, type Step } from "./define-job.ts";
import type { Answer, Plan } from "./define-plan.ts";
import type { Reach } from "./define-reach.ts";
import type { Inverse } from "./define-undo.ts";
import type { Directory } from "./directory.ts";
import type { Resolver } from "./directory-resolve.ts";
import type { JobStore } from "./job-stored.ts";
import type { Subject } from "./jumpcloud-kind.ts";
import type { Reader } from "./jumpcloud-request.ts";
import type { Page, Window } from "./jumpcloud-skip-limit.ts";
import type { Caller, Via } from "./record-caller.ts";
/** What a tool works with. Nothing here can change the directory. */
export interface ToolContext extends Resolver, ListingContext {
  /** For what is no object or link: events, reports, and lists that a caller filters. */
  api: Reader;
  /** The directory as it is today, where `directory` is as the earlier steps of a job will leave it. */
  present: Directory;
  survey: Survey;
  /** When the call was first made. Unlike `now`, it is the same each time that the call is planned. */
  askedAt: Date;
  /** How far the call may see. With `alongWith`, only the roles that grant that tool as well count. */
  reach(alongWith?: Tool): Reach;
  /** For the tools that tell of jc's own files. */
  home: Home;
}

/** What it takes to work out the steps of a recipe or a sheet. Each read passes the gate as a call of its own. */
export interface ListingContext extends Clock {
  /** Every tool, for those that describe the others. */
  catalogue: readonly Tool[];
  via: Via;
  /** Finds the calls of a tool that a command such as `groups remove-member --all` stands for, within the rights to that tool. */
  expand(tool: string, find: (context: ToolContext) => Promise<Row[]>): Promise<Row[]>;
  /** Calls a tool that only reads, through the gate and as the same caller. A list gives its rows, or hands them to `take` in parts, and adds its `notes`. */
  read(tool: string, args: Row, notes?: Set<string>, take?: (rows: Row[]) => void): Promise<unknown>;
  /** The call that a jc command line stands for, given its words after `jc`. */
  command(words: string[]): Promise<CommandCall>;
}

/** What the steps that are planned together share in working out whom they reach. */
export interface Survey {
  /** For how many targets the impact is worked out. None, for a plan that is shown to nobody. */
  mostTargets: number;
  /** The targets that have had their turn, by queue. */
  turns: Map<string, Set<string>>;
  kept: Map<string, unknown>;
}

/** Whose call this is, and where jc keeps its files. */
export interface Home {
  configPath: string;
  caller: Caller;
  via: Via;
  orgId: string | undefined;
  /** Whether one of the caller's roles names this tool in full. Undefined when roles are not in use. */
  namedInFull: boolean | undefined;
  /** Whether the caller may see the records, and so the jobs, of other callers. */
  seesOthers: boolean;
  /** Whether neither roles nor a policy service limit what the caller may see. */
  unlimited: boolean;
  /** The tools that this caller can reach. */
  tools(): Tool[];
  /** Whether this call signs in to JumpCloud with this client ID, or with an API key that begins so. */
  signsInWith(credential: { clientId?: unknown; apiKeyPrefix?: unknown }): Promise<boolean>;
  profile: string;
  jobs: Pick<JobStore, "get" | "steps" | "list" | "written" | "isShared"> & {
    orders: Pick<JobStore["orders"], "stateOf" | "get">;
  };
  /** Whether a SQL sink shows a chain that no profile here has signed. */
  hasReplicas(): Promise<boolean>;
  /** The logs of the caller's profile. */
  log(): Promise<OwnLog>;
}

/** A command line as the calls that it makes, and how it would show what a read gives. */
export interface CommandCall {
  /** The one call of a read, or the calls of a change. */
  steps: Step[];
  notes?: string[];
  /** For a sheet: its `Job.source`. */
  source?: unknown;
  /** Where the directory decides the calls: gives the arguments of each, for the tool of the only step. */
  expand?(context: ToolContext): Promise<Row[]>;
  /** Set for the lines of a file, of which one that fails holds up no other. */
  keepGoing?: boolean;
  /** What its flags ask to see. With `ids`, `shown` gives a list of them. */
  view: { ids?: boolean; query?: string; quiet?: boolean; columns?: readonly string[] };
  shown(result: unknown): Promise<unknown>;
}

interface Declared<A extends Args> {
  name: string;
  /** For a model choosing among tools. The first sentence is also the command's one-line summary. */
  description: string;
  /** The words after `jc`, or null for a tool with no command. */
  command: string | null;
  /** The `--toolsets` family. */
  toolset: string;
  /** Whether it is in the `core` toolset too. */
  core?: boolean;
  /** The subject type that it lists or acts on; left out for a tool that does not reach JumpCloud. */
  subjectType?: string;
  /** What it returns or handles. `secret` on a read means that the result reveals a credential. */
  sensitivity: "ordinary" | "personal" | "secret";
  /** Its own arguments. The gate adds `execute` and `reason` to a change, `limit`, `skip` and `fields` to a list. */
  input: A;
  /** Set on a read that a snapshot can answer. The gate adds `as_of`. */
  asOf?: boolean;
  /** What follows the command in the help's example, such as `alice --department Sales`. */
  example?: string;
  /** The default columns of a table. */
  columns?: readonly string[];
  /** The list in its result that a table shows, in `columns`. The other fields go above that table. */
  rowsAt?: string;
  /** Columns that a table has too when an argument asked for them, and so the rows have them. */
  optionalColumns?: readonly string[];
  /** What a plain table shows in place of a list's rows, where no one field says what a person looks for. */
  table?: { columns: string[]; rowsOf(rows: Row[]): Promise<Row[]> };
  /** Flags of the Go jc that are spelled unlike the arguments, and how they turn into arguments. */
  commandLine?: {
    flags: Args;
    /** Arguments that have no flag of their own, because `toArguments` supplies them. */
    replaces: readonly string[];
    toArguments(flags: Row): Row;
    /** Asked first. Where the flags stand for several calls, gives the arguments of each, to be run as a batch. */
    expand?(flags: Row): ((context: ToolContext) => Promise<Row[]>) | undefined;
  };
}

export interface ReadTool<A extends Args = Args> extends Declared<A> {
  kind: "read";
  /** The `ui://` address of the page that draws its result, in a client that has MCP Apps. */
  view?: string;
  read(args: Values<A>, context: ToolContext): Promise<Answer>;
}

export interface ListTool<A extends Args = Args> extends Declared<A> {
  kind: "list";
  /** Set when the rows belong to a resolved resource (a user's SSH keys) rather than being of `subjectType`. */
  rowType?: string;
  list(args: Values<A>, context: ToolContext, window: Window): Promise<Page>;
}

interface Changing<A extends Args> extends Declared<A> {
  kind: "change";
  /** MCP's hints. Unless set, a change counts as destructive and as unsafe to repeat. */
  additive?: boolean;
  idempotent?: boolean;
  /** What it can bring about that another tool can too, in words: `suspend a user`. Safeguards cover such twins together. */
  does?: readonly string[];
  /** A flag that the command line demands as well, such as `confirm-erase`. */
  confirmFlag?: string;
}

export interface ChangeTool<A extends Args = Args> extends Changing<A> {
  plan(args: Values<A>, context: ToolContext): Promise<Plan>;
  inverse?: Inverse;
  /** What it takes and plans in a step that `carries` settings. It is the same tool to every safeguard. */
  carrier?: Pick<ChangeTool, "input" | "plan">;
  /** For a create: throws if a job must not take what is there already for what it would have made. */
  vetTwin?(twin: Subject, args: Values<A>, context: ToolContext): void;
}

/** A tool that reads the directory and gives steps. Each of them passes the gate under its own tool's name. */
export interface JobTool<A extends Args = Args> extends Changing<A> {
  /**
   * Set where its steps are what the caller asked for, as in a list or a recipe. Otherwise they follow from the
   * directory, and are worked out on top of the steps before them.
   */
  lists?: boolean;
  /** Set where it ends someone's access. Its steps go on past one that fails, and it looks once more at its end. */
  takesAway?: boolean;
  job(args: Values<A>, context: ToolContext): Promise<Job>;
}

export type Tool = ReadTool | ListTool | ChangeTool | JobTool;

/** The toolset that lists few tools and reaches all, and the tool through which it reaches those that read. */
export const COMPACT = "compact";
export const RELAY_TOOL = "tools_read";

/** Declares a tool, typing its handler's arguments from `input`. */
export function tool<A extends Args>(declaration: ReadTool<A> | ListTool<A> | ChangeTool<A> | JobTool<A>): Tool {
  return declaration as unknown as Tool;
}

/** A tool as it reads and plans the arguments of a step. */
export function asCalledBy({ carries, isStored, arguments: args }: Step, called: Tool | undefined): Tool | undefined {
  const carrier = called && "plan" in called && (carries || isStored) && valueAt(args, [CARRIED]) && called.carrier;
  return carrier ? { ...called, ...carrier } : called;
}

/** The other tools that can bring about something that this one can, each with what that is. */
export function twinsOf(subject: Tool, catalogue: readonly Tool[]): { twin: Tool; does: string }[] {
  const effectsOf = (each: Tool): readonly string[] => (each.kind === "change" && each.does) || [];
  if (effectsOf(subject).length === 0) return [];
  return catalogue.flatMap((twin) => {
    const does = effectsOf(twin).find((effect) => effectsOf(subject).includes(effect));
    return does && twin !== subject ? [{ twin, does }] : [];
  });
}

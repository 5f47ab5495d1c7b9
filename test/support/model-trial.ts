// Runs jc against a sandbox that holds the model's directory, injects faults, and reads the directory back.

import { renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { startSandbox } from "../../lib/sandbox.ts";
import { startPgbouncer, startPostgres } from "./databases.ts";
import { machine } from "./jc.ts";
import { frozenLists } from "./lag.ts";
import { differences, nextKey, setting, startingModel } from "./model.ts";
import { isWrite } from "./org.ts";
import { signingByFile } from "./signing.ts";
import { until } from "./wait.ts";

/** `sqlite`, or `postgres` or `pgbouncer` for a private server. */
const STORE = process.env.JC_TEST_STORE ?? "sqlite";
const OVERTAKING_MS = 10;

/** What can befall one request. A reply that is lost "for good" is lost at the client's retries too. */
export const REFUSED = "refused";
export const LOST = "reply lost";
export const LOST_FOR_GOOD = "reply lost for good";
export const KILLED_BEFORE = "killed before it is applied";
export const KILLED_AFTER = "killed after it is applied";
const isKill = (kind) => kind === KILLED_BEFORE || kind === KILLED_AFTER;

const refusal = () => Response.json({ message: "refused by the test" }, { status: 400 });
const badGateway = () => Response.json({ message: "bad gateway" }, { status: 502, headers: { "retry-after": "0" } });

/** Starts what holds the jobs. `open` gives the config of a new, empty store, and how to drop it. */
export async function startStores() {
  if (STORE === "sqlite") return { open: async () => ({ config: {}, drop() {} }), stop() {} };
  if (STORE !== "postgres" && STORE !== "pgbouncer") throw new Error("JC_TEST_STORE is sqlite, postgres or pgbouncer");
  const server = await startPostgres();
  const bouncer = STORE === "pgbouncer" ? await startPgbouncer(await server.database()) : undefined;
  return {
    async open() {
      const url = await server.database();
      return {
        config: { jobs: { store: bouncer?.through(url) ?? url } },
        drop: () => server.admin(`DROP DATABASE ${new URL(url).pathname.slice(1)} WITH (FORCE)`),
      };
    },
    async stop() {
      bouncer?.[Symbol.dispose]();
      await server.stop();
    },
  };
}

/** Leaves only the model's users and groups in an org. Gives the model's key for each ID. */
function seed(org, model) {
  const ids = new Map();
  const [, userTemplate] = org.users;
  const [, groupTemplate] = org.userGroups;
  for (const key of [...model.users.keys(), ...model.groups.keys()]) ids.set(key, `${ids.size + 1}`.padStart(24, "0"));
  org.users = [...model.users].map(([key, user]) => {
    const id = ids.get(key);
    return { ...structuredClone(userTemplate), ...user, _id: id, id, manager: ids.get(user.manager) ?? null };
  });
  org.userGroups = [...model.groups].map(([key, group]) => ({
    ...structuredClone(groupTemplate),
    ...group,
    id: ids.get(key),
  }));
  org.memberships = [...model.members].map((link) => {
    const [user, group] = link.split(" in ");
    return { groupId: ids.get(group), memberId: ids.get(user) };
  });
  org.associations = [];
  org.authPolicies = [];
  return new Map([...ids].map(([key, id]) => [id, key]));
}

/** One sandbox, one state folder and one store, with the story of what was run on them. */
export class Trial {
  /** What each run was, what it sent and how it ended. */
  story = [];
  /** Each write that JumpCloud applied, and each later sending of it but the client's retry or a removal that drew 404. */
  sent = [];
  /** How many writes JumpCloud has carried out. */
  applied = 0;
  /** Awaited before each write is handled. */
  beforeWrite = undefined;
  /** Set to kill the binary itself. A crash image of the folder is quicker, but leaves out a database server. */
  killsBinary = STORE !== "sqlite";
  births = new Map();
  /** Set for an undo: what it creates has a new ID, and the key of what was there at the start and went by that name. */
  revives = false;
  deleted = new Map();
  machines = [];
  runState = { reads: 0, writes: 0 };

  static async start(stores) {
    return new Trial(await stores.open());
  }

  constructor(store) {
    this.store = store;
    this.sandbox = startSandbox({ intercept: (request, proceed) => this.answer(request, proceed) });
    this.keys = seed(this.sandbox.org, startingModel());
    this.jc = this.newMachine({ ...signingByFile(), ...store.config });
  }

  async [Symbol.asyncDispose]() {
    await this.sandbox.stop();
    await this.store.drop();
    for (const { folder } of this.machines) rmSync(folder, { recursive: true, force: true });
  }

  newMachine(config = undefined) {
    const jc = machine({ config, env: this.sandbox.env });
    this.machines.push(jc);
    return jc;
  }

  /** The sandbox's users and groups, as a model. */
  directory() {
    const { users, userGroups, memberships } = this.sandbox.org;
    const key = (id) => this.keys.get(id) ?? id;
    return {
      users: new Map(
        users.map(({ _id, username, email, department, state, manager }) => [
          key(_id),
          { username, email, department, state, manager: manager ? key(manager) : null },
        ]),
      ),
      groups: new Map(userGroups.map(({ id, name, description }) => [key(id), { name, description }])),
      members: new Set(memberships.map(({ memberId, groupId }) => `${key(memberId)} in ${key(groupId)}`)),
    };
  }

  /** A write, under the name that the model gives it. */
  nameOf({ method, path, body = {} }) {
    const key = this.keys.get(/[0-9a-f]{24}/.exec(path)?.[0]);
    if (method === "DELETE") return `delete ${key}`;
    if (path.endsWith("/members")) return `${body.op} ${this.keys.get(body.id)} in ${key}`;
    if (path.endsWith("/suspend")) return `suspend ${key}`;
    if (method === "POST") return key ? `POST ${path}` : `create ${body.username ?? body.name}`;
    if (path.includes("/usergroups/")) return setting(key, { name: body.name, description: body.description });
    return setting(key, body.manager ? { ...body, manager: this.keys.get(body.manager) } : body);
  }

  /** Lets JumpCloud have a write, and notes what came of it. */
  async write(request, proceed) {
    const name = this.nameOf(request);
    const key = name.slice("delete ".length);
    const { users, groups } = name.startsWith("delete ") && key.endsWith("#0") ? this.directory() : {};
    const reply = await proceed();
    if (reply.ok && users) this.deleted.getOrInsert(users.get(key)?.username ?? groups.get(key).name, []).push(key);
    if (reply.ok && name.startsWith("create ")) {
      const made = await reply.clone().json();
      const called = made.username ?? made.name;
      this.keys.set(
        made._id ?? made.id,
        (this.revives && this.deleted.get(called)?.pop()) || nextKey(this.births, called),
      );
    }
    if (reply.ok) this.applied++;
    const isAgain = this.sent.includes(name) && !(reply.status === 404 && name.startsWith("remove "));
    if (reply.ok || isAgain) this.sent.push(name);
    if (!name.includes("filler")) this.story.push(`    ${name}${reply.ok ? "" : ` (${reply.status})`}`);
    return reply;
  }

  async answer(request, proceed) {
    const run = this.runState;
    const writes = isWrite(request);
    const number = writes ? ++run.writes : ++run.reads;
    // Where steps run side by side, one that should have waited for another gets the chance to overtake it.
    if (writes && number > 10 && number % 2 === 1) await Bun.sleep(OVERTAKING_MS);
    if (writes) await this.beforeWrite?.();
    if (run.killed) return refusal();
    const line = `${request.method} ${request.path} ${JSON.stringify(request.body)}`;
    if (writes && request.method !== "POST" && line === run.lost) {
      if (run.fault.kind === LOST_FOR_GOOD) return badGateway();
      run.lost = undefined;
      return proceed();
    }
    if (writes && number === run.lagFrom) {
      this.lagging = frozenLists(this.sandbox.org);
      this.story.push("    (lists show nothing from here on)");
    }
    const handle = () => (writes ? this.write(request, proceed) : (this.lagging?.(request, proceed) ?? proceed()));
    if (number !== run.fault?.[writes ? "write" : "read"]) return handle();

    const { kind } = run.fault;
    run.struck = true;
    if (isKill(kind)) Object.assign(run, { killed: true, writesAtKill: run.writes });
    if (kind !== REFUSED && kind !== KILLED_BEFORE) await handle();
    this.story.push(`    ${kind.toUpperCase()}: ${writes ? this.nameOf(request) : `read ${number}, ${request.path}`}`);
    if (kind === LOST || kind === LOST_FOR_GOOD) {
      run.lost = line;
      return badGateway();
    }
    if (isKill(kind)) await run.kill();
    return refusal();
  }

  /** Runs in this process. A kill copies the folder as a crash would leave it, and that copy then takes its place. */
  async runHere(args) {
    const { folder } = this.jc;
    const image = `${folder}-crashed`;
    this.runState.kill = () => {
      // Another process must copy it: closing a file would drop this one's locks on it.
      const copy = Bun.spawnSync(["cp", "-a", folder, image]);
      if (!copy.success) this.story.push(`    the crash image is not whole: ${copy.stderr}`);
    };
    const ended = await this.jc.runHere(args);
    if (this.runState.killed) {
      rmSync(folder, { recursive: true });
      renameSync(image, folder);
    }
    return ended;
  }

  async runBinary(args) {
    const child = this.jc.spawn(args);
    this.runState.kill = () => {
      child.kill("SIGKILL");
      return child.exited;
    };
    const [stdout, stderr, code] = await Promise.all([child.stdout.text(), child.stderr.text(), child.exited]);
    if (this.runState.killed) await until(async () => (await this.jobsThatAre("running")).length === 0);
    return { code, stdout, stderr };
  }

  /**
   * Runs `jc ARGS --force -o json`. `fault` is `{kind, write}` or `{kind, read}`, counted from 1 within the run. Lists
   * show nothing from the write `lagFrom` on, in later runs too. `struck` says whether the fault's request was made.
   */
  async run(args, { fault = undefined, lagFrom = undefined } = {}) {
    const run = { reads: 0, writes: 0, fault, lagFrom };
    this.runState = run;
    this.story.push(`  jc ${args.join(" ").replace(`${this.jc.folder}/`, "")}`);
    const line = [...args, "--force", "-o", "json"];
    const ended = await (this.killsBinary && isKill(fault?.kind) ? this.runBinary(line) : this.runHere(line));
    if (run.killed) return { struck: true, killed: true, writes: run.writesAtKill };
    const result = ended.stdout ? JSON.parse(ended.stdout) : {};
    const error = result.steps?.find((step) => step.error)?.error ?? ended.stderr.replace(/\s+/g, " ");
    this.story.push(`    exit ${ended.code}${ended.code === 0 ? "" : `: ${error.slice(0, 400)}`}`);
    return { code: ended.code, id: result.set_id, struck: run.struck, writes: run.writes };
  }

  fileOf(steps) {
    const path = join(this.jc.folder, "job.json");
    writeFileSync(path, JSON.stringify(steps));
    return path;
  }

  apply(steps, options = {}) {
    return this.run(["apply", this.fileOf(steps)], options);
  }

  /** The IDs that `jc jobs list` gives with a status. */
  async jobsThatAre(status) {
    const { code, stdout, stderr } = await this.jc.runHere(["jobs", "list", "-o", "json"]);
    if (code !== 0) this.story.push(`  jc jobs list\n    exit ${code}: ${stderr.replace(/\s+/g, " ").slice(0, 200)}`);
    const rows = code === 0 ? JSON.parse(stdout) : [];
    return rows.filter((row) => row.status === status).map((row) => row.set_id);
  }

  /** Fails, with the story, unless `holds`. */
  check(holds, what, details = []) {
    if (!holds)
      throw new Error([what, ...details.map((line) => `  ${line}`), "What happened:", ...this.story].join("\n"));
  }

  checkDirectory(expected, what) {
    const lines = differences(expected, this.directory());
    this.check(lines.length === 0, what, lines);
  }

  /** Fails if any write was sent more often than the job has steps for it. */
  checkSentOnce(job) {
    const count = (names, name) => names.filter((each) => each === name).length;
    const doubled = [...new Set(this.sent)].filter((name) => count(this.sent, name) > (count(job.writes, name) || 1));
    this.check(doubled.length === 0, "a write was sent twice", doubled);
  }
}

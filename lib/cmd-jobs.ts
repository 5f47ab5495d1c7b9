// `jc jobs run` does what is due, and `jc jobs approve` opens the page of a request, or the inbox.

import { openBrowser } from "./approval-browser.ts";
import { EXIT, JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { printable } from "./base-text.ts";
import { pause } from "./base-time.ts";
import type { Command, Given } from "./cli-command.ts";
import { SAFETY_FLAGS } from "./cli-flags.ts";
import { openGate } from "./cli-gate.ts";
import { printerFor } from "./cli-output.ts";
import { throughGate } from "./cli-tool-run.ts";
import { openWorkspace } from "./cli-workspace.ts";
import { takeSnapshots } from "./cmd-jobs-snapshots.ts";
import { recoverChanges } from "./gate-recorder.ts";
import { endInWords, hasGoneWell, type JobResult } from "./gate-result.ts";
import { shipBriefly, startShipping } from "./sink-shipping.ts";

const LOOK_EVERY_MS = 250;

const WATCHING = "jc: running each job when it is due. Stop with Ctrl-C.\n";

const sayEnd = (job: JobResult, host: Host): Promise<void> => host.stderr.write(`${printable(endInWords(job))}\n`);

async function run(given: Given, host: Host): Promise<number> {
  const workspace = openWorkspace(given, host);
  const printer = printerFor(given, host, workspace.config.defaults);
  const watches = given.boolean("watch") === true;
  const signal = host.interruption();
  const gate = openGate(given, workspace);
  const ran = new Map<string, JobResult>();
  const onRan = async (job: JobResult): Promise<void> => {
    if (watches) await sayEnd(job, host);
    else ran.set(job.id, job);
  };
  await recoverChanges(workspace);
  const shipping = watches ? await startShipping(workspace) : undefined;
  try {
    if (watches) await host.stderr.write(WATCHING);
    const [troubles, isTaken] = await Promise.all([
      gate.runDue({ signal, watches }, onRan),
      takeSnapshots(given, workspace, "cli", signal, watches),
    ]);
    if (watches) return EXIT.ok;
    const rows = [...ran.values()].map(({ id, status, title, later }) => ({
      set_id: id,
      status,
      title,
      why: later?.why,
    }));
    await printer.rows(rows, ["set_id", "status", "title", "why"]);
    if (signal.aborted) return EXIT.interrupted;
    const isInOrder = (job: JobResult): boolean => hasGoneWell(job) || job.status === "denied";
    return troubles === 0 && isTaken && ran.values().every(isInOrder) ? EXIT.ok : EXIT.failed;
  } finally {
    await gate.close();
    await (shipping ? shipping.stop() : shipBriefly(workspace));
  }
}

/** The ID of a job that the caller may see. With none given, they must be allowed to list the jobs. */
async function visibleId(given: Given, host: Host): Promise<string | undefined> {
  const [id] = given.operands;
  await throughGate(given, host, { changes: false }, async ({ gate, door }) => {
    const [tool, args] = id === undefined ? ["jobs_list", { waiting: true, limit: 1 }] : ["jobs_show", { id }];
    const shown = await gate.call(tool, args, await door(false));
    if (shown.kind === "error") throw shown.error;
    return EXIT.ok;
  });
  return id?.trim();
}

/** Its gate keeps the limits on agents, since the job that it runs may be an agent's. */
async function approve(given: Given, host: Host): Promise<number> {
  const id = await visibleId(given, host);
  const workspace = openWorkspace(given, host);
  const signal = host.interruption();
  const gate = openGate(given, workspace);
  try {
    const page = await gate.pageOf(id);
    await host.stderr.write(`This page should open in your browser:\n${page.url}\n`);
    void openBrowser(host, page.url);
    if (id === undefined) {
      if (workspace.config.approval.origin) return EXIT.ok;
      await host.stderr.write(WATCHING);
      await gate.runDue({ signal, watches: true }, (job) => sayEnd(job, host));
      return EXIT.ok;
    }
    while (!signal.aborted && !(await page.isAnswered())) await pause(LOOK_EVERY_MS, signal);
    if (signal.aborted) throw new JcError("INTERRUPTED", "interrupted", "The request still waits.");
    const job = await gate.advance(id, signal);
    await printerFor(given, host, workspace.config.defaults).message(printable(endInWords(job)));
    await page.linger();
    return hasGoneWell(job) ? EXIT.ok : EXIT.failed;
  } finally {
    await gate.close();
    await shipBriefly(workspace);
  }
}

export const commands: Command[] = [
  {
    name: "jobs run",
    summary: "Run the jobs that are due, and end the grants whose time is up.",
    details:
      "Start it from cron, or leave it running with --watch. However many run, each job runs once. It exits with 1 if a job did not go as planned.",
    flags: {
      watch: { type: "boolean", help: "Keep running, and serve the pages and callbacks of requests." },
      ...SAFETY_FLAGS,
    },
    unplannable: true,
    example: "jc jobs run\njc jobs run --watch",
    run,
  },
  {
    name: "jobs approve",
    summary: "Open the page on which a passkey approves or denies a job that waits.",
    details:
      "It waits for your answer, and then runs the job if that is due. With no ID it opens the inbox, which lists all that waits for you.",
    operands: ["[id]"],
    flags: SAFETY_FLAGS,
    unplannable: true,
    runsAlone: true,
    example: "jc jobs approve JOB_ID\njc jobs approve",
    run: approve,
  },
];

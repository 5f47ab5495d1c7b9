// Counts what a server does, and words that for Prometheus. No label holds a person's name or a caller's text.

import { VERSION } from "./base-version.ts";
import type { Workspace } from "./config-workspace.ts";
import type { Meter } from "./gate-meter.ts";
import { tallyJobs } from "./job-check.ts";
import type { Readiness } from "./server-ready.ts";
import { stampAgeMs } from "./signer-timestamp-state.ts";
import type { SinkStatus } from "./sink-drain.ts";
import { sinkStatus } from "./sink-shipping.ts";

/** In seconds. The long ones are waits for approval. */
const BUCKETS = [0.005, 0.025, 0.1, 0.25, 1, 2.5, 10, 30, 120, 600];

type Labels = Record<string, string>;
type Sample = [labels: Labels, value: number, suffix?: string];

/** What is looked up at each scrape. */
export interface ScrapeFacts {
  workspace: Workspace;
  readiness: Readiness;
  /** The profiles whose logs are to be stamped. */
  stamped: string[];
}

/** One metric in Prometheus's text format, version 0.0.4. */
function family(name: string, type: string, help: string, samples: Sample[]): string {
  const escaped = (text: string): string => text.replace(/["\\]/g, "\\$&").replaceAll("\n", "\\n");
  const lines = samples.map(([labels, value, suffix = ""]) => {
    const pairs = Object.entries(labels).map(([label, text]) => `${label}="${escaped(text)}"`);
    return `jc_${name}${suffix}${pairs.length > 0 ? `{${pairs.join(",")}}` : ""} ${value}\n`;
  });
  return lines.length > 0 ? `# HELP jc_${name} ${help}\n# TYPE jc_${name} ${type}\n${lines.join("")}` : "";
}

function gauge(name: string, help: string, value: number | boolean): string {
  return family(name, "gauge", help, [[{}, Number(value)]]);
}

function sinkFamilies(sinks: SinkStatus[]): string[] {
  const each = (name: string, help: string, value: (sink: SinkStatus) => number | undefined): string => {
    const samples = sinks.flatMap((sink): Sample[] => {
      const known = value(sink);
      return known === undefined ? [] : [[{ sink: sink.name }, known]];
    });
    return family(`sink_${name}`, "gauge", help, samples);
  };
  return [
    each("lag_records", "Records that a sink has yet to take.", ({ lagRecords }) => lagRecords),
    each("rejected_records", "Records that a sink would not take.", ({ rejected }) => rejected),
    each("losses", "Stretches of a log that a sink may lack for good.", ({ losses }) => losses?.length),
    each("failing", "Whether the last try to ship to a sink failed.", ({ lastError }) => (lastError ? 1 : 0)),
  ];
}

/** A store that is out of reach shows in `check_ok`, and must not pass for one in which nothing is overdue. */
async function jobFamilies(workspace: Workspace): Promise<string[]> {
  const tally = await tallyJobs(workspace).catch(() => undefined);
  if (!tally) return [];
  return [
    gauge("jobs_waiting", "Stored requests that wait for approval.", tally.waiting),
    gauge("jobs_scheduled", "Jobs whose time, or the end of whose grant, is to come.", tally.scheduled),
    gauge("jobs_overdue", "Jobs that have been due for over ten minutes.", tally.overdue),
  ];
}

/** One tool's calls. `within` counts those that took no longer than each of the buckets. */
interface Calls {
  outcomes: Map<string, number>;
  within: number[];
  count: number;
  seconds: number;
}

/** The numbers of one server, from its start. */
export class Metrics implements Meter {
  /** Whether the last reload worked, if there was one. */
  reloaded = true;
  private readonly calls = new Map<string, Calls>();
  private readonly refusals = new Map([401, 403, 503].map((status) => [status, 0]));
  private questions = 0;

  constructor(private readonly started: Date) {}

  ended(tool: string, outcome: string, seconds: number): void {
    const calls = this.calls.get(tool) ?? { outcomes: new Map(), within: [], count: 0, seconds: 0 };
    this.calls.set(tool, calls);
    calls.outcomes.set(outcome, (calls.outcomes.get(outcome) ?? 0) + 1);
    calls.within = BUCKETS.map((most, index) => (calls.within[index] ?? 0) + Number(seconds <= most));
    calls.count++;
    calls.seconds += seconds;
  }

  waiting(more: number): void {
    this.questions += more;
  }

  /** Counts a request that ended in an HTTP error, and so never became a call. */
  refused(status: number): void {
    this.refusals.set(status, (this.refusals.get(status) ?? 0) + 1);
  }

  /** The reply to a scrape. */
  async text(snapshot: ScrapeFacts): Promise<string> {
    const { status, checks } = snapshot.readiness;
    const refusals = [...this.refusals].map(([code, count]): Sample => [{ code: String(code) }, count]);
    const states = Object.entries(checks).map(([check, state]): Sample => [{ check }, Number(state === "ok")]);
    return [
      family("build_info", "gauge", "The version of jc.", [[{ version: VERSION }, 1]]),
      gauge("start_time_seconds", "When the server started.", this.started.getTime() / 1000),
      gauge("ready", "Whether /readyz answers 200.", status !== "not_ready"),
      family("check_ok", "gauge", "Whether a check of /readyz is wholly in order.", states),
      gauge("config_last_reload_successful", "Whether the last reload worked.", this.reloaded),
      ...this.callFamilies(),
      family("requests_refused_total", "counter", "Requests that got an HTTP error, by its status.", refusals),
      gauge("approvals_waiting", "Questions that a person has yet to answer.", this.questions),
      ...(await jobFamilies(snapshot.workspace)),
      ...sinkFamilies(await sinkStatus(snapshot.workspace)),
      ...this.stampFamilies(snapshot),
    ].join("");
  }

  private callFamilies(): string[] {
    const totals = [...this.calls].flatMap(([tool, { outcomes }]) =>
      [...outcomes].map(([outcome, count]): Sample => [{ tool, outcome }, count]),
    );
    const durations = [...this.calls].flatMap(([tool, { within, count, seconds }]): Sample[] => [
      ...within.map((inside, index): Sample => [{ tool, le: String(BUCKETS[index]) }, inside, "_bucket"]),
      [{ tool, le: "+Inf" }, count, "_bucket"],
      [{ tool }, seconds, "_sum"],
      [{ tool }, count, "_count"],
    ]);
    return [
      family("calls_total", "counter", "Calls, and steps of jobs, by tool and outcome.", totals),
      family("call_duration_seconds", "histogram", "How long calls took, with any wait for approval.", durations),
    ];
  }

  /** A profile may be named for a person, so only the oldest stamp shows. With none yet, the server's own age counts. */
  private stampFamilies({ workspace, stamped }: ScrapeFacts): string[] {
    const everyMs = workspace.config.audit.timestamp?.everyMs;
    if (!everyMs || stamped.length === 0) return [];
    const uptimeMs = workspace.now().getTime() - this.started.getTime();
    const ageMs = Math.max(...stamped.map((profile) => stampAgeMs(workspace, profile) ?? uptimeMs));
    return [
      gauge("last_timestamp_age_seconds", "How long ago the signed log was last stamped.", ageMs / 1000),
      gauge("timestamp_interval_seconds", "How often the signed log is to be stamped.", everyMs / 1000),
    ];
  }
}

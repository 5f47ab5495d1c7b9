// What `jc doctor` says of one thing that it looked at.

import { asJcError } from "./base-errors.ts";
import { VERSION } from "./base-version.ts";
import { hostsOf } from "./jumpcloud-hosts.ts";
import type { Org } from "./jumpcloud-org.ts";

/** One thing that was looked at. Whatever is not `ok` says what to do. */
export type DoctorFinding = { check: string; status: "ok" | "warn" | "fail"; detail: string; remedy?: string };
export type Diagnosis = Omit<DoctorFinding, "check">;

export const ok = (detail: string): Diagnosis => ({ status: "ok", detail });
export const warn = (detail: string, remedy: string): Diagnosis => ({ status: "warn", detail, remedy });

/** The finding for a check that threw. */
export function failure(check: string, thrown: unknown): DoctorFinding {
  const { message, suggestion = "Run the command again with --verbose." } = asJcError(thrown);
  return { check, status: "fail", detail: message, remedy: suggestion };
}

/** What a report that is to be published says of the run. */
export type RunFacts = { version: string; region: string; custom_urls: boolean };

export function aboutRun({ profile: { region = "us" } }: Org, hosts: ReturnType<typeof hostsOf>): RunFacts {
  return { version: VERSION, region, custom_urls: !Bun.deepEquals(hosts, hostsOf(region, {})) };
}

export function headingOf({ version, region, custom_urls }: RunFacts): string {
  return `jc ${version}, region ${region}${custom_urls ? ", with JC_API_* overrides" : ""}`;
}

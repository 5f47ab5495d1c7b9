// The settings of jobs: where they are stored, and for how long.

import { asJcError } from "./base-errors.ts";
import { isRow } from "./base-json.ts";
import { didYouMean, isWithin } from "./base-suggest.ts";
import { quoted, shellWord } from "./base-text.ts";
import { DAY_MS, parseDuration } from "./base-time.ts";
import type { Section } from "./config-section.ts";
import { isReference } from "./keychain-secret.ts";

const KEYS = ["store", "retention_days", "request_timeout", "secret"];
const USUAL_RETENTION_DAYS = 90;
const USUAL_REQUEST_MS = 3 * DAY_MS;
const LONGEST_RETENTION_DAYS = 36_500;

/** What `jobs.store` must be. */
export const STORE_DEMAND = "postgres://USER:PASSWORD@HOST/DATABASE, percent-encoded";

/** A mistake here refuses changes and leaves reads working, so it is noted and not thrown. */
export interface JobSettings {
  /** A PostgreSQL URL, or a reference to one. Undefined for the SQLite file in the state folder. */
  store: string | undefined;
  /** Set where a mistake leaves it open which store was meant. None is then used. */
  storeFault: string | undefined;
  /** Undefined where it is mistyped, so that nothing is dropped. */
  retentionDays: number | undefined;
  /** How long a request waits for its answers. */
  requestTimeoutMs: number;
  /** What seals the jobs that wait, or a reference to it. Undefined for the key in the state folder. */
  secret: string | undefined;
  /** Every mistake, each with its remedy. */
  faults: string[];
  /** The dotted names of the unknown keys among them. */
  strays: string[];
}

/** Whether a text is a whole PostgreSQL URL. The driver would fill a missing host or database from the environment. */
export function isPostgresUrl(text: string): boolean {
  const url = URL.parse(text);
  return url !== null && /^postgres(ql)?:$/.test(url.protocol) && url.host !== "" && url.pathname.length > 1;
}

function readStore(jobs: Section): string | undefined {
  const store = jobs.text("store");
  // A value that a template left empty must not give each replica a store of its own.
  if (!jobs.has("store") || (store && (isReference(store) || isPostgresUrl(store)))) return store;
  throw jobs.invalid("store", `${STORE_DEMAND}, or a reference to that, or left out`);
}

function readRetention(jobs: Section): number {
  const days = jobs.integer("retention_days", LONGEST_RETENTION_DAYS) ?? USUAL_RETENTION_DAYS;
  if (days === 0) throw jobs.invalid("retention_days", "at least 1");
  return days;
}

function readRequestTimeout(jobs: Section): number | undefined {
  const text = jobs.text("request_timeout");
  const ms = text === undefined ? undefined : (parseDuration(text) ?? 0);
  if (ms === undefined || (ms >= 1000 && ms <= 30 * DAY_MS)) return ms;
  throw jobs.invalid("request_timeout", "a duration from 1s to 30d, such as 3d");
}

/** Whether an entry that nothing reads is the section or its store, misspelt or in the wrong place. */
function isMisplaced(key: string, value: unknown): boolean {
  const name = key.toLowerCase();
  if (/^jobs?[._-]?(store|retention)/.test(name)) return true;
  if (name === "store") return typeof value === "string" && (isReference(value) || isPostgresUrl(value));
  return isWithin(name, "jobs", 1) && isRow(value) && KEYS.some((known) => Object.hasOwn(value, known));
}

/** Reads `jobs`. The rest of the file must have been read, so that its unknown keys are known. */
export function readJobs(root: Section, file: string): JobSettings {
  const faults: string[] = [];
  const strays: string[] = [];
  const noting = <T>(read: () => T): T | undefined => {
    try {
      return read();
    } catch (error) {
      faults.push(asJcError(error).sentence);
      return undefined;
    }
  };
  const noteStray = (name: string, hint: string): void => {
    const unset = `jc config unset ${shellWord(name.slice(0, 200))}`;
    strays.push(name);
    faults.push(`unknown key ${quoted(name)} in ${file}. ${hint}Correct it, or run ${unset} to remove it.`);
  };

  const jobs = noting(() => root.section("jobs"));
  const store = jobs && noting(() => readStore(jobs));
  const secret = jobs && noting(() => jobs.text("secret"));
  for (const section of root.tree()) {
    for (const [key, value] of section.unread()) {
      if (section === jobs) {
        if (!KEYS.includes(key)) noteStray(section.nameOf(key), didYouMean(key, KEYS));
      } else if (isMisplaced(key, value)) {
        noteStray(section.nameOf(key), "The settings of jobs are indented under jobs, at the top level. ");
      }
    }
  }
  const storeFault = store === undefined ? faults[0] : undefined;
  const retentionDays = jobs && noting(() => readRetention(jobs));
  const requestTimeoutMs = (jobs && noting(() => readRequestTimeout(jobs))) ?? USUAL_REQUEST_MS;
  const kept = strays.length > 0 ? undefined : retentionDays;
  return { store, storeFault, retentionDays: kept, requestTimeoutMs, secret, faults, strays };
}

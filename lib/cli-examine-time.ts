// Reads the flags that say which timestamp authorities to trust, and what their stamps must cover.

import { createReadStream } from "node:fs";
import { fileTrouble, JcError } from "./base-errors.ts";
import { quoted } from "./base-text.ts";
import { type Clock, parseDuration, parseMoment } from "./base-time.ts";
import type { Flags, Given } from "./cli-command.ts";
import { readCertificates } from "./record-certificate-file.ts";
import type { TimeRules } from "./verifier-check-times.ts";

export const TIME_FLAGS: Flags = {
  "tsa-cert": {
    type: "list",
    value: "FILE",
    help: "Check timestamps with this authority's root certificate (PEM or DER).",
  },
  "max-gap": {
    type: "string",
    value: "DURATION",
    help: "The longest time allowed between timestamps. The default is 2h.",
  },
  covers: {
    type: "string",
    value: "TIME",
    help: "Require a timestamp at or after this date, time or age. With 'now', the last may be --max-gap old.",
  },
};

/** More than any file of certificates may hold, so that a file with no end is refused too. */
const MOST_BYTES_READ = 16 * 1024 * 1024;

async function certificatesAt(path: string): Promise<TimeRules["authorities"]> {
  const chunks = await Array.fromAsync(createReadStream(path, { end: MOST_BYTES_READ })).catch((error) => {
    throw new JcError("CANNOT_CHECK", `cannot read ${path}: ${fileTrouble(error)}`, "Check the path of --tsa-cert.");
  });
  return readCertificates(Buffer.concat(chunks), path);
}

/** What the flags ask of the timestamps; undefined when they name no authority. */
export async function timeRules(given: Given, clock: Clock): Promise<TimeRules | undefined> {
  const paths = given.list("tsa-cert");
  const gap = given.string("max-gap");
  const covers = given.string("covers");
  if (paths.length === 0) {
    if (gap === undefined && covers === undefined) return undefined;
    const remedy = "Add --tsa-cert FILE, with the root certificate of the timestamp authority that you trust.";
    throw new JcError("USAGE_ERROR", `--${covers === undefined ? "max-gap" : "covers"} needs --tsa-cert`, remedy);
  }
  const maxGapMs = parseDuration(gap ?? "2h");
  if (!maxGapMs) {
    const remedy = "Give one above zero and with its unit, such as 2h or 3d.";
    throw new JcError("USAGE_ERROR", `--max-gap is not a length of time: ${quoted(gap ?? "")}`, remedy);
  }
  const now = clock.now();
  const until = covers === undefined ? undefined : covers === "now" ? now : parseMoment(covers, clock, "--covers");
  const authorities = (await Promise.all(paths.map(certificatesAt))).flat();
  return { authorities, maxGapMs, covers: until?.getTime(), now: now.getTime() };
}

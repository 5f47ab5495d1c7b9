// Draws the report's picture of records over time.

import { html } from "./base-text.ts";
import { timestamp } from "./base-time.ts";
import type { Fault } from "./verifier-verdict.ts";

/** One row of the picture. */
export interface Lane {
  label: string;
  /** When each record says it was signed, in milliseconds. */
  times: number[];
  /** With the numbers that the report gives them. */
  faults: { number: number; fault: Fault }[];
  /** Whether a checkpoint proves where it ends; undefined where that does not apply. */
  complete: boolean | undefined;
}

const WIDTH = 960;
const LEFT = 24;
const RIGHT = 780;
const LANE_HEIGHT = 104;
const BAR_HEIGHT = 36;
const BAR_STEP = 3;
const MOST_MARKS = 200;

function bars(times: number[], xOf: (time: number) => number, floor: number): string {
  const counts = new Map<number, number>();
  for (const time of times) {
    const slot = Math.round(xOf(time) / BAR_STEP);
    counts.set(slot, (counts.get(slot) ?? 0) + 1);
  }
  const most = Math.max(...counts.values(), 1);
  const strokes = [...counts].map(
    ([slot, count]) => `M${slot * BAR_STEP} ${floor}v-${Math.round(8 + ((BAR_HEIGHT - 8) * count) / most)}`,
  );
  return `<path class="bars" d="${strokes.join("")}"/>`;
}

function faultMarks({ faults }: Lane, xOf: (time: number) => number, floor: number): string {
  const top = floor - BAR_HEIGHT;
  const labelled: number[] = [];
  const marks = faults.slice(0, MOST_MARKS).map(({ number, fault }) => {
    const at = Date.parse(fault.time);
    const here = Number.isNaN(at) ? undefined : xOf(at);
    let span: [number, number] | undefined;
    if (fault.kind === "cut_short") span = [here ?? LEFT, WIDTH - 4];
    else if (here === undefined) return "";
    else if (fault.kind === "missing") span = [xOf(Date.parse(fault.since ?? "")) || 2, here];
    const middle = span ? (span[0] + span[1]) / 2 : (here as number);
    const width = span ? Math.max(6, Math.abs(span[1] - span[0]) - 4) : 0;
    const shape = span
      ? `<rect class="gap" x="${middle - width / 2}" y="${top}" width="${width}" height="${BAR_HEIGHT}"/>`
      : `<path class="fault" d="M${middle} ${floor}V${top}m-4 -4l8 8m0 -8l-8 8"/>`;
    if (labelled.some((x) => Math.abs(x - middle) < 26)) return shape;
    labelled.push(middle);
    return `${shape}<text class="number" x="${middle}" y="${top - 8}" text-anchor="middle">#${number}</text>`;
  });
  return marks.join("");
}

/** Records over time as an SVG, a lane for each chain, with gaps hatched and other faults crossed. */
export function timeline(lanes: Lane[]): string {
  let first = Infinity;
  let last = -Infinity;
  for (const time of lanes.flatMap(({ times }) => times)) [first, last] = [Math.min(first, time), Math.max(last, time)];
  const xOf = (time: number): number => {
    const share = last > first ? (time - first) / (last - first) : 0.5;
    return Math.round(LEFT + (RIGHT - LEFT) * Math.min(1, Math.max(0, share)));
  };
  const drawn = lanes.map((lane, index) => {
    const floor = (index + 1) * LANE_HEIGHT - 12;
    const isCut = lane.faults.some(({ fault }) => fault.kind === "cut_short");
    const ending = lane.complete === undefined || isCut ? "" : lane.complete ? "end proven" : "end unknown";
    return (
      `<text class="lane" x="0" y="${floor - BAR_HEIGHT - 34}">${html(lane.label)}</text>` +
      `<path class="axis" d="M0 ${floor}H${WIDTH}"/>${bars(lane.times, xOf, floor)}${faultMarks(lane, xOf, floor)}` +
      `<text x="${WIDTH}" y="${floor - 8}" text-anchor="end">${ending}</text>`
    );
  });
  const height = lanes.length * LANE_HEIGHT + 20;
  const shares = last > first ? [0, 1 / 3, 2 / 3, 1] : last === first ? [0] : [];
  const dates = shares.map((share) => {
    const time = first + (last - first) * share;
    const text = timestamp(new Date(time)).replace("T", " ").replace("Z", "");
    const tick = `<path class="axis" d="M${xOf(time)} ${height - 32}v6"/>`;
    const anchor = share === 0 ? "start" : share === 1 ? "end" : "middle";
    // A narrow page has room only for the first date and the last.
    return `<g${anchor === "middle" ? ' class="minor"' : ""}>${tick}<text x="${xOf(time)}" y="${height - 6}" text-anchor="${anchor}">${text}</text></g>`;
  });
  const hatch =
    '<pattern id="hatch" width="5" height="5" patternUnits="userSpaceOnUse" patternTransform="rotate(45)"><path class="fault" d="M1 0v5"/></pattern>';
  return `<svg viewBox="0 0 ${WIDTH} ${height}" role="img" aria-label="Signed records over time">${hatch}${drawn.join("")}${dates.join("")}</svg>`;
}

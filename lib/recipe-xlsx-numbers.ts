// Writes a workbook's number as its format means it: as a date, a time, padded digits or a plain number.

import { DAY_MS } from "./base-time.ts";

/** The days from the start of each date system to 1970. */
const DAYS_TO_1970 = { 1900: 25_569, 1904: 24_107 };
const LAST_DAY = 2_958_465;
/** A spreadsheet keeps only so many digits, and turns the rest into zeros. */
const KEPT_DIGITS = 15;
const LITERAL = /"[^"]*"|\\.|[_*].|\[[^\]]*\]/g;

/** How one format writes a number. */
export type NumberWriter = (value: number) => string;

function plainNumber(value: number): string {
  // This is the form in which a CSV file has such a number, and in which it is refused as rounded.
  if (Math.abs(value) >= 10 ** KEPT_DIGITS) return value.toExponential(5).toUpperCase();
  return String(Number(value.toPrecision(KEPT_DIGITS)));
}

function dateWriter(system: 1900 | 1904): NumberWriter {
  return (value) => {
    // A formula that points at an empty cell gives 0.
    if (value < 1 || value > LAST_DAY) return plainNumber(value);
    // The 1900 system counts a 29 February that the year did not have.
    const days = value - DAYS_TO_1970[system] + Number(system === 1900 && value < 60);
    const moment = new Date(Math.round((days * DAY_MS) / 1000) * 1000);
    return moment.toISOString().replace(/(T00:00:00)?\.000Z$/, "");
  };
}

function timeOfDay(value: number): string {
  return new Date(Math.round((Math.abs(value) % 1) * 86_400) * 1000).toISOString().slice(11, 19);
}

/** For a format such as `00000`, `"E"0000` or `000-0000`, whose zeros and letters are part of an ID. */
function digitWriter(code: string): NumberWriter {
  const parts = code.match(/"[^"]*"|\\.|[_*].|\[[^\]]*\]|./g) ?? [];
  const first = parts.findIndex((part) => part === "0" || part === "#");
  return (value) => {
    if (!Number.isInteger(value) || value < 0 || value >= 10 ** KEPT_DIGITS) return plainNumber(value);
    const digits = [...String(value)];
    const written = parts.toReversed().map((part, fromEnd) => {
      if (part !== "0" && part !== "#") return /^[_*[]/.test(part) ? "" : part.replace(/^\\|^"|"$/g, "");
      const own = digits.splice(parts.length - 1 - fromEnd === first ? 0 : -1).join("");
      return own || part.replace("#", "");
    });
    return written.reverse().join("");
  };
}

/** The writer of a format. `code` is undefined for one that is built in, and so known only by its number. */
export function numberWriter(id: number, code: string | undefined, system: 1900 | 1904): NumberWriter {
  const within = (low: number, high: number): boolean => id >= low && id <= high;
  if (code === undefined) {
    if (within(18, 21) || within(32, 33) || within(45, 47)) return timeOfDay;
    return within(14, 22) || within(27, 36) || within(50, 58) || within(71, 81) ? dateWriter(system) : plainNumber;
  }
  const bare = code.slice(0, 255).replace(LITERAL, "");
  if (/[dy]|mmm/i.test(bare)) return dateWriter(system);
  if (/[hs]/i.test(bare)) return timeOfDay;
  return code.length <= 255 && /^[-+() /]*[0#][-+() /0#]*$/.test(bare) && !/#\/#/.test(bare)
    ? digitWriter(code)
    : plainNumber;
}
